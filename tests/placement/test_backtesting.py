import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.events.events import days_of
from bayeshawkes.placement.dynamics import Dynamics
from bayeshawkes.placement.following import STATES, Terms, followed, markets_of
from bayeshawkes.placement.policy import solve
from bayeshawkes.placement.tape import EXACT
from bayeshawkes.simulation import generator
from bayeshawkes.workflows.example import FIRST_START
from bayeshawkes.workflows.simulated_book import simulate_orders
from tests.market.quotes import quietly
from tests.placement.test_fills import ES, OPENING, SOUN, read_orders
from tests.reference import tilted_day

TILTED = bh.Model("regime", imbalance=True)
ASK_GOES = ["2 C A 101 3 1", "2 C A 101 2 2", "2.5 A B 101 5 6"]  # and the bid follows


@pytest.mark.parametrize(
    ("messages", "crosses", "latency", "expected"),
    [
        ([], True, 0, (0.5, 0)),
        (["0.0005 C A 101 3 1", "0.0005 C A 101 2 2"], True, 0.001, (1.5, 0)),  # the ask left meanwhile
        (["3 T A 100 6 0"], False, 0, (-0.5, 1)),
        (["0.0005 A B 100 9 6", "3 T A 100 6 0"], False, 0, (-0.5, 1)),
        (["0.0005 A B 100 9 6", "3 T A 100 6 0"], False, 0.001, (0.5, 0)),  # another got in first
        (ASK_GOES, False, 0, (1.5, 0)),  # it crosses at the deadline
        ([*ASK_GOES, "4 T A 101 6 0"], False, 0, (0.5, 1)),  # it followed the bid up
        ([*ASK_GOES, "2.5005 T A 101 6 0"], False, 0.001, (1.5, 0)),  # too late
    ],
)
def test_a_buy_worked_by_hand(messages, crosses, latency, expected):
    buyer, _ = markets_of(days_of(read_orders(OPENING + messages))[0])
    found, _ = followed(
        buyer, np.zeros(1), Terms(10.0, latency, 1.0, EXACT, 1.0), np.full((1, *STATES), crosses)
    )
    assert tuple(found[0, :2]) == expected


def test_the_solver_agrees_with_a_closed_form_and_with_brute_force():
    """Two states. From the calm one fills come; in the other the price runs away."""
    moves, fills, drift = np.array([[0, 0.5], [2.0, 0]]), np.array([0.3, 0]), np.array([0, 3.0])
    halves = np.full(2, 0.5)
    alone = Dynamics(0 * moves, fills, 0 * drift, -halves, halves, np.zeros(2))
    assert solve(alone, 5, 0, 0, may_cross=False)[0][0] == pytest.approx(np.exp(-1.5) - 0.5, abs=0.005)

    costs, step = halves + 0.1, 1e-4
    for _ in range(50_000):
        waiting = costs + step * (moves @ costs - moves.sum(axis=1) * costs + drift + fills * (-0.7 - costs))
        costs = np.minimum(waiting, halves + 0.1 + [0, 0.2])
    found, crosses = solve(
        Dynamics(moves, fills, drift, -halves, halves, np.array([0, 0.2])), 5, 0.1, 0.2, may_cross=True
    )
    assert found == pytest.approx(costs, abs=0.003)
    assert crosses[-1].tolist() == [False, True]


@pytest.fixture(scope="module")
def fit(book_day):
    return bh.fit_mle(book_day.until("13:00"), TILTED)


def test_predicted_costs_are_near_replayed_ones_and_fees_add_up(book_day, fit):
    result = bh.backtest(fit, book_day)
    table = result.table
    assert result.orders["time"].min() >= 10_800
    assert ((table["cost"] - table["predicted"]).abs() < 3 * table["stderr"] + 0.03).all()
    assert (
        (result.single["replayed"] - result.single["predicted"]).abs() <= 3 * result.single["stderr"]
    ).all()
    charged = bh.backtest(fit, book_day, fee=0.003, rebate=0.002).table.loc["join"]
    assert charged["cost"] == pytest.approx(table.loc["join", "cost"] + 0.3 - 0.5 * charged["passive"])


