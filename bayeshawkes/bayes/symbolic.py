"""The log-likelihood as a symbolic variable, for our PyMC model and for one's own."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.bayes.op import HawkesLogLikelihood, route_data
from bayeshawkes.bayes.scan import scan_log_likelihood
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import ModelLike, structure_of
from bayeshawkes.model.structure import Parameter, Structure, some
from bayeshawkes.process.likelihood import route_of
from bayeshawkes.process.timeline import Timeline, timeline_of

BACKENDS = ("numba", "scan")
_serial = itertools.count()  # nutpie on PyMC 5 refuses shared variables without distinct names


def likelihood_on(timeline: Timeline, structure: Structure, backend: str) -> Callable[[Any], Any]:
    """From symbolic values [day, parameter] to each day's log-likelihood.

    Its calls share their data, so that PyTensor merges those of ``logp()`` and ``dlogp()`` into one pass.
    """
    check_choice("backend", backend, BACKENDS)
    if backend == "scan" and timeline.coarse_days:
        raise InputError(
            "The interval clock walks each burst for many sets of times, which a scan is far too slow for. "
            "Use backend='numba'."
        )
    if backend == "scan":
        return lambda values: scan_log_likelihood(values, timeline, structure)
    route = route_of(timeline, structure)
    # As shared variables the data stay out of the compiled code, which then serves every data set.
    data = [
        pytensor.shared(array, f"events_{next(_serial)}", borrow=True) for array in route_data(route).values()
    ]
    op = HawkesLogLikelihood(route)
    return lambda values: op(values, *data)[0]


def _column(parameter: Parameter, value: Any) -> Any:
    """A parameter's value as a tensor. What is a plain number can be checked now."""
    if isinstance(value, Variable):
        return pt.as_tensor(value).astype("float64")
    if np.iterable(value) and not isinstance(value, str) and (parts := list(value)):
        return pt.stack([_column(parameter, part) for part in parts])
    return pt.as_tensor(np.float64(parameter.check(value)))


def symbolic_log_likelihood(
    events: Events, params: Mapping[str, Any], model: ModelLike = "flocking", *, backend: str = "numba"
) -> Any:
    """The log-likelihood as a PyTensor scalar, to put in ``pm.Potential`` in a model of your own.

    Parameters
    ----------
    events : Events
    params : mapping
        For each free parameter by name, per second: a number or a PyTensor variable, either a
        scalar or a vector with one value for each day. Keep them positive by your priors.
    model : str, path or Model
    backend : {"numba", "scan"}
        The compiled Op, or the same recursion as a pure graph.

    Returns
    -------
    pytensor.tensor.TensorVariable

    See Also
    --------
    build_model, log_likelihood

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> total = bh.symbolic_log_likelihood(fit.events, fit.params)
    >>> round(float(total.eval(mode="FAST_COMPILE")), 1)
    17.8
    """
    structure = structure_of(model_for(days_of(events), model))
    free = [structure.names[i] for i in structure.free]
    if not hasattr(params, "items"):
        raise InputError(f"params must map names to values. The names are: {some(free)}.")
    params = dict(params.items())
    for name in params:
        check_choice("free parameter", name, free)
    days, columns = len(days_of(events)), []
    for parameter in structure.parameters:
        if parameter.fixed is None and parameter.name not in params:
            raise InputError(f"params lacks {parameter.name}. Give a value for each of: {some(free)}.")
        column = _column(parameter, params.get(parameter.name, parameter.fixed))
        if column.ndim > 1 or column.type.shape not in ((), (1,), (None,), (days,)):
            raise InputError(
                f"{parameter.name} must be a scalar, or a vector with one value for each of {days} days."
            )
        columns.append(pt.broadcast_to(column, (days,)))
    timeline = timeline_of(days_of(events), structure)
    return likelihood_on(timeline, structure, backend)(pt.stack(columns, axis=1)).sum()
