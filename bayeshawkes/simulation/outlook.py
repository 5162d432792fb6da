"""The chance that a price moves soon, from many short paths that go on from one state."""

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.day import Days
from bayeshawkes.events.kinds import TOP_LEVEL
from bayeshawkes.model.cells import MOVES, TIGHT, WIDE
from bayeshawkes.process.kernels.thinning import LEVEL_CHANGE, thin
from bayeshawkes.process.levels import chain_for
from bayeshawkes.process.next_event import Moments
from bayeshawkes.process.state import State
from bayeshawkes.simulation.flow import law_of
from bayeshawkes.simulation.flow_kernel import Law, Rows, draw_changes
from bayeshawkes.simulation.marks import Marks, marks_of
from bayeshawkes.simulation.moves import thinning_process

_ROOM = 8  # changes drawn at a time
_MOST_CHANGES = 100_000  # of sizes alone; a path that has so many has run away


@kernel()
def _flow_paths_that_move(
    rng: np.random.Generator,
    law: Law,
    marks: Marks,
    ends: Floats,
    periods: Ints,
    first: Floats,
    book: Rows,
    rows: Rows,
    paths: int,
) -> int:
    tilts, arrivals = np.ones((len(ends), 2, law.factors.shape[1])), np.empty((len(ends), 0))
    moved, weights = 0, np.empty(law.factors.shape[1])
    for _ in range(paths):
        excitation, stretch = first.copy(), 0
        rows.times[0], rows.bids[0], rows.spreads[0] = 0.0, 0, book.spreads[0]
        rows.sizes[0, 0], rows.sizes[0, 1] = book.sizes[0, 0], book.sizes[0, 1]
        for _ in range(_MOST_CHANGES // _ROOM):
            count, stretch = draw_changes(
                rng, law, marks, ends, periods, tilts, arrivals, excitation, stretch, rows, weights
            )
            has_moved = False
            for row in range(1, count + 1):
                has_moved |= rows.bids[row] != 0 or rows.spreads[row] != book.spreads[0]
            moved += has_moved
            if has_moved or count < _ROOM:
                break
            rows.times[0] = rows.times[count]
            rows.sizes[0, 0], rows.sizes[0, 1] = rows.sizes[count, 0], rows.sizes[count, 1]
    return moved


def _rows(count: int) -> Rows:
    prices = np.zeros(count, np.int64), np.zeros(count, np.int64)
    return Rows(
        np.zeros(count), *prices, np.zeros((count, 2)), np.zeros(count, np.int8), np.zeros(count, np.int32)
    )


def chance_of_move(
    state: State,
    values: Floats,
    moment: Moments,
    book: tuple[int, float, float],
    books: Days,
    within: float,
    paths: int,
    rng: np.random.Generator,
) -> float:
    """The share of paths on which a best price moves within so many seconds of `moment`.

    `values` are those of the state's last draw, and `book` is the spread in ticks and the sizes (ask, bid).
    """
    structure, now = state.structure, moment.times[0]
    ends = np.append(moment.edges[(moment.edges > now) & (moment.edges < now + within)], now + within)
    periods, ends = moment.periods[np.searchsorted(moment.edges, ends)], ends - now
    excitation = np.stack([state.excitation(now, regime)[-1] for regime in (TIGHT, WIDE)], axis=1).copy()
    if structure.scheme != MOVES:
        median_size = structure.terms.median_size
        assert median_size is not None
        marks, first = marks_of(books, median_size), _rows(1)
        first.spreads[0], first.sizes[0] = book[0], np.nan_to_num(book[1:], nan=median_size)
        law, flat = law_of(structure, values, marks), excitation.reshape(len(excitation), -1)
        return (
            _flow_paths_that_move(rng, law, marks, ends, periods, flat, first, _rows(_ROOM + 1), paths)
            / paths
        )

    chain = chain_for(books, structure)
    level = 0 if chain is None else int(moment.features[0, 0]) + TOP_LEVEL
    stretches = ends, periods, np.ones(len(ends), bool), np.ones((len(ends), 2, 4)), np.empty((len(ends), 0))
    fading = excitation.copy()
    process, moved = thinning_process(structure, values, chain, fading), 0
    times, kinds, levels = np.empty(_ROOM), np.empty(_ROOM, np.int8), np.empty(_ROOM, np.int8)
    for _ in range(paths):
        fading[:] = excitation
        place, count, has_moved = (0, book[0], level, 0.0), _ROOM, False
        while count == _ROOM and not has_moved:
            count, place = thin(rng, stretches, *process, place, times, kinds, levels)
            has_moved = bool((kinds[:count] != LEVEL_CHANGE).any())
        moved += has_moved
    return moved / paths
