"""Exact simulation of any model: NumPy in, NumPy out."""

# Only `simulate` is public. The rest stay within reach of programs that found them here.
from bayeshawkes.simulation.paths import MAX_EVENTS, replicate, simulate, simulate_day  # noqa: F401
from bayeshawkes.simulation.seeds import Seed, generator  # noqa: F401
from bayeshawkes.simulation.stretches import RunawayError  # noqa: F401

__all__ = ["simulate"]
