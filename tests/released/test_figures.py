"""The files that 2c185ce saved open whole, and give the figures that they gave then."""

import json
import shutil

import pandas as pd
import pytest

import bayeshawkes as bh
from tests.released import figures
from tests.released.batches import adopt_parts, part_times

RELEASED = json.loads((figures.FOLDER / "figures.json").read_text())
# A search stops within its tolerance of the maximum, at a point that depends on the rounding on the way.
SEARCHES = ("mle ", "map ")
SLOW = ("map ", "mle interval", "mle regime-imbalance", "mle timescales")


def tolerance(case, path, released):
    if not case.startswith(SEARCHES):
        return {"rel": 1e-7, "abs": 1e-9}
    kind, _, name = path.partition("/")
    if kind == "loglik":
        return {"abs": 0.01}
    if kind == "stderr":
        return {"rel": 0.02}
    return {"rel": 1e-3, "abs": 0.02 * (released[f"stderr/{name}"] or 1e-6)}


def changes(case, released, current):
    """Each released figure that is gone or differs, as (then, now)."""
    changed = {}
    for path, then in released.items():
        now = current.get(path, "gone")
        expected = pytest.approx(then, **tolerance(case, path, released)) if isinstance(then, float) else then
        if now != expected:
            changed[path] = (then, now)
    return changed


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=pytest.mark.slow) if case.startswith(SLOW) else case for case in RELEASED],
)
def test_figures_are_as_released(case):
    assert changes(case, RELEASED[case], figures.figures(case)) == {}


def test_the_guard_sees_a_changed_or_a_lost_figure():
    released = RELEASED["model flocking"]
    current = released | {"loglik": released["loglik"] + 0.01}
    del current["gradient/mu_ask"]
    assert set(changes("model flocking", released, current)) == {"loglik", "gradient/mu_ask"}


@pytest.mark.parametrize("name", figures.EVENTS + figures.FITS + figures.POSTERIORS)
def test_each_file_can_be_saved_again(name, tmp_path):
    released = bh.load(figures.FOLDER / name)
    released.save(tmp_path / name)
    again = bh.load(tmp_path / name)
    if name in figures.EVENTS:
        assert again == released
    else:
        assert (again.model, again.events) == (released.model, released.events)
        pd.testing.assert_frame_equal(again.summary(), released.summary())


def test_a_saved_summary_matches_the_posterior_beside_it():
    summary = json.loads((figures.FOLDER / "summary.json").read_text())
    posterior = bh.load(figures.FOLDER / "posterior.nc")
    assert posterior.params.to_dict() == pytest.approx(summary["posterior"]["params"])
    assert posterior.events.counts.to_dict() == summary["counts"]
    audit = figures.flat(posterior.events.audit.to_dict())
    assert changes("audit", figures.flat(summary["audit"]), audit) == {}
    for name in figures.NAMED:
        fit, row = bh.fit_mle(posterior.events, name), summary["comparison"][name]
        assert (fit.loglik, fit.bic) == pytest.approx((row["loglik"], row["bic"]), abs=0.01)


@pytest.mark.parametrize("method", figures.BATCHES)
def test_a_batch_resumes_from_its_folder(method, tmp_path, monkeypatch):
    shutil.copytree(figures.FOLDER / "quotes", tmp_path / "quotes")
    shutil.copytree(figures.FOLDER / f"batch-{method}", tmp_path / "batch")
    monkeypatch.chdir(tmp_path)
    saved = adopt_parts("batch", method)
    before = part_times("batch")

    options = {"method": method, "sampling": figures.BATCHES[method], **figures.BATCH_WINDOW}
    with figures.without_warnings():
        bh.fit_batch("quotes", "batch", workers=1, **options)
    assert part_times("batch") == before
    pd.testing.assert_frame_equal(pd.read_csv("batch/results.csv")[saved.columns], saved)
