import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.model.model import structure_of
from bayeshawkes.report.remarks import remarks
from bayeshawkes.workflows.best_model import causes_of, cross_side_jumps, cross_side_test
from bayeshawkes.workflows.contest import candidates, fit_each, held_out_scores, nested_tests
from bayeshawkes.workflows.demo_day import demo_day
from bayeshawkes.workflows.example import PARAMS
from bayeshawkes.workflows.selection import for_scoring, select_model, simplest_of_the_best, why_not_flow
from tests.reference import STUDY, random_params

QUICK = {"draws": 20, "tune": 50, "seed": 1}


def test_it_finds_the_model_that_made_the_day(analysis):
    assert analysis.comparison["bic"].idxmin() == analysis.best == "flocking-split"
    assert analysis.recommended.model == analysis.best_posterior.model == bh.Model("flocking-split")
    assert analysis.posterior.model == bh.Model("flocking")
    assert analysis.held_out.loc["flocking-split", "difference"] > -0.02
    assert analysis.held_out.loc["flocking", "difference"] < -0.05
    assert analysis.warnings == []
    assert list(analysis.estimates) == ["mle", "mle_stderr", "map", "mean", "sd", "q5", "q95"]


def test_findings_follow_from_the_best_models_posterior(analysis):
    data, flocking, causes, stability, order, trust = analysis.findings
    half_life = np.log(2) / analysis.best_posterior.idata["posterior"]["beta_ask"].values
    low, high = re.search(r"spent in \S+ ms \((\S+)\N{EN DASH}(\S+)\) on the ask", causes).groups()
    assert [float(low), float(high)] == pytest.approx(1000 * np.quantile(half_life, [0.05, 0.95]), rel=0.02)
    share = bh.explain.attribution(analysis.best_posterior).attrs["cross_side"]
    assert data.startswith("The data pass the audit")
    assert flocking.startswith(f"The sides flock (p < 0.0001): the other side triggers {share:.0%}")
    assert "no clear change" in stability
    assert "needs sizes and trades" in order
    assert trust == "The checks support the model for timing, spread and volatility."
    assert len(" ".join(analysis.findings).split()) <= 200
    assert analysis.best not in " ".join(analysis.findings)


def test_the_papers_model_keeps_its_tests_and_its_failures(analysis):
    cross_side, _, failures = remarks(analysis).paper
    gain = analysis.fits["flocking"].loglik - analysis.fits["no-flocking"].loglik
    assert f"term is needed: it raises the log-likelihood by {gain:,.1f}" in cross_side
    assert "flocking fails" in failures
    assert "the time at one tick" in failures


def test_the_cross_side_test_of_a_named_model_is_the_papers_own(analysis):
    tests = analysis.tests[analysis.tests["full"] == "flocking-split"].set_index("null")
    own, papers = tests.loc["flocking-split, no cross-side term"], tests.loc["no-flocking-split"]
    assert (own["statistic"], own["df"]) == pytest.approx((papers["statistic"], papers["df"]))


@pytest.mark.parametrize(
    ("name", "count"), [("no-flocking", 0), ("aliased", 2), ("regime", 12), ("flow", 105)]
)
def test_only_jumps_from_the_other_side_to_a_price_count_as_flocking(name, count):
    assert len(cross_side_jumps(structure_of(bh.Model(name)))) == count


def test_the_last_part_only_grades(analysis):
    day = analysis.events
    seen = day.until(day.times[int(0.8 * len(day)) - 1])
    assert analysis.grades["events"].iloc[0] == len(day) - len(seen)
    assert analysis.selection["events"].iloc[0] == len(seen) - int(0.75 * len(seen))
    fit = bh.fit_mle(seen, analysis.best)
    assert analysis.grades.loc[analysis.best, "loglik"] == pytest.approx(fit.score(day) - fit.loglik, abs=1)

    later = np.where(day.times > seen.horizon, (day.times + seen.horizon) / 2, day.times)
    hurried = bh.Events.from_arrays(later, day.kinds, day.horizon, start=day.start)
    scores = select_model(hurried).table["loglik"]
    assert scores.to_dict() == pytest.approx(analysis.selection["loglik"].to_dict())


def with_check(analysis, **changes):
    check = replace(analysis.checks[analysis.best], **changes)
    return replace(analysis, checks=analysis.checks | {analysis.best: check})


