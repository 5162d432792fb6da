import pytest

import bayeshawkes as bh
from tests.market import quotes


@pytest.fixture(scope="session")
def rows():
    return quotes.sample()


@pytest.fixture(scope="session")
def expected(rows):
    """The events of `rows` over the whole file."""
    return bh.extract_events(quotes.frame(rows))
