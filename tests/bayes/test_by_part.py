"""Posteriors of models with held decays, and with users' series."""

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.base.meanwhile import meanwhile
from bayeshawkes.bayes import nuts
from tests.market.quotes import quietly
from tests.series import small_day, values_for

pytestmark = pytest.mark.slow
SHORT = {"draws": 200, "tune": 200, "chains": 2, "seed": 1}


def test_a_ratio_under_a_spiked_prior_has_the_posterior_and_evidence_of_quadrature():
    day, name = small_day()[0], "alpha_ask_narrow"
    free = bh.Model(mirror=True, decays=[30.0])
    others = {key: value for key, value in values_for(free).items() if key != name}
    model = bh.Model(mirror=True, decays=[30.0], fixed=others, priors={"ratio": "Gamma(0.1, 1)"})
    posterior = bh.sample(day, model, draws=2000, seed=1)
    # In u = ratio^0.1 the prior Gamma(0.1, 1) is exp(-ratio) / gamma(1.1).
    ratios = ((np.arange(2000) + 0.5) / 2000) ** 10
    logs = np.array([bh.log_likelihood(day, {name: 30 * ratio}, model) for ratio in ratios]) - ratios
    weights = np.exp(logs - logs.max())
    row = posterior.summary(totals=True).loc["ratio_ask_narrow"]
    assert row["mean"] == pytest.approx(
        np.average(ratios, weights=weights), abs=4 * row["sd"] / np.sqrt(row["ess_bulk"])
    )
    assert posterior.log_evidence == pytest.approx(logs.max() + np.log(weights.mean() / 0.951351), abs=0.05)


def test_the_flows_size_cells_keep_a_laplace_approximation_that_agrees_with_nuts(book_day, tmp_path):
    day, model = book_day.until("10:40"), bh.Model("flow", decays=[1000, 30, 1])
    usual, sampled = (quietly(bh.sample, day, model, sample_all=every, **SHORT) for every in (False, True))
    assert len(usual.settings["approximated"]) == 6
    assert "Laplace" in str(usual)
    assert "Laplace" not in str(sampled)
    assert np.isnan(usual.log_evidence)
    rough, exact = (
        own.summary(totals=True).filter(regex="^[a-z]+_(add|cancel)_tight", axis=0)
        for own in (usual, sampled)
    )
    assert ((rough["mean"] - exact["mean"]) / exact["sd"]).abs().median() < 0.3
    assert (rough["sd"] / exact["sd"]).median() == pytest.approx(1, abs=0.25)

    usual.save(tmp_path / "flow.nc")
    loaded = bh.load(tmp_path / "flow.nc")
    pd.testing.assert_frame_equal(loaded.summary(totals=False), usual.summary(totals=False))
    assert loaded.score(book_day.until("10:45")) == usual.score(book_day.until("10:45"))


@pytest.mark.parametrize("decays", [None, [30.0, 1.0]])
def test_a_hierarchical_posterior_with_slopes_has_its_checks_and_no_pooled_figures(decays):
    days = bh.Events.concat([small_day(seed, 300.0)[0] for seed in (0, 1)])
    model = bh.Model(mirror=True, decays=decays, covariates=["tilt"], sources=["news"])
    posterior = quietly(bh.sample, days, model, hierarchical=True, **SHORT)
    slopes = posterior.summary().filter(like="slope", axis=0)
    assert (slopes["mean"].abs() < 4 * slopes["sd"]).all()  # the series did not act on these days
    assert posterior.idata["posterior"]["mu_ask_by_day"].shape == (2, 200, 2)
    assert np.isfinite(diagnostics.prior_sensitivity(posterior)["prior"]).all()
    row = quietly(bh.compare, [posterior]).iloc[0]
    assert row[["loglik", "aic", "bic"]].isna().all()
    assert np.isfinite(row["log_evidence"])
    assert len(posterior.simulate(100, seed=1)) > 0


@pytest.mark.slow
def test_parts_run_at_once_only_on_every_core_and_give_the_same_draws(book_day, monkeypatch):
    started, chains = [], nuts._chains
    monkeypatch.setattr(nuts, "_chains", lambda *given: started.append(given) or chains(*given))
    monkeypatch.setattr("loky.cpu_count", lambda: 2)

    def sampled(cores):
        started.clear()
        seen = []
        with meanwhile([lambda: seen.append(len(started))]):
            options = {"seed": 1, "tune": 200, "draws": 1000, "chains": 1, "cores": cores}
            return quietly(bh.sample, book_day, "flow", **options).params, seen

    (in_turn, seen_in_turn), (at_once, seen_at_once) = sampled(cores=1), sampled(cores=2)
    assert (seen_in_turn, seen_at_once) == ([1], [3])
    pd.testing.assert_series_equal(in_turn, at_once, check_exact=True)
