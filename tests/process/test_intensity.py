import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.model.model import structure_of
from bayeshawkes.process.intensity import Trajectory
from bayeshawkes.process.timeline import timeline_of
from tests import reference

MODEL = bh.Model("regime", timescales=2, time_of_day=["10:00", "10:01"])


def trajectory(events, params):
    return Trajectory(
        timeline_of(days_of(events), structure_of(MODEL)),
        structure_of(MODEL),
        structure_of(MODEL).values(params),
    )


@pytest.mark.parametrize("decays", [(20, 0.5), (1e7, 1e-4)])
def test_intensities_and_compensators_match_the_brute_force(day, decays):
    params = reference.random_params(MODEL, decays=decays)
    path = trajectory(day, params)
    times = np.concatenate([day.times, day.times + 1e-7, np.linspace(0.1, 149.9, 41)])
    np.testing.assert_allclose(path.intensities(times), reference.intensities(day, params, times), rtol=1e-9)
    times = np.array([0, 1, day.times[20], 55, 60, 100, 150])
    np.testing.assert_allclose(
        path.compensators(times), reference.compensators(day, params, times), rtol=1e-9
    )


def test_an_event_on_an_edge_has_the_intensity_that_the_likelihood_gives_it(on_the_edges):
    params = reference.random_params(MODEL, decays=(1, 0.1))
    path, times = trajectory(on_the_edges, params), on_the_edges.times
    rates = path.intensities(times)[np.arange(len(times)), on_the_edges.kinds]
    total = np.log(rates).sum() - path.row_compensators().sum()
    assert total == pytest.approx(bh.log_likelihood(on_the_edges, params, MODEL), abs=1e-9)
