"""Uncertainty for observations that share their outcome with their neighbours.

There is one method: cut the observations into blocks of time, and take the blocks as independent. A sum's
error then has a formula, `error_of_sum`. Any other figure is worked out again on `resampled_blocks`.
"""

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints

BLOCKS = 20
_RESAMPLES = 1000


def block_numbers(count: int, blocks: int = BLOCKS) -> Ints:
    """The block of each of `count` observations in order of time. Blocks hold equally many, within one."""
    return np.arange(count) * min(blocks, count) // max(count, 1)


def error_of_sum(by_block: Floats) -> Floats:
    """The standard error of a sum over blocks, which are the first axis."""
    return np.sqrt(len(by_block) * by_block.var(axis=0, ddof=1))


def ratio_and_error(sums: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The mean for each observation, and its standard error, from each block's sum and count."""
    total = counts.sum()
    mean = float(sums.sum() / total)
    if len(sums) < 2 or not np.isfinite(mean):
        return mean, np.nan
    return mean, float(error_of_sum(sums - mean * counts) / total)


def mean_and_error(values: Floats) -> tuple[float, float]:
    """The mean of observations in order of time, and its standard error."""
    if not len(values):
        return np.nan, np.nan
    blocks = block_numbers(len(values))
    return ratio_and_error(np.bincount(blocks, values), np.bincount(blocks))


def resampled_blocks() -> Ints:
    """How often each block is drawn in each resample, as [resample, block]. The draws are always the same."""
    return np.random.default_rng(0).multinomial(BLOCKS, np.full(BLOCKS, 1 / BLOCKS), _RESAMPLES)


def median_interval(values: Floats) -> Floats:
    """A 90% interval for the median of at least BLOCKS observations in order of time."""
    order = np.argsort(values)
    ranked, blocks = values[order], block_numbers(len(values))[order]
    medians = []
    for drawn in resampled_blocks():
        below = np.cumsum(drawn[blocks])
        medians.append(ranked[np.searchsorted(below, below[-1] / 2)])
    return np.quantile(medians, [0.05, 0.95])
