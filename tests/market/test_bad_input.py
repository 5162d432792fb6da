import contextlib
import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bayeshawkes as bh
from bayeshawkes.market import limits
from tests.market import quotes
from tests.market.quotes import frame, put, quietly


@pytest.mark.parametrize("block_bytes", [limits.BLOCK_BYTES, 200])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{wall},abc,1", "the bid 'abc' is not a number.*Mend"),
        ("{wall},1,inf", "the ask 'inf' is not finite"),
        ("{wall},1", "2 fields where 3 are expected.*truncated"),
        ("{wall},1,2,3", "4 fields where 3 are expected"),
        (",1,2", "has no time"),
        ("see below,,", "has no time"),
        ("2024-02-31 10:00:00,1,2", "as a date"),
        ("2024-03-25 99:00:00,1,2", "as a time"),
        ("{utc},1,2", "offset"),
        ("2024-03-25 09:00:00,1,2", "time runs backwards.*Sort"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, monkeypatch, rows, row, message, block_bytes):
    monkeypatch.setattr(limits, "BLOCK_BYTES", block_bytes)
    text = [
        "Title",
        *quotes.plain(rows[:20]),
        "",
        *quotes.lines("", row, rows[20:21]),
        *quotes.plain(rows[21:])[1:],
    ]
    with pytest.raises(bh.InputError, match=rf"q\.csv, line 24: .*{message}"):
        bh.read_events(put(tmp_path / "q.csv", text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\n \n", "empty"),
        (b"time,bid,ask\n", "no rows"),
        (b"time,bid,ask\n1.5,,\n", "no row has both"),
        (b"time,bid,ask\n1.5,1,2\n", "no stretch of time"),
        (b"time,price\n1,2\n", "among 'time', 'price'.*columns="),
        (b"time,bid,Bid,ask\n1,2,3,4\n", "same meaning"),
        (b"time,bid,ask\n1.5,3.14159265358,3.2718281828459\n2,3.1414213562373,3.3173205080756\n", "tick="),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1", "not text"),
        (b'[{"time":1,"bid":1,"ask":2}]', "one object a line"),
        (b"7z\xbc\xaf\x27\x1c", "Unpack"),
        (b"\xd0\xcf\x11\xe0", r"\.xlsx"),
        (b"\x89HDF\r\n", "not a saved bayeshawkes result"),
        (b'{"u":1,"s":"A","b":"1","B":"1","a":"2","A":"1"}\n', "hold no time"),
        (b'{"time":1,"bid":1,"ask":2}\n{"time":2,"bi', "line 2: .*truncated"),
    ],
)
def test_a_bad_file_is_named(tmp_path, content, message):
    (path := tmp_path / "q.csv").write_bytes(content)
    with pytest.raises(bh.InputError, match=rf"q\.csv.*{message}"):
        bh.read_events(path)


def packings(rows):
    table = frame(rows).assign(time=lambda table: table["time"].dt.tz_localize(None))
    text = table.to_csv(index=False).encode()
    archive, workbook = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as opened:
        opened.writestr("q.csv", text)
    table.to_excel(workbook)
    packed = [gzip.compress(text, mtime=0), pa.compress(text, "zstd", asbytes=True), table.to_parquet()]
    return [*packed, archive.getvalue(), workbook.getvalue()]


def test_a_truncated_archive_is_refused(tmp_path, rows):
    for content in packings(rows):
        (path := tmp_path / "q").write_bytes(content[:-30])
        with pytest.raises(bh.InputError, match="truncated or damaged"):
            bh.read_events(path)


def test_a_cut_inside_the_last_number_is_warned_of(tmp_path, rows):
    (path := tmp_path / "q.csv").write_text("\n".join(quotes.plain(rows))[:-1])
    assert any("truncated" in note for note in quietly(bh.read_events, path).audit.warnings)


