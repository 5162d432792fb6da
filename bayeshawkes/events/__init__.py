"""Events, and the plain records behind them."""

from bayeshawkes.events.events import Events, day_at, days_of, only_day

__all__ = ["Events", "day_at", "days_of", "only_day"]
