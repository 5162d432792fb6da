import pytest

import bayeshawkes as bh
from tests.bayes.shared import SAVED, TRUTH


@pytest.fixture(scope="session")
def fit():
    return bh.fit_mle(bh.simulate(TRUTH, 3000, seed=1))


@pytest.fixture(scope="session")
def posterior():
    """Loaded, so that these tests never wait for PyMC."""
    return bh.load(SAVED)
