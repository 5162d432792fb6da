"""Intensities and compensators along one day, at any times."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.day import Day, Days, seconds_into
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.model.cells import LANES, TIGHT, WIDE
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.codes import PERIOD
from bayeshawkes.process.kernels.memory import trace_memories
from bayeshawkes.process.rates import rates_of
from bayeshawkes.process.timeline import Timeline, timeline_of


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


def _memories(timeline: Timeline, decays: Floats) -> Floats:
    """R just after each row's beginning, as [timescale, row, source]."""
    tables, codes = timeline.tables, timeline.codes[:-1]
    groups = len(tables.impulses)
    traces = np.zeros((len(decays), len(codes) + 1, groups, LANES))
    for group, impulses in enumerate(tables.impulses):
        rows = timeline.durations[:-1], codes, tables.states, impulses
        slots = np.arange(1, len(codes) + 1, dtype=np.uint32) * np.uint32(groups) + np.uint32(group)
        for k, decay in enumerate(decays):
            unused = np.zeros((1, len(tables.regimes), LANES))
            trace_memories(*rows, decay, 0.0, slots, traces[k], 0, unused, False)
    traces[:, 1:] += tables.impulses.swapaxes(0, 1)[codes]
    return traces.reshape(len(decays), len(codes) + 1, -1)


class Trajectory:
    """One day's state under given parameters. Arrays end in an axis for the kind of event.

    Row i of the timeline runs from begins[i] to ends[i]. memories[side][timescale, i] holds R just after
    its beginning, so any later moment in the row follows by decay alone.
    """

    def __init__(self, timeline: Timeline, structure: Structure, values: Floats) -> None:
        tables, codes = timeline.tables, timeline.codes[:-1]  # less the endless last row
        self.scheme, self.rates = structure.scheme, rates_of(structure, values)
        self.ends = timeline.ends[:-1]
        self.begins = np.append(0.0, self.ends[:-1])
        self.periods = timeline.per_row(PERIOD)[:-1]
        self.kinds, self.states = tables.kinds[codes], tables.states[codes]
        self.regimes = tables.regimes[self.states]
        gates = self.scheme.by_kind(tables.gates.reshape(len(tables.gates), 2, -1), axis=1)
        self.factors = (gates * self.rates.factors(tables.features)).sum(axis=1)  # [state, kind]; 0 if closed
        ask_decays, bid_decays = structure.cells(values).decays
        ask = _memories(timeline, ask_decays)
        self.memories = (
            ask,
            ask if np.array_equal(ask_decays, bid_decays) else _memories(timeline, bid_decays),
        )

    def rows_before(self, times: Floats) -> np.ndarray:
        """The row that holds each time, leaving out an event at that very time."""
        rows = np.searchsorted(self.ends, times)
        # An event on the very edge of a period or a halt has a row of no length, in what follows the edge.
        following = np.minimum(rows + 1, len(self.ends) - 1)
        on_edge = (self.ends[following] == times) & (self.kinds[following] != OTHER)
        return np.where(on_edge, following, rows)

    def rows_after(self, times: Floats) -> np.ndarray:
        """The row that follows each time, so that an event at that very time has happened."""
        return np.minimum(np.searchsorted(self.ends, times, "right"), len(self.ends) - 1)

    def excitation(self, rows: np.ndarray, times: Floats, regime: int) -> Floats:
        """The intensity above baseline in a regime, before any factor, as [time, timescale, kind]."""
        at_begin = np.empty((len(rows), *self.rates.decays.shape))
        for side, by_timescale in enumerate(self.memories):
            kinds = np.flatnonzero(self.scheme.kind_sides == side)
            for k, memories in enumerate(by_timescale):
                at_begin[:, k, kinds] = memories[rows] @ self.rates.jumps[regime, kinds, k].T
        return at_begin * np.exp(-self.rates.decays * (times - self.begins[rows])[:, None, None])

    def _gated(self, rows: np.ndarray, spans: Floats | float, share: Callable[[float], Floats]) -> Floats:
        """The rates in each row's own state, which are zero while unobserved.

        Baselines are multiplied by `spans`, and the memories at each row's beginning by ``share(decay)``.
        """
        by_regime = self.rates.baselines[self.periods[rows]] * np.reshape(spans, (-1, 1, 1))
        for side, by_timescale in enumerate(self.memories):
            kinds = np.flatnonzero(self.scheme.kind_sides == side)
            jumps = self.rates.jumps[:, kinds].transpose(2, 3, 0, 1)  # [timescale, source, regime, kind]
            decays = self.rates.decays[:, kinds[0]]
            by_regime[..., kinds] += sum(
                np.tensordot(memories[rows] * share(decay)[:, None], own, 1)
                for memories, own, decay in zip(by_timescale, jumps, decays, strict=True)
            )
        is_wide = self.regimes[rows, None] == WIDE
        return np.where(is_wide, by_regime[:, WIDE], by_regime[:, TIGHT]) * self.factors[self.states[rows]]

    def intensities(self, times: Floats) -> Floats:
        """Intensities just before `times`, per second."""
        rows = self.rows_before(times)
        spans = times - self.begins[rows]
        return self._gated(rows, 1.0, lambda decay: np.exp(-decay * spans))

    def _integrals(self, rows: np.ndarray, times: Floats) -> Floats:
        spans = times - self.begins[rows]
        return self._gated(rows, spans, lambda decay: -np.expm1(-decay * spans) / decay)

    def row_compensators(self) -> Floats:
        """The integral of each intensity over each row."""
        return self._integrals(np.arange(len(self.ends)), self.ends)

    def compensators(self, times: Floats) -> Floats:
        """The integral of each intensity from the window's start to `times`."""
        before = np.vstack([np.zeros(len(self.scheme.kinds)), self.row_compensators().cumsum(axis=0)])
        rows = self.rows_before(times)
        return before[rows] + self._integrals(rows, times)

    def event_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that end in an event, and its kind."""
        rows = np.flatnonzero(self.kinds != OTHER)
        return rows, self.kinds[rows]


def trajectory_of(day: Days, structure: Structure, values: Floats) -> Trajectory:
    """The trajectory of a single day."""
    return Trajectory(timeline_of(day, structure), structure, values)
