import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.model.model import structure_of
from bayeshawkes.process.design import designs_of, information
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import Spans
from tests import reference
from tests.reference import STUDY, random_params

PERIODS = ["10:00", "10:01", "10:02"]
TIED = [["alpha_ask_self", "alpha_ask_widen"], ["mu_bid_up", "mu_bid_down"]]
EXTENDED = [
    bh.Model("flocking", timescales=2),
    bh.Model("regime", timescales=3),
    bh.Model("flocking-split", time_of_day=PERIODS),
    bh.Model("regime", timescales=2, time_of_day=PERIODS),
    bh.Model("flocking-split", tied=TIED),
]
DECAYS = [1e-4, 1e-2, 1, 1e2, 1e4, 1e7]


def label(model):
    return getattr(model, "name", model)


def spelled_out(model, params):
    """The parameters with those that a tie hides, for the brute force."""
    ties = TIED if label(model).endswith("tied") else []
    if model == "aliased":
        ties = [[f"alpha_{side}_mutual", f"alpha_{side}_widen"] for side in ("ask", "bid")]
    return params | {follower: params[leader] for leader, follower in ties}


def log_differences(function, params, step=1e-4):
    """Each parameter times the derivative in it, by a central difference of fourth order."""

    def at(name, steps):
        return np.asarray(function(params | {name: params[name] * np.exp(steps * step)}))

    return np.array([(8 * (at(n, 1) - at(n, -1)) - at(n, 2) + at(n, -2)) / (12 * step) for n in params])


def assert_exact_gradient(events, params, model):
    value, gradient = bh.log_likelihood_and_gradient(events, params, model)
    assert list(gradient.index) == list(params)
    expected = log_differences(lambda p: bh.log_likelihood(events, p, model), params)
    np.testing.assert_allclose(gradient * list(params.values()), expected, rtol=1e-7, atol=1e-10 * abs(value))


def assert_exact_hessian(events, params, model):
    model, values = bh.Model(model) if isinstance(model, str) else model, np.array(list(params.values()))
    hessian = -information(designs_of(days_of(events), structure_of(model)), values)
    expected = log_differences(lambda p: bh.log_likelihood_and_gradient(events, p, model)[1], params) * values
    np.testing.assert_allclose(hessian * np.outer(values, values), expected, rtol=1e-6, atol=1e-8)


def test_two_events_by_hand():
    events = bh.Events.from_arrays([1, 3], ["ask_up", "bid_up"], horizon=3)
    logs = np.log(0.08) + np.log(0.08 + 0.12 * np.exp(-1.2 * 2))
    tight = 2 * 0.08 * 1
    wide = 4 * 0.08 * 2 + (0.24 + 0.06) * (1 - np.exp(-0.6 * 2)) / 0.6 + 0.12 * (1 - np.exp(-1.2 * 2)) / 1.2
    assert bh.log_likelihood(events, STUDY) == pytest.approx(logs - tight - wide, abs=1e-13)
    assert reference.log_likelihood(events, STUDY) == pytest.approx(logs - tight - wide, abs=1e-13)


@pytest.mark.parametrize("model", [*reference.MODELS, *EXTENDED], ids=label)
def test_every_model_matches_the_brute_force_over_days_halts_and_other_changes(days, model):
    params = random_params(model)
    expected = reference.log_likelihood(days, spelled_out(model, params))
    assert bh.log_likelihood(days, params, model) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("model", ["flocking", "regime"])
def test_any_decay_matches_the_brute_force(days, model, decay):
    params = random_params(model, decays=[decay])
    expected = reference.log_likelihood(days, params)
    assert bh.log_likelihood(days, params, model) == pytest.approx(expected, abs=1e-9)


def test_memories_carry_over_blocks(long_day):
    model = bh.Model("regime", timescales=2)
    params = random_params(model, decays=[30, 0.01])
    expected = reference.log_likelihood(long_day, params)
    assert bh.log_likelihood(long_day, params, model) == pytest.approx(expected, abs=1e-9)
    few = random_params("flocking", decays=[0.01])
    assert_exact_gradient(long_day, few, "flocking")
    assert_exact_hessian(long_day, few, "flocking")


def test_events_exactly_on_edges_match_the_brute_force(on_the_edges):
    model = bh.Model("regime", time_of_day=PERIODS[:2])
    params = random_params(model, decays=[0.1])
    expected = reference.log_likelihood(on_the_edges, params)
    assert bh.log_likelihood(on_the_edges, params, model) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("model", ["aliased", "no-flocking-split", *EXTENDED], ids=label)
