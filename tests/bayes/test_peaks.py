import numpy as np
import pytest
from scipy.special import logsumexp

import bayeshawkes as bh
from bayeshawkes.bayes.starts import _Peaks, peak_starts
from tests import reference
from tests.bayes.shared import DEFAULT_PRIORS

EVENTS = reference.two_peaked_events()
VALLEY = 20  # per second, between the two peaks along beta_ask


def test_chains_cover_both_peaks_and_a_warning_says_so():
    with pytest.warns(bh.BayesHawkesWarning) as caught:
        posterior = bh.sample(EVENTS, draws=200, tune=200, seed=1)
    assert any(
        "beta_ask has a second peak" in str(w.message) and "may not weigh" in str(w.message) for w in caught
    )
    fast = (posterior.idata["posterior"]["beta_ask"].values > VALLEY).mean(axis=1)
    assert list(fast) == [0, 0, 0, 1]
    assert not posterior.converged


def log_mass(decay):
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
    return logsumexp(density - ratios * exposure) + DEFAULT_PRIORS["beta"].logpdf(decay) + np.log(decay)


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
    (start,) = peak_starts(fit)
    assert fit.params["beta_ask"] < VALLEY < start.values[model.parameters.index("beta_ask")]
    assert (start.values > 0).all()
