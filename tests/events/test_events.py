import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes import Events, InputError

TIMES = [1.0, 2.0, 3.0, 4.0]
KINDS = ["ask_up", "bid_up", "bid_down", "ask_down"]


def build(**changed):
    return Events.from_arrays(**{"times": TIMES, "kinds": KINDS, "horizon": 10, **changed})


def with_other(**changed):
    return build(kinds=["ask_up", "other", "bid_up", "bid_down"], spreads=[2, 5, 4, 5], **changed)


@pytest.mark.parametrize(
    "kinds",
    [
        KINDS,
        [0, 2, 3, 1],
        [0.0, 2.0, 3.0, 1.0],
        ["ask_up", 2, "bid_down", 1],
        np.array([0, 2, 3, 1], np.uint8),
        pd.Categorical(KINDS),
        pd.Series(KINDS, index=[9, 8, 7, 6]),
    ],
)
def test_kinds_are_names_or_codes(kinds):
    events = build(kinds=kinds)
    assert events.kinds.tolist() == [0, 2, 3, 1]
    assert events.changes["kind"].tolist() == KINDS
    assert events.changes["spread"].tolist() == [2, 1, 2, 1]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"times": [1, 3, 2, 4]}, "Row 2 .*unsorted.*Sort"),
        ({"times": [1, 2, 2, 4]}, "Row 2 .*tied"),
        ({"times": [1, np.nan, 3, 4]}, "Row 1 .*not finite"),
        ({"times": [1, 2, np.inf, np.inf]}, "Row 2 .*not finite"),
        ({"times": [-1, 2, 3, 4]}, "Row 0 .*outside the window"),
        ({"times": [1, 2, 11, 12]}, "Row 2 .*outside the window.*longer horizon"),
        ({"kinds": ["ask_up", "bidup", "x", "ask_up"]}, "Row 1 .*unknown kind 'bidup'.*bid_up"),
        ({"kinds": [0, 0, 4, 0]}, "Row 2 .*unknown kind"),
        ({"kinds": [0, 0.5, 0, 0]}, "Row 1 .*unknown kind"),
        ({"kinds": [0, 0, 0, None]}, "Row 3 .*unknown kind"),
        ({"kinds": [0, 1, 2, 0]}, "Row 2 .*bid_up narrows.*spread="),
        ({"kinds": [0, -1, 0, 0]}, "Row 1 .*Pass spreads="),
        ({"spreads": [2, 1, 3, 2]}, "Row 2 .*from 1 to 3"),
        ({"kinds": [0, -1, 0, 0], "spreads": [2, 0, 1, 2]}, "Row 1 .*whole number"),
        ({"kinds": [0, 0, 0, -1], "spreads": [2, 3, 4, 1e30]}, "Row 3 .*whole number"),
        ({"unobserved": [(2.5, 3.5)]}, "Row 2 .*unobserved"),
        ({"times": [1, 2, 3, 3], "kinds": [0, 7, 0, 0]}, "Row 1 .*unknown kind"),
        ({"times": [1, 2, 3]}, "one length"),
        ({"times": [[1, 2], [3, 4]], "kinds": [[0, 0], [0, 0]]}, "flat"),
        ({"times": [[1, 2], [3]]}, "times must be an array of numbers"),
        ({"kinds": [[0, 0], [0]]}, "kinds must be flat"),
        ({"times": ["a", "b", "c", "d"]}, "times must be an array of numbers"),
        ({"times": pd.date_range("2020", periods=4).to_numpy()}, "seconds from the window's start"),
        ({"times": pd.date_range("2020", periods=4, tz="UTC")}, "plain numbers"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": np.inf}, "horizon"),
        ({"spread": 0}, "spread"),
        ({"spread": 0.01}, r"spread \(ticks\) must be a whole number"),
        ({"start": "morning"}, "Cannot read 'morning'"),
        ({"unobserved": [(6, 8), (7, 9)]}, "not overlapping"),
        ({"unobserved": [(6, 11)]}, "inside the window"),
        ({"unobserved": (6, 8)}, "pairs"),
    ],
)
def test_bad_arrays_are_refused_at_the_first_bad_row(changed, message):
    with pytest.raises(InputError, match=message):
        build(**changed)


