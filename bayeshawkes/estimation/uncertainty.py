"""Standard errors, draws from them, and one-sided bounds for coefficients that are estimated at zero."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaincinv, ndtr

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.blocks import error_of_sum
from bayeshawkes.base.threads import one_blas_thread
from bayeshawkes.estimation.profile import Point, Profile
from bayeshawkes.estimation.search import decay_limits
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import Design
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import Timeline

_ONE_SIDED_95 = 2.7055 / 2  # the drop in log-likelihood: half the 90% point of chi-square(1)
_QUICK_STEPS, _MOST_STEPS, _MOST_GROWTH = 10, 50, 30
_LEAST_EXPOSURE = 1e-60
_PRECISION = 2e-4  # log-likelihood
_SCORES = np.linspace(-6, 6, 121)


def covariance(information: Floats, interior: Bools) -> Floats:
    """The inverse information of the interior parameters; NaN for the rest, and along flat directions."""
    result = np.full(information.shape, np.nan)
    used = np.flatnonzero(interior & (information.diagonal() > 0) & np.isfinite(information.diagonal()))
    scale = np.sqrt(information.diagonal()[used])
    eigenvalues, directions = np.linalg.eigh(information[np.ix_(used, used)] / scale / scale[:, None])
    curved = eigenvalues > 1e-10
    inverse = (directions[:, curved] / eigenvalues[curved]) @ directions[:, curved].T / scale / scale[:, None]
    undetermined = (directions[:, ~curved] ** 2).sum(axis=1) > 1e-6
    inverse[undetermined, :] = inverse[:, undetermined] = np.nan
    result[np.ix_(used, used)] = inverse
    return result


def clustered_errors(cov: Floats, day_gradients: Floats) -> Floats:
    """Sandwich standard errors that take days, not events, as the independent units."""
    known = np.isfinite(cov.diagonal())
    influence = day_gradients[:, known] @ cov[np.ix_(known, known)]
    errors = np.full(len(cov), np.nan)
    errors[known] = error_of_sum(influence)
    return errors


def with_margins(means: Floats, errors: Floats, scores: Any, *, skewed: Bools) -> Floats:
    """The values at normal `scores` of laws with these means and errors: gamma if `skewed`, else normal."""
    usable = skewed & (means > 0) & (errors > 0)
    shapes = np.divide(means, errors, out=np.ones_like(means), where=usable) ** 2
    gamma = gammaincinv(shapes, ndtr(scores)) * means / shapes
    return np.where(usable, np.maximum(gamma, 1e-100 * means), means + errors * scores)


def curvature_draws(
    structure: Structure, values: Floats, cov: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Values [draw, parameter] with about this mean and covariance, in antithetic pairs.

    They are normal, in logarithms for the decays, and folded at zero. With held decays most ratios lie within
    an error of zero, so there each margin is the gamma law that has the same curvature in logarithms.
    """
    errors, known = np.sqrt(np.nan_to_num(cov.diagonal())), np.flatnonzero(cov.diagonal() > 0)
    correlation = cov[np.ix_(known, known)] / errors[known] / errors[known, None]
    eigenvalues, directions = np.linalg.eigh(np.nan_to_num(correlation))
    # The symmetric root does not depend on the signs that a LAPACK gives its vectors, so a seed travels.
    root = directions * np.sqrt(eigenvalues.clip(0)) @ directions.T
    half = rng.standard_normal((-(-count // 2), len(known))) @ root
    scores = np.vstack([half, -half])[:count]
    draws = np.tile(values, (count, 1))
    positive, decays = ~structure.signed[known], structure.families[known] == "beta"
    drawn = values[known] + errors[known] * scores
    skewed = positive & structure.held & (values[known] > 0)
    # The gamma's quantile is slow, and its logarithm is smooth in the score.
    table = np.log(with_margins(values[known], errors[known], _SCORES[:, None], skewed=skewed)[:, skewed])
    for column, logs in zip(np.flatnonzero(skewed), table.T, strict=True):
        drawn[:, column] = np.exp(np.interp(scores[:, column], _SCORES, logs))
    drawn[:, decays] = values[known[decays]] * np.exp(
        scores[:, decays] * (errors / values.clip(1e-300))[known[decays]]
    )
    draws[:, known] = np.where(positive, np.abs(drawn), drawn)
    return draws


def _next_value(value: float, drop: float, steepness: float) -> float:
    """Where the parabola through the origin with this height and slope falls by the one-sided drop."""
    bend = max(steepness * value - drop, 0) / value**2
    slope = drop / value - bend * value
    root = slope + math.sqrt(slope**2 + 4 * bend * _ONE_SIDED_95)
    return min(2 * _ONE_SIDED_95 / root, _MOST_GROWTH * value) if root > 0 else _MOST_GROWTH * value


def _upper_bound(
    profile: Profile, top: Point, position: int, value: float, inverse: Floats, limits: Floats
) -> float:
    """Newton's method in the held coefficient and the log decays at once, from a `value` under the bound."""
    low, high, decays = value / 1.001, math.inf, top.decays
    profile.resume(top)
    for attempt in range(_MOST_STEPS):
        profile.hold(position, value)
        point = profile.solve(decays)
        if careful := attempt >= _QUICK_STEPS:  # the curvature at the top did not serve
            point = profile.refine(point, profile.free_decays, limits)
        by_decay, by_coefficient = profile.gradients(point)
        step = np.zeros(len(decays)) if careful else np.clip(inverse @ by_decay, -0.5, 0.5)
        decays = np.clip(point.decays * np.exp(step), *limits.T)
        gain = by_decay @ np.log(decays / point.decays) / 2
        unguided = np.clip(point.decays * np.exp(by_decay.clip(-1, 1) * (inverse.diagonal() == 0)), *limits.T)
        settled = careful or (gain < _PRECISION and np.allclose(unguided, point.decays, 1e-3, 0))
        drop, steepness = top.loglik - point.loglik - float(gain), -float(by_coefficient[position])
        if settled and (abs(drop - _ONE_SIDED_95) < _PRECISION or high < low * (1 + _PRECISION)):
            return _next_value(value, drop, steepness) if high > 1.001 * low else value
        if careful:
            low, high = (value, high) if drop < _ONE_SIDED_95 else (low, value)
        value = _next_value(value, drop, steepness)
        value = value if low < value < high else (low + min(high, 3 * low)) / 2
    return math.inf


@one_blas_thread
def upper_bounds(
    design: Design,
    structure: Structure,
    values: Floats,
    cov: Floats,
    positions: Ints,
    resolvable: tuple[float, float],
) -> list[float]:
    """The one-sided 95% profile-likelihood bounds of a part's coefficients whose estimates are zero."""
    exposures, bounds = design.parameter_exposures(values), []
    for position in positions.tolist():
        if exposures[position] < _LEAST_EXPOSURE:  # the data allow it any value
            bounds.append(math.inf)
            continue
        profile = Profile(design, structure.holding({position: 0.0}))
        own = profile.decay_positions
        profile.start_from(values, exposures)
        inverse = np.nan_to_num(cov[np.ix_(own, own)]) / np.outer(values[own], values[own])
        # The likelihood falls no faster than the compensator rises, so the bound is at least this.
        least = 1.001 * _ONE_SIDED_95 / exposures[position]
        top, limits = profile.solve(values[own]), decay_limits(profile, resolvable)
        bounds.append(_upper_bound(profile, top, position, least, inverse, limits))
    return bounds


def approximation_error(
    timeline: Timeline, structure: Structure, values: Floats, cov: Floats
) -> dict[str, float] | None:
    """How far a finer, independent integration over the clock would move a fit; None where there is none.

    It gives the change in the log-likelihood, and the largest in any estimate, in standard errors.
    """
    if not timeline.coarse_days:
        return None
    (usual, slope), (finer, finer_slope) = (
        score_timeline(timeline, structure, values, finer=f) for f in (False, True)
    )
    known = np.isfinite(cov.diagonal()) & (cov.diagonal() > 0)
    shifts = (
        cov[np.ix_(known, known)] @ (finer_slope - slope).sum(axis=0)[known] / np.sqrt(cov.diagonal()[known])
    )
    return {"loglik": float(finer.sum() - usual.sum()), "stderrs": float(np.abs(shifts).max(initial=0))}
