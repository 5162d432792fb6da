import numpy as np
import pytensor
import pytest

import bayeshawkes as bh
from bayeshawkes.bayes.coordinates import Coordinates
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.events.events import days_of
from bayeshawkes.model.model import structure_of
from tests.bayes.shared import TRUTH


def test_coordinates_start_at_the_values_and_carry_their_jacobian():
    model = bh.Model(priors={"ratio_ask_self": "Gamma(2, 10)"})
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
