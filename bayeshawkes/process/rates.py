"""A model's numbers arranged by regime and kind, as intensities, forecasts and simulation read them."""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.model.structure import Structure


class Rates(NamedTuple):
    """Zero where a cell is closed. Any leading axes of the values come first."""

    baselines: Floats  # [..., period, regime, kind], per second
    jumps: Floats  # [..., regime, kind, timescale, source], per second
    decays: Floats  # [..., timescale, kind], per second
    slopes: Floats  # [..., regime, kind, feature]

    def factors(self, features: Floats) -> Floats:
        """What multiplies the intensities for features [state, feature], as [..., state, regime, kind]."""
        return np.exp(np.einsum("...gkf,sf->...sgk", self.slopes, features))

    def of_draw(self, draw: int) -> "Rates":
        """One entry along the first leading axis."""
        return Rates(*(array[draw] for array in self))


def rates_of(structure: Structure, values: Floats) -> Rates:
    """The rates for values [..., parameter]."""
    cells, scheme, axis = structure.cells(values), structure.scheme, values.ndim - 1
    return Rates(
        np.moveaxis(scheme.by_kind(cells.baselines, axis), -1, axis).copy(),
        scheme.by_kind(cells.jumps, axis),
        cells.decays[..., scheme.kind_sides, :].swapaxes(-1, -2).copy(),
        scheme.by_kind(cells.slopes, axis),
    )
