"""The example day as two tables, spoilt in each usual way. The option that the warning names restores it."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayeshawkes as bh
from bayeshawkes.cli.main import app, in_shell_terms
from tests.market import books
from tests.market.books import read, warning
from tests.market.quotes import quietly

WINDOW = {"start": "10:00", "end": "12:00"}


@pytest.fixture(scope="module")
def tables(book_day):
    def dated(table):
        stamps = book_day.start + pd.to_timedelta((table["time"] * 1e9).round().astype("int64"))
        return table.assign(time=stamps).drop(columns="day")

    trades = dated(book_day.trades.query("time < 9000")).drop(columns="displayed")
    return dated(book_day.book.query("time < 9000")), trades.astype({"side": str})


@pytest.fixture(scope="module")
def clean(tables):
    return bh.read_events(tables[0], trades=tables[1], **WINDOW)


def changed(column, change):
    return lambda trades: trades.assign(**{column: change(trades[column])})


@pytest.mark.parametrize(
    ("spoil", "cure"),
    [
        (changed("time", lambda times: times + pd.Timedelta("30min")), {"trade_shift": -1800}),
        (changed("time", lambda times: times - pd.Timedelta("9h")), {"trade_shift": 32_400}),
        (changed("time", lambda times: times + pd.Timedelta("20ms")), {"trade_shift": -0.02}),
        (changed("price", lambda prices: prices * 100), {"trade_price_scale": 0.01}),
        (changed("size", lambda sizes: sizes / 1000), {"trade_size_scale": 1000}),
        (changed("side", lambda sides: np.where(sides == "buy", "S", "B")), {"trade_sides": "resting"}),
        (changed("side", lambda sides: (sides == "sell").astype(int)), {"trade_sides": "infer"}),
        (lambda trades: pd.concat([trades, trades]), {"trade_copies": 2}),
    ],
)
def test_the_named_option_restores_the_day(tables, clean, spoil, cure):
    quotes, trades = tables[0], spoil(tables[1])
    audit = read(quotes, trades=trades, **WINDOW).audit
    assert audit.reconciliation["cure"].tolist() == [cure]
    (text,) = audit.warnings
    assert all(f"--{option.replace('_', '-')} " in in_shell_terms(text) for option in cure)
    cured = bh.read_events(quotes, trades=trades, **WINDOW, **cure)
    pd.testing.assert_frame_equal(cured.trades, clean.trades)


def test_a_cure_counts_in_the_option_already_given(tables):
    events = read(tables[0], trades=tables[1], trade_shift=3600, **WINDOW)
    assert events.audit.reconciliation["cure"].tolist() == [{"trade_shift": 0}]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda trades: trades[: len(trades) // 4], "cut short"),
        (changed("price", lambda prices: prices + 30), "own instrument"),
        (changed("size", np.cumsum), "running total"),
        (
            lambda trades: trades.assign(size=trades["size"] * trades["price"]),
            "trades' sizes seem to be money",
        ),
    ],
)
def test_faults_that_no_option_cures(tables, spoil, words):
    events = read(tables[0], trades=spoil(tables[1]), **WINDOW)
    assert "do not fit the book" in warning(events, words)


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        (lambda book: (book["ask_size"], book["bid_size"]), "sizes seem swapped"),
        (lambda book: (100, 100), "never changes"),
        (lambda book: (book["bid_size"] * book["bid"], book["ask_size"] * book["ask"]), "seem to be money"),
    ],
)
def test_sizes_that_are_not_the_queues(tables, sizes, words):
    bids, asks = sizes(tables[0])
    events = read(tables[0].assign(bid_size=bids, ask_size=asks), trades=tables[1], **WINDOW)
    assert "do not fit the book" in warning(events, words)


def test_trades_from_files_that_overlap_are_doubted(tables):
    quotes, trades = tables
    assert warning(read(quotes, trades=pd.concat([trades, trades[:200]]), **WINDOW), "files that overlap")


def test_a_few_lost_sizes_leave_no_blank_in_the_book(tables):
    quotes, trades = tables
    lost = np.random.default_rng(1).random(len(quotes)) < 0.01
    events = read(quotes.assign(ask_size=quotes["ask_size"].mask(lost)), trades=trades, **WINDOW)
    assert warning(events, f"{lost.sum():,} of {len(quotes):,} ask sizes")
    assert events.book.notna().all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trade_shift": 1}, "no trades for trade_shift="),
        ({"trade_shift": 1e12}, "in seconds"),
        ({"round_lot": 0}, "round_lot must be"),
        ({"trade_copies": 1.5}, "trade_copies"),
        ({"trade_sides": "maker"}, "resting"),
    ],
)
def test_bad_corrections_are_refused(options, message):
    with pytest.raises(bh.InputError, match=message):
        read(books.quotes(), **options)


def test_inspect_shows_the_reconciliation_and_takes_its_cure(tmp_path):
    books.quotes().to_csv(tmp_path / "day.csv", index=False)
    changed("price", lambda prices: prices * 100)(books.trades()).to_csv(tmp_path / "day.trades.csv")

    def inspected(*flags):
        result = quietly(CliRunner().invoke, app, ["inspect", str(tmp_path / "day.csv"), "--json", *flags])
        return json.loads(result.stdout)["audit"]["reconciliation"]["2024-03-25"]

    assert inspected()["cure"] == {"trade_price_scale": 0.01}
    assert inspected("--trade-price-scale=0.01")["verdict"] == "sound"


def test_saved_events_cannot_be_corrected(clean, tmp_path):
    clean.save(tmp_path / "day.nc")
    with pytest.raises(bh.InputError, match="breaks=, round_lot= cannot apply"):
        bh.read_events(tmp_path / "day.nc", round_lot=100, breaks="none")
