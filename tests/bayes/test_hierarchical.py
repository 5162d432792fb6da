"""One posterior with every addition at once, so that one graph serves them all."""

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.events.events import days_of
from bayeshawkes.results import estimate_of
from tests.bayes.shared import draws_of

pytestmark = pytest.mark.slow
FIXED = {f"alpha_{side}_mutual_2": 0.0 for side in ("ask", "bid")}
MODEL = bh.Model("no-flocking", timescales=2, time_of_day=["10:00", "10:10"], fixed=FIXED)
ACTIVITY = np.array([0.5, 1.0, 2.0])
STOCK = FIXED | {
    f"{name.format(side)}": value
    for side in ("ask", "bid")
    for name, value in {
        "mu_{}_at_1000": 0.3,
        "mu_{}_at_1010": 0.1,
        "beta_{}_1": 300.0,
        "beta_{}_2": 3.0,
        "alpha_{}_self_1": 45.0,
        "alpha_{}_mutual_1": 45.0,
        "alpha_{}_self_2": 0.9,
    }.items()
}


def simulated(activity, seed):
    params = {name: value * (activity if name.startswith("mu") else 1) for name, value in STOCK.items()}
    return bh.simulate(params, 1200, MODEL, seed=seed)


@pytest.fixture(scope="module")
def hierarchical():
    days = bh.Events.concat(simulated(activity, seed) for seed, activity in enumerate(ACTIVITY))
    return bh.sample(days, MODEL, hierarchical=True, tune=300, seed=1)


def test_it_converges_on_the_truth(hierarchical):
    table = hierarchical.summary().drop(list(FIXED))
    truth = pd.Series(STOCK)[table.index]
    assert hierarchical.converged
    assert ((table["mean"] - truth).abs() < 3 * table["sd"]).all()


def test_each_day_and_period_has_its_own_baseline(hierarchical):
    group = hierarchical.idata["posterior"]
    for name in (name for name in STOCK if name.startswith("mu")):
        by_day = group[f"{name}_by_day"]
        assert by_day.dims == ("chain", "draw", "day")
        error = by_day.mean(("chain", "draw")) - STOCK[name] * ACTIVITY
        assert (abs(error) < 3 * by_day.std(("chain", "draw"))).all()
        assert group[f"{name}_day_sd"].quantile(0.05) < np.log(2) < group[f"{name}_day_sd"].quantile(0.95)
    assert "beta_ask_1_by_day" not in group
    assert "mu_ask_at_1000_by_day[day 2]" in hierarchical.summary(derived=True).index


def test_it_is_less_sure_of_the_stock_than_pooling_is(hierarchical):
    pooled = bh.fit_mle(hierarchical.events, MODEL).stderr.filter(like="mu_")
    assert (hierarchical.summary()["sd"].filter(regex="^mu") > 3 * pooled.filter(regex="^mu")).all()


def test_timescales_are_in_order_in_every_draw(hierarchical):
    draws = draws_of(hierarchical, ["beta_ask_1", "beta_ask_2", "beta_bid_1", "beta_bid_2"])
    assert (draws["beta_ask_1"] > draws["beta_ask_2"]).all()
    assert (draws["beta_bid_1"] > draws["beta_bid_2"]).all()


def test_a_fixed_parameter_is_shown_but_not_sampled(hierarchical):
    assert "alpha_ask_mutual_2" not in hierarchical.idata["posterior"]
    assert list(hierarchical.summary().loc["alpha_ask_mutual_2", ["mean", "sd"]]) == [0, 0]


def test_a_fitted_day_is_scored_with_its_own_baselines(hierarchical):
    group, busiest = hierarchical.idata["posterior"], hierarchical.events.days[2]
    own = {
        name: (group[f"{name}_by_day"][..., 2] if name.startswith("mu") else group[name]).values.ravel()
        for name in STOCK
        if name not in FIXED
    }
    used = estimate_of(hierarchical).values_for(days_of(busiest))[:, 0]
    np.testing.assert_array_equal(pd.DataFrame(used, columns=MODEL.parameters)[list(own)], pd.DataFrame(own))
    # Averaging over draws gains on their mean log-likelihood, by about half a unit for each parameter.
    logliks = [bh.log_likelihood(busiest, row, MODEL) for row in pd.DataFrame(own).to_dict("records")]
    assert 0 < hierarchical.score(busiest) - np.mean(logliks) < len(own) / 2
    for day in hierarchical.events.days:
        assert diagnostics.expected_counts(hierarchical, day)["expected"].sum() == pytest.approx(
            len(day), rel=0.03
        )


def test_an_unusual_new_day_is_predicted_better_than_by_pooling(hierarchical):
    results = {"hierarchical": hierarchical, "pooled": bh.fit_mle(hierarchical.events, MODEL)}
    new = simulated(0.35, seed=7)
    table = diagnostics.held_out(results, new)
    assert table.loc["pooled", "difference"] < -3 * table.loc["pooled", "stderr"]
    assert table.loc["hierarchical", "loglik"] == pytest.approx(hierarchical.score(new))


def test_new_days_vary_independently_by_the_estimated_spread(hierarchical):
    new = bh.Events.concat([simulated(1, seed=7), simulated(1, seed=8)])
    stock, spread = draws_of(hierarchical, ["mu_ask_at_1000", "mu_ask_at_1000_day_sd"]).values()
    standard = np.log(estimate_of(hierarchical).values_for(days_of(new))[..., 0].T / stock) / spread
    np.testing.assert_allclose(np.cov(standard), np.eye(2), atol=0.08)


def test_simulated_days_vary_more_than_pooled_ones(hierarchical):
    pooled = bh.fit_mle(hierarchical.events, MODEL)
    ours, theirs = (
        np.std([len(result.simulate(600, seed)) for seed in range(40)]) for result in (hierarchical, pooled)
    )
    assert ours > 2 * theirs


def test_three_days_leave_the_spread_over_days_to_the_prior(hierarchical):
    table = diagnostics.prior_sensitivity(hierarchical)
    assert table.loc["beta_ask_1", "prior"] < 0.05 < table.loc["mu_ask_at_1000_day_sd", "prior"]


def test_it_is_saved_whole(hierarchical, tmp_path):
    hierarchical.save(tmp_path / "posterior.nc")
    loaded, new = bh.load(tmp_path / "posterior.nc"), simulated(1, seed=7)
    assert loaded.model == MODEL
    assert str(loaded) == str(hierarchical)
    assert loaded.score(new) == hierarchical.score(new)
