"""One Op for all picking and placing of parameters, and one for its gradient.

Numba takes seconds to compile each of PyTensor's own ways to index, join, split and reshape. These are a
short loop each, which serves arrays of any size.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import source_digest
from bayeshawkes.bayes.internals import register_with_numba
from bayeshawkes.bayes.stack import GRADIENT_HOOK


class Pick(Op):
    """A source's flat entries at `origins`, in that array's shape, with zeros where it is -1."""

    __props__ = ()

    def make_node(self, source: Any, origins: Any) -> Apply:
        """The output's shape is known."""
        inputs = [pt.as_tensor_variable(source), pt.as_tensor_variable(origins)]
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=inputs[1].type.shape)])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        """Evaluate for the Python and C back ends."""
        source, origins = inputs
        outputs[0][0] = np.where(origins >= 0, source.take(origins), np.float64(0))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only the source carries a gradient."""
        return [[True], [False]]


class PutBack(Op):
    """Adds what was picked to its `origins`, among zeros in the source's shape."""

    __props__ = ()

    def make_node(self, found: Any, origins: Any, source: Any) -> Apply:
        """Only the source's shape is read."""
        return Apply(self, [found, origins, source], [pt.tensor(dtype="float64", shape=source.type.shape)])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        """Evaluate for the Python and C back ends."""
        found, origins, source = inputs
        outputs[0][0] = np.zeros(source.shape)
        np.add.at(outputs[0][0].reshape(-1), origins[origins >= 0], found[origins >= 0])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only what was picked carries a gradient."""
        return [[True], [False], [False]]


def _pick(source: Floats, origins: Ints) -> Floats:
    found = np.empty(origins.shape)
    for i in range(origins.size):
        origin = origins.flat[i]
        found.flat[i] = source.flat[origin] if origin >= 0 else 0.0
    return found


def _put_back(found: Floats, origins: Ints, source: Floats) -> Floats:
    summed = np.zeros(source.shape)
    for i in range(origins.size):
        if origins.flat[i] >= 0:
            summed.flat[origins.flat[i]] += found.flat[i]
    return summed


def _pullback_of_pick(op: Op, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
    source, origins = inputs
    return [PutBack()(cotangents[0], origins, source), DisconnectedType()()]


def _pullback_of_put_back(op: Op, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
    return [Pick()(cotangents[0], inputs[1]), DisconnectedType()(), DisconnectedType()()]


setattr(Pick, GRADIENT_HOOK, _pullback_of_pick)
setattr(PutBack, GRADIENT_HOOK, _pullback_of_put_back)
register_with_numba(Pick, lambda _: _pick, source_digest(__file__))
register_with_numba(PutBack, lambda _: _put_back, source_digest(__file__))


def picked(source: Any, origins: Any, backend: str) -> Any:
    """The source's flat entries at `origins`, in that array's shape, with zeros where it is -1."""
    if backend == "scan":  # which promises a graph of PyTensor's own Ops
        return pt.concatenate([source.ravel(), np.zeros(1)])[origins]
    return Pick()(source, origins)
