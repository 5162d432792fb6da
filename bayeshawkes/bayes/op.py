"""The log-likelihood as a PyTensor Op that returns its value and gradient from one pass."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayeshawkes.base import compiling
from bayeshawkes.bayes.internals import register_with_numba
from bayeshawkes.bayes.stack import GRADIENT_HOOK, infer_shape_method
from bayeshawkes.events import kinds
from bayeshawkes.model import cells
from bayeshawkes.process import timeline
from bayeshawkes.process.kernels import interval, lanes, recursion, vector_math
from bayeshawkes.process.kernels.interval import score_bursts_total
from bayeshawkes.process.kernels.recursion import score_total

# The arrays of a timeline, in order, with their types and dimensions.
DATA_TYPES = {
    "durations": ("float64", 1),
    "codes": ("uint8", 1),
    "order": ("uint16", 1),
    "blocks": ("int64", 2),
    "exposures": ("float64", 2),
}


class HawkesLogLikelihood(Op):
    """From tables [day, side, entry] and a timeline to each day's log-likelihood and its gradient."""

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
            {"tables": ("float64", 3), **DATA_TYPES}.items(), inputs, strict=True
        ):
            if (given.dtype, given.ndim) != wanted:
                raise TypeError(f"{name} must be {wanted[0]} with {wanted[1]} dimensions, not {given.type}.")
        return Apply(self, inputs, [pt.dvector("loglik"), inputs[0].type("gradient")])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        """Evaluate for the Python and C back ends."""
        outputs[0][0], outputs[1][0] = self.kernel(self.timescales, *map(np.ascontiguousarray, inputs))

    infer_shape = infer_shape_method(lambda shapes: [shapes[0][:1], shapes[0]])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only the tables carry a gradient."""
        return [[True, True]] + [[False, False] for _ in DATA_TYPES]


def _pullback(op: Op, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
    if not isinstance(cotangents[1].type, DisconnectedType):
        raise NotImplementedError("The Op has first derivatives only. For higher ones use backend='scan'.")
    return [cotangents[0][:, None, None] * outputs[1], *(DisconnectedType()() for _ in DATA_TYPES)]


setattr(HawkesLogLikelihood, GRADIENT_HOOK, _pullback)


def _source_digest() -> int:
    """A number that changes with the kernel's source, which PyTensor's own cache key cannot see."""
    modules = (compiling, cells, interval, kinds, lanes, recursion, timeline, vector_math)
    files = [__file__, *(str(module.__file__) for module in modules)]
    return int(hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()[:15], 16)


def _numba_implementation(op: HawkesLogLikelihood) -> Any:
    timescales, score, contiguous = op.timescales, op.kernel, np.ascontiguousarray

    def loglik(tables: Any, durations: Any, codes: Any, order: Any, blocks: Any, exposures: Any) -> Any:
        rows = contiguous(durations), contiguous(codes), contiguous(order)
        return score(timescales, contiguous(tables), *rows, contiguous(blocks), contiguous(exposures))

    return loglik


# The digest is taken at import: after an upgrade under a running process, the files no longer describe it.
register_with_numba(HawkesLogLikelihood, _numba_implementation, _source_digest())
