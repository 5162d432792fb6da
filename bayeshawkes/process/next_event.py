"""Which kind of event comes next: the exact probabilities, and the paper's instantaneous ratio."""

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.day import Day
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.process.intensity import Trajectory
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
    total, survival, excitation = np.zeros((len(times), 4)), np.ones((len(times), 1)), excitation.copy()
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


def next_kind(
    trajectory: Trajectory, day: Day, starts: tuple[str, ...], times: Floats, *, exact: bool
) -> Floats:
    """The probabilities [time, kind] of the next event, given that one comes; NaN where none can."""
    edges, periods = period_schedule(day, starts)
    weights = np.empty((len(times), 4))
    for first in range(0, len(times), _TIMES_AT_ONCE):
        part = times[first : first + _TIMES_AT_ONCE]
        rows, wide = trajectory.rows_after(part), is_wide(day, part)
        by_regime = [trajectory.excitation(rows, part, regime) for regime in (WIDE, TIGHT)]
        excitation = np.where(wide[:, None, None], *by_regime)
        if exact:
            baselines = trajectory.baselines[periods][:, wide.astype(int)]
            found = _across_periods(baselines, excitation, trajectory.decays, edges, part)
        else:
            found = trajectory.baselines[trajectory.periods[rows], wide.astype(int)] + excitation.sum(axis=1)
        weights[first : first + _TIMES_AT_ONCE] = found
    with np.errstate(invalid="ignore"):
        return weights / weights.sum(axis=1, keepdims=True)
