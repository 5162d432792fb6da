"""A fit or a posterior as a plain record of values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.events.day import Days
from bayeshawkes.events.identity import find_day
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.levels import Chain, chain_for

COARSEST_CLOCK = 4.0  # beta times the step; above it not even the interval clock gives a decay
CLOCK_LIMIT = 0.1  # beta times the clock's step; above it a decay lasts under ten steps


@dataclass(frozen=True, eq=False)
class DayToDay:
    """How a hierarchical posterior's values vary by day."""

    values: Floats  # [draw, fitted day, parameter]
    spreads: Floats  # [draw, parameter]: the deviation of each sampled logarithm; zero where it has none
    seed: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit or a posterior in the plain form that the package works on."""

    label: str
    structure: Structure
    days: Days  # what it was fitted to
    draws: Floats  # [draw, parameter]; a fit has one
    day_to_day: DayToDay | None = None
    status: tuple[str, ...] = ()  # of each parameter of a fit
    maximises_likelihood: bool = False
    # For each independent part that has several peaks, every draw's peak; 0 is the heaviest.
    peak_labels: Mapping[str, Ints] = field(default_factory=dict)

    @cached_property
    def _typical(self) -> Bools:
        """Which entries of the draws lie in the heaviest peak."""
        typical = np.ones(self.draws.shape, bool)
        for part, labels in self.peak_labels.items():
            typical[:, self.structure.parts[part].owned] = labels[:, None] == 0
        return typical

    @property
    def values(self) -> Floats:
        """The one set of values that stands for the draws: their mean in the heaviest peak."""
        values = self.structure.fixed_values.copy()
        values[self.structure.free] = self.draws.mean(axis=0, where=self._typical)[self.structure.free]
        return values

    def values_by_day(self, days: Days) -> Floats:
        """The same for each of `days`, as [day, parameter]."""
        return self.values_for(days).mean(axis=0, where=self._typical[:, None])

    def values_for(self, days: Days, count: int | None = None) -> Floats:
        """Values [draw, day, parameter] for `days`, from at most `count` evenly spaced draws."""
        total = len(self.draws)
        rows = np.linspace(0, total - 1, min(count or total, total)).astype(int)
        if self.day_to_day is None:
            return np.broadcast_to(self.draws[rows, None], (len(rows), len(days), self.draws.shape[1]))
        if days is self.days:
            return self.day_to_day.values[rows]
        by_day = []
        for number, day in enumerate(days):
            if (fitted := find_day(self.days, day)) is not None:
                by_day.append(self.day_to_day.values[rows, fitted])
                continue
            # Repeatable, independent from one new day to the next, and blind to the day's own events.
            name = day.start.date().toordinal() if isinstance(day.start, pd.Timestamp) else number
            by_day.append(self.new_day(rows, np.random.default_rng([self.day_to_day.seed, name])))
        return np.stack(by_day, axis=1)

    @property
    def chain(self) -> Chain | None:
        """The law of the imbalance level on the fitted days, where the model has it."""
        return chain_for(self.days, self.structure)

    def new_day(self, rows: Any, rng: np.random.Generator) -> Floats:
        """Values for a day that was not fitted, from the given draws."""
        if self.day_to_day is None:
            return self.draws[rows]
        structure = self.structure
        shifts = self.day_to_day.spreads[rows] * rng.standard_normal(self.draws[rows].shape)
        jumps = structure.free[structure.families[structure.free] == "alpha"]
        shifts[..., jumps] += shifts[..., structure.decay_of[jumps]]
        return self.draws[rows] * np.exp(shifts)

    @property
    def clock_limited(self) -> Bools:
        """Which parameters are decays so fast that they partly measure the clock."""
        step = max(day.resolution for day in self.days)
        limit = COARSEST_CLOCK if self.structure.interval else CLOCK_LIMIT
        fitted = (self.structure.families == "beta") & (not self.structure.held)
        return fitted & (self.values * step > limit)

    @property
    def clock_notes(self) -> list[str]:
        """A note on those decays, if there are any."""
        structure, step = self.structure, max(day.resolution for day in self.days)
        limit = COARSEST_CLOCK if structure.interval else 1.0
        if too_fast := [f"{decay:g}" for decay in structure.terms.held_decays if decay * step > limit + 1e-9]:
            return [
                f"The held decays {', '.join(too_fast)} are faster than the {step:g} s clock, so their jumps "
                "measure the clock and not the market. List slower ones in decays= (--decays)."
            ]
        if not (names := ", ".join(np.array(structure.names)[self.clock_limited])):
            return []
        if structure.interval:
            return [
                f"{names}: the decay lasts under a quarter of a step of the {step:g} s clock, which is too "
                "coarse to give it. Read it only as faster than the clock, or use finer stamps."
            ]
        cure = 'a model with clock="interval" (--clock interval)'
        if structure.terms.has_series:
            cure = "finer stamps"
        return [
            f"{names}: the decay lasts under ten steps of the {step:g} s clock, so it partly measures the "
            f"clock and comes out too slow. The cure is {cure}."
        ]
