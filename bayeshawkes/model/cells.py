"""The open cells, and the table of numbers that every model reduces to.

A cell is a kind of event in a regime. A model's parameters fill one row of numbers for each side: its
cells' jumps, their baselines, the decays, and each cell's slope on each feature of the state. Where the
cells of both sides are counted together, cell c of side s has the number s * (cells a side) + c.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Ints
from bayeshawkes.events.kinds import ASK_DOWN, ASK_UP, BID_DOWN, BID_UP, FLOW_KINDS, KINDS, LEGS, REGIMES

TIGHT, WIDE, UNOBSERVED = range(3)
LANES = 4  # the compiled loops take sources in groups of this many


@dataclass(frozen=True)
class Scheme:
    """The kinds of event that a model scores, and its cells. Each kind is also a source."""

    kinds: tuple[str, ...]
    ask_cells: tuple[tuple[int, int], ...]  # (kind, regime)
    mirrors: tuple[int, ...]  # for each kind, the same event on the other side
    price_kinds: tuple[int, ...]  # those that move a price

    @cached_property
    def cell_kinds(self) -> Ints:
        """Each cell's kind, as [side, cell]."""
        ask = np.array([kind for kind, _ in self.ask_cells])
        return np.stack([ask, np.array(self.mirrors)[ask]])

    @cached_property
    def cell_regimes(self) -> Ints:
        """The regime in which each of a side's cells is open."""
        return np.array([regime for _, regime in self.ask_cells])

    @cached_property
    def kind_sides(self) -> Ints:
        """Each kind's side."""
        return np.isin(np.arange(len(self.kinds)), self.cell_kinds[1]).astype(int)

    @cached_property
    def cell_numbers(self) -> Ints:
        """The cell at [regime, kind]; the count of cells where there is none, as for the kind -1."""
        numbers = np.full((UNOBSERVED + 1, len(self.kinds) + 1), self.cell_kinds.size)
        numbers[self.cell_regimes, self.cell_kinds] = np.arange(self.cell_kinds.size).reshape(2, -1)
        return numbers

    def cell_name(self, side: int, cell: int) -> str:
        """Such as ask_up_tight."""
        return f"{self.kinds[self.cell_kinds[side, cell]]}_{REGIMES[self.cell_regimes[cell]]}"

    def by_kind(self, values: Any, axis: int = 0) -> Any:
        """Rearrange the axes [side, cell], which begin at `axis`, as [regime, kind]; zero if closed."""
        arranged = np.zeros((*values.shape[:axis], 2, len(self.kinds), *values.shape[axis + 2 :]))
        leading: Any = (slice(None),) * axis
        arranged[*leading, self.cell_regimes[None, :], self.cell_kinds] = values
        return arranged


# The paper's: a side's widening move in either regime, and its narrowing move, which needs a wide spread.
MOVES = Scheme(
    KINDS,
    ask_cells=((ASK_UP, TIGHT), (ASK_UP, WIDE), (ASK_DOWN, WIDE)),
    mirrors=(BID_DOWN, BID_UP, ASK_DOWN, ASK_UP),
    price_kinds=(ASK_UP, ASK_DOWN, BID_UP, BID_DOWN),
)
FLOW = Scheme(
    FLOW_KINDS,
    ask_cells=tuple(
        (kind, regime)
        for kind, leg in enumerate(LEGS)
        for regime in (TIGHT, WIDE)
        if (leg, regime) != ("narrow", TIGHT)
    ),
    mirrors=tuple((kind + len(LEGS)) % len(FLOW_KINDS) for kind in range(len(FLOW_KINDS))),
    price_kinds=tuple(kind for kind, leg in enumerate(LEGS * 2) if leg in ("widen", "narrow")),
)


class Cells(NamedTuple):
    """A table in its parts. Any leading axes of the table, such as the side, come first."""

    jumps: Any  # [..., cell, timescale, source], per second; zeros fill the last group of sources
    baselines: Any  # [..., cell, period of the day], per second
    decays: Any  # [..., timescale], per second
    slopes: Any  # [..., cell, feature]


class Layout(NamedTuple):
    """The shape of a row: of one side's cells, or of any cells that share their decays."""

    timescales: int
    periods: int
    features: int = 0
    sources: int = 4
    cells: int = 3

    @property
    def groups(self) -> int:
        """How many groups of LANES the sources fill."""
        return -(-self.sources // LANES)

    @property
    def layers(self) -> int:
        """A cell has one layer of LANES jumps for each timescale and group."""
        return self.timescales * self.groups

    @property
    def coefficients(self) -> int:
        """How many jumps and baselines precede the decays."""
        return self.cells * (LANES * self.layers + self.periods)

    @property
    def width(self) -> int:
        """The row's length."""
        return self.coefficients + self.timescales + self.cells * self.features

    def split(self, table: Any) -> Cells:
        """View the last axis of `table` as jumps, baselines, decays and slopes."""
        leading = (*table.shape[:-1], self.cells)
        first_baseline = self.cells * LANES * self.layers
        first_slope = self.coefficients + self.timescales
        return Cells(
            table[..., :first_baseline].reshape(*leading, self.timescales, LANES * self.groups),
            table[..., first_baseline : self.coefficients].reshape(*leading, self.periods),
            table[..., self.coefficients : first_slope],
            table[..., first_slope:].reshape(*leading, self.features),
        )
