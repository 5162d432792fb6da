import json

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.market.write import write_quotes, write_trades

FLAGS = ("--covariates", "vix.csv", "--sources", "news.csv", "--mirror", "--decays", "500,5")


@pytest.fixture
def day(shell):
    """A day's quotes and two files of series, in the shell's folder."""
    events = bh.example_events().until("12:00")
    write_quotes(events, "day.csv")
    minutes = events.start + pd.to_timedelta(np.arange(121), "min")
    pd.DataFrame({"time": minutes, "vix": np.sin(np.arange(121) / 9)}).to_csv("vix.csv", index=False)
    news = events.start + pd.to_timedelta(events.times[::7] - 0.001, "s")
    pd.DataFrame({"time": news, "source": "news"}).to_csv("news.csv", index=False)
    return bh.read_events("day.csv")


def test_fit_takes_series_from_files_as_python_does(shell, day):
    ran = shell("fit", "day.csv", "--model", "regime", *FLAGS, "--out", "fit.nc")
    assert ran.code == 0, ran.err
    model = bh.Model("regime", covariates=["vix"], sources=["news"], mirror=True, decays=[500, 5])
    expected = bh.fit_mle(day.with_covariates("vix.csv").with_sources("news.csv"), model)
    saved = bh.load("fit.nc")
    assert (saved.model, saved.events) == (model, expected.events)
    assert saved.loglik == pytest.approx(expected.loglik)
    assert shell("simulate", "fit.nc", "--horizon", 600, "--seed", 1).code == 0
    assert "shorter horizon" in shell("simulate", "fit.nc", "--horizon", 9000).err


def test_compare_gives_every_model_the_series(shell, day):
    ran = shell("compare", "day.csv", "--model", "flocking", "--model", "regime", *FLAGS, "--json")
    assert ran.code == 0, ran.err
    assert json.dumps(json.loads(ran.out)["models"]).count("on vix") >= 2


def test_a_batch_refits_when_a_series_changes(shell, day, tmp_path):
    def run():
        ran = shell("batch", ".", "--out", "out", "--workers", 1, *FLAGS)
        assert ran.code == 0, ran.err
        (part,) = (tmp_path / "out/parts").iterdir()
        return pd.read_csv("out/results.csv").iloc[0], part.stat().st_mtime_ns

    first, written = run()
    assert run()[1] == written
    pd.read_csv("vix.csv").eval("vix = 2 * vix")[:60].to_csv("vix.csv", index=False)
    second = run()[0]
    assert second["loglik"] != first["loglik"]
    assert "has gaps" in second["warnings"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--covariates", "absent.csv"), "no such file"),
        (("--sources", "vix.csv"), "column 'source'"),
        (("--decays", "fast"), "held decay"),
        (("--model", "best", "--sources", "news.csv"), "chooses its own shape"),
    ],
)
def test_bad_series_options_give_one_message(shell, day, flags, message):
    ran = shell("fit", "day.csv", *flags)
    assert ran.code == 2
    assert message in ran.err


def test_flow_reads_its_book_and_writes_a_market(shell, book_day):
    write_quotes(events := book_day.until("11:30"), "book.csv")
    write_trades(events, "book.csv")
    ran = shell("fit", "book.csv", "--model", "flow", "--method", "map", "--out", "flow.nc")
    assert ran.code == 0, ran.err
    assert shell("simulate", "flow.nc", "--horizon", 900, "--seed", 1, "--out", "path.csv").code == 0
    path, read = bh.load("flow.nc").simulate(900, 1), bh.read_events("path.csv", book=True)
    pd.testing.assert_frame_equal(read.flow, path.flow)
    pd.testing.assert_frame_equal(read.trades, path.trades)
    assert shell("fills", "path.csv").code == 0
