"""Time that nobody saw."""

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.market import limits
from tests.market import books
from tests.market.books import START, counts, read, warning


def paused(*pauses):
    """The twelve seconds again after each pause, a tick higher: first at the ask, then at the bid."""
    parts, start = [], START
    for number, pause in enumerate([0, *pauses]):
        start += pd.Timedelta(seconds=pause + 12 * bool(number))
        part = books.quotes(start)
        part[["bid", "ask"]] += number / 100
        if number:
            part.loc[0, "bid"] -= 0.01
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def gaps(events):
    return events.audit.unobserved[["start", "end"]].values.tolist()


@pytest.mark.parametrize("pause", [150, 3600, 5400])
def test_a_long_silence_is_unobserved_and_the_jump_no_event(monkeypatch, pause):
    monkeypatch.setattr(limits, "BLOCK_ROWS", 3)
    events = read(paused(pause))
    assert (gaps(events), counts(events)) == ([[12, 12 + pause]], [2, 2, 3, 2, 1])
    assert warning(events, f"unobserved: {pause:,} s from 2024-03-25 10:00:12")
    assert events.audit.summary().loc["unobserved from 2024-03-25 10:00:12 (s)"].item() == f"{pause:,}"


def test_two_breaks_do_not_hide_each_other():
    assert gaps(read(paused(900, 7200))) == [[12, 912], [924, 8124]]


def test_a_change_just_before_a_break_stays_an_event():
    events = read(paused(3600).drop([9, 10]))
    assert (gaps(events), counts(events)) == ([[7.051, 3612]], [2, 2, 3, 2, 1])


def test_a_shorter_silence_is_only_warned_of():
    events = read(paused(45))
    assert (gaps(events), counts(events)) == ([], [3, 2, 3, 2, 0])
    assert "counts as observed" in warning(events, "gap with no quote")


@pytest.mark.parametrize("burst", [1, 30])
def test_a_slow_feed_stays_observed(burst):
    waits = np.random.default_rng(2).exponential(200, 150)
    seconds = (np.cumsum(waits)[:, None] + np.arange(burst) / 1000).ravel()
    table = pd.DataFrame({"time": np.sort(seconds).round(3), "bid": 5.0, "ask": 5.01})
    assert gaps(bh.read_events(table, time_unit="s")) == []


@pytest.mark.parametrize("off", ["none", False, []])
def test_breaks_can_be_turned_off(off):
    events = read(paused(3600), breaks=off)
    assert (gaps(events), counts(events)) == ([], [3, 2, 3, 2, 0])
    assert not any("break" in text for text in events.audit.warnings)


@pytest.mark.parametrize(
    "stated",
    [
        "10:00:15-11:00",
        [("10:00:15", "11:00")],
        "2024-03-25 10:00:15 to 2024-03-25 11:00",
        ["10:00:15 - 11:00", "23:00-01:00"],
    ],
)
def test_a_stated_break_needs_no_warning(stated):
    events = read(paused(3600), breaks=stated)
    assert (gaps(events), counts(events)) == ([[15, 3600]], [2, 2, 3, 2, 1])
    assert not any("break" in text for text in events.audit.warnings)


def test_stated_breaks_hold_on_every_date_and_leave_other_silences_observed():
    day = paused(3600)
    table = pd.concat([day, day.assign(time=day["time"] + pd.Timedelta("1D"))])
    events = read(table, breaks="10:00:03-10:00:05")
    assert (gaps(events), counts(events)) == ([[3, 5]] * 2, [4, 4, 4, 4, 4])
    assert sum("gap with no quote" in text for text in events.audit.warnings) == 2


def test_a_window_that_opens_in_a_break():
    assert gaps(read(paused(3600), start="10:30")) == [[0, 1812]]


def test_a_break_between_two_files(tmp_path):
    table = paused(900)
    for name, part in (("a.csv", table[:11]), ("b.csv", table[11:])):
        part.to_csv(tmp_path / name, index=False)
    assert gaps(read(tmp_path, start="10:00")) == [[12, 912]]


def test_a_snapshot_after_a_gap_shows_a_reconnect():
    table = paused(45)
    assert gaps(read(table.assign(snapshot=table.index == 11))) == [[12, 57]]


@pytest.mark.parametrize("rows", [1, 50])
def test_a_flagged_gap_runs_from_the_last_sound_row_to_the_next(monkeypatch, rows):
    monkeypatch.setattr(limits, "BLOCK_ROWS", rows)
    names = {"time": "ts_event", "bid": "bid_px_00", "ask": "ask_px_00"}
    table = books.quotes().rename(columns=names).assign(flags=[128] * 4 + [132] + [128] * 6)
    events = read(table, book=False)
    assert (gaps(events), counts(events)) == ([[2.25, 3.9]], [0, 1, 0, 1, 2])
    assert warning(events, "gap in the feed")
    assert read(bh.read_quotes(table), book=False) == events
    assert counts(bh.read_events(table, breaks="none")) == [1, 1, 1, 1, 0]


@pytest.mark.parametrize("bad", ["lunch", "11:30", ("11:30", "13:00"), 5, "11:30-11:30"])
def test_a_bad_break_is_refused(bad):
    with pytest.raises(bh.InputError, match="breaks="):
        read(books.quotes(), breaks=bad)


def test_a_list_of_events_takes_no_breaks():
    with pytest.raises(bh.InputError, match="breaks= is for quotes"):
        bh.read_events(pd.DataFrame({"time": [1.5], "kind": ["ask_up"]}), breaks="10:00-11:00")


def test_a_window_in_utc_that_misses_the_session_is_warned_of():
    stamps = pd.date_range("2024-03-25 13:30", "2024-03-25 20:00", freq="10001ms", tz="UTC")
    table = pd.DataFrame({"time": stamps.as_unit("ns").asi8, "bid": 5.0, "ask": 5.01})
    missed = read(table, book=False, start="10:00", end="15:30")
    assert "timezone=" in warning(missed, "was read in UTC")
    assert missed.audit.summary().loc["time zone of the window"].item() == "UTC"
    for options in ({"timezone": "UTC"}, {"timezone": "America/New_York"}, {"start": "14:00"}):
        assert not bh.read_events(table, **{"start": "10:00", "end": "15:30"} | options).audit.warnings
    with pytest.raises(bh.InputError, match="11:00:00 in UTC, is outside"):
        bh.read_events(table, start="10:00", end="11:00")
