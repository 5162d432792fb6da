import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln, logsumexp

import bayeshawkes as bh
from bayeshawkes.bayes.bridge import log_mass
from bayeshawkes.bayes.peaks import divide
from tests.bayes.shared import DEFAULT_PRIORS, TRUTH


def test_bridge_sampling_finds_a_known_mass_within_its_error():
    shapes, errors = np.linspace(1, 20, 30), []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        draws = np.log(rng.gamma(shapes, size=(2000, 30)))
        found, error = log_mass(lambda logs: (shapes * logs - np.exp(logs)).sum(axis=1), draws, rng)
        errors.append((found - gammaln(shapes).sum()) / error)
    assert abs(np.mean(errors)) < 0.7 < np.std(errors) < 1.5


def test_valleys_are_found_and_skewness_is_not_one():
    rng = np.random.default_rng(1)
    skewed = np.log(rng.gamma(0.3, size=8000))
    assert len(divide(np.column_stack([skewed, rng.standard_t(3, 8000)]))) == 1
    apart = np.r_[rng.normal(0, 0.05, 500), rng.normal(6, 1, 7500)]
    assert sorted(len(piece.rows) for piece in divide(np.column_stack([skewed, apart]))) == [500, 7500]


@pytest.mark.slow
def test_the_reference_evidence_of_a_real_day(data):
    posterior = bh.sample(bh.read_events(data / "lean/bac/20131008_quote.zip"), seed=1)
    assert posterior.log_evidence == pytest.approx(-257.0, abs=0.1)


@pytest.mark.slow
def test_hierarchical_evidence_agrees_with_an_average_over_the_prior():
    """With only one baseline free, the prior's own draws are enough."""
    days = bh.Events.concat(bh.simulate(TRUTH | {"mu_ask": mu}, 150, seed=1) for mu in (0.05, 0.1, 0.3))
    fixed = {name: value for name, value in TRUTH.items() if name != "mu_ask"}
    posterior = bh.sample(days, fixed=fixed, hierarchical=True, seed=1)

    rng, grid = np.random.default_rng(1), np.linspace(-14, 4, 900)
    shifts = rng.normal(size=(10**6, 3)) * stats.halfnorm(scale=0.5).rvs((10**6, 1), random_state=rng)
    logs = (
        np.log(DEFAULT_PRIORS["mu"].rvs((10**6, 1), random_state=rng)) + shifts - shifts.mean(axis=1)[:, None]
    )
    curves = [[bh.log_likelihood(day, TRUTH | {"mu_ask": np.exp(x)}) for x in grid] for day in days.days]
    logliks = sum(np.interp(column, grid, curve) for column, curve in zip(logs.T, curves, strict=True))
    assert posterior.log_evidence == pytest.approx(logsumexp(logliks) - np.log(len(logliks)), abs=0.08)


@pytest.mark.slow
def test_compare_sets_the_evidence_beside_the_mles_criteria(day, posterior, shell):
    narrow = bh.sample(day, bh.Model(priors={"ratio": "Exponential(4)"}, name="narrow"), seed=1)
    table = bh.compare([posterior, narrow, bh.fit_mle(day)])
    assert table["aic"].tolist() == pytest.approx([bh.fit_mle(day).aic] * 3)
    odds = np.exp(posterior.log_evidence - narrow.log_evidence)
    assert table["probability"].tolist()[:2] == pytest.approx([odds / (1 + odds), 1 / (1 + odds)])
    assert np.isnan(table["log_evidence"].iloc[2])

    posterior.save("a.nc")
    narrow.save("b.nc")
    printed = shell("compare", "a.nc", "b.nc").out
    assert f"{narrow.log_evidence:,.2f}" in printed
    assert "depend on the priors" in printed
