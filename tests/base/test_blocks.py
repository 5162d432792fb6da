import numpy as np
import pytest

from bayeshawkes.base.blocks import block_numbers, mean_and_error, median_interval, resampled_blocks


def runs(rng, count=200, length=10):
    """Observations that come in runs of one value, so that there are only `count` independent ones."""
    return np.repeat(rng.standard_normal(count), length)


def test_the_error_is_the_spread_of_the_mean_over_repeats():
    rng = np.random.default_rng(1)
    means, errors = np.transpose([mean_and_error(runs(rng)) for _ in range(400)])
    assert errors.mean() == pytest.approx(means.std(), rel=0.1)


def test_resampling_gives_the_same_error_as_the_formula():
    values = runs(np.random.default_rng(2))
    sums = np.bincount(block_numbers(len(values)), values)
    resampled = resampled_blocks() @ sums / len(values)
    assert resampled.std() == pytest.approx(mean_and_error(values)[1], rel=0.1)


def test_the_medians_interval_covers_it():
    rng = np.random.default_rng(3)
    intervals = np.array([median_interval(runs(rng, 100, 2)) for _ in range(60)])
    assert 0.75 < np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0)) < 1
