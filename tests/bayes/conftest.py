"""Each distinct graph takes some seconds to compile on a cold machine, so tests share a few."""

import pytest

import bayeshawkes as bh
from tests.bayes.shared import TRUTH


@pytest.fixture(scope="session")
def day():
    return bh.simulate(TRUTH, 1000, seed=1)


@pytest.fixture(scope="session")
def posterior(day):
    return bh.sample(day, seed=1)
