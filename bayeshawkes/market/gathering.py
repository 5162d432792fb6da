"""From several inputs to one list of days, or one frame of quotes."""

import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.events import storage
from bayeshawkes.events.clock import clock_label
from bayeshawkes.events.day import Day, Reading
from bayeshawkes.market.cells import name_key
from bayeshawkes.market.columnar import is_frame
from bayeshawkes.market.detection import SAVED_MAGIC, Input, file_input, frame_input, is_chosen, named_symbol
from bayeshawkes.market.event_list import listed_days
from bayeshawkes.market.extraction import OutsideWindowError, Rule, extract_days
from bayeshawkes.market.feed import SECOND, Block, Feed, Options, join
from bayeshawkes.market.ordering import in_order
from bayeshawkes.market.problems import FileError, blaming, listed
from bayeshawkes.market.sources import as_paths, list_inputs, list_sources
from bayeshawkes.market.streams import Member
from bayeshawkes.market.tape import check_held

_ATTRIBUTE = "bayeshawkes"
_FRAME_COLUMNS = ("time", "bid", "ask", "bid_size", "ask_size", "halted", "day")


def _files(source: Any, options: Options) -> list[tuple[Member, ...]]:
    named: set[str] = set()
    for path in (paths := as_paths(source)):
        if (place := os.path.abspath(path)) in named:
            raise InputError(f"{path} is given twice, so its days would count twice. Name it once.")
        named.add(place)
    files = [members for entry in list_sources(paths) for members in list_inputs(entry)]
    chosen = [members for members in files if is_chosen(members[0], options)]
    if not chosen:
        symbols = listed(sorted({named_symbol(members[0]) for members in files}))
        raise InputError(f"{paths[0]}: there is no symbol {options.symbol!r}, only {symbols}. Check symbol=.")
    _check_symbols({named_symbol(members[0]): str(members[0]) for members in chosen})
    return chosen


def _check_symbols(labels: dict[str, str]) -> None:
    """Refuse inputs of several symbols; `labels` names one input for each."""
    distinct = {name_key(symbol): symbol for symbol in labels if symbol}
    if len(distinct) > 1:
        first, second, *_ = (labels[symbol] for symbol in distinct.values())
        raise InputError(
            f"{first} and {second} hold different symbols; there are {listed(sorted(distinct.values()))}. "
            "Choose one with symbol=, or read each by itself."
        )


def _frame_inputs(frame: Any, options: Options) -> Iterator[Input]:
    """A frame, as the files that `read_quotes` made it from if it remembers them."""
    origins = frame.attrs.get(_ATTRIBUTE) if isinstance(frame, pd.DataFrame) else None
    if not origins:
        yield frame_input(frame, options)
        return
    owners = np.zeros(len(frame), int)
    if len(origins) > 1 and isinstance(times := pd.Index(frame.get("time", frame.index)), pd.DatetimeIndex):
        firsts = [origin["first"] for origin in origins[1:]]
        owners = np.searchsorted(firsts, times.as_unit("ns").asi8, side="right")
    for owner in np.unique(owners) if len(frame) else [0]:
        part = frame_input(frame[owners == owner] if len(origins) > 1 else frame, options)
        yield replace(part, blocks=_remembering(part, origins[owner]))


def _remembering(part: Input, origin: dict[str, Any]) -> Iterator[Block]:
    feed = part.feed
    feed.source, feed.symbol, feed.notes = origin["source"], origin["symbol"], list(origin["notes"])
    for block in part.blocks:
        feed.format = origin["format"]
        feed.simulated |= origin["simulated"]
        feed.shifting_offset = origin["shifting_offset"] and feed.zone == origin["zone"]
        yield block


def _inputs(source: Any, options: Options) -> Iterator[Input | Member]:
    """Each feed to read, or a saved result."""
    if is_frame(source):
        yield from _frame_inputs(source, options)
        return
    for members in _files(source, options):
        with blaming(str(members[0])):
            saved = members[0].inner is None and members[0].head().startswith(SAVED_MAGIC)
            found = members[0] if saved else file_input(members, options)
        yield found


def _days(found: Input, rule: Rule) -> list[Day]:
    feed = found.feed
    blocks = in_order(found.blocks, feed)
    first = next(blocks)
    to_days = listed_days if "kind" in first else extract_days
    days = to_days(chain([first], blocks), feed, rule, labelled="day" in first)
    facts: dict[str, Any] = {
        "source": feed.source,
        "format": feed.format,
        "symbol": feed.symbol,
        "notes": tuple(feed.notes),
    }
    return [replace(day, reading=replace(day.reading or Reading(), **facts)) for day in days]


