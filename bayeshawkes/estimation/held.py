"""The posterior mode where the decays are held: a small problem for each part, by Newton's method.

A Gamma density of shape under one has no mode in the ratio, so there the mode is that of the ratio's
logarithm. It counts the shape as that many events already seen. So it is for a LogNormal, whose own mode
lies far under its median: it would leave a regime with no baseline, and a simulated book would die there.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.base.threads import map_threads, one_blas_thread
from bayeshawkes.estimation.fit import Fit, parameter_status
from bayeshawkes.estimation.profile import MOST_SLOPE
from bayeshawkes.estimation.uncertainty import covariance
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.priors import Density, densities
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import Design, designs_of
from bayeshawkes.process.timeline import timeline_of

_EM_ROUNDS, _MOST_STEPS = 8, 200
_SMALLEST_SHARE = 0.05  # of a coefficient, that one step leaves
# Where a prior lets a coefficient be zero, pseudo-counts that shrink in turn keep it inside until the end.
_BARRIERS = (0.1, 1e-3, 1e-5, 1e-8)
_AS_GOOD_AS_ZERO = 1e-5  # events
_MOST_ROWS_AT_ONCE = 500_000


class HeldMode(NamedTuple):
    """The mode of all parts."""

    values: Floats  # [parameter]
    cov: Floats  # from the curvature; NaN for what is fixed or zero
    exposure: Floats  # [parameter]
    loglik: float
    converged: bool


class _Point(NamedTuple):
    """A part's likelihood at free parameters in sampled form."""

    sampled: Floats
    loglik: float
    explained: Floats  # the slope of the sum of log intensities
    exposure: Floats  # the slope of the compensator
    information: Floats


def peaks_near_zero(density: Density) -> Bools:
    """Which priors have their mode taken in the logarithm: a Gamma of shape under one, and a LogNormal."""
    return (density.log < 0) | (density.log_squared != 0)


class _Problem:
    """One part's log posterior."""

    def __init__(self, design: Design, structure: Structure, *, in_logs: bool) -> None:
        part, layout = design.part, design.layout
        self.design, self.free = design, structure.free_in(part)
        self.scale = structure.ratio_scale(structure.fixed_values)[self.free]
        self.positive = ~structure.signed[self.free]
        self._filling, self._offset = (
            part.filling[:, self.free] * self.scale,
            part.row(structure.fixed_values),
        )
        self._coefficients = slice(layout.coefficients)
        self._slopes = slice(layout.coefficients + layout.timescales, None)
        self._memories, self._integrals = design.traced(np.array(structure.terms.held_decays))
        prior = densities(structure, self.free)
        self.prior = prior._replace(log=prior.log + (self.positive if in_logs else peaks_near_zero(prior)))
        self.may_be_zero = self.positive & (self.prior.log == 0) & (prior.log_squared == 0)

    def at(self, sampled: Floats, *, curvature: bool = True) -> _Point:
        """The likelihood and its derivatives. Without `curvature`, those in the slopes are left out too."""
        design, row = self.design, self._offset + self._filling @ sampled
        coefficients, slopes = row[self._coefficients], row[self._slopes]
        of_coefficients, of_slopes = self._filling[self._coefficients], self._filling[self._slopes]
        logs, sums, products = design.terms(self._memories, coefficients, curvature=curvature)
        exposures = design.exposures(self._integrals, slopes)
        loglik = float(logs + slopes @ design.feature_sums - exposures @ coefficients)
        explained, exposure = sums @ of_coefficients, exposures @ of_coefficients
        if not curvature:
            return _Point(sampled, loglik, explained, exposure, products)
        information = of_coefficients.T @ products @ of_coefficients
        if len(slopes):
            crossed, curved = design.slope_terms(self._integrals, slopes, coefficients)
            explained += design.feature_sums @ of_slopes
            exposure += crossed @ coefficients @ of_slopes
            mixed = of_slopes.T @ crossed @ of_coefficients
            information += mixed + mixed.T + of_slopes.T @ curved @ of_slopes
        return _Point(sampled, loglik, explained, exposure, information)

    def start(self) -> Floats:
        """Equal shares of the events, improved by a few rounds of EM with the slopes at zero."""
        exposure = self.at(self.positive.astype(float), curvature=False).exposure + 1
        sampled = self.positive * (self.design.count + 1) / max(int(self.positive.sum()), 1) / exposure
        for _ in range(_EM_ROUNDS):
            point = self.at(sampled, curvature=False)
            if not np.isfinite(point.loglik):
                raise InputError(
                    "An event is impossible under the fixed values, so the posterior has no mode. Free the "
                    "baselines."
                )
            sampled = self.positive * (sampled * point.explained + _BARRIERS[0]) / exposure
        return sampled

    def newton_system(self, point: _Point, prior: Density) -> tuple[Floats, Floats]:
        """The log posterior's gradient and minus its Hessian, in logarithms for what is positive.

        Far from the mode, a coefficient's own curvature is kept at least at what its prior gives there.
        """
        units = np.where(self.positive, point.sampled, 1.0)
        prior_slope, prior_bend = prior.derivatives(point.sampled, self.positive)
        slope = units * (point.explained - point.exposure)
        least = np.where(prior.log_squared == 0, prior.log, -prior.log_squared)
        own = np.maximum(-prior_bend - slope * self.positive, np.maximum(least, 1e-9))
        return slope + prior_slope, point.information * units * units[:, None] + np.diag(own)

    def moved(self, sampled: Floats, step: Floats) -> Floats:
        """The point after a step. A coefficient's step is a share of it, since the problem is concave so."""
        grown = sampled * np.maximum(1 + step, _SMALLEST_SHARE)
        return np.where(self.positive, grown, (sampled + step).clip(-MOST_SLOPE, MOST_SLOPE))


