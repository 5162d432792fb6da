import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh


def test_until_and_between_share_out_a_day_with_its_book(book_day):
    cut = float(book_day.times[40])
    early, late = book_day.until(cut), book_day.between(cut, book_day.horizon)
    assert late.start == book_day.start + pd.Timedelta(round(cut * 1e9))
    for name in ("changes", "trades", "flow"):
        whole, first, second = (getattr(part, name) for part in (book_day, early, late))
        joined = pd.concat([first, second.assign(time=second["time"] + cut)], ignore_index=True)
        pd.testing.assert_frame_equal(joined, whole, rtol=0, atol=1e-9)
    assert late.book.iloc[0].tolist() == early.book.assign(time=0.0).iloc[-1].tolist()


def test_between_keeps_the_stamps_and_the_unobserved_time():
    kinds = ["ask_up", "bid_up", "ask_up"]
    events = bh.Events.from_arrays([1, 5, 5], kinds, 10, start="10:00", unobserved=[[2, 4]], clock_step=1)
    part = events.between(2.5, "10:00:08")
    assert (part.horizon, part.audit.observed_seconds) == (5.5, 4)
    np.testing.assert_allclose(part.stamps, [2.5, 2.5])
    assert events.between(0, 10) == events


@pytest.mark.parametrize(
    ("start", "end", "message"), [(5, 5, "before its end"), (5, 11, "outside the window")]
)
def test_between_refuses_what_is_no_window(start, end, message):
    with pytest.raises(bh.InputError, match=message):
        bh.Events.from_arrays([1.0], ["ask_up"], 10).between(start, end)
