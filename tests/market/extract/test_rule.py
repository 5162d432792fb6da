from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeshawkes as bh
from bayeshawkes.market import limits
from tests.market import quotes
from tests.market.quotes import frame, put, quietly

SECOND = 10**9


def by_plain_loop(rows, end, ties, locked):
    """The extraction rule, one quote at a time: (seconds, kind, spread) of each change, and the tallies."""
    step = next(10**power for power in range(9, -1, -1) if all(row[0] % 10**power == 0 for row in rows))
    if ties == "auto":
        ties = "last" if step <= 1000 else "spread"
    tally, kept, last_stamp = Counter(), [], None
    for stamp, bid, ask in rows:
        inside = 0 <= stamp < end
        if bid is None or ask is None:
            tally["empty_quotes"] += inside
            continue
        tally["updates"] += inside
        tally["tied_quotes"] += inside and stamp == last_stamp
        last_stamp = stamp
        if bid >= ask:
            tally["locked_quotes"] += inside
            if locked == "drop":
                continue
            bid, ask = ask - 1, bid + 1
        tally["repeated_quotes"] += inside and kept[-1][1:] == (bid, ask)
        if ties == "last" and kept and kept[-1][0] == stamp:
            kept.pop()
        kept.append((stamp, bid, ask))
    moves = []
    for (_, old_bid, old_ask), (stamp, bid, ask) in pairwise(kept):
        if (bid, ask) != (old_bid, old_ask) and 0 <= stamp < end:
            names = {(0, 1): "ask_up", (0, -1): "ask_down", (1, 0): "bid_up", (-1, 0): "bid_down"}
            moves.append((stamp, names.get((bid - old_bid, ask - old_ask), "other"), ask - bid))
    on_stamp, done, changes = Counter(move[0] for move in moves), Counter(), []
    for stamp, kind, spread in moves:
        shift = step * (done[stamp] + 0.5) / on_stamp[stamp] if ties == "spread" else 0
        done[stamp] += 1
        changes.append(((stamp + shift) / SECOND, kind, spread))
    return changes, tally


