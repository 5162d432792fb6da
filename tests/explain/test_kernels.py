import numpy as np
import pytest

import bayeshawkes as bh
from tests import reference
from tests.bayes.shared import draws_of
from tests.explain.shared import TRUTH


def test_a_kernel_is_its_jumps_fading():
    model = bh.Model(timescales=2)
    result = bh.fit_mle(bh.simulate(reference.random_params(model), 3000, model, seed=1), model)
    params, table = result.params.to_dict(), bh.explain.kernels(result, lags=[1, 0.01])
    assert list(table) == ["cell", "source", "lag", "value", "low", "high"]
    assert len(table) == 2 * (4 + 2 + 4) * 2  # a widening move in a wide spread has no far source
    for cell, source, lag, value, low, high in table.itertuples(index=False):
        kind, wide = reference.KINDS.index(cell.rpartition("_")[0]), cell.endswith("wide")
        expected = sum(
            reference.jump_matrix(params, wide, scale)[kind, reference.KINDS.index(source)]
            * np.exp(-reference.decay_vector(params, scale)[kind] * lag)
            for scale in ("_1", "_2")
        )
        assert low <= value == pytest.approx(expected)
        assert value <= high


def test_a_posteriors_band_is_that_of_its_draws(saved_posterior):
    draws = draws_of(saved_posterior)
    table = bh.explain.kernels(saved_posterior, lags=[0.02]).set_index(["cell", "source"])
    expected = np.quantile(draws["alpha_ask_widen"] * np.exp(-0.02 * draws["beta_ask"]), [0.05, 0.95])
    np.testing.assert_allclose(table.loc[("ask_up_tight", "bid_down"), ["low", "high"]], expected)


def test_a_fits_band_is_that_of_its_errors(fit):
    row = bh.explain.kernels(fit, lags=[1e-9]).set_index(["cell", "source"]).loc["ask_up_tight", "bid_down"]
    assert row["high"] - row["low"] == pytest.approx(2 * 1.645 * fit.stderr["alpha_ask_widen"], rel=0.15)


def test_the_held_fit_shows_a_tail_that_one_exponential_misses():
    params = dict.fromkeys(bh.Model("no-flocking", timescales=2).parameters, 0.0)
    for side in ("ask", "bid"):
        params |= {f"mu_{side}": 0.2, f"beta_{side}_1": 1000, f"beta_{side}_2": 1}
        params |= {f"alpha_{side}_self_1": 400, f"alpha_{side}_self_2": 0.3}
    result = bh.fit_mle(
        bh.simulate(params, 8000, bh.Model("no-flocking", timescales=2), seed=1), "no-flocking"
    )
    table = bh.explain.kernels(result, lags=[0.5], held=True).set_index(["cell", "source"])
    row = table.loc["ask_up_tight", "ask_up"]
    assert row["held"] == pytest.approx(0.3 * np.exp(-0.5), rel=0.2)
    assert row["high"] < 1e-9 < row["held_low"] < row["held"] < row["held_high"]


def test_a_jump_at_zero_has_a_band_up_to_its_bound():
    result = bh.fit_mle(bh.simulate(TRUTH | {"alpha_ask_self": 0, "alpha_bid_self": 0}, 2000, seed=1))
    bounds = result.summary()["upper_95"].dropna()
    table = bh.explain.kernels(result, lags=[1e-9]).set_index(["cell", "source"])
    kind = {"alpha_ask_self": "ask_up", "alpha_bid_self": "bid_down"}[bounds.index[0]]
    value, low, high = table.loc[(f"{kind}_tight", kind), ["value", "low", "high"]]
    assert (value, low) == (0, 0)
    assert high == pytest.approx(bounds.iloc[0], rel=0.15)


def test_flow_needs_no_second_fit(flow):
    table = bh.explain.kernels(flow, held=True)
    assert "held" not in table
    assert (table["cell"].nunique(), table["source"].nunique()) == (18, 10)


@pytest.mark.parametrize("lags", [[], [0], [-1], [np.nan], ["soon"]])
def test_bad_lags_are_refused(fit, lags):
    with pytest.raises(bh.InputError, match="lags"):
        bh.explain.kernels(fit, lags=lags)
