import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import bayeshawkes as bh
from bayeshawkes import BayesHawkesWarning, Events, InputError, Model
from bayeshawkes.base.threads import one_blas_thread
from bayeshawkes.estimation import concave
from tests import reference
from tests.reference import INTC, MODELS, STUDY


@one_blas_thread
def local_maximum(events, model, start, held=()):
    """A general-purpose optimiser over all parameters at once: the log-likelihood and where it ends."""
    start = pd.Series(start, dtype=float)
    names = [name for name in start.index if name not in held]
    scale = start[names].to_numpy()

    def objective(x):
        params = {**start, **dict(zip(names, x * scale, strict=True))}
        value, gradient = bh.log_likelihood_and_gradient(events, params, model)
        return -value, -gradient[names].to_numpy() * scale

    bounds = [(0 if name.startswith("alpha") else 1e-6, None) for name in names]
    options = {"ftol": 1e-15, "gtol": 1e-8, "maxiter": 3000}
    found = minimize(objective, np.ones(len(names)), jac=True, bounds=bounds, options=options)
    return -found.fun, pd.Series(found.x * scale, names)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_reaches_the_maximum_that_a_general_optimiser_finds(events, fits, model):
    fit = fits[model]
    value, params = local_maximum(events, model, reference.random_params(model, decays=[1]))
    assert fit.converged
    assert fit.loglik == pytest.approx(value, abs=1e-6)
    assert fit.loglik == pytest.approx(bh.log_likelihood(events, fit.params, model), abs=1e-7)
    np.testing.assert_allclose(fit.params, params, atol=1e-3)


