import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.workflows.demo_day import demo_day

QUICK = ("--draws", 20, "--tune", 50)


@pytest.mark.slow
def test_demo_sends_a_simulated_day_through_the_reader(shell):
    ran = shell("demo")
    summary = json.loads(Path("demo/summary.json").read_text())
    assert ran.code == 0
    assert "warning" not in ran.err.lower()
    assert "Sampling the posterior" in ran.err
    assert summary["counts"] == demo_day(1).counts.to_dict()
    assert summary["days"][0]["source"] == "simulated_quotes.csv"
    assert "simulated events" in summary["findings"][0]
    assert bh.load("demo/posterior.nc").converged
    assert " ".join(summary["findings"][-1].split()) in " ".join(ran.out.split())
    assert len(ran.out.splitlines()) < 45
    assert summary["best"] == bh.load("demo/best-posterior.nc").model.name == "flow"  # which made this day
    assert len(" ".join(summary["findings"]).split()) <= 200
    assert "not supported" not in [use["verdict"] for use in summary["uses"].values()]
    assert summary["causes"]["share_moves_from_trades"]["low"] > 0.1
    assert summary["backtest"]["table"]["cross"]["cost"] == pytest.approx(0.5, abs=0.02)
    assert summary["backtest"]["single"]["sell_best"]["predicted"] is not None
    assert summary["order"]["orders"]["sell_second"]["size"] == 0
    for command in (["place", "--deadline", 30], ["simulate", "--horizon", 600]):
        assert shell(*command, "demo/best-posterior.nc").code == 0
    assert shell("place", "demo/best.nc", "--at", "11:00").code == 0


def test_the_best_model_can_be_fitted_and_takes_no_shape(shell):
    bh.example_events().save("day.nc")
    assert (
        json.loads(shell("fit", "day.nc", "--model", "best", "--json").out)["model"]["name"]
        == "flocking-split"
    )
    assert "chooses its own shape" in shell("analyze", "day.nc", "--model", "best", "--timescales", 2).err


@pytest.mark.slow
def test_the_report_gives_a_command_that_repeats_the_run(shell):
    bh.example_events().save("day.nc")
    shell("analyze", "day.nc", "--at", "14:00", *QUICK)
    first = json.loads(Path("out/summary.json").read_text())
    command = Path("out/report.html").read_text(encoding="utf-8").split("<pre>")[1].split("</pre>")[0]
    shutil.rmtree("out")
    shell(*command.split()[1:])
    assert json.loads(Path("out/summary.json").read_text()) == first
    assert first["order"]["time"] == "2024-01-02 14:00:00"


@pytest.mark.slow
def test_the_main_job_on_a_real_day_from_the_cache(shell, data, monkeypatch):
    shutil.copytree(data / "lean" / "bac", "cache/bac")
    monkeypatch.setenv("BAYESHAWKES_CACHE", "cache")
    monkeypatch.setenv("BAYESHAWKES_SAMPLE_URL", "unreachable")  # the cache must serve, with no download
    assert shell("analyze", "--sample", "bac", "--seed", 1).code == 0
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["counts"] == {"ask_up": 186, "ask_down": 195, "bid_up": 199, "bid_down": 208}
    assert summary["mle"]["loglik"] == pytest.approx(-209.846, abs=0.002)
    assert summary["comparison"]["regime"]["loglik"] == pytest.approx(97.204, abs=0.002)
    assert summary["posterior"]["converged"]
    assert summary["best"].startswith("regime")
    assert "clock blurs" in summary["findings"][2]
    assert "order-flow model was not tried" in " ".join(summary["notes"])
    assert "93% of the widening events" in summary["findings"][0]
    assert summary["checks"]["flocking"]["one_tick_share"]["fails"]


def test_batch_exits_with_1_when_a_file_is_bad(shell):
    bh.example_events().save("good.nc")
    assert shell("batch", "good.nc", "--out", "out", "--workers", 1).code == 0
    ran = shell("batch", "good.nc", "missing.csv", "--out", "out", "--workers", 1)
    table = pd.read_csv("out/results.csv").set_index("file")
    assert ran.code == 1
    assert "1 of 2 fits failed" in ran.err
    assert table["loglik"].notna().to_dict() == {"good.nc": True, "missing.csv": False}


@pytest.mark.slow
def test_reproduce_writes_tables_and_plots(shell):
    ran = shell("reproduce", "--paths", 3, "--workers", 1)
    figures = pd.read_csv("reproduction/figures.csv").set_index(["section", "figure"])
    assert ran.code == 0
    assert float(figures.loc[("INTC", "flocking loglik"), "published"]) == -572.5
    assert {path.name for path in Path("reproduction").iterdir()} == {
        *("figures.csv", "study.csv", "utility.png", "qq_intc.png", "qq_msft.png")
    }
