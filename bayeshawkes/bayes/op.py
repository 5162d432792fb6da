"""The log-likelihood as a PyTensor Op that returns its value and gradient from one pass."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayeshawkes.base import compiling
from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.bayes.internals import register_with_numba
from bayeshawkes.bayes.stack import GRADIENT_HOOK, infer_shape_method
from bayeshawkes.events import kinds
from bayeshawkes.model import cells
from bayeshawkes.process import timeline
from bayeshawkes.process.kernels import interval, lanes, recursion, vector_math
from bayeshawkes.process.kernels.interval import score_bursts_total
from bayeshawkes.process.kernels.recursion import score_total

# A structure's index and a timeline's arrays, in order, with their types and dimensions.
DATA_TYPES = {
    "index": ("int64", 2),
    "durations": ("float64", 1),
    "codes": ("uint8", 1),
    "order": ("uint16", 1),
    "blocks": ("int64", 2),
    "exposures": ("float64", 2),
}


@compiling.kernel()
def _to_tables(values: Floats, index: Ints) -> Floats:
    tables = np.zeros((len(values), 2, index.shape[1]))
    for day in range(len(values)):
        for side in range(2):
            for entry in range(index.shape[1]):
                if index[side, entry] < values.shape[1]:
                    tables[day, side, entry] = values[day, index[side, entry]]
    return tables


@compiling.kernel()
def _by_parameter(gradients: Floats, index: Ints, parameters: int) -> Floats:
    summed = np.zeros((len(gradients), parameters))
    for day in range(len(gradients)):
        for side in range(2):
            for entry in range(index.shape[1]):
                if index[side, entry] < parameters:
                    summed[day, index[side, entry]] += gradients[day, side, entry]
    return summed


class HawkesLogLikelihood(Op):
    """From values [day, parameter] and a timeline to each day's log-likelihood and its gradient."""

    __props__ = ("timescales", "interval")

    def __init__(self, timescales: int, interval: bool = False) -> None:
        self.timescales, self.interval = timescales, interval

    @property
    def kernel(self) -> Any:
        """The compiled loop. Under the interval clock it takes Bursts, whose arrays have the same types."""
        return score_bursts_total if self.interval else score_total

    def __str__(self) -> str:
        """With the cure, since PyTensor shows this where a back end such as JAX cannot convert an Op."""
        return 'HawkesLogLikelihood[compiled; for JAX, use backend="scan"]'

    def make_node(self, *arguments: Any) -> Apply:
        """Check the inputs' types: the compiled loop trusts them."""
        inputs = [pt.as_tensor_variable(argument) for argument in arguments]
        for (name, wanted), given in zip(
            {"values": ("float64", 2), **DATA_TYPES}.items(), inputs, strict=True
        ):
            if (given.dtype, given.ndim) != wanted:
                raise TypeError(f"{name} must be {wanted[0]} with {wanted[1]} dimensions, not {given.type}.")
        return Apply(self, inputs, [pt.dvector("loglik"), inputs[0].type("gradient")])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        """Evaluate for the Python and C back ends."""
        outputs[0][0], outputs[1][0] = _evaluator(self.timescales, self.kernel)(*inputs)

    infer_shape = infer_shape_method(lambda shapes: [shapes[0][:1], shapes[0]])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only the values carry a gradient."""
        return [[True, True]] + [[False, False] for _ in DATA_TYPES]


def _pullback(op: Op, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
    if not isinstance(cotangents[1].type, DisconnectedType):
        raise NotImplementedError("The Op has first derivatives only. For higher ones use backend='scan'.")
    return [cotangents[0][:, None] * outputs[1], *(DisconnectedType()() for _ in DATA_TYPES)]


setattr(HawkesLogLikelihood, GRADIENT_HOOK, _pullback)


def _evaluator(timescales: int, score: Any) -> Any:
    contiguous = np.ascontiguousarray

    def loglik(
        values: Any, index: Any, durations: Any, codes: Any, order: Any, blocks: Any, exposures: Any
    ) -> Any:
        rows, tables = (
            (contiguous(durations), contiguous(codes), contiguous(order)),
            _to_tables(values, index),
        )
        totals, gradients = score(timescales, tables, *rows, contiguous(blocks), contiguous(exposures))
        return totals, _by_parameter(gradients, index, values.shape[1])

    return loglik


def _numba_implementation(op: HawkesLogLikelihood) -> Any:
    return _evaluator(op.timescales, op.kernel)


# PyTensor's own cache key cannot see the kernels' source. The digest is taken at import: after an upgrade
# under a running process, the files no longer describe it.
_BUILT_IN = (compiling, cells, interval, kinds, lanes, recursion, timeline, vector_math)
_DIGEST = compiling.source_digest(__file__, *(module.__file__ for module in _BUILT_IN))
register_with_numba(HawkesLogLikelihood, _numba_implementation, _DIGEST)
