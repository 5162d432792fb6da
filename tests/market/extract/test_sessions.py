"""Windows, time zones, and several days in one file or in many."""

import datetime as dt

import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.market.files.sources import Source, list_sources
from bayeshawkes.market.formats.detection import NAMING
from tests.market import quotes
from tests.market.quotes import OPEN, frame, put, quietly

DAY = 86_400 * 10**9
NEW_YORK = "America/New_York"


def later(rows, days):
    return [(stamp + days * DAY, bid, ask) for stamp, bid, ask in rows]


def steady(start, end, zone="UTC"):
    """A quote every ten minutes, each a change, on a nanosecond clock."""
    times = pd.date_range(start, end, freq="10min", tz=zone, unit="ns") + pd.Timedelta(1)
    return pd.DataFrame({"time": times, "bid": 1.0, "ask": [1.01 + n % 2 / 100 for n in range(len(times))]})


def extract(table, **options):
    return quietly(bh.extract_events, table, **options)


@pytest.mark.parametrize(
    "start", ["10:00", dt.time(10), 36_000, "36000", "2024-03-25 10:00", "2024-03-25T14:00Z", OPEN]
)
def test_every_form_of_a_window_edge(rows, start):
    events = bh.extract_events(frame(rows), start=start, end="15:30")
    assert (events.start, events.horizon, len(events)) == (OPEN, 19_800, len(rows) - 2)


def test_an_exchanges_default_window_stays_in_its_own_zone(tmp_path, rows):
    path = quotes.lobster(tmp_path, rows)
    events = bh.read_events(path, timezone="Asia/Tokyo")
    assert (events, str(events.start)) == (bh.read_events(path), "2024-03-25 23:00:00+09:00")
    assert bh.read_events(path, timezone="Europe/London", start="14:01") == bh.read_events(
        path, start="10:01"
    )


def test_the_default_window_survives_reshaping_the_frame(tmp_path, rows):
    for day in (25, 26):
        quotes.lobster(tmp_path, rows, f"ABC_2024-03-{day}_0_1")
    table = bh.read_quotes(tmp_path)[["time", "bid", "ask"]].set_index("time").tz_convert("UTC")
    assert bh.extract_events(table) == bh.read_events(tmp_path)


def test_days_in_one_file_equal_days_in_many(tmp_path, rows):
    days = [later(quotes.sample(seed=n), n) for n in range(3)]
    paths = [put(tmp_path / "days" / f"{9 - n}.csv", quotes.plain(day)) for n, day in enumerate(days)]
    put(tmp_path / "days" / "README.md", ["notes"])
    whole = put(tmp_path / "all.csv", quotes.plain([row for day in days for row in day]))
    for window in ({}, {"start": "10:01", "end": "15:00"}, {"end": "11:00"}):
        events = bh.Events.concat(bh.read_events(path, **window) for path in paths)
        for source in (whole, paths[::-1], tmp_path / "days", str(tmp_path / "days" / "*.csv")):
            found = bh.read_events(source, **window)
            assert found == events == bh.extract_events(bh.read_quotes(source), **window)
            assert [day.audit.tallies["rows"] for day in found.days] == [len(rows)] * 3


def test_a_short_file_runs_through_midnight():
    table = steady("2024-07-01 23:00", "2024-07-02 01:00")
    events = extract(table)
    assert (len(events.days), len(events)) == (1, 12)
    assert extract(table.assign(time=table["time"].dt.strftime("%H:%M:%S.000000001"))) == events
    assert extract(table, start="23:30", end="00:30").horizon == 3600
    assert extract(table, start="00:30").start == pd.Timestamp("2024-07-02 00:30Z")
    assert extract(table, end="00:30").counts.sum() == 8


def test_a_feed_that_never_pauses_splits_at_midnight_and_loses_nothing():
    table = steady("2024-07-01 12:00", "2024-07-03 12:00")
    events = extract(table)
    assert [round(day.horizon / 3600) for day in events.days] == [12, 24, 12]
    assert (len(events), events.audit.unobserved_seconds) == (len(table) - 1, 0)
    assert [round(day.horizon / 3600) for day in extract(table, timezone=NEW_YORK).days] == [16, 24, 8]
    assert len(extract(table, start="2024-07-01 20:00", end="2024-07-02 04:00").days) == 1


@pytest.mark.parametrize(("first", "hours"), [("2024-03-09", [22, 23]), ("2024-11-02", [24, 23])])
def test_windows_across_midnight_and_a_clock_change(tmp_path, first, hours):
    start = pd.Timestamp(f"{first} 17:30")
    table = steady(start, start + pd.Timedelta("48h"), NEW_YORK)
    window = {"start": "18:00", "end": "17:00", "timezone": NEW_YORK}
    events = extract(table, **window)
    assert [day.horizon / 3600 for day in events.days] == hours
    assert [len(day) for day in events.days] == [6 * count for count in hours]
    assert extract(table.assign(time=table["time"].dt.tz_localize(None)), **window) == events
    assert extract(table.assign(time=table["time"].astype("int64")), **window) == events
    table.to_csv(path := tmp_path / "q.csv", index=False)
    assert quietly(bh.read_events, path, **window) == events
    with pytest.raises(bh.InputError, match=r"offset changes.*timezone="):
        bh.read_events(path, start="18:00", end="17:00")


