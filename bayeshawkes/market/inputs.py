"""From what a user passes to the feeds that it holds: files of one instrument, or a frame."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.events.identity import symbol_key
from bayeshawkes.market.feed import EMPTY, Block, Feed, Hours, Options
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.files.problems import blaming, listed
from bayeshawkes.market.files.sources import as_paths, list_inputs, list_sources
from bayeshawkes.market.formats.detection import (
    NAMING,
    SAVED_MAGIC,
    Input,
    file_input,
    frame_input,
    named_symbol,
)
from bayeshawkes.market.tables.arrow import is_frame
from bayeshawkes.market.tables.numbers import plain_name

ATTRIBUTE = "bayeshawkes"  # of a frame from `read_quotes`, which says what it was read from
Item = TypeVar("Item")
_REMEMBERED = (
    "source",
    "format",
    "symbol",
    "zone",
    "shifting_offset",
    "hours",
    "simulated",
    "consolidated",
    "notes",
)


def origin_of(feed: Feed, first: int) -> dict[str, Any]:
    """What a frame keeps of a feed whose first stamp is `first`."""
    return {**{name: getattr(feed, name) for name in _REMEMBERED}, "first": first}


def check_symbols(labels: dict[str, str]) -> None:
    """Refuse inputs of several symbols; `labels` names one input for each."""
    distinct = {symbol_key(symbol): symbol for symbol in labels if symbol}
    if len(distinct) > 1:
        first, second, *_ = (labels[symbol] for symbol in distinct.values())
        raise InputError(
            f"{first} and {second} hold different symbols; there are {listed(sorted(distinct.values()))}. "
            "Choose one with symbol=, or read each by itself."
        )


def of_symbol(items: list[Item], symbols: list[str], choice: object) -> list[Item]:
    """The items that may be of the chosen symbol: those that match exactly, or else in any letter case."""
    if choice is None:
        return items
    wanted = plain_name(choice)
    fold: Callable[[str], str] = str if wanted in symbols else str.casefold
    return [item for item, own in zip(items, symbols, strict=True) if fold(own) in ("", fold(wanted))]


def _files(source: Any, options: Options) -> list[tuple[Member, ...]]:
    named: set[str] = set()
    for path in (paths := as_paths(source)):
        if (place := os.path.abspath(path)) in named:
            raise InputError(f"{path} is given twice, so its days would count twice. Name it once.")
        named.add(place)
    files = [members for entry in list_sources(paths, NAMING) for members in list_inputs(entry, NAMING)]
    chosen = of_symbol(files, [named_symbol(members[0]) for members in files], options.symbol)
    if not chosen:
        symbols = listed(sorted({named_symbol(members[0]) for members in files}))
        raise InputError(f"{paths[0]}: there is no symbol {options.symbol!r}, only {symbols}. Check symbol=.")
    check_symbols({named_symbol(members[0]): str(members[0]) for members in chosen})
    return chosen


def _frame_inputs(frame: Any, options: Options) -> Iterator[Input]:
    """A frame, as the files that `read_quotes` made it from if it remembers them."""
    origins = frame.attrs.get(ATTRIBUTE) if isinstance(frame, pd.DataFrame) else None
    if not origins:
        yield frame_input(frame, options)
        return
    owners = np.zeros(len(frame), int)
    if len(origins) > 1 and isinstance(times := pd.Index(frame.get("time", frame.index)), pd.DatetimeIndex):
        firsts = [origin["first"] for origin in origins[1:]]
        owners = np.searchsorted(firsts, times.as_unit("ns").asi8, side="right")
    for owner in np.unique(owners) if len(frame) else [0]:
        part = frame_input(frame[owners == owner] if len(origins) > 1 else frame, options)
        yield replace(part, blocks=partial(_remembering, part, origins[owner]))


def _remembering(part: Input, origin: dict[str, Any], feed: Feed) -> Iterator[Block]:
    feed.source, feed.symbol, feed.notes = origin["source"], origin["symbol"], list(origin["notes"])
    for block in part.blocks(feed):
        feed.format, feed.hours = origin["format"], origin["hours"] and Hours(*origin["hours"])
        feed.blanks = EMPTY  # what was unchanged is filled in already
        feed.simulated |= origin["simulated"]
        feed.consolidated = origin.get("consolidated", False)
        feed.shifting_offset = origin["shifting_offset"] and feed.zone == origin["zone"]
        yield block


def inputs(source: Any, options: Options) -> Iterator[Input | Member]:
    """Each feed to read, or a saved result."""
    if is_frame(source):
        yield from _frame_inputs(source, options)
        return
    for members in _files(source, options):
        with blaming(str(members[0])):
            saved = members[0].inner is None and members[0].head().startswith(SAVED_MAGIC)
            found = members[0] if saved else file_input(members, options)
        yield found
