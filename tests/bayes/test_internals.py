"""Where an unexported part of a library is missing, the public route serves."""

import importlib
from collections.abc import MutableMapping

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import bayeshawkes as bh
from bayeshawkes.bayes import internals, nuts, op
from tests.bayes.shared import TRUTH


@pytest.mark.parametrize("name", internals.PARTS)
def test_the_installed_libraries_have_each_part(name):
    part = getattr(importlib.import_module(internals.PARTS[name]), name)
    assert isinstance(part, MutableMapping) if name == "CACHED_SRC_FUNCTIONS" else callable(part)


def test_nodes_that_share_a_key_but_not_their_types_keep_their_own_code(monkeypatch):
    bare, found = internals._bare_nodes, []
    monkeypatch.setattr(internals, "_bare_nodes", lambda *given: found.append(bare(*given)) or found[-1])
    rng = np.random.default_rng(0)
    for shape in ((3,), (3, 2)):
        value, position = rng.random(shape), pt.tensor(shape=(None,) * len(shape))
        outputs = [pt.specify_shape(position, shape).T[None] + 1]
        function, data = internals.compiled(position, outputs, for_python=True)
        np.testing.assert_allclose(function(value, *data)[0], value.T[None] + 1)
    assert len(found) == 2
    assert all(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["compile", "rewrite_pregrad", "make_initial_point_fn", "CompiledPyMCModel", "CACHED_SRC_FUNCTIONS"],
)
def test_each_missing_part_leads_to_nutpies_own_front_end(name, day, monkeypatch):
    def front_end(*arguments, **options):
        raise LookupError("the public route")

    monkeypatch.setitem(internals.PARTS, name, "pymc.no_such_module")
    monkeypatch.setattr(nuts.nutpie, "compile_pymc_model", front_end)
    with pytest.raises(LookupError, match="the public route"):
        bh.sample(day, seed=1)


@pytest.mark.slow
def test_the_public_route_gives_the_same_posterior(day, posterior, monkeypatch):
    monkeypatch.setitem(internals.PARTS, "make_initial_point_fn", "pymc.no_such_module")
    ours, theirs = posterior.summary(), bh.sample(day, seed=1, target_accept=0.95).summary()
    assert ((ours["mean"] - theirs["mean"]).abs() < 0.15 * ours["sd"]).all()


@pytest.mark.slow
def test_the_op_compiles_without_pytensors_cache(day, monkeypatch):
    monkeypatch.setitem(internals.PARTS, "register_funcify_default_op_cache_key", "pytensor.no_such_module")
    built = []
    # A copy of the class, since a subclass would inherit the cached code.
    uncached = type("Uncached", op.HawkesLogLikelihood.__bases__, dict(vars(op.HawkesLogLikelihood)))
    internals.register_with_numba(uncached, lambda own: built.append(own) or op._evaluator(own), 0)
    monkeypatch.setattr("bayeshawkes.bayes.symbolic.HawkesLogLikelihood", uncached)
    beta = pt.dscalar()
    loglik = bh.symbolic_log_likelihood(day, {**TRUTH, "beta_ask": beta})
    value = pytensor.function([beta], loglik, mode="NUMBA")(TRUTH["beta_ask"])
    assert built
    np.testing.assert_allclose(value, bh.log_likelihood(day, TRUTH))
