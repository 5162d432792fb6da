"""What a fit and a posterior share: a plain record of their values, scoring, and simulation."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.identity import find_day, overlap, symbol_key
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.intensity import trajectory_of
from bayeshawkes.process.levels import Chain, chain_of
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import TimeBlocks, Timeline
from bayeshawkes.simulation import Seed, generator, simulate

SCORED_SPANS = 100  # a day
_COSTLY_DRAWS = 500  # that are scored where the likelihood integrates over the clock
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
            typical[:, np.isin(self.structure.sides, self.structure.parts[part])] = labels[:, None] == 0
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
        """The law of the imbalance level on the fitted days, where the model has slopes."""
        return chain_of(self.days) if self.structure.layout.imbalance else None

    def new_day(self, rows: Any, rng: np.random.Generator) -> Floats:
        """Values for a day that was not fitted, from the given draws."""
        if self.day_to_day is None:
            return self.draws[rows]
        structure = self.structure
        shifts = self.day_to_day.spreads[rows] * rng.standard_normal(self.draws[rows].shape)
        jumps = structure.free[structure.families[structure.free] == "alpha"]
        shifts[..., jumps] += shifts[..., structure.decay_of[jumps]]
        return self.draws[rows] * np.exp(shifts)

    def block_scores(self, days: Days, timeline: Timeline, most: int | None = None) -> Floats:
        """The log-likelihood of each block of the days' `timeline`, as [draw, block], from `most` draws."""
        values = self.values_for(days, most)
        return np.array([score_timeline(timeline, self.structure, own)[0] for own in values])

    def span_scores(self, days: Days, after: float = 0.0) -> tuple[Floats, Floats]:
        """The log predictive density and the events of each span after `after` seconds, as [day, span].

        An average of a whole day's likelihood would rest on one or two lucky draws. It would also
        let a posterior learn from the day that it is scored on, which a fit cannot.
        """
        scores, counts = [], []
        for day in days.singly:
            # An event at the very end of the fitted part was fitted, so the cut falls just behind it.
            cut = after and math.nextafter(after, math.inf)
            timed = TimeBlocks(day, self.structure, SCORED_SPANS, cut)
            by_draw = timed.gather(
                self.block_scores(day, timed.timeline, _COSTLY_DRAWS if timed.timeline.coarse_days else None)
            )
            scores.append(logsumexp(by_draw, axis=0) - np.log(len(by_draw)))
            counts.append(timed.counts)
        return np.array(scores), np.array(counts)

    def impossible(self, days: Days, after: float = -1.0) -> int:
        """How many events later than `after` seconds have zero intensity under the estimates."""
        count = 0
        for day, single in zip(days, days.singly, strict=True):
            scored = (day.kinds != OTHER) & (day.times > after)
            rates = trajectory_of(single, self.structure, self.values).intensities(day.times[scored])
            count += int((rates[np.arange(len(rates)), day.kinds[scored]] == 0).sum())
        return count

    @property
    def clock_limited(self) -> Bools:
        """Which parameters are decays so fast that they partly measure the clock."""
        step = max(day.resolution for day in self.days)
        limit = COARSEST_CLOCK if self.structure.interval else CLOCK_LIMIT
        return (self.structure.families == "beta") & (self.values * step > limit)

    @property
    def clock_notes(self) -> list[str]:
        """A note on those decays, if there are any."""
        names = ", ".join(np.array(self.structure.names)[self.clock_limited])
        step = max(day.resolution for day in self.days)
        note = (
            f"{names}: the decay lasts under a quarter of a step of the {step:g} s clock, which is too "
            f"coarse to give it. Read it only as faster than the clock, or use finer stamps."
            if self.structure.interval
            else f"{names}: the decay lasts under ten steps of the {step:g} s clock, so it partly "
            'measures the clock and comes out too slow. The cure is a model with clock="interval" '
            "(--clock interval)."
        )
        return [note] if len(names) else []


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

    def score(self, events: Events) -> float:
        """The log-likelihood of other events, in total.

        For a posterior it is the log predictive density: the likelihood of each hundredth of a
        day, given the day so far, is averaged over the draws, and the logarithms are summed.

        Parameters
        ----------
        events : Events

        Returns
        -------
        float
            Minus infinity, with a warning, if an estimate of zero calls an event impossible.
        """
        total = float(self._estimate.span_scores(days := days_of(events))[0].sum())
        if total == -np.inf:
            warn(impossible_note(self._estimate.label, self._estimate.impossible(days)))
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
            ``clock_step``.

        Returns
        -------
        Events
        """
        rng = generator(seed)
        if options.get("history") is None and self._estimate.structure.starts:
            options.setdefault("start", self.events.start)
        if self._estimate.structure.layout.imbalance:
            options.setdefault("levels", self.events)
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


def seen_seconds(estimates: Iterable[Estimate], days: Days) -> float:
    """How much of the start of a single day was fitted. Any other overlap is refused."""
    fitted = {id(own): own for estimate in estimates for own in estimate.days}.values()
    seen = sorted(span for day in days for own in fitted if (span := overlap(day, own)))
    after = 0.0
    for begin, end in seen:
        # The time before the first event holds nothing to score.
        after = max(after, end) if begin <= max(after, days[0].times.min(initial=np.inf)) else np.inf
    if seen and (len(days) > 1 or after >= days[0].horizon):
        raise InputError(
            "These events include a day that was fitted, so they are not held out. Pass later days only, "
            "or fit to day.until(...) and pass that one day."
        )
    return after


def impossible_note(label: str, count: int) -> str:
    """Explain a log-likelihood of minus infinity."""
    return (
        f"{label} calls {count} of these events impossible, because a baseline was estimated at zero; its "
        "log-likelihood is minus infinity. A posterior, or a fit to more days, avoids that."
    )


def check_one_clock(estimates: Iterable[Estimate]) -> None:
    """Refuse to set likelihoods under different clocks side by side."""
    if len({estimate.structure.interval for estimate in estimates}) > 1:
        raise InputError(
            "These results use different clocks, exact and interval, so their likelihoods are of different "
            "things. Give every model the same clock."
        )
