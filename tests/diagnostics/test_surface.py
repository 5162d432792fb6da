import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes import diagnostics
from tests import reference
from tests.bayes.shared import TRUTH


def scaled_information(fit, sizes):
    """By finite differences of the gradient, which shares no code with the exact Hessian."""
    rows = []
    for name, size in zip(TRUTH, sizes, strict=True):
        low, high = (
            bh.log_likelihood_and_gradient(fit.events, {**fit.params, name: fit.params[name] + step * size})[
                1
            ]
            for step in (-1e-5, 1e-5)
        )
        rows.append((low - high) * sizes / 2e-5)
    return np.array(rows)


@pytest.mark.parametrize("scales", [None, {"mu": 0.02, "beta": 500, "alpha": 100}], ids=["default", "paper"])
def test_conditioning_equals_that_of_a_numerical_hessian(fit, scales):
    means = [fit.params.filter(regex=f"^{family}").mean() for family in ("mu", "beta", "alpha")]
    information = scaled_information(fit, np.repeat(list(scales.values()) if scales else means, [2, 2, 8]))
    found = diagnostics.conditioning(fit, scales=scales, precision=0.05)
    weakest = found.weakest_direction.to_numpy()
    np.testing.assert_allclose(found.eigenvalues, np.linalg.eigvalsh(information), rtol=1e-5)
    assert found.condition_number == pytest.approx(np.linalg.cond(information), rel=1e-5)
    assert weakest @ information @ weakest == pytest.approx(found.eigenvalues[0], rel=1e-5)
    variance = weakest @ np.linalg.inv(found.days_needed * information) @ weakest
    assert np.sqrt(variance) == pytest.approx(0.05, rel=1e-5)
    assert "days for 5% precision" in str(found)


def test_days_needed_does_not_depend_on_the_days_at_hand(fit):
    one, two = (diagnostics.conditioning(f) for f in (fit, bh.fit_mle(bh.Events.concat([fit.events] * 2))))
    np.testing.assert_allclose(two.eigenvalues, 2 * one.eigenvalues, rtol=1e-3)
    assert two.days_needed == pytest.approx(one.days_needed, rel=1e-3)


def test_zeros_are_left_out_unless_asked_for():
    truth = TRUTH | {name: 0 for name in TRUTH if name.endswith(("self", "narrow"))}
    fit = bh.fit_mle(bh.simulate(truth, 1000, seed=1))
    interior = list(fit.params.index[fit.params > 0])
    assert len(interior) < 12
    assert list(diagnostics.conditioning(fit).weakest_direction.index) == interior
    assert list(diagnostics.conditioning(fit, include_zeros=True).weakest_direction.index) == list(TRUTH)


def test_conditioning_refuses_what_has_no_curvature(fit, posterior):
    with pytest.raises(bh.InputError, match="not Posterior"):
        diagnostics.conditioning(posterior)
    with pytest.raises(bh.InputError, match="no curvature"):
        diagnostics.conditioning(bh.fit_mle(fit.events, fixed=TRUTH))
    with pytest.raises(bh.InputError, match="mu, beta, alpha"):
        diagnostics.conditioning(fit, scales={"ratio": 1})


def test_local_searches_end_on_both_peaks_and_never_beat_the_mle():
    events = reference.two_peaked_events()
    fit, table = bh.fit_mle(events), diagnostics.multi_start(events, seed=1)
    assert len(table) == 30
    assert table["loglik"].is_monotonic_decreasing
    assert fit.loglik - 1e-3 < table["loglik"].max() < fit.loglik + 1e-6
    for peak in fit.peaks.query("decay == 'beta_ask'")["beta"]:
        assert np.isclose(table["beta_ask"], peak, rtol=0.01).any()
    reached = [bh.log_likelihood(events, row) for row in table[list(TRUTH)].to_dict("records")]
    np.testing.assert_allclose(table["loglik"], reached)
    assert table.equals(diagnostics.multi_start(events, seed=1))


def test_local_searches_hold_fixed_values_and_name_timescales_fastest_first(fit):
    model = bh.Model("no-flocking", timescales=2, fixed={"mu_ask": 0.1})
    table = diagnostics.multi_start(fit.events, model, starts=6, seed=1)
    assert (table["mu_ask"] == 0.1).all()
    for side in ("ask", "bid"):
        assert (table[f"beta_{side}_1"] >= table[f"beta_{side}_2"]).all()
    reached = [
        bh.log_likelihood(fit.events, row, model) for row in table[model.parameters].to_dict("records")
    ]
    np.testing.assert_allclose(table["loglik"], reached)


def test_local_searches_need_a_free_parameter(fit):
    with pytest.raises(bh.InputError, match="Every parameter is fixed"):
        diagnostics.multi_start(fit.events, bh.Model(fixed=TRUTH))
