"""Standard errors, and one-sided bounds for coefficients that are estimated at zero."""

import math

import numpy as np
from scipy.optimize import brentq

from bayeshawkes.base.arrays import Bools, Floats
from bayeshawkes.base.threads import one_blas_thread
from bayeshawkes.estimation.profile import SideProfile
from bayeshawkes.estimation.search import decay_limits
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import SideDesign
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import Timeline

_ONE_SIDED_95 = 2.7055 / 2  # the drop in log-likelihood: half the 90% point of chi-square(1)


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
    known, days = np.isfinite(cov.diagonal()), len(day_gradients)
    influence = day_gradients[:, known] @ cov[np.ix_(known, known)]
    errors = np.full(len(cov), np.nan)
    errors[known] = np.sqrt(days * influence.var(axis=0, ddof=1))
    return errors


@one_blas_thread
def upper_bound(
    design: SideDesign, structure: Structure, values: Floats, position: int, resolvable: tuple[float, float]
) -> float:
    """The one-sided 95% profile-likelihood bound of a coefficient whose estimate is zero."""
    decays = structure.cells(values).decays[design.side]

    def profile_at(value: float) -> SideProfile:
        return SideProfile(design, structure.holding({position: value}))

    top = profile_at(0.0).solve(decays)

    def excess_drop(value: float) -> float:
        if value == 0:
            return -_ONE_SIDED_95
        profile = profile_at(value)
        return (
            top.loglik
            - profile.climb(top, profile.free_decays, decay_limits(profile, resolvable)).loglik
            - _ONE_SIDED_95
        )

    # The likelihood falls no faster than the compensator rises, so the bound is at least this.
    low, high = 0.0, 1.001 * _ONE_SIDED_95 / design.parameter_exposures(structure, values)[position]
    for _ in range(20):
        if excess_drop(high) > 0:
            return float(brentq(excess_drop, low, high, rtol=1e-4, xtol=1e-6 * high))
        low, high = high, 3 * high
    return math.inf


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
