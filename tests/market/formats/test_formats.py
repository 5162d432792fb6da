import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import databento_dbn as dbn
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.market import limits
from tests.market import quotes
from tests.market.quotes import FORMATS, WINDOW, frame, put, quietly


def write(folder, name, rows):
    return quotes.lobster(folder, rows) if name == "lobster" else quotes.write(folder, name, rows)


def form(name):
    return ("lobster", 1) if name == "lobster" else FORMATS[name][:2]


@pytest.mark.parametrize("name", [*FORMATS, "lobster"])
@settings(max_examples=8)
@given(steps=st.lists(st.tuples(st.integers(1, 10**5), st.integers(0, 3)), min_size=1, max_size=30))
def test_events_come_back_from_every_text_format(tmp_path_factory, name, steps):
    detected, grain = form(name)
    rows, kinds = quotes.walk(steps, grain)
    path = write(tmp_path_factory.mktemp("format"), name, rows)
    events = quietly(bh.read_events, path, ties="last", **WINDOW)
    assert events.kinds.tolist() == kinds
    assert events.times.tolist() == [row[0] / 10**9 for row in rows[1:-1]]
    assert (events.horizon, events.audit.tick, days_of(events)[0].reading.format) == (19_800, 0.01, detected)


@pytest.mark.parametrize("name", [*FORMATS, "lobster"])
def test_neither_block_size_nor_the_two_steps_change_the_result(tmp_path, monkeypatch, name):
    path = write(tmp_path, name, quotes.sample(20, form(name)[1]))
    whole = bh.read_events(path)
    assert len(whole) == 20
    assert (whole.horizon == 19_800) == (name in ("lobster", "lean") or form(name)[0] == "taq")
    in_two_steps = bh.extract_events(bh.read_quotes(path))
    assert (in_two_steps, in_two_steps.start) == (whole, whole.start)
    monkeypatch.setattr(limits, "BLOCK_BYTES", 53)
    monkeypatch.setattr(limits, "ROWS_TO_JUDGE_ORDER", 2)
    in_pieces = bh.read_events(path)
    assert (in_pieces, days_of(in_pieces)[0].reading) == (whole, days_of(whole)[0].reading)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


@pytest.mark.parametrize("pack", [gzip.compress, zstd, bz2.compress, lzma.compress])
def test_compression_is_told_from_the_content(tmp_path, rows, expected, pack):
    path = put(tmp_path / "quotes", quotes.plain(rows))
    path.write_bytes(pack(path.read_bytes()))
    assert bh.read_events(path) == expected
    assert (
        bh.read_events(zipped(tmp_path / "a.zip", {"in/q.csv.gz": path.read_bytes(), "README": ""}))
        == expected
    )


def test_a_lobster_pair_is_found_from_either_half_its_folder_or_its_zip(tmp_path, rows):
    message = quotes.lobster(tmp_path / "pair", rows)
    book = message.with_name(message.name.replace("message", "orderbook"))
    events = bh.read_events(message)
    members = {file.name: file.read_bytes() for file in (book, message)} | {
        "__MACOSX/._x": "",
        "ReadMe.txt": "",
    }
    for source in (book, [book, message], message.parent, zipped(tmp_path / "pair.zip", members)):
        assert bh.read_events(source) == events
    book.with_suffix(".csv.gz").write_bytes(gzip.compress(book.read_bytes()))
    book.unlink()
    assert bh.read_events(message.parent) == events
    assert events.start == quotes.OPEN
    assert days_of(events)[0].reading.symbol == "ABC"


def dbn_bytes(rows, schema=dbn.Schema.MBP_1):
    metadata = dbn.Metadata("TEST", quotes.OPEN.value, dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID, schema)
    records = []
    for stamp, bid, ask in rows:
        level = dbn.BidAskPair(bid_px=bid * 10**7, ask_px=ask * 10**7, bid_sz=2, ask_sz=3)
        time = quotes.OPEN.value + stamp
        records.append(dbn.MBP1Msg(1, 7, time, 0, 1, dbn.Action.ADD, dbn.Side.BID, 0, time, levels=level))
    return metadata.encode() + b"".join(map(bytes, records))


def test_dbn(tmp_path, monkeypatch, rows, expected):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 1000)
    path = tmp_path / "x.dbn.zst"
    path.write_bytes(zstd(dbn_bytes(rows)))
    assert bh.read_events(path) == expected
    path.write_bytes(dbn_bytes(rows)[:-9])
    with pytest.raises(bh.InputError, match="truncated"):
        bh.read_events(path)
    path.write_bytes(dbn_bytes(rows, dbn.Schema.TBBO))
    with pytest.raises(bh.InputError, match=r"tbbo samples the book only at trades.*mbp-1"):
        bh.read_events(path)
    monkeypatch.setitem(sys.modules, "databento_dbn", None)
    with pytest.raises(bh.InputError, match=r"bayeshawkes\[databento\]"):
        bh.read_events(path)


