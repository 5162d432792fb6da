"""Vendors' own files. The counts come from an independent implementation of the extraction rule."""

import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from tests.market.quotes import quietly

AMZN = "lobster/LOBSTER_SampleFile_AMZN_2012-06-21_1.zip"
REFERENCE = {
    "bac": [
        ([77, 85, 65, 73, 0], 0.99980),
        ([186, 195, 199, 208, 2], 0.99863),
        ([218, 217, 232, 231, 2], 0.99475),
    ],
    "aig": [
        ([1208, 1214, 1185, 1193, 27], 0.99720),
        ([2628, 2712, 2585, 2667, 36], 0.99505),
        ([2562, 2562, 2554, 2551, 64], 0.99114),
    ],
}


def counts(events):
    return [*events.counts, events.audit.excluded]


@pytest.mark.parametrize("symbol", REFERENCE)
def test_lean_counts(data, symbol):
    days = bh.read_events(data / "lean" / symbol).days
    assert [(counts(day), round(day.audit.one_tick_share, 5)) for day in days] == REFERENCE[symbol]
    assert [str(day.start) for day in days] == [f"2013-10-0{day} 10:00:00-04:00" for day in (7, 8, 9)]


def test_the_rules_for_ties_and_locks_matter(data):
    table = bh.read_quotes(data / "lean/bac/20131008_quote.zip")
    events = bh.extract_events(table)
    assert counts(events) == REFERENCE["bac"][1][0]
    assert events.audit.lock_widening_share == 368 / 394
    assert counts(quietly(bh.extract_events, table, ties="last")) == [119, 128, 135, 144, 30]
    assert len(quietly(bh.extract_events, table, ties="last", locked="drop")) == 20


def test_amzn_does_not_suit_the_model(data):
    with pytest.warns(bh.BayesHawkesWarning) as caught:
        events = bh.read_events(data / AMZN)
    assert counts(events) == [2543, 2597, 2181, 2231, 11363]
    assert (round(events.audit.one_tick_share, 5), events.audit.median_spread) == (0.00159, 12)
    assert [str(warning.message) for warning in caught] == events.audit.warnings
    assert "does not suit the model" in events.audit.warnings[0]


@pytest.mark.parametrize(
    ("pattern", "form", "symbol", "tick", "resolution", "seconds"),
    [
        ("databento/futures_mbp-1*", "databento", "ESU4", 0.25, 1e-9, 239),
        ("tardis/*.csv", "tardis", "BTCUSDT", 0.01, 1e-3, 226),
        ("binance/*.gz", "binance", "BTCUSD_PERP", 0.1, 1e-3, 304),
    ],
)
def test_other_vendors(data, pattern, form, symbol, tick, resolution, seconds):
    (day,) = days_of(quietly(bh.read_events, data / pattern))
    assert (day.reading.format, day.reading.symbol) == (form, symbol)
    assert (day.tick, day.resolution, round(day.horizon)) == (tick, resolution, seconds)


def test_tardis_is_read_as_pandas_reads_it(data):
    (path,) = (data / "tardis").glob("*.csv")
    theirs, ours = pd.read_csv(path), bh.read_quotes(path)
    assert ours["time"].astype("int64").tolist() == (theirs["timestamp"] * 1000).tolist()
    assert ours[["bid", "ask"]].to_numpy().tolist() == theirs[["bid_price", "ask_price"]].to_numpy().tolist()


def test_databento_fixtures(data):
    assert bh.read_quotes(data / "databento/test_data.mbp-1.v3.dbn.zst")["bid"].tolist() == [3720.25] * 2
    with pytest.raises(bh.InputError, match="only at trades"):
        bh.read_events(data / "databento/test_data.tbbo.v3.dbn.zst")
