import numpy as np
import pytest

import bayeshawkes as bh
from tests import reference
from tests.reference import STUDY


def test_a_score_is_the_other_days_likelihood(fits):
    other = bh.Events.concat(bh.simulate(STUDY, 100, seed=seed) for seed in (2, 3))
    fit = fits["regime"]
    assert fit.score(other) == pytest.approx(reference.log_likelihood(other, fit.params), abs=1e-9)


def test_events_that_a_zero_rules_out_are_counted():
    fit = bh.fit_mle(bh.Events.from_arrays(np.arange(40), ["ask_up", "ask_down"] * 20, horizon=40))
    other = bh.Events.from_arrays([1, 2, 3], ["bid_down", "ask_down", "bid_down"], horizon=5)
    with pytest.warns(bh.BayesHawkesWarning, match="calls 2 of these events impossible"):
        assert fit.score(other) == -np.inf


def test_a_fit_simulates_its_own_model_from_its_own_clock(events):
    fit = bh.fit_mle(events, bh.Model("no-self", time_of_day=["09:30", "10:10"]))
    expected = bh.simulate(fit.params, 900, fit.model, seed=4, start="10:00")
    assert fit.simulate(900, seed=4) == expected
    assert fit.simulate(60, seed=4, history=events).start.total_seconds() == 36_000 + 2000


def test_editing_the_estimates_leaves_the_fit_alone(fits):
    params = fits["flocking"].params
    params["mu_ask"] = 99
    assert fits["flocking"].params["mu_ask"] < 1


def test_a_fit_prints_its_figures_and_every_parameter(fits):
    fit = fits["flocking"]
    for text in (repr(fit), fit._repr_html_()):
        assert all(part in text for part in [f"{fit.loglik:.3f}", "simulated events", *STUDY])
