"""The replay, against cases worked by hand and a plain order-by-order reference."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.placement import resting
from bayeshawkes.placement.fills import replayed
from bayeshawkes.placement.tape import EXACT
from tests.market.quotes import quietly

ES = "databento/esh4-glbx-mdp3-20231225.mbo.dbn.zst"
SOUN = "databento/SOUN_2025-05-02.mbp-10.csv.gz"
START = pd.Timestamp("2024-01-02 10:00")
# Asks of 3 and 2 at 101 and of 4 at 102; bids of 5 at 100 and at 99.
OPENING = ["-1 A A 101 3 1", "-1 A A 101 2 2", "-1 A A 102 4 3", "-1 A B 100 5 4", "-1 A B 99 5 5"]
BID_GOES = ["0.9 C B 100 5 4"]
BID_TRADES = ["0.1 T A 100 1 0", "0.1 C B 100 1 4"]  # a book with no displayed trade is refused


def read_orders(messages, end=20):
    """Events from rows of seconds, action, side, price, size and order id."""
    rows = [row.split() if isinstance(row, str) else row for row in messages]
    table = pd.DataFrame(rows, columns=["ts_event", "action", "side", "price", "size", "order_id"])
    table = table.astype({"ts_event": float, "price": float, "size": float, "order_id": int})
    table.loc[len(table)] = [end, "A", "B", 1.5, 1.0, 10**6]
    table["ts_event"] = START + pd.to_timedelta((table["ts_event"] * 1e9).round())
    table["flags"] = (table["ts_event"] != table["ts_event"].shift(-1)) * 128
    options = {"tick": 1, "start": START, "end": START + pd.Timedelta(seconds=end), "clock_step": 1e-9}
    return quietly(bh.extract_events, table, book=True, **options)


@pytest.mark.parametrize(
    ("messages", "size", "best", "second"),
    [
        (["0.2 T B 101 5 0", "0.2 C A 101 3 1", "0.2 C A 101 2 2"], 1, 0, 0),  # only those ahead trade
        (["0.1 A A 101 9 6", "0.2 T B 101 7 0", *BID_GOES], 5, 0.4, 0),  # a partial fill
        (["0.1 A A 101 9 6", "0.2 T B 101 3 0", "0.2 T B 101 3 0", *BID_GOES], 1, 1, 0),  # on one stamp
        (["0.2 T B 101 5 0", "0.2 T B 102 4 0", "0.2 C A 101 3 1", "0.2 C A 101 2 2"], 9, 1, 0),  # a sweep
        (["0.2 T B 101 5 0", "0.2 T B 102 5 0", "0.2 C A 101 3 1", "0.2 C A 101 2 2"], 2, 1, 0.5),
        (["0.1 M A 101 4 1", "0.2 T B 101 3 0", *BID_GOES], 1, 1, 0),  # one that grows loses its place
        (["0.1 M A 101 2 1", "0.2 T B 101 4 0", *BID_GOES], 1, 0, 0),  # one that shrinks keeps it
        (["0.1 A A 101 9 6", "0.15 C A 101 9 6", "0.2 T B 101 5 0", *BID_GOES], 1, 0, 0),  # a cancel behind
        ([*BID_TRADES, "0.2 T N 101 9 0", "0.9 C B 100 4 4"], 1, 0, 0),  # a hidden trade
        ([*BID_TRADES, "0.2 C A 101 3 1", "0.2 C A 101 2 2", "0.2 A B 101 1 6"], 7, 1, 0),  # the bid arrives
    ],
)
def test_cases_worked_by_hand(messages, size, best, second):
    events = read_orders(OPENING + messages).until(0.95)
    share = bh.measure_fills(events, size).share["all"]
    assert (share["sell_best"], share["sell_second"]) == (best, second)
    assert bh.measure_fills(events, size).table.loc["sell_best", "all"] == (best == 1)


@pytest.mark.parametrize(("queue", "traded", "share"), [("behind", 8, 0), ("even", 8, 0.6), ("front", 8, 1)])
def test_queue_assumptions_place_the_cancellations(queue, traded, share):
    """Ten are ahead, ten more join, and ten cancel. That leaves ten, five or none ahead."""
    quotes = pd.DataFrame({"time": [0, 0.1, 0.2, 0.3, 0.9], "bid": [100, 100, 100, 100, 99], "ask": 101})
    quotes = quotes.assign(bid_size=7, ask_size=[10, 20, 10, 2, 2])
    trades = pd.DataFrame({"time": [0.3], "price": [101], "size": [traded]})
    fills = bh.measure_fills(quietly(bh.extract_events, quotes, 1, trades=trades, ties="last"), 5, queue)
    assert fills.share.loc["sell_best", "bid_down"] == share
    assert (fills.low.loc["sell_best", "all"], fills.high.loc["sell_best", "all"]) == (0, 1)


def random_market(steps):
    """Messages of a small exchange, and for each of our orders what fills, by keeping every order in line."""
    queues, messages, now = {}, [], -1.0  # (side, price) -> [id, size] in order of priority
    ours, outcomes = {}, {}

    def best(side):
        return side * max(
            side * p for (s, p), queue in queues.items() if s == side and any(o[0] > 0 for o in queue)
        )

    def send(action, side, price, size, order):
        messages.append([now, action, "B" if side > 0 else "A", price, size, max(order, 0)])

    def add(side, price, size):
        queues.setdefault((side, price), []).append([order := len(messages) + 1, size])
        send("A", side, price, size, order)

    for side, price in [(1, 100), (-1, 101)]:
        for depth, size in [(0, 2), (0, 1), (1, 2), (2, 2), (6, 10**4)]:
            add(side, price - side * depth, size)
    for number, (action, side, depth, size, pick) in enumerate(steps):
        now, before = number * 0.25 + 0.1, (best(1), best(-1))
        if number % 4 == 0:
            for act, (own, back) in enumerate([(-1, 0), (-1, 1), (1, 0), (1, 1)]):
                ours[number // 4, act] = [own, best(own) - own * back, 3]
                queues.setdefault((own, best(own) - own * back), []).append([-1, (number // 4, act)])
        real = [
            (key, o)
            for key, queue in queues.items()
            for o in queue
            if key[0] == side and o[0] > 0 and o[1] < 999
        ]
        if action == "add" or not real:
            price = best(side) - side * (depth - 1)
            add(side, price if price != best(-side) else best(side), size)
        elif action == "trade":
            left, gone = size, []
            while left:
                queue, price = queues[side, best(side)], best(side)
                volume = rest = min(left, sum(o[1] for o in queue if o[0] > 0))
                send("T", -side, price, volume, 0)
                for own in ours.values():
                    own[2] *= not (own[0] == side and side * (own[1] - price) > 0)
                for order in list(queue):
                    if order[0] < 0 and order[1] in ours:
                        ours[order[1]][2] = max(ours[order[1]][2] - rest, 0)
                    elif order[0] > 0 and (taken := min(rest, order[1])):
                        rest, order[1] = rest - taken, order[1] - taken
                        gone.append(("C", side, price, taken, order[0]))
                        if not order[1]:
                            queue.remove(order)
                left -= volume
            for message in gone:
                send(*message)
        else:
            (_, price), order = real[pick % len(real)]
            if action == "cancel" or size > order[1]:
                queues[side, price].remove(order)
                queues[side, price] += [order] * (action != "cancel")
            order[1] = order[1] if action == "cancel" else size
            send("C" if action == "cancel" else "M", side, price, order[1], order[0])
        if (best(1), best(-1)) != before:
            outcomes |= {key: 1 - own[2] / 3 for key, own in ours.items()}
            ours = {}
    return messages, outcomes


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["add", "add", "add", "trade", "trade", "cancel", "modify"]),
            st.sampled_from([1, -1]),
            st.integers(0, 2),
            st.integers(1, 4),
            st.integers(0, 20),
        ),
        min_size=20,
        max_size=70,
    )
)
def test_the_exact_replay_equals_a_plain_order_book(steps):
    messages, expected = random_market(steps)
    found = replayed(days_of(read_orders(messages))[0], 3.0, 1.0, {"filled": EXACT})
    shares = {
        (int(time), action): share
        for time, row in zip(found["time"], found["filled"], strict=True)
        for action, share in enumerate(row)
        if time % 1 == 0 and time <= (len(steps) - 1) // 4
    }
    assert shares == pytest.approx(expected)


def pooled(table):
    """Both sides' mean, where the own side gives way, the other does, any other change comes, and all."""
    sells, buys = table.loc["sell_best"], table.loc["buy_best"]
    return (
        sells[["ask_up", "bid_down", "other", "all"]].values
        + buys[["bid_down", "ask_up", "other", "all"]].values
    ) / 2