def test_random_damage_gives_events_or_an_input_error(tmp_path):
    rows, chance = quotes.sample(8, 10**6), random.Random(0)
    files = [quotes.write(tmp_path / name, name, rows) for name in quotes.FORMATS] + [
        quotes.lobster(tmp_path, rows)
    ]
    cases = [(path, path.read_bytes()) for path in files] + [
        (tmp_path / "packed", data) for data in packings(rows)
    ]
    junk = [b"", b"\n", b",", b'"', b"-", b"e999", b"9" * 25, b"\0", b"\xff", b".", b":", b" ", b"nan"]
    survived = 0
    for path, content in cases * 10:
        at = chance.randrange(len(content))
        path.write_bytes(content[:at] + chance.choice(junk) + content[at + chance.choice([0, 1, 7]) :])
        with contextlib.suppress(bh.InputError):
            events = quietly(bh.read_events, path)
            assert all((np.diff(day.times) > 0).all() for day in events.days)
            survived += 1
    assert 0 < survived < len(cases) * 10


def test_lobster_halves_must_match(tmp_path, rows):
    message = quotes.lobster(tmp_path, rows)
    book = message.with_name(message.name.replace("message", "orderbook"))
    text = book.read_text().splitlines()
    for changed in (text[:40], text + text[:2]):
        put(book, changed)
        with pytest.raises(
            bh.InputError, match=f"has 62 rows and .* has {len(changed)}, so row (41|63) has no"
        ):
            bh.read_events(book)
    put(book, [*text[:5], "x" + text[5], *text[6:]])
    with pytest.raises(bh.InputError, match=r"orderbook_2\.csv, line 6: the ask"):
        bh.read_events(message)
    book.unlink()
    with pytest.raises(bh.InputError, match=f"Put {book.name} beside it"):
        bh.read_events(message)


def test_swapped_sides(tmp_path, rows):
    path = put(tmp_path / "q.csv", quotes.lines("time,ask,bid", "{wall},{bid},{ask}", rows))
    with pytest.raises(bh.InputError, match=r"q\.csv, line 2: .*swapped.*columns="):
        bh.read_events(path)
    assert len(bh.read_events(path, columns={"bid": "ask", "ask": "bid"})) == len(rows) - 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"start": "16:00", "end": "17:00"},
            "16:00:00 to 17:00:00, is outside the data, which run from 2024-03-25",
        ),
        ({"start": "2020-01-01 10:00", "end": "2020-01-01 11:00"}, "outside the data"),
        ({"start": "15:45"}, "does not end after it starts"),
        ({"start": "2024-03-25 12:00", "end": "2024-03-25 11:00"}, "not before its end"),
        ({"start": "noonish"}, "Cannot read 'noonish'"),
        ({"tick": 0}, "tick must be"),
        ({"ties": "first"}, "auto, last, spread"),
        ({"locked": "keep"}, "widen, drop"),
        ({"format": "itch"}, "lobster, lean"),
        ({"timezone": "Mars/Olympus"}, "timezone="),
        ({"encoding": "zip"}, "encoding="),
        ({"time_unit": "h"}, "s, ms, us, ns"),
        ({"venue": "N"}, "one book"),
        ({"horizon": 5}, "for a list of events"),
    ],
)
def test_bad_options(tmp_path, rows, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.read_events(quotes.lobster(tmp_path, rows), **options)


def test_a_column_fills_one_role(rows):
    with pytest.raises(bh.InputError, match="two roles"):
        bh.extract_events(frame(rows), columns={"bid": "ask", "ask": "ask"})


def test_bad_sources(tmp_path):
    cases = {
        "no such file": tmp_path / "x.csv",
        "no file matches": tmp_path / "*.csv",
        "no data files": tmp_path,
    }
    for message, source in (
        cases | {"no file to read": [], "not int": 5, "not StringIO": io.StringIO()}
    ).items():
        with pytest.raises(bh.InputError, match=message):
            bh.read_events(source)
    with pytest.raises(bh.InputError, match="use read_events"):
        bh.extract_events("quotes.csv")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[:0], "no rows"),
        (lambda table: table.drop(columns="ask"), "among 'time', 'bid'"),
        (
            lambda table: table.assign(time=table["time"].mask(table.index == 7)),
            "position 7: the row has no time",
        ),
        (lambda table: table.assign(bid=table["time"]), "not numbers"),
        (lambda table: table.assign(bid=1j), "holds complex128"),
        (lambda table: pd.concat([table, table]), "position 62: time runs backwards"),
    ],
)
def test_bad_frames(rows, change, message):
    with pytest.raises(bh.InputError, match=message):
        bh.extract_events(change(frame(rows)))
