"""The same day, saved another way, gives the same events."""

import re

import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.market import limits
from tests.market import quotes
from tests.market.quotes import put


def each_row(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def european(text):
    return text.replace(",", ";").replace(".", ",")


def newest_first(text):
    header, *body = text.splitlines(keepends=True)
    return header + "".join(reversed(body))


SPELLINGS = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: each_row(lambda line: line + ",Börse")(text).encode("cp1252"),
    "cp932": lambda text: each_row(lambda line: line + ",表示")(text).encode("cp932"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "decimal commas": european,
    "quoted decimal commas": each_row(lambda line: '"' + european(line).replace(";", '","') + '"'),
    "thousands points": lambda text: european(text).replace(";1", ";1."),
    "thousands spaces": lambda text: european(text).replace(";1", ";1\u00a0"),
    "thousands commas": lambda text: re.sub(r",1([\d.]+)", r',"$1,\1"', text),
    "padded": lambda text: text.replace(",", " , ").upper(),
    "titles": lambda text: "sep=,\nQuotes, exported today\n\n,Prices,\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n  \n,,\n", 9) + ",,\n\n",
    "comments": lambda text: text.replace("\n", "\n# page 2\n", 3),
    "separator ends rows": lambda text: text.replace("\n", ",\n").replace("ask,", "ask"),
    "separator ends header": lambda text: text.replace("ask", "ask,"),
    "line break in a field": each_row(lambda line: line + ',"two\nlines"'),
    "repeated header": lambda text: text.replace("\n", "\ntime,bid,ask\n", 5),
    "newest first": newest_first,
    "month first": lambda text: text.replace("2024-03-25", "3/25/2024"),
    "day first": lambda text: text.replace("2024-03-25", "25/03/24"),
    "month name": lambda text: text.replace("2024-03-25", "25 Mar 2024"),
    "sas": lambda text: text.replace("2024-03-25 ", "25MAR2024:"),
    "kdb": lambda text: text.replace("2024-03-25 ", "2024.03.25D"),
    "twelve hours": lambda text: re.sub(r"(\.\d{9})", r"\1 AM", text).replace(
        "15:30:00.000000000 AM", "3:30 pm"
    ),
    "date as day": lambda text: text.replace("time", "day,time").replace(" ", ","),
    "date as number": lambda text: text.replace("time", "date,time").replace("2024-03-25 ", "45376,"),
}


@pytest.mark.parametrize("block_bytes", [limits.BLOCK_BYTES, 301])
@pytest.mark.parametrize("name", SPELLINGS)
def test_same_events(tmp_path, monkeypatch, rows, expected, name, block_bytes):
    monkeypatch.setattr(limits, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(limits, "ROWS_TO_JUDGE_ORDER", 2)
    content = SPELLINGS[name]("\n".join(quotes.plain(rows)) + "\n")
    path = tmp_path / "q [1].csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    events = bh.read_events(path)
    assert (events, events.start) == (expected, expected.start.tz_localize(None))
    assert events.audit.tallies == expected.audit.tallies


def test_units_and_totals_are_left_out_with_a_warning(tmp_path, rows, expected):
    header, *body = quotes.plain(rows)
    with pytest.warns(bh.BayesHawkesWarning, match=f"left out: 2, {len(body) + 3}"):
        assert bh.read_events(put(tmp_path / "q.csv", [header, ",USD,USD", *body, "Total,5,6"])) == expected


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("when,buy,sell", {"time": "when", "bid": "Buy", "ask": "sell"}),
        ("when,buy,ask", {"when": "time", "buy": "bid"}),
        ("time,buy,sell", "bid=buy, ask=sell"),
        ("when,buy,sell", ["when", "buy", "sell"]),
        ("", {"time": 0, "bid": 1, "ask": "2"}),
        ("a,b,c", "0,1,2"),
    ],
)
def test_columns(tmp_path, rows, expected, header, columns):
    path = put(tmp_path / "q.csv", quotes.lines(header, "{wall},{bid},{ask}", rows))
    assert bh.read_events(path, columns=columns) == expected
    with pytest.raises(bh.InputError, match="columns="):
        bh.read_events(path)


def test_names_in_a_code_page_need_encoding(tmp_path, rows, expected):
    path = tmp_path / "q.csv"
    path.write_bytes("\n".join(quotes.lines("время,bid,ask", "{wall},{bid},{ask}", rows)).encode("cp1251"))
    assert bh.read_events(path, columns={"time": "время"}, encoding="cp1251") == expected


@pytest.mark.parametrize(
    ("row", "option", "value", "time", "bid"),
    [
        ("01/02/2024 10:00:00.5;1;2", "dayfirst", True, pd.Timestamp("2024-02-01 10:00:00.5"), 1),
        ("01/02/2024 10:00:00.5;1;2", "dayfirst", False, pd.Timestamp("2024-01-02 10:00:00.5"), 1),
        ("10:00:00;1,234;1,235", "decimal", ",", pd.Timedelta("10h"), 1.234),
        ("10:00:00;1,234;1,235", "decimal", ".", pd.Timedelta("10h"), 1234),
        ("80000;1;2", "time_unit", "s", pd.Timedelta("80000s"), 1),
        ("80000;1;2", "time_unit", "hhmmss", pd.Timedelta("8h"), 1),
        ("80000001;1;2", "time_unit", "ms", pd.Timedelta("80000001ms"), 1),
        ("80000001;1;2", "time_unit", "hhmmss", pd.Timedelta("8h 1ms"), 1),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path, row, option, value, time, bid):
    path = put(tmp_path / "q.csv", ["time;bid;ask", row])
    with pytest.raises(bh.InputError, match=rf"q\.csv, line 2: .*{option}="):
        bh.read_quotes(path)
    assert bh.read_quotes(path, **{option: value}).loc[0, ["time", "bid"]].tolist() == [time, bid]
