"""One day cut into rows: spans of time in one state, each of which may end in an event.

Rows end at every change, and at some marks with no event. A mark on the time of a change comes just before
it. Two more rows follow: one ends at the horizon, and the last is endless and unobserved.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.model.cells import LANES, UNOBSERVED
from bayeshawkes.model.observation import changes_of, feature_paths, moves_among, user_sources
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.codes import NO_EVENT, Codes

_LARGEST_KEY = 2**62


class Rows(NamedTuple):
    """A day's rows."""

    ends: Floats  # of all but the last two
    codes: Ints
    tables: Codes | None = None  # none where the codes are narrow


def _inserted(values: np.ndarray, places: Ints, added: Any) -> np.ndarray:
    """As numpy.insert, with no copy where there is nothing to insert."""
    return np.insert(values, places, added) if len(places) else values


def _with_moments(marks: Floats, moments: Iterable[Floats], times: Floats, horizon: float) -> Floats:
    """The marks, and those of some moments at which no change ends a row already."""
    for own in moments:
        if own is not times:
            marks = np.union1d(marks, np.setdiff1d(own[own < horizon], times))
    return marks


def _regimes(day: Day, wide: Bools, places: Ints, ends: Floats) -> Ints:
    """Each row's regime."""
    by_change = wide.view(np.uint8)
    regimes = np.append(_inserted(by_change, places, by_change[places]), np.uint8(UNOBSERVED))
    for begin, end in day.unobserved:
        regimes[np.searchsorted(ends, begin, "right") : np.searchsorted(ends, end) + 1] = UNOBSERVED
    return regimes


def narrow_rows(day: Day, structure: Structure, marks: Floats) -> Rows:
    """The rows in narrow codes."""
    paths = feature_paths(day, structure)
    marks = _with_moments(marks, (path.times for path in paths), day.times, day.horizon)
    places = np.searchsorted(day.times, marks)
    ends = _inserted(day.times, places, marks)
    codes = _regimes(day, day.spreads > 1, places, ends)
    for path in paths:  # the imbalance, if any
        codes[:-1] += 3 * path.numbers[np.searchsorted(path.times, np.append(ends, day.horizon))].astype(
            np.uint8
        )
    codes *= 5
    kinds = np.minimum(day.kinds.view(np.uint8), np.uint8(NO_EVENT))  # as a byte, `other` is 255
    codes[:-2] += _inserted(kinds, places, NO_EVENT)
    codes[-2:] += NO_EVENT
    return Rows(ends, codes)


def _numbered(columns: Iterable[Ints]) -> tuple[Ints, Ints]:
    """A number for each distinct combination of some columns of counts, and one row that has each number."""
    key, size = np.zeros(1, np.int64), 1
    for column in columns:
        width = int(column.max()) + 1
        if size * width > _LARGEST_KEY:
            key, distinct = pd.factorize(key)
            size = len(distinct)
        key, size = key * width + column, size * width
    numbers, distinct = pd.factorize(key)
    examples = np.empty(len(distinct), np.int64)
    examples[numbers] = np.arange(len(numbers))
    return numbers.astype(np.uint32), examples


def general_rows(
    day: Day, structure: Structure, marks: Floats, breaks: Floats, shares: Floats | None
) -> Rows:
    """The rows with tables of their own. No state reaches across one of the `breaks`.

    With `shares` from `move_shares`, only the paper's events are scored.
    """
    scheme, layout = structure.scheme, structure.layout
    changes = changes_of(day, structure) if shares is None else moves_among(day, changes_of(day, structure))
    paths, sources = feature_paths(day, structure), user_sources(day, structure)
    marks = _with_moments(marks, [*(path.times for path in paths), *sources], changes.times, day.horizon)
    places = np.searchsorted(changes.times, marks)
    ends = _inserted(changes.times, places, marks)

    regimes = _regimes(day, changes.wide, places, ends)
    stretches = np.zeros(len(regimes), np.int32)
    stretches[np.searchsorted(ends, breaks) + 1] = 1
    # What changes at a row's end counts from the next row on, so nothing acts on its own stamp.
    numbers = [path.numbers[np.r_[0, np.searchsorted(path.times, ends, "right"), 0]] for path in paths]
    for path, own in zip(paths, numbers, strict=True):
        own[0] = path.numbers[np.searchsorted(path.times, 0.0)]
        # The row between a mark and a change at the same time is still before that change.
        instants = np.flatnonzero(ends[1:] == ends[:-1]) + 1
        own[instants] = own[instants - 1]
    states, in_state = _numbered([stretches.cumsum(), regimes, *numbers])

    kinds = np.append(_inserted(changes.kinds, places, OTHER), np.full(2, OTHER, np.int8))
    fired = np.append(_inserted(changes.fired, places, 0), np.zeros(2, np.uint16))
    arrivals = [
        np.bincount(np.searchsorted(ends, times[times < day.horizon], "right") - 1, minlength=len(kinds))
        for times in sources
    ]
    codes, with_code = _numbered([states, kinds - OTHER, fired, *arrivals])

    impulses = np.zeros((len(with_code), layout.groups * LANES))
    impulses[:, : len(scheme.kinds)] = fired[with_code, None] >> np.arange(len(scheme.kinds)) & 1
    for source, counts in enumerate(arrivals, len(scheme.kinds)):
        impulses[:, source] = counts[with_code]
    features = [path.table[own[in_state]] for path, own in zip(paths, numbers, strict=True)]
    gates = (regimes[in_state, None] == scheme.cell_regimes).astype(float)
    if shares is not None:
        gates *= shares[numbers[0][in_state]]
    tables = Codes(
        states=states[with_code].astype(np.int64),
        kinds=kinds[with_code].astype(np.int64),
        cells=scheme.cell_numbers[regimes[with_code], kinds[with_code]],
        impulses=impulses.reshape(-1, layout.groups, LANES).swapaxes(0, 1).copy(),
        regimes=regimes[in_state].astype(np.int64),
        features=np.hstack([np.empty((len(in_state), 0)), *features]),
        gates=np.tile(gates, 2),
    )
    return Rows(ends, codes, tables)
