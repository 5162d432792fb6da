"""A row's code, which stands for its state and for what ends it, and the tables that the loops read.

Any timeline has its own tables. A narrow one, of the paper's four kinds with at most the imbalance, has
fixed ones, which are built into its loops.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.events.kinds import LEVELS, OTHER
from bayeshawkes.model.cells import MOVES

BLOCK_ROWS = 512  # few enough that a block's buffers stay in cache, and for sum_of_logs
# Columns of the block table. On a narrow timeline, the seven from CELL_EDGES on bound each cell's events.
FIRST, STOP, DAY_NUMBER, PERIOD, CELL_EDGES = range(5)


class Codes(NamedTuple):
    """What each code means, and what holds in each state."""

    states: Ints  # [code]
    kinds: Ints  # [code]: of the event that is scored at the row's end, or -1
    cells: Ints  # [code]: that event's cell among both sides', or else the count of cells
    impulses: Floats  # [group, code, source in the group]: what the row's end adds to the memories
    regimes: Ints  # [state]
    features: Floats  # [state, feature]
    gates: Floats  # [state, cell of both sides]: the share of its intensity that counts; zero if closed


def joined(parts: Sequence[Codes]) -> Codes:
    """Several days' tables, one after the other."""
    firsts = np.cumsum([0] + [len(part.regimes) for part in parts[:-1]])
    shifted = [part._replace(states=part.states + first) for part, first in zip(parts, firsts, strict=True)]
    columns = dict(zip(Codes._fields, zip(*shifted, strict=True), strict=True))
    return Codes(
        **{name: np.concatenate(own, 1 if name == "impulses" else 0) for name, own in columns.items()}
    )


# A narrow code is 5 * state + kind, and its state is regime + 3 * the number of its level of imbalance.
NO_EVENT = 4
CELL_REGIME = MOVES.cell_regimes
CODE_STATE, CODE_KIND = np.divmod(np.arange(15 * len(LEVELS)), 5)
CODE_LEVEL, CODE_REGIME = np.divmod(CODE_STATE, 3)
IMPULSE = np.eye(5)[CODE_KIND, :4].copy()
IN_REGIME = np.eye(3)[CODE_REGIME, :2].copy()
CODE_CELL = MOVES.cell_numbers[CODE_REGIME, CODE_KIND]


def narrow_codes(*, imbalance: bool) -> Codes:
    """The fixed tables. Without the imbalance there is one level, and no feature."""
    levels, regimes = np.divmod(np.arange(3 * len(LEVELS) if imbalance else 3), 3)
    features = LEVELS[levels, None].astype(float) if imbalance else np.empty((3, 0))
    gates = (regimes[:, None] == np.tile(CELL_REGIME, 2)).astype(float)
    used = slice(5 * len(regimes))
    kinds = np.where(CODE_KIND == NO_EVENT, OTHER, CODE_KIND)
    return Codes(
        CODE_STATE[used], kinds[used], CODE_CELL[used], IMPULSE[None, used], regimes, features, gates
    )