def _saved_days(member: Member, rule: Rule) -> list[Day]:
    if changed := [f"{name}=" for name, value in asdict(rule).items() if value != getattr(Rule, name)]:
        raise InputError(
            f"{member}: saved events are already extracted, so {', '.join(changed)} cannot apply. "
            "Read the quotes again to change that."
        )
    return storage.read(member.path)[1]


def _in_date_order(days: list[tuple[str, Day]]) -> list[Day]:
    """Sort days from several inputs, refusing any that count the same time twice."""
    dated = [(day.start, label, day) for label, day in days if isinstance(day.start, pd.Timestamp)]
    dated.sort(key=lambda entry: entry[0].value)
    for (start, label, day), (later, other, _) in pairwise(dated):
        if label != other and later.value < start.value + round(day.horizon * SECOND):
            raise InputError(
                f"{label} and {other} overlap: both cover {clock_label(later)}. Leave one out, or join the "
                "pieces of a day into one file."
            )
    if len(dated) == len(days):
        return [day for *_, day in dated]
    seen: dict[str, str] = {}
    for label, day in days:
        if len(day.times) and seen.setdefault(day.digest, label) != label:
            raise InputError(f"{seen[day.digest]} and {label} hold the same day. Leave one out.")
    return [day for _, day in days]


def gather_days(source: Any, options: Options, rule: Rule) -> list[Day]:
    """Every day of a frame or of some files."""
    days: list[tuple[str, Day]] = []
    outside: dict[str, str] = {}  # messages by file name
    for found in _inputs(source, options):
        if isinstance(found, Member):
            days += [(str(found), day) for day in _saved_days(found, rule)]
            continue
        with blaming(found.label, found.row_word):
            try:
                days += [(found.label, day) for day in _days(found, rule)]
            except OutsideWindowError as error:
                outside[found.feed.source] = f"{found.label}: {error}"
            check_held(sum(len(day.times) for _, day in days))
    if not days:
        raise FileError(next(iter(outside.values())))
    _check_symbols({day.reading.symbol: label for label, day in days if day.reading})
    ordered = _in_date_order(days)
    notes = [f"{name}: left out, since it has nothing inside the window." for name in outside]
    if len(ticks := sorted({day.tick for day in ordered if day.tick})) > 1:
        notes.append(
            f"The days have different ticks: {', '.join(map(str, ticks))}. If that is wrong, give tick=."
        )
    if notes:
        reading = ordered[0].reading or Reading()
        ordered[0] = replace(ordered[0], reading=replace(reading, notes=(*reading.notes, *notes)))
    return ordered


def _frame(found: Input | Member) -> tuple[str, Feed, Block]:
    if isinstance(found, Member):
        raise InputError(
            f"{found} is a saved result or another HDF5 file, not quotes. Open it with read_events."
        )
    with blaming(found.label, found.row_word):
        parts = list(in_order(found.blocks, found.feed))
        if "kind" in parts[0]:
            raise InputError("this is a list of events, not quotes. Open it with read_events.")
    return found.label, found.feed, join(parts[::-1] if found.feed.newest_first else parts)


def gather_quotes(source: Any, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """Every quote of a frame or of some files, and the warnings from reading them."""
    parts = sorted(map(_frame, _inputs(source, options)), key=lambda part: part[2]["time"][0])
    _check_symbols({feed.symbol: label for label, feed, _ in parts})
    for (label, feed, block), (other, later_feed, later) in pairwise(parts):
        if not feed.dated or not later_feed.dated or (feed.zone is None) != (later_feed.zone is None):
            raise InputError(
                f"{label} and {other} share no dated clock. Read each by itself, or use read_events."
            )
        if later["time"][0] <= block["time"][-1]:
            raise InputError(f"{label} and {other} overlap in time. Leave one out.")
    frames = [
        pd.DataFrame({name: block[name] for name in _FRAME_COLUMNS if name in block}) for *_, block in parts
    ]
    quotes = pd.concat(frames, ignore_index=True)
    feed = parts[0][1]
    quotes["time"] = quotes["time"].to_numpy().view("M8[ns]" if feed.dated else "m8[ns]")
    if feed.zone is not None:
        quotes["time"] = quotes["time"].dt.tz_localize("UTC").dt.tz_convert(feed.zone)
    if "halted" in quotes:
        halted = quotes.pop("halted").eq(True)
        if halted.any():
            quotes["halted"] = halted
    quotes.attrs[_ATTRIBUTE] = [{**asdict(feed), "first": int(block["time"][0])} for _, feed, block in parts]
    return quotes, [note for _, feed, _ in parts for note in feed.notes]
