"""What plain numbers in a column of times are: a count from midnight, or a clock without its colons."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.market.feed import PACKED_TIME, differs

_DIGITS = (0, 3, 6, 9)  # that follow the seconds
_UNITS = dict(zip(_DIGITS, ("s", "ms", "us", "ns"), strict=True))
_PACKED_DAY = 240_000
_SECONDS_A_DAY = 86_400
_MOST_SECONDS = 30 * _SECONDS_A_DAY
# As a packed time this is 06:00. Below it the two readings are the small hours and a trading day.
_FIRST_DOUBTFUL = 60_000


class Form(NamedTuple):
    """One reading of the numbers."""

    packed: bool  # as HHMMSS
    digits: int  # of a second's fraction, which stand before any decimal point

    @property
    def unit(self) -> str:
        """Its name as the option time_unit."""
        return PACKED_TIME if self.packed else _UNITS[self.digits]


def is_clock(whole: np.ndarray) -> np.ndarray:
    """Whether each whole number can be HHMMSS."""
    return (whole >= 0) & (whole < _PACKED_DAY) & (whole // 100 % 100 < 60) & (whole % 100 < 60)


@dataclass
class CountedTimes:
    """The evidence from a file's numbers. Seeing a row twice changes nothing."""

    first: float
    padded: bool  # with a zero in front, as only a clock is
    largest: float = 0.0
    fractional: bool = False
    # By the digits that follow the seconds: the distinct HHMMSS, for as long as all can be that.
    clocks: dict[int, np.ndarray] = field(default_factory=lambda: dict.fromkeys(_DIGITS, np.empty(0)))

    def see(self, values: Floats) -> None:
        """Take in more numbers."""
        self.largest = max(self.largest, float(values.max()))
        self.fractional = self.fractional or bool((values % 1).any())
        for digits in list(self.clocks):
            whole = np.floor(values / 10**digits)
            whole = whole[differs(whole)]
            if is_clock(whole).all():
                self.clocks[digits] = np.union1d(self.clocks[digits], whole)
            else:
                del self.clocks[digits]

    @property
    def digits(self) -> int:
        """The fewest that keep the numbers within a day."""
        return next((digits for digits in _DIGITS if self.largest < _PACKED_DAY * 10**digits), _DIGITS[-1])

    def _skips_like_a_clock(self) -> bool:
        """Whether so many numbers avoid 60 to 99 that no count would."""
        seen = self.clocks[self.digits]
        return len(seen) >= 30 and len(np.unique(seen % 100)) >= 10 and len(np.unique(seen // 100)) >= 3

    def forms(self) -> list[Form]:
        """The plausible readings."""
        digits = self.digits
        packed = [Form(True, digits)] if digits in self.clocks else []
        if packed and (self.padded or self._skips_like_a_clock()):
            return packed
        if packed and not digits and self.first >= _FIRST_DOUBTFUL:
            return [Form(False, 0), *packed] if self.first < _SECONDS_A_DAY else packed
        finer = Form(False, max(digits, 3))
        fits_in_a_day = not self.fractional and self.largest <= _SECONDS_A_DAY * 10**finer.digits
        counted = [finer] if fits_in_a_day else []
        if self.first > 2 * _SECONDS_A_DAY:
            return counted + packed
        return counted + packed if counted and self.largest > _MOST_SECONDS else [Form(False, 0)]
