"""The log-likelihood as a PyTensor Op that returns its value and gradient from one pass."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayeshawkes.base import compiling, linking
from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.linking import by_address
from bayeshawkes.bayes.internals import register_with_numba
from bayeshawkes.bayes.stack import GRADIENT_HOOK, infer_shape_method
from bayeshawkes.events import kinds
from bayeshawkes.model import cells
from bayeshawkes.process import codes
from bayeshawkes.process.kernels import general, interval, lanes, memory, recursion, vector_math
from bayeshawkes.process.likelihood import BURSTS, NARROW, ROWS, STORED, Route

_LOOPS = {
    NARROW: recursion.score_total,
    BURSTS: interval.score_bursts_total,
    ROWS: general.score_rows,
    STORED: general.score_stored,
}


@compiling.kernel()
def _to_tables(values: Floats, index: Ints, weights: Floats) -> Floats:
    tables = np.zeros((len(values), index.shape[0], index.shape[1]))
    for day in range(len(values)):
        for row in range(index.shape[0]):
            for entry in range(index.shape[1]):
                if index[row, entry] < values.shape[1]:
                    tables[day, row, entry] = values[day, index[row, entry]] * weights[row, entry]
    return tables


@compiling.kernel()
def _by_parameter(gradients: Floats, index: Ints, weights: Floats, parameters: int) -> Floats:
    summed = np.zeros((len(gradients), parameters))
    for day in range(len(gradients)):
        for row in range(index.shape[0]):
            for entry in range(index.shape[1]):
                if index[row, entry] < parameters:
                    summed[day, index[row, entry]] += gradients[day, row, entry] * weights[row, entry]
    return summed


def route_data(route: Route) -> dict[str, np.ndarray]:
    """The Op's inputs after the values."""
    return {"index": route.filled_by, "weights": route.weights, **route.arrays}


class HawkesLogLikelihood(Op):
    """From values [day, parameter] and a route's data to each day's log-likelihood and its gradient."""

    __props__ = ("loop", "shape", "types")

    def __init__(self, route: Route) -> None:
        self.loop, self.shape = route.loop, route.shape
        data = ((name, array.dtype.name, array.ndim) for name, array in route_data(route).items())
        self.types = (("values", "float64", 2), *data)

    def __str__(self) -> str:
        """With the cure, since PyTensor shows this where a back end such as JAX cannot convert an Op."""
        return 'HawkesLogLikelihood[compiled; for JAX, use backend="scan"]'

    def make_node(self, *arguments: Any) -> Apply:
        """Check the inputs' types: the compiled loop trusts them."""
        inputs = [pt.as_tensor_variable(argument) for argument in arguments]
        for given, (name, dtype, dimensions) in zip(inputs, self.types, strict=True):
            if (given.dtype, given.ndim) != (dtype, dimensions):
                raise TypeError(f"{name} must be {dtype} with {dimensions} dimensions, not {given.type}.")
        return Apply(self, inputs, [pt.dvector("loglik"), inputs[0].type("gradient")])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        """Evaluate for the Python and C back ends."""
        outputs[0][0], outputs[1][0] = _evaluator(self, lambda kernel, *_: kernel)(*inputs)

    infer_shape = infer_shape_method(lambda shapes: [shapes[0][:1], shapes[0]])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only the values carry a gradient."""
        return [[True, True]] + [[False, False] for _ in node.inputs[1:]]


def _pullback(op: Op, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
    if not isinstance(cotangents[1].type, DisconnectedType):
        raise NotImplementedError("The Op has first derivatives only. For higher ones use backend='scan'.")
    return [cotangents[0][:, None] * outputs[1], *(DisconnectedType()() for _ in inputs[1:])]


setattr(HawkesLogLikelihood, GRADIENT_HOOK, _pullback)


def _evaluator(op: HawkesLogLikelihood, linked: Callable[..., Any] = by_address) -> Any:
    """The Op as a function that Numba can compile, which needs every array named and known as contiguous."""
    values, index, weights, *data = (np.empty((0,) * dimensions, dtype) for _, dtype, dimensions in op.types)
    tables, no_blocks, whole = np.empty((0, 0, 0)), np.empty(0), np.ascontiguousarray
    to_tables = linked(_to_tables, values, index, weights)
    by_parameter = linked(_by_parameter, tables, index, weights, 0)
    shape, is_narrow = op.shape, op.loop in (NARROW, BURSTS)
    examples = (shape[0], tables, *data) if is_narrow else (shape, tables, *data, no_blocks)
    loop = linked(_LOOPS[op.loop], *examples)

    def of_five(values: Any, index: Any, weights: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
        tables = to_tables(whole(values), whole(index), whole(weights))
        totals, gradients = loop(shape[0], tables, whole(a), whole(b), whole(c), whole(d), whole(e))
        return totals, by_parameter(gradients, whole(index), whole(weights), values.shape[1])

    def of_eight(
        values: Any, index: Any, weights: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any
    ) -> Any:
        tables = to_tables(whole(values), whole(index), whole(weights))
        arrays = whole(a), whole(b), whole(c), whole(d), whole(e), whole(f), whole(g), whole(h), np.empty(0)
        totals, gradients = loop(shape, tables, *arrays)
        return totals, by_parameter(gradients, whole(index), whole(weights), values.shape[1])

    return of_five if is_narrow else of_eight


def compile_loops(route: Route) -> None:
    """Compile the loops that the Op calls on such a route, ahead of any graph."""
    _evaluator(HawkesLogLikelihood(route))


# PyTensor's own cache key cannot see the kernels' source. The digest is taken at import: after an upgrade
# under a running process, the files no longer describe it.
_BUILT_IN = (
    compiling,
    linking,
    cells,
    codes,
    general,
    interval,
    kinds,
    lanes,
    memory,
    recursion,
    vector_math,
)
_DIGEST = compiling.source_digest(__file__, *(module.__file__ for module in _BUILT_IN))
register_with_numba(HawkesLogLikelihood, _evaluator, _DIGEST)
