import functools

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayeshawkes as bh
from bayeshawkes.bayes.starts import _Peaks, peak_starts
from tests import reference
from tests.bayes.shared import DEFAULT_PRIORS, SAVED, arviz

EVENTS = reference.two_peaked_events()
VALLEY = 20  # per second, between the two peaks along beta_ask


def log_mass(decay, priors=DEFAULT_PRIORS):
    """The ask side's posterior density in log(decay), with self-excitation alone, by a sum over a grid."""
    asks = EVENTS.kinds < 2
    times, kinds = EVENTS.times[asks], EVENTS.kinds[asks]
    lags = times[:, None] - times
    memory = decay * np.exp(-decay * np.where((lags > 0) & (kinds[:, None] == kinds), lags, np.inf)).sum(
        axis=1
    )
    edges, wide = np.r_[0, EVENTS.times, EVENTS.horizon], np.r_[False, EVENTS.changes["spread"] > 1]
    spent = -np.diff(np.exp(-decay * np.maximum(edges - times[:, None], 0)))  # [event, stretch]
    exposure = spent[kinds == 0].sum() + spent[kinds == 1][:, wide].sum()
    seconds = EVENTS.horizon + np.diff(edges)[wide].sum()
    baselines, ratios = np.linspace(0.05, 0.6, 50), np.linspace(0.005, 1, 100)
    density = np.array([np.log(mu + ratios[:, None] * memory).sum(axis=1) - mu * seconds for mu in baselines])
    density += DEFAULT_PRIORS["mu"].logpdf(baselines)[:, None] + DEFAULT_PRIORS["ratio"].logpdf(ratios)
    return logsumexp(density - ratios * exposure) + priors["beta"].logpdf(decay) + np.log(decay)


def test_rough_masses_are_near_those_of_numerical_integration():
    decays = np.geomspace(0.1, 1000, 55)
    masses = [log_mass(decay) for decay in decays]
    odds = logsumexp(masses, b=decays < VALLEY) - logsumexp(masses, b=decays > VALLEY)
    fit = bh.fit_mle(EVENTS, "no-flocking", fixed={"alpha_ask_mutual": 0})
    peaks = _Peaks(fit).along(fit.model.parameters.index("beta_ask"))
    (slow, _), (fast, _) = sorted(peaks, key=lambda peak: peak[1])
    assert slow - fast == pytest.approx(odds, abs=np.log(2))


def test_a_prior_that_rules_out_the_best_peak_moves_the_start():
    model = bh.Model(priors={"beta_ask": "LogNormal(log(200), 0.5)"})
    fit = bh.fit_mle(EVENTS, model)
    start = peak_starts(fit)[0]
    assert fit.params["beta_ask"] < VALLEY < start[model.parameters.index("beta_ask")]
    assert (start > 0).all()


DECAYS = np.geomspace(0.1, 1000, 81)
SELF_ONLY = {"alpha_ask_mutual": 0}


@functools.cache
def two_peaked(centre):
    """A posterior whose prior sets the peaks' shares, and the ask side's masses by integration."""
    priors = {"beta_ask": f"LogNormal(log({centre}), 3)"}
    posterior = bh.sample(EVENTS, "no-flocking", fixed=SELF_ONLY, priors=priors, seed=1)
    masses = np.array([log_mass(decay, {"beta": stats.lognorm(3, scale=centre)}) for decay in DECAYS])
    return posterior, masses


@pytest.fixture(scope="module")
def balanced():
    return two_peaked(1000)


@pytest.mark.slow
@pytest.mark.parametrize("centre", [50, 1000])
def test_shares_agree_with_numerical_integration(centre):
    posterior, masses = two_peaked(centre)
    expected = np.exp(logsumexp(masses, b=DECAYS > VALLEY) - logsumexp(masses))
    assert 0.05 < expected < 0.95
    by_chain = (posterior.idata["posterior"]["beta_ask"].values > VALLEY).mean(axis=1)
    assert by_chain == pytest.approx([expected] * 4, abs=0.03)
    peaks = posterior.peaks.query("side == 'ask'").sort_values("beta")
    assert peaks["mass"].tolist() == pytest.approx([1 - expected, expected], abs=0.03)
    assert posterior.converged
    assert arviz().summary(posterior.idata, round_to="none")["r_hat"].max() < 1.01


@pytest.mark.slow
def test_estimates_stay_out_of_the_valley_and_say_so(balanced, tmp_path):
    posterior, _ = balanced
    best = bh.fit_mle(EVENTS, posterior.model).loglik
    assert bh.log_likelihood(EVENTS, posterior.params, posterior.model) > best - 5
    table = posterior.summary()
    assert table.loc[["beta_ask", "beta_bid"], "note"].tolist() == ["across 2 peaks", ""]
    assert table.loc["beta_ask", "peak_mean"] == pytest.approx(posterior.params["beta_ask"], rel=1e-3)
    assert "There are 2 peaks" in str(posterior)
    assert bh.diagnostics.expected_counts(posterior)["expected"].sum() == pytest.approx(len(EVENTS), rel=0.01)
    labels = bh.plots.profile(bh.fit_mle(EVENTS, posterior.model), posterior).axes[0].texts
    assert [text.get_text() for text in labels] == [f"mass {m:.1%}" for m in posterior.peaks["mass"][:2]]

    posterior.save(tmp_path / "two.nc")
    loaded = bh.load(tmp_path / "two.nc")
    assert (str(loaded), loaded.log_evidence) == (str(posterior), posterior.log_evidence)


@pytest.mark.slow
def test_chains_that_disagree_inside_a_peak_do_not_pass(balanced):
    posterior, _ = balanced
    groups = {name: group.copy(deep=True) for name, group in posterior._groups.items()}
    lesser = groups["sample_stats"]["peak_ask"].values[0] == 1
    groups["posterior"]["beta_ask"].values[0, lesser] *= 1.15
    spoilt = bh.Posterior(posterior.model, EVENTS, groups, posterior.settings, posterior._weighed)
    assert "beta_ask in the peak at" in spoilt.warnings[0]


@pytest.mark.slow
def test_evidence_agrees_with_numerical_integration():
    """With the bid side fixed, the evidence is the ask side's integral times the bid side's likelihood."""
    bid = {"mu_bid": 0.2, "beta_bid": 20, "alpha_bid_self": 0, "alpha_bid_mutual": 0}
    posterior = bh.sample(EVENTS, "no-flocking", fixed=SELF_ONLY | bid, seed=1)
    wide = np.diff(np.r_[EVENTS.times, EVENTS.horizon])[EVENTS.changes["spread"] > 1].sum()
    bid_side = (EVENTS.kinds >= 2).sum() * np.log(0.2) - 0.2 * (EVENTS.horizon + wide)
    cell = np.log(DECAYS[1] / DECAYS[0]) * (0.55 / 49) * (0.995 / 99)
    expected = logsumexp([log_mass(decay) for decay in DECAYS]) + np.log(cell) + bid_side
    assert posterior.log_evidence == pytest.approx(expected, abs=0.03)
    assert 0 < posterior.log_evidence_stderr < 0.03


def test_a_format_1_posterior_with_two_peaks_keeps_its_draws_and_gains_their_masses():
    posterior = bh.load(SAVED.with_name("two-peaks.nc"))
    assert (posterior.idata["posterior"]["beta_ask"].values > VALLEY).mean(axis=1).tolist() == [0, 0, 0, 1]
    assert posterior.params["beta_ask"] < 1
    assert posterior.peaks["mass"][0] > 0.99
    assert "Sample again" in posterior.warnings[-1]
