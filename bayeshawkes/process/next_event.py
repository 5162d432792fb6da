"""Which kind of event comes next: the exact probabilities, and the paper's instantaneous ratio."""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import TOP_LEVEL
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.model.observation import feature_paths
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.intensity import Trajectory
from bayeshawkes.process.kernels.absorption import absorb
from bayeshawkes.process.levels import Chain, level_features
from bayeshawkes.process.rates import Rates
from bayeshawkes.process.state import State
from bayeshawkes.process.timeline import period_schedule

# In log time the integrand is smooth and dies off at both ends, so the trapezoid rule's error
# falls exponentially with the step: about exp(-pi^2 / step).
_LOG_STEP = 0.3
_TIMES_AT_ONCE = 1024


def _first_event(baselines: Floats, excitation: Floats, decays: Floats) -> Floats:
    """The integral of lambda_i(s) exp(-Lambda(s)) over all waits s, as [time, kind].

    `baselines` is [time, kind], `excitation` [time, timescale, kind], `decays` [timescale, kind].
    """
    floor, rates = baselines.sum(axis=1), decays.reshape(-1, 1)
    heights = excitation.reshape(len(floor), -1)
    fastest = max((floor + heights.sum(axis=1)).max(), rates.max())
    slowest = min(floor[floor > 0].min(initial=np.inf), rates.min())
    waits = np.exp(np.arange(np.log(1e-12 / fastest), np.log(40 / slowest) + _LOG_STEP, _LOG_STEP))
    compensator = floor[:, None] * waits - heights @ (np.expm1(-rates * waits) / rates)
    weights = np.exp(-compensator) * waits * _LOG_STEP
    excited = (heights * (weights @ np.exp(-rates * waits).T)).reshape(excitation.shape)
    return baselines * weights.sum(axis=1, keepdims=True) + excited.sum(axis=1)


def _across_periods(
    baselines: Floats, excitation: Floats, decays: Floats, edges: Floats, times: Floats
) -> Floats:
    """As `_first_event`, where the baselines [stretch, time, kind] change at `edges` during the wait."""
    total, survival, excitation = np.zeros(baselines.shape[1:]), np.ones((len(times), 1)), excitation.copy()
    for baseline, edge in zip(baselines, edges, strict=False):
        # Up to the edge: all waits, less those that survive to it.
        span = np.maximum(edge - times, 0)[:, None]
        total += survival * _first_event(baseline, excitation, decays)
        lost = -excitation * np.expm1(-decays * span[:, None])
        survival *= np.exp(-(baseline * span + (lost / decays).sum(axis=1)).sum(axis=1, keepdims=True))
        excitation -= lost
        total -= survival * _first_event(baseline, excitation, decays)
        times = np.maximum(times, edge)
    return np.maximum(total + survival * _first_event(baselines[-1], excitation, decays), 0)


def is_wide(day: Day, times: Floats) -> np.ndarray:
    """Whether the spread is wide just after each of `times`."""
    return day.spreads[np.searchsorted(day.times, times, "right")] > 1


class Moments(NamedTuple):
    """The market just after some times, and the day's periods."""

    times: Floats
    wide: Ints  # the regime
    features: Floats  # [time, feature]
    edges: Floats  # where the period changes
    periods: Ints

    def part(self, rows: slice) -> "Moments":
        """Some of the moments."""
        return self._replace(times=self.times[rows], wide=self.wide[rows], features=self.features[rows])


def moments_of(day: Day, structure: Structure, times: Floats) -> Moments:
    """A day's moments."""
    features = np.hstack(
        [np.empty((len(times), 0)), *(path.after(times) for path in feature_paths(day, structure))]
    )
    return Moments(
        times, is_wide(day, times).astype(np.int64), features, *period_schedule(day, structure.starts)
    )


def _factors(rates: Rates, wide: Ints, features: Floats) -> Floats:
    """What multiplies each moment's intensities in its own regime, as [time, kind]."""
    return np.exp(np.einsum("tkf,tf->tk", rates.slopes[wide], features))


def rates_at(moments: Moments, rates: Rates, excitation: Floats) -> Floats:
    """Intensities [time, kind], where the excitation is [time, timescale, kind]."""
    periods = moments.periods[np.searchsorted(moments.edges, moments.times, "right")]
    unscaled = rates.baselines[periods, moments.wide] + excitation.sum(axis=1)
    return unscaled * _factors(rates, moments.wide, moments.features)


def _absorbed(moments: Moments, rates: Rates, excitation: Floats, chain: Chain) -> Floats:
    """The next event's weights while the first feature, the imbalance, wanders as its chain does."""
    levels = moments.features[:, 0].astype(np.int64) + TOP_LEVEL
    by_level = np.ascontiguousarray(rates.factors(level_features(moments.features.shape[1])))
    scales = _factors(rates._replace(slopes=rates.slopes[..., 1:]), moments.wide, moments.features[:, 1:])
    fading = np.ascontiguousarray(excitation * scales[:, None]), rates.decays
    stretches = rates.baselines[moments.periods], moments.edges
    weights = absorb(*stretches, *fading, by_level, chain.rates, moments.times, moments.wide, levels, scales)
    return np.maximum(weights, 0)


def _chances(
    moments: Moments, rates: Rates, excitation: Floats, chain: Chain | None, *, exact: bool
) -> Floats:
    """The probabilities [time, kind] of the next event, given that one comes; NaN where none can.

    Users' covariates are taken to hold, and their sources to be silent, until then.
    """
    if not exact:
        weights = rates_at(moments, rates, excitation)
    elif chain is None:
        factors = _factors(rates, moments.wide, moments.features)
        baselines = rates.baselines[moments.periods][:, moments.wide] * factors
        weights = _across_periods(
            baselines, excitation * factors[:, None], rates.decays, moments.edges, moments.times
        )
    else:
        weights = _absorbed(moments, rates, excitation, chain)
    with np.errstate(invalid="ignore"):
        return weights / weights.sum(axis=1, keepdims=True)


def along_day(trajectory: Trajectory, moments: Moments, chain: Chain | None, *, exact: bool) -> Floats:
    """The next event's probabilities [time, kind] under one set of values."""
    found = [np.empty((0, len(trajectory.scheme.kinds)))]
    for first in range(0, len(moments.times), _TIMES_AT_ONCE):
        part = moments.part(slice(first, first + _TIMES_AT_ONCE))
        rows = trajectory.rows_after(part.times)
        wide, tight = (trajectory.excitation(rows, part.times, regime) for regime in (WIDE, TIGHT))
        excitation = np.where(part.wide[:, None, None], wide, tight)
        found.append(_chances(part, trajectory.rates, excitation, chain, exact=exact))
    return np.concatenate(found)


def across_draws(state: State, moment: Moments, chain: Chain | None, *, exact: bool) -> Floats:
    """The next event's probabilities [draw, kind] at one moment."""
    excitation = state.excitation(moment.times[0], moment.wide[0])
    return np.concatenate(
        [
            _chances(moment, state.rates.of_draw(draw), heights[None], chain, exact=exact)
            for draw, heights in enumerate(excitation)
        ]
    )
