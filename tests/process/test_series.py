"""The likelihood with users' series, mirrored sides and held decays, against separate routes."""

import numpy as np
import pandas as pd
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.model.model import structure_of
from bayeshawkes.process.design import designs_of, information
from tests.market.quotes import quietly
from tests.series import regime_log_likelihood, series_frames, small_day, values_for

SERIES = {"covariates": ["vix", "tilt"], "sources": ["buy", "sell", "news"]}
SERIES["scales"] = {"vix": [20, 2], "tilt": [0, 1]}
MODELS = {
    "mirror": bh.Model("regime", mirror=True),
    "held": bh.Model("regime", decays=[100, 3]),
    "series": bh.Model("regime", **SERIES),
    "two timescales": bh.Model("regime", timescales=2, mirror=True, **SERIES),
    "all": bh.Model("regime", decays=[100, 3, 0.5], mirror=True, **SERIES),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_is_the_sum_over_all_pairs(name):
    model, (day, covariates, sources) = MODELS[name], small_day()
    params = values_for(model)
    expected = regime_log_likelihood(day, covariates, sources, model, params)
    assert bh.log_likelihood(day, params, model) == pytest.approx(expected, rel=1e-10)
    twice = bh.Events.concat([day, small_day(1)[0]])
    expected += regime_log_likelihood(*small_day(1), model, params)
    assert bh.log_likelihood(twice, params, model) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_and_the_curvature_match_finite_differences(name):
    model, day = MODELS[name], small_day()[0]
    params, structure = pd.Series(values_for(model)), structure_of(model)
    direction = params.abs() * np.random.default_rng(1).uniform(-1, 1, len(params)) * 1e-6
    (low, low_slope), (high, high_slope), (_, slope) = (
        bh.log_likelihood_and_gradient(day, params + step * direction, model) for step in (-1, 1, 0)
    )
    assert slope[params.index] @ direction == pytest.approx((high - low) / 2, rel=1e-6)
    curvature = information(designs_of(days_of(day), structure), structure.values(params))
    bend = -curvature[np.ix_(structure.free, structure.free)] @ direction.to_numpy()
    np.testing.assert_allclose(bend, (high_slope - low_slope)[params.index] / 2, rtol=1e-4, atol=1e-11)


@pytest.mark.parametrize("backend", ["numba", "scan"])
@pytest.mark.parametrize("name", ["two timescales", "all"])
def test_the_op_and_the_scan_agree_with_it(name, backend):
    import pytensor
    import pytensor.tensor as pt

    model, day = MODELS[name], small_day(horizon=30.0)[0]
    params = pd.Series(values_for(model))
    chosen = params.index[:: len(params) // 7].union(params.index[-2:])
    variables = {name: pt.dscalar(name) for name in chosen}
    total = bh.symbolic_log_likelihood(day, {**params, **variables}, model, backend=backend)
    inputs = list(variables.values())
    found = pytensor.function(inputs, [total, *pt.grad(total, inputs)], mode="FAST_COMPILE")(*params[chosen])
    value, gradient = bh.log_likelihood_and_gradient(day, params, model)
    np.testing.assert_allclose(found, [value, *gradient[chosen]], rtol=1e-8)


@pytest.mark.parametrize("decays", [None, [1000.0, 10.0]])
def test_the_imbalance_as_a_users_covariate_gives_the_same_likelihood(book_day, decays):
    day = book_day.until("11:00")
    book = day.book
    level = np.round(np.log(book["bid_size"] / book["ask_size"])).clip(-4, 4)
    day = quietly(day.with_covariates, pd.DataFrame({"time": book["time"], "level": level}))
    built_in = quietly(bh.fit_mle, day, bh.Model("regime", decays=decays, imbalance=True))
    as_covariate = bh.Model("regime", decays=decays, covariates=["level"])
    params = built_in.params.rename(lambda name: f"{name}_on_level" if name.startswith("slope") else name)
    assert bh.log_likelihood(day, params, as_covariate) == pytest.approx(built_in.loglik, abs=1e-6)
    assert quietly(bh.fit_mle, day, as_covariate).loglik == pytest.approx(built_in.loglik, abs=1e-2)


def test_nothing_acts_on_its_own_stamp():
    day = small_day()[0]
    on_events = pd.DataFrame({"time": day.times, "source": "echo"})
    foretelling = pd.DataFrame({"time": np.append(0, day.times), "kind": np.append(0, day.kinds)})
    model = bh.Model("regime", decays=[1e7], sources=["echo"])
    params = values_for(model)
    silent = {name: 0.0 if "echo" in name else value for name, value in params.items()}
    echoed = quietly(quietly(day.with_sources, on_events).with_covariates, foretelling)
    assert bh.log_likelihood(echoed, params, model) < bh.log_likelihood(echoed, silent, model)
    plain, told = (quietly(bh.fit_mle, echoed, bh.Model(covariates=names)) for names in ([], ["kind"]))
    assert told.loglik - plain.loglik < 15  # had it known each event's kind, it would gain hundreds


@pytest.mark.parametrize("decays", [None, [30.0]])
def test_known_values_are_recovered(decays):
    model = bh.Model("regime", mirror=True, decays=decays, **SERIES)
    covariates, sources = series_frames(8000, seed=2, pace=0.5)
    empty = bh.Events.from_arrays([], [], 8000).with_covariates(covariates).with_sources(sources)
    truth = pd.Series(values_for(model, 3))
    path = bh.simulate(truth, 8000, model, seed=4, series=empty)
    for fit in (bh.fit_mle(path, model), *([bh.fit_map(path, model)] if decays else [])):
        scores = ((fit.params - truth) / fit.stderr)[truth.index]
        assert fit.converged
        assert scores.abs().max() < 4
        assert 0.5 < scores.std() < 1.5


@pytest.mark.parametrize("decays", [None, [30.0]])
def test_a_slopes_prior_does_not_depend_on_its_covariates_unit(decays):
    day, covariates, _ = small_day()
    model = bh.Model(covariates=["vix"], decays=decays, priors={"slope": "Normal(0, 0.1)"})
    usual, in_thousandths = (
        bh.fit_map(day.with_covariates(covariates.assign(vix=covariates["vix"] * scale)), model).params
        for scale in (1, 1000)
    )
    slopes = usual.index.str.startswith("slope")
    np.testing.assert_allclose(in_thousandths[slopes] * 1000, usual[slopes], rtol=1e-3, atol=1e-6)


def test_a_mirrored_model_is_nested_in_the_free_one_and_tests_symmetry(book_day):
    day = book_day.until("12:00")
    mirrored, free = (bh.fit_mle(day, bh.Model("regime", imbalance=True, mirror=m)) for m in (True, False))
    test = bh.lr_test(mirrored, free)
    assert (test.df, len(mirrored.params)) == (19, 19)
    assert test.statistic > 0
    with pytest.raises(bh.InputError, match="is tied"):
        slope = mirrored.params["slope_ask_up_tight"]
        bh.log_likelihood(day, {**mirrored.params, "slope_bid_down_tight": slope}, mirrored.model)
    lopsided = values_for(bh.Model()) | {"mu_ask": 0.1, "mu_bid": 0.4}
    path = bh.simulate(lopsided, 2000, seed=1)
    assert bh.lr_test(bh.fit_mle(path, bh.Model(mirror=True)), bh.fit_mle(path)).pvalue < 1e-6


def test_on_a_real_book_trades_as_sources_gain_and_random_times_do_not(data):
    day = bh.read_events(data / "databento/SOUN_2025-05-02.mbp-10.csv.gz", book=True, start="14:00")
    trades = day.trades[day.trades["displayed"]].rename(columns={"side": "source"})[["time", "source"]]
    noise = trades.assign(time=np.sort(np.random.default_rng(0).uniform(0, day.horizon, len(trades))))
    gains = []
    for frame in (trades, noise):
        events = quietly(day.with_sources, frame)
        models = [bh.Model("regime", mirror=True, decays="grid", sources=s) for s in ([], ["buy", "sell"])]
        fits = [bh.fit_map(events.until(0.6 * day.horizon), model) for model in models]
        scores = bh.diagnostics.held_out(fits, events)["per_event"]
        gains.append(scores.filter(like="from").item() - scores.drop(scores.filter(like="from").index).item())
    assert gains[0] > 0.5
    assert gains[1] < 0.01
