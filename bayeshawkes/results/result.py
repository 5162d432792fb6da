"""Result: the methods that a fit and a posterior share."""

from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.identity import symbol_key
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.results.estimate import Estimate
from bayeshawkes.results.scoring import count_impossible, impossible_note, span_scores
from bayeshawkes.simulation.paths import simulate
from bayeshawkes.simulation.seeds import Seed, generator


class Result(Readable):
    """A model with parameter values learnt from events: one set for a fit, many for a posterior."""

    converged: bool
    warnings: list[str]

    def __init__(self, model: Model, events: Events, draws: Floats, label: str, **details: Any) -> None:
        self.model, self.events = model, events
        self._estimate = Estimate(label, structure_of(model), days_of(events), draws, **details)

    @property
    def params(self) -> pd.Series:
        """The estimates by name, per second; for a posterior, its means in the heaviest peak."""
        return pd.Series(self._estimate.values, self.model.parameters, name="estimate")

    def score(self, events: Events, *, changes: str = "moves") -> float:
        """The log-likelihood of other events, in total.

        For a posterior it is the log predictive density: the likelihood of each hundredth of a
        day, given the day so far, is averaged over the draws, and the logarithms are summed.

        Parameters
        ----------
        events : Events
        changes : {"moves", "all"}
            Score the paper's events, the one-tick moves, which puts every model on one scale; or, with
            ``flow``, all changes of the book.

        Returns
        -------
        float
            Minus infinity, with a warning, if an estimate of zero calls an event impossible.
        """
        estimate, days = self._estimate, days_of(events)
        total = float(span_scores(estimate, days, changes=changes)[0].sum())
        if total == -np.inf:
            warn(impossible_note(estimate.label, count_impossible(estimate, days, changes=changes)))
        return total

    def simulate(self, horizon: float, seed: Seed = None, **options: Any) -> Events:
        """Simulate a path from the estimates; from a posterior, with one random draw.

        Parameters
        ----------
        horizon : float
            Seconds.
        seed : int or numpy.random.Generator, optional
        **options
            Passed to `simulate`: ``history``, ``start``, ``spread``, ``bid``, ``tick``, ``max_events``,
            ``clock_step``, ``levels``, ``series``. The last two are by default the fitted events.

        Returns
        -------
        Events
        """
        rng = generator(seed)
        if options.get("history") is None and self._estimate.structure.starts:
            options.setdefault("start", self.events.start)
        if self._estimate.structure.needs_book:
            options.setdefault("levels", self.events)
        if self._estimate.structure.terms.has_series:
            options.setdefault("series", self.events)
        values = self._estimate.new_day(rng.integers(len(self._estimate.draws)), rng)
        params = dict(zip(self.model.parameters, values, strict=True))
        return simulate(params, horizon, self.model, rng, **options)


def estimate_of(result: Any) -> Estimate:
    """The plain record behind a fit or a posterior. Anything else is refused."""
    if not isinstance(result, Result):
        raise InputError(
            f"Expected a fit or a posterior, not {type(result).__name__}. "
            "Get one from fit_mle, fit_map or sample."
        )
    return result._estimate  # noqa: SLF001


def _symbols(days: Days) -> set[str]:
    return {symbol_key(day.instrument) for day in days} - {""}


def events_for(result: Result, events: Events | None) -> Events:
    """The events given, or else those that the result was fitted to."""
    fitted = _symbols(estimate_of(result).days)
    if events is None:
        return result.events
    given = _symbols(days_of(events))
    if fitted and given and fitted.isdisjoint(given):
        warn(f"The model was fitted to {min(fitted)}, but these events are of {min(given)}.")
    return events
