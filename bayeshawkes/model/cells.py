"""The six open cells, and the table of numbers that every model reduces to.

A cell is a kind of event in a regime. Each side has three: its widening move when the spread is
tight, the same move when it is wide, and its narrowing move, which needs a wide spread. A model's
parameters fill one row of numbers per side: the cells' jumps, their baselines, the decays, and
with the imbalance each cell's slope.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeshawkes.events.kinds import ASK_DOWN, ASK_UP, BID_DOWN, BID_UP, LEVELS

TIGHT, WIDE, UNOBSERVED = range(3)

CELL_KIND = np.array([[ASK_UP, ASK_UP, ASK_DOWN], [BID_DOWN, BID_DOWN, BID_UP]])  # [side, cell]
CELL_REGIME = np.array([TIGHT, WIDE, WIDE])
KIND_SIDE = np.array([0, 0, 1, 1])


class Cells(NamedTuple):
    """A table in its parts. Any leading axes of the table, such as the side, come first."""

    jumps: Any  # [..., cell, timescale, source kind], per second
    baselines: Any  # [..., cell, period of the day], per second
    decays: Any  # [..., timescale], per second
    slopes: Any  # [..., cell], for each level of imbalance; empty without it

    def factors(self) -> Any:
        """What multiplies an intensity, as [..., cell, level]. Without the imbalance there is one level."""
        if not self.slopes.shape[-1]:
            return np.ones((*self.decays.shape[:-1], 3, 1))
        return np.exp(self.slopes[..., None] * LEVELS)


class Layout(NamedTuple):
    """The shape of a side's row."""

    timescales: int
    periods: int
    imbalance: bool = False

    @property
    def coefficients(self) -> int:
        """How many jumps and baselines precede the decays."""
        return 12 * self.timescales + 3 * self.periods

    @property
    def width(self) -> int:
        """The row's length."""
        return self.coefficients + self.timescales + 3 * self.imbalance

    def split(self, table: Any) -> Cells:
        """View the last axis of `table` as jumps, baselines, decays and slopes."""
        leading, jumps = table.shape[:-1], 12 * self.timescales
        return Cells(
            table[..., :jumps].reshape(*leading, 3, self.timescales, 4),
            table[..., jumps : self.coefficients].reshape(*leading, 3, self.periods),
            table[..., self.coefficients : self.coefficients + self.timescales],
            table[..., self.coefficients + self.timescales :],
        )


def by_kind(values: Any) -> Any:
    """Rearrange values[side, cell, ...] as [regime, kind, ...], with zeros in the closed cells."""
    arranged = np.zeros((2, 4, *values.shape[2:]))
    arranged[CELL_REGIME[None, :], CELL_KIND] = values
    return arranged
