import pandas as pd
import pytest

import bayeshawkes as bh
from tests.market import quotes
from tests.market.quotes import put, quietly

LIST = ["time,kind", "0,ask_up", "0.125,Bid Up", "7.000000001,3", "7.5,ask-down"]
EVENTS = bh.Events.from_arrays([0, 0.125, 7.000000001, 7.5], [0, 2, 3, 1], 60)


def test_seconds_from_the_start(tmp_path):
    path = put(tmp_path / "e.csv", LIST)
    assert bh.read_events(path, horizon=60) == EVENTS
    events = bh.read_events(path, start="10:00", end="10:01")
    assert (events, events.start) == (EVENTS, pd.Timedelta("10h"))
    assert quietly(bh.read_events, path, horizon=60, spread=3).changes["spread"].tolist() == [4, 3, 4, 3]


def test_a_missing_horizon_is_warned_of(tmp_path):
    with pytest.warns(bh.BayesHawkesWarning, match="horizon="):
        assert bh.read_events(put(tmp_path / "e.csv", LIST)).horizon == 7.5


def test_seconds_after_midnight_need_a_start(tmp_path):
    path = put(tmp_path / "e.csv", ["t;event", "35999,5;0", "36001,5;2", "36002,25;3", "36070;1"])
    with pytest.raises(bh.InputError, match="start="):
        bh.read_events(path)
    events = quietly(bh.read_events, path, start="10:00", end="10:01")
    assert events == bh.Events.from_arrays([1.5, 2.25], [2, 3], 60, spread=2)


def test_dated_events_split_into_days():
    times = [
        quotes.OPEN + pd.Timedelta(days=day) + pd.Timedelta(round(time * 1e9))
        for day in (0, 1)
        for time in EVENTS.times
    ]
    table = pd.DataFrame({"time": times, "kind": [0, 2, 3, 1] * 2})
    assert bh.read_events(table[::-1], start="10:00", end="10:01") == bh.Events.concat([EVENTS, EVENTS])


def test_the_table_of_changes_reads_back(tmp_path):
    day = bh.Events.from_arrays([1.5, 2.5, 3.25], ["bid_up", "other", "ask_down"], 60, 2, spreads=[1, 4, 3])
    events = bh.Events.concat([day, EVENTS])
    events.changes.to_csv(path := tmp_path / "e.csv")
    assert quietly(bh.read_events, path, horizon=60) == events


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("8,sideways", "unknown kind 'sideways'"),
        ("8,bid_up", "narrows a spread that is already one tick"),
        ("7.5,ask_up", "tied"),
        ("7,ask_up", "backwards"),
        ("61,ask_up", "outside the window"),
        ("8,other", "Add a column 'spread'"),
        ("nan,ask_up", "no time"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, row, message):
    with pytest.raises(bh.InputError, match=rf"e\.csv, line 7: .*{message}"):
        bh.read_events(put(tmp_path / "e.csv", [*LIST, "", row]), horizon=60)


def test_a_list_is_not_quotes(tmp_path):
    with pytest.raises(bh.InputError, match="list of events"):
        bh.read_quotes(put(tmp_path / "e.csv", LIST))