def test_a_use_is_supported_only_as_far_as_its_checks_show(analysis):
    paths = analysis.checks[analysis.best].simulated
    assert analysis.uses["verdict"].tolist() == ["supported"] * 3 + ["not checked"]
    wild = with_check(analysis, simulated=paths.assign(mid_variance_1s=5 * paths["mid_variance_1s"]))
    assert wild.uses["verdict"].tolist()[:3] == ["supported", "supported", "not supported"]
    assert wild.findings[-1].endswith("but reject it for volatility.")
    scattered = paths["mid_variance_1s"] * np.geomspace(0.1, 100, len(paths))
    vague = with_check(analysis, simulated=paths.assign(mid_variance_1s=scattered))
    assert vague.uses["verdict"]["volatility"] == "unclear"
    assert with_check(analysis, simulated=paths[:50]).uses["verdict"]["spread"] == "unclear"
    assert "run away" in with_check(analysis, capped_share=0.2).uses["why"]["spread"]
    late = {name: own.assign(graded_pvalue=0.001) for name, own in analysis.residual_tests.items()}
    assert replace(analysis, residual_tests=late).uses["verdict"]["timing"] == "not supported"


def test_the_report_says_how_fast_the_spread_closes(analysis):
    events = analysis.events
    spread = 1 + np.cumsum(np.array([1, -1, -1, 1])[events.kinds])
    opened, closed = (
        events.times[np.diff(spread > 1, prepend=False) & own] for own in (spread > 1, spread == 1)
    )
    median = np.median(closed - opened[: len(closed)]) * 1e3
    found = re.search(r"close within (\S+) ms \(90% interval (\S+) to (\S+)\)", remarks(analysis).closing)
    assert float(found[1]) == pytest.approx(median, rel=0.01)
    assert 0.7 * median < float(found[2]) < median < float(found[3]) < 1.3 * median


def test_findings_change_with_the_numbers(analysis):
    changed = replace(
        analysis,
        tests=analysis.tests.assign(pvalue=0.4),
        stability=analysis.stability.assign(p_value=0.001),
    )
    assert changed.findings[1] == "The sides are not shown to flock (p = 0.4)."
    assert changed.findings[3].startswith("That does not hold through the day")


def test_one_zero_baseline_does_not_wreck_a_score():
    day = bh.example_events()
    fit = bh.fit_mle(day.until(day.times[int(0.7 * len(day)) - 1]), "regime")
    scores = bh.diagnostics.held_out({"plain": fit, "raised": for_scoring(fit)}, day)["per_event"]
    assert scores["plain"] < -1 < scores["raised"]


def test_the_simpler_model_wins_within_a_standard_error():
    table = pd.DataFrame({"difference": [0, -0.1, -0.3], "stderr": [0, 0.2, 0.2], "parameters": [9, 5, 2]})
    assert simplest_of_the_best(table.set_axis(list("abc"))) == "b"
    assert simplest_of_the_best(table.assign(stderr=[0, 0.05, 0.05]).set_axis(list("abc"))) == "a"


@pytest.mark.slow
def test_the_selection_finds_a_second_timescale_and_a_coarse_clock():
    model = bh.Model("no-flocking", timescales=2)
    day = bh.simulate(random_params(model, decays=[300, 0.5]), 8000, model, seed=1, clock_step=0.001)
    assert select_model(day).model == bh.Model("regime", timescales=2, clock="interval")


def test_the_selection_holds_decays_for_a_power_law():
    model = bh.Model("regime", decays="grid", mirror=True)
    decays = {
        name.rpartition("_")[2]: p.fixed
        for p in structure_of(model).parameters
        if (name := p.name).startswith("beta")
    }
    params = {name: 0.1 for name in model.parameters if name.startswith("mu")}
    params |= {
        name: 0.06 * decays[name[-1]] * ("from_ask_up" in name)
        for name in model.parameters
        if name.startswith("alpha")
    }
    assert select_model(bh.simulate(params, 8000, model, seed=1)).model == model


def test_the_selection_finds_a_busy_open():
    model = bh.Model("flocking-split", time_of_day=["10:00", "10:30"])
    params = {name: PARAMS[name.partition("_at_")[0]] for name in model.parameters}
    params |= {name: 6 * params[name] for name in ("mu_ask_up_at_1000", "mu_bid_down_at_1000")}
    day = bh.simulate(params, 19_800, model, seed=1)
    assert select_model(day).model.to_dict()["time_of_day"][0] == "10:00"


def test_flow_is_left_out_where_the_feed_cannot_bear_it(book_day):
    coarse = bh.fit_map(book_day, "flow").simulate(600, seed=1, clock_step=0.001)
    assert why_not_flow(book_day) == ""
    assert "clock of 0.001 s" in why_not_flow(coarse)
    assert "sizes" in why_not_flow(bh.example_events())
    with pytest.raises(bh.InputError, match="tries flow by itself"):
        bh.analyze(book_day, "flow")


