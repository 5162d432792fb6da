"""The coordinates in which nutpie moves: PyMC's own, except for baselines and branching ratios.

Many of those lie within a deviation or two of zero. In logarithms their posterior is a long tail
against a steep wall, where chains mix slowly. So each is width * softplus(z), which is
exponential in z below about one deviation and linear above. That changes no density.
"""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayeshawkes.base.arrays import Floats
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.internals import initial_point
from bayeshawkes.process.design import information, side_designs
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import timeline_of


def _widths(graph: Graph, values: Floats) -> Floats:
    """Roughly each coefficient's posterior deviation: from the slope at zero, and else the curvature."""
    days, structure = graph.days, graph.structure
    slopes = score_timeline(timeline_of(days, structure), structure, values)[1].sum(axis=0)
    curvatures = np.abs(information(side_designs(days, structure), structure, values).diagonal())
    # The one stands for the prior, where the data say nothing.
    return 1 / (1 + (np.abs(slopes) + np.sqrt(curvatures)) * structure.ratio_scale(values))


class Coordinates:
    """One symbolic vector, `position`, for all of a model's variables. It equals `start` at `values`."""

    def __init__(self, graph: Graph, values: Floats) -> None:
        model, widths = graph.pymc, graph.point(_widths(graph, values))
        overrides = graph.point(values / graph.structure.ratio_scale(values))
        point = initial_point(model, overrides)
        self.position, self.log_jacobian = pt.dvector("position"), pt.zeros((), "float64")
        self._replacements, self.start = {}, np.empty(0)
        for variable in model.value_vars:
            name, start, first = model.values_to_rvs[variable].name, point[variable.name], len(self.start)
            own = self.position[first : first + start.size].reshape(start.shape)
            if name.startswith(("ratio", "mu")):
                # Shared, so that the compiled code serves every data set.
                log_width = pytensor.shared(np.asarray(np.log(widths[name])), shape=start.shape)
                log_softplus = pt.log(pt.softplus(own))
                self.log_jacobian -= (pt.softplus(-own) + log_softplus).sum()
                own, scaled = log_width + log_softplus, np.exp(start) / widths[name]
                start = scaled + np.log(-np.expm1(-scaled))
            self._replacements[variable] = variable.type.filter_variable(own)
            self.start = np.append(self.start, start)

    def express(self, outputs: list[Any]) -> list[Any]:
        """Functions of PyMC's value variables, as functions of `position`."""
        return list(graph_replace(outputs, self._replacements, strict=False))
