"""What a PyMC user expects of build_model and sample."""

import numpy as np
import pytensor
import pytest
from matplotlib import pyplot

import bayeshawkes as bh
from bayeshawkes.bayes.graph import pm
from bayeshawkes.bayes.stack import group_of
from tests import reference
from tests.bayes.shared import TRUTH, arviz, draws_of

pytestmark = pytest.mark.filterwarnings(
    "ignore:DataTree.ds is deprecated",
    "ignore:Passing a dict or None",
    "ignore:PyTensor could not link to a BLAS",
    "ignore:The posterior of .* did not converge",
)
BRIEF = {"draws": 20, "tune": 100, "chains": 2}


@pytest.fixture(scope="module")
def sampled(day):
    """PyMC's own route, from the model to draws with their pointwise log-likelihood."""
    found = {}
    for name in ("flocking", "no-flocking"):
        with bh.build_model(day, name) as model:
            idata = pm.sample(
                300, tune=300, chains=2, cores=1, random_seed=1, progressbar=False, nuts_sampler="pymc"
            )
            pm.compute_log_likelihood(idata, progressbar=False)
        found[name] = model, idata
    return found


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # in the compare of ArviZ 0, on pandas 3.1
def test_loo_and_compare_work_on_the_pointwise_log_likelihood(day, sampled):
    idata = sampled["flocking"][1]
    blocks = group_of(idata, "log_likelihood")["events"]
    params = {name: idata["posterior"][name].values[1, 3] for name in TRUTH}
    assert blocks.dims == ("chain", "draw", "block")
    assert blocks[1, 3, :10].sum().item() == pytest.approx(reference.log_likelihood(day.until(100), params))
    assert blocks[1, 3].sum().item() == pytest.approx(idata["posterior"]["likelihood"].values[1, 3])
    assert arviz().compare({name: own for name, (_, own) in sampled.items()}).index[0] == "flocking"


@pytest.mark.slow
def test_predictive_draws_are_like_the_data_and_can_be_plotted(day, sampled):
    model, idata = sampled["flocking"]
    pm.sample_posterior_predictive(idata, model, random_seed=1, progressbar=False, extend_inferencedata=True)
    totals = idata["posterior_predictive"]["events"].sum("block").values.ravel()
    assert idata["observed_data"]["events"].sum() == len(day)
    assert abs(totals.mean() - len(day)) < totals.std() / 2 < len(day) / 10
    getattr(arviz(), "plot_ppc_dist" if hasattr(arviz(), "plot_ppc_dist") else "plot_ppc")(idata)
    assert sum(len(ax.lines) for ax in pyplot.gcf().axes) > 10
    pyplot.close("all")


@pytest.mark.slow
def test_prior_paths_that_run_away_are_nan(day):
    with bh.build_model(day):
        counts = pm.sample_prior_predictive(200, random_seed=1)["prior_predictive"]["events"].values[0]
    assert 0.3 < np.isnan(counts).all(axis=1).mean() < 1


def test_a_blocks_gradient_is_its_own():
    events = bh.simulate(TRUTH, 100, seed=2)
    model = pm.model.transform.conditioning.remove_value_transforms(bh.build_model(events))
    early = model.logp([model["events"]], sum=False)[0][:40].sum()
    slope = pytensor.grad(early, model.rvs_to_values[model["mu"]])
    point = {"mu": [0.1, 0.15], "beta_ask": 40.0, "beta_bid": 25.0}
    point["ratio"] = np.array(list(TRUTH.values())[4:]) / np.repeat([40, 25], 4)
    found = model.compile_fn(slope, inputs=model.value_vars, mode="FAST_COMPILE")(point)
    assert found == pytest.approx(bh.log_likelihood_and_gradient(events.until(40), TRUTH)[1].to_numpy()[:2])


@pytest.mark.slow
@pytest.mark.parametrize("model", [bh.Model(), bh.Model("no-flocking", timescales=2)], ids=["one", "two"])
def test_the_model_starts_at_the_peak(day, model):
    built = pm.model.transform.conditioning.remove_value_transforms(bh.build_model(day, model))
    point, mle = built.initial_point(), bh.fit_mle(day, model).params
    for name in mle.filter(like="beta").index:
        assert point[name] == pytest.approx(mle[name], rel=0.1)
    transformed = bh.build_model(day, model)
    assert np.isfinite(list(transformed.point_logps().values())).all()


@pytest.mark.slow
@pytest.mark.slowest
def test_default_advi_finds_the_decay(day):
    with bh.build_model(day):
        draws = pm.fit(random_seed=1, progressbar=False).sample(500, random_seed=1)["posterior"]
    assert draws["beta_ask"].median().item() == pytest.approx(TRUTH["beta_ask"], rel=0.25)


def test_too_few_events_for_a_maximum_still_make_a_model():
    assert "events" in bh.build_model(bh.Events.from_arrays([1, 2], [0, 1], 10)).named_vars


def test_pymcs_words_serve_for_ours(day):
    theirs = {"random_seed": 3, "progressbar": False, "nuts_sampler": "nutpie"}
    found = bh.sample(day, idata_kwargs={"log_likelihood": True}, **theirs, **BRIEF)
    np.testing.assert_equal(draws_of(found), draws_of(bh.sample(day, seed=3, **BRIEF)))
    assert group_of(found.idata, "log_likelihood")["events"].shape == (2, 20, 100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nuts_sampler": "numpyro"}, 'backend="scan"'),
        ({"sampler": "blackjax"}, 'backend="scan"'),
        ({"seed": 1, "random_seed": 2}, "another name for seed="),
        ({"idata_kwargs": {"coords": {}}}, "only log_likelihood"),
        ({"save_warmup": True}, "warm-up cannot be kept"),
        ({"sampler": "pymc", "discard_tuned_samples": False}, "warm-up cannot be kept"),
        ({"sampler": "pymc", "idata_kwargs": {"save_warmup": True}}, "warm-up cannot be kept"),
        ({"init": "adapt_diag"}, "Check init .* sampler='pymc'"),
        ({"maxdepth": "deep"}, "Check maxdepth"),
    ],
)
def test_what_cannot_work_says_what_would(day, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.sample(day, **options)


def test_a_jax_sampler_that_pymc_cannot_call_names_the_cure(day, monkeypatch, tmp_path):
    def mismatched(**_):
        raise TypeError("kernel() got an unexpected keyword argument 'progress_bar'")

    (tmp_path / "blackjax.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(pm, "sample", mismatched)
    with pytest.raises(bh.InputError, match=r"blackjax stopped: .*'progress_bar'.* older one"):
        bh.sample(day, sampler="blackjax", backend="scan")


def test_a_samplers_error_without_a_message_is_named_by_its_type(day, monkeypatch):
    def wordless(*_, **__):
        raise RuntimeError

    monkeypatch.setattr("nutpie.sample", wordless)
    with pytest.raises(bh.InputError, match=r"nutpie stopped: RuntimeError\. Try sampler='pymc'"):
        bh.sample(day)


def test_arvizs_default_plot_takes_var_names(posterior):
    plot = getattr(arviz(), "plot_trace_dist", arviz().plot_trace)
    plot(posterior.idata, var_names=posterior.var_names)
    assert len(pyplot.gcf().axes) == 2 * len(TRUTH)
    pyplot.close("all")
