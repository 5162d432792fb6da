import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.workflows.contest import candidates, fit_each, held_out_scores, nested_tests
from bayeshawkes.workflows.example import PARAMS
from bayeshawkes.workflows.selection import select_model, simplest_of_the_best
from tests.reference import STUDY, random_params

QUICK = {"draws": 20, "tune": 50, "seed": 1}


def test_it_finds_the_model_that_made_the_day(analysis):
    assert analysis.comparison["bic"].idxmin() == analysis.best == "flocking-split"
    assert analysis.recommended.model == bh.Model("flocking-split")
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
    assert "flocking still fails" in analysis.findings[-2]
    assert "the time at one tick" in analysis.findings[-2]
    assert "flocking-split passes" in analysis.findings[-1]


def test_the_findings_say_how_fast_the_spread_closes(analysis):
    events = analysis.events
    spread = 1 + np.cumsum(np.array([1, -1, -1, 1])[events.kinds])
    opened, closed = (
        events.times[np.diff(spread > 1, prepend=False) & own] for own in (spread > 1, spread == 1)
    )
    median = np.median(closed - opened[: len(closed)]) * 1e3
    found = re.search(r"close within (\S+) ms \(90% interval (\S+) to (\S+)\)", " ".join(analysis.findings))
    assert float(found[1]) == pytest.approx(median, rel=0.01)
    assert 0.7 * median < float(found[2]) < median < float(found[3]) < 1.3 * median


def test_findings_change_with_the_numbers(analysis):
    text = " ".join(replace(analysis, tests=analysis.tests.assign(pvalue=0.4), best="aliased").findings)
    assert "is not shown to be needed" in text
    assert "aliased predicts best for its size" in text


def test_one_zero_baseline_does_not_wreck_a_score(analysis):
    assert analysis.held_out.loc["regime", "per_event"] < -1
    assert analysis.selection.loc["regime", "difference"] > -0.1


def test_the_simpler_model_wins_within_a_standard_error():
    table = pd.DataFrame({"difference": [0, -0.1, -0.3], "stderr": [0, 0.2, 0.2], "parameters": [9, 5, 2]})
    assert simplest_of_the_best(table.set_axis(list("abc"))) == "b"
    assert simplest_of_the_best(table.assign(stderr=[0, 0.05, 0.05]).set_axis(list("abc"))) == "a"


@pytest.mark.slow
def test_the_selection_finds_a_second_timescale_and_a_coarse_clock():
    model = bh.Model("no-flocking", timescales=2)
    day = bh.simulate(random_params(model, decays=[300, 0.5]), 8000, model, seed=1, clock_step=0.001)
    assert select_model(day).model == bh.Model("regime", timescales=2, clock="interval")


@pytest.mark.slow
def test_an_unsuitable_instrument_gets_no_recommendation(tmp_path):
    day = bh.simulate(STUDY, 1500, seed=1, spread=40, bid=10.0)
    (tmp_path / "best.nc").touch()
    with pytest.warns(bh.BayesHawkesWarning):
        analysis = bh.analyze(day, **QUICK)
    analysis.save(tmp_path)
    assert analysis.findings[0].startswith("This instrument does not suit")
    assert (analysis.recommended, analysis.orders, (tmp_path / "best.nc").exists()) == (None, None, False)


@pytest.mark.slow
def test_the_best_model_is_sampled_under_the_interval_clock(tmp_path):
    day = bh.simulate(PARAMS, 19_800, "flocking-split", seed=1, clock_step=0.001, bid=14.0)
    with pytest.warns(bh.BayesHawkesWarning, match="did not converge"):
        analysis = bh.analyze(day, "best", **QUICK)
    analysis.save(tmp_path)
    assert analysis.recommended is analysis.posterior
    assert bh.load(tmp_path / "best.nc").model == bh.Model(analysis.best, clock="interval")
    assert {"flocking", analysis.best} <= set(analysis.comparison.index)


def test_the_saved_files_hold_the_analysis(analysis, tmp_path):
    analysis.save(tmp_path / "new" / "folder")
    summary = json.loads((tmp_path / "new/folder/summary.json").read_text(), parse_constant=pytest.fail)
    assert summary == analysis.to_dict()
    assert summary["mle"]["params"] == analysis.mle.params.to_dict()
    assert bh.load(tmp_path / "new/folder/posterior.nc").params.equals(analysis.posterior.params)


def test_a_day_that_only_widens_by_jumps_has_a_note_for_its_forecasts(capsys):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.exponential(np.tile([5, 0.01, 0.01], 60)))
    kinds = np.column_stack([np.full(60, -1), rng.choice([1, 2], (60, 2))]).ravel()
    day = bh.Events.from_arrays(times, kinds, times[-1] + 5, spreads=[3, 2, 1] * 60)
    with pytest.warns(bh.BayesHawkesWarning):
        analysis = bh.analyze(day, progress=True, **QUICK)
    assert analysis.forecasts is None
    assert "No held-out second" in " ".join(analysis.notes)
    assert "Trying regime, 2 timescales" in capsys.readouterr().err


@pytest.mark.slow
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
    monkeypatch.setattr("bayeshawkes.workflows.analysis_steps.sample", pytest.fail)
    with pytest.raises(bh.InputError, match=message):
        bh.analyze(bh.example_events(), order=order)


@pytest.mark.parametrize(
    ("order", "basis"), [({"fills": (0.7, 0.5, 0.3)}, "your assumption"), ({"fills": None}, "measured")]
)
def test_the_findings_name_an_orders_fills_whatever_its_notes_say(analysis, order, basis):
    stated = replace(analysis, options=analysis.options | {"order": order})
    (sentence,) = [text for text in stated.findings if "limit order" in text]
    assert basis in sentence


def test_a_model_to_sample_that_cannot_be_fitted_is_refused_with_the_reason(monkeypatch):
    def refuse(events, model):
        raise bh.InputError(f"No maximum for {model.name}.")

    monkeypatch.setattr("bayeshawkes.workflows.contest.maximise_likelihood", refuse)
    with pytest.raises(bh.InputError, match=r"aliased is left out\. No maximum for aliased"):
        bh.analyze(bh.example_events(), "aliased")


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