@pytest.mark.slow
def test_an_unsuitable_instrument_gets_no_recommendation(tmp_path):
    day = bh.simulate(STUDY, 1500, seed=1, spread=40, bid=10.0)
    (tmp_path / "best.nc").touch()
    (tmp_path / "best-posterior.nc").touch()
    with pytest.warns(bh.BayesHawkesWarning):
        analysis = bh.analyze(day, **QUICK)
    analysis.save(tmp_path)
    assert analysis.findings[0].startswith("This instrument does not suit")
    assert (analysis.recommended, analysis.orders, list(tmp_path.glob("best*"))) == (None, None, [])


@pytest.mark.slow
def test_the_best_model_is_sampled_under_the_interval_clock(tmp_path):
    day = bh.simulate(PARAMS, 19_800, "flocking-split", seed=1, clock_step=0.001, bid=14.0)
    with pytest.warns(bh.BayesHawkesWarning, match="did not converge"):
        analysis = bh.analyze(day, "best", **QUICK)
    analysis.save(tmp_path)
    assert analysis.recommended is analysis.posterior is analysis.best_posterior
    assert bh.load(tmp_path / "best.nc").model == bh.Model(analysis.best, clock="interval")
    assert {"flocking", analysis.best} <= set(analysis.comparison.index)


def test_the_saved_files_hold_the_analysis(analysis, tmp_path):
    analysis.save(tmp_path / "new" / "folder")
    summary = json.loads((tmp_path / "new/folder/summary.json").read_text(), parse_constant=pytest.fail)
    assert summary == analysis.to_dict()
    assert summary["mle"]["params"] == analysis.mle.params.to_dict()
    assert bh.load(tmp_path / "new/folder/posterior.nc").params.equals(analysis.posterior.params)
    assert bh.load(tmp_path / "new/folder/best-posterior.nc").params.equals(analysis.best_posterior.params)


@pytest.mark.slow
def test_a_day_that_only_widens_by_jumps_has_a_note_for_its_forecasts(capsys):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.exponential(np.tile([5, 0.01, 0.01], 60)))
    kinds = np.column_stack([np.full(60, -1), rng.choice([1, 2], (60, 2))]).ravel()
    day = bh.Events.from_arrays(times, kinds, times[-1] + 5, spreads=[3, 2, 1] * 60)
    with pytest.warns(bh.BayesHawkesWarning):
        analysis = bh.analyze(day, progress=True, **QUICK)
    assert analysis.forecasts is None
    assert "No held-out second" in " ".join(analysis.notes)
    assert "Trying regime, mirrored" in capsys.readouterr().err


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
def test_several_days_are_hierarchical_and_split_by_day(tmp_path):
    events = bh.example_events(days=3)
    with pytest.warns(bh.BayesHawkesWarning, match="did not converge"):
        analysis = bh.analyze(events, **QUICK)
    expected = bh.fit_mle(events.days[0]).score(events.days[1])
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
def test_the_report_names_an_orders_fills_whatever_its_notes_say(analysis, order, basis):
    stated = replace(analysis, options=analysis.options | {"order": order})
    assert basis in remarks(stated).order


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


def test_the_causes_of_the_demos_price_moves_agree_with_their_attribution():
    day = demo_day(1)
    fit = bh.fit_map(day, "flow")
    causes, shares = causes_of(fit)["value"], bh.explain.attribution(fit)
    moves = day.flow["kind"].value_counts().filter(regex="widen|narrow")
    from_trades = shares.loc[moves.index, ["ask_trade", "bid_trade"]].sum(axis=1)
    assert causes["share_moves_from_trades"] == pytest.approx(np.average(from_trades, weights=moves))
    assert causes.filter(like="_from_").sum() == pytest.approx(1)
    assert cross_side_test(fit)["pvalue"].item() < 1e-6


@pytest.mark.slow
def test_flow_answers_for_a_wide_spread(data, tmp_path):
    with pytest.warns(bh.BayesHawkesWarning):
        day = bh.read_events(data / "lobster", book=True, end="11:00")
    with pytest.warns(bh.BayesHawkesWarning):
        analysis = bh.analyze(day, chains=2, **QUICK)
    analysis.save(tmp_path)
    assert analysis.findings[0].startswith("This instrument does not suit the paper's model")
    assert analysis.findings[1].startswith("The sides flock")
    assert [path.name for path in tmp_path.glob("best*")] == ["best-posterior.nc"]
    assert bh.load(tmp_path / "best-posterior.nc").model.to_dict()["base"] == "flow"