def test_a_time_that_the_clocks_skip_is_refused():
    with pytest.raises(bh.InputError, match=r"position 6: .*does not exist in America/New_York"):
        extract(steady("2024-03-10 01:00", "2024-03-10 04:00", None), timezone=NEW_YORK)


@pytest.mark.parametrize("offset", ["", "Z", "+05:30"])
def test_the_start_survives_saving(tmp_path, rows, offset):
    events = bh.read_events(
        put(tmp_path / "q.csv", quotes.lines("t,bid,ask", "{wall}" + offset + ",{bid},{ask}", rows))
    )
    events.save(tmp_path / "e.nc")
    assert str(bh.read_events(tmp_path / "e.nc").start) == "2024-03-25 09:59:59.999999999" + offset.replace(
        "Z", "+00:00"
    )


def test_a_date_or_a_file_outside_the_window_is_warned_of(tmp_path, rows):
    evening = [(stamp + DAY + DAY // 4, bid, ask) for stamp, bid, ask in rows[:9]]
    with pytest.warns(bh.BayesHawkesWarning, match="give no day: 2024-03-26"):
        assert len(bh.extract_events(frame(rows + evening), start="10:00", end="15:30").days) == 1
    paths = [put(tmp_path / f"{n}.csv", quotes.plain(part)) for n, part in enumerate([rows, evening])]
    with pytest.warns(bh.BayesHawkesWarning, match=r"1\.csv: left out"):
        assert len(bh.read_events(paths, start="10:00", end="15:30").days) == 1


@pytest.mark.parametrize("read", [bh.read_events, bh.read_quotes])
def test_the_same_time_never_counts_twice(tmp_path, rows, read):
    first, copy = (put(tmp_path / name, quotes.plain(rows)) for name in ("a.csv", "b.csv"))
    piece = put(tmp_path / "c.csv", quotes.plain(rows[30:]))
    for paths, message in [
        ([first, first], "twice"),
        ([first, copy], "overlap"),
        ([piece, first], "overlap"),
    ]:
        with pytest.raises(bh.InputError, match=message):
            read(paths)


def test_the_same_undated_day_is_refused(tmp_path, rows):
    with pytest.raises(bh.InputError, match="hold the same day"):
        bh.read_events([quotes.write(tmp_path / name, "seconds", rows) for name in "ab"])


def test_files_of_different_symbols_are_not_joined(tmp_path, rows):
    quotes.lobster(tmp_path, rows)
    quotes.lobster(tmp_path, rows, "XYZ_2024-03-26_0_1")
    with pytest.raises(bh.InputError, match=r"'ABC', 'XYZ'.*symbol="):
        bh.read_events(tmp_path)
    assert bh.read_events(tmp_path, symbol="xyz").start.day == 26
    with pytest.raises(bh.InputError, match="no symbol 'Q', only 'ABC', 'XYZ'"):
        bh.read_events(tmp_path, symbol="Q")
    tables = [tmp_path / f"{n}.csv" for n in range(2)]
    for number, path in enumerate(tables):
        frame(later(rows, number)).assign(symbol=f"S{number}").to_csv(path)
    with pytest.raises(bh.InputError, match="different symbols"):
        bh.read_events(tables)


def test_symbols_and_venues_are_never_one_book(tmp_path, rows):
    books = ["N,{bid},{ask},BRK,A", "P,1,2,BRK,A", "N,3,4,BRK,B", "N,5,6,ZZ,"]
    template = "\n".join("20240325,{clock}," + book for book in books)
    path = put(
        tmp_path / "taq.csv", quotes.lines("DATE,TIME_M,EX,BID,ASK,SYM_ROOT,SYM_SUFFIX", template, rows)
    )
    with pytest.raises(bh.InputError, match=r"'BRK.A', 'BRK.B', 'ZZ'.*symbol="):
        bh.read_events(path, venue="N")
    with pytest.raises(bh.InputError, match=r"'N', 'P'.*venue="):
        bh.read_events(path, symbol="BRK.A")
    with pytest.raises(bh.InputError, match="no venue 'Q', only 'N', 'P'"):
        bh.read_events(path, symbol="BRK.A", venue="Q")
    events = bh.read_events(path, symbol="brk.a", venue="N")
    assert events == bh.extract_events(frame(rows), start="10:00", end="15:30")
    assert days_of(events)[0].reading.symbol == "BRK.A"


def test_a_consolidated_table_can_say_so(rows, expected):
    table = frame(rows).assign(exchange=list("NP") * (len(rows) // 2))
    assert bh.extract_events(table, columns={"venue": None}) == expected


def test_sources_count_a_pair_once_and_never_raise(tmp_path, rows):
    message = quotes.lobster(tmp_path, rows)
    book = message.with_name(message.name.replace("message", "orderbook"))
    other = put(tmp_path / "sub" / "q.csv", ["nonsense"])
    put(tmp_path / ".hidden", [])
    missing = [tmp_path / "gone" / "x_message_1.csv", tmp_path / "*.none"]
    assert list_sources([book, tmp_path, *missing], NAMING) == [
        Source(message, (message, book)),
        *(Source(path, (path,)) for path in (other, *missing)),
    ]
