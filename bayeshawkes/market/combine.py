"""From several inputs to one list of days, or one frame of quotes."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain, pairwise
from typing import Any, TypeVar

import pandas as pd

from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.events import storage
from bayeshawkes.events.clock import clock_label
from bayeshawkes.events.day import Day
from bayeshawkes.events.reading import Reading
from bayeshawkes.market import limits
from bayeshawkes.market.corrections import in_shares
from bayeshawkes.market.extract.book import with_trades
from bayeshawkes.market.extract.clock_step import on_the_clock
from bayeshawkes.market.extract.event_list import listed_days
from bayeshawkes.market.extract.rule import OutsideWindowError, Rule, check_sides, extract_days
from bayeshawkes.market.extract.sessions import Calendar
from bayeshawkes.market.extract.sides import settled_sides
from bayeshawkes.market.extract.sizes import check_sizes, no_sizes
from bayeshawkes.market.extract.spans import (
    SIZE_COLUMNS,
    BookLimitError,
    Span,
    check_book,
    check_held,
    record,
)
from bayeshawkes.market.extract.time_order import in_order
from bayeshawkes.market.feed import AUTO, QUOTE_FLAGS, SECOND, Block, Feed, Options, join
from bayeshawkes.market.files.archives import Member
from bayeshawkes.market.files.problems import FileError, blaming
from bayeshawkes.market.formats.detection import Input
from bayeshawkes.market.inputs import ATTRIBUTE, check_symbols, inputs, of_symbol, origin_of
from bayeshawkes.market.tables.instruments import AbsentError
from bayeshawkes.market.trades import named_trades, own_trades

Outcome = TypeVar("Outcome")
_FRAME_COLUMNS = ("time", "bid", "ask", "bid_size", "ask_size", *QUOTE_FLAGS, "day")


@dataclass(frozen=True)
class _Recorded:
    """Quotes boiled down to spans, from one input or from several that run on into one another."""

    label: str
    feed: Feed
    spans: list[Span]
    labelled: bool  # a day column divides them
    trades: tuple[Block, ...] = ()

    def joined(self, later: "_Recorded") -> "_Recorded":
        feed = replace(
            self.feed,
            step=min(self.feed.step, later.feed.step),
            blanks=self.feed.blanks or later.feed.blanks,
            notes=self.feed.notes + later.feed.notes,
        )
        label = f"{self.label.partition(' to ')[0]} to {later.label}"
        return _Recorded(label, feed, self.spans + later.spans, False, self.trades + later.trades)

    def runs_into(self, later: "_Recorded", rule: Rule) -> bool:
        one, other = (
            (feed.dated, feed.zone, feed.hours, feed.format, feed.shifting_offset, feed.simulated)
            for feed in (self.feed, later.feed)
        )
        edges = self.spans[0].first, self.spans[-1].last, later.spans[0].first, later.spans[-1].last
        if one != other or not self.feed.dated or self.labelled or later.labelled or edges[2] < edges[1]:
            return False
        with blaming(self.label):
            return Calendar(self.feed, rule.start, rule.end).runs_across(*edges)


def _rows(blocks: Iterator[Block], feed: Feed, options: Options) -> Iterator[Block]:
    return settled_sides(in_order(blocks, feed), feed, options.blanks)


def _with_facts(days: list[Day], feed: Feed) -> list[Day]:
    def told(reading: Reading) -> Reading:
        return replace(reading, format=feed.format, symbol=feed.symbol, notes=(*feed.notes, *reading.notes))

    return [replace(day, reading=told(day.reading or Reading())) for day in days]


def _record(
    label: str, options: Options, rule: Rule, blocks: Iterator[Block], feed: Feed
) -> _Recorded | list[Day]:
    """The spans of quotes, or the days of a list of events."""
    feed.corrections = options.corrections
    quotes = in_shares(_rows(blocks, feed, options), options.round_lot)
    rows = on_the_clock(quotes, feed, rule.clock_step, rule.ties)
    first = next(rows)
    book = bool(options.book) and first.keys() >= set(SIZE_COLUMNS)
    if options.book is True and not book:
        raise no_sizes()
    if "kind" in first:
        if rule.breaks:
            raise InputError("breaks= is for quotes. A list of events is taken as wholly observed.")
        return _with_facts(listed_days(chain([first], rows), feed, rule, labelled="day" in first), feed)
    if rule.horizon is not None or rule.spread is not None:
        raise InputError(
            "horizon= and spread= are for a list of events, and these are quotes. Use start= and end=."
        )
    spans = record(chain([first], rows), Calendar(feed, rule.start, rule.end), feed, book=book)
    check_sides(spans)
    if book:
        check_sizes(spans, feed, required=options.book is True)
    return _Recorded(label, feed, spans, "day" in first)


def _has_book(recorded: _Recorded) -> bool:
    return any(span.book for span in recorded.spans)


def _with_all_trades(days: list[Day], recorded: _Recorded) -> list[Day]:
    if not recorded.trades:
        return days
    if recorded.labelled and not recorded.feed.dated:
        raise InputError(
            "days that only a day column tells apart cannot be given trades. Write the dates in both."
        )
    trades = join(recorded.trades)
    return [with_trades(day, trades) if day.sizes is not None else day for day in days]


def _sessions(recorded: list[_Recorded], rule: Rule) -> list[_Recorded]:
    """Join the inputs that one day runs across, such as files that are cut at midnight."""
    if all(own.feed.dated for own in recorded):
        recorded = sorted(recorded, key=lambda own: own.spans[0].first)
    joined = recorded[:1]
    for later in recorded[1:]:
        joined[-1:] = [joined[-1].joined(later)] if joined[-1].runs_into(later, rule) else [joined[-1], later]
    return joined


def _saved_days(member: Member, options: Options, rule: Rule) -> list[Day]:
    changed = [f"{name}=" for name, value in asdict(rule).items() if value != getattr(Rule, name)]
    changed += [f"{name}=" for name in options.corrections]
    if options.trades is not None:
        changed.append("trades=")
    if changed:
        raise InputError(
            f"{member}: saved events are already extracted, so {', '.join(changed)} cannot apply. "
            "Read the quotes again to change that."
        )
    days = storage.read(member.path)[1]
    if options.book is True and any(day.sizes is None for day in days):
        raise InputError(
            f"{member}: these events were saved without their book. Read the quotes again with book=."
        )
    return days


def _in_date_order(days: list[tuple[str, Day]]) -> list[Day]:
    """Sort days from several inputs, refusing any that count the same time twice."""
    dated = [(day.start, label, day) for label, day in days if isinstance(day.start, pd.Timestamp)]
    dated.sort(key=lambda entry: entry[0].value)
    for (start, label, day), (later, other, _) in pairwise(dated):
        if label != other and later.value < start.value + round(day.horizon * SECOND):
            raise InputError(
                f"{label} and {other} overlap: both cover {clock_label(later)}. Leave one out. Pieces of a "
                "day are joined if none begins before the last ends, or an hour after it."
            )
    if len(dated) == len(days):
        return [day for *_, day in dated]
    seen: dict[str, str] = {}
    for label, day in days:
        if len(day.times) and seen.setdefault(day.price_digest, label) != label:
            raise InputError(f"{seen[day.price_digest]} and {label} hold the same day. Leave one out.")
    return [day for _, day in days]


def _read_each(
    source: Any, options: Options, read: Callable[[Input | Member], Outcome], symbol: Callable[[Outcome], str]
) -> list[tuple[str, Outcome]]:
    """What `read` makes of each input of the chosen symbol, with the input's label."""
    found, absent = [], []
    for one in inputs(source, options):
        try:
            found.append((str(one) if isinstance(one, Member) else one.label, read(one)))
        except FileError as error:
            if not isinstance(error.__context__, AbsentError):
                raise
            absent.append(error)
    if not found:
        raise absent[0]
    found = of_symbol(found, [symbol(outcome) for _, outcome in found], options.symbol) or found
    check_symbols({symbol(outcome): label for label, outcome in found})
    return found


