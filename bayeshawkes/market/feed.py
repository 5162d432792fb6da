"""What every reader takes and gives: the options, blocks of rows, and facts about the feed."""

import codecs
import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Ints
from bayeshawkes.base.errors import InputError, check_choice, check_count, check_number
from bayeshawkes.events.clock import Clock

NEW_YORK = "America/New_York"
SECOND = 10**9
HOUR = 3600 * SECOND
NANOS_A_DAY = 24 * HOUR
TIME_UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1, "days": NANOS_A_DAY}

_LONGEST_SHIFT = 366 * 86_400  # seconds
PACKED_TIME = "hhmmss"  # the time unit of a clock written without its colons
AUTO = "auto"  # keep the book where the data have one
EMPTY, UNCHANGED = "empty", "unchanged"  # what a blank side can mean
AGGRESSOR, RESTING, INFER = "aggressor", "resting", "infer"  # what the trades' sides can name
CORRECTIONS = (
    "round_lot",
    "trade_shift",
    "trade_sides",
    "trade_price_scale",
    "trade_size_scale",
    "trade_copies",
)

# Arrays of one length. Always "line" (the place in the file) and "time" (integer nanoseconds). Quotes have
# "bid" and "ask" (NaN for an empty side), and may have "bid_size", "ask_size", "halted", "snapshot",
# "suspect" (the feed doubts its own book) and "rows" (the file's rows behind each quote).
# Event lists have "kind" and may have "spread". Either may have
# "day" and "sequence". Trades have "price", "size" and "side" (the aggressor's; 0 where unknown), and
# may have "hidden", "off_exchange", "void" (no trade, or one that another row holds) and "unsure" (hidden
# unless a queue falls with it). Among them, rows marked "removal" are size that left a resting order of
# that side, which "joined" its queue at that time.
QUOTE_FLAGS = ("halted", "snapshot", "suspect")
TRADE_FLAGS = ("hidden", "off_exchange", "void", "unsure")
Block: TypeAlias = dict[str, np.ndarray]
Columns: TypeAlias = Mapping[str, str | int | None] | Sequence[str | int] | str


def take(block: Block, index: Any) -> Block:
    """The rows of `block` that a slice, mask or list of positions picks."""
    return {name: values[index] for name, values in block.items()}


def join(blocks: Iterable[Block]) -> Block:
    """One block of all the rows, in order."""
    parts = list(blocks)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def differs(*arrays: np.ndarray) -> np.ndarray:
    """Whether each row differs from the one before in any of the arrays; the first row does."""
    changed = np.zeros(len(arrays[0]), bool)
    changed[:1] = True
    for values in arrays:
        changed[1:] |= values[1:] != values[:-1]
    return changed


def held(values: np.ndarray, written: np.ndarray, before: Any) -> np.ndarray:
    """At each row, the last value that was written; `before` until there is one."""
    return np.append(before, values).take(np.maximum.accumulate(written * np.arange(1, len(values) + 1)))


def stretches(starts: np.ndarray) -> Iterator[slice]:
    """The slices that begin wherever `starts` is true."""
    edges = np.flatnonzero(starts).tolist()
    return map(slice, edges, [*edges[1:], len(starts)])


def zone_name(zone: str | dt.tzinfo) -> str:
    """The name under which a time zone is saved and found again."""
    try:
        name = str(pd.Timestamp(0, tz=zone).tz)
        pd.Timestamp(0, tz=name)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f"Unknown time zone {zone!r}. Give timezone= a name such as 'America/New_York' or 'UTC'."
        ) from None
    return name


