"""The policy: what it recommends, what it quotes, and its live answers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.placement import planning
from bayeshawkes.placement.following import AHEAD, CROSSED_AT, REMAINING, TIME_LEFT
from bayeshawkes.placement.live import Signal
from bayeshawkes.placement.policy import crossing_map, plan_of
from bayeshawkes.placement.rule import crosses, scales_of
from bayeshawkes.placement.signals import signals_along
from bayeshawkes.placement.trials import Trials, starts_in
from tests.market.quotes import quietly
from tests.placement.books import book


@pytest.fixture(scope="module")
def running():
    events = book(5000, seed=1, runs=0.05)
    return quietly(bh.fit_mle, events.until(3000), "regime"), events


@pytest.fixture(scope="module")
def policy(running):
    return bh.solve_policy(running[0], deadline=10, size=4)


@pytest.fixture(scope="module")
def raided():
    events = book(5000, seed=1, raids=0.15)
    return quietly(bh.fit_map, events.until(3000), "flow"), events


def saving(replayed):
    return (replayed.orders["counts"] - replayed.orders["model"]).mean()


@pytest.mark.parametrize("market", ["running", "raided"])
def test_the_models_signal_saves_money_where_only_its_memory_sees_a_move_coming(market, request, monkeypatch):
    fit, events = request.getfixturevalue(market)
    replayed = bh.backtest(fit, events, deadline=10)
    assert replayed.policy.recommended == "model"
    assert saving(replayed) > 0.1
    assert replayed.table.loc["model", "excess"] < -2 * replayed.table.loc["model", "excess_stderr"]
    monkeypatch.setattr(bh.Tracker, "_signal", lambda *_: Signal(0, 0, 0, 0))
    assert saving(bh.backtest(fit, events, deadline=10)) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("market", ["running", "raided"])
def test_the_live_action_is_the_replays_decision_at_every_step(market, request):
    """The tracker here is fed from the public tables, in money, as a user would."""
    fit, events = request.getfixturevalue(market)
    policy = bh.solve_policy(fit, deadline=10, size=4)
    events, plan = events.until(400), plan_of(policy)
    days = days_of(events)
    trials = Trials(days, [signals_along(fit, days[0], [policy.latency])[0]], plan.terms)
    starts, asked = starts_in(days, 0, policy.deadline), []
    for rows, (edges, situations, outcomes) in trials.paths(starts):
        sides = np.repeat(starts["side"].to_numpy()[rows], np.diff(edges))
        for side, situation, time in zip(sides, situations, outcomes[:, CROSSED_AT], strict=True):
            if situation[REMAINING]:
                decision = crosses(situation, plan.rules["model"], scales_of(plan.terms))
                asked.append((time, side, *situation[[TIME_LEFT, AHEAD, REMAINING]], decision))
    asked = pd.DataFrame(asked, columns=["time", "side", "time_left", "ahead", "remaining", "crosses"])

    tracker, quotes, fed = bh.Tracker(fit), events.book.iloc[:, 1:].to_numpy().tolist(), 0
    trades = events.trades[["time", "price", "size", "side"]].to_numpy().tolist()
    for time, side, time_left, ahead, remaining, expected in asked.sort_values("time").to_numpy():
        while fed < len(quotes) and quotes[fed][0] <= time:
            while trades and trades[0][0] <= quotes[fed][0]:
                tracker.trade(*trades.pop(0))
            tracker.update(*quotes[fed])
            fed += 1
        tracker.update(time, *quotes[fed - 1][1:])
        ahead = None if np.isnan(ahead) else ahead
        action = policy.action(tracker, side, time_left=time_left, ahead=ahead, remaining=remaining)
        assert action == ("cross" if expected else "rest")
    early = asked[asked["time_left"] > 1]
    assert early.groupby(["side", "crosses"]).size().min() > 100
    assert (early["remaining"] < policy.size).sum() > 100


@pytest.mark.parametrize(("fee", "baseline", "action"), [(0.5, "join", "rest"), (-3, "cross", "cross")])
def test_with_nothing_to_learn_the_better_baseline_is_recommended_and_followed(fee, baseline, action):
    events = book(2500, seed=2)
    replayed = bh.backtest(quietly(bh.fit_mle, events.until(1500)), events, 3, fee=fee)
    assert replayed.policy.recommended == baseline
    assert "no clear gain" in replayed.policy.notes[0]
    assert replayed.orders["model"].equals(replayed.orders[baseline])
    assert (replayed.policy.at(events)["action"] == action).all()


def test_a_fold_is_tried_under_a_rule_that_never_saw_its_market(running, monkeypatch):
    clocks, subsets = [], []
    make = planning._learner

    def spy(*arguments):
        learner, own = make(*arguments)
        learn = learner.weights
        learner.weights = lambda used, count: subsets.append(used) or learn(used, count)
        clocks.append(own)
        return learner, own

    monkeypatch.setattr(planning, "_learner", spy)
    starts = plan_of(bh.solve_policy(running[0], running[1].until(600), deadline=10)).starts
    for (_, tried), used in zip(starts.groupby("fold")["clock"], subsets[:-2:2], strict=True):
        assert 10 < np.abs(clocks[0][used, None] - tried.to_numpy()).min() < 15


@pytest.mark.parametrize("size", [1, 60])
def test_quotes_hold_for_large_sizes_and_where_the_price_moves_by_jumps(size):
    events = book(8000, seed=3, jumps=0.2)
    table = quietly(bh.backtest, quietly(bh.fit_mle, events.until(5000)), events, 10, size=size).table
    assert table.loc["cross", "predicted"] == pytest.approx(0.5 if size == 1 else 3, abs=0.01)
    spread = np.hypot(table["stderr"], (table["predicted_high"] - table["predicted_low"]) / 3.29)
    assert ((table["cost"] - table["predicted"]).abs() < 3 * spread + 0.005).all()


@pytest.mark.slow
def test_a_quotes_interval_matches_its_spread_over_simulated_days():
    days = [book(1500, seed) for seed in range(16)]
    fit = quietly(bh.fit_mle, days[0])
    quotes = pd.DataFrame(
        [bh.solve_policy(fit, day, deadline=10).table.loc["tight", 0, "no order"] for day in days]
    )
    width = (quotes["join_high"] - quotes["join_low"]).mean()
    assert 0.6 < width / (3.29 * quotes["join"].std()) < 1.6


def test_the_front_of_the_queue_is_quoted_below_the_back():
    policy = bh.solve_policy(quietly(bh.fit_mle, book(5000, seed=2)), deadline=3)
    costs = policy.table.loc["tight"].loc[0]
    assert costs.loc["front", "join_high"] < costs.loc["back", "join_low"]
    assert set(costs["action"]) == {"stay", "rest"}


def test_the_map_has_one_edge(book_day):
    policy = bh.solve_policy(bh.fit_mle(book_day), book_day.until("11:00"), latency=0)
    plan_of(policy).rules["model"] = planning_rule(book_day.until("11:00"), policy)
    crossed = crossing_map(policy, np.linspace(-4, 4, 33), np.linspace(30, 5, 26), "back", strong=False)
    assert crossed.any()
    assert (np.diff(crossed.astype(int), axis=0) >= 0).all()


def planning_rule(events, policy):
    """The rule that was learnt, whether or not the policy kept it."""
    days, plan = days_of(events), plan_of(policy)
    trials = Trials(days, [signals_along(policy._result, days[0], [0])[0]], plan.terms)
    learner, clocks = planning._learner(trials, plan.starts)
    return learner.weights(np.ones(len(clocks), bool), len(plan.rules["model"]))


def test_a_size_beyond_the_top_of_the_book_is_warned_of_and_far_beyond_refused(running):
    fit, events = running[0], running[1].until(500)
    with pytest.warns(bh.BayesHawkesWarning, match="3 times the 10 that the best price usually shows"):
        assert "beyond what the top" in " ".join(bh.solve_policy(fit, events, size=30).notes)
    with pytest.raises(bh.InputError, match="parts of at most 200"):
        bh.solve_policy(fit, events, size=1e12)


def test_a_fee_is_put_in_the_ticks_of_what_is_replayed():
    fit = quietly(bh.fit_mle, book(600, seed=4))
    table = bh.backtest(fit, book(300, seed=5, tick=0.25), 5, 0, fee=0.05).table
    assert table.loc["cross", ["cost", "predicted"]].tolist() == pytest.approx([0.7, 0.7])


def test_no_order_is_replayed_across_unobserved_time(running):
    fit, events = running
    day = replace(days_of(events.until(3300))[0], unobserved=np.array([[3100.0, 3200.0]]))
    times = bh.backtest(fit, Events([day]), 10).orders["time"]
    assert (times[times < 3150].max(), times[times > 3150].min()) == (3089, 3200)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tracker": None}, "needs a tracker"),
        ({"side": "bid"}, "Unknown side"),
        ({"side": ["buy"]}, "Unknown side"),
        ({"time_left": np.inf}, "time_left"),
        ({"time_left": 11}, "at most 4 within 10 s"),
        ({"remaining": 5}, "at most 4 within 10 s"),
        ({"ahead": -1}, "ahead must"),
        ({"ahead": "many"}, "ahead must"),
    ],
)
def test_bad_questions(running, policy, arguments, message):
    tracker = bh.Tracker(running[0])
    tracker.update(0, 100, 101, 10, 10)
    with pytest.raises(bh.InputError, match=message):
        policy.action(**{"tracker": tracker, "side": "buy", "time_left": 5} | arguments)


def test_an_action_needs_sizes_and_crosses_when_late(running, policy):
    tracker = bh.Tracker(running[0])
    tracker.update(0, 100, 101)
    with pytest.raises(bh.InputError, match="bid_size and ask_size"):
        policy.action(tracker, "buy", time_left=5)
    tracker.update(1, 100, 101, 10, 10)
    actions = [policy.action(tracker, "buy", time_left=left, ahead=0) for left in (5, policy.latency, -1)]
    assert actions == ["rest", "cross", "cross"]
