import pytest

import bayeshawkes as bh
from tests.reference import MODELS, STUDY


@pytest.fixture(scope="session")
def events():
    return bh.simulate(STUDY, 2000, seed=1, start="10:00")


@pytest.fixture(scope="session")
def fits(events):
    return {model: bh.fit_mle(events, model) for model in MODELS}
