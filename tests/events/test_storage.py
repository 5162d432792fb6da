import datetime as dt
import errno
import os
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import dateutil.tz
import h5py
import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes import Events, InputError, Model
from bayeshawkes.events import storage
from bayeshawkes.events.events import days_of
from tests import reference
from tests.reference import STUDY

# Written by the release that introduced each format, from simulated data. Never regenerate them.
SAVED = Path(__file__).parents[1] / "released" / "format-1"


def assert_same_days(found, expected):
    for ours, theirs in zip(days_of(found), days_of(expected), strict=True):
        for field in fields(theirs):
            one, other = getattr(ours, field.name), getattr(theirs, field.name)
            if isinstance(other, np.ndarray):
                np.testing.assert_array_equal(one, other, strict=True)
            else:
                assert one == other, field.name


@pytest.fixture(scope="module")
def events():
    """A day read from quotes, a simulated one, one with a halt and an 'other' change, and an empty one."""
    prices = bh.simulate(STUDY, 200, seed=1).prices
    opening = pd.Timestamp("2020-01-02 10:00", tz="America/New_York")
    quotes = prices.assign(time=opening + pd.to_timedelta(prices["time"], "s"), bid_size=3, ask_size=5)
    return Events.concat(
        [
            bh.extract_events(quotes.drop(columns="day")),
            bh.simulate(STUDY, 300, seed=2, start="10:00"),
            Events.from_arrays(
                [1, 2], [0, -1], 9, spreads=[2, 1], start="2020-01-06 10:00", unobserved=[(3, 4)]
            ),
            Events.from_arrays([], [], 5, start=36_000),
        ]
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.nc"


def test_events_come_back_whole(events, path):
    for part in (events, *events.days, Events.from_arrays([1], [0], 2)):
        part.save(path)
        assert_same_days(bh.load(path), part)
    assert days_of(events)[0].reading.options["locked"] == "widen"


@pytest.mark.parametrize(
    "zone",
    ["UTC", "Asia/Tokyo", dt.timezone(dt.timedelta(hours=-3.5), "NST"), dateutil.tz.gettz("Europe/Paris")],
)
def test_a_clock_keeps_its_moment_and_its_wall_time_in_any_kind_of_zone(zone, path):
    start = pd.Timestamp("2020-07-01 10:00:00.123456789", tz=zone)
    Events.from_arrays([], [], 1, start=start).save(path)
    assert bh.load(path).start.isoformat() == start.isoformat()


def test_a_fit_comes_back_whole(events, path):
    model = Model(
        "flocking-split",
        time_of_day=["10:00", "10:02"],
        fixed={"beta_bid": 1.2},
        tied=[["alpha_ask_self", "alpha_ask_widen"]],
        priors={"ratio": "Gamma(2, 9)"},
        name="möglich",
    )
    fit = bh.fit_mle(events, model)
    fit.save(path)
    loaded = bh.load(path)
    assert_same_days(loaded.events, events)
    for name in ("model", "method", "loglik", "aic", "bic", "converged", "warnings"):
        assert getattr(loaded, name) == getattr(fit, name)
    assert loaded.summary().equals(fit.summary())
    assert loaded.profile.equals(fit.profile)
    assert repr(loaded) == repr(fit)
    assert loaded.simulate(50, seed=1) == fit.simulate(50, seed=1)
    assert bh.compare([fit, loaded])["delta_aic"].tolist() == [0, 0]


def test_a_fit_with_no_free_decay_comes_back(events, path):
    fit = bh.fit_mle(events, fixed={"beta_ask": 1, "beta_bid": 1})
    fit.save(path)
    assert repr(bh.load(path)) == repr(fit)


def test_events_of_format_1_still_open():
    events = bh.load(SAVED / "events.nc")
    assert events.counts.tolist() == [106, 100, 63, 65]
    assert events.start == pd.Timestamp("2020-01-02 10:00", tz="America/New_York")
    assert (events.audit.excluded, events.audit.unobserved_seconds, events.audit.median_ask_size) == (1, 1, 5)
    assert events.days[0].prices.loc[0, "ask"] == 100.01
    assert bh.log_likelihood(events, STUDY) == pytest.approx(-784.7174107, abs=1e-6)


def test_a_fit_of_format_1_still_opens():
    fit = bh.load(SAVED / "fit.nc")
    assert fit.model == Model(fixed={"beta_bid": 1.2}, priors={"ratio": "Exponential(2)"})
    assert fit.loglik == pytest.approx(reference.log_likelihood(fit.events, fit.params), abs=1e-6)
    again = bh.fit_mle(fit.events, fit.model)
    pd.testing.assert_frame_equal(fit.summary(), again.summary(), rtol=1e-3)


def test_the_file_states_its_format_and_the_packages_version(events, path):
    events.save(path)
    with h5py.File(path) as opened:
        assert opened.attrs["bayeshawkes_format"] == storage.FORMAT_VERSION
        assert opened.attrs["bayeshawkes_version"] == bh.__version__


def test_a_newer_format_is_refused_whatever_it_holds(path):
    shutil.copy(SAVED / "fit.nc", path)
    with h5py.File(path, "r+") as opened:
        opened.attrs["bayeshawkes_format"] = storage.FORMAT_VERSION + 1
        del opened["events"]
    with pytest.raises(InputError, match=r"from a newer bayeshawkes.*Upgrade"):
        bh.load(path)


@pytest.mark.parametrize("kept", [0, 0.5, 0.99])
def test_a_truncated_file_is_refused(path, kept):
    whole = (SAVED / "fit.nc").read_bytes()
    path.write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(InputError, match="or is damaged"):
        bh.load(path)


def test_other_files_and_paths_are_refused(events, path):
    with pytest.raises(InputError, match="no such file"):
        bh.load(path)
    pd.DataFrame({"x": [1.0]}).to_xarray().to_netcdf(path, engine="h5netcdf")
    with pytest.raises(InputError, match="not a saved bayeshawkes result"):
        bh.load(path)
    with pytest.raises(InputError, match="is a folder"):
        events.save(path.parent)
    with pytest.raises(InputError, match="path of a file"):
        events.save(None)


def test_saving_expands_the_home_folder_and_makes_missing_ones(events, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    events.save("~/new/events.nc")
    assert bh.load("~/new/events.nc") == bh.load(tmp_path / "home" / "new" / "events.nc") == events


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_write_that_stops_halfway_leaves_the_earlier_file(events, path, monkeypatch, failure):
    path.write_text("earlier")
    write = Path.write_bytes

    def write_half(target, content):
        write(target, content[: len(content) // 2])
        raise failure

    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(type(failure)):
        events.save(path)
    assert (path.read_text(), os.listdir(path.parent)) == ("earlier", [path.name])


@pytest.mark.skipif(sys.platform == "win32", reason="limits a file's size with setrlimit")
def test_a_disk_that_refuses_the_bytes_gives_an_error_naming_the_file(path):
    path.write_text("earlier")
    script = (
        "import resource, sys, bayeshawkes as bh; events = bh.load(sys.argv[1]); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)); events.save(sys.argv[2])"
    )
    command = [sys.executable, "-B", "-c", script, SAVED / "events.nc", path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        1,
        f"OSError: [Errno 27] File too large: '{path}'",
    )
    assert (path.read_text(), os.listdir(path.parent)) == ("earlier", [path.name])
