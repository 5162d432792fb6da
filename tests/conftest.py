import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("BAYESHAWKES_DATA")
    if not folder:
        pytest.skip("BAYESHAWKES_DATA is unset: the real quote files cannot be redistributed")
    return Path(folder)
