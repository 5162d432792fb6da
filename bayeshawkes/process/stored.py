"""The design of held decays, computed once, so that a likelihood is one product with it."""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.model.structure import Part
from bayeshawkes.process.codes import BLOCK_ROWS, DAY_NUMBER, FIRST, PERIOD
from bayeshawkes.process.design import Design
from bayeshawkes.process.timeline import Timeline


class Stored(NamedTuple):
    """What `score_stored` reads. A run is some consecutive events of one cell, in one stretch."""

    memories: Floats  # [layer, event, source]
    runs: Ints  # [run, column of a place]
    run_sums: Floats  # [run, (log gate, features)], summed over its events
    integrals: Floats  # [state, layer, source]
    places: Ints  # [state, column of a place]; its block is one of those in its stretch
    seconds: Floats  # [state]
    gates: Floats  # [state, cell]
    features: Floats  # [state, feature]


def _places(timeline: Timeline, rows: Ints) -> Ints:
    """The block, day and period of each of `rows`."""
    blocks = np.searchsorted(timeline.blocks[:, FIRST], rows, "right") - 1
    return np.column_stack([blocks, timeline.blocks[blocks][:, [DAY_NUMBER, PERIOD]]])


def _runs(design: Design) -> tuple[Ints, Floats]:
    timeline, tables, periods = design.timeline, design.timeline.tables, design.layout.periods
    rows = np.empty(design.count + 1, np.int64)
    rows[design.slots] = np.arange(len(design.slots))
    rows = rows[:-1]
    cells = np.repeat(np.arange(len(design.edges) - 1) // periods, np.diff(design.edges))
    stretches = np.searchsorted(timeline.stretch_firsts, rows, "right")
    apart = np.diff(stretches, prepend=-1).astype(bool) | np.diff(cells, prepend=-1).astype(bool)
    apart[::BLOCK_ROWS] = True
    firsts = np.flatnonzero(apart)
    stops = np.append(firsts[1:], design.count)[: len(firsts)]
    codes = timeline.codes[rows]
    states = tables.states[codes]
    by_event = np.column_stack([np.log(tables.gates[states, tables.cells[codes]]), tables.features[states]])
    runs = np.column_stack([_places(timeline, rows[firsts]), cells[firsts], firsts, stops])
    return runs, np.add.reduceat(by_event, firsts)


def _stored(timeline: Timeline, part: Part, decays: Floats) -> Stored:
    design, tables = Design(timeline, part, held=True), timeline.tables
    memories, integrals = design.traced(decays)
    examples = np.empty(len(tables.regimes), np.int64)
    examples[tables.states[timeline.codes]] = np.arange(len(timeline.codes))
    # The endless last row's state is closed. It stays, so that the last place has the last day.
    states = np.append(design.states, tables.states[timeline.codes[-1]])
    stored = Stored(
        memories,
        *_runs(design),
        integrals=np.concatenate([integrals, np.zeros((1, *integrals.shape[1:]))]),
        places=_places(timeline, examples[states]),
        seconds=timeline.seconds(part.layout.periods).sum(axis=0)[states],
        gates=tables.gates[np.ix_(states, part.cells)],
        features=tables.features[states],
    )
    return Stored._make(map(np.ascontiguousarray, stored))


def stored_design(timeline: Timeline, part: Part, decays: tuple[float, ...]) -> Stored:
    """A part's design on a timeline that is not narrow."""
    if (key := (Stored, part.cells, decays)) not in timeline.derived:
        timeline.derived[key] = _stored(timeline, part, np.array(decays))
    return timeline.derived[key]
