"""PyMC's own functions, inside build_model, on what sample returns."""

import copy

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import bayeshawkes as bh
from bayeshawkes.bayes.graph import pm
from bayeshawkes.bayes.stack import group_of
from tests.bayes.shared import SAVED, TRUTH, arviz

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "ignore:DataTree.ds is deprecated",
        "ignore:Passing a dict or None",
        "ignore:PyTensor could not link to a BLAS",
        "ignore:The posterior of .* did not converge",
        "ignore:Estimated shape parameter of Pareto",
    ),
]
BRIEF = {"draws": 50, "tune": 150, "chains": 2, "seed": 1}


def unlike_days():
    days = [bh.simulate(TRUTH | {"mu_ask": mu}, 400, seed=seed) for seed, mu in enumerate((0.05, 0.1, 0.3))]
    return bh.Events.concat(days)


def with_a_covariate():
    frame = pd.DataFrame({"time": np.arange(0.0, 400, 10), "vix": np.arange(40) % 7 * 5.0})
    return bh.simulate(TRUTH, 400, seed=1).with_covariates(frame)


HELD = bh.Model(decays=[40, 25])
OWN_PRIORS = {"ratio_ask_self": "Exponential(3)", "mu_bid": "Exponential(1)"}
CASES = {
    "plain": (lambda: bh.simulate(TRUTH, 400, seed=1), bh.Model(), False),
    "held": (lambda: bh.simulate(TRUTH, 400, seed=1), HELD, False),
    "by day": (unlike_days, bh.Model(), True),
    "all by day": (unlike_days, bh.Model(priors=OWN_PRIORS), ["mu", "beta", "ratio"]),
    "held by day": (unlike_days, HELD, True),
    "covariate": (
        with_a_covariate,
        bh.Model(covariates=["vix"], priors={"slope_ask_up_tight_on_vix": "Normal(0, 2)"}),
        False,
    ),
}


def check_in_its_model(posterior, hierarchical=False):
    ours = group_of(copy.copy(posterior).add_log_likelihood(), "log_likelihood")["events"].values
    idata = posterior.idata
    with bh.build_model(posterior.events, posterior.model, hierarchical=hierarchical) as model:
        pm.compute_log_likelihood(idata, progressbar=False)
        pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False, extend_inferencedata=True)
    assert {variable.name for variable in model.free_RVs} <= set(group_of(idata, "posterior"))
    np.testing.assert_allclose(group_of(idata, "log_likelihood")["events"], ours, rtol=1e-6, atol=1e-6)

    days = len(posterior.events.days)
    drawn = group_of(idata, "posterior_predictive")["events"].values.reshape(-1, days, 100).sum(axis=2)
    observed = group_of(idata, "observed_data")["events"].values.reshape(days, 100).sum(axis=1)
    np.testing.assert_allclose(np.median(drawn, axis=0), observed, rtol=0.25)
    return idata


@pytest.mark.parametrize("case", CASES)
def test_pymc_scores_and_predicts_from_the_posterior(case, tmp_path):
    events, model, hierarchical = CASES[case]
    posterior = bh.sample(events(), model, hierarchical=hierarchical, save_warmup=False, **BRIEF)
    summary = posterior.summary(derived=True)
    idata = check_in_its_model(posterior, hierarchical)

    assert np.isfinite(arviz().loo(idata).se)
    getattr(arviz(), "plot_ppc_dist" if hasattr(arviz(), "plot_ppc_dist") else "plot_ppc")(idata)
    assert sum(len(ax.lines) for ax in pyplot.gcf().axes) > 10
    pyplot.close("all")

    posterior.save(tmp_path / "posterior.nc")
    loaded = bh.load(tmp_path / "posterior.nc")
    pd.testing.assert_frame_equal(loaded.summary(derived=True), summary)
    for group in ("posterior", "posterior_predictive"):
        assert group_of(loaded.idata, group).equals(group_of(idata, group))


def test_a_posterior_of_the_first_release_serves_too():
    check_in_its_model(bh.load(SAVED))


def test_a_hierarchy_gives_half_lives_and_ratios_by_day():
    events, model, hierarchical = CASES["all by day"]
    draws = group_of(bh.sample(events(), model, hierarchical=hierarchical, **BRIEF).idata, "posterior")
    np.testing.assert_allclose(draws["half_life_ask_by_day"], np.log(2) / draws["beta_ask_by_day"])
    ratios = draws["alpha_bid_self_by_day"] / draws["beta_bid_by_day"]
    np.testing.assert_allclose(draws["ratio_bid_self_by_day"], ratios)
