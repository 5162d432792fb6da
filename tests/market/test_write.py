from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.market.write import write_lobster, write_quotes, write_trades
from tests.market import quotes
from tests.market.quotes import quietly


def day(times=(0.5, 0.502, 7, 7.25), horizon=19_800, **options):
    return bh.Events.from_arrays(times, [0, 2, 3, 1], horizon, **options)


def through_csv(events, folder):
    write_quotes(events, folder / "q.csv")
    return quietly(bh.read_events, folder / "q.csv")


@pytest.mark.parametrize("start", [quotes.OPEN, pd.Timestamp("2024-03-25 23:00"), pd.Timedelta("10h"), None])
@pytest.mark.parametrize("horizon", [19_800, 300_000.000000001])
def test_quotes_give_the_events_back(tmp_path, start, horizon):
    events = day(horizon=horizon, start=start, unobserved=[[0, 0.25], [100, 200], [19_000, horizon]])
    found = through_csv(events, tmp_path)
    assert found == events
    assert found.start == (pd.Timedelta(0) if start is None else start)
    assert found.prices.loc[0, ["bid", "ask"]].tolist() == [100, 100.01]


def test_a_plain_day_has_three_columns_and_keeps_its_prices(tmp_path):
    events = quietly(
        bh.extract_events, quotes.frame([(1, 100, 101), (10, 101, 101), (20, 104, 105), (99, 104, 105)])
    )
    found = through_csv(events, tmp_path)
    assert (
        (tmp_path / "q.csv")
        .read_text()
        .startswith("time,bid,ask\n2024-03-25T10:00:00.000000001-04:00,1.0,1.01\n")
    )
    pd.testing.assert_frame_equal(found.prices, events.prices)
    assert found.audit.locked_share == events.audit.locked_share > 0


def test_times_on_one_nanosecond_are_nudged_apart(tmp_path):
    found = through_csv(day([0, 1e-10, 5.0000000001, 5.0000000002]), tmp_path)
    assert found.kinds.tolist() == [0, 2, 3, 1]
    assert np.round(found.times * 1e9).tolist() == [1, 2, 5_000_000_000, 5_000_000_001]


@pytest.mark.parametrize("start", [quotes.OPEN, None])
def test_simulated_days_stay_apart_and_marked(tmp_path, start):
    events = bh.Events([replace(days_of(day(start=start))[0], simulated=True)] * 2)
    found = through_csv(events, tmp_path)
    for each in (found, bh.extract_events(bh.read_quotes(tmp_path / "q.csv"))):
        assert each == events
        assert [one.simulated for one in days_of(each)] == [True, True]


@pytest.mark.parametrize("start", [quotes.OPEN.tz_convert("UTC"), "10:00", None])
def test_a_lobster_pair_gives_the_events_back(tmp_path, start):
    events = day(start=start, unobserved=[[100, 200]])
    message, book = write_lobster(events, tmp_path, "SIM")
    found = bh.read_events(book)
    assert (found, days_of(found)[0].reading.symbol) == (events, "SIM")
    assert pd.read_csv(message, header=None)[1].tolist() == [5, 5, 5, 3, 1, 3, 1, 7, 7, 5]


def test_trades_are_written_where_reading_finds_them(book_day, tmp_path):
    events = book_day.until("10:20")
    write_quotes(events, tmp_path / "day.csv")
    assert write_trades(events, tmp_path / "day.csv") == tmp_path / "day.trades.csv"
    read = bh.read_events(tmp_path, book=True)
    pd.testing.assert_frame_equal(read.trades, events.trades)
    pd.testing.assert_frame_equal(read.flow, events.flow)
    with pytest.warns(bh.BayesHawkesWarning, match="no trades"):
        write_trades(day(), tmp_path / "day.csv")
