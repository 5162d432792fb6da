from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events import days_of
from bayeshawkes.events.series import covariate_path, replay_series, source_times

OPENING = pd.Timestamp("2024-03-01 10:00", tz="America/New_York")


def window(start=OPENING, **options):
    return bh.Events.from_arrays([10.0, 60.0], ["ask_up", "bid_up"], 100, start=start, **options)


def vix(times, values=None):
    return pd.DataFrame({"time": times, "vix": np.arange(len(times)) if values is None else values})


def news(times):
    return pd.DataFrame({"time": times, "source": "news"})


def path(events, name="vix", day=0):
    steps = covariate_path(days_of(events)[day], name)
    return steps.times.round(9).tolist(), steps.values.tolist()


STAMPS = OPENING + pd.to_timedelta([-50, -1, 40, 80, 120], "s")


@pytest.mark.parametrize(
    "times",
    [
        [-50, -1, 40, 80, 120],
        STAMPS,
        STAMPS.tz_convert("UTC").as_unit("s"),
        [stamp.isoformat() for stamp in STAMPS],
        [stamp.time() for stamp in STAMPS],
    ],
)
def test_every_spelling_of_the_times_gives_the_same_path(times):
    assert path(window().with_covariates(vix(times).iloc[::-1])) == ([40, 80], [1, 2, 3])


def test_an_index_a_file_and_a_day_column_serve_too(tmp_path):
    vix(STAMPS).to_csv(tmp_path / "vix.csv", index=False)
    expected = window().with_covariates(vix(STAMPS))
    assert window().with_covariates(tmp_path / "vix.csv") == expected != window()
    assert window().with_covariates(pd.Series(range(5), STAMPS, name="vix")) == expected
    later = bh.Events.from_arrays([5.0], ["ask_up"], 100, start=OPENING + pd.Timedelta(days=1))
    days = bh.Events.concat([window(), later])
    assert path(days.with_covariates(vix([0, 50, 0]).assign(day=[0, 0, 1])), day=1) == ([], [2])
    with pytest.raises(bh.InputError, match="2 days"):
        days.with_covariates(vix([0, 50]))


@pytest.mark.parametrize("step", [None, 1e-3])
def test_nothing_acts_on_its_own_stamp(step):
    events = window(clock_step=step).with_covariates(vix([0, 10, 60])).with_sources(news([10.0, 10.0]))
    day = days_of(events)[0]
    for times in (covariate_path(day, "vix").times[:1], source_times(day, "news")):
        assert (times > day.times[0]).all()
        assert (times < 10 + (step or 1e-12)).all()
    assert len(source_times(day, "news")) == 2


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (vix([1, 50]), "no value when the window opens"),
        (vix(STAMPS - pd.Timedelta(hours=5)), "ends before the window opens"),
        (vix([1.7e9, 1.8e9]), "epoch times"),
        (vix([0, 50], ["a", "b"]), "not numbers"),
        (vix([0, 50], [1, np.inf]), "infinite in 1 rows"),
        (vix([0, np.nan]), "have no time"),
        (vix(["soon", "later"]), "Cannot read"),
        (vix([0]).rename(columns={"time": "t"}), "need a column 'time'"),
        (vix([0])[["time"]], "named column"),
        ([1, 2], "must be a DataFrame"),
    ],
)
def test_bad_covariates_are_refused_with_the_cause(frame, message):
    with pytest.raises(bh.InputError, match=message):
        window().with_covariates(frame)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (vix(np.r_[0:30, 70:100]), "gaps: 1, of 41 s"),
        (vix([0, 10, 20, 30]), "gaps: 1, of 70 s"),
        (vix([0, 30, 60, 90], [1, np.nan, np.nan, 2]), "blank in 2 rows"),
        (vix(STAMPS.tz_localize(None)), "no zone.*America/New_York"),
    ],
)
def test_doubtful_covariates_get_a_counted_warning(frame, message):
    with pytest.warns(bh.BayesHawkesWarning, match=message):
        window().with_covariates(frame)


def test_sources_on_another_clock_are_refused_or_counted():
    with pytest.raises(bh.InputError, match="no row inside the window"):
        window().with_sources(news(STAMPS + pd.Timedelta(hours=5)))
    with pytest.raises(bh.InputError, match="share no clock"):
        window(OPENING.tz_localize(None)).with_sources(news(STAMPS))
    with pytest.warns(bh.BayesHawkesWarning, match="3 of the 5 rows"):
        window().with_sources(news(STAMPS))
    with pytest.warns(bh.BayesHawkesWarning, match="stops early: 51 s"):
        window().with_sources(news(np.arange(50)))
    with pytest.warns(bh.BayesHawkesWarning, match="clock of 1 s"):
        window(clock_step=1e-3).with_sources(news(np.arange(100)))


def test_series_add_up_and_survive_cutting_and_saving(tmp_path):
    events = window().with_covariates(vix([0, 50], [7, 7])).with_sources(news([20.0, 70.0]))
    events = events.with_covariates(vix([0, 40, 80]).assign(rate=[5, 5, 6]))
    events.save(tmp_path / "day.nc")
    assert bh.load(tmp_path / "day.nc") == events
    assert path(events.until(50)) == ([40], [0, 1])
    part = events.between(50, 90)
    assert (path(part), path(part, "rate")) == (([30], [1, 2]), ([30], [5, 6]))
    assert source_times(days_of(part)[0], "news") == pytest.approx([20])


def test_a_missing_series_is_refused_with_the_cure():
    with pytest.raises(bh.InputError, match=r"no source 'news'.*with_sources"):
        source_times(days_of(window())[0], "news")


def test_a_replay_cannot_outlast_its_series():
    day = days_of(window().with_covariates(vix([0, 40, 80])))[0]
    replayed = replace(days_of(window())[0].until(50), **replay_series(day, 50, 50))
    assert path(bh.Events([replayed])) == ([30], [1, 2])
    with pytest.raises(bh.InputError, match="shorter horizon"):
        replay_series(day, 50, 60)
