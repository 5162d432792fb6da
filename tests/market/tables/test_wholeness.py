"""Books that are rebuilt from orders, of which some rows are missing."""

import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.market import limits
from bayeshawkes.simulation.seeds import generator
from bayeshawkes.workflows import example
from tests.market.books import counts, read, warning

# Seconds, action, side, price, size and order.
SNAPSHOT = [
    (0, "R", "N", None, 0, 0),
    (0, "A", "B", 8.50, 30, 1),
    (0, "A", "B", 8.49, 30, 2),
    (0, "A", "B", 8.48, 30, 3),
    (0, "A", "A", 8.51, 40, 4),
]
LATER = [
    (1, "C", "B", 8.50, 30, 1),
    (2, "A", "A", 8.50, 10, 5),
    (4, "T", "A", 8.49, 30, 0),
    (4, "F", "B", 8.49, 30, 2),
    (4, "C", "B", 8.49, 30, 2),
    (5, "A", "A", 8.49, 10, 6),
    (25, "A", "A", 8.49, 10, 7),
]


def orders(rows, venue=1):
    table = pd.DataFrame(rows, columns=["ts_event", "action", "side", "price", "size", "order_id"])
    last = table["ts_event"].diff(-1) != 0
    flags = 32 * pd.Series([row[1:] in [own[1:] for own in SNAPSHOT] for row in rows]) + 128 * last
    stamps = (1_711_375_200 + table["ts_event"]) * 10**9 + 100_003 * table["ts_event"] ** 2
    return table.assign(ts_event=stamps, flags=flags, publisher_id=venue)


@pytest.fixture(params=[1, 100], autouse=True)
def block_rows(request, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_ROWS", request.param)


def test_a_whole_feed_raises_no_alarm():
    assert counts(bh.read_events(orders(SNAPSHOT + LATER), book=True)) == [0, 2, 0, 2, 0]


def test_a_stale_order_is_dropped_where_the_book_first_contradicts_it():
    events = read(orders(SNAPSHOT + LATER[1:]))
    assert "order 1 (the bid at 8.5, dropped at 2024-03-25 14:00:02 UTC)" in warning(events, "stale")
    assert (counts(events), events.audit.unobserved_seconds) == ([0, 1, 0, 1, 1], 0)
    assert events.book["bid"].tolist() == [8.50, 8.49, 8.48, 8.48]


def test_an_order_that_is_named_again_is_not_stale():
    events = read(orders([*SNAPSHOT, *LATER[1:-1], (6, *LATER[0][1:]), LATER[-1]]))
    assert not any("stale" in text for text in events.audit.warnings)


def test_a_file_that_ends_inside_a_sweep_has_no_stale_order():
    events = read(orders([*SNAPSHOT, (3, "T", "A", 8.50, 30, 0), (3, "T", "A", 8.49, 30, 0)]))
    assert not any("stale" in text for text in events.audit.warnings)


def test_a_missing_snapshot_is_named():
    rows = [(0, "A", "B", 8.45, 5, 8), (0, "A", "A", 8.55, 5, 9), *LATER]
    events = read(orders(rows))
    assert "2 cancel(s)" in warning(events, "no snapshot")
    assert "lacks orders" in events.audit.reconciliation["warning"].item()
    mended = read(orders([*rows, *[(at + 30, *rest) for at, *rest in SNAPSHOT + LATER]]))
    assert (counts(mended)[:4], round(mended.audit.unobserved_seconds)) == ([0, 2, 0, 2], 30)
    assert mended.audit.reconciliation["verdict"].tolist() == ["sound"]


def test_a_cancel_of_an_unknown_order_is_warned_of():
    assert warning(
        read(orders([*SNAPSHOT, *LATER, (26, "C", "B", 8.40, 5, 99)])), "1 cancel(s) are of unknown"
    )


def test_two_venues_are_two_books():
    both = pd.concat([orders(SNAPSHOT + LATER), orders(SNAPSHOT + LATER[:5], venue=2)])
    both = both.sort_values("ts_event", kind="stable")
    with pytest.raises(bh.InputError, match="'1', '2'"):
        read(both)
    assert read(both, venue=1) == read(orders(SNAPSHOT + LATER))


def test_a_simulated_feed_recovers_from_a_lost_cancel(monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_ROWS", 400 + limits.BLOCK_ROWS)
    feed = example.simulate_orders(example.FIRST_START, 1800, generator(1))
    whole = read(feed)
    taken = feed.index[
        (feed["action"] == "C") & feed["ts_event"].isin(feed.query("action == 'T'")["ts_event"])
    ]
    ending = taken.difference(feed.index[feed.duplicated("order_id", keep="last")])
    events = read(feed.drop(ending[10]))
    assert f"order {feed['order_id'][ending[10]]} " in warning(events, "stale")
    assert events.book.iloc[-1].tolist() == whole.book.iloc[-1].tolist()
    assert events.audit.locked_share == events.audit.unobserved_seconds == 0