def gather_days(source: Any, options: Options, rule: Rule) -> list[Day]:
    """Every day of a frame or of some files."""
    try:
        return _gather_days(source, options, rule)
    except InputError as error:
        if options.book != AUTO or BookLimitError not in (type(error), type(error.__context__)):
            raise
    warn(f"The book is left out, since it has over {limits.BOOK_ROWS:,} rows. Read fewer days to keep it.")
    return _gather_days(source, replace(options, book=False), rule)


def _gather_days(source: Any, options: Options, rule: Rule) -> list[Day]:
    outside: dict[str, str] = {}  # messages by file name
    held_changes = held_sizes = held_trades = 0

    def read(one: Input | Member) -> _Recorded | list[Day]:
        nonlocal held_changes, held_sizes, held_trades
        if isinstance(one, Member):
            return _saved_days(one, options, rule)
        try:
            outcome = one.read(partial(_record, one.label, options, rule))
        except FileError as error:
            if not isinstance(error.__context__, OutsideWindowError):
                raise
            outside[one.source] = str(error)
            return []
        if isinstance(outcome, _Recorded):
            held_changes += sum(len(run["time"]) for span in outcome.spans for run in span.runs)
            held_sizes += sum(len(rows["time"]) for span in outcome.spans for rows in span.book)
            if (
                _has_book(outcome)
                and options.trades is None
                and (own := own_trades(one, options, outcome.feed))
            ):
                outcome, held_trades = replace(outcome, trades=(own,)), held_trades + len(own["time"])
        else:
            held_changes += sum(len(day.times) for day in outcome)
        with blaming(one.label):
            check_held(held_changes)
            check_book(max(held_sizes, held_trades))
        return outcome

    def symbol(outcome: _Recorded | list[Day]) -> str:
        return (
            outcome.feed.symbol
            if isinstance(outcome, _Recorded)
            else max([day.instrument for day in outcome], default="")
        )

    found = _read_each(source, options, read, symbol)
    days = [(label, day) for label, outcome in found if isinstance(outcome, list) for day in outcome]
    sessions = _sessions([outcome for _, outcome in found if isinstance(outcome, _Recorded)], rule)
    if options.trades is not None and sessions:
        if len(sessions) > 1 and not sessions[0].feed.dated:
            raise InputError(
                "The times have no dates, so trades= fits only one file of quotes. Read each by itself."
            )
        named = (named_trades(options, sessions[0].feed),)
        sessions = [replace(own, trades=named) for own in sessions]
    for own in sessions:
        with blaming(own.label):
            try:
                extracted = extract_days(own.spans, own.feed, rule, labelled=own.labelled)
                days += [(own.label, day) for day in _with_all_trades(_with_facts(extracted, own.feed), own)]
            except OutsideWindowError as error:
                outside[own.feed.source] = f"{own.label}: {error}"
    if not days:
        raise FileError(next(iter(outside.values())))
    if all(isinstance(day.start, pd.Timedelta | None) for _, day in days):
        places = {label: place for place, (label, _) in enumerate(found)}
        days.sort(key=lambda entry: places[entry[0]])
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