@dataclass
class Options:
    """How to read a file; `read_quotes` describes each field."""

    format: str | None = None
    columns: Columns | None = None
    symbol: str | None = None
    venue: str | None = None
    timezone: str | None = None
    time_unit: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    blanks: str | None = None
    book: bool | str = False
    trades: Any = None
    of_trades: bool = False  # this pass over the input is for its trades
    round_lot: float | None = None
    trade_shift: float | None = None
    trade_sides: str | None = None
    trade_price_scale: float | None = None
    trade_size_scale: float | None = None
    trade_copies: int | None = None

    def __post_init__(self) -> None:
        choices = {"time_unit": (*TIME_UNITS, PACKED_TIME), "decimal": ".,", "blanks": (UNCHANGED, EMPTY)}
        for name, valid in (choices | {"trade_sides": (AGGRESSOR, RESTING, INFER)}).items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), valid)
        if self.book not in (True, False, AUTO):
            raise InputError(f"book must be True, False or '{AUTO}', not {self.book!r}.")
        self._check_corrections()
        self.book = self.trades is not None or bool(self.corrections) or self.book
        if self.timezone is not None:
            self.timezone = zone_name(self.timezone)
        try:
            "".encode(codecs.lookup("utf-8" if self.encoding is None else self.encoding).name)
        except (LookupError, TypeError):
            raise InputError(
                f"Unknown encoding {self.encoding!r}. Give encoding= a name such as 'utf-8' or 'cp1251'."
            ) from None

    def _check_corrections(self) -> None:
        for name in ("round_lot", "trade_price_scale", "trade_size_scale"):
            if getattr(self, name) is not None:
                setattr(self, name, check_number(name, getattr(self, name), above=0))
        if self.trade_copies is not None:
            self.trade_copies = check_count("trade_copies", self.trade_copies)
        if self.trade_shift is not None:
            self.trade_shift = check_number("trade_shift", self.trade_shift)
            if abs(self.trade_shift) > _LONGEST_SHIFT:
                raise InputError(f"trade_shift is in seconds, and {self.trade_shift:g} is over a year.")

    @property
    def corrections(self) -> dict[str, Any]:
        """The corrections of sizes and trades that the user asked for."""
        values = {name: getattr(self, name) for name in CORRECTIONS}
        return {name: value for name, value in values.items() if value is not None}


class Hours(NamedTuple):
    """An exchange's zone, and the window that is read unless another is given."""

    zone: str
    start: int  # nanoseconds after midnight
    end: int


US_EQUITY_HOURS = Hours(NEW_YORK, 10 * HOUR, 15 * HOUR + HOUR // 2)


class NoTradesError(InputError):
    """An input without trades, which is no fault where they were only looked for."""


class ReadAgainError(Exception):
    """Later rows overturn what earlier ones were read with. `Feed.learnt` holds what is now known."""


@dataclass
class Feed:
    """Facts about one input. Its reader sets the clock's by the first block, and the rest by the last."""

    source: str = ""
    format: str = "table"
    symbol: str = ""
    dated: bool = False
    zone: str | None = None  # in which windows and dates are meant
    utc_by_default: bool = False  # `zone` is UTC only because the stamps are
    shifting_offset: bool = False  # `zone` is only the first row's UTC offset, and others differ
    counted: bool = False  # times are plain numbers with no date
    hours: Hours | None = None
    blanks: str | None = None  # what a blank side means, once that is known
    step: int = SECOND  # of the clock, in nanoseconds
    offset: int = 0  # of the clock's ticks from whole steps
    simulated: bool = False
    consolidated: bool = False  # the best of several venues
    missing_orders: int = 0  # cancels of orders that a rebuilt book never held
    corrections: dict[str, Any] = field(default_factory=dict)  # the user's, of sizes and trades
    notes: list[str] = field(default_factory=list)
    learnt: dict[str, Any] = field(default_factory=dict)  # evidence, which outlasts one pass over the file
    _taken: dict[str, Any] = field(default_factory=dict)

    def take(self, question: str, answer: Any) -> Any:
        """Read on with `answer`. If this pass has used another, the file is read again from its start."""
        if self._taken.setdefault(question, answer) != answer:
            raise ReadAgainError
        return answer

    def taken(self, question: str) -> Any:
        """The answer that this pass has used, if any."""
        return self._taken.get(question)

    def labelled(self, text: str) -> str:
        """A warning with the name of its file."""
        return f"{self.source}: {text}" if self.source else text[0].upper() + text[1:]

    def note(self, text: str) -> None:
        """Keep a warning for the audit, once."""
        if (text := self.labelled(text)) not in self.notes:
            self.notes.append(text)

    def step_from(self, begin: int) -> dict[str, Any]:
        """The clock's fields for a day that starts at `begin`."""
        return {"resolution": self.step / SECOND, "phase": (self.offset - begin) % self.step}

    def clock(self, stamp: int) -> Clock:
        """A stamp as a moment, or as the time since midnight where the feed has no date."""
        return pd.Timestamp(int(stamp), tz=self.zone) if self.dated else pd.Timedelta(int(stamp))


def exact_step(stamps: Ints, step: int = SECOND) -> int:
    """The largest power of ten, up to `step`, that divides every stamp."""
    while step > 1 and (stamps // step * step != stamps).any():
        step //= 10
    return step