@pytest.mark.parametrize(
    ("file", "start", "counts", "tables"),
    [
        (
            ES,
            "23:01",
            [331, 325, 359, 347, 99],
            {
                "exact": [0.67, 0.03, 0.53, 0.38],
                "behind": [0.44, 0.03, 0.53, 0.28],
                "even": [0.77, 0.06, 0.56, 0.44],
            },
        ),
        (
            SOUN,
            "14:00",
            [771, 712, 792, 733, 22],
            {"behind": [0.42, 0, 0.5, 0.22], "even": [0.67, 0.01, 0.5, 0.34]},
        ),
    ],
)
def test_real_books_agree_with_a_separate_implementation(data, file, start, counts, tables):
    events = quietly(bh.read_events, data / file, start=start, book=True)
    assert [*events.counts, events.audit.excluded] == counts
    for queue, expected in tables.items():
        assert pooled(bh.measure_fills(events, queue=queue).table) == pytest.approx(expected, abs=0.03)


def test_a_consolidated_feed_only_bounds_the_truth(data):
    events = bh.read_events(data / "lean/bac/20131008_quote.zip", book=True, end="11:00")
    assert "only bound the truth" in str(bh.measure_fills(events)).replace("\n ", "")
    with pytest.raises(bh.InputError, match="needs order ids"):
        bh.measure_fills(events, queue="exact")


