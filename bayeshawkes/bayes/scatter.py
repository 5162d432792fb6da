"""One Op for all picking and placing of parameters.

Numba takes seconds to compile each of PyTensor's own ways to index, join, split and reshape. This is one
short loop, and its gradient is the same loop run the other way.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayeshawkes.base.arrays import Ints
from bayeshawkes.base.compiling import source_digest
from bayeshawkes.bayes.internals import register_with_numba
from bayeshawkes.bayes.stack import GRADIENT_HOOK


class Move(Op):
    """Adds a tensor's flat entries routes[0] to the flat entries routes[1] of zeros of a given shape."""

    __props__ = ("shape", "source_shape")

    def __init__(self, shape: tuple[int, ...], source_shape: tuple[int, ...]) -> None:
        self.shape, self.source_shape = shape, source_shape

    def make_node(self, source: Any, routes: Any) -> Apply:
        """The output's shape is known."""
        inputs = [pt.as_tensor_variable(source), pt.as_tensor_variable(routes)]
        return Apply(self, inputs, [pt.tensor(dtype="float64", shape=self.shape)])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        """Evaluate for the Python and C back ends."""
        source, (origins, places) = inputs
        outputs[0][0] = np.zeros(self.shape)
        np.add.at(outputs[0][0].reshape(-1), places, source.take(origins))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only the source carries a gradient."""
        return [[True], [False]]


def _pullback(op: Move, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
    return [Move(op.source_shape, op.shape)(cotangents[0], inputs[1].data[::-1].copy()), DisconnectedType()()]


def _numba_implementation(op: Move) -> Any:
    shape = op.shape

    def move(source: Any, routes: Any) -> Any:
        moved = np.zeros(shape)
        for i in range(routes.shape[1]):
            moved.flat[routes[1, i]] += source.flat[routes[0, i]]
        return moved

    return move


setattr(Move, GRADIENT_HOOK, _pullback)
register_with_numba(Move, _numba_implementation, source_digest(__file__))


def picked(source: Any, source_shape: tuple[int, ...], origins: Ints, backend: str) -> Any:
    """The source's flat entries at `origins`, in that array's shape, with zeros where it is -1."""
    if backend == "scan":  # which promises a graph of PyTensor's own Ops
        return pt.concatenate([source.ravel(), np.zeros(1)])[origins]
    places = np.flatnonzero(origins >= 0)
    return Move(origins.shape, source_shape)(source, np.stack([origins.ravel()[places], places]))
