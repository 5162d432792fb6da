import ctypes

import numba
import numpy as np
import pytest

from bayeshawkes.bayes.callbacks import Density

PRECISION = np.array([[4.0, 1, 0], [1, 2, 1], [0, 1, 3]])


@numba.njit
def normal(point, precision):
    if point[2] > 100:
        raise ValueError("outside")
    value, slopes = np.zeros(()), np.zeros(3)
    for i in range(3):
        for j in range(3):
            slopes[i] -= precision[i, j] * point[j]
        value[()] += slopes[i] * point[i] / 2
    return value, slopes


def test_nutpie_gets_the_density_along_the_axes_and_a_code_for_each_failure():
    density, axes = Density(normal, [PRECISION], 2), np.array([[1.0, 2, 0], [0, 3, 0], [0, 0, 1]])
    density.turn_to(axes[:2, :2])
    call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(density.address)

    def at(*position):
        arrays = np.array(position, float), np.empty(3), np.empty(1)
        return call(3, *(array.ctypes.data for array in arrays), None), *arrays

    code, position, gradient, value = at(1, -2, 0.5)
    turned = axes.T @ PRECISION @ axes
    assert (code, value[0]) == (0, pytest.approx(-position @ turned @ position / 2))
    assert gradient == pytest.approx(-turned @ position)
    assert (at(np.inf, 0, 0)[0], at(0, 0, 101)[0]) == (4, 1)
    assert np.isnan(density.gradient(np.array([0.0, 0, 101]))).all()
