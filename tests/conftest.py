import gc
import os
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import settings

import bayeshawkes as bh
from bayeshawkes.cli.main import main

matplotlib.use("Agg")
gc.set_threshold(100_000, 50)  # as the command does: searching PyMC and Numba for garbage is slow
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("BAYESHAWKES_DATA")
    if not folder:
        pytest.skip("BAYESHAWKES_DATA is unset: the real quote files cannot be redistributed")
    return Path(folder)


@pytest.fixture(scope="session")
def book_day():
    return bh.example_events(book=True)


@pytest.fixture(scope="session")
def analysis():
    return bh.analyze(bh.example_events(), seed=1)


@pytest.fixture
def shell(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayeshawkes", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stopped:
            warnings.simplefilter("always", bh.BayesHawkesWarning)
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stopped.value.code, out=out, err=err)

    return run