def test_later_data_change_no_earlier_decision():
    orders = simulate_orders(FIRST_START, 9000, generator(1))
    turn = FIRST_START + pd.Timedelta(seconds=8000)
    future = simulate_orders(turn + pd.Timedelta("1s"), 1000, generator(2))
    other = pd.concat([orders[orders["ts_event"] < turn], future[:1].assign(action="R", side="N"), future])
    one, two = (quietly(bh.read_events, table, book=True, start="10:00") for table in (orders, other))
    fit = bh.fit_mle(one.until(6000), TILTED)
    first, second = (bh.backtest(fit, events, fee=-0.004).orders for events in (one, two))
    pd.testing.assert_frame_equal(first.query("time < 7969"), second.query("time < 7969"))
    decided = [own.query("crossed < 8000").set_index(["time", "side"])["crossed"] for own in (first, second)]
    pd.testing.assert_series_equal(*decided)
    assert (decided[0] < decided[0].index.get_level_values("time") + 29).sum() > 100
    assert not first.query("time > 8100")[:50].equals(second.query("time > 8100")[:50])


@pytest.mark.parametrize(
    ("file", "start", "join", "score"), [(ES, "23:01", 0.12, -0.67), (SOUN, "14:00", 0.38, -np.log(2))]
)
@pytest.mark.slow
def test_the_held_out_part_of_a_real_session(data, file, start, join, score):
    events = quietly(bh.read_events, data / file, start=start, book=True)
    seen = events.until(0.6 * events.horizon)
    plain, fit = (
        quietly(bh.fit_mle, seen, bh.Model("regime", timescales=3, imbalance=on)) for on in (False, True)
    )
    assert -diagnostics.held_out([plain, fit], events)["difference"].iloc[1] > 0.45
    assert (
        diagnostics.log_scores(fit, events, at="seconds", start=seen.horizon).loc["exact", "log_score"]
        > score
    )
    at_once, late = (bh.backtest(fit, events, latency=latency, queue="even").table for latency in (0, 0.001))
    assert at_once["cost"][:2].tolist() == pytest.approx([0.5, join], abs=0.05)
    assert at_once.loc["model", "excess"] < (-0.1 if file == SOUN else 0.02)
    assert late.loc["model", "excess"] <= 2 * late.loc["model", "excess_stderr"]


def test_forecasts_at_seconds_stand_beside_their_baselines(book_day, fit):
    table = diagnostics.log_scores(fit, book_day, at="seconds", start="13:00")
    assert table.loc["coin", "log_score"] == pytest.approx(-np.log(2))
    assert 8000 < table["forecasts"].min() == table["forecasts"].max() <= 9000
    figure = bh.plots.reliability(fit, book_day, at="seconds", start="15:00")
    assert {"coin", "logistic"} < {text.get_text() for text in figure.legends[0].texts}


def test_where_the_imbalance_lasts_until_the_move_both_forecasts_beat_a_coin():
    day = tilted_day(model := bh.Model(imbalance=True), 100_000, seed=3, level_lasts=20)
    table = diagnostics.log_scores(bh.fit_mle(day.until(30_000), model), day, at="seconds", start=30_000)
    scores = table["log_score"]
    assert (scores - scores["coin"] > 2 * table["stderr"])[["exact", "logistic"]].all()
    assert scores["exact"] == pytest.approx(scores["logistic"], abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"latency": 30}, "under the deadline"),
        ({"deadline": 10**5}, "shorter deadline"),
        ({"size": 0}, "size must"),
    ],
)
def test_bad_terms(book_day, fit, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.backtest(fit, book_day, **options)


def test_what_was_fitted_is_not_replayed(fit):
    with pytest.raises(bh.InputError, match="not held out"):
        bh.backtest(fit, fit.events)


def test_the_commands(shell, book_day, fit):
    fit.save("fit.nc")
    book_day.save("day.nc")
    record = json.loads(shell("backtest", "fit.nc", "day.nc", "--json", "--plot", "policy.png").out)
    assert record["table"]["model"]["cost"] == bh.backtest(fit, book_day).table.loc["model", "cost"]
    assert "without the last 40%" in shell("backtest", "fit.nc").err
    advice = json.loads(shell("place", "fit.nc", "--at", "12:00", "--deadline", 30, "--json").out)["advice"]
    early = book_day.until("12:00")
    assert advice["buy"]["model"] == bh.solve_policy(fit, early).at(early).loc["buy", "model"]


def test_a_price_that_moves_by_jumps_is_refused(book_day):
    quotes, trades = book_day.book.drop(columns="day"), book_day.trades.drop(columns="day")
    shift = 0.5 * (quotes["time"] // 300 % 2)
    quotes[["bid", "ask"]] = quotes[["bid", "ask"]].add(shift, axis=0)
    with warnings.catch_warnings(action="ignore", category=bh.BayesHawkesWarning):
        events = bh.read_events(quotes, trades=trades[["time", "price", "size", "side"]], time_unit="s")
    with pytest.raises(bh.InputError, match="jumps of several ticks"):
        bh.solve_policy(bh.fit_mle(book_day), events)
