import tracemalloc

import numpy as np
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
