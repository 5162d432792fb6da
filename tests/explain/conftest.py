import warnings

import pytest

import bayeshawkes as bh
from tests.bayes.shared import SAVED
from tests.explain.shared import TRUTH


@pytest.fixture(scope="session")
def fit():
    return bh.fit_mle(bh.simulate(TRUTH, 2000, seed=1, start="10:00"))


@pytest.fixture(scope="session")
def flow(book_day):
    return bh.fit_map(book_day.until(3000), bh.Model("flow", decays=[1000, 30, 1]))


@pytest.fixture(scope="session")
def saved_posterior():
    return bh.load(SAVED)


@pytest.fixture(scope="session")
def hierarchical():
    with warnings.catch_warnings(action="ignore", category=bh.BayesHawkesWarning):
        return bh.load(SAVED.with_name("hierarchical.nc"))
