"""Uncertainty from blocks of time, for observations that share their outcome with their neighbours."""

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints

BLOCKS = 20


def time_blocks(count: int) -> Ints:
    """The block of each of `count` observations in order of time."""
    return np.arange(count) * min(BLOCKS, count) // max(count, 1)


def mean_and_error(values: Floats) -> tuple[float, float]:
    """The mean of observations in order of time, and its standard error with blocks as independent."""
    if not len(values):
        return np.nan, np.nan
    mean = float(np.mean(values))
    if len(values) < 2 or not np.isfinite(mean):
        return mean, np.nan
    sums = np.bincount(time_blocks(len(values)), values - mean)
    return mean, float(np.sqrt(len(sums) * sums.var(ddof=1)) / len(values))
