from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events import days_of
from bayeshawkes.events.flow import classify, flow_of, median_size, size_levels, spread_bins
from bayeshawkes.events.kinds import FLOW_KINDS, OTHER

pytestmark = pytest.mark.filterwarnings("ignore::bayeshawkes.BayesHawkesWarning")
OPENING = pd.Timestamp("2024-03-01 10:00")


def book_events(quotes, trades=(), step=1e-9, **options):
    """Events from rows of (seconds, bid, ask, bid size, ask size) and (seconds, price, size, side)."""
    frame = pd.DataFrame(quotes, columns=["time", "bid", "ask", "bid_size", "ask_size"])
    frame["time"] = OPENING + pd.to_timedelta(frame["time"], "s")
    if trades:
        options["trades"] = pd.DataFrame(trades, columns=["time", "price", "size", "side"])
        options["trades"]["time"] = OPENING + pd.to_timedelta(options["trades"]["time"], "s")
    return bh.extract_events(frame, tick=1, book=True, clock_step=step, **options)


def names(bits):
    return {kind for code, kind in enumerate(FLOW_KINDS) if bits >> code & 1}


@pytest.mark.parametrize(
    ("change", "scored", "others"),
    [
        ((3, 0, 9.0, 0.0, False, False), "ask_widen", set()),
        ((1, 0, 9.0, 0.0, True, False), "ask_widen", {"ask_trade"}),
        ((1, 1, 0.0, 0.0, False, False), "ask_widen", {"bid_narrow"}),
        ((-2, -1, 0.0, 0.0, False, False), "bid_widen", {"ask_narrow"}),
        ((1, -2, 0.0, 0.0, False, False), "bid_widen", {"ask_widen"}),
        ((-1, 1, 0.0, 0.0, False, False), "ask_narrow", {"bid_narrow"}),
        ((0, 0, -5.0, -1.0, False, True), "bid_trade", {"ask_cancel"}),
        ((0, 0, 5.0, -1.0, False, False), "bid_cancel", {"ask_add"}),
        ((0, 0, 1.0, 5.0, True, False), "ask_add", {"bid_add", "ask_trade"}),
    ],
)
def test_a_change_is_scored_as_its_leading_leg_and_fires_all(change, scored, others):
    kind, fired = classify(*change)
    assert FLOW_KINDS[kind] == scored
    assert names(fired) == {scored} | others


def test_a_trade_that_changes_nothing_is_no_change():
    assert classify(0, 0, 0.0, np.nan, True, False) == (OTHER, 0)


def test_each_row_is_the_state_before_its_change():
    quotes = [(0, 10, 11, 5, 7), (1, 10, 11, 6, 7), (2, 10, 11, 6, 4), (3, 10, 13, 6, 9), (4, 10, 13, 6, 9)]
    events = book_events(quotes, [(2, 11, 3, "buy")])
    flow = flow_of(days_of(events)[0])
    assert events.flow["kind"].tolist() == ["bid_add", "ask_trade", "ask_widen"]
    assert flow.times.tolist() == [1, 2, 3]
    assert flow.sizes.tolist() == [[7, 5], [7, 6], [4, 6], [9, 6]]
    assert flow.spreads.tolist() == [1, 1, 1, 3]
    assert flow.one_tick.tolist() == [True, True, True, False]
    assert median_size(days_of(events)) == 6


def test_sizes_and_trades_do_not_foretell_a_move_on_their_own_stamp():
    quotes = [(0, 10, 11, 5, 7), (1, 10, 11, 5, 1), (1, 10, 12, 5, 8), (1, 11, 12, 2, 8), (2, 11, 12, 2, 8)]
    flow = flow_of(days_of(book_events(quotes, [(1, 11, 6, "buy")], step=1e-3))[0])
    assert [names(bits) for bits in flow.legs] == [{"ask_widen"}, {"bid_narrow", "ask_add", "ask_trade"}]
    assert flow.sizes.tolist() == [[7, 5], [7, 5], [8, 2]]


def test_changes_in_an_unobserved_interval_are_not_scored_and_excite_nothing():
    quotes = [(second, 10, 11, 5 + second, 7) for second in range(5)]
    day = days_of(book_events(quotes, end="10:00:05"))[0]
    flow = flow_of(replace(day, unobserved=np.array([[1.5, 3.0]])))
    assert (flow.kinds == OTHER).tolist() == (flow.legs == 0).tolist() == [False, True, True, False]


def test_levels_and_bins():
    assert size_levels([0, 10, 60, 100, 170, 1e9, np.nan], 100).tolist() == [-4, -4, -1, 0, 1, 3, 0]
    assert spread_bins([1, 2, 5, 6, 31, 32, 900]).tolist() == [0, 1, 3, 4, 7, 8, 8]


def test_without_sizes_the_flow_is_refused_with_the_cure():
    with pytest.raises(bh.InputError, match="book=True"):
        _ = bh.Events.from_arrays([0.5], ["ask_up"], 1).flow


@pytest.mark.parametrize(
    ("file", "window", "asks", "bids"),
    [
        (
            "databento/SOUN_2025-05-02.mbp-10.csv.gz",
            {"start": "14:00"},
            [774, 712, 12586, 11942, 401],
            [752, 792, 13518, 12796, 386],
        ),
        (
            "databento/esh4-glbx-mdp3-20231225.mbo.dbn.zst",
            {"start": "23:01"},
            [386, 325, 5722, 4199, 1010],
            [391, 359, 6615, 4498, 910],
        ),
        (
            "lobster",
            {"start": "10:00", "end": "15:30"},
            [5183, 5040, 6184, 3479, 770],
            [5546, 5146, 5170, 3401, 875],
        ),
    ],
)
def test_real_counts_are_those_of_a_separate_implementation(data, file, window, asks, bids):
    flow = bh.read_events(data / file, book=True, **window).flow
    assert flow["kind"].value_counts(sort=False).tolist() == asks + bids
