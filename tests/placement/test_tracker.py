import tracemalloc

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes import diagnostics
from tests.bayes.shared import SAVED
from tests.market.quotes import quietly

TILTED = bh.Model("regime", imbalance=True)


def assert_tracks(result, events, quotes, times, **options):
    """Fed the quotes up to each time and no further, the tracker gives what the whole day gives."""
    tracker, rows, found = bh.Tracker(result, **options), iter(quotes), []
    row = next(rows)
    for time in times:
        while row is not None and row[0] <= time:
            tracker.update(*row)
            row = next(rows, None)
        found.append([tracker.probabilities(time), tracker.intensities(time)])
    chances, rates = np.swapaxes(found, 0, 1)
    np.testing.assert_allclose(chances, bh.next_event_probabilities(result, events, times=times), atol=1e-7)
    np.testing.assert_allclose(rates, diagnostics.intensities(result, events, times=times), rtol=1e-6)


@pytest.mark.parametrize(
    "model", [TILTED, bh.Model(timescales=2, time_of_day=["10:00", "10:30"])], ids=["tilted", "rich"]
)
def test_it_equals_the_batch_functions(book_day, model):
    day = book_day.until("12:00")
    times = np.sort(np.r_[day.times[:150:3] + 1e-4, np.arange(5.5, 3000, 50)])
    assert_tracks(quietly(bh.fit_mle, day, model), day, day.book.iloc[:, 1:].to_numpy().tolist(), times)


def test_a_hierarchical_posterior_knows_its_day():
    posterior = bh.load(SAVED.with_name("hierarchical.nc"))
    day = posterior.events.days[0]
    quotes = day.prices.iloc[:, 1:].to_numpy().tolist()
    assert_tracks(posterior, day, quotes, day.times[:30] + 1e-4, start=day.start)


@pytest.mark.parametrize(
    ("file", "window"),
    [
        ("lean/bac/20131008_quote.zip", {"end": "11:00"}),
        ("databento/SOUN_2025-05-02.mbp-10.csv.gz", {"start": "15:00"}),
    ],
)
def test_raw_quotes_with_ties_and_locks(data, file, window):
    table = bh.read_quotes(data / file)
    events = bh.extract_events(table, book=True, **window)
    table["time"] = (table["time"] - events.start).astype("int64") / 1e9
    table = table[table.index >= table.index[table["time"] < 0][-1]].assign(
        time=lambda t: t["time"].clip(-1e-9)
    )
    quotes = table[["time", "bid", "ask", "bid_size", "ask_size"]].to_numpy().tolist()
    times = np.unique(np.ceil(events.times[:200] * 1000)) / 1000 + 0.00099999
    assert_tracks(quietly(bh.fit_mle, events, TILTED), events, quotes, times)


def test_memory_stays_constant(book_day):
    tracker, quotes = (
        bh.Tracker(bh.fit_mle(book_day, TILTED)),
        book_day.book.iloc[:20_000, 1:].to_numpy().tolist(),
    )
    for row in quotes[:1000]:
        tracker.update(*row)
    tracemalloc.start()
    for row in quotes[1000:]:
        tracker.update(*row)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 10_000


def test_misuse_is_refused(book_day):
    tracker = bh.Tracker(bh.fit_mle(book_day, TILTED))
    with pytest.raises(bh.InputError, match="no quote yet"):
        tracker.probabilities()
    with pytest.raises(bh.InputError, match="needs bid_size"):
        tracker.update(1, 14, 14.01)
    tracker.update(1, 14, 14.01, 5, 5)
    for wrong in (lambda: tracker.update(0.5, 14, 14.01, 5, 5), lambda: tracker.intensities(0.5)):
        with pytest.raises(bh.InputError, match="before the last"):
            wrong()


def feed_of(events):
    """A day's quotes and trades in order of time, each trade before the quote on its stamp."""
    trades = events.trades.dropna(subset="side")[["time", "price", "size", "side", "displayed"]]
    calls = [(row[0], 0, row) for row in trades.itertuples(index=False, name=None)]
    calls += [(row[0], 1, row) for row in events.book.iloc[:, 1:].itertuples(index=False, name=None)]
    return sorted(calls, key=lambda call: call[:2])


