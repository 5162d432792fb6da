"""What a fit and a posterior share: a plain record of their values, scoring, and simulation."""

from bayeshawkes.results.estimate import DayToDay, Estimate
from bayeshawkes.results.result import Result, estimate_of, events_for

__all__ = ["DayToDay", "Estimate", "Result", "estimate_of", "events_for"]
