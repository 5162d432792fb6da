import subprocess
import sys

import numba.core.event
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import bayeshawkes as bh
from bayeshawkes.bayes.stack import group_of
from tests import reference
from tests.bayes.shared import TRUTH, arviz, draws_of, each_draw, log_prior, to_jumps, to_ratios

BRIEF = {"draws": 20, "tune": 100, "chains": 2}
UNCONVERGED = "ignore:The posterior of .* did not converge"


@pytest.mark.slow
def test_posterior_agrees_with_importance_sampling(day, posterior):
    ratios = pd.DataFrame(to_ratios(draws_of(posterior)))
    # Any proposal with heavy enough tails gives the same answer, so it may come from the draws.
    proposal = stats.multivariate_t(ratios.mean(), ratios.cov(), df=6, seed=1)
    points = pd.DataFrame(proposal.rvs(24_000), columns=ratios.columns)
    points = points[(points > 0).all(axis=1)]
    params = pd.DataFrame(to_jumps(points))
    logliks = [bh.log_likelihood(day, row) for row in params.to_dict("records")]
    logs = logliks + log_prior(points) - proposal.logpdf(points)
    weights = np.exp(logs - logs.max())
    mean = np.average(params, axis=0, weights=weights)
    sd = np.sqrt(np.average((params - mean) ** 2, axis=0, weights=weights))
    table = posterior.summary()
    assert posterior.converged
    assert not posterior.warnings
    np.testing.assert_allclose((table["mean"] - mean) / sd, 0, atol=0.08)
    np.testing.assert_allclose(table["sd"], sd, rtol=0.06)


def test_derived_quantities_follow_from_each_draw(posterior):
    views = ["radius_tight", "radius_wide", "radius_overall"]
    derived = draws_of(posterior, ["ratio_bid_widen", "half_life_ask", *views])
    for i, params in list(enumerate(each_draw(posterior)))[::997]:
        tight, wide = (
            reference.jump_matrix(params, w) / reference.decay_vector(params)[:, None] for w in (0, 1)
        )
        radii = [np.abs(np.linalg.eigvals(matrix)).max() for matrix in (tight, wide, np.maximum(tight, wide))]
        assert [derived[view][i] for view in views] == pytest.approx(radii)
        assert derived["ratio_bid_widen"][i] == pytest.approx(params["alpha_bid_widen"] / params["beta_bid"])
        assert np.exp(-params["beta_ask"] * derived["half_life_ask"][i]) == pytest.approx(0.5)


def test_summary_equals_that_of_arviz(posterior):
    ours, theirs = posterior.summary(derived=True), arviz().summary(posterior.idata, round_to="none")
    columns = ["mean", "sd", "ess_bulk", "r_hat"]
    assert list(posterior.summary().index) == list(TRUTH)
    pymcs_own = theirs.index.str.match(r"(mu|ratio)\[")  # which its predictive sampling needs
    assert set(ours.index) == set(theirs.index[~pymcs_own])
    np.testing.assert_allclose(ours[columns], theirs.loc[ours.index, columns].astype(float), rtol=1e-3)
    np.testing.assert_allclose(posterior.params, ours.loc[list(TRUTH), "mean"])
    assert "4 chains of 1,000 draws" in str(posterior)
    assert "0 divergences: converged" in str(posterior)


@pytest.mark.filterwarnings(
    "ignore:DataTree.ds is deprecated", "ignore:Passing a dict or None"
)  # inside ArviZ
def test_arviz_plots_the_draws(posterior):
    arviz().plot_trace(posterior.idata, var_names=["beta_ask", "radius_overall"])
    lines = [line.get_ydata() for ax in pyplot.gcf().axes for line in ax.lines]
    pyplot.close("all")
    assert any(np.array_equal(line, draws_of(posterior)["beta_ask"][:1000]) for line in lines)


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")  # inside ArviZ
def test_loo_runs_on_blocks_that_add_up_to_the_likelihood(day, posterior):
    idata = posterior.add_log_likelihood(blocks=200)
    blocks = group_of(idata, "log_likelihood")["events"]
    params = each_draw(posterior)[1003]
    assert blocks.shape == (4, 1000, 200)
    assert blocks[1, 3].sum().item() == pytest.approx(bh.log_likelihood(day, params))
    assert blocks[1, 3, :20].sum().item() == pytest.approx(reference.log_likelihood(day.until(100), params))
    loo = arviz().loo(idata)
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    # With this much data it is close to Akaike's estimate of the same thing.
    assert elpd == pytest.approx(-bh.fit_mle(day).aic / 2, abs=3)


