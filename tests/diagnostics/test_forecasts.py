import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes import diagnostics
from tests import reference
from tests.bayes.shared import TRUTH, each_draw, predictive_score

LATER = bh.simulate(TRUTH, 400, seed=11)


def test_later_days_are_scored_and_ranked(fit, posterior):
    days = bh.Events.concat([LATER, bh.simulate(TRUTH, 200, seed=12)])
    poor = bh.fit_mle(fit.events, "no-flocking")
    table = diagnostics.held_out([poor, posterior, fit], days)
    assert list(table.index) == ["flocking", "flocking (posterior)", "no-flocking"]
    expected = [reference.log_likelihood(days, fit.params), posterior.score(days), poor.score(days)]
    np.testing.assert_allclose(table["loglik"], expected)
    np.testing.assert_allclose(table["per_event"], np.divide(expected, len(days)))
    np.testing.assert_allclose(
        table["difference"], np.subtract(expected, expected[0]) / len(days), atol=1e-12
    )
    assert list(table["events"]) == [len(days)] * 3
    assert not table["impossible"].any()


@pytest.mark.parametrize("days", [1, 10], ids=["by parts of a day", "by days"])
def test_the_standard_error_matches_the_spread_over_repeats(fit, days):
    results = {"full": fit, "poor": bh.fit_mle(fit.events, "no-flocking")}
    rng = np.random.default_rng(2)
    repeats = [
        bh.Events.concat(bh.simulate(TRUTH, 2000 / days, seed=rng) for _ in range(days)) for _ in range(100)
    ]
    rows = np.array(
        [diagnostics.held_out(results, new).loc["poor", ["difference", "stderr"]] for new in repeats]
    )
    assert np.sqrt(np.mean(rows[:, 1] ** 2)) == pytest.approx(rows[:, 0].std(), rel=0.2)


def test_the_last_part_of_a_day_is_scored_with_the_first_as_history():
    # The cut falls inside a burst, where the history matters most.
    burst = np.flatnonzero(np.diff(LATER.times) < 0.02)[-20]
    first = LATER.until(LATER.times[burst])
    fit = bh.fit_mle(first)
    row = diagnostics.held_out(fit, LATER).iloc[0]
    whole, begun = (reference.log_likelihood(events, fit.params) for events in (LATER, first))
    assert row["loglik"] == pytest.approx(whole - begun)
    assert row["events"] == len(LATER) - len(first)


@pytest.mark.slow
def test_a_posterior_scores_the_rest_of_its_day(posterior):
    seen, onward = posterior.events, bh.simulate(TRUTH, 100, seed=3, history=posterior.events)
    times, kinds = np.append(seen.times, seen.horizon + onward.times), np.append(seen.kinds, onward.kinds)
    day = bh.Events.from_arrays(times, kinds, seen.horizon + 100)
    expected = predictive_score(day, each_draw(posterior), after=seen.horizon)
    assert diagnostics.held_out(posterior, day)["loglik"].item() == pytest.approx(expected)


def test_fitted_events_are_not_held_out(fit):
    for events in (fit.events, fit.events.until(500), bh.Events.concat([LATER, fit.events])):
        with pytest.raises(bh.InputError, match="not held out"):
            diagnostics.held_out(fit, events)
    with pytest.raises(bh.InputError, match="no event to score"):
        diagnostics.held_out(fit, bh.Events.from_arrays([], [], 10))


def test_impossible_events_are_reported_as_such(fit):
    model = bh.Model("no-flocking-split")
    params = dict.fromkeys(model.parameters, 0.0) | {"beta_ask": 5, "beta_bid": 5}
    params |= {"mu_ask_up": 0.1, "mu_bid_down": 0.1, "mu_ask_down": 0.5}
    training = bh.simulate(params, 300, model, seed=1)
    held = {name: value for name, value in params.items() if not name.startswith("mu")}
    never_bid_up = bh.fit_mle(training, model, fixed=held)
    with pytest.warns(
        bh.BayesHawkesWarning, match=f"calls {LATER.counts['bid_up']} of these events impossible"
    ):
        table = diagnostics.held_out({"zero": never_bid_up, "full": fit}, LATER)
    assert list(table.index) == ["full", "zero"]
    assert list(table["impossible"]) == [0, LATER.counts["bid_up"]]
    assert list(np.isneginf(table["per_event"])) == [False, True]


