import numpy as np
import pytest

import bayeshawkes as bh
from bayeshawkes.model.branching import branching_matrices, spectral_radii
from bayeshawkes.model.model import structure_of
from tests import reference


def described(model, *params):
    return structure_of(model), np.array([structure_of(model).values(one) for one in params])


def test_the_papers_spectral_radii():
    study, intc = spectral_radii(*described(bh.Model(), reference.STUDY, reference.INTC))
    assert study[0] == pytest.approx(0.8855, abs=5e-5)
    assert intc == pytest.approx([0.9244, 0.7075, 0.4439], abs=5e-5)


def test_matrices_add_timescales_and_take_each_jumps_larger_regime():
    model = bh.Model("regime", timescales=2)
    params = reference.random_params(model)
    ratios = np.array(
        [
            [
                reference.jump_matrix(params, wide, k) / reference.decay_vector(params, k)[:, None]
                for wide in (0, 1)
            ]
            for k in ("_1", "_2")
        ]
    )
    overall, *by_regime = branching_matrices(*described(model, params))[0]
    np.testing.assert_allclose(by_regime, ratios.sum(axis=0))
    np.testing.assert_allclose(overall, ratios.max(axis=1).sum(axis=0))
