import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.estimation.uncertainty import covariance
from tests.reference import STUDY


def test_a_standard_error_matches_the_profiles_curvature(events, fits):
    fit = fits["flocking"]
    for name in ("mu_bid", "beta_ask", "alpha_ask_narrow"):
        step = 0.1 * fit.stderr[name]
        beside = [
            bh.fit_mle(events, fixed={name: fit.params[name] + shift}).loglik for shift in (-step, step)
        ]
        assert 2 * fit.loglik - sum(beside) == pytest.approx(0.1**2, rel=2e-3)


def test_standard_errors_match_the_papers_spread_of_estimates():
    published = [0.0036, 0.003, 0.0268, 0.0884, 0.0121, 0.008, 0.0229, 0.0156, 0.0221, 0.0134, 0.028, 0.0188]
    errors = np.mean([bh.fit_mle(bh.simulate(STUDY, 10_000, seed=seed)).stderr for seed in range(5)], axis=0)
    np.testing.assert_allclose(errors, published, rtol=0.2)


def test_collinear_parameters_have_no_error_and_spare_the_rest():
    information = np.array([[1.0, 2, 0, 0], [2, 4, 0, 0], [0, 0, 25, 0], [0, 0, 0, 1]])
    variances = covariance(information, np.array([True, True, True, False])).diagonal()
    np.testing.assert_allclose(variances, [np.nan, np.nan, 0.04, np.nan])


def test_errors_by_day_match_a_jackknife_and_show_that_days_differ():
    levels = np.exp(np.random.default_rng(1).normal(0, 0.5, 20))
    days = [
        bh.simulate(STUDY | {"mu_ask": 0.08 * level}, 2000, seed=seed) for seed, level in enumerate(levels)
    ]
    others = {name: value for name, value in STUDY.items() if name not in ("mu_ask", "mu_bid")}
    table = bh.fit_mle(bh.Events.concat(days), fixed=others).summary().loc[["mu_ask", "mu_bid"]]
    left_out = [
        bh.fit_mle(bh.Events.concat(days[:i] + days[i + 1 :]), fixed=others).params[:2] for i in range(20)
    ]
    np.testing.assert_allclose(table["stderr_by_day"], np.sqrt(19 * np.var(left_out, axis=0)), rtol=0.1)
    inflation = table["stderr_by_day"] / table["stderr"]
    assert inflation["mu_ask"] > 3
    assert inflation["mu_bid"] < 1.5


def test_a_few_days_get_a_caution_and_no_clustered_errors(events):
    fit = bh.fit_mle(bh.Events.concat([events, events]))
    assert "stderr_by_day" not in fit.summary()
    assert "assume that all days are alike" in repr(fit)
