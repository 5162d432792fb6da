"""The interval clock, by quadrature, finite differences and simulation."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.process import bursts
from bayeshawkes.workflows.example import PARAMS
from tests import reference
from tests.market.quotes import quietly

STEP, BASE = 0.001, "flocking-split"
INTERVAL = bh.Model(BASE, clock="interval")
TRUTH = {name: value * (12 if name.startswith("mu") else 2) for name, value in PARAMS.items()}
DECAYS = ["beta_ask", "beta_bid"]


def coarse_day(seconds, seed, step=STEP, start="2024-01-02 10:00"):
    return bh.simulate(TRUTH, seconds, BASE, seed, clock_step=step, start=start)


@pytest.fixture(scope="module")
def day():
    return coarse_day(12_000, seed=1)


@pytest.fixture(scope="module")
def fit(day):
    return bh.fit_mle(day, INTERVAL)


def by_quadrature(stamps, kinds, params, nodes=5):
    """The log of the brute-force likelihood's mean over ordered times, each within its own step."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    logs, masses = [], []
    for picks in np.ndindex(*[nodes] * len(stamps)):
        times, mass = [], 1.0
        for stamp, pick in zip(stamps, picks, strict=True):
            low = max([stamp, *times])
            times.append(low + (stamp + STEP - low) * (points[pick] + 1) / 2)
            mass *= weights[pick] * (stamp + STEP - low)
        logs.append(reference.log_likelihood(bh.Events.from_arrays(times, kinds, 1.0), params))
        masses.append(mass)
    return logsumexp(logs, b=masses) - np.log(np.sum(masses))


@pytest.mark.parametrize(
    ("stamps", "kinds"),
    [
        ([0.2, 0.2], [0, 2]),
        ([0.2, 0.201], [3, 1]),
        ([0.2, 0.2, 0.201], [0, 3, 2]),
        ([0.2, 0.2, 0.2], [0, 1, 3]),
    ],
)
def test_short_cases_agree_with_quadrature(stamps, kinds, monkeypatch):
    params = reference.random_params(BASE, decays=[1500])
    expected = by_quadrature(stamps, kinds, params)

    def found():
        return bh.log_likelihood(bh.Events.from_arrays(stamps, kinds, 1.0, clock_step=STEP), params, INTERVAL)

    assert found() == pytest.approx(expected, abs=3 * bursts.TOLERANCE)
    monkeypatch.setattr(bursts, "_FEWEST_SETS", bursts._MOST_SETS)
    assert found() == pytest.approx(expected, abs=0.005)


def test_the_gradient_of_a_rich_model_agrees_with_finite_differences():
    shape = {"timescales": 2, "time_of_day": ["10:00", "10:01"], "imbalance": True}
    exact, model = bh.Model("regime", **shape), bh.Model("regime", **shape, clock="interval")
    params, levels = reference.tilted_params(exact, seed=2), reference.tilted_day(exact, 90, seed=1)
    events = bh.simulate(params, 90, exact, 1, levels=levels, start="10:00", clock_step=0.05)
    value, gradient = bh.log_likelihood_and_gradient(events, params, model)
    assert value != pytest.approx(bh.log_likelihood(events, params, exact), abs=1e-3)
    for name in params:
        up, down = (
            bh.log_likelihood(events, params | {name: params[name] + h}, model) for h in (1e-6, -1e-6)
        )
        assert gradient[name] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("step", [None, 1e-9])
def test_a_fine_clock_gives_the_exact_likelihood(step):
    events = coarse_day(2000, seed=2, step=step)
    assert bh.log_likelihood(events, TRUTH, INTERVAL) == pytest.approx(
        bh.log_likelihood(events, TRUTH, BASE), abs=1e-3
    )


def test_it_is_deterministic_and_days_add_up():
    days = [coarse_day(500, seed, start=f"2024-01-0{seed} 10:00") for seed in (2, 3)]
    each = [bh.log_likelihood(one, TRUTH, INTERVAL) for one in days]
    assert bh.log_likelihood(coarse_day(500, 2), TRUTH, INTERVAL) == each[0]
    assert bh.log_likelihood(bh.Events.concat(days), TRUTH, INTERVAL) == pytest.approx(sum(each))