@pytest.mark.parametrize(("fields", "schema"), [(",1,1,7,T,", "tbbo"), (",195,1,7,A,", "bbo-1s")])
def test_sampled_databento_csv_is_refused(tmp_path, rows, fields, schema):
    path = quotes.write(tmp_path, "databento", rows)
    path.write_text(path.read_text().replace(",1,1,7,A,", fields))
    with pytest.raises(bh.InputError, match=f"{schema} samples the book"):
        bh.read_events(path)


def test_wrds_nanoseconds_come_from_their_own_column(tmp_path):
    text = ["date,time_m,time_m_nano,best_bid,best_ask", "2024-03-25,10:00:00.000123,456,1.00,1.01"]
    assert bh.read_quotes(put(tmp_path / "x.csv", text))["time"][0] == quotes.OPEN + pd.Timedelta(123_456)


FRAMES = {
    "polars": pl.from_pandas,
    "lazy polars": lambda table: pl.from_pandas(
        table.assign(symbol=pd.Categorical(["A"] * len(table)))
    ).lazy(),
    "index": lambda table: table.set_index("time").rename_axis(None),
    "two-level index": lambda table: table.assign(symbol="A").set_index(["symbol", "time"]),
    "date and index": lambda table: (
        table.assign(date=table["time"].dt.date).set_index("time").rename_axis("x")
    ),
    "objects": lambda table: table.astype(object),
    "text": lambda table: table.astype(str),
    "nullable": lambda table: table.convert_dtypes(),
    "arrow": lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
    "durations": lambda table: table.assign(time=table["time"] - quotes.OPEN.normalize()),
    "durations as text": lambda table: table.assign(
        time=(table["time"] - quotes.OPEN.normalize()).astype(str)
    ),
    "float seconds": lambda table: table.assign(
        time=(table["time"] - quotes.OPEN.normalize()).astype(int) / 1e9
    ),
    "epoch": lambda table: table.assign(time=table["time"].astype("int64")),
    "newest first": lambda table: table[::-1],
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames(rows, expected, name):
    assert bh.extract_events(FRAMES[name](frame(rows))) == expected


def test_float_epoch_times_do_not_fake_a_fine_clock():
    table = frame(quotes.sample(grain=10**6))
    stamps = table["time"].astype("int64")
    assert bh.extract_events(table.assign(time=stamps / 1e9)) == bh.extract_events(table)
    with pytest.warns(bh.BayesHawkesWarning, match="stored as floats"):
        assert bh.extract_events(table.assign(time=stamps.astype(float))) == bh.extract_events(table)


def test_parquet(tmp_path, rows, expected):
    frame(rows).to_parquet(tmp_path / "a.parquet", row_group_size=7)
    frame(rows).set_index("time").rename_axis(None).to_parquet(tmp_path / "b.parquet")
    packed = zipped(tmp_path / "c.zip", {"a.parquet": (tmp_path / "a.parquet").read_bytes()})
    for path in (tmp_path / "a.parquet", tmp_path / "b.parquet", packed):
        assert bh.read_events(path) == expected


def test_excel(tmp_path):
    table = frame(quotes.sample(grain=10**6))
    table["time"] = table["time"].dt.tz_localize(None)
    day_numbers = (table["time"] - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    sheets = {
        "moments": table,
        "two columns": table.assign(date=table["time"].dt.date, time=table["time"].dt.time),
        "day numbers": table.assign(time=day_numbers),
    }
    with pd.ExcelWriter(path := tmp_path / "q.xlsx") as writer:
        pd.DataFrame({"notes": ["none"]}).to_excel(writer, sheet_name="cover")
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name, startrow=2)
    with pytest.raises(bh.InputError, match=r"'moments', 'two columns', 'day numbers'.*sheet="):
        bh.read_events(path)
    for name in sheets:
        events = bh.read_events(path, sheet=name)
        assert (events, events.start) == (bh.extract_events(table), table["time"][0])


def test_read_quotes_gives_prices_sizes_and_nanoseconds(tmp_path, rows):
    found = bh.read_quotes(quotes.write(tmp_path, "taq", rows))
    pd.testing.assert_frame_equal(found, frame(rows).assign(bid_size=1.0, ask_size=2.0))


def test_a_zero_price_is_an_empty_side_unless_it_has_a_size():
    table = pd.DataFrame({"time": [0.1, 0.2, 0.3], "bid": [-1, 0, 0], "ask": 1, "bid_size": [5, 5, 0]})
    np.testing.assert_array_equal(bh.read_quotes(table)["bid"], [-1, 0, np.nan])


def test_saved_events_are_read_back(tmp_path, expected):
    expected.save(path := tmp_path / "events.nc")
    events = bh.read_events(path)
    assert (events, events.start, events.audit.tallies) == (expected, expected.start, expected.audit.tallies)
    with pytest.raises(bh.InputError, match="already extracted, so start= cannot apply"):
        bh.read_events(path, start="11:00")


def test_a_small_file_loads_nothing_heavy(tmp_path, rows):
    script = "import sys, bayeshawkes; bayeshawkes.read_events(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, put(tmp_path / "q.csv", quotes.plain(rows))]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "pymc", "matplotlib", "dask", "openpyxl", "xarray"} & set(loaded)
