"""What every reader takes and gives: the options, blocks of rows, and facts about the feed."""

import codecs
import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.events.clock import Clock

FORMATS = ("lobster", "lean", "databento", "tardis", "binance", "taq", "polygon", "table", "events")
US_EQUITY_FORMATS = ("lobster", "lean", "taq")
NEW_YORK = "America/New_York"
SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
US_EQUITY_WINDOW = (10 * HOUR, 15 * HOUR + HOUR // 2)
TIME_UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1, "days": DAY}

# Arrays of one length. Always "line" (the place in the file) and "time" (integer nanoseconds). Quotes have
# "bid" and "ask" (NaN for an empty side), and may have "bid_size", "ask_size", "halted" and "rows" (the
# file's rows behind each quote). Event lists have "kind" and may have "spread". Either may have "day".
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

    def __post_init__(self) -> None:
        for name, valid in (("format", FORMATS), ("time_unit", TIME_UNITS), ("decimal", ".,")):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), valid)
        if self.timezone is not None:
            self.timezone = zone_name(self.timezone)
        try:
            "".encode(codecs.lookup("utf-8" if self.encoding is None else self.encoding).name)
        except (LookupError, TypeError):
            raise InputError(
                f"Unknown encoding {self.encoding!r}. Give encoding= a name such as 'utf-8' or 'cp1251'."
            ) from None


@dataclass
class Feed:
    """Facts about one input. Its reader sets the clock's by the first block, and the rest by the last."""

    source: str = ""
    format: str = "table"
    symbol: str = ""
    dated: bool = False
    zone: str | None = None  # in which windows and dates are meant
    shifting_offset: bool = False  # `zone` is only the first row's UTC offset, and others differ
    counted: bool = False  # times are plain numbers with no date
    newest_first: bool = False
    simulated: bool = False
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Keep a warning for the audit, once."""
        text = f"{self.source}: {text}" if self.source else text[0].upper() + text[1:]
        if text not in self.notes:
            self.notes.append(text)

    def clock(self, stamp: int) -> Clock:
        """A stamp as a moment, or as the time since midnight where the feed has no date."""
        return pd.Timestamp(int(stamp), tz=self.zone) if self.dated else pd.Timedelta(int(stamp))
