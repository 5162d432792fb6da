"""What a model is made of besides its recipe, checked: periods, decays, and users' covariates and sources."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError, check_number
from bayeshawkes.events.clock import ONE_DAY, clock_label, parse_clock
from bayeshawkes.model.catalog import GRID, IMBALANCE, Feature, Recipe
from bayeshawkes.model.cells import Layout

_OPPOSITES = {"ask": "bid", "bid": "ask", "buy": "sell", "sell": "buy", "buys": "sells", "sells": "buys"}
_OPPOSITES |= {"up": "down", "down": "up"}


def twin_of(name: str, names: Sequence[str]) -> str:
    """The series that is to the bid what this one is to the ask, by its name; itself if there is none."""
    opposite = re.sub(r"[a-z]+", lambda word: _OPPOSITES.get(word[0], word[0]), name.lower())
    if opposite == name.lower():
        return name
    return next((other for other in names if other.lower() == opposite), name)


@dataclass(frozen=True)
class Terms:
    """A process before it has parameters: its cells, sources, features, periods and decays."""

    recipe: Recipe
    timescales: int = 1
    starts: tuple[str, ...] = ()  # the clock times at which the periods of the day begin
    held_decays: tuple[float, ...] = ()  # per second, fastest first; none where the decays are fitted
    imbalance: bool = False
    covariates: tuple[str, ...] = ()
    user_sources: tuple[str, ...] = ()
    # These two come from the fitted events. A covariate enters as (value - centre) / unit.
    scales: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    median_size: float | None = None

    @property
    def own_features(self) -> tuple[Feature, ...]:
        """The features that come from the book."""
        return (IMBALANCE,) if self.imbalance else self.recipe.features

    @property
    def features(self) -> tuple[Feature, ...]:
        """The book's features, then the covariates."""
        covariates = (Feature(name, twin_of(name, self.covariates)) for name in self.covariates)
        return (*self.own_features, *covariates)

    @property
    def sources(self) -> tuple[str, ...]:
        """The model's own kinds, then the users' sources."""
        return (*self.recipe.scheme.kinds, *self.user_sources)

    @property
    def has_series(self) -> bool:
        """Whether the events must bring covariates or sources."""
        return bool(self.covariates or self.user_sources)

    @property
    def layout(self) -> Layout:
        """The shape of a side's row."""
        cells = len(self.recipe.scheme.ask_cells)
        return Layout(self.timescales, max(len(self.starts), 1), len(self.features), len(self.sources), cells)

    def scale(self, covariate: str) -> tuple[float, float]:
        """A covariate's (centre, unit)."""
        return self.scales.get(covariate, (0.0, 1.0))


def period_starts(time_of_day: Sequence[Any] | None) -> tuple[str, ...]:
    """The clock times of `time_of_day`, in order."""
    if time_of_day is None:
        return ()
    listed = hasattr(time_of_day, "__iter__") and not isinstance(time_of_day, str)
    clocks = [parse_clock(start) for start in time_of_day] if listed else []
    whole_minutes = all(isinstance(c, pd.Timedelta) and c < ONE_DAY and c.value % 60e9 == 0 for c in clocks)
    if not listed or not whole_minutes or len(set(clocks)) < len(clocks):
        raise InputError(
            f"time_of_day must list the distinct minutes at which periods start, such as "
            f"['09:30', '10:00', '15:30'], not {time_of_day!r}."
        )
    return tuple(clock_label(clock)[:5] for clock in sorted(clocks))


def held_decays(decays: Any) -> tuple[float, ...]:
    """The decays that `decays` holds, fastest first."""
    if decays is None:
        return ()
    if isinstance(decays, str) and decays == "grid":
        return GRID
    listed = isinstance(decays, Iterable) and not isinstance(decays, str | Mapping)
    rates = [check_number("A held decay (per second)", rate, above=0) for rate in decays] if listed else []
    if not rates or len(set(rates)) < len(rates):
        raise InputError(
            f"decays must be 'grid', or list distinct rates per second such as [1000, 10], not {decays!r}."
        )
    return tuple(sorted(rates, reverse=True))


def series_names(argument: str, names: Any) -> tuple[str, ...]:
    """The names of some covariates or sources."""
    if names is None:
        return ()
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    usable = all(isinstance(name, str) and name.strip() and "/" not in name for name in listed)
    if not usable or len(set(listed)) < len(listed):
        raise InputError(
            f"{argument} must list distinct names with no slash in them, such as ['news'], not {names!r}."
        )
    return tuple(map(str, listed))


def covariate_scales(scales: Any, covariates: Sequence[str]) -> dict[str, tuple[float, float]]:
    """The (centre, unit) of those covariates that `scales` names."""
    if scales is None:
        return {}
    if not isinstance(scales, Mapping) or any(np.shape(pair) != (2,) for pair in scales.values()):
        raise InputError(f"scales must give [centre, unit], such as {{'vix': [20, 2]}}, not {scales!r}.")
    if strangers := [name for name in scales if name not in covariates]:
        raise InputError(f"scales names {strangers[0]!r}, which is not among the covariates. Add or drop it.")
    return {
        name: (check_number(f"The centre of {name}", centre), check_number(f"{name}'s unit", unit, above=0))
        for name, (centre, unit) in scales.items()
    }


def check_flag(name: str, value: Any) -> bool:
    """Refuse anything but True and False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
