"""Each refusal's advice, followed, gives the right events."""

import pandas as pd
import pytest

import bayeshawkes as bh
from tests.market import quotes
from tests.market.quotes import lines, put, quietly

ROWS = quotes.sample(20, 10**6)
PLAIN = quotes.plain(ROWS)


def doubled(header, template, other):
    """Every row, followed by one of another book."""
    pairs = zip(lines("", template, ROWS), lines("", other, ROWS), strict=True)
    return [header, *(line for pair in pairs for line in pair)]


def with_line(text):
    return [*PLAIN[:9], text, *PLAIN[9:]]


# The file, the refusal's advice, and that advice as options or as a change to the lines.
CURES = {
    "no header": (PLAIN[1:], "positions from 0", {"columns": {"time": 0, "bid": 1, "ask": 2}}),
    "no header, packed times": (
        lines("", "20240325 {packed_ms};{bid};{ask}", ROWS),
        "positions from 0",
        {"columns": [0, 1, 2]},
    ),
    "no header, milliseconds": (
        lines("", "{day_ms},{bid},{ask}", ROWS),
        "positions from 0",
        {"columns": [0, 1, 2]},
    ),
    "other names": (
        ["when,b,a", *PLAIN[1:]],
        "columns=",
        {"columns": {"time": "when", "bid": "b", "ask": "a"}},
    ),
    "two bids": (
        lines("time,bid,Bid,ask", "{wall},1,{bid},{ask}", ROWS),
        "position",
        {"columns": {"bid": 2}},
    ),
    "swapped": (["time,ask,bid", *PLAIN[1:]], "right way round", {"columns": {"bid": "ask", "ask": "bid"}}),
    "symbols": (
        doubled("time,symbol,bid,ask", "{wall},A,{bid},{ask}", "{wall},B,1,2"),
        "symbol=",
        {"symbol": "A"},
    ),
    "instrument ids": (
        doubled("time,symbol,instrument_id,bid,ask", "{wall},A,1,{bid},{ask}", "{wall},A,2,1,2"),
        "symbol=",
        {"symbol": "1"},
    ),
    "venues": (
        doubled("time,venue,bid,ask", "{wall},N,{bid},{ask}", "{wall},P,1,2"),
        "venue=",
        {"venue": "N"},
    ),
    "consolidated": (
        lines("time,venue,bid,ask", "{wall},V{n},{bid},{ask}", ROWS),
        "'venue': None",
        {"columns": {"venue": None}},
    ),
    "day or month": (
        lines("time,bid,ask", "01/02/2024 {clock},{bid},{ask}", ROWS),
        "dayfirst=",
        {"dayfirst": True},
    ),
    "unsorted": (
        [PLAIN[0], *PLAIN[12:], *PLAIN[1:12]],
        "Sort the rows",
        lambda text: [text[0], *sorted(text[1:])],
    ),
    "another clock": (
        [
            *lines("time,received,bid,ask", "{wall},{wall},{bid},{ask}", ROWS[:-1]),
            *lines("", "2024-03-25 09:00:00,{wall},{bid},{ask}", ROWS[-1:]),
        ],
        "clock that keeps order",
        {"columns": {"time": "received"}},
    ),
    "damaged line": (with_line(PLAIN[8][:-8]), "remove the line", lambda text: text[:9] + text[10:]),
    "remark": (with_line("see below,,"), "remove it", lambda text: text[:9] + text[10:]),
    "bad price": (
        with_line(PLAIN[8].rpartition(",")[0] + ",abc"),
        "empty the cell",
        lambda text: [line.replace("abc", "") for line in text],
    ),
    "window": (PLAIN, "start= and end=", {"start": None, "end": None}, {"start": "16:00", "end": "17:00"}),
    "zone": (
        PLAIN,
        "timezone=",
        {"timezone": "America/New_York"},
        {"end": quotes.OPEN + pd.Timedelta("5h")},
    ),
}


@pytest.mark.parametrize("name", CURES)
def test_the_advice_works(tmp_path, name):
    text, advice, cure, *given = CURES[name]
    options = dict(*given)
    with pytest.raises(bh.InputError, match=advice):
        bh.read_events(put(tmp_path / "q.csv", text), **options)
    text, options = (cure(text), options) if callable(cure) else (text, options | cure)
    found = quietly(bh.read_events, put(tmp_path / "q.csv", text), **options)
    expected = bh.extract_events(quotes.frame(ROWS))
    assert (found.kinds.tolist(), found.times.tolist()) == (expected.kinds.tolist(), expected.times.tolist())
