"""A fit or a posterior as values with draws around them, from which every interval here comes."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats
from bayeshawkes.estimation.fit import AT_EDGE, AT_ZERO, UNIDENTIFIED, Fit
from bayeshawkes.estimation.uncertainty import curvature_draws
from bayeshawkes.events.day import Days
from bayeshawkes.model.structure import Structure
from bayeshawkes.results import Estimate, Result, estimate_of

DRAWS = 1000
_HELD_DRAWS = 200  # of hundreds of gamma laws each
_NORMAL_975 = 1.96


@dataclass(frozen=True, eq=False)
class Drawn:
    """Values with their uncertainty. Those by day differ from the others only in a hierarchical posterior."""

    structure: Structure
    days: Days
    values: Floats  # [parameter]
    draws: Floats  # [draw, parameter]
    day_values: Floats  # [day, parameter]
    day_draws: Floats  # [draw, day, parameter]
    cov: Floats  # of the values, in the heaviest peak; zero where there is none
    unknown: Bools  # [parameter]: the data give it no error, so it gets no interval


def evenly(draws: Floats, count: int) -> Floats:
    """`count` evenly spaced draws. Where there are fewer, they repeat."""
    return draws[np.arange(count) * len(draws) // count]


def interval(values: Floats, draws: Floats) -> tuple[Floats, Floats]:
    """The central 90% of the draws, widened where need be to hold the values."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return np.minimum(low, values), np.maximum(high, values)


def _of_fit(fit: Fit) -> Drawn:
    estimate, rng = estimate_of(fit), np.random.default_rng(0)
    structure, values, days = estimate.structure, estimate.values, estimate.days
    cov, status = fit.covariance.to_numpy(), np.array(estimate.status)
    draws = curvature_draws(structure, values, cov, _HELD_DRAWS if structure.held else DRAWS, rng)
    if (status == AT_ZERO).any():
        # The curvature says nothing there. A half-normal law reaches to the profile likelihood's bound.
        bounds = fit.summary(totals=False)["upper_95"].to_numpy()
        bounded = np.flatnonzero(np.isfinite(bounds))
        scores = np.abs(rng.standard_normal((len(draws), len(bounded))))
        draws[:, bounded] = scores * bounds[bounded] / _NORMAL_975
    return Drawn(
        structure,
        days,
        values,
        draws,
        np.tile(values, (len(days), 1)),
        np.broadcast_to(draws[:, None], (len(draws), len(days), len(values))),
        np.nan_to_num(cov),
        np.isin(status, (AT_EDGE, UNIDENTIFIED)),
    )


def _covariance(estimate: Estimate) -> Floats:
    """Of what the likelihood sees. Parts are independent, so what draws show between them is noise."""
    draws = estimate.draws if estimate.day_to_day is None else estimate.day_to_day.values.mean(axis=1)
    cov = np.zeros((draws.shape[1],) * 2)
    for name, part in estimate.structure.parts.items():
        free = estimate.structure.free_in(part)
        heaviest = estimate.peak_labels.get(name, np.zeros(len(draws))) == 0
        if heaviest.sum() > 1:
            cov[np.ix_(free, free)] = np.cov(draws[heaviest][:, free].T)
    return cov


def of_posterior(estimate: Estimate) -> Drawn:
    """A posterior's own draws."""
    days, count = estimate.days, min(len(estimate.draws), DRAWS)
    return Drawn(
        estimate.structure,
        days,
        estimate.values,
        evenly(estimate.draws, count),
        estimate.values_by_day(days),
        estimate.values_for(days, count),
        _covariance(estimate),
        np.zeros(len(estimate.values), bool),
    )


_KNOWN: WeakKeyDictionary[Estimate, Drawn] = WeakKeyDictionary()


def drawn_from(result: Result) -> Drawn:
    """A posterior's draws, or for a fit those of the law that its errors describe. They never change."""
    estimate = estimate_of(result)
    if estimate not in _KNOWN:
        _KNOWN[estimate] = _of_fit(result) if isinstance(result, Fit) else of_posterior(estimate)
    return _KNOWN[estimate]