@pytest.mark.filterwarnings(UNCONVERGED)
def test_a_seed_repeats_the_draws_on_any_number_of_cores(day):
    one, two, other = (
        draws_of(bh.sample(day, seed=seed, cores=cores, **BRIEF)) for seed, cores in [(5, 1), (5, 2), (6, 1)]
    )
    np.testing.assert_equal(one, two)
    assert not np.isin(one["beta_ask"], other["beta_ask"]).any()
    assert not np.isin(*np.split(one["beta_ask"], 2)).any()


@pytest.mark.filterwarnings(UNCONVERGED)
def test_a_run_from_a_generator_records_a_seed_that_repeats_it(day):
    first = bh.sample(day, seed=np.random.default_rng(1), **BRIEF)
    np.testing.assert_equal(draws_of(bh.sample(day, **first.settings)), draws_of(first))


@pytest.mark.filterwarnings(UNCONVERGED)
@pytest.mark.usefixtures("posterior")
def test_a_second_data_set_compiles_nothing():
    events = bh.simulate(TRUTH, 333, seed=9)
    with numba.core.event.install_recorder("numba:compile") as recorder:
        second = bh.sample(events, seed=1, **BRIEF)
    assert [event.data["dispatcher"] for _, event in recorder.buffer] == []
    assert second.events == events


@pytest.mark.slow
def test_pymc_sampler_agrees_with_nutpie(day, posterior):
    table = bh.sample(day, sampler="pymc", tune=400, chains=2, cores=1, seed=1).summary()
    expected = posterior.summary()
    np.testing.assert_allclose((table["mean"] - expected["mean"]) / expected["sd"], 0, atol=0.15)
    np.testing.assert_allclose(table["sd"], expected["sd"], rtol=0.15)


@pytest.mark.slow
@pytest.mark.slowest
def test_scan_back_end_samples_the_same_posterior():
    events = bh.simulate(TRUTH, 150, seed=2)
    table, expected = (
        bh.sample(events, backend=name, chains=2, seed=1).summary() for name in ("scan", "numba")
    )
    np.testing.assert_allclose((table["mean"] - expected["mean"]) / expected["sd"], 0, atol=0.15)


@pytest.mark.filterwarnings(UNCONVERGED)
@pytest.mark.slow
def test_pymc_sampler_gives_the_same_draws_in_spawned_processes(day):
    # PyMC would wait for ever on a worker that cannot start.
    if subprocess.run([sys.executable, "-c", "import arviz"], capture_output=True).returncode:
        pytest.skip("ArviZ does not import by itself here: arviz-plots 0 is beside Matplotlib 3.11")
    here = bh.sample(day, sampler="pymc", seed=1, cores=1, **BRIEF)
    spawned = bh.sample(day, sampler="pymc", seed=1, cores=2, mp_ctx="spawn", **BRIEF)
    np.testing.assert_equal(draws_of(spawned), draws_of(here))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (BRIEF, "chains disagree on .* rests on only .* effective draws"),
        ({"chains": 1}, "R-hat needs at least two chains"),
        (BRIEF | {"max_energy_error": 0.01}, "transitions diverged, so raise target_accept"),
    ],
)
def test_a_poor_run_warns_in_plain_words(day, options, message):
    with pytest.warns(bh.BayesHawkesWarning, match=message):
        poor = bh.sample(day, seed=1, **options)
    assert not poor.converged
    assert "not converged" in str(poor)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": "flat"}, "improper"),
        ({"priors": {"beta_bid": "flat"}}, "improper"),
        ({"fixed": TRUTH}, "Every parameter is fixed"),
        ({"sampler": "stan"}, "nutpie, pymc"),
        ({"backend": "c"}, "numba, scan"),
        ({"target_accept": 1}, "between 0 and 1"),
        ({"draws": 0}, "draws must be a whole number"),
        ({"chains": 1.5}, "chains must be a whole number"),
        ({"cores": 0}, "cores must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"hierarchical": True}, "at least two days"),
    ],
)
def test_bad_options_are_refused(day, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.sample(day, **options)
