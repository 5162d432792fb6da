"""What a release saved opens whole.

Each ``format-N`` folder was written from simulated data by the release that introduced that format,
with what that release read from it in ``expected.json``. Never write one again.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from tests.released.batches import adopt_parts, part_times

FORMAT_1 = Path(__file__).parent / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
EXPECTED = json.loads((FORMAT_1 / "expected.json").read_text())


def assert_as_released(result, expected):
    assert result.model == bh.Model(**expected["model"])
    assert (result.converged, result.warnings) == (expected["converged"], expected["warnings"])
    assert [str(day.start) for day in result.events.days] == expected["starts"]
    assert [day.counts.to_dict() for day in result.events.days] == expected["counts"]
    table = result.summary(derived=True) if isinstance(result, bh.Posterior) else result.summary()
    numbers = pd.DataFrame(expected["summary"]).T.drop(columns="note", errors="ignore").astype(float)
    np.testing.assert_allclose(table.loc[numbers.index, numbers.columns], numbers, rtol=1e-3)
    assert result.score(result.events) == pytest.approx(expected["score"])
    chances = bh.next_event_probabilities(result, result.events.days[1], times=["10:45"])
    assert chances.iloc[0].to_dict() == pytest.approx(expected["next"])


@pytest.mark.parametrize("name", EXPECTED)
def test_results_of_several_days_open_and_can_be_saved_again(name, tmp_path):
    result = bh.load(FORMAT_1 / name)
    assert_as_released(result, EXPECTED[name])
    result.save(tmp_path / name)
    assert_as_released(bh.load(tmp_path / name), EXPECTED[name])


def test_a_hierarchical_posterior_keeps_its_groups_and_settings():
    posterior = bh.load(FORMAT_1 / "hierarchical.nc")
    assert posterior.settings == EXPECTED["hierarchical.nc"]["settings"]
    assert posterior.idata["posterior"]["mu_ask_by_day"].shape == (2, 40, 3)
    assert posterior.idata["log_likelihood"]["events"].shape == (2, 40, 6)
    assert posterior.idata["sample_stats"]["diverging"].shape == (2, 40)


def test_a_batch_resumes_from_its_folder_and_fits_nothing_again(tmp_path, monkeypatch):
    for folder in ("quotes", "batch"):
        shutil.copytree(FORMAT_1 / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    models = {model.name: model for model in (bh.Model(), bh.Model("no-flocking", fixed={"beta_ask": 400}))}
    saved = adopt_parts("batch")
    before = part_times("batch")

    bh.fit_batch("quotes", "batch", models=models.values(), workers=1, start="10:05", end="11:00")
    assert part_times("batch") == before
    pd.testing.assert_frame_equal(pd.read_csv("batch/results.csv")[saved.columns], saved)


@pytest.mark.parametrize("name", ["book-fit.nc", "interval-fit.nc"])
def test_format_2_keeps_the_book_the_slopes_and_the_clock(name):
    fit, expected = bh.load(FORMAT_2 / name), json.loads((FORMAT_2 / "expected.json").read_text())[name]
    assert fit.model == bh.Model(**expected["model"])
    assert fit.params.to_dict() == expected["params"]
    assert fit.clock_error == expected["clock_error"]
    assert fit.events.clock_step == expected["clock_step"]
    assert bh.log_likelihood(fit.events, fit.params, fit.model) == pytest.approx(fit.loglik, abs=0.5)
    if "fills" in expected:
        assert bh.measure_fills(fit.events).table["all"].to_dict() == pytest.approx(expected["fills"])
        assert [len(fit.events.book), len(fit.events.trades)] == expected["rows"]


def test_format_3_keeps_the_series_and_what_the_model_took_from_its_events():
    folder = FORMAT_1.with_name("format-3")
    fit, expected = bh.load(folder / "flow-fit.nc"), json.loads((folder / "expected.json").read_text())
    assert fit.model.to_dict() == expected["model"]
    assert len(fit.events.flow) == expected["changes"]
    assert bh.log_likelihood(fit.events, fit.params, fit.model) == pytest.approx(expected["loglik"], abs=1e-6)
