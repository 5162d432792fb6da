"""A density's mass from draws of it, by the bridge sampling of Meng and Wong (1996)."""

from collections.abc import Callable

import numpy as np
from arviz_stats.base import array_stats
from scipy.linalg import solve_triangular
from scipy.optimize import brentq
from scipy.special import expit, ndtr

from bayeshawkes.base.arrays import Floats

_KNOTS = np.linspace(-2.4, 2.4, 9)  # normal scores
_MOST_DRAWS = 8000
_LEAST_PROPOSALS = 1000


def _stretch(values: Floats, known: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """The broken line through (known, wanted), carried on straight at both ends, and its log slope."""
    piece = np.searchsorted(known[1:-1], values)
    slopes = np.diff(wanted) / np.diff(known)
    return wanted[piece] + slopes[piece] * (values - known[piece]), np.log(slopes)[piece]


class _Proposal:
    """A normal copula with the draws' own margins, which follows skewed ones such as a ratio's near zero."""

    def __init__(self, draws: Floats) -> None:
        quantiles = np.quantile(draws, ndtr(_KNOTS), axis=0).T
        self._quantiles = quantiles + 1e-9 * _KNOTS  # apart, even where a chain stood still
        scores = self._mapped(draws, forward=True)[0]
        self._mean = scores.mean(axis=0)
        correlation = np.atleast_2d(np.cov(scores.T))
        # Shrink correlations by the share of them that is noise.
        off_diagonal = correlation - np.diag(correlation.diagonal())
        noise = 2 * len(correlation) ** 2 / len(draws)
        shrunk = correlation - off_diagonal * noise / max((off_diagonal**2).sum(), noise)
        self._root = np.linalg.cholesky(shrunk + 1e-9 * np.eye(len(shrunk)))

    def _mapped(self, points: Floats, *, forward: bool) -> tuple[Floats, Floats]:
        columns = [
            _stretch(column, *((quantiles, _KNOTS) if forward else (_KNOTS, quantiles)))
            for column, quantiles in zip(points.T, self._quantiles, strict=True)
        ]
        mapped, slopes = np.swapaxes(columns, 0, 1)
        return mapped.T, slopes.sum(axis=0)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        scores = self._mean + rng.standard_normal((count, len(self._mean))) @ self._root.T
        return self._mapped(scores, forward=False)[0]

    def log_density(self, points: Floats) -> Floats:
        scores, slopes = self._mapped(points, forward=True)
        white = solve_triangular(self._root, (scores - self._mean).T, lower=True)
        return slopes - (white**2 + np.log(2 * np.pi)).sum(axis=0) / 2 - np.log(self._root.diagonal()).sum()


def _bridged(
    log_density: Callable[[Floats], Floats], proposal: _Proposal, draws: Floats, rng: np.random.Generator
) -> tuple[float, float]:
    proposed = proposal.draw(max(len(draws), _LEAST_PROPOSALS), rng)
    own, other = (log_density(points) - proposal.log_density(points) for points in (draws, proposed))
    odds, reached = np.log(len(own) / len(other)), own[np.isfinite(own)]

    def terms(log_mass: float) -> tuple[Floats, Floats]:
        """Each point's chance of having come from the other sample. At the true mass their sums are equal."""
        return expit(log_mass - own - odds), expit(other - log_mass + odds)

    def imbalance(log_mass: float) -> float:
        from_own, from_other = terms(log_mass)
        return float(from_own.sum() - from_other.sum())

    if not np.isfinite(other).any():
        return float(np.median(reached)), np.inf
    ends = np.concatenate([reached, other[np.isfinite(other)]])
    log_mass = brentq(imbalance, max(ends.min(), reached.min() - 1e3) - 50, ends.max() + 50)
    from_own, from_other = terms(log_mass)
    # The relative variance of Fruhwirth-Schnatter (2004), with the chain's effective size.
    effective = float(array_stats.ess(from_own[None], method="mean")) if len(own) > 7 else 1.0
    with np.errstate(invalid="ignore"):
        variance = from_other.var() / from_other.mean() ** 2 / len(other)
        variance += from_own.var() / from_own.mean() ** 2 / effective
    return log_mass, float(variance)


def log_mass(
    log_density: Callable[[Floats], Floats], draws: Floats, rng: np.random.Generator
) -> tuple[float, float]:
    """The log of the integral of a density from its draws [draw, coordinate], and its standard error.

    Each half of the draws shapes the proposal for the other, since draws that did both would bias it.
    """
    draws = draws[:: -(-len(draws) // _MOST_DRAWS)]
    stretch = np.arange(len(draws)) * 16 // len(draws) % 2 == 0
    halves = draws[stretch], draws[~stretch]
    masses, variances = np.transpose(
        [_bridged(log_density, _Proposal(one), other, rng) for one, other in (halves, halves[::-1])]
    )
    return float(masses.mean()), float(np.sqrt(variances.sum()) / 2)
