import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.reconciliation import reconcile
from bayeshawkes.simulation.seeds import generator
from bayeshawkes.workflows.example import FIRST_START
from bayeshawkes.workflows.simulated_book import simulate_orders
from tests.market.quotes import quietly
from tests.placement.test_fills import ES, SOUN
from tests.reference import tilted_day

TILTED = bh.Model("regime", imbalance=True)


@pytest.fixture(scope="module")
def fit(book_day):
    return bh.fit_mle(book_day.until("13:00"), TILTED)


@pytest.mark.slow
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


@pytest.mark.parametrize(("file", "start", "sizes"), [(ES, "23:01", (1, 100)), (SOUN, "14:00", (100, 2000))])
@pytest.mark.slow
def test_quotes_hold_on_a_real_session_at_small_and_large_sizes(data, file, start, sizes):
    events = quietly(bh.read_events, data / file, start=start, book=True)
    fit = quietly(bh.fit_map, events.until(0.6 * events.horizon), "flow")
    for size in sizes:
        table = quietly(bh.backtest, fit, events, size=size).table
        assert ((table["cost"] - table["predicted"]).abs() < 0.12).all()
        assert table.loc["model", "excess"] <= 2 * table.loc["model", "excess_stderr"]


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
        ({"size": np.inf}, "size must"),
        ({"deadline": "soon"}, "deadline .* must"),
        ({"deadline": np.inf}, "deadline .* must"),
        ({"latency": None}, "latency .* must"),
        ({"fee": [1]}, "fee must"),
        ({"rebate": np.nan}, "rebate must"),
        ({"queue": "middle"}, "Unknown queue"),
        ({"queue": 3}, "Unknown queue"),
    ],
)
def test_bad_terms(book_day, fit, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.backtest(fit, book_day, **options)


def test_wrong_arguments(book_day, fit):
    for arguments, message in [((fit, None), "Events"), ((fit, "day.csv"), "Events"), ((book_day, fit), "")]:
        with pytest.raises(bh.InputError, match=f"xpected.*{message}"):
            bh.backtest(*arguments)


@pytest.mark.slow
def test_cost_by_latency_repeats_the_backtest_at_each(book_day):
    day = book_day.until("11:00")
    fit = bh.fit_mle(day.until("10:40"), TILTED)
    replayed = bh.backtest(fit, day)
    costs = replayed.by_latency([0.5, 0.001])
    for latency, table in {0.001: replayed.table, 0.5: bh.backtest(fit, day, latency=0.5).table}.items():
        assert costs.loc[latency, table.index].tolist() == table["cost"].tolist()
    assert costs["join"].is_unique
    assert len(bh.plots.latency(costs).axes[0].containers) == 4
    for latencies in (0.001, [], [-1], [30]):
        with pytest.raises(bh.InputError, match="latenc"):
            replayed.by_latency(latencies)
    after = replayed.after.loc["join"]
    assert after["fills"] == round(replayed.table.loc["join", "passive"] * after["orders"])
    assert after["move_1s"] < -2 * after["move_1s_stderr"]


def test_what_was_fitted_is_not_replayed(fit):
    with pytest.raises(bh.InputError, match="not held out"):
        bh.backtest(fit, fit.events)


def test_the_commands(shell, book_day):
    day = book_day.until("10:50")
    fit = bh.fit_mle(day.until("10:40"), TILTED)
    fit.save("fit.nc")
    day.save("day.nc")
    record = json.loads(shell("backtest", "fit.nc", "day.nc", "--json", "--plot", "policy.png").out)
    assert record["table"]["model"]["cost"] == bh.backtest(fit, day).table.loc["model", "cost"]
    assert "without the last 40%" in shell("backtest", "fit.nc").err
    advice = json.loads(shell("place", "fit.nc", "--at", "10:30", "--deadline", 30, "--json").out)["advice"]
    early = day.until("10:30")
    assert advice["buy"]["model"] == bh.solve_policy(fit, early).at(early).loc["buy", "model"]


def test_a_file_is_read_in_the_fits_zone(shell, book_day):
    day, noon = book_day.until("11:00"), pd.Timestamp("2024-01-02 15:00", tz="UTC")
    for name, table in {"quotes.csv": day.book, "prints.csv": day.trades}.items():
        stamps = noon + pd.to_timedelta(table["time"], unit="s")
        table.drop(columns="day").assign(time=stamps).to_csv(name, index=False)
    reading = ["quotes.csv", "--trades", "prints.csv"]
    shell("fit", *reading, "--timezone", "America/New_York", "--end", "10:40", "--out", "fit.nc")
    assert json.loads(shell("place", "fit.nc", *reading, "--at", "10:50", "--json").out)["time"].count(
        "10:50"
    )
    record = json.loads(shell("backtest", "fit.nc", *reading, "--end", "10:50", "--json").out)
    assert 1000 < record["orders"] < 1200
    shell("inspect", *reading, "--book", "--out", "utc.nc")
    assert "15:50" in json.loads(shell("place", "fit.nc", "utc.nc", "--at", "10:50", "--json").out)["time"]
    assert "--trades" in shell("place", "fit.nc", "quotes.csv", "--deadline", 30).err
    assert "--trades" in shell("backtest", "fit.nc", "quotes.csv").err


def replays(fit, events):
    yield lambda: bh.measure_fills(events).notes
    yield lambda: bh.solve_policy(fit, events).notes
    yield lambda: bh.backtest(fit, events).policy.notes


def test_a_book_that_its_trades_contradict_is_refused_and_a_doubt_is_repeated(book_day):
    (day,) = days_of(book_day.until("11:30"))
    fit = bh.fit_mle(Events([day.until(2000)]))
    swapped, blank = day.trades.copy(), day.sizes.copy()
    swapped["side"] *= -1
    blank["ask"][::100] = np.nan
    for spoilt in (replace(day, trades=swapped), replace(day, sizes=blank)):
        for replay in replays(fit, Events([spoilt])):
            with pytest.raises(bh.InputError, match="meaningless"):
                replay()
    cut_short = replace(day, trades=day.trades[day.trades["time"] < 4400])
    for replay in replays(fit, Events([cut_short])):
        with pytest.warns(bh.BayesHawkesWarning) as caught:
            notes = replay()
        assert [str(warning.message) for warning in caught] == [reconcile(cut_short).warning]
        assert reconcile(cut_short).warning in notes
