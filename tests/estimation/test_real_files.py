"""Figures from an independent implementation, on Lean's quotes of October 2013."""

import functools

import numpy as np
import pytest

import bayeshawkes as bh
from tests.reference import INTC, MODELS

MAXIMA = {
    "bac": [-209.846, -2006.380, -81.772, -681.609, -209.846, -209.846, -243.700, 97.204],
    "aig": [9429.410, -18211.944, 10068.065, -309.291, 9424.037, 9422.261, 6732.841, 13351.609],
}
ESTIMATES = {
    "bac": [0.00729, 0.00905, 381.78, 346.42, 0, 114.65, 0, 276.41, 0, 101.49, 0, 257.87],
    "aig": [0.12550, 0.12192, 744.12, 645.45, 6.889, 58.603, 1.526, 695.38, 1.670, 36.101, 4.879, 634.29],
}
HELD_OUT = {"bac": [-2.443, -0.221, 0.026], "aig": [-1.700, 0.887, 1.225]}


@pytest.fixture(scope="module")
def read(data):
    day = functools.cache(lambda stock, n: bh.read_events(data / "lean" / stock / f"2013100{n}_quote.zip"))
    return lambda stock, *dates: bh.Events.concat(day(stock, n) for n in dates)


@pytest.mark.parametrize("stock", MAXIMA)
def test_the_eight_maxima(read, stock):
    table = bh.compare([bh.fit_mle(read(stock, 8), model) for model in MODELS])
    np.testing.assert_allclose(table["loglik"], MAXIMA[stock], rtol=0, atol=0.002)
    assert table["converged"].all()


@pytest.mark.parametrize("stock", ESTIMATES)
def test_the_flocking_estimates(read, stock):
    fit = bh.fit_mle(read(stock, 8))
    np.testing.assert_allclose(fit.params, ESTIMATES[stock], rtol=1e-3)
    assert fit.summary().loc["beta_ask", "note"] == "partly measures the clock"


def test_the_likelihood_at_the_papers_estimates(read):
    assert bh.log_likelihood(read("bac", 8), INTC) == pytest.approx(-465.97563, abs=1e-5)


def test_equal_maxima_give_a_statistic_of_zero(read):
    test = bh.lr_test(*(bh.fit_mle(read("bac", 8), model) for model in ("no-narrow", "flocking")))
    assert 0 <= test.statistic < 1e-6


@pytest.mark.parametrize("stock", HELD_OUT)
def test_held_out_scores(read, stock):
    past, later = read(stock, 7, 8), read(stock, 9)
    scores = [
        bh.fit_mle(past, model).score(later) / len(later) for model in ("no-flocking", "flocking", "regime")
    ]
    np.testing.assert_allclose(scores, HELD_OUT[stock], rtol=0, atol=0.001)


# The independent search stopped at a lower maximum for BAC that scores 0.185; the higher one scores 0.145.
@pytest.mark.parametrize(("stock", "floor"), [("bac", HELD_OUT["bac"][2]), ("aig", 1.37)])
def test_three_timescales_predict_better_and_simulate_tight_days(read, stock, floor):
    fit, later = bh.fit_mle(read(stock, 7, 8), bh.Model("regime", timescales=3)), read(stock, 9)
    assert fit.converged
    assert fit.score(later) / len(later) > floor
    assert bh.Events.concat(fit.simulate(19_800, seed) for seed in range(5)).audit.one_tick_share > 0.99


def test_exact_probabilities_beat_the_instant_ratio_on_a_later_day(read):
    fit, later = bh.fit_mle(read("aig", 7, 8)), read("aig", 9)
    changes = later.changes
    follows = np.flatnonzero(changes["kind"].to_numpy()[1:] != "other")
    times, outcomes = changes["time"].to_numpy()[follows], changes["kind"].cat.codes.to_numpy()[follows + 1]

    def log_score(method):
        chances = bh.next_event_probabilities(fit, later, times=times, method=method).to_numpy()
        return np.log(chances[np.arange(len(times)), outcomes]).mean()

    assert log_score("exact") > log_score("instant")
