"""The running state: the memories of many sets of values at one moment, live or from a day."""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.day import Day
from bayeshawkes.model.observation import changes_of, user_sources
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.rates import rates_of

_FORGOTTEN = 50.0  # decay times


@kernel(allocates=False)
def remember(memories: Floats, decays: Floats, wait: float, fired: int) -> None:
    """Let memories [decay, source] fade for `wait` seconds, then add one for each bit of `fired`."""
    for i in range(len(decays)):
        kept = math.exp(-decays[i] * wait)
        for source in range(memories.shape[1]):
            memories[i, source] = memories[i, source] * kept + (fired >> min(source, 62) & 1)


@kernel(allocates=False)
def _recall(memories: Floats, decays: Floats, times: Floats, now: float, source: int) -> None:
    """Add to memories at `now` a source's events, back to where each decay has forgotten them."""
    for i in range(len(decays)):
        for event in range(len(times) - 1, -1, -1):
            age = decays[i] * (now - times[event])
            if age > _FORGOTTEN:
                break
            memories[i, source] += math.exp(-age)


@kernel(allocates=False)
def _fill_expected_counts(
    memories: Floats,
    decays: Floats,
    which: Ints,
    baselines: Floats,
    jumps: Floats,
    slopes: Floats,
    features: Floats,
    period: int,
    regime: int,
    wait: float,
    span: float,
    counts: Floats,
) -> None:
    """The integral of each kind's intensity over `span` seconds after `wait`, for one set of values."""
    for kind in range(len(counts)):
        counts[kind] = baselines[period, regime, kind] * span
    for k in range(len(which)):
        last, lasting = -1, 0.0
        for kind in range(len(counts)):
            own = which[k, kind]
            if own != last:
                last, decay = own, decays[own]
                lasting = -math.exp(-decay * wait) * math.expm1(-decay * span) / decay
            for source in range(memories.shape[1]):
                counts[kind] += jumps[regime, kind, k, source] * memories[own, source] * lasting
    for kind in range(len(counts)):
        exponent = 0.0
        for feature in range(len(features)):
            exponent += slopes[regime, kind, feature] * features[feature]
        counts[kind] *= math.exp(exponent)


class State:
    """Memories [distinct decay, source] for values [draw, parameter], as of `time`."""

    def __init__(self, structure: Structure, values: Floats) -> None:
        self.structure, self.rates = structure, rates_of(structure, values)
        self.decays, which = np.unique(self.rates.decays, return_inverse=True)
        self._which = which.reshape(self.rates.decays.shape)  # [draw, timescale, kind]
        self.time, self.memories = 0.0, np.zeros((len(self.decays), self.rates.jumps.shape[-1]))
        last = self.rates.of_draw(-1)
        self._last_draw = self.decays, self._which[-1], last.baselines, last.jumps, last.slopes

    def add(self, time: float, fired: int) -> None:
        """Move on to a change at `time`, which has a bit for each source that it fires."""
        remember(self.memories, self.decays, time - self.time, fired)
        self.time = time

    def copy(self) -> "State":
        """The same state, with memories of its own."""
        twin = object.__new__(State)
        twin.__dict__ = self.__dict__.copy()
        twin.memories = self.memories.copy()
        return twin

    def expected_counts(self, time: float, span: float, period: int, regime: int, features: Floats) -> Floats:
        """The integral of each intensity under the last draw, over `span` seconds from a later `time`."""
        counts = np.empty(len(self.structure.scheme.kinds))
        _fill_expected_counts(
            self.memories, *self._last_draw, features, period, regime, time - self.time, span, counts
        )
        return counts

    def catch_up(self, day: Day, time: float) -> None:
        """Take the memories that a day has at `time`, with a change at that very time."""
        changes = changes_of(day, self.structure)
        own = [
            changes.times[changes.fired >> source & 1 == 1]
            for source in range(len(self.structure.scheme.kinds))
        ]
        self.time, self.memories[:] = time, 0
        for source, times in enumerate(own + user_sources(day, self.structure)):
            _recall(self.memories, self.decays, times[times <= time], time, source)

    def excitation(self, time: float, regime: int) -> Floats:
        """The intensity above baseline at a later `time`, before any factor, as [draw, timescale, kind]."""
        heights = np.einsum("dcks,dkcs->dkc", self.rates.jumps[:, regime], self.memories[self._which])
        return heights * np.exp(-self.rates.decays * (time - self.time))
