"""The inner problem: with the decays held, a part's log-likelihood is concave in its coefficients.

It is solved in shares, a coefficient times its exposure, which is the number of events that the
coefficient accounts for. In shares the objective is sum(log intensity) - sum(shares), on shares >= 0.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from bayeshawkes.base.arrays import Floats

# From shares to sum(log intensity), its gradient and minus its Hessian.
Terms = Callable[[Floats], tuple[float, Floats, Floats]]

_MOST_ITERATIONS = 200
_FAR_FROM_OPTIMUM = 3.0  # a gradient this large means some event's intensity is much too small


class Solution(NamedTuple):
    """Shares, the objective there, and how much higher the optimum can be at most."""

    shares: Floats
    value: float
    gap: float


def _duality_gap(shares: Floats, gradient: Floats, events: int) -> float:
    """The dual bound less the objective. With no fixed part and shares that sum to n, n log(max gradient)."""
    fixed_part = max(events - float(gradient @ shares), 0.0)
    stretch = max(float(gradient.max(initial=0)), fixed_part / events)
    return events * (math.log(stretch) - 1) + fixed_part / stretch + float(shares.sum())


def _newton_target(shares: Floats, gradient: Floats, information: Floats, events: int) -> Floats:
    """The maximum over shares >= 0 of the local quadratic. A ridge covers empty and collinear columns."""
    scale = np.sqrt(information.diagonal() * (1 + 1e-11) + 1e-7 / events)
    scaled = information / scale / scale[:, None]
    scaled.flat[:: len(scale) + 1] = 1.0
    root = lapack.dpotrf(scaled)[0]
    wanted = root @ (shares * scale) + lapack.dtrtrs(root, (gradient - 1) / scale, trans=1)[0]
    return nnls(root, wanted, maxiter=30 * len(scale))[0] / scale


def maximise(terms: Terms, shares: Floats, events: int, tolerance: float) -> Solution:
    """Ascend from positive `shares` until the duality gap certifies the optimum to `tolerance`."""
    if events == 0:
        return Solution(np.zeros_like(shares), 0.0, 0.0)
    logs, gradient, information = terms(shares)
    if not math.isfinite(logs) or len(shares) == 0:  # an impossible event, or nothing to choose
        return Solution(shares, logs, 0.0)
    for _ in range(_MOST_ITERATIONS):
        value, gap = logs - shares.sum(), _duality_gap(shares, gradient, events)
        if gap <= tolerance:
            break
        steepest = gradient.max()
        if steepest > _FAR_FROM_OPTIMUM and shares[gradient.argmax()] > 0:
            # Newton's method would only double such a share at each step; an EM step restores it at once.
            shares = shares * gradient
            logs, gradient, information = terms(shares)
            continue
        step = _newton_target(shares, gradient, information, events) - shares
        rounding = 1e-13 * (abs(logs) + events)
        for length in (1.0, 0.9, *0.5 ** np.arange(1, 30)):
            trial = shares + length * step
            found = terms(trial)
            starved = length == 1 and not found[1].max() <= max(steepest, _FAR_FROM_OPTIMUM)
            # By concavity the slope bounds the rise too, where millions of logarithms blur its sum.
            rise = max(found[0] - trial.sum() - value, length * (found[1] - 1) @ step)
            if math.isfinite(found[0]) and rise >= -rounding and not starved:
                break
        else:
            break
        shares, (logs, gradient, information) = trial, found
    return Solution(shares, logs - shares.sum(), _duality_gap(shares, gradient, events))
