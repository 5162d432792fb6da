import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from bayeshawkes.bayes.scatter import picked


@pytest.mark.parametrize(
    ("backend", "mode"), [("numba", "FAST_COMPILE"), ("numba", "NUMBA"), ("scan", "FAST_COMPILE")]
)
def test_entries_are_picked_and_their_gradients_summed(backend, mode):
    source = pt.tensor(dtype="float64", shape=(2, 3))
    found = picked(source, np.array([4, -1, 4, 1]), backend)
    slope = pt.grad((found * np.array([1.0, 10, 100, 1000])).sum(), source)
    strided = np.array([[1.0, 4], [2, 5], [3, 6]]).T
    values, gradient = pytensor.function([source], [found, slope], mode=mode)(strided)
    assert values.tolist() == [5, 0, 5, 2]
    assert gradient.tolist() == [[0, 1000, 0], [0, 101, 0]]
