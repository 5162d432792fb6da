import json
from dataclasses import replace

import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.workflows.contest import candidates, fit_each, held_out_scores, nested_tests

QUICK = {"draws": 20, "tune": 50, "seed": 1}


def test_it_finds_the_model_that_made_the_day(analysis):
    assert analysis.comparison["bic"].idxmin() == "flocking-split"
    assert analysis.held_out.loc["flocking-split", "difference"] > -0.02
    assert analysis.held_out.loc["flocking", "difference"] < -0.05
    assert analysis.warnings == []
    assert list(analysis.estimates) == ["mle", "mle_stderr", "map", "mean", "sd", "q5", "q95"]


def test_findings_follow_from_the_numbers(analysis):
    text = " ".join(analysis.findings)
    gain = analysis.fits["flocking"].loglik - analysis.fits["no-flocking"].loglik
    half_life = np.log(2) / analysis.posterior.idata["posterior"]["beta_ask"].values
    assert f"term is needed: it raises the log-likelihood by {gain:,.1f}" in text
    assert f"halves in {1000 * half_life.mean():.3g} ms" in text
    assert f"{analysis.best} predicts best" in text
    assert "order" not in text  # with no book it is only an illustration
    assert "flocking still fails" in analysis.findings[-1]
    assert "the time at one tick" in analysis.findings[-1]


def test_findings_change_with_the_numbers(analysis):
    tests = analysis.tests.assign(pvalue=0.4)
    scores = analysis.held_out.assign(stderr=10.0)
    scores.loc["aliased", "loglik"] = -np.inf
    text = " ".join(replace(analysis, tests=tests, held_out=scores).findings)
    assert "is not shown to be needed" in text
    assert "within two standard errors" in text
    assert "makes aliased call some held-out events impossible" in text


def test_the_saved_files_hold_the_analysis(analysis, tmp_path):
    analysis.save(tmp_path / "new" / "folder")
    summary = json.loads((tmp_path / "new/folder/summary.json").read_text(), parse_constant=pytest.fail)
    assert summary == analysis.to_dict()
    assert summary["mle"]["params"] == analysis.mle.params.to_dict()
    assert bh.load(tmp_path / "new/folder/posterior.nc").params.equals(analysis.posterior.params)


def test_a_short_day_says_what_it_left_out(tmp_path):
    day = bh.example_events()
    short = bh.Events.from_arrays(day.times[:24], day.kinds[:24], day.times[24])
    with pytest.warns(bh.BayesHawkesWarning):
        analysis = bh.analyze(short, **QUICK)
    notes = " ".join(analysis.notes)
    assert "regime is left out" in notes
    assert "No order was priced" in notes
    analysis.save(tmp_path)
    assert "regime is left out" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_several_days_are_hierarchical_and_hold_out_the_last(tmp_path):
    events = bh.example_events(days=3)
    with pytest.warns(bh.BayesHawkesWarning, match="did not converge"):
        analysis = bh.analyze(events, **QUICK)
    expected = bh.fit_mle(bh.Events.concat(events.days[:2])).score(events.days[2])
    assert analysis.held_out.loc["flocking", "loglik"] == pytest.approx(expected)
    analysis.save(tmp_path)
    assert "mu_ask_day_sd" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("order", "message"), [({"fills": (2, 0, 0)}, "fills must be"), ({"rebat": 0}, "Did you mean 'rebate'")]
)
def test_bad_terms_of_the_order_are_refused_before_sampling(order, message, monkeypatch):
    monkeypatch.setattr("bayeshawkes.workflows.analyzing.sample", pytest.fail)
    with pytest.raises(bh.InputError, match=message):
        bh.analyze(bh.example_events(), order=order)


def test_a_model_of_ones_own_joins_the_comparison():
    own = bh.Model(fixed={"beta_ask": 400}, name="mine")
    fits, _ = fit_each(bh.example_events(), candidates(own))
    assert nested_tests(fits).set_index(["null", "full"]).loc[("mine", "flocking"), "df"] == 1
    with pytest.raises(bh.InputError, match="another name"):
        candidates(bh.Model("regime", name="flocking"))


def test_one_day_is_scored_on_its_last_part():
    day = bh.example_events()
    table, _ = held_out_scores(day, [bh.Model()])
    kept = len(day) - table.loc["flocking", "events"]
    earlier = day.until(day.times[kept - 1])
    fit = bh.fit_mle(earlier)
    assert kept == int(0.7 * len(day))
    assert table.loc["flocking", "loglik"] == pytest.approx(fit.score(day) - fit.loglik)