@settings(max_examples=120)
@given(
    steps=st.lists(
        st.tuples(st.integers(0, 2), st.sampled_from([None, 100, 100, 101, 102]), st.integers(101, 104)),
        max_size=40,
    ),
    grain=st.sampled_from([1, 10**3, 10**4, 10**6]),
    ties=st.sampled_from(["auto", "last", "spread"]),
    locked=st.sampled_from(["widen", "drop"]),
    block_rows=st.sampled_from([3, 1000]),
)
def test_agrees_with_a_plain_loop(steps, grain, ties, locked, block_rows):
    rows, stamp = [(-9 * grain, 100, 102), *[(-8 * grain, 100, 101 + n % 2) for n in range(40)]], -4 * grain
    for wait, bid, ask in steps:
        stamp += wait * grain
        rows.append((stamp, bid, ask))
    rows.append((100 * grain, 100, 101))
    end = 30 * grain
    table = pd.DataFrame(rows, columns=["time", "bid", "ask"]).astype({"bid": float})
    table["time"] = quotes.OPEN + pd.to_timedelta(table["time"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "BLOCK_ROWS", block_rows * 5)
        patch.setattr(limits, "ROWS_TO_JUDGE_ORDER", 2)
        events = quietly(
            bh.extract_events,
            table,
            1,
            quotes.OPEN,
            quotes.OPEN + pd.Timedelta(end),
            ties,
            locked,
            blanks="empty",
        )
    changes, tally = by_plain_loop(rows, end, ties, locked)
    assert list(events.changes[["time", "kind", "spread"]].itertuples(index=False, name=None)) == changes
    assert {name: events.audit.tallies[name] for name in tally} == dict(tally)
    assert events.audit.tallies["rows"] == len(rows)


def test_a_lock_widens_around_the_same_mid_price():
    table = frame([(1, 100, 101), (10, 101, 101), (20, 101, 102), (SECOND, 101, 102)])
    events = bh.extract_events(table)
    assert events.changes["kind"].tolist() == ["ask_up", "bid_up"]
    assert events.audit.lock_widening_share == 1
    assert events.audit.locked_share == pytest.approx(1e-8)
    assert quietly(bh.extract_events, table, locked="drop").changes["kind"].tolist() == ["other"]


@pytest.mark.parametrize("ties", ["last", "spread"])
def test_the_whole_file_keeps_the_last_change_and_has_no_gap(ties):
    events = bh.extract_events(frame([(0, 100, 101), (9 * 10**6, 100, 102)]), ties=ties)
    assert events.kinds.tolist() == [0]
    assert events.times[0] < events.horizon == 0.01
    assert events.audit.unobserved_seconds == 0


def test_the_window_beyond_the_quotes_is_unobserved():
    table = frame([(60 * SECOND, 100, 101), (99 * SECOND + 1, 100, 102), (120 * SECOND, 100, 102)])
    events = bh.extract_events(table, start="10:00", end="10:05")
    assert events.audit.to_dict()["unobserved"] == [[[0, 60], [120, 300]]]
    assert events.audit.observed_seconds == 60


def test_a_quiet_window_inside_the_data_is_a_day_without_events():
    events = bh.extract_events(frame([(1, 100, 101), (900 * SECOND, 100, 102)]), start="10:05", end="10:10")
    assert (len(events), events.audit.observed_seconds, events.audit.one_tick_share) == (0, 300, 1)


def test_a_halt_is_unobserved_and_its_changes_are_other(tmp_path):
    messages = ["35000.000000001,1,1,1,1,1", "36023,7,0,0,-1,-1", "36323,7,0,0,0,-1", "36400,3,1,1,1,1"]
    messages += ["36723,7,0,0,1,-1", "36800,1,1,1,1,1", "57000,1,1,1,1,1"]
    path = put(tmp_path / "A_2024-03-25_0_1_message_1.csv", messages)
    asks = [10100, 10100, 10100, 10200, 10200, 10100, 10100]
    put(tmp_path / "A_2024-03-25_0_1_orderbook_1.csv", [f"{ask},5,10000,7" for ask in asks])
    with pytest.warns(bh.BayesHawkesWarning, match="excluded"):
        events = bh.read_events(path)
    assert events.audit.to_dict()["unobserved"] == [[[23, 723]]]
    assert events.changes["kind"].tolist() == ["other", "ask_down"]
    assert (events.audit.median_bid_size, events.audit.median_ask_size) == (7, 5)
    assert quietly(bh.extract_events, bh.read_quotes(path)) == events


def test_lean_rows_pair_only_as_a_bid_and_then_an_ask_on_one_stamp(tmp_path):
    sides = [
        (1, 100, 0),
        (1, 0, 101),
        (2, 101, 0),
        (2, 0, 102),
        (3, 0, 103),
        (3, 102, 0),
        (4, 101, 0),
        (5, 0, 102),
    ]
    text = [f"{36_000_000 + ms},{bid}00,{bid and 5},{ask}00,{ask and 6},P,1,0" for ms, bid, ask in sides]
    found = bh.read_quotes(put(tmp_path / "20240325_abc_Quote_Tick.csv", text))
    pairs = (found[["bid", "ask"]] * 100).round().to_numpy().tolist()
    assert pairs == [[100, 101], [101, 102], [101, 103], [102, 103], [101, 103], [101, 102]]
    assert found["time"][0] == quotes.OPEN + pd.Timedelta(milliseconds=1)


def test_sizes_are_the_medians_of_the_window(rows):
    table = frame(rows).assign(bid_size=np.arange(len(rows)) + 1.5, ask_size=100)
    audit = bh.extract_events(table, start="10:00", end="15:30").audit
    assert (audit.median_bid_size, audit.median_ask_size) == (table["bid_size"][1:-1].median(), 100)


@pytest.mark.parametrize("tick", [1e-8, 1e-5, 0.005, 0.01, 1 / 64, 0.03, 0.25, 5, 100])
def test_the_tick_is_inferred(rows, expected, tick):
    _, bids, asks = np.array(rows).T
    events = bh.extract_events(frame(rows).assign(bid=bids * tick, ask=asks * tick))
    assert events.audit.tick == tick
    assert events == expected


@pytest.mark.parametrize("level", [0, 60_000])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda prices: prices * (1 + np.random.default_rng(0).normal(0, 1e-13, prices.shape)),
        lambda prices: prices.astype("float32"),
        lambda prices: prices.astype("float32").astype(float),
    ],
)
def test_float_noise_leaves_the_tick(rows, expected, spoil, level):
    table = frame(rows)
    table[["bid", "ask"]] = spoil(table[["bid", "ask"]] + level)
    events = bh.extract_events(table)
    assert (events, events.audit.tick, events.audit.tallies["off_grid_quotes"]) == (expected, 0.01, 0)


def test_sub_penny_prints_round_outwards(rows, expected):
    table = frame(rows)
    table.loc[[5, 20], "bid"] += [0.0001, 0.005]
    table.loc[33, "ask"] -= 0.0099
    events = bh.extract_events(table)
    assert (events, events.audit.tick, events.audit.tallies["off_grid_quotes"]) == (expected, 0.01, 3)


def test_a_tick_that_fits_badly_is_warned_of(rows):
    notes = quietly(bh.extract_events, frame(rows), tick=0.05).audit.warnings
    assert any("between ticks of 0.05" in note for note in notes)


def test_whole_seconds_are_warned_of():
    with pytest.warns(bh.BayesHawkesWarning, match="whole seconds.*cannot be measured"):
        events = bh.extract_events(frame([(0, 100, 101), (9 * SECOND, 100, 102), (9 * SECOND, 101, 102)]))
    assert events.times.tolist() == [9.25, 9.75]
