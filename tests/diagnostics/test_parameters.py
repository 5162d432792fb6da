import numpy as np
import pytest
from scipy import stats

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.diagnostics.parameters import log_densities
from bayeshawkes.results import estimate_of
from tests import reference
from tests.bayes.shared import TRUTH, draws_of, each_draw, log_prior, to_ratios


def test_mle_map_and_posterior_stand_side_by_side(posterior):
    mle, mode = bh.fit_mle(posterior.events), bh.fit_map(posterior.events)
    table, draws = diagnostics.estimates(mle, mode, posterior), draws_of(posterior)["beta_bid"]
    assert list(table.columns) == ["mle", "mle_stderr", "map", "mean", "sd", "q5", "q95"]
    assert list(table.index) == list(TRUTH)
    expected = [series["beta_bid"] for series in (mle.params, mle.stderr, mode.params)]
    expected += [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.95])]
    assert list(table.loc["beta_bid"]) == pytest.approx(expected)
    with pytest.raises(bh.InputError, match="at most one MLE"):
        diagnostics.estimates(mle, mle)


def test_branching_matrices_add_up_over_timescales():
    model = bh.Model("regime", timescales=2)
    params = reference.random_params(model)
    ratios = np.array(
        [
            [
                reference.jump_matrix(params, wide, k) / reference.decay_vector(params, k)[:, None]
                for k in ("_1", "_2")
            ]
            for wide in (False, True)
        ]
    )
    table = diagnostics.branching_matrices(params, model)
    np.testing.assert_allclose(table.loc["tight"], ratios[0].sum(axis=0))
    np.testing.assert_allclose(table.loc["wide"], ratios[1].sum(axis=0))
    np.testing.assert_allclose(table.loc["overall"], ratios.max(axis=0).sum(axis=0))


def test_spectral_radii_of_the_papers_parameters():
    assert diagnostics.spectral_radii(reference.STUDY)["overall"] == pytest.approx(0.8855, abs=5e-5)
    expected = {"overall": 0.9244, "tight": 0.7075, "wide": 0.4439}
    assert diagnostics.spectral_radii(reference.INTC).to_dict() == pytest.approx(expected, abs=5e-5)


def test_a_result_stands_for_its_estimates(fit, posterior):
    for result in (fit, posterior):
        assert diagnostics.branching_matrices(result).equals(diagnostics.branching_matrices(result.params))


def test_power_scaling_uses_each_draws_prior_and_likelihood(posterior):
    prior, likelihood = log_densities(estimate_of(posterior))
    np.testing.assert_allclose(prior, log_prior(to_ratios(draws_of(posterior)), ratio=stats.expon(scale=0.5)))
    np.testing.assert_allclose(
        likelihood, [bh.log_likelihood(posterior.events, p) for p in each_draw(posterior)]
    )


@pytest.mark.slow
def test_prior_sensitivity_finds_a_prior_that_fights_the_data(fit):
    # Only numbers in the priors differ from the defaults, yet that is a graph of its own to compile.
    fighting = bh.sample(fit.events, priors={"beta": "LogNormal(log(15), 0.05)"}, chains=2, tune=300, seed=1)
    table = diagnostics.prior_sensitivity(fighting)
    assert list(table.index) == list(TRUTH)
    assert table.loc["beta_ask", "diagnosis"] == "potential prior-data conflict"
    assert table.loc["beta_ask", "prior"] > 5 * table.loc["mu_ask", "prior"]


def test_weak_priors_leave_the_baselines_to_the_data(posterior):
    table = diagnostics.prior_sensitivity(posterior).filter(regex="^mu", axis=0)
    assert (table["prior"] < 0.05).all()
    assert (table["likelihood"] > 0.05).all()


def test_prior_sensitivity_needs_a_posterior(fit):
    with pytest.raises(bh.InputError, match="not Fit"):
        diagnostics.prior_sensitivity(fit)