def _joined_rows(options: Options, blocks: Iterator[Block], feed: Feed) -> tuple[Feed, Block]:
    parts = []
    for block in _rows(blocks, feed, options):
        if "kind" in block:
            raise InputError("this is a list of events, not quotes. Open it with read_events.")
        parts.append({name: block[name] for name in _FRAME_COLUMNS if name in block})
    return feed, join(parts)


def gather_quotes(source: Any, options: Options) -> tuple[pd.DataFrame, list[str]]:
    """Every quote of a frame or of some files, and the warnings from reading them."""

    def read(one: Input | Member) -> tuple[Feed, Block]:
        if isinstance(one, Member):
            raise InputError(
                f"{one} is a saved result or another HDF5 file, not quotes. Open it with read_events."
            )
        return one.read(partial(_joined_rows, options))

    found = _read_each(source, options, read, lambda outcome: outcome[0].symbol)
    parts = sorted(((label, *outcome) for label, outcome in found), key=lambda part: part[2]["time"][0])
    for (label, feed, block), (other, later_feed, later) in pairwise(parts):
        if not feed.dated or not later_feed.dated or (feed.zone is None) != (later_feed.zone is None):
            raise InputError(
                f"{label} and {other} share no dated clock. Read each by itself, or use read_events."
            )
        if later["time"][0] <= block["time"][-1]:
            raise InputError(f"{label} and {other} overlap in time. Leave one out.")
    quotes = pd.concat([pd.DataFrame(block) for *_, block in parts], ignore_index=True)
    feed = parts[0][1]
    quotes["time"] = quotes["time"].to_numpy().view("M8[ns]" if feed.dated else "m8[ns]")
    if feed.zone is not None:
        quotes["time"] = quotes["time"].dt.tz_localize("UTC").dt.tz_convert(feed.zone)
    for name in QUOTE_FLAGS:
        if name in quotes and (marked := quotes.pop(name).eq(True)).any():
            quotes[name] = marked
    quotes.attrs[ATTRIBUTE] = [origin_of(feed, int(block["time"][0])) for _, feed, block in parts]
    return quotes, [note for _, feed, _ in parts for note in feed.notes]
