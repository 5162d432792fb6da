"""The running state: the memories of many sets of values at one moment, live or from a day."""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.day import Day
from bayeshawkes.model.cells import CELL_KIND, CELL_REGIME, KIND_SIDE, Cells

_FORGOTTEN = 50.0  # decay times


@kernel()
def remember(memories: Floats, decays: Floats, wait: float, kind: int) -> None:
    """Let memories [decay, source] fade for `wait` seconds, then add an event of `kind` if it is one."""
    for i in range(len(decays)):
        kept = math.exp(-decays[i] * wait)
        for source in range(4):
            memories[i, source] = memories[i, source] * kept + (source == kind)


@kernel()
def _recall(
    memories: Floats, decays: Floats, times: Floats, kinds: Ints, first: int, stop: int, now: float
) -> None:
    """Add to memories at `now` the events from `first` to `stop`, back to where each has forgotten them."""
    for i in range(len(decays)):
        for event in range(stop - 1, first - 1, -1):
            age = decays[i] * (now - times[event])
            if age > _FORGOTTEN:
                break
            if kinds[event] >= 0:
                memories[i, kinds[event]] += math.exp(-age)


@kernel(allocates=False)
def _expected_count(
    memories: Floats, jumps: Floats, decays: Floats, regime: int, kind: int, wait: float, span: float
) -> float:
    """The integral of one kind's excitation under the last draw, over `span` seconds after `wait`."""
    timescales, total = decays.shape[1], 0.0
    first = len(memories) - (2 - KIND_SIDE[kind]) * timescales
    for k in range(timescales):
        decay, height = decays[-1, k, kind], 0.0
        for source in range(4):
            height += jumps[-1, regime, kind, k, source] * memories[first + k, source]
        total -= height * math.exp(-decay * wait) * math.expm1(-decay * span) / decay
    return total


@kernel(allocates=False)
def _expected_counts(
    memories: Floats,
    jumps: Floats,
    decays: Floats,
    baselines: Floats,
    factors: Floats,
    period: int,
    regime: int,
    level: int,
    wait: float,
    span: float,
) -> tuple[float, float, float, float]:
    def count(kind: int) -> float:
        excited = _expected_count(memories, jumps, decays, regime, kind, wait, span)
        return (baselines[-1, period, regime, kind] * span + excited) * factors[-1, level, regime, kind]

    return count(0), count(1), count(2), count(3)


class State:
    """Memories for cells [draw, side, ...], as of `time`. The other arrays end in an axis for the kind."""

    def __init__(self, cells: Cells) -> None:
        def by_kind(values: Floats) -> Floats:
            arranged = np.zeros((len(values), 2, 4, *values.shape[3:]))
            arranged[:, CELL_REGIME[None, :], CELL_KIND] = values
            return arranged

        self.baselines = by_kind(cells.baselines).transpose(0, 3, 1, 2).copy()  # [draw, period, regime, kind]
        self.factors = by_kind(cells.factors()).transpose(0, 3, 1, 2).copy()  # [draw, level, regime, kind]
        self.decays = cells.decays[:, KIND_SIDE].swapaxes(1, 2).copy()  # [draw, timescale, kind]
        self._jumps, self._shape = by_kind(cells.jumps), (*cells.decays.shape, 4)
        self._flat_decays = cells.decays.flatten()
        self.time, self.memories = 0.0, np.zeros((cells.decays.size, 4))

    def add(self, time: float, kind: int) -> None:
        """Move on to a change at `time`."""
        remember(self.memories, self._flat_decays, time - self.time, kind)
        self.time = time

    def copy(self) -> "State":
        """The same state, with memories of its own."""
        twin = object.__new__(State)
        twin.__dict__.update(self.__dict__, memories=self.memories.copy())
        return twin

    def expected_counts(
        self, time: float, span: float, period: int, regime: int, level: int
    ) -> tuple[float, float, float, float]:
        """The integral of each intensity under the last draw, over `span` seconds from a later `time`."""
        arrays = self.memories, self._jumps, self.decays, self.baselines, self.factors
        return _expected_counts(*arrays, period, regime, level, time - self.time, span)

    def catch_up(self, day: Day, time: float) -> None:
        """Move on to `time` through a day's changes, one at that very time included."""
        first = int(np.searchsorted(day.times, self.time, "right")) if self.memories.any() else 0
        self.add(time, -1)
        stop = int(np.searchsorted(day.times, time, "right"))
        _recall(self.memories, self._flat_decays, day.times, day.kinds, first, stop, time)

    def excitation(self, time: float, regime: int) -> Floats:
        """The intensity above baseline at a later `time`, before any factor, as [draw, timescale, kind]."""
        memories = self.memories.reshape(self._shape)[:, KIND_SIDE]
        heights = np.einsum("dcks,dcks->dkc", self._jumps[:, regime], memories)
        return heights * np.exp(-self.decays * (time - self.time))
