"""MAP: the mode of the PyMC model's own density in (mu, beta, ratio), with no Jacobian."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize

from bayeshawkes.base.arrays import Bools, Floats
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.starts import peak_starts
from bayeshawkes.estimation.fit import ESTIMATED, Fit, parameter_status
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.estimation.profile import MOST_SLOPE
from bayeshawkes.estimation.search import resolvable_decays
from bayeshawkes.estimation.uncertainty import covariance
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import ModelLike, as_model, structure_of
from bayeshawkes.model.priors import FLAT, prior_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import events_explained, exposures, side_designs
from bayeshawkes.process.likelihood import log_likelihood

_MOST_ROUNDS = 12
_FLOOR = 1e-12  # in scaled units; an exact zero baseline could make the density minus infinity


class _Density:
    """The model's log density and gradient, as a function of all parameters in sampled form."""

    def __init__(self, days: Days, structure: Structure, backend: str) -> None:
        self.structure, self.designs = structure, side_designs(days, structure)
        self.resolvable = resolvable_decays(days)
        self._graph = Graph(days, structure, backend, transformed=False)
        pymc = self._graph.pymc
        variables = [pymc[name] for name in self._graph.positions]
        outputs = [pymc.logp(jacobian=False), pymc.dlogp(variables, jacobian=False)]
        # A few hundred evaluations of the Op do not repay compiling the graph around it.
        mode = "FAST_COMPILE" if backend == "numba" else "NUMBA"
        self._function = pymc.compile_fn(outputs, inputs=pymc.value_vars, mode=mode)
        self._places = np.hstack(list(self._graph.positions.values()))
        self.is_decay = self.structure.families == "beta"
        priors = [prior_of(structure.priors, parameter) for parameter in self.structure.parameters]
        self.may_be_zero: Bools = ~self.is_decay & [p == FLAT or p.scipy().pdf(0) > 0 for p in priors]

    def __call__(self, sampled: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(sampled))
        with np.errstate(all="ignore"):
            value, gradient[self._places] = self._function(self._graph.point(sampled))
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
        exposure = exposures(self.designs, self.structure, values)
        shares = events_explained(self.structure, values, exposure)
        per_unit = np.where(exposure > 0, exposure * self.structure.ratio_scale(values), 1.0)
        units = np.where(linear, np.sqrt(shares + 1) / per_unit, 1 / np.sqrt(shares + 1))
        return np.where(self.structure.signed, 1 / np.sqrt(shares.sum() / 12 + 1), units)


def _ascend(density: _Density, start: Floats, linear: Bools) -> tuple[Floats, float, bool]:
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


def _find_mode(density: _Density, values: Floats) -> tuple[Floats, float, bool]:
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


def _curvature_covariance(density: _Density, sampled: Floats, interior: Bools) -> Floats:
    """The inverse curvature of the log density at the mode, carried over from ratios to jumps."""
    information, jacobian = np.zeros((2, len(sampled), len(sampled)))
    for i in np.flatnonzero(interior):
        step = 1e-5 * (1 if density.structure.signed[i] else sampled[i]) * np.eye(len(sampled))[i]
        information[i] = (density(sampled - step)[1] - density(sampled + step)[1]) / (2 * step[i])
        jacobian[:, i] = (density.values(sampled + step) - density.values(sampled - step)) / (2 * step[i])
    cov = covariance((information + information.T) / 2, interior)
    return np.where(np.isnan(cov), np.nan, jacobian @ np.nan_to_num(cov) @ jacobian.T)


def fit_map(
    events: Events,
    model: ModelLike = "flocking",
    *,
    priors: Mapping[str, str] | str | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    backend: str = "numba",
) -> Fit:
    """Find the posterior mode by optimising the PyMC model's log density.

    The density is that of (mu, beta, ratio), with no Jacobian, so ``priors="flat"`` gives the MLE.

    Parameters
    ----------
    events : Events
    model : str, path or Model
    priors : mapping or "flat", optional
        As in `sample`.
    fixed : mapping, optional
        Parameters to hold at a value, by name; per second.
    start : mapping, optional
        Values by name from which to climb to the nearest mode. By default the climb starts from
        every peak of the profile likelihood that may hold mass, and the highest mode is kept.
    backend : {"numba", "scan"}

    Returns
    -------
    Fit
        ``loglik`` is the likelihood alone; standard errors are from the posterior's curvature.
    """
    model = as_model(model, fixed=fixed, priors=priors)
    check_enough(events, model)
    structure = structure_of(model)
    if not len(structure.free):
        raise InputError("Every parameter is fixed, so there is nothing to estimate. Use log_likelihood.")
    starts = peak_starts(maximise_likelihood(events, model)) if start is None else [structure.values(start)]
    density = _Density(days_of(events), structure, backend)
    modes = [_find_mode(density, values) for values in starts]
    # The sides are independent, so the highest may be one mode's ask side with another's bid side.
    crossed = [np.where(structure.sides == 0, ask[0], bid[0]) for ask in modes for bid in modes]
    sampled, _, converged = modes[0]
    if len(modes) > 1:
        highest = max(crossed, key=lambda point: density(point)[0])
        sampled, _, converged = _find_mode(density, density.values(highest))
    values = density.values(sampled)
    at_edge = np.flatnonzero(np.isclose(values[:, None], density.resolvable, rtol=1e-6, atol=0).any(axis=1))
    status = parameter_status(
        structure, values, exposures(density.designs, structure, values), at_edge.tolist()
    )
    fit = Fit(
        model,
        events,
        method="map",
        values=values,
        cov=_curvature_covariance(density, sampled, np.array(status) == ESTIMATED),
        status=status,
        loglik=log_likelihood(events, dict(zip(model.parameters, values, strict=True)), model),
        converged=converged,
    )
    for message in fit.warnings:
        warn(message)
    return fit
