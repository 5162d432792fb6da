import math
import re

import numba
import numpy as np
import pytest

from bayeshawkes.process.kernels import recursion
from bayeshawkes.process.kernels.vector_math import fill_decays, invert, sum_of_logs


def test_decays_and_their_complements_have_full_relative_precision():
    exponents = np.concatenate([[0], np.geomspace(1e-300, 700, 5000), np.linspace(0, 40, 5000)])
    kept, lost = np.empty((2, len(exponents)))
    fill_decays(exponents, 1.0, kept, lost)
    np.testing.assert_allclose(kept, np.exp(-exponents), rtol=2e-15)
    np.testing.assert_allclose(lost, -np.expm1(-exponents), rtol=2e-15)


def test_a_long_wait_leaves_exactly_nothing():
    kept, lost = np.empty((2, 3))
    fill_decays(np.array([710, 1e150, 1e300]), 1e10, kept, lost)
    assert (kept.tolist(), lost.tolist()) == ([0] * 3, [1] * 3)


@pytest.mark.parametrize(
    "values",
    [np.empty(0), np.geomspace(1e-300, 1e200, 511), np.full(1000, 1.9999), np.array([5e-324, 3.0])],
    ids=["none", "wide range", "largest mantissas", "subnormal"],
)
def test_the_sum_of_logs(values):
    assert sum_of_logs(values) == pytest.approx(math.fsum(map(math.log, values)), rel=1e-14)


@pytest.mark.parametrize(
    ("odd", "expected"), [(0, -np.inf), (np.inf, np.inf), (-1, np.nan), (np.nan, np.nan)]
)
def test_the_sum_of_logs_keeps_infinities_and_nans(odd, expected):
    np.testing.assert_equal(sum_of_logs(np.array([2.0, odd, 3.0])), expected)


def optimised_code(function, *arguments):
    """The kernel's LLVM code. It is compiled anew, since code from the cache cannot be inspected."""
    fresh = numba.jit(**function.targetoptions)(function.py_func)
    fresh(*arguments)
    return fresh.inspect_llvm(fresh.signatures[0])


# Every 64-bit CPU that Numba supports has vectors of at least two doubles.
@pytest.mark.parametrize(
    ("function", "arguments", "instruction"),
    [
        (fill_decays, (np.ones(9), 1.0, np.empty(9), np.empty(9)), "fmul"),
        (sum_of_logs, (np.ones(9),), "fmul"),
        (invert, (np.ones(9), np.empty(9)), "fdiv"),
    ],
    ids=["fill_decays", "sum_of_logs", "invert"],
)
def test_the_array_loops_vectorise(function, arguments, instruction):
    assert re.search(
        rf"{instruction} [a-z ]*<(vscale x )?\d+ x double>", optimised_code(function, *arguments)
    )


def test_the_recursion_moves_four_memories_at_once_and_calls_no_exponential():
    rows, fours = np.ones(9), np.zeros((9, 4))
    code = optimised_code(
        recursion._advance, rows, np.zeros(9, np.uint8), 1.0, rows.copy(), rows.copy(), *[fours] * 4
    )
    assert re.search(r"fmul [a-z ]*<4 x double>", code)
    assert not re.search(r"@(llvm\.)?(exp|expm1|log)\b", code)
