"""A density as the C functions that nutpie calls, so that its threads never wait for Python."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.compiling import kernel
from bayeshawkes.base.linking import bound_to, by_address

_FLOATS = types.CPointer(types.float64)
_DENSITY = types.int64(types.uint64, _FLOATS, _FLOATS, _FLOATS, types.voidptr)
_FAILED, _NOT_FINITE = 1, 4  # nutpie's codes; it counts both as a divergence


@kernel(reorder=True)
def _turned(vector: Floats, matrix: Floats) -> Floats:
    """The vector, with its first entries multiplied by a square matrix."""
    turned = np.empty(len(vector))
    for row in range(len(matrix)):
        summed = 0.0
        for column in range(len(matrix)):
            summed += matrix[row, column] * vector[column]
        turned[row] = summed
    for row in range(len(matrix), len(vector)):
        turned[row] = vector[row]
    return turned


@kernel(allocates=False)
def _copied(source: Floats, target: Floats) -> bool:
    """Copy a vector, and say whether it is finite."""
    is_finite = True
    for i in range(len(source)):
        target[i] = source[i]
        is_finite &= math.isfinite(source[i])
    return is_finite


class Density:
    """A compiled ``function(point, *data)``, which gives a log density and its gradient, at `address`.

    There it takes a position, whose first `size` coordinates lie along the axes given to `turn_to`.
    """

    def __init__(self, function: Any, data: Sequence[np.ndarray], size: int) -> None:
        # The compiled code holds only their addresses.
        self._function, self._data, self._axes, self._transposed = function, data, np.eye(size), np.eye(size)
        to_point, to_axes = bound_to(_turned, [self._axes]), bound_to(_turned, [self._transposed])
        evaluated, copied = bound_to(function, data), by_address(_copied, np.empty(0), np.empty(0))

        def callback(size: int, position: Any, gradient: Any, log_density: Any, _: Any) -> int:
            try:
                value, slopes = evaluated(to_point(numba.carray(position, size)))
                log_density[0] = value[()]
                is_finite = copied(to_axes(slopes), numba.carray(gradient, size))
            except Exception:
                return _FAILED
            return 0 if is_finite and math.isfinite(log_density[0]) else _NOT_FINITE

        self._callback = numba.cfunc(_DENSITY)(callback)
        self.address = self._callback.address

    def turn_to(self, axes: Floats) -> None:
        """Take positions along these columns from now on."""
        self._axes[:], self._transposed[:] = axes, axes.T

    def gradient(self, position: Floats) -> Floats:
        """The gradient; NaN where the function fails."""
        arrays = np.ascontiguousarray(position), np.full(len(position), np.nan), np.empty(1)
        self._callback.ctypes(len(position), *map(np.ctypeslib.as_ctypes, arrays), None)
        return arrays[1]


@cache
def recording_callback() -> Any:
    """Records a draw's position as it is."""

    def callback(size: int, recorded_size: int, position: Any, recorded: Any, _: Any) -> int:
        for i in range(size):
            recorded[i] = position[i]
        return 0

    return numba.cfunc(types.int64(types.uint64, types.uint64, _FLOATS, _FLOATS, types.voidptr))(callback)
