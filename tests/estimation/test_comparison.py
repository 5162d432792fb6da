import copy

import numpy as np
import pytest
from scipy import stats

import bayeshawkes as bh
from bayeshawkes import BayesHawkesWarning, InputError, Model
from bayeshawkes.estimation.bootstrap import bootstrap_pvalue
from bayeshawkes.model.model import structure_of
from bayeshawkes.model.nesting import is_nested
from bayeshawkes.results import estimate_of
from tests.reference import MODELS, STUDY

DECAYS = {"beta_ask": 0.6, "beta_bid": 1.2}


def altered(fit, **attributes):
    changed = copy.copy(fit)
    vars(changed).update(attributes)
    return changed


def test_the_table_holds_the_criteria_and_picks_the_true_model(events, fits):
    table = bh.compare(fits.values())
    assert list(table.index) == list(MODELS)
    assert table["parameters"].tolist() == [12, 8, 14, 10, 10, 10, 10, 32]
    np.testing.assert_allclose(table["aic"], 2 * table["parameters"] - 2 * table["loglik"])
    np.testing.assert_allclose(table["bic"], np.log(len(events)) * table["parameters"] - 2 * table["loglik"])
    assert table.loc["flocking", "delta_aic"] == 0
    np.testing.assert_allclose(table["delta_bic"], table["bic"] - table["bic"].min())


def test_labels_come_from_a_mapping_and_are_kept_distinct(fits):
    assert list(bh.compare({"mine": fits["regime"]}).index) == ["mine"]
    assert list(bh.compare([fits["regime"]] * 2).index) == ["regime", "regime #2"]


@pytest.mark.parametrize("given", [[], "flocking", [STUDY], None])
def test_only_fits_are_compared(given):
    with pytest.raises(InputError, match="results of fit_mle, fit_map or sample"):
        bh.compare(given)


def test_fits_to_different_data_are_refused(events, fits):
    same_count = bh.Events.from_arrays(events.times, events.kinds, events.horizon + 1)
    other = bh.fit_mle(same_count, "no-self")
    with pytest.raises(InputError, match="different data"):
        bh.compare([other, fits["flocking"]])
    with pytest.raises(InputError, match="different data"):
        bh.lr_test(other, fits["flocking"])


def test_the_statistic_and_its_chi_square_pvalue(fits):
    null, full = fits["flocking"], fits["regime"]
    test = bh.lr_test(null, full)
    assert (test.statistic, test.df) == (2 * (full.loglik - null.loglik), 20)
    assert test.pvalue == pytest.approx(stats.chi2(20).sf(test.statistic))
    assert np.isnan(test.bootstrap_pvalue)
    assert "flocking against regime" in repr(test)


def test_among_the_named_models_exactly_these_are_nested():
    restrictions = {"no-flocking", "no-self", "no-narrow", "aliased"}
    expected = {(null, "flocking") for null in restrictions}
    expected |= {(null, "flocking-split") for null in {*restrictions, "flocking", "no-flocking-split"}}
    expected |= {("no-flocking", "no-flocking-split"), ("no-flocking", "no-narrow")}
    expected |= {(null, "regime") for null in MODELS} | {(model, model) for model in MODELS}
    assert {
        (a, b) for a in MODELS for b in MODELS if is_nested(structure_of(Model(a)), structure_of(Model(b)))
    } == expected


@pytest.mark.parametrize(
    ("null", "full", "nested"),
    [
        (Model(), Model(timescales=2), True),
        (Model(timescales=2), Model("regime", timescales=3), True),
        (Model(timescales=2), Model("regime"), False),
        (Model(fixed=DECAYS), Model(), True),
        (Model("no-self", fixed=DECAYS), Model(fixed=DECAYS), True),
        (Model("no-self"), Model(fixed={"beta_ask": 1}), False),
        (Model("no-self", fixed={"beta_ask": 2}), Model(fixed={"beta_ask": 1}), False),
        (Model(fixed=DECAYS), Model(timescales=2, fixed={"beta_ask_1": 500, "beta_ask_2": 0.6}), True),
        (Model(), Model(timescales=2, fixed={"alpha_ask_self_1": 1, "alpha_ask_self_2": 1}), False),
        (Model("no-flocking"), Model(tied=[["alpha_ask_narrow", "alpha_ask_widen"]]), True),
        (Model("no-flocking"), Model(tied=[["alpha_ask_self", "alpha_ask_widen"]]), False),
        (Model(), Model(time_of_day=["10:00", "11:00"]), True),
        (Model(time_of_day=["10:00", "11:00"]), Model(time_of_day=["10:00", "10:30", "11:00"]), True),
        (Model(time_of_day=["10:00", "11:00"]), Model(time_of_day=["10:00", "10:30", "11:30"]), False),
        (Model(time_of_day=["10:00", "11:00"]), Model("regime"), False),
    ],
)
def test_nesting_with_timescales_periods_ties_and_fixed_values(null, full, nested):
    assert is_nested(structure_of(null), structure_of(full)) == nested


