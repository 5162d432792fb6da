"""The clock's true step, which float noise or a constant offset can hide."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Ints
from bayeshawkes.market.feed import SECOND, Block, Feed, ReadAgainError, differs, exact_step

_MILLISECOND = SECOND // 1000
# By step, the nanoseconds over which noise may scatter the stamps. R's text is up to a microsecond
# short, and a day number in a float is up to ten off.
_NOISE = {10**3: 500, 10**4: 3000, 10**5: 3000, **dict.fromkeys((10**6, 10**7, 10**8, 10**9), 25_000)}
_LITTLE_NOISE = 3000
_MANY = 50  # stamps; fewer can show only a millisecond clock, and only through little noise
_CHANCE = 1e-6


class Grid(NamedTuple):
    """The moments offset + k * step in nanoseconds, and how early a stamp may be and still count as one."""

    step: int
    offset: int = 0
    slack: int | None = None  # None where the stamps are on the grid already

    def snap(self, stamps: Ints) -> Ints:
        """The stamps, on the grid."""
        if self.slack is None:
            return stamps
        return (stamps - self.offset + self.slack) // self.step * self.step + self.offset


class Scatter:
    """How a file's stamps lie around each power of ten."""

    def __init__(self) -> None:
        self.exact = SECOND
        self.origin: int | None = None
        self.sample: Ints = np.empty(0, np.int64)
        self.ranges = dict.fromkeys(_NOISE, (0, 0))  # of the stamps' distance from origin + k * step

    def see(self, stamps: Ints) -> None:
        """Take in more stamps."""
        if not len(stamps):
            return
        self.exact = exact_step(stamps, self.exact)
        self.origin = int(stamps[0]) if self.origin is None else self.origin
        if len(self.sample) < 20 * _MANY:
            self.sample = np.union1d(self.sample, stamps[differs(stamps)][: 20 * _MANY])
        for step, (low, high) in list(self.ranges.items()):
            if step > self.exact:
                distances = (stamps - self.origin + step // 2) % step - step // 2
                low, high = self.ranges[step] = (
                    min(low, int(distances.min())),
                    max(high, int(distances.max())),
                )
                if high - low > _NOISE[step]:
                    del self.ranges[step]

    def grid(self) -> Grid:
        """The coarsest grid on which the stamps cannot lie by chance."""
        for step, (low, high) in sorted(self.ranges.items(), reverse=True):
            if step <= self.exact or self.origin is None:
                break
            offset = (self.origin + (low + high) // 2 + step // 2) % step - step // 2
            grid = Grid(
                step, offset * (abs(offset) > min(_NOISE[step], _LITTLE_NOISE + high - low) // 2), step // 2
            )
            count = len(np.unique(grid.snap(self.sample)))
            # Noise keeps equal stamps equal, so two that would merge speak for a finer clock.
            telling = step == _MILLISECOND and high - low <= _LITTLE_NOISE and 3 <= count == len(self.sample)
            if (telling or count >= _MANY) and ((high - low + self.exact) / step) ** (count - 1) < _CHANCE:
                return grid if high > low else Grid(step)
        return Grid(self.exact)


def on_the_clock(blocks: Iterable[Block], feed: Feed, stated: float | None, ties: str) -> Iterator[Block]:
    """Ordered rows with their times on the clock's grid and never falling; "stamp" keeps each row's own.

    `stated` is the step in seconds, if the user gave it. After the last row `feed.step` holds the step.
    """
    grid, scatter = feed.learnt.get("grid"), Scatter()
    if stated is not None:
        step = max(round(stated * SECOND), 1)
        grid = Grid(step, 0, min(step // 4, max(_NOISE.values())))
    snap = (grid or Grid(1)).snap
    for block in blocks:
        if grid is None:
            scatter.see(block["time"][~block["snapshot"]] if "snapshot" in block else block["time"])
        if "kind" in block and stated is None and ties != "spread":
            yield block  # a list of events without ties holds exact times
            continue
        stamps = snap(block["time"])
        yield block | {
            "stamp": stamps,
            "time": snap(block["time"] + block["late"]) if "late" in block else stamps,
        }
    if grid is None and (grid := scatter.grid()).slack is not None:
        feed.learnt["grid"] = grid
        raise ReadAgainError
    feed.step, feed.offset = grid.step, grid.offset
    if feed.step >= SECOND:
        feed.note(
            "the times are in whole seconds, so a decay faster than a few seconds cannot be measured. "
            "Use data with finer stamps, or check time_unit=."
        )
