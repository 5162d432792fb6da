"""A simulated day's trades, spoilt in each of the usual ways."""

from dataclasses import replace

import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.events import days_of
from bayeshawkes.events.reconciliation import Verdict, reconcile


@pytest.fixture(scope="module")
def day(book_day):
    return days_of(book_day)[0]


def spoilt(day, column, change):
    trades = day.trades.copy()
    trades[column] = change(trades[column])
    return replace(day, trades=trades[(trades["time"] >= 0) & (trades["time"] <= day.horizon)])


def test_a_whole_book_agrees_with_its_trades(day):
    found = reconcile(day)
    assert (found.quote_share, found.volume_share, found.size_ratio, found.covered_share) == (1, 1, 1, 1)
    assert (found.verdict, found.warning, found.cure) == (Verdict.SOUND, "", {})
    assert reconcile(replace(day, trades=None)) is None


@pytest.mark.parametrize(
    ("column", "change", "cure"),
    [
        ("time", lambda times: times + 5 * 3600, {"trade_shift": -18_000}),
        ("time", lambda times: times - 1800, {"trade_shift": 1800}),
        ("time", lambda times: times + 0.0037, {"trade_shift": -0.0037}),
        ("side", np.negative, {"trade_sides": "resting"}),
        ("side", np.abs, {"trade_sides": "infer"}),
        ("price", lambda prices: prices * 100, {"trade_price_scale": 0.01}),
        ("price", lambda prices: prices + 3000, {}),
        ("size", lambda sizes: sizes * 40, {"round_lot": 40}),
        ("size", lambda sizes: sizes / 100, {"trade_size_scale": 100}),
    ],
)
def test_the_cause_is_named(day, column, change, cure):
    found = reconcile(spoilt(day, column, change))
    assert (found.verdict, found.cure) == (Verdict.MEANINGLESS, cure)
    assert all(f"{option}=" in found.warning for option in cure)


def test_trades_just_ahead_of_their_quotes_are_only_doubted(day):
    found = reconcile(spoilt(day, "time", lambda times: times - 0.002))
    assert (found.verdict, found.cure) == (Verdict.DOUBTFUL, {"trade_shift": 0.002})


def test_repeated_missing_and_one_sided_trades(day):
    trades = day.trades
    twice = reconcile(replace(day, trades=np.repeat(trades, 2)))
    assert (twice.volume_share, twice.size_ratio, twice.cure) == (0.5, 2, {"trade_copies": 2})
    cut = reconcile(replace(day, trades=trades[trades["time"] < 3600]))
    assert (cut.verdict, round(cut.covered_share, 2)) == (Verdict.MEANINGLESS, round(3600 / 19_800, 2))
    assert "missing" in reconcile(replace(day, trades=trades[trades["side"] > 0])).warning
    assert "No trade lies" in reconcile(replace(day, trades=trades[:0])).warning


@pytest.mark.parametrize("factor", [-1, 0, np.nan])
def test_saved_sizes_that_are_no_sizes_are_meaningless(day, factor):
    sizes = day.sizes.copy()
    sizes["ask"] *= factor
    found = reconcile(replace(day, sizes=sizes))
    assert found.verdict == Verdict.MEANINGLESS
    assert "ask sizes" in found.warning


def test_the_audit_shows_each_day_and_the_worst(day):
    later = replace(spoilt(day, "side", np.negative), start=day.start + np.timedelta64(1, "D"))
    audit = bh.Events([day, later]).audit
    assert audit.reconciliation["verdict"].to_dict() == {"2024-01-02": "sound", "2024-01-03": "meaningless"}
    assert audit.to_dict()["reconciliation"]["2024-01-03"]["cure"] == {"trade_sides": "resting"}
    assert audit.summary().loc["reconciliation, worst day (2024-01-03): verdict", "value"] == "meaningless"
    assert audit.warnings == [reconcile(later).warning]