def assert_tracks_flow(day, every):
    fit = quietly(bh.fit_map, day, "flow")
    tracker, calls, times, found = bh.Tracker(fit), feed_of(day), [], []
    for number, (time, is_quote, row) in enumerate(calls[:-1]):
        if is_quote:
            tracker.update(*row)
        else:
            tracker.trade(*row[:4], displayed=row[4])
        if number % every == 0 and is_quote and (following := calls[number + 1][0]) > time:
            times.append((time + following) / 2)
            found.append([tracker.probabilities(times[-1]), tracker.intensities(times[-1])])
    chances, rates = np.swapaxes(found, 0, 1)
    assert rates.shape[0] > 20
    assert rates.shape[1] == 10
    np.testing.assert_allclose(rates, diagnostics.intensities(fit, times=times), rtol=1e-5)
    np.testing.assert_allclose(chances, bh.next_event_probabilities(fit, times=times), atol=1e-6)


def test_the_flow_equals_the_batch_functions(book_day):
    assert_tracks_flow(book_day.until("10:40"), every=53)


def test_the_flow_of_a_real_feed_equals_the_batch_functions(data):
    file = data / "databento/SOUN_2025-05-02.mbp-10.csv.gz"
    assert_tracks_flow(bh.read_events(file, book=True, start="15:30"), every=31)


@pytest.mark.parametrize(
    "quote", [(14, 0), (0, 14.01), (14, -1), (14, np.nan), (14, 0, 5, 0), (14, 2**31 - 1), (14, 9.2e18, 5, 0)]
)
def test_an_empty_side_is_skipped(book_day, quote):
    fit = bh.fit_mle(book_day)
    plain, with_empty = bh.Tracker(fit), bh.Tracker(fit)
    for tracker in (plain, with_empty):
        tracker.update(0, 14, 14.01)
    with_empty.update(1, *quote)
    np.testing.assert_array_equal(with_empty.probabilities(1), plain.probabilities(1))


def test_stamps_find_their_time_of_day_and_epoch_seconds_are_refused(book_day):
    fit = bh.fit_mle(book_day, bh.Model(time_of_day=["10:00", "11:00", "12:00"]))
    for clock, period in [("10:30", "1000"), ("11:30", "1100"), ("15:00", "1200")]:
        tracker, stamp = bh.Tracker(fit), pd.Timestamp(f"2031-03-04 {clock}")
        tracker.update(stamp - pd.Timedelta("20min"), 14, 14.01)
        tracker.update(stamp, 14, 14.01)
        assert tracker.intensities()["ask_up"] == fit.params[f"mu_ask_at_{period}"]
    with pytest.raises(bh.InputError, match=r"over a day from the start.*stamps"):
        bh.Tracker(fit).update(1.7e9, 14, 14.01)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("update", ("soon", 14, 14.01), "Cannot read"),
        ("update", (None, 14, 14.01), "seconds, or a stamp"),
        ("update", (np.inf, 14, 14.01), "not finite"),
        ("update", (1, "14", 14.01), "two finite prices"),
        ("update", (1, 14, np.inf), "two finite prices"),
        ("update", (1, 14, 14.01, -5, 5), "at least zero"),
        ("trade", (1, 14, 5, "long"), "Valid names: buy, sell"),
        ("trade", (1, 14, "many", "buy"), "size must be"),
    ],
)
def test_bad_input_gets_our_own_error(book_day, method, arguments, message):
    with pytest.raises(bh.InputError, match=message):
        getattr(bh.Tracker(bh.fit_mle(book_day)), method)(*arguments)


@pytest.mark.parametrize("model", ["flocking", TILTED, "flow"], ids=["paper", "tilted", "flow"])
@pytest.mark.slow
def test_the_chance_of_a_move_is_that_of_whole_paths_from_the_same_history(book_day, model):
    history = book_day.until(book_day.times[40] + 0.05)
    fit = quietly(bh.fit_map if model == "flow" else bh.fit_mle, book_day.until("11:00"), model)
    tracker, within = bh.Tracker(fit), 5.0
    for _, is_quote, row in feed_of(history):
        if is_quote:
            tracker.update(*row)
        else:
            tracker.trade(*row[:4], displayed=row[4])
    chance = tracker.price_move(within, history.horizon)
    moved = [len(quietly(fit.simulate, within, seed, history=history).changes) > 0 for seed in range(400)]
    assert 0.05 < chance < 0.95
    assert chance == pytest.approx(np.mean(moved), abs=3 * np.sqrt(chance * (1 - chance) / 360))
    assert tracker.price_move(within / 100, history.horizon) < chance
