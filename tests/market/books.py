"""Twelve made-up seconds of a book with its trades, which tests write in many ways."""

import pandas as pd

import bayeshawkes as bh
from tests.market.quotes import quietly

START = pd.Timestamp("2024-03-25 10:00")
# Milliseconds, bid, ask and their sizes; then milliseconds, price, size and aggressor.
QUOTES = [
    (0, 20.10, 20.11, 900, 400),
    (703, 20.10, 20.11, 900, 600),
    (1500, 20.10, 20.11, 600, 600),
    (2250, 20.10, 20.11, 600, 400),
    (3400, 20.10, 20.12, 600, 700),
    (3900, 20.11, 20.12, 300, 700),
    (5100, 20.11, 20.12, 300, 600),
    (6800, 20.10, 20.12, 600, 600),
    (7050, 20.10, 20.11, 600, 100),
    (9000, 20.10, 20.11, 800, 100),
    (12_000, 20.10, 20.11, 800, 200),
]
TRADES = [
    (1500, 20.10, 300, "sell"),
    (2250, 20.11, 200, "buy"),
    (3400, 20.11, 400, "buy"),
    (5100, 20.12, 100, "buy"),
    (6800, 20.11, 300, "sell"),
]


def timed(rows, names, start=START):
    table = pd.DataFrame(rows, columns=["time", *names.split()])
    return table.assign(time=start + pd.to_timedelta(table["time"], "ms"))


def quotes(start=START):
    return timed(QUOTES, "bid ask bid_size ask_size", start)


def trades(*more):
    return timed(sorted([*TRADES, *more]), "price size side")


def read(source, **options):
    return quietly(bh.read_events, source, **{"book": True} | options)


def counts(events):
    return [*events.counts, events.audit.excluded]


def assert_clean(events, *, hidden=0, off_exchange=0, void=0):
    """The events are those of QUOTES and TRADES, beside so many trades that use up no queue."""
    assert counts(events) == [1, 1, 1, 1, 0]
    assert events.book.query("time < 12").iloc[:, 2:].values.tolist() == [
        list(row[1:]) for row in QUOTES[:-1]
    ]
    shown = events.trades.query("displayed")[["price", "size", "side"]]
    assert shown.values.tolist() == [list(row[1:]) for row in TRADES]
    tallies = [events.audit.tallies[f"{name}_trades"] for name in ("hidden", "off_exchange", "void")]
    assert tallies == [hidden, off_exchange, void]
    assert events.audit.reconciliation["verdict"].tolist() == ["sound"]


def warning(events, words):
    """The one warning that holds these words."""
    (found,) = (text for text in events.audit.warnings if words in text)
    return found
