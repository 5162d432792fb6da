"""Ascend in all parameters at once: a posterior density, or a likelihood that couples the sides."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from bayeshawkes.base.arrays import Bools, Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.estimation.fit import ESTIMATED, Fit, parameter_status
from bayeshawkes.estimation.profile import MOST_SLOPE
from bayeshawkes.estimation.search import resolvable_decays
from bayeshawkes.estimation.uncertainty import approximation_error, covariance
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import Model
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import designs_of, events_explained, exposures
from bayeshawkes.process.likelihood import score_timeline

_MOST_ROUNDS = 12
_FLOOR = 1e-12  # in scaled units; an exact zero baseline could make the density minus infinity


class Surface:
    """The log-likelihood and its gradient, at all parameters in sampled form: (mu, beta, ratio)."""

    def __init__(self, days: Days, structure: Structure) -> None:
        self.structure, self.designs = structure, list(designs_of(days, structure))
        self.resolvable, self.is_decay = resolvable_decays(days), structure.families == "beta"
        self.may_be_zero: Bools = ~self.is_decay

    def evaluate(self, sampled: Floats) -> tuple[float, Floats]:
        """The height and its gradient, with no check."""
        structure, values = self.structure, self.values(sampled)
        scores, gradients = score_timeline(self.designs[0].timeline, structure, values)
        gradient, is_ratio = gradients.sum(axis=0), np.zeros(len(values), bool)
        is_ratio[structure.free_in(family="alpha")] = True
        through_jumps = np.bincount(structure.decay_of, gradient * sampled * is_ratio, len(values))
        in_sampled = np.zeros(len(values))
        in_sampled[structure.free] = (gradient * structure.ratio_scale(values) + through_jumps)[
            structure.free
        ]
        return scores.sum(), in_sampled

    def __call__(self, sampled: Floats) -> tuple[float, Floats]:
        """The height and its gradient; minus infinity where the timescales are out of order."""
        with np.errstate(all="ignore"):
            value, gradient = self.evaluate(sampled)
        ordered = (np.diff(self.structure.cells(sampled).decays) <= 0).all()
        return (float(value), gradient) if ordered and np.isfinite(gradient).all() else (-np.inf, gradient)

    def values(self, sampled: Floats) -> Floats:
        """The parameters themselves, with jumps in place of ratios."""
        values = self.structure.fixed_values.copy()
        values[self.structure.free] = (sampled * self.structure.ratio_scale(sampled))[self.structure.free]
        return values

    def units(self, sampled: Floats, linear: Bools) -> Floats:
        """About one standard error of each parameter, or of its logarithm where not `linear`."""
        values = self.values(sampled)
        exposure = exposures(self.designs, values)
        shares = events_explained(self.structure, values, exposure)
        # A coefficient that the data hardly see must not get so vast a unit that its first step is lost.
        per_unit = np.where(
            exposure > 0, np.maximum(exposure * self.structure.ratio_scale(values), 1e-3), 1.0
        )
        units = np.where(linear, np.sqrt(shares + 1) / per_unit, 1 / np.sqrt(shares + 1))
        return np.where(self.structure.signed, 1 / np.sqrt(shares.sum() / 12 + 1), units)


def _ascend(density: Surface, start: Floats, linear: Bools) -> tuple[Floats, float, bool]:
    """One run of L-BFGS-B; `linear` parameters may reach zero, and the rest move in logarithms."""
    free = density.structure.free
    signed = density.structure.signed[free]
    units, straight, origin = density.units(start, linear)[free], linear[free] | signed, density(start)[0]

    def decode(x: Floats) -> Floats:
        sampled = start.copy()
        sampled[free] = np.where(straight, x * units, np.exp(np.where(straight, 0, x * units)))
        return sampled

    def objective(x: Floats) -> tuple[float, Floats]:
        sampled = decode(x)
        value, gradient = density(sampled)
        if not np.isfinite(value):
            return 1e3, np.zeros(len(x))  # worse than the start, so the line search backs off
        return origin - value, -gradient[free] * units * np.where(straight, 1, sampled[free])

    limits = np.where(density.is_decay[free, None], np.log(density.resolvable), [-60, 30]) / units[:, None]
    limits[straight] = _FLOOR, np.inf
    limits[signed] = np.array([-MOST_SLOPE, MOST_SLOPE]) / units[signed, None]
    first = np.where(straight, start[free], np.log(np.maximum(start[free], 1e-300))) / units
    options = {"ftol": 1e-13, "gtol": 1e-6, "maxiter": 500, "maxcor": 30}
    x = minimize(objective, first, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    loss, slope = objective(x)
    stationary = np.abs(np.clip(x - slope, *limits.T) - x).max() < 1e-3
    return (
        decode(np.where(straight & ~signed & (x < 1e-5) & (x - slope <= _FLOOR), 0, x)),
        origin - loss,
        bool(stationary and loss < 1e3),
    )


def find_mode(density: Surface, values: Floats) -> tuple[Floats, float, bool]:
    """The nearest mode in sampled form, its height, and whether the ascent converged."""
    sampled = values / density.structure.ratio_scale(values)
    if not np.isfinite(density(sampled)[0]):
        raise InputError("The density is zero at the start. Give positive values, with decays fastest first.")
    # Logarithms cover a long way safely; only then may coefficients land on zero.
    sampled, value, _ = _ascend(density, sampled, density.may_be_zero & (sampled == 0))
    for _ in range(_MOST_ROUNDS):
        before = value
        sampled, value, stationary = _ascend(density, sampled, density.may_be_zero)
        if stationary and value - before < 1e-7:
            return sampled, value, True
    return sampled, value, False


def curvature_covariance(density: Surface, sampled: Floats, interior: Bools) -> Floats:
    """The inverse curvature of the log density at the mode, carried over from ratios to jumps."""
    information, jacobian = np.zeros((2, len(sampled), len(sampled)))
    for i in np.flatnonzero(interior):
        step = 1e-5 * (1 if density.structure.signed[i] else sampled[i]) * np.eye(len(sampled))[i]
        information[i] = (density(sampled - step)[1] - density(sampled + step)[1]) / (2 * step[i])
        jacobian[:, i] = (density.values(sampled + step) - density.values(sampled - step)) / (2 * step[i])
    cov = covariance((information + information.T) / 2, interior)
    return np.where(np.isnan(cov), np.nan, jacobian @ np.nan_to_num(cov) @ jacobian.T)


def highest_mode(density: Surface, starts: Sequence[Floats]) -> tuple[Floats, bool]:
    """The highest mode in sampled form that the starts lead to, and whether the ascent converged."""
    modes = [find_mode(density, values) for values in starts]
    if len(modes) > 1:  # the highest may be one mode's ask side with another's bid side
        first_part = density.designs[0].part.owned
        crossed = [np.where(first_part, ask[0], bid[0]) for ask in modes for bid in modes]
        modes = [find_mode(density, density.values(max(crossed, key=lambda point: density(point)[0])))]
    return modes[0][0], modes[0][2]


def fit_at_mode(
    model: Model, events: Events, density: Surface, starts: Sequence[Floats], method: str, **more: Any
) -> Fit:
    """The fit at the highest mode, with standard errors from the curvature there."""
    sampled, converged = highest_mode(density, starts)
    structure, values, timeline = density.structure, density.values(sampled), density.designs[0].timeline
    at_edge = np.flatnonzero(np.isclose(values[:, None], density.resolvable, rtol=1e-6, atol=0).any(axis=1))
    status = parameter_status(structure, values, exposures(density.designs, values), at_edge.tolist())
    cov = curvature_covariance(density, sampled, np.array(status) == ESTIMATED)
    loglik = score_timeline(timeline, structure, values)[0].sum()
    error = approximation_error(timeline, structure, values, cov)
    return Fit(
        model,
        events,
        method=method,
        values=values,
        cov=cov,
        status=status,
        loglik=loglik,
        converged=converged,
        clock_error=error,
        **more,
    )
