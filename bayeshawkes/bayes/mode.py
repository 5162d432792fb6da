"""MAP: the mode of the PyMC model's own density in (mu, beta, ratio), with no Jacobian."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice, warn
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.starts import starts_for
from bayeshawkes.bayes.symbolic import BACKENDS
from bayeshawkes.estimation.ascent import Surface, fit_at_mode
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.held import held_fit, peaks_near_zero
from bayeshawkes.estimation.mle import check_enough
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import Model, ModelLike, structure_of
from bayeshawkes.model.priors import densities
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.timeline import timeline_of


class _Density(Surface):
    """The PyMC model's own log density."""

    def __init__(self, days: Days, structure: Structure, backend: str) -> None:
        super().__init__(days, structure)
        self._graph = Graph(days, structure, backend, transformed=False)
        pymc = self._graph.pymc
        variables = [pymc[name] for name in self._graph.positions]
        outputs = [pymc.logp(jacobian=False), pymc.dlogp(variables, jacobian=False)]
        # A few hundred evaluations of the Op do not repay compiling the graph around it.
        mode = "FAST_COMPILE" if backend == "numba" else "NUMBA"
        self._function = pymc.compile_fn(outputs, inputs=pymc.value_vars, mode=mode)
        self._places = np.hstack(list(self._graph.positions.values()))
        density = densities(structure, np.arange(len(structure.parameters)))
        self._in_logs = np.flatnonzero(peaks_near_zero(density) & structure.held)
        self._in_logs = np.intersect1d(self._in_logs, structure.free)
        self.may_be_zero &= density(np.zeros(len(structure.parameters))) > -np.inf
        self.may_be_zero[self._in_logs] = False

    def evaluate(self, sampled: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(sampled))
        value, gradient[self._places] = self._function(self._graph.point(sampled))
        gradient[self._in_logs] += 1 / sampled[self._in_logs]
        return value + np.log(sampled[self._in_logs]).sum(), gradient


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
    With held decays the default prior has no mode in a ratio, so there it is the mode in the logarithms
    of the ratios and baselines, found part by part with Newton's method.

    Parameters
    ----------
    events : Events
    model : str, path or Model
    priors : mapping or "flat", optional
        As in `sample`.
    fixed : mapping, optional
        Parameters to hold at a value, by name; per second.
    start : mapping, optional
        Values by name from which to ascend to the nearest mode. By default an ascent starts from
        every peak of the profile likelihood that may hold mass, and the highest mode is kept. Held decays
        leave one mode, whatever the start.
    backend : {"numba", "scan"}

    Returns
    -------
    Fit
        ``loglik`` is the likelihood alone; standard errors are from the posterior's curvature.

    See Also
    --------
    fit_mle, sample

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> round(bh.fit_map(events, priors="flat").loglik - bh.fit_mle(events).loglik, 3) == 0
    True
    """
    model = model_for(days_of(events), model, fixed=fixed, priors=priors)
    check_choice("backend", backend, BACKENDS)
    check_enough(events, model)
    structure = structure_of(model)
    if not len(structure.free):
        raise InputError("Every parameter is fixed, so there is nothing to estimate. Use log_likelihood.")
    return map_from(events, model, None if start is None else [structure.values(start)], backend)


def map_from(events: Events, model: Model, starts: Sequence[Floats] | None, backend: str = "numba") -> Fit:
    """The highest mode that these starts, or else the usual ones, lead to, with its warnings issued."""
    days, structure = days_of(events), structure_of(model)
    if structure.held and not timeline_of(days, structure).coarse_days:
        fit = held_fit(events, model)
    else:
        starts = starts or starts_for(events, model)
        fit = fit_at_mode(model, events, _Density(days, structure, backend), starts, "map")
    for message in fit.warnings:
        warn(message)
    return fit
