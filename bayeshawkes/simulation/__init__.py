"""Exact simulation of any model: NumPy in, NumPy out."""

from bayeshawkes.simulation.paths import MAX_EVENTS, replicate, simulate, simulate_day
from bayeshawkes.simulation.seeds import Seed, generator
from bayeshawkes.simulation.stretches import RunawayError

__all__ = ["MAX_EVENTS", "RunawayError", "Seed", "generator", "replicate", "simulate", "simulate_day"]