@pytest.mark.parametrize("model", ["flocking", "regime"])
def test_each_sides_compensator_equals_its_count(events, fits, model):
    expected = reference.compensators(events, fits[model].params, [events.horizon]).reshape(2, 2).sum(axis=1)
    np.testing.assert_allclose(expected, events.counts.to_numpy().reshape(2, 2).sum(axis=1), rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_nested_model_never_beats_its_parent_on_short_days(seed):
    events = bh.simulate(INTC, 1000, seed=seed)
    loglik = {model: bh.fit_mle(events, model).loglik for model in MODELS}
    pairs = [(null, "flocking") for null in ("no-flocking", "no-self", "no-narrow", "aliased")]
    pairs += [(null, "flocking-split") for null in ("flocking", "no-flocking-split")]
    for null, full in [*pairs, ("flocking-split", "regime")]:
        assert loglik[null] <= loglik[full] + 1e-6


def test_the_higher_of_two_similar_peaks_wins_and_both_are_reported():
    events = reference.two_peaked_events()
    fit = bh.fit_mle(events)
    starts = [reference.random_params("flocking", decays=[decay]) for decay in (0.5, 200)]
    bid_side = fit.params.filter(like="bid").to_dict()
    slow, fast = (local_maximum(events, "flocking", start | bid_side, bid_side) for start in starts)
    assert 0 < slow[0] - fast[0] < 3
    peaks = fit.peaks[fit.peaks["decay"] == "beta_ask"]
    assert peaks["loglik"].tolist() == pytest.approx([slow[0], fast[0]], abs=1e-5)
    assert peaks["beta"].tolist() == pytest.approx([slow[1]["beta_ask"], fast[1]["beta_ask"]], rel=1e-3)
    assert fit.params["beta_ask"] == peaks["beta"].iloc[0]
    assert "other peaks along beta_ask" in repr(fit)


def test_the_profile_is_the_maximum_at_each_decay(events, fits):
    profile = fits["flocking"].profile
    for _, point in profile.iloc[::12].iterrows():
        held = bh.fit_mle(events, fixed={point["decay"]: point["beta"]})
        assert held.loglik == pytest.approx(point["loglik"], abs=0.02)  # the scan is solved roughly


@pytest.mark.parametrize(
    "fixed",
    [
        {"beta_ask": 5, "beta_bid": 0.2},
        {"alpha_ask_self": 0.5, "mu_bid": 0.2},
        {"alpha_ask_narrow": 0, "beta_bid": 1.2, "alpha_bid_widen": 0.01},
        {"mu_ask": 0},
    ],
    ids=", ".join,
)
def test_any_parameter_can_be_fixed(fixed):
    events = bh.simulate(STUDY, 1000, seed=1)  # it opens with a bid event, which mu_ask = 0 needs
    fit = bh.fit_mle(events, fixed=fixed)
    assert fit.converged
    assert fit.loglik == pytest.approx(local_maximum(events, "flocking", STUDY | fixed, fixed)[0], abs=1e-6)
    assert fit.params[list(fixed)].to_dict() == fixed
    assert fit.stderr[list(fixed)].isna().all()
    assert fit.aic == pytest.approx(2 * (12 - len(fixed)) - 2 * fit.loglik)


def test_with_everything_fixed_the_fit_is_the_likelihood(events):
    assert bh.fit_mle(events, fixed=STUDY).loglik == pytest.approx(bh.log_likelihood(events, STUDY), abs=1e-8)


def test_ties_and_zeros_rebuild_the_named_models(events, fits):
    tied = Model(tied=[[f"alpha_{side}_mutual", f"alpha_{side}_widen"] for side in ("ask", "bid")])
    merged = Model("flocking-split", tied=[["mu_ask_up", "mu_ask_down"], ["mu_bid_up", "mu_bid_down"]])
    zeros = Model(fixed={"alpha_ask_self": 0, "alpha_bid_self": 0})
    for model, named in [(tied, "aliased"), (merged, "flocking"), (zeros, "no-self")]:
        fit = bh.fit_mle(events, model)
        assert (fit.loglik, fit.bic) == pytest.approx((fits[named].loglik, fits[named].bic), abs=1e-6)


def test_an_event_that_fixed_values_rule_out_is_an_error(events):
    with pytest.raises(InputError, match=r"impossible under the fixed values.*Free the baseline"):
        bh.fit_mle(events, fixed={"mu_ask": 0, "mu_bid": 0})


def test_with_no_baseline_an_event_may_rest_on_a_memory_of_1e_minus_200():
    events = Events.from_arrays(np.arange(20), ["bid_down", "ask_down"] * 10, horizon=20)
    fit = bh.fit_mle(events, fixed={"mu_ask": 0, "beta_ask": 460})
    assert fit.converged
    assert fit.params["alpha_ask_widen"] == pytest.approx(460)  # one ask_down for each bid_down
    assert fit.stderr["alpha_ask_widen"] == pytest.approx(460 / np.sqrt(10))


def test_a_boundary_estimate_is_exactly_zero_with_a_profile_bound():
    events = bh.simulate(STUDY | {"alpha_ask_mutual": 0, "alpha_bid_widen": 0}, 1000, seed=2)
    fit = bh.fit_mle(events)
    table = fit.summary()
    zeros = table[table["note"] == "at zero"]
    assert len(zeros) > 0
    assert (
        list(zeros.index)
        == list(table.index[table["estimate"] == 0])
        == list(table["upper_95"].dropna().index)
    )
    assert zeros["stderr"].isna().all()
    for name, bound in zeros["upper_95"].items():
        held = local_maximum(events, "flocking", STUDY | {name: bound}, [name])[0]
        assert 2 * (fit.loglik - held) == pytest.approx(1.644854**2, abs=2e-3)


def test_two_timescales_are_recovered_in_order():
    model = Model("no-flocking", timescales=2)
    truth = pd.Series(reference.random_params(model, decays=[100, 1]))
    events = bh.simulate(truth, 10_000, model, seed=1)
    fit = bh.fit_mle(events, model)
    assert fit.converged
    assert fit.loglik == pytest.approx(local_maximum(events, model, truth)[0], abs=1e-4)
    assert ((fit.params - truth).abs() < 4 * fit.stderr).all()
    held = bh.fit_mle(events, model, fixed={"beta_ask_1": 0.5, "beta_bid_2": 500})
    assert held.params["beta_ask_2"] < 0.5 < 500 < held.params["beta_bid_1"]


def test_time_of_day_baselines_without_jumps_are_counts_over_exposure():
    model = Model("regime", time_of_day=["10:00", "10:05"])
    params = reference.random_params(model)
    days = [
        bh.simulate(params, 500, model, seed=n, start=start) for n, start in enumerate(["10:00", "10:03"])
    ]
    no_jumps = {name: float(name.startswith("beta")) for name in params if not name.startswith("mu")}
    fit = bh.fit_mle(Events.concat(days), model, fixed=no_jumps)
    count = seconds = 0
    for day, edge in zip(days, (300, 120), strict=True):
        wide = np.append(1, day.changes["spread"]) > 1
        seconds += np.diff(np.maximum([0, *day.times, 500], edge))[wide].sum()
        count += np.sum((day.kinds == 2) & (day.times >= edge))
    assert fit.params["mu_bid_up_wide_at_1005"] == pytest.approx(count / seconds, rel=1e-6)
    assert fit.stderr["mu_bid_up_wide_at_1005"] == pytest.approx(np.sqrt(count) / seconds, rel=1e-6)


def test_a_period_outside_the_window_is_warned_of(events, fits):
    with pytest.warns(BayesHawkesWarning, match="say nothing on mu_ask_at_1400, mu_bid_at_1400"):
        fit = bh.fit_mle(events, Model(time_of_day=["10:00", "14:00"]))
    assert fit.loglik == pytest.approx(fits["flocking"].loglik, abs=1e-6)


def test_a_trend_sends_the_decay_to_the_edge_with_a_warning():
    times = 30 * np.log1p(np.arange(1, 201) / 10)  # every event raises the rate for good
    with pytest.warns(BayesHawkesWarning, match="beta_ask .*edge of the range"):
        fit = bh.fit_mle(Events.from_arrays(times, ["ask_up"] * 200, times[-1]), "flocking-split")
    assert fit.summary().loc["beta_ask", "note"] == "at edge of range"
    assert np.isnan(fit.stderr["beta_ask"])


def test_a_side_with_no_events_and_empty_columns_do_not_crash():
    fit = bh.fit_mle(Events.from_arrays(np.arange(40), ["ask_up", "ask_down"] * 20, horizon=40))
    notes = fit.summary()["note"]
    assert fit.converged
    assert fit.params["mu_ask"] == pytest.approx(40 / 60)  # 20 s tight, and 20 s wide for two kinds
    assert notes["mu_bid"] == "at zero"
    assert set(notes[["beta_ask", "beta_bid", "alpha_ask_widen"]]) == {"not identified"}


def test_the_fit_is_the_same_every_time_and_for_any_number_of_threads(monkeypatch):
    events = bh.simulate(STUDY, 80_000, seed=1)
    results = []
    for threads in "12":
        monkeypatch.setenv("BAYESHAWKES_THREADS", threads)
        fit = bh.fit_mle(events)
        results.append([fit.loglik, *fit.params, *fit.stderr])
    assert len(events) > 50_000
    assert results[0] == results[1]
    assert ((fit.params - pd.Series(STUDY)).abs() < 4 * fit.stderr).all()


def test_a_change_of_time_unit_only_rescales_the_estimates(events, fits):
    fit = bh.fit_mle(Events.from_arrays(events.times / 1e6, events.kinds, events.horizon / 1e6))
    np.testing.assert_allclose(fit.params / 1e6, fits["flocking"].params, rtol=1e-4)


def test_rounding_in_a_long_sum_does_not_stall_the_solver():
    counts, calls = np.array([4e6, 1.0, 2.0]), []

    def terms(shares):
        calls.append(shares)
        blur = -1e-4 * len(calls)  # each sum comes out a little lower than the one before
        return counts @ np.log(shares) + blur, counts / shares, np.diag(counts / shares**2)

    solution = concave.maximise(terms, counts * [1, 1.01, 0.99], int(counts.sum()), 4e-5)
    assert solution.gap <= 4e-5
    np.testing.assert_allclose(solution.shares, counts, rtol=1e-9)
    assert len(calls) < 40


def test_every_reported_peak_is_a_local_maximum():
    events = bh.simulate(STUDY, 300_000, seed=3)  # the rough scan of this day has a false peak
    for peak in bh.fit_mle(events).peaks.itertuples():
        for factor in (0.9, 1.1):
            fixed = {"beta_ask": 1.0, "beta_bid": 1.0}
            here, beside = (
                bh.fit_mle(events, fixed=fixed | {peak.decay: peak.beta * f}).loglik for f in (1, factor)
            )
            assert beside < here + 1e-3


def test_a_solver_that_stops_short_says_so(events, monkeypatch):
    monkeypatch.setattr(concave, "_MOST_ITERATIONS", 0)
    with pytest.warns(BayesHawkesWarning, match="did not converge"):
        assert not bh.fit_mle(events, fixed={"beta_ask": 1, "beta_bid": 1}).converged


@pytest.mark.parametrize(
    ("count", "model", "needed"), [(0, "flocking", 13), (9, "no-flocking", 10), (32, "regime", 33)]
)
def test_too_few_events_are_refused(count, model, needed):
    events = Events.from_arrays(np.arange(count), [0] * count, horizon=50)
    with pytest.raises(
        InputError, match=f"Too few events to fit: {count}, .* at least {needed} .*longer window"
    ):
        bh.fit_mle(events, model)
