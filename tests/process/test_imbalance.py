"""The imbalance, by brute force, finite differences, an ODE solver and simulation."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.events.book import level_path
from bayeshawkes.events.events import days_of
from bayeshawkes.model.model import structure_of
from bayeshawkes.process.design import designs_of, information
from bayeshawkes.process.levels import chain_of
from tests import reference
from tests.market.quotes import quietly
from tests.reference import KINDS, SLOPES, tilted_day, tilted_params

RICH = bh.Model("regime", timescales=2, time_of_day=["10:00", "10:01"], imbalance=True)
PLAIN = bh.Model(imbalance=True)


def factors(params, wide, level):
    regime = "wide" if wide else "tight"
    return np.exp([params.get(f"slope_{kind}_{regime}", 0.0) * level for kind in KINDS])


def brute_force(events, params):
    """The plain intensities times their factors, with the level read off the table of the book."""
    book, changes = events.book, events.changes
    levels = np.round(np.log(book["bid_size"] / book["ask_size"])).clip(-4, 4).to_numpy()
    ends = np.union1d(book["time"], [*changes["time"], events.horizon])
    grown = np.diff(reference.compensators(events, params, ends), axis=0)
    rates, total = reference.intensities(events, params, ends[1:]), 0.0
    spreads = days_of(events)[0].spreads
    for (begin, end), spent, rate in zip(pairwise(ends), grown, rates, strict=True):
        state = (changes["time"] <= begin).sum()
        tilt = factors(params, spreads[state] > 1, levels[(book["time"] <= begin).sum() - 1])
        total += np.log((rate * tilt)[events.kinds[events.times == end]]).sum() - tilt @ spent
    return total


@pytest.mark.parametrize("model", [PLAIN, RICH], ids=["plain", "rich"])
def test_value_gradient_and_hessian(model):
    events, params = tilted_day(model, 90, seed=1), tilted_params(model, seed=2)
    value, gradient = bh.log_likelihood_and_gradient(events, params, model)
    assert value == pytest.approx(brute_force(events, params), abs=1e-8)
    structure, values = structure_of(model), np.array(list(params.values()))
    exact = information(designs_of(days_of(events), structure), values)
    for row, name in zip(exact, params, strict=True):
        up, down = (
            bh.log_likelihood_and_gradient(events, params | {name: params[name] + step}, model)
            for step in (1e-6, -1e-6)
        )
        assert gradient[name] == pytest.approx((up[0] - down[0]) / 2e-6, rel=1e-5, abs=1e-5)
        np.testing.assert_allclose(row, (down[1] - up[1]) / 2e-6, rtol=1e-4, atol=1e-4)


@pytest.fixture(scope="module")
def long_day():
    return tilted_day(PLAIN, 8000, seed=3)


@pytest.fixture(scope="module")
def fit(long_day):
    return bh.fit_mle(long_day, PLAIN)


def test_known_slopes_are_recovered_at_a_stationary_point(long_day, fit):
    truth = pd.Series(tilted_params(PLAIN))
    assert fit.converged
    assert ((fit.params - truth).abs() < 3.5 * fit.stderr).all()
    assert (fit.stderr[list(SLOPES)] < 0.05).all()
    assert (bh.log_likelihood_and_gradient(long_day, fit.params, PLAIN)[1] * fit.stderr).abs().max() < 1e-3
    assert diagnostics.ks_test(fit)["pvalue"].min() > 0.005
    assert bh.fit_map(long_day, PLAIN, priors="flat").loglik == pytest.approx(fit.loglik, abs=1e-4)
    assert diagnostics.multi_start(long_day.until(500), PLAIN, starts=3, seed=1)[
        "loglik"
    ].max() == pytest.approx(bh.fit_mle(long_day.until(500), PLAIN).loglik, abs=0.01)


def test_zero_slopes_are_the_plain_model_and_nest_it(long_day, fit):
    plain = bh.fit_mle(long_day)
    assert bh.fit_mle(long_day, PLAIN, fixed=dict.fromkeys(SLOPES, 0)).loglik == pytest.approx(plain.loglik)
    test = bh.lr_test(plain, fit)
    assert (test.df, test.pvalue < 1e-10) == (6, True)
    with pytest.raises(bh.InputError, match="not nested"):
        bh.lr_test(fit, bh.fit_mle(long_day, "regime"))


def test_the_chain_is_recovered_from_a_path(long_day, fit):
    known, found = (chain_of(days_of(events)) for events in (long_day, fit.simulate(8000, seed=1)))
    np.testing.assert_allclose(found.rates[:, 3:6], known.rates[:, 3:6], atol=0.15, rtol=0.3)
    np.testing.assert_allclose(found.after[:4], known.after[:4], atol=0.05)


def test_the_next_event_agrees_with_an_ode_solver_and_with_simulation(long_day, fit):
    time = long_day.times[200] + 0.01
    history, params = long_day.until(time), fit.params.to_dict()
    wide = history.changes["spread"].iloc[-1] > 1
    rates = chain_of(days_of(long_day)).rates[int(wide)]
    tilts = np.array([factors(params, wide, level) for level in range(-4, 5)])
    path = reference._Path(history, params)

    def change(wait, state):
        plain = path.baselines[wide, ""] + path.excitation(wide, "", time + wait, path.times < time)
        hazards, chances = tilts * plain, state[:9]
        return np.append(
            chances @ rates - chances * (rates.sum(axis=1) + hazards.sum(axis=1)), chances @ hazards
        )

    start = np.eye(13)[level_path(days_of(history)[0], "")[1][-1] + 4]
    expected = solve_ivp(change, (0, 100), start, "LSODA", rtol=1e-9, atol=1e-12).y[9:, -1]
    found = bh.next_event_probabilities(fit, times=[time, time + 1]).iloc[0]
    assert found.tolist() == pytest.approx(expected, abs=2e-4)
    assert bh.next_event_probabilities(fit, times=[time]).iloc[0].tolist() == pytest.approx(found.tolist())
    rng = np.random.default_rng(1)
    firsts = [fit.simulate(30, rng, history=history).kinds[0] for _ in range(1500)]
    assert np.bincount(firsts, minlength=4) / 1500 == pytest.approx(expected, abs=0.04)


def test_on_a_coarse_clock_a_size_counts_from_the_end_of_its_stamp():
    quotes = pd.DataFrame(
        {"time": [0, 1.001, 1.001, 5.0], "bid": 10, "ask": [11, 11, 12, 12], "bid_size": 100}
    )
    events = quietly(bh.extract_events, quotes.assign(ask_size=[100, 1, 100, 100]), 1, book=True)
    params = tilted_params(PLAIN)
    flat = params | dict.fromkeys(SLOPES, 0)
    assert bh.log_likelihood(events, params, PLAIN) == pytest.approx(bh.log_likelihood(events, flat, PLAIN))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: bh.fit_mle(bh.example_events(), PLAIN), "book=True"),
        (lambda: bh.simulate(tilted_params(PLAIN), 10, PLAIN), "levels="),
        (lambda: bh.Model(imbalance=True, priors={"slope": "Exponential(1)"}), "Normal"),
        (lambda: bh.Model(priors={"mu": "Normal(0, 1)"}), "Normal"),
    ],
)
def test_refusals(work, message):
    with pytest.raises(bh.InputError, match=message):
        work()


def test_through_the_commands_and_saved_files(shell, fit):
    fit.save("fit.nc")
    assert bh.load("fit.nc").model == PLAIN
    shell("simulate", "fit.nc", "--horizon", 3000, "--seed", 1, "--out", "path.csv")
    found = json.loads(shell("fit", "path.csv", "--imbalance", "--json").out)
    assert found["loglik"] == pytest.approx(bh.fit_mle(fit.simulate(3000, 1), PLAIN).loglik, abs=0.01)
    table = quietly(bh.fit_batch, "path.csv", "out", models=PLAIN, workers=1)
    assert table["slope_ask_up_tight"][0] == pytest.approx(found["params"]["slope_ask_up_tight"])


@pytest.mark.parametrize("backend", ["numba", "scan"])
def test_both_back_ends(backend):
    events, params = tilted_day(RICH, 90, seed=1), tilted_params(RICH, seed=2)
    loglik = bh.symbolic_log_likelihood(events, params, RICH, backend=backend)
    assert loglik.eval(mode="FAST_COMPILE") == pytest.approx(bh.log_likelihood(events, params, RICH))


@pytest.mark.slow
def test_a_hierarchical_posterior_finds_the_slopes():
    days = bh.Events.concat(tilted_day(PLAIN, 800, seed=seed) for seed in (1, 2))
    posterior = bh.sample(days, PLAIN, hierarchical=True, seed=1)
    table = posterior.summary().loc[list(SLOPES)]
    assert posterior.converged
    assert ((table["mean"] - pd.Series(SLOPES)).abs() < 3.5 * table["sd"]).all()
    assert posterior.log_evidence_stderr < 0.1
    assert not diagnostics.predictive_check(posterior, seed=1).summary().loc[list(KINDS), "fails"].any()


@pytest.mark.slow
def test_a_clock_too_coarse_for_the_slopes_is_named_and_radii_allow_for_slopes(book_day):
    fit = bh.fit_mle(book_day.until("12:00"), bh.Model("regime", imbalance=True))
    assert not fit.warnings
    coarse = fit.simulate(1000, seed=1, clock_step=0.001)
    with pytest.warns(bh.BayesHawkesWarning) as caught:
        bh.fit_mle(coarse, bh.Model(imbalance=True, mirror=True, clock="interval"))
    assert any("too coarse for the slopes" in str(warning.message) for warning in caught)

    book = fit.events.book
    seconds = np.diff(book["time"], append=fit.events.horizon) * (book["ask"] - book["bid"] < 0.015)
    levels = np.round(np.log(book["bid_size"] / book["ask_size"])).clip(-4, 4)
    matrix = bh.diagnostics.branching_matrices(fit).loc["tight"].copy()
    for kind in ("ask_up", "bid_down"):
        matrix.loc[kind] *= np.average(np.exp(fit.params[f"slope_{kind}_tight"] * levels), weights=seconds)
    radius = np.abs(np.linalg.eigvals(matrix)).max()
    assert bh.diagnostics.spectral_radii(fit)["tight"] == pytest.approx(radius, rel=1e-6)
