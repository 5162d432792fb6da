import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import bayeshawkes as bh
from tests import reference
from tests.bayes.shared import TRUTH, log_prior, to_jumps, to_ratios

FAR = reference.by_name(3, 0.001, 900, 1, *[0.3] * 8)


@pytest.fixture(scope="module")
def sparse():
    """A day whose MLE has jumps at zero."""
    return bh.simulate(TRUTH | {name: 0 for name in TRUTH if name.endswith(("self", "narrow"))}, 1000, seed=1)


@pytest.mark.parametrize("start", [None, FAR], ids=["from the profile", "from far away"])
def test_flat_map_is_the_mle_with_its_zeros(sparse, start):
    mle, flat = bh.fit_mle(sparse), bh.fit_map(sparse, priors="flat", start=start)
    assert bh.log_likelihood(sparse, FAR) < mle.loglik - 1000
    assert (mle.params == 0).any()
    assert flat.converged
    assert flat.loglik == pytest.approx(mle.loglik, rel=0, abs=1e-4)
    np.testing.assert_allclose(flat.params, mle.params, rtol=1e-3)
    np.testing.assert_allclose(flat.stderr, mle.stderr, rtol=1e-3)
    assert flat.summary()["note"].equals(mle.summary()["note"])


@pytest.mark.parametrize(
    "model",
    [
        *reference.MODELS[1:],
        bh.Model(fixed={"beta_ask": 30, "alpha_bid_self": 2}, tied=[["alpha_ask_self", "alpha_ask_narrow"]]),
        bh.Model(time_of_day=["10:00", "10:05"]),
    ],
    ids=lambda model: getattr(model, "name", model),
)
def test_flat_map_is_the_mle_of_every_model(model):
    events = bh.simulate(TRUTH, 1000, seed=1, start="10:00")
    flat = bh.fit_map(events, model, priors="flat")
    assert flat.loglik == pytest.approx(bh.fit_mle(events, model).loglik, rel=0, abs=1e-4)


@pytest.mark.parametrize(
    ("priors", "same"),
    [
        (None, {}),
        (
            {"ratio": "Gamma(3, 20)", "beta_ask": "LogNormal(log(100), 0.2)"},
            {"ratio": stats.gamma(3, scale=1 / 20), "beta_ask": stats.lognorm(0.2, scale=100)},
        ),
    ],
    ids=["default priors", "own priors"],
)
def test_map_is_the_mode_with_no_jacobian(priors, same):
    events, names = bh.simulate(TRUTH, 300, seed=2), list(to_ratios(TRUTH))

    def loss(logs):
        sampled = dict(zip(names, np.exp(logs), strict=True))
        return -log_prior(sampled, **same) - bh.log_likelihood(events, to_jumps(sampled))

    best = minimize(loss, np.log(list(to_ratios(TRUTH).values())), method="BFGS", options={"gtol": 1e-4})
    fit = bh.fit_map(events, priors=priors)
    np.testing.assert_allclose(list(to_ratios(fit.params).values()), np.exp(best.x), rtol=1e-3)
    assert fit.loglik == pytest.approx(reference.log_likelihood(events, fit.params), rel=0, abs=1e-8)
    assert fit.loglik < bh.fit_mle(events).loglik - 1e-3


def test_map_takes_the_higher_mode_unless_given_a_start():
    events = reference.two_peaked_events()
    fast, slow = sorted(bh.fit_mle(events).peaks.query("decay == 'beta_ask'")["beta"], reverse=True)
    near_fast = bh.fit_mle(events, fixed={"beta_ask": fast}).params
    assert bh.fit_map(events, priors="flat").params["beta_ask"] == pytest.approx(slow, rel=1e-3)
    assert bh.fit_map(events, priors="flat", start=near_fast).params["beta_ask"] == pytest.approx(
        fast, rel=1e-3
    )
    favouring = bh.fit_map(events, priors={"beta_ask": "LogNormal(log(200), 1)"})
    assert favouring.params["beta_ask"] == pytest.approx(fast, rel=0.3)


def test_map_keeps_timescales_in_order():
    model = bh.Model("no-flocking", timescales=2)
    truth = reference.random_params(model, decays=[200, 2])
    events = bh.simulate(truth, 3000, model, seed=1)
    flat = bh.fit_map(events, model, priors="flat", start=truth)
    assert flat.loglik == pytest.approx(bh.fit_mle(events, model).loglik, rel=0, abs=1e-4)
    for fit in (flat, bh.fit_map(events, model)):
        assert (fit.params[["beta_ask_1", "beta_bid_1"]] > 100).all()
        assert (fit.params[["beta_ask_2", "beta_bid_2"]] < 10).all()
    with pytest.raises(bh.InputError, match="fastest first"):
        bh.fit_map(events, model, start=truth | {"beta_ask_2": 1000})


@pytest.mark.slow
@pytest.mark.slowest
def test_scan_back_end_finds_the_same_mode():
    events = bh.simulate(TRUTH, 150, seed=2)
    np.testing.assert_allclose(
        bh.fit_map(events, backend="scan").params, bh.fit_map(events).params, rtol=1e-4
    )


def test_map_needs_events_and_a_free_parameter(day):
    with pytest.raises(bh.InputError, match="Too few events"):
        bh.fit_map(day.until(5))
    with pytest.raises(bh.InputError, match="Every parameter is fixed"):
        bh.fit_map(day, fixed=TRUTH)
