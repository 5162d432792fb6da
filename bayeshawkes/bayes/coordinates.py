"""The coordinates in which nutpie moves: PyMC's own, except for baselines and branching ratios.

Many of those lie within a deviation or two of zero. In logarithms their posterior is a long tail
against a steep wall, where chains mix slowly. So each is width * softplus(z), which is
exponential in z below about one deviation and linear above. With held decays it is the square of that,
which shortens the far longer tail that their prior has toward zero. That changes no density. Nor does turning
the axes so that the parameters are about uncorrelated, which nutpie's own scaling of each axis cannot do.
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
from bayeshawkes.process.design import designs_of, information
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import timeline_of

_STEP = 1e-4
_LEAST_CURVATURE = 0.1  # about a prior's
_LEAST_EIGENVALUE = 0.25  # the curvature at one point is a rough guide, so no direction is more than doubled


def _widths(graph: Graph, values: Floats) -> Floats:
    """Roughly each coefficient's posterior deviation: from the slope at zero, and else the curvature."""
    days, structure = graph.days, graph.structure
    slopes = score_timeline(timeline_of(days, structure), structure, values)[1].sum(axis=0)
    curvatures = np.abs(information(designs_of(days, structure), values).diagonal())
    # The one stands for the prior, where the data say nothing.
    return 1 / (1 + (np.abs(slopes) + np.sqrt(curvatures)) * structure.ratio_scale(values))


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
    """A model's variables as symbolic `inputs`: parts of one vector, which is `start` at `values`."""

    def __init__(self, graph: Graph, values: Floats) -> None:
        model, widths = graph.pymc, graph.point(_widths(graph, values))
        overrides = graph.point(values / graph.structure.ratio_scale(values))
        point = initial_point(model, overrides)
        self.inputs, self.log_jacobian = list[Any](), pt.zeros((), "float64")
        self._replacements, self._parts, self.start = {}, [], np.empty(0)
        for variable in model.value_vars:
            name, start, first = model.values_to_rvs[variable].name, point[variable.name], len(self.start)
            self.inputs.append(own := pt.tensor(name, dtype="float64", shape=start.shape))
            self._parts.append((slice(first, first + start.size), start.shape))
            if name.startswith(("ratio", "mu")):
                # Shared, so that the compiled code serves every data set.
                log_width = pytensor.shared(np.asarray(np.log(widths[name])), shape=start.shape)
                log_softplus, power = pt.log(pt.softplus(own)), 2.0 if graph.structure.held else 1.0
                self.log_jacobian -= (pt.softplus(-own) + log_softplus).sum()
                own = log_width + power * log_softplus
                scaled = (np.exp(start) / widths[name]) ** (1 / power)
                start = scaled + np.log(-np.expm1(-scaled))
            self._replacements[variable] = variable.type.filter_variable(own)
            self.start = np.append(self.start, start)

    def split(self, position: Floats) -> list[Floats]:
        """The values of `inputs`. Cutting them in the graph would add seconds to compiling it."""
        return [position[part].reshape(shape) for part, shape in self._parts]

    def express(self, outputs: list[Any]) -> list[Any]:
        """Functions of PyMC's value variables, as functions of `inputs`."""
        return list(graph_replace(outputs, self._replacements, strict=False))
