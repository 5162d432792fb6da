"""The response and the signature plot."""

import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.simulation.stretches import RunawayError
from tests.explain.shared import TRUTH

LAGS = [1e-4, 0.05, 3.0]


def mid_ticks(events):
    prices = events.prices
    return prices["time"].to_numpy(), (prices["bid"] + prices["ask"]).to_numpy() / 2 / 0.01


def mean_move(events, times, signs, lag, gap=(np.inf, np.inf)):
    moments, mids = mid_ticks(events)
    return np.mean(
        [
            sign * (mids[moments <= time + lag][-1] - mids[moments < time][-1])
            for time, sign in zip(times, np.broadcast_to(signs, len(times)), strict=True)
            if time + lag <= events.horizon and not time < gap[0] < time + lag
        ]
    )


@pytest.mark.parametrize(
    ("kind", "code", "sign"), [("ask_up", 0, 1), ("ask_down", 1, 1), ("bid_down", 3, -1)]
)
def test_the_observed_response_by_brute_force(fit, kind, code, sign):
    events, table = fit.events, bh.explain.response(fit, kind, lags=LAGS, draws=2, seed=1)
    assert (list(table), list(table.index)) == (["observed", "model", "low", "high"], LAGS)
    expected = [mean_move(events, events.times[events.kinds == code], sign, lag) for lag in LAGS]
    np.testing.assert_allclose(table["observed"], expected)


def test_a_leg_pools_the_sides_and_no_lag_reaches_across_a_halt():
    day = bh.simulate(TRUTH, 600, seed=1)
    times = day.times + 50 * (day.times > 300)
    halted = bh.Events.from_arrays(times, day.kinds, 650, unobserved=[(300, 350)])
    found = bh.explain.response(bh.fit_mle(halted), "widen", [20], draws=2, seed=1)["observed"].item()
    mids = np.append(0, np.cumsum(np.array([0.5, -0.5, 0.5, -0.5])[day.kinds]))
    moves = [
        (1 if kind == 0 else -1) * (mids[np.sum(times <= time + 20)] - mids[i])
        for i, (time, kind) in enumerate(zip(times, day.kinds, strict=True))
        if kind in (0, 3) and (time <= 280 or 350 <= time <= 630)
    ]
    assert found == pytest.approx(np.mean(moves))


def test_a_trades_impact_includes_trades_that_empty_a_queue(flow):
    trades = flow.events.trades.query("displayed").drop_duplicates(["time", "side"])
    signs = np.where(trades["side"].isin(["buy", 1]), 1, -1)
    found = bh.explain.response(flow, "trade", LAGS, draws=3, seed=1)
    expected = [mean_move(flow.events, trades["time"], signs, lag) for lag in LAGS]
    np.testing.assert_allclose(found["observed"], expected)
    assert found["model"].iloc[0] > 0
    assert bh.explain.response(flow, "ask_trade", [1e-9], draws=1)["observed"].item() == 0


def test_the_observed_variance_by_brute_force(fit):
    table = bh.explain.volatility(fit, steps=[0.1, 20], draws=2, seed=1)
    moments, mids = mid_ticks(fit.events)
    for step, found in table["observed"].items():
        sampled = mids[np.searchsorted(moments, np.arange(0, 2000 + step / 2, step), "right") - 1]
        assert found == pytest.approx((np.diff(sampled) ** 2).sum() / 2000)


def test_the_band_holds_a_true_model_and_not_a_false_one(fit):
    for result, holds in ((fit, True), (bh.fit_mle(fit.events, "no-flocking"), False)):
        table = bh.explain.response(result, "widen", [0.02, 0.1, 1], seed=1)
        # A true model's 90% band misses one time in ten, so the line is drawn at 99%: 1.57 half-widths.
        distance = (table["observed"] - table["model"]).abs() / ((table["high"] - table["low"]) / 2)
        assert (distance < 1.57).tolist() == [holds] * 3
    table = bh.explain.volatility(fit, [0.01, 1], seed=1)
    assert table["observed"].between(table["low"], table["high"]).all()
    assert (table["high"] < 1.5 * table["low"]).all()


def test_a_seed_repeats_the_paths(hierarchical):
    first, again, other = (bh.explain.volatility(hierarchical, draws=5, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_paths_that_run_away_are_counted(fit, monkeypatch):
    def runaway(*_):
        raise RunawayError

    monkeypatch.setattr("bayeshawkes.explain.paths.replicate", runaway)
    with pytest.warns(bh.BayesHawkesWarning, match="3 of 3 simulated paths ran away"):
        table = bh.explain.volatility(fit, [0.1, 1], draws=3)
    assert table.notna().sum().tolist() == [2, 0, 0, 0]
    assert bh.plots.volatility(table).axes[0].lines


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("trade",), "Valid names: ask_up"),
        (("ask_up", [5000]), "the window is 2000 s"),
        (("widen", []), "empty"),
    ],
)
def test_bad_input_is_refused(fit, arguments, message):
    with pytest.raises(bh.InputError, match=message):
        bh.explain.response(fit, *arguments)
