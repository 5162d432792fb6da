import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import bayeshawkes as bh
from bayeshawkes.bayes.op import HawkesLogLikelihood
from tests import reference
from tests.bayes.shared import TRUTH

MODELS = {
    "flocking": bh.Model(),
    "rich": bh.Model("regime", timescales=2, time_of_day=["10:00", "10:01"]),
}
ROUTES = {
    "op": ("numba", "FAST_COMPILE"),
    "compiled op": ("numba", "NUMBA"),
    "scan": ("scan", "FAST_COMPILE"),
}
DECAYS = [1e-4, 1e-2, 1.0, 1e2, 1e4, 1e7]


def awkward_day(seed):
    """Waits from 10 ns to 30 s, so that every decay matters, with a halt and changes of the kind other."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(10 ** rng.uniform(-8, 1.5, 50))
    times[25:] += 40
    kinds, spreads = [], [1]
    for i in range(len(times)):
        kinds.append(-1 if i % 13 == 12 else rng.choice([0, 3] if spreads[-1] == 1 else 4))
        spreads.append(rng.choice([1, 3]) if kinds[-1] < 0 else spreads[-1] + (1, -1, -1, 1)[kinds[-1]])
    halt = [(times[24] + 1e-3, times[24] + 5)]
    return bh.Events.from_arrays(
        times, kinds, times[-1] + 30, spreads=spreads[1:], start="10:00", unobserved=halt
    )


DAYS = bh.Events.concat([awkward_day(1), awkward_day(2)])


def graph_of(model, backend, events=DAYS):
    values = pt.dvector("values")
    params = {name: values[i] for i, name in enumerate(model.parameters)}
    return values, bh.symbolic_log_likelihood(events, params, model, backend=backend)


@functools.cache
def evaluator(model, route):
    backend, mode = ROUTES[route]
    values, loglik = graph_of(MODELS[model], backend)
    return pytensor.function([values], [loglik, pt.grad(loglik, values)], mode=mode)


def values_at(model, decay):
    decays = [decay, decay / 7][: 1 + (model == "rich")]
    return np.array(list(reference.random_params(MODELS[model], decays=decays).values()))


def brute_force(model, values):
    return reference.log_likelihood(DAYS, dict(zip(MODELS[model].parameters, values, strict=True)))


CASES = [("flocking", route) for route in ROUTES] + [("rich", "op"), ("rich", "scan")]


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize(("model", "route"), CASES)
def test_value_equals_the_brute_force(model, route, decay):
    values = values_at(model, decay)
    assert evaluator(model, route)(values)[0] == pytest.approx(brute_force(model, values), rel=0, abs=1e-9)


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize(("model", "route"), [case for case in CASES if case[1] != "op"])
def test_gradients_of_all_routes_agree(model, route, decay):
    values = values_at(model, decay)
    ours, theirs = (evaluator(model, name)(values)[1] * values for name in ("op", route))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize("decay", DECAYS)
@pytest.mark.parametrize("model", MODELS)
def test_gradient_equals_finite_differences_of_the_brute_force(model, decay):
    values, step = values_at(model, decay), 1e-5
    slopes = evaluator(model, "op")(values)[1] * values
    mixed = np.random.default_rng(0).normal(size=(4, len(values)))
    for direction in np.eye(len(values)) if model == "flocking" else mixed:
        up, down = (brute_force(model, values * np.exp(shift * direction)) for shift in (step, -step))
        assert slopes @ direction == pytest.approx((up - down) / (2 * step), abs=1e-6)


def test_compiled_op_never_falls_back_to_python(monkeypatch):
    monkeypatch.setattr(HawkesLogLikelihood, "perform", lambda *arguments: pytest.fail("object mode"))
    values = values_at("flocking", 1.0)
    compiled = evaluator.__wrapped__("flocking", "compiled op")
    assert compiled(values)[0] == pytest.approx(brute_force("flocking", values))


def test_a_models_logp_and_dlogp_share_one_pass():
    model = bh.build_model(bh.example_events())
    both = pytensor.function(model.value_vars, [model.logp(), model.dlogp()], mode="FAST_COMPILE")
    assert sum(isinstance(node.op, HawkesLogLikelihood) for node in both.maker.fgraph.apply_nodes) == 1


def test_value_and_gradient_come_from_one_pass():
    nodes = evaluator("flocking", "compiled op").maker.fgraph.apply_nodes
    assert sum(isinstance(node.op, HawkesLogLikelihood) for node in nodes) == 1


@pytest.mark.slow
def test_a_graph_is_pickled_to_a_spawned_process_and_runs_there():
    variable, loglik = graph_of(MODELS["flocking"], "numba")
    values = values_at("flocking", 1.0)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(loglik.eval, {variable: values}, mode="NUMBA").result()
    assert found == pytest.approx(brute_force("flocking", values), rel=0, abs=1e-9)


def test_op_refuses_second_derivatives_and_scan_gives_them():
    events = bh.simulate(TRUTH, 200, seed=3)
    fit = bh.fit_mle(events, fixed={name: 4 for name in TRUTH if name.startswith("alpha")})

    def curvature(backend):
        decay = pt.dscalar()
        params = {**fit.params[["mu_ask", "mu_bid", "beta_bid"]], "beta_ask": decay}
        slope = pt.grad(bh.symbolic_log_likelihood(events, params, fit.model, backend=backend), decay)
        return pt.grad(slope, decay).eval({decay: 40.0}, mode="FAST_COMPILE")

    up, down = (
        bh.log_likelihood_and_gradient(events, {**fit.params, "beta_ask": decay})[1]["beta_ask"]
        for decay in (40.001, 39.999)
    )
    assert curvature("scan") == pytest.approx((up - down) / 0.002, rel=1e-6)
    with pytest.raises(NotImplementedError, match="backend='scan'"):
        curvature("numba")


def test_op_checks_the_types_that_the_compiled_loop_trusts():
    node = graph_of(MODELS["flocking"], "numba")[1].owner.inputs[0].owner
    values, *data = node.inputs
    with pytest.raises(TypeError, match="values must be float64"):
        node.op(values.astype("float32"), *data)
    with pytest.raises(TypeError, match="codes must be uint8"):
        node.op(values, *data[:3], data[3].astype("int64"), *data[4:])


@pytest.mark.parametrize("backend", ["numba", "scan"])
def test_a_parameter_may_differ_by_day(backend):
    baselines = [0.05, 0.3]
    loglik = bh.symbolic_log_likelihood(DAYS, TRUTH | {"mu_ask": baselines}, backend=backend)
    expected = sum(
        reference.log_likelihood(day, TRUTH | {"mu_ask": mu})
        for day, mu in zip(DAYS.days, baselines, strict=True)
    )
    assert loglik.eval(mode="FAST_COMPILE") == pytest.approx(expected, rel=0, abs=1e-9)


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"mu_ask": 1}, {}, "params lacks mu_bid"),
        (TRUTH | {"mu_aks": 1}, {}, "Did you mean 'mu_ask'"),
        (TRUTH | {"mu_ask": [1, 2, 3]}, {}, "one value for each of 2 days"),
        (TRUTH | {"mu_ask": -0.1}, {}, "mu_ask must be a finite number of at least 0"),
        (TRUTH | {"beta_ask": [5, np.nan]}, {}, "beta_ask must be a finite number above 0"),
        (list(TRUTH.values()), {}, "must map names to values"),
        (TRUTH, {"backend": "jax"}, "numba, scan"),
    ],
)
def test_bad_arguments_are_refused(params, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.symbolic_log_likelihood(DAYS, params, **options)


def test_two_likelihoods_in_one_graph_name_their_data_apart_as_nutpie_needs(day):
    total = bh.symbolic_log_likelihood(day, TRUTH) + bh.symbolic_log_likelihood(day, TRUTH)
    names = [shared.name for shared in pytensor.function([], total, mode="FAST_COMPILE").get_shared()]
    assert len(set(names)) == len(names) > 2
