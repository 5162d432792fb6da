"""Uncertainty from blocks of time, for observations that share their outcome with their neighbours."""

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints

BLOCKS = 20
_RESAMPLES = 400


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


def median_interval(values: Floats) -> Floats:
    """A 90% interval for the median of observations in order of time, from resampled blocks."""
    blocks, rng = np.array_split(values, min(BLOCKS, len(values))), np.random.default_rng(0)
    picks = rng.integers(len(blocks), size=(_RESAMPLES, len(blocks)))
    return np.quantile([np.median(np.concatenate([blocks[i] for i in own])) for own in picks], [0.05, 0.95])
