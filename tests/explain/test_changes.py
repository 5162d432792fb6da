"""Contrasts, and the test of stability."""

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from tests.bayes.shared import draws_of
from tests.explain.shared import TRUTH

FASTER = TRUTH | {name: 2 * value for name, value in TRUTH.items() if "ask" in name and "mu_" not in name}


def day_fit(seed, params=TRUTH):
    return bh.fit_mle(bh.simulate(params, 2000, seed=seed))


def joined(first, second):
    """One day of two, which meet in a tight spread."""
    spreads = np.cumsum(np.array([1, -1, -1, 1])[first.kinds])
    kept = np.flatnonzero(spreads == 0)[-1] + 1
    end = first.times[kept - 1] + 1
    times, kinds = (
        np.append(first.times[:kept], end + second.times),
        np.append(first.kinds[:kept], second.kinds),
    )
    return bh.Events.from_arrays(times, kinds, end + second.horizon)


def test_a_difference_is_second_less_first_with_both_errors(fit):
    other = day_fit(2, FASTER)
    table = bh.explain.contrast(fit, other)
    np.testing.assert_allclose(table.loc[list(TRUTH), "difference"], other.params - fit.params)
    widths = (table["high"] - table["low"])[list(TRUTH)]
    np.testing.assert_allclose(widths, 2 * 1.645 * np.hypot(fit.stderr, other.stderr), rtol=0.12)
    half_life = table.loc["half_life_ask"]
    assert half_life["low"] < np.log(2) * (1 / 80 - 1 / 40) < half_life["high"] < 0
    assert table.loc["share_cross_side", "first"] == bh.explain.attribution(fit).attrs["cross_side"]


def test_shared_data_bring_a_warning_and_windows_that_meet_do_not(fit):
    early, late = (bh.fit_mle(fit.events.between(*span)) for span in ((0, 1000.1), (1000.1, 2000)))
    bh.explain.contrast(early, late)
    with pytest.warns(bh.BayesHawkesWarning, match="share 999.9 s of data"):
        bh.explain.contrast(fit, late)


def test_other_models_share_some_quantities_and_other_events_none(fit, flow):
    with pytest.warns(bh.BayesHawkesWarning, match="Only one of the two models has alpha_ask_narrow"):
        table = bh.explain.contrast(fit, bh.fit_mle(bh.simulate(TRUTH, 2000, seed=2), "no-flocking"))
    assert table.loc["share_cross_side", "high"] < 0
    with pytest.raises(bh.InputError, match="models of different events"):
        bh.explain.contrast(fit, flow)


def test_a_decay_that_the_data_do_not_give_has_no_interval(fit):
    fixed = {f"alpha_ask_{role}": 0 for role in ("self", "mutual", "narrow", "widen")}
    results = (bh.fit_mle(events, fixed=fixed) for events in (fit.events, bh.simulate(TRUTH, 500, seed=2)))
    table = bh.explain.contrast(*results)
    assert list(table.index[table["low"].isna()]) == ["beta_ask", "half_life_ask"]


@pytest.mark.slow
def test_contrasts_of_one_model_hold_zero_nine_times_in_ten():
    tables = [bh.explain.contrast(day_fit(2 * pair), day_fit(2 * pair + 1)) for pair in range(80)]
    holds = pd.DataFrame([(table["low"] <= 0) & (table["high"] >= 0) for table in tables])
    for family in ("^(mu|beta|alpha)", "^ratio", "^half_life", "^share"):
        assert 0.84 < holds.filter(regex=family).mean(axis=None) < 0.96, family


@pytest.mark.slow
def test_stability_rejects_at_its_level():
    tables = [bh.explain.stability(day_fit(seed), parts=2) for seed in range(80)]
    assert 0.1 <= np.mean([table.attrs["p_value"] <= 0.2 for table in tables]) <= 0.3
    assert 0.03 < np.mean([table["p_value"] <= 0.05 for table in tables]) < 0.07


def test_stability_finds_the_decay_that_changed():
    events = joined(bh.simulate(TRUTH, 3000, seed=1), bh.simulate(FASTER, 3000, seed=2))
    table = bh.explain.stability(bh.fit_mle(events), parts=2)
    assert table.attrs["p_value"] <= table.loc["half_life_ask", "p_adjusted"].iloc[0] < 0.01
    assert table.loc["half_life_bid", "p_adjusted"].iloc[0] > 0.2
    np.testing.assert_allclose(table.loc["beta_ask", "value"], [40, 80], rtol=0.15)


def test_a_part_is_the_fit_of_that_part(fit):
    table = bh.explain.stability(fit, parts=["10:10", 1500]).loc["mu_ask"]
    assert list(table.index) == ["10:00:00 to 10:10:00", "10:10:00 to 10:25:00", "10:25:00 to 10:33:20"]
    assert table["value"].iloc[1] == pytest.approx(bh.fit_mle(fit.events.between(600, 1500)).params["mu_ask"])
    assert (table["whole"] == fit.params["mu_ask"]).all()


def test_several_days_are_the_parts_unless_each_is_cut():
    days = [bh.simulate(TRUTH | {"mu_ask": mu}, 1500, seed=seed) for seed, mu in enumerate((0.1, 0.1, 0.2))]
    pooled = bh.fit_mle(bh.Events.concat(days))
    by_day, by_half = (bh.explain.stability(pooled, parts=parts).loc["mu_ask"] for parts in (None, 2))
    np.testing.assert_allclose(by_day["value"], [bh.fit_mle(day).params["mu_ask"] for day in days])
    assert by_day["p_adjusted"].iloc[0] < 0.01 < by_half["p_value"].iloc[0]
    assert list(by_half.index) == ["0 to 750 s", "750 to 1500 s"]


def test_a_hierarchy_gives_its_own_days(hierarchical):
    name = next(name for name in hierarchical.model.parameters if name.startswith("mu"))
    draws = draws_of(hierarchical, [f"{name}_by_day"])[f"{name}_by_day"]
    table = bh.explain.stability(hierarchical)
    expected = draws.reshape(-1, len(hierarchical.events.days)).mean(axis=0)
    np.testing.assert_allclose(table.loc[name, "value"], expected)
    assert table.filter(regex="half_life|ratio", axis=0)["value"].notna().all()


def test_a_part_with_too_few_events_is_named(fit):
    with pytest.warns(bh.BayesHawkesWarning, match="part 10:00:00 to 10:00:02 has no estimates. Too few"):
        table = bh.explain.stability(fit, parts=[2, 1000])
    assert table.loc["mu_ask", "value"].isna().tolist() == [True, False, False]


@pytest.mark.parametrize("parts", [1, 2.5, 100, [], [900, 800], [0], [5000], "10:10"])
def test_bad_parts_are_refused(fit, parts):
    with pytest.raises(bh.InputError, match=r"parts|outside the window"):
        bh.explain.stability(fit, parts=parts)


@pytest.mark.slow
@pytest.mark.parametrize(("fitter", "model"), [(bh.fit_mle, "flocking"), (bh.fit_map, "flow")])
def test_souns_whole_file_does_not_hold_still(data, fitter, model):
    events = bh.read_events(data / "databento/SOUN_2025-05-02.mbp-10.csv.gz", book=True)
    assert bh.explain.stability(fitter(events, model)).attrs["p_value"] == 0.001
