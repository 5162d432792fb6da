"""Branching matrices and their spectral radii."""

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.kinds import REGIMES
from bayeshawkes.model.structure import Structure

VIEWS = ("overall", *REGIMES)


def branching_matrices(structure: Structure, values: Floats, factors: Floats | None = None) -> Floats:
    """Branching ratios, summed over timescales, as [..., view, kind, source] in the order of VIEWS.

    The overall matrix takes each jump's larger value of the two regimes, so it bounds both. Each cell's
    ratios are multiplied by any factors [..., side, cell].
    """
    cells = structure.cells(values)
    ratios = cells.jumps[..., : structure.layout.sources] / cells.decays[..., None, :, None]
    if factors is not None:
        ratios *= factors[..., None, None]
    by_regime = structure.scheme.by_kind(
        ratios, axis=ratios.ndim - 4
    )  # [..., regime, kind, timescale, source]
    overall = by_regime.max(axis=-4, keepdims=True)
    return np.concatenate([overall.sum(axis=-2), by_regime.sum(axis=-2)], axis=-3)


def spectral_radii(structure: Structure, values: Floats, factors: Floats | None = None) -> Floats:
    """The largest absolute eigenvalue of each branching matrix, as [..., view].

    Users' sources are left out, since nothing in the model excites them.
    """
    matrices = branching_matrices(structure, values, factors)[..., : len(structure.scheme.kinds)]
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1)