def test_it_removes_the_bias_and_the_false_rejection(day, fit):
    truth, biased = pd.Series(TRUTH)[fit.params.index], quietly(bh.fit_mle, day, BASE)
    assert fit.converged
    assert ((fit.params - truth).abs() < 2.5 * fit.stderr)[DECAYS].all()
    assert ((truth - biased.params) > 2.5 * biased.stderr)[DECAYS].all()
    assert "--clock interval" in " ".join(repr(biased).split())
    assert diagnostics.ks_test(fit)["pvalue"].min() > 0.01
    assert diagnostics.ks_test(biased, clock="exact")["pvalue"].min() < 1e-10
    assert 0 < abs(fit.clock_error["loglik"]) < 5
    assert 0 < fit.clock_error["stderrs"] < 0.5
    assert bh.fit_map(day, INTERVAL, priors="flat").loglik == pytest.approx(fit.loglik, abs=0.01)


def test_a_clock_of_many_decay_times_is_said_to_be_too_coarse():
    fit = quietly(bh.fit_mle, coarse_day(3000, seed=1, step=0.02), INTERVAL)
    assert any("too coarse" in message for message in fit.warnings)


def test_held_out_parts_add_up(day, fit):
    earlier = day.until(9000)
    early = bh.fit_mle(earlier, INTERVAL)
    rest = bh.log_likelihood(day, early.params, INTERVAL) - early.loglik
    assert diagnostics.held_out(early, day)["loglik"].iloc[0] == pytest.approx(rest, abs=1)


def test_simulated_days_pass_through_the_clock(day, fit):
    assert np.allclose(day.stamps / STEP, np.round(day.stamps / STEP), atol=1e-5, rtol=0)
    assert day.clock_step == STEP
    table = diagnostics.predictive_check(fit, seed=1, draws=50).summary()
    assert table.loc["wide_median_seconds", "median"] == pytest.approx(
        table.loc["wide_median_seconds", "observed"], rel=0.1
    )


def test_refusals(day, fit):
    exact = quietly(bh.fit_mle, day, "no-flocking-split")
    for work in (lambda: bh.compare([exact, fit]), lambda: bh.lr_test(exact, fit)):
        with pytest.raises(bh.InputError, match="clock"):
            work()
    with pytest.raises(bh.InputError, match="numba"):
        bh.symbolic_log_likelihood(day, TRUTH, INTERVAL, backend="scan")
    with pytest.raises(bh.InputError, match="clock_step"):
        bh.Events.from_arrays([0.2, 0.2], [0, 1], 1.0)


def test_through_the_commands_and_saved_files(shell, fit):
    fit.save("fit.nc")
    again = bh.load("fit.nc")
    assert (again.model, again.clock_error, again.events) == (INTERVAL, fit.clock_error, fit.events)
    shell("simulate", "fit.nc", "--horizon", 2000, "--seed", 1, "--clock-step", STEP, "--out", "path.csv")
    found = json.loads(shell("fit", "path.csv", "--model", BASE, "--clock", "interval", "--json").out)
    table = quietly(bh.fit_batch, "path.csv", "out", models=INTERVAL, workers=1)
    assert table["loglik"][0] == pytest.approx(found["loglik"])
    assert found["params"]["beta_ask"] == pytest.approx(fit.params["beta_ask"], rel=0.25)


@pytest.mark.slow
@pytest.mark.slowest
def test_a_hierarchical_posterior_finds_the_decays():
    days = bh.Events.concat(coarse_day(2000, seed, start=f"2024-01-0{seed} 10:00") for seed in (2, 3))
    posterior = bh.sample(days, INTERVAL, hierarchical=True, seed=1)
    table = posterior.summary().loc[DECAYS]
    assert posterior.converged
    assert ((table["mean"] - pd.Series(TRUTH)[DECAYS]).abs() < 3 * table["sd"]).all()
    assert posterior.peaks["mass"].sum() == pytest.approx(1)
    assert posterior.log_evidence_stderr < 0.1