def test_a_row_error_survives_the_trip_from_a_worker():
    with pytest.raises(InputError) as caught:
        build(times=[1, 3, 2, 4])
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_events_on_the_window_edges_and_absent_kinds_are_fine():
    events = Events.from_arrays([0, 10], ["ask_up", "ask_up"], horizon=10)
    assert events.times.tolist() == [0, 10]
    assert events.counts.to_dict() == {"ask_up": 2, "ask_down": 0, "bid_up": 0, "bid_down": 0}
    assert len(Events.from_arrays([], [], horizon=1e6)) == 0
    assert build(times=[1], kinds=["bid_up"], spread=2).changes["spread"].tolist() == [1]


def test_other_changes_move_the_spread_but_are_not_scored():
    events = with_other()
    assert (len(events), events.times.tolist(), events.kinds.tolist()) == (3, [1, 3, 4], [0, 2, 3])
    assert events.changes["spread"].tolist() == [2, 5, 4, 5]
    with pytest.raises(InputError, match="no prices"):
        _ = events.prices


def test_prices_follow_the_moves():
    prices = build().prices
    assert prices["time"].tolist() == [0, *TIMES]
    assert prices["bid"].tolist() == [0, 0, 1, 0, 0]
    assert prices["ask"].tolist() == [1, 2, 2, 2, 1]


def test_events_cannot_be_changed_through_any_array():
    times = np.array(TIMES)
    events = build(times=times)
    times[0] = 0.5
    changes = events.changes
    changes.loc[0, "time"] = 0.5
    with pytest.raises(ValueError, match="read-only"):
        events.times[0] = 0.5
    assert events.times.tolist() == TIMES


def test_days_join_and_come_apart():
    first, second = build(start="2020-01-02 10:00"), with_other(horizon=20, start="2020-01-03 10:00")
    both = Events.concat([first, second])
    assert (len(both), both.horizon, both.days) == (7, 30, (first, second))
    assert both.times.tolist() == [1, 2, 3, 4, 1, 3, 4]
    assert both.changes["day"].tolist() == [0] * 4 + [1] * 4
    assert [day.start.day for day in both.days] == [2, 3]
    assert "7 events over 2 days" in repr(both)
    assert "2020-01-03" in both._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Events.concat([]), "no days"),
        (lambda: Events.concat([build(), "day.csv"]), "read_events"),
        (lambda: Events.concat(3), "Expected Events"),
        (lambda: Events(TIMES), "from_arrays"),
        (lambda: bh.fit_mle([build(), build()]), "Events.concat"),
        (lambda: Events.concat([build(), build()]).until(2), "events.days"),
        (lambda: build().until("10:00"), "no clock"),
        (lambda: build(start="10:00").until("10:01"), "10:00:00 to 10:00:10"),
    ],
)
def test_misuse_names_the_cure(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_equality_follows_what_the_likelihood_sees():
    assert build() == build(kinds=[0, 2, 3, 1]) == pickle.loads(pickle.dumps(build()))
    others = [build(horizon=11), build(spread=2), build(unobserved=[(6, 7)]), build(times=[1, 2, 3, 5])]
    assert len({build(), build(), *others}) == 5


def test_until_keeps_a_change_at_that_moment_and_clips_halts():
    events = build(unobserved=[(3.2, 3.8), (6, 7)])
    assert events.until(3) == Events.from_arrays(TIMES[:3], KINDS[:3], 3)
    assert events.until(3.5) == Events.from_arrays(TIMES[:3], KINDS[:3], 3.5, unobserved=[(3.2, 3.5)])


@pytest.mark.parametrize(
    ("start", "time", "seconds"),
    [
        ("10:00", "10:30", 1800),
        ("10:00", dt.time(10, 0, 1, 500000), 1.5),
        ("10:00", np.timedelta64(11, "h"), 3600),
        ("23:00", "01:00", 7200),
        ("2020-01-02 10:00", "2020-01-02 11:00", 3600),
        (pd.Timestamp("2020-01-02 10:00", tz="America/New_York"), "2020-01-02 11:00", 3600),
        (pd.Timestamp("2020-01-02 10:00", tz="America/New_York"), "2020-01-02 16:00Z", 3600),
        (pd.Timestamp("2020-03-08 01:00", tz="America/New_York"), "04:00", 7200),
    ],
)
def test_until_takes_clock_times(start, time, seconds):
    assert build(horizon=20_000, start=start).until(time).horizon == seconds


def test_events_with_no_book_can_still_be_inspected():
    events = bh.example_events()
    assert not hasattr(events, "book")
    with pytest.raises(bh.InputError, match="book=True"):
        _ = events.trades
