"""MAP: the mode of the PyMC model's own density in (mu, beta, ratio), with no Jacobian."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.starts import peak_starts
from bayeshawkes.estimation.climbing import Surface, fit_at_mode
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import Model, ModelLike, as_model, structure_of
from bayeshawkes.model.priors import FLAT, prior_of
from bayeshawkes.model.structure import Structure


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
        priors = [prior_of(structure.priors, parameter) for parameter in structure.parameters]
        self.may_be_zero &= [prior == FLAT or prior.scipy().pdf(0) > 0 for prior in priors]

    def evaluate(self, sampled: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(sampled))
        value, gradient[self._places] = self._function(self._graph.point(sampled))
        return value, gradient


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
    model = as_model(model, fixed=fixed, priors=priors)
    check_enough(events, model)
    structure = structure_of(model)
    if not len(structure.free):
        raise InputError("Every parameter is fixed, so there is nothing to estimate. Use log_likelihood.")
    starts = peak_starts(maximise_likelihood(events, model)) if start is None else [structure.values(start)]
    return climb_to_map(events, model, starts, backend)


def climb_to_map(events: Events, model: Model, starts: Sequence[Floats], backend: str = "numba") -> Fit:
    """The highest mode that these starts lead to, with its warnings issued."""
    fit = fit_at_mode(model, events, _Density(days_of(events), structure_of(model), backend), starts, "map")
    for message in fit.warnings:
        warn(message)
    return fit
