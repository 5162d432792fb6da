import numpy as np
import pytest
from scipy.integrate import quad_vec

import bayeshawkes as bh
from bayeshawkes.placement.live import Top
from bayeshawkes.placement.tracker import signal_of
from tests.market.quotes import quietly


@pytest.mark.parametrize("after", [0, 0.001])
def test_the_signal_is_the_integral_of_the_trackers_intensities(book_day, after):
    day = book_day.until("11:00")
    tracker = bh.Tracker(quietly(bh.fit_mle, day, bh.Model("regime", timescales=2, imbalance=True)))
    checked = 0
    for time, *quote in day.book.iloc[:, 1:].to_numpy().tolist():
        tracker.update(time, *quote)
        if checked < 4 and (time in day.times or checked == 3):
            ask_up, ask_down, bid_up, bid_down = quad_vec(
                lambda at: tracker.intensities(at).to_numpy(), time + after, time + after + 0.02, 1e-8
            )[0]
            counts = np.array([ask_up + bid_up, ask_down + bid_down, bid_down, ask_up])
            assert signal_of(tracker, after, 0.02) == pytest.approx(1 - np.exp(-counts), rel=1e-5)
            checked += 1
    assert checked == 4


def test_the_top_knows_which_side_opened_the_spread_and_holds_a_blank_size():
    top = Top()
    top.update(0, 100, 101, 5, 7)
    top.update(1, 100, 102, np.nan, 3)
    assert (top.opened, top.bid_size, top.ask_size) == (1, 5, 3)
    top.update(1, 99, 101, 4, None)  # it replaces the quote on the same stamp
    assert (top.opened, top.bid_size, top.ask_size) == (-1, 4, 3)
