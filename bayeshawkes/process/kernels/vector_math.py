"""Exponentials and logarithms of whole arrays, written so that they compile to SIMD code.

The C library's functions are called one value at a time, and would cost more than all the rest
of the recursion.
"""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.compiling import kernel

# ln 2 in two parts, so that a whole multiple of the first is exact.
_LN2_HEAD = float.fromhex("0x1.62e42feep-1")
_LN2_TAIL = 1.9082149292705877e-10
_UNDERFLOW = -1023 * math.log(2)  # here the exponent bits below are all zero, which is 0.0
_ROUNDER = 1.5 * 2**52 + 1023  # adding it rounds to a whole n, and leaves 2^n's exponent in the lowest bits
_TAYLOR = np.array([1 / math.factorial(power) for power in range(12, 0, -1)])
_MANTISSA_BITS = (1 << 52) - 1
_BITS_OF_ONE = 1023 << 52


@kernel(allocates=False)
def fill_decays(durations: Floats, beta: float, kept: Floats, lost: Floats) -> None:
    """Set kept = exp(-beta duration) and lost = 1 - kept, each to full relative precision."""
    # exp(x) = 2^n (1 + excess), where x = n ln 2 + rest and excess = expm1(rest).
    # Two short loops keep more rows in flight than one long one.
    for i in range(len(durations)):
        x = max(-beta * durations[i], _UNDERFLOW)
        shifted = x * (1 / math.log(2)) + _ROUNDER
        n = shifted - _ROUNDER
        kept[i] = np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)
        lost[i] = x - n * _LN2_HEAD - n * _LN2_TAIL
    for i in range(len(durations)):
        scale, rest = kept[i], lost[i]
        square, odd, even = rest * rest, _TAYLOR[1], _TAYLOR[0]  # two chains of arithmetic run side by side
        for k in range(1, 6):
            odd, even = odd * square + _TAYLOR[2 * k + 1], even * square + _TAYLOR[2 * k]
        excess = odd * rest + even * square
        kept[i] = scale + scale * excess
        lost[i] = (1.0 - scale) - scale * excess


@kernel(reorder=True, allocates=False)
def sum_of_logs(values: Floats) -> float:
    """The sum of the logarithms of up to 1,000 values: so many mantissas multiply without overflow."""
    product, exponents, unusual = 1.0, 0, 0
    for i in range(len(values)):
        bits = np.float64(values[i]).view(np.int64)
        exponent = bits >> 52
        product *= np.int64(bits & _MANTISSA_BITS | _BITS_OF_ONE).view(np.float64)
        exponents += int(exponent) - 1023
        unusual += (exponent <= 0) | (exponent == 2047)  # zero, negative, subnormal or not finite
    if unusual:
        summed = 0.0
        for i in range(len(values)):
            summed += math.log(values[i])
        return summed
    return math.log(product) + exponents * math.log(2)


@kernel(reorder=True, allocates=False)
def invert(values: Floats, inverses: Floats) -> tuple[float, float]:
    """Set inverses = 1 / values, and return their sum and the sum of their squares."""
    summed = squares = 0.0
    for i in range(len(values)):
        inverse = inverses[i] = 1.0 / values[i]
        summed += inverse
        squares += inverse * inverse
    return summed, squares
