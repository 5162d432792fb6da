from dataclasses import replace

import pytest

import bayeshawkes as bh
from bayeshawkes.diagnostics.book_figures import book_figures
from bayeshawkes.events import days_of
from tests.events.test_flow import book_events

pytestmark = pytest.mark.filterwarnings("ignore::bayeshawkes.BayesHawkesWarning")


def test_the_figures_of_a_book_that_can_be_worked_out_on_paper():
    # A buyer takes the whole ask and one more at 1.5 s. Nothing else trades.
    quotes = [(0, 10, 11, 5, 7), (1.5, 10, 12, 5, 9), (1.6, 10, 11, 5, 2), (31.5, 10, 11, 5, 2)]
    figures = book_figures(days_of(book_events(quotes, [(1.5, 11, 8, "buy")])), lot=1.0)
    assert [figures[name] for name in ("price_moves", "ask_widen", "ask_narrow", "bid_add")] == [2, 1, 1, 0]
    assert [figures[f"queue_size_{name}"] for name in ("q10", "median", "q90")] == [2, 5, 5]
    assert (figures["filled_by_next_move"], figures["filled_when_own_side_gives_way"]) == (0.5, 1)
    assert figures["join_cost_ticks"] == 0  # two sells earn half a tick, and two buys pay it


def test_a_check_of_flow_has_the_books_figures_and_draws_them(book_day):
    events = book_day.until("11:30")
    check = bh.diagnostics.predictive_check(bh.fit_map(events, "flow"), draws=3, seed=1)
    assert check.simulated.notna().all(axis=None)
    assert check.observed["price_moves"] == len(events.changes)
    assert "Joining the queue" in str(check)
    assert len(bh.plots.predictive(check).axes) == 8
    bare = bh.Events([replace(days_of(events)[0], trades=None, removals=None)])
    check = bh.diagnostics.predictive_check(bh.fit_map(bare, "flow"), draws=2, seed=1)
    assert "queue_size_median" in check.observed
    assert "join_cost_ticks" not in check.observed


@pytest.mark.slow
def test_the_check_shows_that_paths_flatter_a_resting_order(data):
    events = bh.read_events(data / "databento/SOUN_2025-05-02.mbp-10.csv.gz", start="14:00", book=True)
    fit = bh.fit_map(events.until(0.6 * events.horizon), "flow")
    check = bh.diagnostics.predictive_check(fit, draws=100, seed=1)
    assert check.summary().loc[["price_moves", "join_cost_ticks"], "fails"].tolist() == [False, True]
    assert "flatter" in str(check)