def test_gradient_and_hessian_match_finite_differences(days, model):
    assert_exact_gradient(days, random_params(model), model)
    assert_exact_hessian(days, random_params(model), model)


@pytest.mark.parametrize("decay", DECAYS)
def test_derivatives_hold_at_any_decay(days, decay):
    params = random_params("flocking", decays=[decay])
    assert_exact_gradient(days, params, "flocking")
    assert_exact_hessian(days, params, "flocking")


def test_periods_repeat_after_midnight():
    model = bh.Model("no-flocking", time_of_day=["01:00", "22:00"])
    params = random_params(model)
    night = bh.Events.from_arrays([], [], horizon=4 * 3600, start="23:00")
    expected = -2 * 3600 * sum(rate for name, rate in params.items() if name.startswith("mu"))
    assert bh.log_likelihood(night, params, model) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("start", "message"), [(None, "Pass start="), ("09:45", "Add '09:45' to time_of_day")]
)
def test_periods_need_a_clock_that_they_cover(start, message):
    model = bh.Model(time_of_day=PERIODS)
    with pytest.raises(bh.InputError, match=message):
        bh.log_likelihood(bh.Events.from_arrays([], [], 10, start=start), random_params(model), model)


def test_an_impossible_event_gives_minus_infinity(day):
    assert bh.log_likelihood(day, STUDY | {"mu_ask": 0, "mu_bid": 0}) == -np.inf


@pytest.mark.parametrize("after", [0, 40])
def test_sums_by_span_of_time_are_the_likelihoods_increments(day, after):
    model = bh.Model(time_of_day=PERIODS)
    params = random_params(model)
    spans = Spans(days_of(day), structure_of(model), 10, after)
    scores = score_timeline(spans.timeline, structure_of(model), np.array(list(params.values())))[0]
    cuts = np.linspace(after, day.horizon, 11)
    expected = np.diff([reference.log_likelihood(day.until(cut), params) for cut in cuts])
    np.testing.assert_allclose(spans.gather(scores[None])[0], expected, rtol=0, atol=1e-9)
    assert spans.counts.tolist() == np.histogram(day.times, cuts)[0].tolist()


def test_any_number_of_threads_gives_the_same_bits(monkeypatch):
    events = bh.Events.concat(bh.simulate(STUDY, 30_000, seed=seed) for seed in range(3))
    results = []
    for threads in "125":
        monkeypatch.setenv("BAYESHAWKES_THREADS", threads)
        value, gradient = bh.log_likelihood_and_gradient(events, STUDY)
        results.append([value, *gradient])
    assert len(events) > 50_000
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (STUDY | {"mu_ask": -0.1}, "mu_ask must be a finite number of at least 0"),
        (STUDY | {"alpha_bid_self": np.nan}, "alpha_bid_self must be a finite"),
        (STUDY | {"beta_ask": np.inf}, "beta_ask must be a finite"),
        (STUDY | {"beta_bid": 0}, "beta_bid must be a finite number above 0"),
        (STUDY | {"alpha_ask_wide": 1}, "Did you mean 'alpha_ask_widen'"),
        (dict(list(STUDY.items())[2:]), "lacks mu_ask, mu_bid"),
        (list(STUDY.values()), "map names to values"),
    ],
)
def test_bad_parameters_are_refused(day, params, message):
    with pytest.raises(bh.InputError, match=message):
        bh.log_likelihood(day, params)


def test_fixed_tied_and_absent_parameters_may_be_stated_only_as_the_model_has_them(day):
    no_self = STUDY | {"alpha_ask_self": 0, "alpha_bid_self": 0}
    assert bh.log_likelihood(day, no_self, "no-self") == bh.log_likelihood(day, no_self)
    fixed = bh.Model(fixed={"mu_ask": 0.08})
    assert bh.log_likelihood(day, dict(list(STUDY.items())[1:]), fixed) == bh.log_likelihood(day, STUDY)
    for model, message in [(fixed, "fixed at 0.08"), ("aliased", "is tied"), ("no-self", "alpha_ask_self")]:
        with pytest.raises(bh.InputError, match=message):
            bh.log_likelihood(day, STUDY | {"mu_ask": 1}, model)