@pytest.mark.slow
def test_the_interval_matches_the_spread_over_simulated_days():
    tables = [bh.measure_fills(day.until(6000)) for day in bh.example_events(days=8, book=True).days]
    spread = np.std([fills.table.loc["buy_best", "all"] for fills in tables], ddof=1)
    width = np.mean([(fills.q95 - fills.q5).loc["buy_best", "all"] for fills in tables])
    assert 0.5 < width / (3.29 * spread) < 2


def test_the_move_after_a_fill_is_signed_for_the_order():
    sweep = ["0.2 T B 101 5 0", "0.2 T B 102 1 0", "0.2 C A 101 3 1", "0.2 C A 101 2 2", "3.5 A B 101 1 7"]
    after = bh.measure_fills(read_orders(OPENING + sweep)).after.loc["sell_best"]
    assert after[["fills", "median_wait", "move_0.1s", "move_1s", "move_10s"]].tolist() == [
        1,
        0.2,
        -0.5,
        -0.5,
        -1,
    ]


def test_the_counts_are_those_behind_the_chances(book_day):
    fills = bh.measure_fills(book_day)
    counts = fills.counts
    assert np.allclose(counts.loc[fills.table.index] / counts.loc["orders"], fills.table, equal_nan=True)
    assert counts.loc["orders", "all"] == fills.orders
    (day,), seconds = days_of(book_day), np.arange(book_day.horizon)
    states = np.unique(np.searchsorted(day.times, seconds[seconds < day.times[-1]], "right"))
    assert counts.loc["changes", "all"] == (day.spreads[states] == 1).sum()


