from itertools import pairwise

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad_vec

import bayeshawkes as bh
from bayeshawkes import diagnostics
from tests import reference
from tests.bayes.shared import TRUTH

RICH = bh.Model("regime", timescales=2, time_of_day=["10:00", "10:01"])
HALT = (7.0, 11.0)
DAY = bh.Events.from_arrays(
    [0, 0.4, 0.45, 2, 2.1, 5, 6.9, 11.1, 11.3, 14, 21, 21.2, 21.25, 26],
    [0, 2, 3, 1, 0, -1, 1, 2, 3, 0, 2, 1, 0, 3],
    horizon=30,
    spreads=[2, 1, 2, 1, 2, 4, 3, 2, 3, 4, 3, 2, 3, 4],
    start="10:00:40",
    unobserved=[HALT],
)


def quadrature(params, times):
    edges = np.union1d(np.concatenate([DAY.changes["time"], HALT, [0, 20]]), times)

    def rates(time):
        return reference.intensities(DAY, params, [time])[0]

    pieces = [quad_vec(rates, *span, epsabs=1e-11, epsrel=1e-11)[0] for span in pairwise(edges)]
    return np.cumsum([np.zeros(4), *pieces], axis=0)[np.searchsorted(edges, times)]


@pytest.fixture(scope="module", params=["fit", "posterior", "rich"])
def result(request):
    if request.param != "rich":
        return request.getfixturevalue(request.param)
    params = reference.random_params(RICH)
    return bh.fit_mle(bh.simulate(params, 120, RICH, seed=1), RICH, fixed=params)


def test_intensities_equal_the_brute_force(result):
    times = [25, 0, 0.4, 0.41, 9, 19.9, 20.1, 30]
    table = diagnostics.intensities(result, DAY, times=times)
    assert list(table.index) == times
    assert tuple(table.columns) == reference.KINDS
    np.testing.assert_allclose(table, reference.intensities(DAY, result.params, times), rtol=1e-10)
    at_events = reference.intensities(DAY, result.params, DAY.times)
    np.testing.assert_allclose(diagnostics.intensities(result, DAY), at_events, rtol=1e-10)


def test_compensators_and_expected_counts_equal_quadrature(result):
    times = [0, 0.42, 8, 12, 20.5, 30]
    expected = quadrature(result.params, times)
    np.testing.assert_allclose(diagnostics.compensators(result, DAY, times=times), expected, atol=1e-9)
    counts = diagnostics.expected_counts(result, bh.Events.concat([DAY, DAY]))
    np.testing.assert_allclose(counts["expected"], 2 * expected[-1])
    np.testing.assert_allclose(counts["z"], 2 * ([4, 3, 3, 3] - expected[-1]) / np.sqrt(2 * expected[-1]))


def test_residuals_equal_quadrature_and_restart_each_day(result):
    reached = quadrature(result.params, DAY.times)
    table = diagnostics.residuals(result, bh.Events.concat([DAY, DAY]))
    for day in (0, 1):
        for code, kind in enumerate(reference.KINDS):
            own = table[(table["day"] == day) & (table["kind"] == kind)]
            np.testing.assert_array_equal(own["time"], DAY.times[DAY.kinds == code])
            np.testing.assert_allclose(own["residual"].cumsum(), reached[DAY.kinds == code, code], atol=1e-9)


def test_times_may_be_clock_times_and_must_be_inside_one_day(fit):
    assert list(diagnostics.intensities(fit, DAY, times=["10:00:45", "10:01"]).index) == [5, 20]
    with pytest.raises(bh.InputError, match="outside the window"):
        diagnostics.compensators(fit, DAY, times=[31])
    with pytest.raises(bh.InputError, match="takes one day"):
        diagnostics.intensities(fit, bh.Events.concat([DAY, DAY]))
    with pytest.raises(bh.InputError, match="Expected a fit or a posterior"):
        diagnostics.residuals(TRUTH, DAY)


def test_the_mle_expects_each_sides_count(fit):
    counts = diagnostics.expected_counts(fit)
    np.testing.assert_allclose(
        *(counts[name].to_numpy().reshape(2, 2).sum(axis=1) for name in counts.columns[:2])
    )


def test_ks_passes_the_true_model_and_rejects_a_wrong_one(fit):
    table, residuals = diagnostics.ks_test(fit), diagnostics.residuals(fit)
    uniform = np.sort(-np.expm1(-residuals.loc[residuals["kind"] == "bid_up", "residual"]))
    steps = np.arange(len(uniform) + 1) / len(uniform)
    distance = max((steps[1:] - uniform).max(), (uniform - steps[:-1]).max())
    assert table.loc["bid_up", "distance"] == pytest.approx(distance)
    assert table.loc["bid_up", "pvalue"] == pytest.approx(stats.kstwo.sf(distance, len(uniform)))
    assert list(table["events"]) == list(fit.events.counts)
    assert (table["pvalue"] > 0.05).all()
    assert diagnostics.ks_test(bh.fit_mle(fit.events, "no-flocking"))["pvalue"].min() < 1e-3


def test_ks_of_a_kind_with_no_events_is_nan(fit):
    table = diagnostics.ks_test(fit, DAY.until(0.42))
    assert list(table["events"]) == [1, 0, 1, 0]
    assert list(table["pvalue"].isna()) == [False, True, False, True]


@pytest.mark.filterwarnings("ignore:.*edge of the range")
@pytest.mark.slow
def test_bootstrap_allows_for_estimation():
    held = {"beta_ask": 40, "beta_bid": 25}
    fits = [
        bh.fit_mle(bh.simulate(TRUTH, 300, seed=seed), "flocking-split", fixed=held) for seed in range(20)
    ]
    tables = [diagnostics.ks_test(fit, bootstrap=19, seed=i, workers=1) for i, fit in enumerate(fits)]
    plain, calibrated = (
        np.mean([table[name] for table in tables]) for name in ("pvalue", "bootstrap_pvalue")
    )
    # The mean of 80 uniform p-values has a standard error of 0.03; on a grid of twentieths it is 0.525.
    assert calibrated == pytest.approx(0.525, abs=0.09)
    assert plain > 0.62


@pytest.mark.slow
def test_bootstrap_rejects_a_wrong_model_whatever_the_workers(fit):
    wrong = bh.fit_mle(fit.events, "no-flocking")
    one, two = (diagnostics.ks_test(wrong, bootstrap=19, seed=1, workers=workers) for workers in (1, 2))
    assert one.equals(two)
    assert one["bootstrap_pvalue"].min() == 1 / 20


def test_bootstrap_needs_an_mle_on_its_own_events(fit, posterior):
    for arguments in [(posterior,), (fit, DAY)]:
        with pytest.raises(bh.InputError, match="same events"):
            diagnostics.ks_test(*arguments, bootstrap=5)
