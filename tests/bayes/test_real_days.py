import functools

import numpy as np
import pytest

import bayeshawkes as bh
from tests import reference

pytestmark = pytest.mark.parametrize("stock", ["bac", "aig"])


@functools.cache
def read(folder, stock, *days):
    return bh.read_events([folder / "lean" / stock / f"201310{day:02}_quote.zip" for day in days])


@pytest.mark.parametrize("start", [None, reference.by_name(1, 1, 20, 20, *[1] * 8)], ids=["profile", "far"])
def test_flat_map_is_the_mle(data, stock, start):
    events = read(data, stock, 8)
    mle, flat = bh.fit_mle(events), bh.fit_map(events, priors="flat", start=start)
    assert flat.loglik == pytest.approx(mle.loglik, rel=0, abs=1e-4)
    np.testing.assert_allclose(flat.params, mle.params, rtol=1e-3)


def assert_converged(posterior, least_ess):
    table = posterior.summary(derived=True)
    assert table["r_hat"].max() < 1.01
    assert table["ess_bulk"].min() > least_ess
    assert posterior.divergences == 0


@pytest.mark.slow
def test_default_sampling_converges(data, stock):
    assert_converged(bh.sample(read(data, stock, 8), seed=1), 1000)


@pytest.mark.slow
def test_regime_converges_on_one_day(data, stock):
    assert_converged(bh.sample(read(data, stock, 8), "regime", seed=1), 400)


@pytest.mark.slow
def test_hierarchical_model_converges_on_three_days(data, stock):
    posterior = bh.sample(read(data, stock, 7, 8, 9), hierarchical=True, seed=1)
    assert_converged(posterior, 400)
    baselines = posterior.idata["posterior"]["mu_ask_by_day"]
    assert (baselines.sel(day="2013-10-07") < baselines.sel(day="2013-10-08")).mean() > 0.99