def test_on_a_quiet_book_a_few_orders_stand_for_all(monkeypatch):
    """The bid holds for 2,000 s, and a trade at 1,301.5 s fills every buy that was placed before it."""
    messages = ["1301.5 A B 100 1 6", "1301.5 T A 100 6 0", "1999.5 C B 100 5 4", "1999.5 C B 100 1 6"]
    replay, replays = resting.replay, []
    monkeypatch.setattr(resting, "replay", lambda *given: replays.append(len(given[2])) or replay(*given))
    found = replayed(days_of(read_orders(OPENING + messages, 2001))[0], 1.0, 1.0, {"filled": EXACT})
    assert sum(replays) < 100
    assert found["filled"][:, 2].tolist() == [1] * 1302 + [0] * 698
    assert found["wait"][:1302, 2].tolist() == (1301.5 - np.arange(1302)).tolist()


@pytest.mark.parametrize("queue", ["exact", "even"])
def test_skipping_orders_changes_no_figure_until_runs_are_long_and_then_no_chance(
    book_day, monkeypatch, queue
):
    def measured(first, finest):
        monkeypatch.setattr(resting, "FIRST_REPLAYS", first)
        monkeypatch.setattr(resting, "FINEST", finest)
        return bh.measure_fills(book_day, 200, queue)

    every, skipping, coarse = measured(1000, 1000), measured(2, 1000), measured(2, 2)
    for name in ("table", "low", "high", "wide", "counts"):
        pd.testing.assert_frame_equal(getattr(coarse, name), getattr(every, name))
    for name in ("table", "share", "after"):
        pd.testing.assert_frame_equal(getattr(skipping, name), getattr(every, name))
    assert ["neighbour" in " ".join(fills.notes) for fills in (skipping, coarse)] == [False, True]


def test_orders_follow_from_measured_fills(book_day):
    fills, chances = bh.measure_fills(book_day), np.array([0.4, 0, 0, 0.6])
    orders = bh.optimal_orders(chances, fills, tick=0.01, rebate=0.002)
    filled, edges = (
        (fills.table.loc["sell_best"].fillna(0)[:4] * chances).to_numpy(),
        np.array([0.002, 0, 0, 0.012]),
    )
    mean = filled @ edges
    assert orders.loc["sell_best", "size"] == pytest.approx(mean / (2 * (filled @ edges**2 - mean**2)))
    assert (
        orders.loc["sell_best", "size_low"]
        < orders.loc["sell_best", "size"]
        < orders.loc["sell_best", "size_high"]
    )
    assert orders.loc[["sell_second", "buy_second"], "size"].tolist() == [0, 0]


def test_an_order_measures_fills_only_before_its_moment(book_day):
    fit, early = bh.fit_mle(book_day, "flocking-split"), book_day.until("12:00")
    pd.testing.assert_frame_equal(bh.place_order(fit, time="12:00"), bh.place_order(fit, early))
    pd.testing.assert_frame_equal(
        bh.place_order(fit, early), bh.place_order(fit, early, fills=bh.measure_fills(early))
    )
    with pytest.raises(bh.InputError, match="book=True"):
        bh.place_order(fit, bh.example_events())


def test_the_commands(shell, book_day):
    book_day.save("day.nc")
    record = json.loads(shell("fills", "day.nc", "--json", "--plot", "fills.png").out)
    assert record["table"]["buy_best"]["all"] == bh.measure_fills(book_day).table.loc["buy_best", "all"]
    assert Path("fills.png").stat().st_size > 10_000
    shell("fit", "day.nc", "--out", "fit.nc")
    assert "measured" in shell("place", "fit.nc").out
    assert "illustration" in shell("place", "fit.nc", "--fills", "paper").out
