import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.diagnostics.predictive import PredictiveCheck
from tests import reference
from tests.bayes.shared import TRUTH

NARROW = {"mu": "LogNormal(log(0.1), 0.3)", "beta": "LogNormal(log(30), 0.3)", "ratio": "Exponential(10)"}


def test_observed_figures_of_a_day_worked_by_hand(fit):
    # Wide from 1 to 1.5, from 4 to 9 less a halt of 2 s, and from 19 on. The mid moves by half ticks.
    times, kinds = [1, 1.5, 4, 4.25, 8, 9, 19], [0, 2, 3, 3, 1, 1, 0]
    day = bh.Events.from_arrays(times, kinds, 20, unobserved=[(5, 7)])
    observed = diagnostics.predictive_check(fit, day, draws=2, seed=1).observed
    assert observed["one_tick_share"] == pytest.approx(13.5 / 18)
    assert list(observed[list(reference.KINDS)]) == [2, 2, 1, 2]
    assert observed["wide_median_seconds"] == 1
    assert observed["wide_q90_seconds"] == pytest.approx(np.quantile([0.5, 3, 1], 0.9))
    assert observed["mid_variance_0.1s"] == pytest.approx(7 * 0.25 / 18)
    assert observed["mid_variance_1s"] == pytest.approx((1 + 1 + 3 * 0.25) / 18)
    assert observed["mid_variance_10s"] == pytest.approx((1 + 0.25) / 18)


def test_the_true_model_passes_and_a_wrong_one_fails(fit, posterior):
    for result in (fit, posterior):
        assert not diagnostics.predictive_check(result, seed=1).summary()["fails"].any()
    wrong = diagnostics.predictive_check(bh.fit_mle(fit.events, "no-flocking"), seed=1).summary()
    assert wrong.loc["one_tick_share", "fails"]
    assert wrong.loc["one_tick_share", "pvalue"] == 2 / 201


def test_simulated_days_are_those_of_the_estimates(fit):
    simulated = diagnostics.predictive_check(fit, seed=1).simulated
    direct = pd.DataFrame(fit.simulate(fit.events.horizon, seed).counts for seed in range(200))
    error = np.sqrt(2 / 200) * direct.std()
    assert ((simulated[direct.columns].mean() - direct.mean()).abs() < 3 * error).all()


def test_a_posterior_adds_its_uncertainty(posterior):
    checks = (
        diagnostics.predictive_check(result, draws=400, seed=1)
        for result in (posterior, bh.fit_mle(posterior.events))
    )
    with_draws, with_estimates = (
        check.simulated[list(reference.KINDS)].sum(axis=1).std() for check in checks
    )
    # A new day of the same length doubles the variance.
    assert with_draws / with_estimates == pytest.approx(np.sqrt(2), rel=0.2)


def test_a_seed_repeats_the_check(posterior):
    one, same, other = (
        diagnostics.predictive_check(posterior, draws=5, seed=seed).simulated for seed in (1, 1, 2)
    )
    assert one.equals(same)
    assert not one.equals(other)


def test_prior_check_simulates_from_the_priors_given():
    day = bh.simulate(TRUTH, 500, seed=1)
    priors = NARROW | {"ratio": "Exponential(1e6)"}
    check = diagnostics.prior_predictive_check(day, priors=priors, seed=1)
    assert check.capped_share == 0
    assert "ran away" not in str(check)
    # With no jumps, ask_up is Poisson at a log-normal rate.
    assert check.simulated["ask_up"].mean() == pytest.approx(500 * 0.1 * np.exp(0.3**2 / 2), rel=0.07)


def test_prior_check_reports_the_paths_that_run_away():
    day = bh.simulate(TRUTH, 500, seed=1)
    check = diagnostics.prior_predictive_check(
        day, priors=NARROW | {"ratio": "Exponential(4)"}, draws=40, seed=1
    )
    assert 0 < check.capped_share < 1
    assert len(check.simulated) == round(40 * (1 - check.capped_share))
    assert f"{check.capped_share:.1%} of the paths ran away" in str(check)


def test_nothing_passes_when_every_path_runs_away():
    day = bh.simulate(TRUTH, 500, seed=1)
    check = diagnostics.prior_predictive_check(
        day, priors=NARROW | {"ratio": "Gamma(200, 100)"}, draws=3, seed=1
    )
    assert check.capped_share == 1
    assert check.summary()["pvalue"].isna().all()
    assert "100.0% of the paths ran away" in str(check)


def test_figures_that_the_data_cannot_give_are_nan(fit):
    quiet = diagnostics.predictive_check(fit, bh.Events.from_arrays([], [], 50), draws=3, seed=1).summary()
    assert quiet.loc["one_tick_share", "observed"] == 1
    assert np.isnan(quiet.loc["wide_median_seconds", "pvalue"])
    no_prices = bh.Events.from_arrays([1, 2], [0, -1], 50, spreads=[2, 5])
    assert np.isnan(diagnostics.predictive_check(fit, no_prices, draws=3, seed=1).observed["mid_variance_1s"])


def test_flat_priors_cannot_be_simulated(fit):
    with pytest.raises(bh.InputError, match="flat prior"):
        diagnostics.prior_predictive_check(fit.events, priors={"mu": "flat"})


@pytest.mark.parametrize(("paths", "can_fail"), [(99, False), (100, True)])
def test_a_check_says_when_it_has_too_few_paths_to_fail(paths, can_fail):
    check = PredictiveCheck("far off", pd.Series({"x": -1.0}), pd.DataFrame({"x": range(paths)}), 0)
    assert check.summary().loc["x", "fails"] == can_fail
    assert ("No figure can fail" in str(check)) != can_fail
