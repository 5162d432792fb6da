"""The PyMC model's density, evaluated in Python so that nothing needs compiling."""

import numpy as np
import pytest
from scipy import stats

import bayeshawkes as bh
from bayeshawkes.bayes.graph import pm
from tests import reference
from tests.bayes.shared import DEFAULT_PRIORS, TRUTH, log_prior, to_ratios

SHORT = bh.simulate(TRUTH, 100, seed=2)


def log_density(model, sampled):
    """The density at (mu, beta, ratio) given by name, with no Jacobian."""
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    point = {}
    for variable in plain.free_RVs:
        dims = plain.named_vars_to_dims.get(variable.name)
        value = [sampled[name] for name in plain.coords[dims[0]]] if dims else sampled[variable.name]
        point[variable.name] = np.array(value, float)
    return plain.compile_fn(plain.logp(), mode="FAST_COMPILE")(point)


def test_model_is_plain_pymc_with_named_dimensions():
    model = bh.build_model(SHORT)
    assert type(model) is pm.Model
    assert {variable.name for variable in model.free_RVs} == {"mu", "ratio", "beta_ask", "beta_bid"}
    assert model.coords["baseline"] == ("mu_ask", "mu_bid")
    assert model.coords["jump"] == tuple(to_ratios(TRUTH))[4:]
    names = [*TRUTH, "half_life_bid", "ratio"]
    drawn = pm.draw([model[name] for name in names], random_seed=1, mode="FAST_COMPILE")
    drawn = dict(zip(names, drawn, strict=True))
    assert drawn["alpha_bid_self"] == pytest.approx(drawn["ratio"][4] * drawn["beta_bid"])
    assert 2 ** (drawn["beta_bid"] * drawn["half_life_bid"] / np.log(2)) == pytest.approx(2)


@pytest.mark.parametrize("backend", ["numba", "scan"])
def test_density_is_the_default_priors_times_the_likelihood(backend):
    expected = log_prior(to_ratios(TRUTH)) + reference.log_likelihood(SHORT, TRUTH)
    found = log_density(bh.build_model(SHORT, backend=backend), to_ratios(TRUTH))
    assert found == pytest.approx(expected, rel=0, abs=1e-9)


def test_priors_by_name_override_those_of_their_family():
    priors = {
        "ratio": "Gamma(2, 7)",
        "ratio_bid_self": "HalfNormal(0.3)",
        "mu_ask": "Exponential(3)",
        "beta_bid": "LogNormal(log(500), 0.7)",
    }
    same = {
        "ratio": stats.gamma(2, scale=1 / 7),
        "ratio_bid_self": stats.halfnorm(scale=0.3),
        "mu_ask": stats.expon(scale=1 / 3),
        "beta_bid": stats.lognorm(0.7, scale=500),
    }
    expected = log_prior(to_ratios(TRUTH), **same) + reference.log_likelihood(SHORT, TRUTH)
    found = log_density(bh.build_model(SHORT, priors=priors), to_ratios(TRUTH))
    assert found == pytest.approx(expected, rel=0, abs=1e-9)


def test_fixed_and_tied_parameters_have_no_prior():
    model = bh.Model(
        fixed={"beta_ask": 40, "alpha_bid_self": 3}, tied=[["alpha_ask_self", "alpha_ask_narrow"]]
    )
    params = TRUTH | {"alpha_ask_narrow": TRUTH["alpha_ask_self"]}
    held = ("beta_ask", "ratio_bid_self", "ratio_ask_narrow")
    free = {name: value for name, value in to_ratios(params).items() if name not in held}
    expected = log_prior(free) + reference.log_likelihood(SHORT, params)
    assert log_density(bh.build_model(SHORT, model), free) == pytest.approx(expected, rel=0, abs=1e-9)


def test_a_slower_decay_has_its_prior_cut_off_at_the_faster_one():
    model = bh.Model("no-flocking", timescales=2)
    params = reference.random_params(model)
    sampled = {
        name.replace("alpha", "ratio"): value
        / (params[f"beta_{name[6:9]}{name[-2:]}"] if "alpha" in name else 1)
        for name, value in params.items()
    }
    cut_off = DEFAULT_PRIORS["beta"].logcdf([params["beta_ask_1"], params["beta_bid_1"]]).sum()
    built = bh.build_model(SHORT, model)
    expected = log_prior(sampled) - cut_off + reference.log_likelihood(SHORT, params)
    # PyMC 5's normal CDF holds the root of two in single precision.
    assert log_density(built, sampled) == pytest.approx(expected, rel=0, abs=1e-7)
    assert log_density(built, sampled | {"beta_ask_2": 1.01 * params["beta_ask_1"]}) == -np.inf


def test_a_user_can_extend_the_model():
    with bh.build_model(SHORT) as model:
        pm.Normal("measured_decay", model["beta_ask"], np.float64(2), observed=43.0)
    gained = log_density(model, to_ratios(TRUTH)) - log_density(bh.build_model(SHORT), to_ratios(TRUTH))
    assert gained == pytest.approx(stats.norm(40, 2).logpdf(43))


def test_days_are_independently_log_normal_around_the_stock():
    days = bh.Events.concat(bh.simulate(TRUTH, 200, seed=seed) for seed in range(3))
    model = bh.build_model(days, hierarchical=["mu", "beta"])
    variables = [model[name] for name in ("day_values", "values", "day_sd")]
    by_day, stock, spread = pm.draw(variables, 6000, random_seed=1, mode="FAST_COMPILE")
    shifts = np.log(by_day / stock[:, None])
    standard = (shifts[..., :4] / spread[:, None]).reshape(6000, -1)
    np.testing.assert_allclose(np.cov(standard.T), np.eye(12), atol=0.06)
    assert stats.kstest(standard.ravel(), "norm").pvalue > 0.01
    # Branching ratios do not vary, so a day's jumps follow its decay.
    np.testing.assert_allclose(shifts[..., 4:], np.repeat(shifts[..., 2:4], 4, axis=-1), atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hierarchical": True}, "at least two days"),
        ({"hierarchical": ["alpha"]}, "mu, beta, ratio"),
        ({"hierarchical": 2}, "mu, beta, ratio"),
        ({"priors": {"beta_aks": "Exponential(1)"}}, "Did you mean 'beta_ask'"),
        ({"priors": {"alpha_ask_self": "Exponential(1)"}}, "ratio_ask_self"),
        ({"backend": "c"}, "numba, scan"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.build_model(SHORT, **options)


def test_a_fixed_family_cannot_vary_by_day():
    model = bh.Model(fixed={"beta_ask": 40, "beta_bid": 25})
    with pytest.raises(bh.InputError, match="every beta is fixed"):
        bh.build_model(bh.Events.concat([SHORT, SHORT]), model, hierarchical="beta")
