import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeshawkes as bh
from bayeshawkes.bayes import posterior as posterior_module
from bayeshawkes.bayes.stack import group_of
from tests import reference
from tests.bayes.shared import SAVED, arviz


def test_a_posterior_comes_back_whole(posterior, tmp_path):
    posterior.add_log_likelihood(blocks=5)
    posterior.save(tmp_path / "posterior.nc")
    loaded = bh.load(tmp_path / "posterior.nc")
    for name in ("model", "events", "settings", "converged", "divergences", "warnings"):
        assert getattr(loaded, name) == getattr(posterior, name)
    assert type(loaded.idata) is type(posterior.idata)
    for group in ("posterior", "sample_stats", "log_likelihood"):
        xr.testing.assert_equal(group_of(loaded.idata, group), group_of(posterior.idata, group))
    pd.testing.assert_frame_equal(loaded.summary(derived=True), posterior.summary(derived=True))


@pytest.mark.slow
def test_warnings_and_divergences_come_back(tmp_path):
    with pytest.warns(bh.BayesHawkesWarning):
        poor = bh.sample(reference.two_peaked_events(), draws=50, tune=100, max_energy_error=0.01, seed=1)
    poor.save(tmp_path / "poor.nc")
    loaded = bh.load(tmp_path / "poor.nc")
    assert loaded.divergences == poor.divergences > 0
    assert loaded.warnings == poor.warnings
    assert len(loaded.warnings) == 1


def test_arviz_alone_opens_a_saved_posterior(posterior, tmp_path):
    posterior.save(tmp_path / "posterior.nc")
    table = arviz().summary(arviz().from_netcdf(tmp_path / "posterior.nc"), kind="stats", round_to="none")
    np.testing.assert_allclose(table.loc[posterior.params.index, "mean"].astype(float), posterior.params)


def test_format_version_1_still_opens():
    loaded = bh.load(SAVED)
    assert loaded.model == bh.Model(priors={"ratio": "Exponential(2)"})
    assert len(loaded.events) == 263
    assert loaded.settings["seed"] == 1
    assert loaded.params["beta_ask"] == pytest.approx(35.231181)
    assert dict(loaded.idata["posterior"].sizes) == {"chain": 2, "draw": 200, "baseline": 2, "jump": 8}


def test_priors_outlive_a_change_of_the_defaults(monkeypatch):
    monkeypatch.setitem(posterior_module.DEFAULT_PRIORS, "mu", "Exponential(5)")
    expected = bh.Model(priors={"mu": "LogNormal(log(0.1), 3)", "ratio": "Exponential(2)"})
    assert bh.load(SAVED).model == expected


def test_loading_and_using_a_posterior_needs_no_pymc():
    script = (
        "import sys, bayeshawkes as bh; posterior = bh.load(sys.argv[1]); str(posterior); "
        "bh.place_order(posterior, fills=(0.7, 0.5, 0.3), draws=5); "
        "print(sorted({'pymc', 'pytensor', 'nutpie'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", script, SAVED], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[]"
