import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bayeshawkes import InputError
from bayeshawkes.events.clock import parse_clock


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        ("9:30", 34_200),
        (" 09:30:01.25 ", 34_201.25),
        ("24:00", 86_400),
        ("2:30 PM", 52_200),
        ("10am", 36_000),
        ("12:00 am", 0),
        ("12:15pm", 44_100),
        (dt.time(9, 30), 34_200),
        (dt.timedelta(hours=1), 3600),
        (np.timedelta64(2, "h"), 7200),
        (np.int64(34_200), 34_200),
    ],
)
def test_times_of_day(value, seconds):
    assert parse_clock(value) == pd.Timedelta(seconds=seconds)


@pytest.mark.parametrize(
    "value",
    [
        "2013-10-08 10:30",
        "2013/10/08 10:30:00",
        "20131008 10:30",
        "8 Oct 2013 10:30",
        "October 8, 2013 10:30",
        dt.datetime(2013, 10, 8, 10, 30),
        np.datetime64("2013-10-08T10:30"),
    ],
)
def test_dated_moments(value):
    assert parse_clock(value) == pd.Timestamp(2013, 10, 8, 10, 30)


@pytest.mark.parametrize(
    "value",
    ["1030", "10", "now", "10:30Z", "10h30", "13pm", "25:00", "10:61", "", -1, 1e9, np.nan, None, [1]],
)
def test_a_date_is_never_made_up(value):
    with pytest.raises(InputError, match=r"Cannot read .* Write it as '10:30'"):
        parse_clock(value)