@pytest.mark.parametrize(
    ("null", "full", "cure"),
    [
        ("no-flocking", "aliased", "Compare by AIC"),
        ("no-self", "no-narrow", "Compare by AIC"),
        ("regime", "flocking", "Swap the two"),
        ("flocking", "flocking", "same model"),
    ],
)
def test_a_test_needs_nested_models(fits, null, full, cure):
    with pytest.raises(InputError, match=f"{null} is not nested in {full}.*{cure}"):
        bh.lr_test(fits[null], fits[full])


def test_a_mode_under_priors_is_refused(fits):
    mle = fits["flocking"]
    numbers = {"values": mle.params.to_numpy(), "cov": np.eye(12), "status": [""] * 12, "loglik": mle.loglik}
    with pytest.raises(InputError, match="Use fit_mle"):
        bh.lr_test(fits["no-self"], bh.Fit(mle.model, mle.events, method="map", converged=True, **numbers))


def test_a_fit_that_stopped_short_is_warned_of(fits):
    with pytest.warns(BayesHawkesWarning, match="stopped short"):
        test = bh.lr_test(fits["no-self"], altered(fits["flocking"], loglik=fits["no-self"].loglik - 1))
    assert (test.statistic, test.pvalue) == (pytest.approx(-2), 1)


def test_timescales_get_no_chi_square_pvalue(events):
    held = {"beta_ask_1": 50, "beta_ask_2": 0.6, "beta_bid_1": 50, "beta_bid_2": 1.2}
    test = bh.lr_test(bh.fit_mle(events, fixed=DECAYS), bh.fit_mle(events, Model(timescales=2, fixed=held)))
    assert test.statistic >= 0
    assert np.isnan(test.pvalue)
    assert "Use the bootstrap" in repr(test)


def test_the_bootstrap_agrees_with_chi_square_away_from_a_boundary(events):
    null, full = (bh.fit_mle(events, model, fixed=DECAYS) for model in ("flocking", "flocking-split"))
    test = bh.lr_test(null, full, bootstrap=199, seed=1, workers=1)
    assert 0.1 < test.pvalue < 0.9
    assert test.bootstrap_pvalue == pytest.approx(test.pvalue, abs=3 * np.sqrt(0.25 / 200))


def test_the_bootstrap_counts_the_data_as_one_replicate(fits):
    test = bh.lr_test(fits["no-flocking"], fits["flocking"], bootstrap=4, seed=1, workers=1)
    assert test.bootstrap_pvalue == 1 / 5


def test_a_replicate_that_ties_up_to_rounding_counts(fits):
    assert bootstrap_pvalue(estimate_of(fits["flocking"]), lambda _: -1e-9, 0.0, 3, 1, workers=1) == 1


def test_the_bootstrap_depends_on_its_seed_and_not_on_the_workers(fits):
    thresholds = np.arange(1000, 1700)  # the p-values at all of them give every replicate's count

    def pvalues(seed, workers):
        return bootstrap_pvalue(
            estimate_of(fits["flocking"]), lambda e: [len(e)], thresholds, 8, seed, workers=workers
        )

    assert pvalues(1, 1).tolist() == pvalues(1, 2).tolist() != pvalues(2, 1).tolist()


def test_runaway_replicates_are_reported():
    events = bh.simulate(STUDY, 60, seed=1)

    def pvalue(jump):
        fit = bh.fit_mle(events, fixed=STUDY | {"alpha_ask_self": jump})
        return bootstrap_pvalue(estimate_of(fit), len, 0, 10, 1, workers=1)

    with pytest.warns(BayesHawkesWarning, match=r"\d of 10 simulated paths ran away"):
        assert pvalue(0.75) == 1
    with pytest.raises(InputError, match=r"Every path .* ran away"):
        pvalue(50)
