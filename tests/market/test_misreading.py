"""Files that could be misread without any error. All values are invented."""

import warnings

import databento_dbn as dbn
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.market import formats, limits
from bayeshawkes.market.formats.vendor import Format
from bayeshawkes.market.tables.columns import Schema
from tests.market import quotes
from tests.market.quotes import frame, put, quietly

HOUR = 3600 * 10**9


def counts(events):
    return [*events.counts, events.audit.excluded]


def table(header, *rows):
    """Lines from rows that start with the seconds after 10:00."""
    return [header, *(f"2024-03-14 10:00:{row}" for row in rows)]


@pytest.fixture(params=[limits.BLOCK_BYTES, 90], ids=["whole", "in pieces"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", request.param)
    monkeypatch.setattr(limits, "ROWS_TO_JUDGE_ORDER", 4)
    return lambda lines, **options: quietly(bh.read_events, put(tmp_path / "q.csv", lines), **options)


@pytest.mark.parametrize("mark", ["", "0", "NaN"])
def test_a_few_one_sided_rows_are_told_apart(read, mark):
    full = ["00.000,25.10,25.11", "01.120,25.10,25.12", "01.123,25.11,25.12", "02.000,25.11,25.12"]
    moved = table("time,bid,ask", *full, f"04.500,25.10,{mark}", f"04.507,{mark},25.11", "09.000,25.10,25.11")
    events = read(moved)
    assert (counts(events), days_of(events)[0].reading.options["blanks"]) == ([1, 1, 1, 1, 0], "unchanged")
    assert events.audit.tallies["filled_quotes"] == 2
    assert counts(read(moved, blanks="empty")) == [1, 0, 1, 0, 1]

    emptied = read(table("time,bid,ask", *full, f"04.500,25.11,{mark}", "09.000,25.11,25.12"))
    assert (counts(emptied), days_of(emptied)[0].reading.options["blanks"]) == ([1, 0, 1, 0, 0], "empty")


def test_minus_one_is_no_quote_unless_prices_are_negative(read):
    rows = ["00.000,25.10,25.11,9,9", "01.120,-1,-1,0,0", "08.500,25.10,25.12,9,9", "08.503,25.11,25.12,9,9"]
    assert counts(read(table("time,bid,ask,bid_size,ask_size", *rows))) == [1, 0, 1, 0, 0]
    spread = read(table("time,bid,ask", "00.000,-2,-1", "01.120,-2,0", "01.123,-1,0", "02.001,-1,1"))
    assert counts(spread) == [2, 0, 1, 0, 0]


@pytest.mark.parametrize("clock", ["noisy", "shifted"])
def test_the_clock_is_found_through_noise_and_an_offset(read, clock):
    rows, _ = quotes.walk([(1123 * (n % 2) + 17 * n * (n % 2), 1) for n in range(1, 41)], 10**6)
    rows.pop()
    clean = read(quotes.lines("time,bid,ask", "{ms},{bid},{ask}", rows))
    found = read(quotes.lines("time,bid,ask", f"{{{clock}}},{{bid}},{{ask}}", rows))
    assert (found.audit.resolution, len(found)) == (1e-3, 40)
    assert found.times == pytest.approx(clean.times, abs=1e-12)
    assert len(read(quotes.lines("time,bid,ask", f"{{{clock}}},{{bid}},{{ask}}", rows), clock_step=1e-9)) == 0


def test_float_noise_costs_no_event_of_a_real_day(data):
    table = bh.read_quotes(data / "lean/bac/20131008_quote.zip")
    seconds = table["time"].astype("int64") / 1e9
    table["time"] = pd.to_datetime(seconds, unit="s", utc=True).dt.tz_convert("America/New_York")
    assert counts(bh.extract_events(table)) == [186, 195, 199, 208, 2]


def test_soun(data):
    events = bh.read_events(data / "databento/SOUN_2025-05-02.mbp-10.csv.gz", start="14:00")
    assert (counts(events), round(events.audit.one_tick_share, 4)) == ([771, 712, 792, 733, 22], 0.9697)


def test_packed_clocks_stay_on_their_day(read):
    times = ["080000.000", "080059.120", "080100.123", "085959.500", "090000.507", "100000.000"]
    books = ["10,11", "10,12", "11,12", "10,12", "10,11", "10,11"]
    for spell in (lambda t: f"20240314,{t}", lambda t: f"20240314,{t.replace('.', '')}"):
        events = read(["date,time,bid,ask", *(f"{spell(t)},{b}" for t, b in zip(times, books, strict=True))])
        assert (counts(events), str(events.start), events.horizon) == (
            [1] * 4 + [0],
            "2024-03-14 08:00:00",
            7200,
        )
    events = read(["time,bid,ask", *(f"20240314{t[:6]},{b}" for t, b in zip(times, books, strict=True))])
    assert (len(events), events.horizon) == (4, 7200)


def test_interleaved_rows_follow_their_sequence_numbers(read):
    rows, _ = quotes.walk([(n % 2 * 300, 1) for n in range(1, 31)], 10**6)
    header = "update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,event_time"
    _, *lines = quotes.lines(header, "{n},{bid},1,{ask},1,{ms},{ms}", rows)
    mixed = [line for pair in zip(lines[:16], lines[16:], strict=True) for line in pair]
    assert read([header, *mixed]) == read([header, *lines])
    assert len(read([header, *mixed])) == 30


def test_a_stamp_may_step_back_a_little(read):
    rows = ["00.000,100,100.5", "01.009,100,101", "01.008,100,100.5", "01.020,100,101"]
    events = read(table("time,bid,ask", *rows))
    assert (events.kinds.tolist(), events.audit.tallies["late_quotes"]) == ([0, 1, 0], 1)
    with pytest.raises(bh.InputError, match="backwards"):
        read(table("time,bid,ask", *rows, "30.000,100,101", "05.000,100,100.5"))


def test_an_exact_symbol_wins(read):
    rows = [
        "00.000,XYPC,10,11",
        "01.001,XYpC,5,6",
        "02.000,XYPC,10,12",
        "03.000,XYpC,4,6",
        "04.000,XYPC,11,12",
    ]
    lines = table("time,symbol,bid,ask", *rows)
    assert counts(read(lines, symbol="XYPC")) == [1, 0, 1, 0, 0]
    assert counts(read(lines, symbol="XYpC")) == [0, 0, 0, 1, 0]
    with pytest.raises(bh.InputError, match="only 'XYPC', 'XYpC'"):
        read(lines, symbol="xypc")


def write_dbn(path, records):
    """Records are (instrument, event time, time of receipt, flags, bid, ask), with prices in quarters."""
    metadata = dbn.Metadata("TEST", 1, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBP_1)
    messages = [
        dbn.MBP1Msg(
            1, instrument, time, 0, 1, dbn.Action.ADD, dbn.Side.BID, 0, received, flags=flags,
            levels=dbn.BidAskPair(bid_px=bid * 25 * 10**7, ask_px=ask * 25 * 10**7, bid_sz=2, ask_sz=3),
        )
        for instrument, time, received, flags, bid, ask in records
    ]  # fmt: skip
    path.write_bytes(metadata.encode() + b"".join(map(bytes, messages)))
    return path


def moves(instrument, start, bid):
    books = [(bid, bid + 1), (bid, bid + 2), (bid + 1, bid + 2), (bid + 1, bid + 2)]
    times = [start + n * 1_234_567_891 for n in range(4)]
    return [(instrument, t, t + 99, 128, *book) for t, book in zip(times, books, strict=True)]


def test_instruments_without_symbols_are_not_merged(tmp_path):
    records = sorted(
        moves(101, quotes.OPEN.value, 200) + moves(202, quotes.OPEN.value + 5, 900), key=lambda r: r[1]
    )
    path = write_dbn(tmp_path / "x.dbn", records)
    with pytest.raises(bh.InputError, match=r"'101', '202'.*symbol="):
        bh.read_events(path)
    assert counts(quietly(bh.read_events, path, symbol="101")) == [1, 0, 1, 0, 0]


def test_a_session_joins_across_files_that_open_with_a_snapshot(tmp_path):
    midnight = pd.Timestamp("2024-03-26", tz="UTC").value
    evening = moves(7, midnight - HOUR, 200)
    snapshot = (7, evening[-1][1], midnight, 128 + 32, 201, 202)
    write_dbn(tmp_path / "a.dbn", evening)
    later = write_dbn(tmp_path / "b.dbn", [snapshot, *moves(7, midnight + 10**10, 201)])
    events = quietly(bh.read_events, tmp_path, start="18:00", end="17:00", timezone="America/New_York")
    assert (counts(events), len(events.days), events.horizon) == ([2, 0, 2, 0, 0], 1, 23 * 3600)
    assert str(quietly(bh.read_events, later).start.date()) == "2024-03-26"


@pytest.mark.parametrize(("book", "seconds"), [("55,50", "01.000"), ("52.25,52", "20.000")])
def test_a_deep_or_lasting_cross_is_unobserved(read, book, seconds):
    rows = [
        f"00.000,{book}",
        f"{seconds},52,52.25",
        "31.001,52,52.5",
        "32.000,52.25,52.5",
        "40.000,52.25,52.5",
    ]
    events = read(table("time,bid,ask", *rows))
    assert (events.counts.tolist(), events.audit.unobserved_seconds) == ([1, 0, 1, 0], float(seconds))


def test_a_partial_nbbo_is_warned_of_and_the_trailer_is_not(read):
    header = "DATE,TIME_M,SYM_ROOT,NATBBO_IND,BEST_BID,BEST_ASK"
    rows = ["9:59:00.001,Z,4,10,10.01", "10:00:01.001,Z,1,10,10.02", "10:00:02.001,Z,4,10,10.01"]
    lines = [header, *(f"20160325,{row}" for row in rows), "20160325,15:45:00.001,Z,4,10,10.01", ",END,,,,"]
    assert read(lines).audit.warnings == []
    assert "complete NBBO" in read([line for line in lines if ",1," not in line]).audit.warnings[0]


def test_databento_prices_have_one_scale(tmp_path):
    rows = [(0, 998_000, 999_000), (1, 999_000, 1_000_000), (2, 1_000_000, 1_001_000)]
    lines = ["ts_event,bid_px_00,ask_px_00", *(f"{quotes.OPEN.value + t},{b},{a}" for t, b, a in rows)]
    assert bh.read_quotes(put(tmp_path / "q.csv", lines))["bid"].tolist() == [0.000998, 0.000999, 0.001]


def test_a_tied_list_of_events_is_spread(read):
    lines = ["time,kind", "1,ask_up", "1,bid_up", "4,bid_down", "4,ask_down"]
    with pytest.raises(bh.InputError, match="ties='spread'"):
        read(lines, horizon=10)
    assert read(lines, horizon=10, ties="spread").times.tolist() == [1.25, 1.75, 4.25, 4.75]


def test_refusals_name_the_true_cause(tmp_path, read):
    with pytest.raises(bh.InputError, match="cannot find a time"):
        read(['"2024-03-14 10:00:00.120","ABC\0\0",25.10,25.11'] * 3)
    prices = pa.array([(25 * 10**9).to_bytes(8, "little")], pa.binary(8))
    pq.write_table(pa.table({"bid_price": prices, "ask_price": prices, "ts_event": [1]}), tmp_path / "q")
    with pytest.raises(bh.InputError, match=r"'bid_price' holds fixed_size_binary"):
        bh.read_events(tmp_path / "q")
    for horizon in (600, 1.7e9 + 600):
        with pytest.raises(bh.InputError, match="epoch times") as refusal:
            bh.Events.from_arrays(1.7e9 + np.arange(4), [0, 1, 0, 1], horizon)
        assert "longer" not in str(refusal.value)


def test_an_order_is_labelled_with_the_time_asked_for(shell, tmp_path):
    rows = quotes.sample(60)
    put(tmp_path / "q.csv", quotes.plain([(-279_666_666_667, *rows[0][1:]), *rows[1:]]))
    shell("fit", "q.csv", "--model", "no-flocking", "--out", "fit.nc")
    assert "14:30:00" in shell("place", "fit.nc", "--at", "14:30").out


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.assign(bid=t["bid"].where(t.index % 2 == 0)), {"blanks": "empty"}, "blanks='unchanged'"),
        (
            lambda t: t.assign(ask=t["ask"] + t.index / 20, bid=t["bid"] + t.index / 20),
            {"tick": 0.01},
            "no event",
        ),
        (lambda t: t.assign(time=np.arange(len(t)) * 10**4 + 0.5), {"time_unit": "s"}, "A day lasts"),
        (lambda t: t.assign(time=np.arange(len(t)) / 7), {"start": 0, "end": "10:00"}, "fill only"),
    ],
)
def test_a_result_that_cannot_be_right_is_not_silent(rows, change, options, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        bh.extract_events(change(frame(rows)), **options)
    assert any(message in str(warning.message) for warning in caught)


def test_a_vendor_is_one_class_and_its_registration(monkeypatch, tmp_path, rows, expected):
    class Acme(Format):
        name = "acme"
        schemas = (Schema(name, {"time": "when", "bid": "buy", "ask": "sell"}, ("buy sell",), "UTC"),)

    monkeypatch.setitem(formats.FORMATS, "acme", Acme())
    events = bh.read_events(put(tmp_path / "q.csv", quotes.lines("when,buy,sell", "{utc},{bid},{ask}", rows)))
    assert (events, days_of(events)[0].reading.format) == (expected, "acme")


def test_a_snapshot_that_stands_until_the_opening_auction_is_not_trading():
    rows = [
        (0, 10, 12),
        (80_000, 10, 12),
        (81_000, 20, 10),
        (82_800, 14, 15),
        (82_801, 14, 16),
        (82_900, 15, 16),
    ]
    quotes = pd.DataFrame(rows, columns=["time", "bid", "ask"]).assign(snapshot=[True] + [False] * 5)
    quotes["time"] = pd.Timestamp("2024-01-02") + pd.to_timedelta(quotes["time"], "s")
    events = quietly(bh.extract_events, quotes, 1)
    assert events.start == pd.Timestamp("2024-01-02 22:30")
    assert events.audit.one_tick_share == pytest.approx(1.5 / 101)