def test_log_scores_of_the_instant_ratio_and_of_frequencies(fit):
    table = diagnostics.log_scores(fit, LATER)
    following, pairs = LATER.kinds[1:], np.arange(len(LATER) - 1)
    rates = reference.intensities(LATER, fit.params, LATER.times[:-1] + 1e-10)
    instant = np.log(rates[pairs, following] / rates.sum(axis=1))
    counts = np.zeros((2, 4))
    np.add.at(counts, (np.append(0, fit.events.changes["spread"][:-1] > 1), fit.events.kinds), 1)
    shares = counts / counts.sum(axis=1, keepdims=True)
    frequency = np.log(shares[(LATER.changes["spread"][:-1] > 1).astype(int), following])
    assert list(table["forecasts"]) == [len(pairs)] * 3
    assert table.loc["instant", "log_score"] == pytest.approx(instant.mean())
    blocks = np.bincount(np.arange(len(pairs)) * 20 // len(pairs), instant - instant.mean())
    assert table.loc["instant", "stderr"] == pytest.approx(np.sqrt(20) * blocks.std(ddof=1) / len(pairs))
    assert table.loc["frequency", "log_score"] == pytest.approx(frequency.mean())
    assert table["log_score"].idxmax() == "exact"


def test_no_forecast_is_scored_across_a_halt_or_another_change(fit):
    day = bh.Events.from_arrays(
        [1, 2, 3, 4, 5, 8, 9], [0, 1, -1, 1, 2, 0, 1], 10, spreads=[2, 1, 3, 2, 1, 2, 1], unobserved=[(6, 7)]
    )
    assert list(diagnostics.log_scores(fit, bh.Events.concat([day, day]))["forecasts"]) == [6] * 3


def test_exact_probabilities_are_reliable_and_instant_ones_are_not():
    new = bh.simulate(TRUTH, 10_000, seed=5)
    truth = bh.fit_mle(LATER, fixed=TRUTH)
    exact, instant = (
        diagnostics.reliability(truth, new, method=method, bins=5) for method in ("exact", "instant")
    )
    assert ((exact["observed"] - exact["predicted"]).abs() < 3 * exact["stderr"]).all()
    assert ((instant["observed"] - instant["predicted"]).abs() > 10 * instant["stderr"]).any()
    assert list(np.floor(exact["predicted"] * 5)) == list(exact.index)
    # Two kinds are open at one tick and four above it, and one of them happens each time.
    assert exact["forecasts"].sum() == np.where(new.changes["spread"][:-1] > 1, 4, 2).sum()
    assert exact["forecasts"] @ exact["observed"] == pytest.approx(len(new) - 1)


def test_a_posterior_forecasts_with_its_mean_probabilities(posterior):
    chances = bh.next_event_probabilities(posterior, LATER).to_numpy()[
        np.arange(len(LATER) - 1), LATER.kinds[1:]
    ]
    assert diagnostics.log_scores(posterior, LATER).loc["exact", "log_score"] == pytest.approx(
        np.log(chances).mean()
    )


@pytest.mark.parametrize(("stock", "per_event"), [("bac", [0.026, -0.221]), ("aig", [1.225, 0.887])])
def test_on_a_real_day_that_was_not_fitted(data, stock, per_event):
    first, second, third = (data / "lean" / stock / f"2013100{day}_quote.zip" for day in (7, 8, 9))
    training, new = bh.read_events([first, second]), bh.read_events(third)
    fits = [bh.fit_mle(training, model) for model in ("flocking", "regime")]
    table = diagnostics.held_out(fits, new)
    assert list(table.index) == ["regime", "flocking"]
    assert list(table["per_event"]) == pytest.approx(per_event, abs=1e-3)
    for fit in fits:
        scores = diagnostics.log_scores(fit, new)["log_score"]
        assert scores["exact"] > scores["instant"]