def _newton_step(gradient: Floats, curvature: Floats) -> Floats:
    """Where slopes and coefficients together are not concave, the step leans toward the gradient."""
    for damping in (0.0, *np.geomspace(1e-6, 1e3, 10)):
        try:
            return cho_solve(cho_factor(curvature + damping * np.diag(curvature.diagonal())), gradient)
        except LinAlgError:
            continue
    return gradient / curvature.diagonal()


def _ascend(problem: _Problem, point: _Point, prior: Density) -> tuple[_Point, bool]:
    """The mode near a point, and whether it was reached."""
    tolerance = 1e-9 + 1e-12 * problem.design.count

    def height(at: _Point) -> float:
        return at.loglik + float(prior(at.sampled).sum())

    for _ in range(_MOST_STEPS):
        gradient, curvature = problem.newton_system(point, prior)
        at_edge = ~problem.positive & (np.abs(point.sampled) >= MOST_SLOPE) & (gradient * point.sampled > 0)
        moving, step = np.flatnonzero(~at_edge), np.zeros(len(gradient))
        step[moving] = _newton_step(gradient[moving], curvature[np.ix_(moving, moving)])
        if (gain := float(gradient @ step)) < tolerance:
            return point, True
        step /= np.abs(step[~problem.positive]).max(initial=1)
        for length in 0.5 ** np.arange(25):
            if height(trial := problem.at(problem.moved(point.sampled, length * step))) > height(point):
                point = trial
                break
        else:  # rounding hides what is left
            return point, gain < 1e4 * tolerance
    return point, False


def _solve(problem: _Problem) -> tuple[_Point, Floats, bool]:
    """A part's mode, the covariance there in sampled form, and whether it converged."""
    point, prior = problem.at(problem.start()), problem.prior
    for barrier in _BARRIERS if problem.may_be_zero.any() else (0.0,):
        prior = problem.prior._replace(log=problem.prior.log + barrier * problem.may_be_zero)
        point, converged = _ascend(problem, point, prior)
    zero = problem.may_be_zero & (
        point.sampled * np.minimum(point.exposure, point.explained) < _AS_GOOD_AS_ZERO
    )
    units = np.where(problem.positive, point.sampled, 1.0)
    cov = covariance(problem.newton_system(point, prior)[1], ~zero) * units * units[:, None]
    if zero.any():
        point = problem.at(np.where(zero, 0.0, point.sampled))
    return point, cov, converged


@one_blas_thread
def held_mode(days: Days, structure: Structure, *, in_logs: bool = False) -> HeldMode:
    """The posterior mode on exact times. Of long data, only one part's design is in memory at a time.

    `in_logs` asks for the mode in the logarithms of all coefficients, where a sampler moves. None is zero.
    """

    def solved(design: Design) -> tuple[Ints, Floats, _Point, Floats, bool]:
        problem = _Problem(design, structure, in_logs=in_logs)
        with np.errstate(over="ignore", invalid="ignore"):  # a step too far is only refused
            return problem.free, problem.scale, *_solve(problem)

    designs, rows = designs_of(days, structure), len(timeline_of(days, structure).codes)
    parts = map_threads(solved, list(designs), rows) if rows <= _MOST_ROWS_AT_ONCE else map(solved, designs)
    values, exposure = structure.fixed_values.copy(), np.zeros(len(structure.parameters))
    cov, loglik, converged = np.zeros((len(values), len(values))), 0.0, True
    for free, scale, point, own_cov, reached in parts:
        values[free] = point.sampled * scale
        exposure[free] = point.exposure / scale * ~structure.signed[free]
        cov[np.ix_(free, free)] = own_cov * scale * scale[:, None]
        loglik, converged = loglik + point.loglik, converged and reached
    unknown = ~(cov.diagonal() > 0)
    cov[unknown] = cov[:, unknown] = np.nan
    return HeldMode(values, cov, exposure, loglik, converged)


def held_fit(events: Events, model: Model) -> Fit:
    """The MAP of a model with held decays, on exact times, without issuing its warnings."""
    structure = structure_of(model)
    mode = held_mode(days_of(events), structure)
    status = parameter_status(structure, mode.values, mode.exposure)
    return Fit(
        model,
        events,
        method="map",
        values=mode.values,
        cov=mode.cov,
        status=status,
        loglik=mode.loglik,
        converged=mode.converged,
    )
