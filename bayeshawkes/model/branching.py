"""Branching matrices and their spectral radii."""

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.kinds import REGIMES
from bayeshawkes.model.cells import CELL_KIND, CELL_REGIME, Cells

VIEWS = ("overall", *REGIMES)


def branching_matrices(cells: Cells) -> Floats:
    """Expected direct offspring as [..., view, child kind, parent kind], in the order of VIEWS.

    The overall matrix takes each jump's larger value of the two regimes, so it bounds both.
    """
    ratios = cells.jumps / cells.decays[..., None, :, None]
    matrices = np.zeros((*ratios.shape[:-4], 3, 4, *ratios.shape[-2:]))
    matrices[..., 1 + CELL_REGIME[None, :], CELL_KIND, :, :] = ratios
    matrices[..., 0, :, :, :] = matrices.max(axis=-4)
    return matrices.sum(axis=-2)


def spectral_radii(cells: Cells) -> Floats:
    """The largest absolute eigenvalue of each branching matrix, as [..., view]."""
    return np.abs(np.linalg.eigvals(branching_matrices(cells))).max(axis=-1)
