import numpy as np
import pytensor
import pytest

import bayeshawkes as bh
from bayeshawkes.bayes.coordinates import Coordinates, whitening
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.events.events import days_of
from bayeshawkes.model.model import structure_of
from tests.bayes.shared import TRUTH


@pytest.mark.parametrize("priors", [{"ratio_ask_self": "Gamma(2, 10)"}, {"ratio": "Gamma(0.1, 1)"}])
def test_coordinates_start_at_the_values_and_carry_their_jacobian(priors):
    model = bh.Model(priors=priors)
    graph, values = (
        Graph(days_of(bh.simulate(TRUTH, 400, seed=1)), structure_of(model)),
        np.array([TRUTH[n] for n in model.parameters]),
    )
    coordinates = Coordinates(graph, values)
    outputs = coordinates.express([*graph.pymc.replace_rvs_by_values([graph.values]), *graph.pymc.value_vars])
    evaluate = pytensor.function(
        [coordinates.position], [coordinates.log_jacobian, *outputs], mode="FAST_COMPILE"
    )
    assert evaluate(coordinates.start)[1] == pytest.approx(values)

    position = coordinates.start + np.random.default_rng(1).normal(0, 3, len(values))
    slopes = [
        (np.hstack(evaluate(position + step)[2:]) - np.hstack(evaluate(position - step)[2:])) / 2e-5
        for step in 1e-5 * np.eye(len(values))
    ]
    assert evaluate(position)[0] == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-6)


def test_whitening_uncorrelates_a_normal_density_and_leaves_the_rest_alone():
    precision = np.array([[400.0, 100, 7], [100, 100, 0], [7, 0, 1]])
    axes = whitening(lambda point: -precision @ point, np.ones(3), 2)
    np.testing.assert_allclose(axes.T @ precision[:2, :2] @ axes, np.eye(2), atol=2e-3)


@pytest.mark.parametrize("precision", [[[1, 2], [2, 1]], [[0, 0], [0, -1]], [[np.nan, 0], [0, 1]]])
def test_whitening_gives_usable_axes_at_a_saddle_or_with_no_gradient(precision):
    assert np.linalg.cond(whitening(lambda point: -np.array(precision) @ point, np.ones(2), 2)) < 10
