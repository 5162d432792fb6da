"""What a posterior is for: scores and orders that average over its draws."""

import numpy as np
import pytest

import bayeshawkes as bh
from tests import reference
from tests.bayes.shared import SAVED, TRUTH, each_draw, predictive_score

FILLS = (0.7, 0.5, 0.3)


@pytest.fixture(scope="module")
def saved():
    return bh.load(SAVED)


@pytest.mark.slow
def test_score_averages_each_spans_likelihood_over_the_draws(saved):
    days = [bh.simulate(TRUTH, 200, seed=seed) for seed in (5, 6)]
    expected = sum(predictive_score(day, each_draw(saved)) for day in days)
    assert saved.score(bh.Events.concat(days)) == pytest.approx(expected)


def test_bayesian_order_uses_mean_probabilities_and_gives_an_interval(saved):
    events = saved.events.until(60)
    time = events.changes.query("spread == 1")["time"].iloc[0] + 0.01
    rates = np.array([reference.intensities(events, params, [time])[0] for params in each_draw(saved)])
    chances = rates / rates.sum(axis=1, keepdims=True)
    terms = {"fills": FILLS, "tick": 0.01, "rebate": 0.002}
    sizes = np.array([bh.optimal_orders(row, **terms)["size"] for row in chances])
    orders = bh.place_order(saved, events, time=time, method="instant", **terms)
    np.testing.assert_allclose(orders["size"], bh.optimal_orders(chances.mean(axis=0), **terms)["size"])
    expected = np.quantile(sizes, [0.05, 0.95], axis=0)
    np.testing.assert_allclose(orders[["size_low", "size_high"]].T, expected, rtol=0.01, atol=0.1)
    best = orders.loc[orders.best]
    assert best["size_low"] < best["size"] < best["size_high"]


@pytest.mark.slow
def test_the_size_interval_narrows_with_more_data(saved):
    history = saved.events.until(60)
    wide = bh.place_order(saved, history, fills=FILLS, rebate=0.002)
    narrow = bh.place_order(
        bh.sample(bh.simulate(TRUTH, 4000, seed=2), chains=2, tune=300, seed=1),
        history,
        fills=FILLS,
        rebate=0.002,
    )
    before, after = ((orders["size_high"] - orders["size_low"])[wide.best] for orders in (wide, narrow))
    assert 0 < after < before / 2
