"""The coordinates in which nutpie moves: PyMC's own, except for baselines and branching ratios.

Many of those lie within a deviation or two of zero. In logarithms their posterior is a long tail
against a steep wall, where chains mix slowly. So each is width * softplus(z), which is
exponential in z below about one deviation and linear above. A Gamma prior of shape a under one has a far
longer tail, so there the map is width * -log(1 - sigmoid(z)^(1/a)). That is the same for a = 1, and gives z a
logistic tail for any a. No such map changes a density. Nor does turning the axes so that the parameters are
about uncorrelated, which nutpie's own scaling of each axis cannot do.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayeshawkes.base.arrays import Floats
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.internals import initial_point
from bayeshawkes.bayes.scatter import picked
from bayeshawkes.model.priors import densities
from bayeshawkes.process.design import designs_of, information
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import timeline_of

_STEP = 1e-4
_MOST_WIDTHS = 200  # in a value; far beyond, 1 - sigmoid(z) would underflow
_LEAST_CURVATURE = 0.1  # about a prior's
_LEAST_EIGENVALUE = 0.25  # the curvature at one point is a rough guide, so no direction is more than doubled


def _widths(graph: Graph, values: Floats) -> Floats:
    """Roughly each coefficient's posterior deviation: from the slope at zero, and else the curvature."""
    days, structure = graph.days, graph.structure
    slopes = score_timeline(timeline_of(days, structure), structure, values)[1].sum(axis=0)
    curvatures = np.abs(information(designs_of(days, structure), values).diagonal())
    # The one stands for the prior, where the data say nothing.
    return 1 / (1 + (np.abs(slopes) + np.sqrt(curvatures)) * structure.ratio_scale(values))


def _shapes(graph: Graph) -> Floats:
    """Each parameter's Gamma shape where that is under one, and else one."""
    prior = densities(graph.structure, np.arange(len(graph.structure.parameters)))
    return np.where(prior.log_squared == 0, np.minimum(prior.log + 1, 1), 1.0)


def _near_zero(position: Any, start: Floats, widths: Floats, shapes: Floats) -> tuple[Any, Any, Floats]:
    """A positive variable's logarithm, the log of that logarithm's slope, and the position of `start`."""
    if (shapes == 1).all():
        log_value = pt.log(pt.softplus(position))
        log_slope = -pt.softplus(-position) - log_value
        first = start / widths + np.log(-np.expm1(-start / widths))
    else:
        widths = np.maximum(widths, start / _MOST_WIDTHS)
        shape = pytensor.shared(shapes)
        minus_log_power = pt.softplus(-position) / shape
        value = -pt.log1mexp(-minus_log_power)
        log_value = pt.log(value)
        log_slope = value - log_value - minus_log_power - pt.softplus(position) - pt.log(shape)
        first = -np.log(np.expm1(-shapes * np.log1p(-np.exp(-np.maximum(start / widths, 1e-12)))))
    # Shared, so that the compiled code serves every data set.
    log_width = pytensor.shared(np.asarray(np.log(widths)))
    return log_width + log_value, log_slope.sum(), first


def whitening(gradient: Callable[[Floats], Floats], centre: Floats, size: int) -> Floats:
    """Axes, as columns, along which the first `size` coordinates are about uncorrelated near `centre`."""
    steps = _STEP * np.eye(size, len(centre))
    slopes = np.array([gradient(centre - step) - gradient(centre + step) for step in steps])[:, :size]
    curvature = np.where(np.isfinite(slopes + slopes.T), slopes + slopes.T, 0) / (4 * _STEP)
    scale = 1 / np.sqrt(np.abs(curvature.diagonal()) + _LEAST_CURVATURE)
    scaled = curvature * scale * scale[:, None]
    np.fill_diagonal(scaled, 1)
    eigenvalues, vectors = np.linalg.eigh(scaled)
    return scale[:, None] * (vectors / np.sqrt(eigenvalues.clip(_LEAST_EIGENVALUE))) @ vectors.T


class Coordinates:
    """A model's variables as parts of one symbolic `position`, which is `start` at `values`."""

    def __init__(self, graph: Graph, values: Floats) -> None:
        model, widths = graph.pymc, graph.point(_widths(graph, values))
        shapes = graph.point(_shapes(graph))
        overrides = graph.point(values / graph.structure.ratio_scale(values))
        point = initial_point(model, overrides)
        size = sum(point[variable.name].size for variable in model.value_vars)
        self.position, self.log_jacobian = pt.vector("position", shape=(size,)), pt.zeros((), "float64")
        self._replacements, self.start = {}, np.empty(0)
        for variable in model.value_vars:
            name, start = model.values_to_rvs[variable].name, point[variable.name]
            places = len(self.start) + np.arange(start.size).reshape(start.shape)
            own = picked(self.position, pytensor.shared(np.asarray(places)), graph.backend)
            if name.startswith(("ratio", "mu")):
                own, log_slope, start = _near_zero(own, np.exp(start), widths[name], shapes[name])
                self.log_jacobian += log_slope
            self._replacements[variable] = variable.type.filter_variable(own)
            self.start = np.append(self.start, start)

    def express(self, outputs: list[Any]) -> list[Any]:
        """Functions of PyMC's value variables, as functions of `position`."""
        return list(graph_replace(outputs, self._replacements, strict=False))
