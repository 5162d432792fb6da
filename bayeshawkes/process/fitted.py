"""What a fit and a posterior have in common, as far as placement and the checks need it."""

from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.base.kinds import Floats
from bayeshawkes.events import Events, check_events
from bayeshawkes.process.model import Model


class Fitted(Readable):
    """A model with parameter values learnt from events: one set for a fit, many for a posterior."""

    def __init__(self, model: Model, events: Events, draws: Floats) -> None:
        self.model = model
        self.events = events
        self._draws = draws  # [draw, parameter]

    @property
    def _values(self) -> Floats:
        structure = self.model._structure
        values = structure.fixed_values.copy()
        values[structure.free] = self._draws.mean(axis=0)[structure.free]
        return values

    @property
    def params(self) -> pd.Series:
        """The estimates by name, per second; for a posterior, its means."""
        return pd.Series(self._values, self.model.parameters, name="estimate")

    @property
    def _label(self) -> str:
        return self.model.name

    def _values_for(self, events: Events, count: int | None = None) -> Floats:
        """Values [draw, day, parameter] for the days of `events`, from at most `count` even-spaced draws."""
        draws = self._draws[self._thinning(count)]
        return np.broadcast_to(draws[:, None], (len(draws), len(events._days), draws.shape[1]))

    def _thinning(self, count: int | None) -> Any:
        total = len(self._draws)
        return np.linspace(0, total - 1, min(count or total, total)).astype(int)


def check_fitted(result: Any) -> Fitted:
    """Refuse anything that is not a fit or a posterior."""
    if not isinstance(result, Fitted):
        raise InputError(
            f"Expected a fit or a posterior, not {type(result).__name__}. "
            "Get one from fit_mle, fit_map or sample."
        )
    return result


def _symbols(events: Events) -> set[str]:
    return {day.reading.symbol.upper() for day in events._days if day.reading and day.reading.symbol}


def events_for(result: Any, events: Events | None) -> Events:
    """The events given, or else those that the result was fitted to."""
    own = check_fitted(result).events
    if events is None:
        return own
    fitted, given = _symbols(own), _symbols(check_events(events))
    if fitted and given and fitted.isdisjoint(given):
        warn(f"The model was fitted to {min(fitted)}, but these events are of {min(given)}.")
    return events
