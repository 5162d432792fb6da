"""Intensities and compensators along one day, at any times."""

import numpy as np
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.day import Day, Days, seconds_into
from bayeshawkes.model.cells import KIND_SIDE, TIGHT, WIDE, Cells, by_kind
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.kernels.recursion import trace_memories
from bayeshawkes.process.timeline import (
    CODE_KIND,
    CODE_LEVEL,
    IMPULSE,
    IN_REGIME,
    NO_EVENT,
    PERIOD,
    Timeline,
    timeline_of,
)


def query_seconds(day: Day, times: ArrayLike) -> Floats:
    """Times given as seconds or clock times, as seconds inside the day's window."""
    given = np.atleast_1d(np.asarray(times))
    if given.ndim > 1:
        raise InputError(f"times must be one time or a flat list of them, but its shape is {given.shape}.")
    if given.dtype.kind not in "iuf":
        # As objects, NumPy's own times would turn into counts of nanoseconds.
        listed = given if given.dtype.kind in "mM" else np.atleast_1d(np.asarray(times, dtype=object))
        return np.array([seconds_into(day, time) for time in listed], float)
    for extreme in (given.min(initial=0), given.max(initial=0)):
        seconds_into(day, extreme)
    return given.astype(float)


class Trajectory:
    """One day's state under given parameters. Arrays end in an axis for the kind of event.

    Row i of the timeline runs from begins[i] to ends[i]; `memories` holds R just after its
    beginning, so any later moment in the row follows by decay alone.
    """

    def __init__(self, timeline: Timeline, cells: Cells) -> None:
        self.ends, self.codes = timeline.ends[:-1], timeline.codes[:-1]  # less the endless last row
        self.begins = np.append(0.0, self.ends[:-1])
        self.periods = timeline.per_row(PERIOD)[:-1]
        self.baselines = by_kind(cells.baselines).transpose(2, 0, 1)  # [period, regime, kind]
        self.jumps = by_kind(cells.jumps)  # [regime, kind, timescale, source]
        self.factors = by_kind(cells.factors()).transpose(2, 0, 1)  # [level, regime, kind]
        self.decays = cells.decays[KIND_SIDE].T  # [timescale, kind]
        rows = len(self.ends)
        self.memories = np.zeros((*cells.decays.shape, rows + 1, 4))  # [side, timescale, row, source]
        slots = np.arange(1, rows + 1, dtype=np.uint32)
        for (side, k), decay in np.ndenumerate(cells.decays):
            trace_memories(
                timeline.durations[:-1],
                self.codes,
                decay,
                slots,
                self.memories[side, k : k + 1],
                len(self.factors),
            )
        self.memories[:, :, 1:] += IMPULSE[self.codes]

    def rows_before(self, times: Floats) -> np.ndarray:
        """The row that holds each time, leaving out an event at that very time."""
        rows = np.searchsorted(self.ends, times)
        # An event on the very edge of a period or a halt has a row of no length, in what follows the edge.
        following = np.minimum(rows + 1, len(self.ends) - 1)
        on_edge = (self.ends[following] == times) & (CODE_KIND[self.codes[following]] != NO_EVENT)
        return np.where(on_edge, following, rows)

    def rows_after(self, times: Floats) -> np.ndarray:
        """The row that follows each time, so that an event at that very time has happened."""
        return np.minimum(np.searchsorted(self.ends, times, "right"), len(self.ends) - 1)

    def excitation(self, rows: np.ndarray, times: Floats, regime: int) -> Floats:
        """The intensity above baseline in a regime, as [time, timescale, kind]."""
        at_begin = np.einsum("cks,ckrs->rkc", self.jumps[regime], self.memories[:, :, rows][KIND_SIDE])
        return at_begin * np.exp(-self.decays * (times - self.begins[rows])[:, None, None])

    def _gated(self, rows: np.ndarray, times: Floats) -> tuple[Floats, Floats]:
        """Baselines and excitation in each row's own regime; both are zero while unobserved."""
        inside = IN_REGIME[self.codes[rows], :, None] * self.factors[CODE_LEVEL[self.codes[rows]]]
        baselines = np.einsum("rgc,rgc->rc", inside, self.baselines[self.periods[rows]])
        tight, wide = (inside[:, g, None] * self.excitation(rows, times, g) for g in (TIGHT, WIDE))
        return baselines, tight + wide

    def intensities(self, times: Floats) -> Floats:
        """Intensities just before `times`, per second."""
        baselines, excitation = self._gated(self.rows_before(times), times)
        return baselines + excitation.sum(axis=1)

    def _integrals(self, rows: np.ndarray, times: Floats) -> Floats:
        baselines, excitation = self._gated(rows, self.begins[rows])
        spans = (times - self.begins[rows])[:, None]
        lost = -excitation * np.expm1(-self.decays * spans[:, None])
        return baselines * spans + (lost / self.decays).sum(axis=1)

    def row_compensators(self) -> Floats:
        """The integral of each intensity over each row."""
        return self._integrals(np.arange(len(self.ends)), self.ends)

    def compensators(self, times: Floats) -> Floats:
        """The integral of each intensity from the window's start to `times`."""
        before = np.vstack([np.zeros(4), self.row_compensators().cumsum(axis=0)])
        rows = self.rows_before(times)
        return before[rows] + self._integrals(rows, times)

    def event_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that end in an event, and its kind."""
        rows = np.flatnonzero(CODE_KIND[self.codes] != NO_EVENT)
        return rows, CODE_KIND[self.codes[rows]]


def trajectory_of(day: Days, structure: Structure, values: Floats) -> Trajectory:
    """The trajectory of a single day."""
    return Trajectory(timeline_of(day, structure), structure.cells(values))
