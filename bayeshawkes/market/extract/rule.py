"""The rule that turns quotes into events."""

from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Bools, Ints
from bayeshawkes.base.errors import InputError, RowError, check_choice, check_count, check_number
from bayeshawkes.events.clock import FINE_CLOCK
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.events.reading import Reading
from bayeshawkes.events.stamps import check_step, kinds_of, spread_seconds
from bayeshawkes.market.extract.book import day_sizes, size_updates
from bayeshawkes.market.extract.breaks import Breaks, parse_breaks, union
from bayeshawkes.market.extract.sessions import Calendar, Window, parse_edge
from bayeshawkes.market.extract.spans import Span, median_size
from bayeshawkes.market.extract.tick import TOLERATED_OFF_GRID_SHARE, infer_tick, to_ticks
from bayeshawkes.market.extract.zone import missed_session
from bayeshawkes.market.feed import SECOND, Block, Feed, differs, join, take

# Consolidated quotes cross by a tick for milliseconds and lock for seconds. More than this is an auction.
_DEEP_CROSS = 5  # ticks
_LASTING_CROSS, _LASTING_LOCK = 10 * SECOND, 300 * SECOND


@dataclass
class Rule:
    """How to extract events; `read_events` describes each field."""

    tick: float | None = None
    start: Any = None
    end: Any = None
    ties: str = "auto"
    locked: str = "widen"
    horizon: float | None = None
    spread: int | None = None
    clock_step: float | None = None
    breaks: Any = None

    def __post_init__(self) -> None:
        check_choice("ties", self.ties, ("auto", "last", "spread"))
        check_choice("locked", self.locked, ("widen", "drop"))
        self.start, self.end = parse_edge(self.start), parse_edge(self.end)
        self.breaks = parse_breaks(self.breaks)
        if self.tick is not None:
            self.tick = check_number("tick", self.tick, above=0)
        if self.clock_step is not None:
            self.clock_step = check_step(self.clock_step) / SECOND
        if self.horizon is not None:
            self.horizon = check_number("horizon", self.horizon, above=0)
        if self.spread is not None:
            self.spread = check_count("spread", self.spread)


class OutsideWindowError(InputError):
    """A feed that has nothing in the window, which is no fault where other files have."""


def check_sides(spans: list[Span]) -> None:
    """Refuse quotes that never have both sides, or have them the wrong way round."""
    if not any(span.runs for span in spans):
        raise InputError("no row has both a bid and an ask. Check the file, and columns=.")
    runs = join(run for span in spans for run in span.runs)
    unlocked = take(runs, differs(runs["bid"], runs["ask"]) & (runs["bid"] != runs["ask"]))
    crossed = unlocked["bid"] > unlocked["ask"]
    # An auction can fill most of a file, but beside it stands a stretch that never crosses.
    if crossed.sum() > len(crossed) / 2 and crossed[[0, -1]].all():
        row = int(crossed.argmax())
        raise RowError(
            int(unlocked["line"][row]),
            f"the bid {unlocked['bid'][row]:g} is above the ask {unlocked['ask'][row]:g}, as in most "
            f"quotes, so "
            "they look swapped. Name them the right way round with columns={'bid': ..., 'ask': ...}.",
        )


def _checked_tick(runs: Block, given: float | None, feed: Feed) -> float:
    changes = take(runs, differs(runs["bid"], runs["ask"]))
    bids, asks = changes["bid"], changes["ask"]
    tick = given or infer_tick(bids, asks)
    if (share := to_ticks(bids, asks, tick)[2].mean()) > 2 * TOLERATED_OFF_GRID_SHARE:
        feed.note(
            f"{share:.0%} of the quotes lie between ticks of {tick:g} and were rounded outwards. Check tick=."
        )
    return tick


def _books(runs: Block, tick: float) -> Block:
    """Runs in ticks. A locked quote becomes the book without the locking orders, with the same mid-price."""
    bid, ask, off_grid = to_ticks(runs["bid"], runs["ask"], tick)
    locked = bid >= ask
    widened = {"bid": np.where(locked, ask - 1, bid), "ask": np.where(locked, bid + 1, ask)}
    kept = {name: runs[name] for name in ("time", "stamp", "count", "snapshot")}
    kept["run"] = np.arange(len(bid))
    return {**kept, "locked": locked, "overlap": bid - ask, "off_grid": off_grid, **widened}


def _auctions(books: Block, closed: int) -> tuple[Bools, list[tuple[int, int]]]:
    """The states in a deep or lasting cross, and its stretches of time."""
    firsts, stops = np.flatnonzero(np.diff(books["locked"], prepend=False, append=False)).reshape(-1, 2).T
    inside, moments = np.zeros(len(books["time"]), bool), np.append(books["time"], closed)
    if not len(firsts):
        return inside, []
    # The states between two spells add nothing to either sum.
    depths = np.maximum.reduceat(books["overlap"], firsts)
    crossed = np.add.reduceat(np.diff(moments) * (books["overlap"] > 0), firsts)
    found = (
        (depths >= _DEEP_CROSS)
        | (crossed > _LASTING_CROSS)
        | (moments[stops] - moments[firsts] > _LASTING_LOCK)
    )
    for first, stop in zip(firsts[found], stops[found], strict=True):
        inside[first:stop] = True
    return inside, list(zip(moments[firsts[found]].tolist(), moments[stops[found]].tolist(), strict=True))


def _halts(spans: list[Span]) -> list[tuple[int, int]]:
    if not any(span.halts for span in spans):
        return []
    signals = join(part for span in spans for part in span.halts)
    switches = signals["time"][np.diff(signals["halted"], prepend=False)].tolist()
    return list(zip(switches[::2], [*switches[1::2], np.iinfo(np.int64).max], strict=False))


@dataclass(frozen=True)
class _Extractor:
    """Cuts days out of consecutive spans."""

    spans: list[Span]
    books: Block
    halts: list[tuple[int, int]]
    breaks: Breaks
    feed: Feed
    rule: Rule  # with the tick and the rule for ties settled
    step: int
    updates: Block | None  # of the book, where it is kept

    def day(self, window: Window) -> Day | None:
        """The day in a window; None where no quote gives it a spread."""
        inside = self.spans[window.inside]
        edges = (inside[0].first, inside[-1].last + 1) if inside else (window.begin, window.begin)
        low, high = np.searchsorted(self.books["time"], np.array(edges))
        since = int(np.searchsorted(self.books["time"], self.spans[window.since].first))
        books, low = take(self.books, slice(since, high)), low - since
        closed = self.spans[window.inside.stop - 1].last
        books["auction"], auctions = _auctions(
            books, max(closed, window.end or closed) if window.runs_on else closed
        )
        books["usable"] = ~books["auction"] & (~books["locked"] | (self.rule.locked == "widen"))
        # What the book does between two states is unseen if an auction or a snapshot lies there.
        books["breaks"] = np.cumsum(books["auction"] | books["snapshot"])
        earlier = np.flatnonzero(books["usable"][:low])[-1:]
        states = take(books, np.concatenate([earlier, low + np.flatnonzero(books["usable"][low:])]))
        if not len(states["time"]):
            return None
        if self.rule.ties == "last":  # a row whose stamp stepped back is no part of the same action
            states = take(states, np.append(differs(states["time"], states["stamp"])[1:], True))
        states["unseen"] = differs(states["breaks"])
        states = take(states, differs(states["bid"], states["ask"]))

        opened = int(states["time"][0])
        if auctions and states["snapshot"][0] and not (states["time"][1:] < auctions[0][0]).any():
            opened = max(opened, auctions[0][0])  # a book that stands still until its auction is not open
        begin = min([opened, *(first for first, _ in auctions[:1])]) if window.begin is None else window.begin
        # A change on the last stamp needs that stamp's own clock step to lie in.
        closed += self.step * (len(states["time"]) > 1 and int(states["time"][-1]) == closed)
        end = closed if window.end is None else window.end
        if end <= begin:
            return None
        times = spread_seconds(states["time"][1:], begin, self.step, 0.5 * (self.rule.ties == "spread"))
        horizon = (end - begin) / SECOND
        times = times[times < horizon]  # the window may end inside a clock step
        states = take(states, slice(len(times) + 1))
        shut = [(begin, opened), (end if window.runs_on else closed, end), *self.halts, *auctions]
        session = self.spans[window.since].first, self.spans[window.until].last
        found, stamps = self.breaks.within(begin, end, session), states["time"][1:]
        # As at the day's end, a change on the last stamp before a break keeps that stamp's clock step.
        unheard = [(low + self.step * (low in stamps), high) for low, high in found.silent + found.flagged]
        gaps = (union(shut + unheard + found.stated, begin, end) - begin) / SECOND
        notes = self.breaks.notes(found, shut, begin, end)
        if self.breaks.calendar.utc_by_default:
            notes += missed_session(self.breaks.pulse, begin, end, self.feed)

        kinds = kinds_of(states["bid"], states["ask"])
        inside_a_gap = np.searchsorted(gaps.ravel(), times, side="right") % 2 == 1
        kinds[states["unseen"][1:] | inside_a_gap | np.isin(stamps, found.resumed)] = OTHER
        reading = self._reading(inside, take(books, slice(low, None)), take(books, earlier), (begin, end))
        return Day(
            times,
            kinds,
            states["ask"] - states["bid"],
            horizon,
            self.feed.clock(begin),
            gaps,
            states["bid"],
            states["locked"],
            self.rule.tick,
            replace(reading, notes=tuple(map(self.feed.labelled, notes))),
            self.feed.simulated,
            **self.feed.step_from(begin),
            sizes=None
            if self.updates is None
            else day_sizes(self.updates, books["run"][books["usable"]], states["run"], times, (begin, end)),
        )

    def _reading(self, inside: list[Span], quotes: Block, before: Block, edges: tuple[int, int]) -> Reading:
        counts = quotes["count"]
        kept = take(quotes, quotes["usable"])
        path = join([before, kept])
        fresh = differs(path["bid"], path["ask"])[len(before["time"]) :]
        start, end = (str(self.feed.clock(edge)) for edge in edges)
        rule = {
            "tick": self.rule.tick,
            "start": start,
            "end": end,
            "ties": self.rule.ties,
            "locked": self.rule.locked,
            **({"blanks": self.feed.blanks} if self.feed.blanks else {}),
            **self.feed.corrections,
            **(
                {} if self.rule.breaks is None else {"breaks": [[*map(str, own)] for own in self.rule.breaks]}
            ),
        }
        return Reading(
            source=", ".join(dict.fromkeys(span.source for span in inside)) or self.feed.source,
            options=rule,
            consolidated=self.feed.consolidated,
            missing_orders=self.feed.missing_orders,
            updates=int(counts.sum()),
            tight_updates=int(counts[quotes["ask"] - quotes["bid"] == 1].sum()),
            empty_quotes=sum(span.empty for span in inside),
            locked_quotes=int(counts[quotes["locked"]].sum()),
            tied_quotes=sum(span.tied for span in inside),
            repeated_quotes=int(kept["count"].sum() - (fresh & ~kept["snapshot"]).sum()),
            filled_quotes=sum(span.filled for span in inside),
            late_quotes=sum(span.late for span in inside),
            auction_quotes=int(counts[quotes["auction"]].sum()),
            off_grid_quotes=int(counts[quotes["off_grid"]].sum()),
            median_bid_size=median_size(inside, "bid_size"),
            median_ask_size=median_size(inside, "ask_size"),
        )


def _rows_by_day(spans: list[Span], windows: list[Window], dates: Ints) -> list[int]:
    """Share out all rows: those between two windows go to the later one from its date on."""
    starts = [0]
    for before, window in pairwise(windows):
        date_start = int(np.searchsorted(dates, dates[min(window.inside.start, len(dates) - 1)]))
        starts.append(max(before.inside.stop, date_start))
    return [
        sum(span.rows for span in spans[low:high])
        for low, high in zip(starts, [*starts[1:], None], strict=True)
    ]


def extract_days(spans: list[Span], feed: Feed, rule: Rule, *, labelled: bool) -> list[Day]:
    """The days of a feed's spans; `labelled` says that a day column divides them."""
    calendar, step = Calendar(feed, rule.start, rule.end), feed.step
    tick = _checked_tick(join(run for span in spans for run in span.runs), rule.tick, feed)
    ties = rule.ties if rule.ties != "auto" else "last" if step / SECOND <= FINE_CLOCK else "spread"
    days, reached = [], False
    for _, members in groupby(spans, lambda span: span.day):
        group = list(members)
        firsts, lasts = np.array([(span.first, span.last) for span in group]).T
        windows = calendar.windows(firsts, lasts, one_day=labelled)
        reached |= bool(windows)
        found = []
        if runs := [run for span in group for run in span.runs]:
            extractor = _Extractor(
                group,
                _books(join(runs), tick),
                _halts(group),
                Breaks(join(part for span in group for part in span.pulse), rule.breaks, calendar, feed),
                feed,
                replace(rule, tick=tick, ties=ties),
                step,
                size_updates(group, tick),
            )
            found = [(window, day) for window in windows if (day := extractor.day(window))]
        used = [window for window, _ in found]
        calendar.note_unused(firsts, used)
        if labelled and not found:
            feed.note("a value of the day column has no quotes inside the window, and gives no day.")
        for (_, day), rows in zip(found, _rows_by_day(group, used, calendar.dates(firsts)), strict=False):
            days.append(replace(day, reading=replace(day.reading or Reading(), rows=rows)))
    if not days and reached:
        raise InputError(
            "the window holds no stretch of time with a usable bid and ask. Give more quotes, or check "
            "start=, end= and locked=."
        )
    if not days:
        raise OutsideWindowError(calendar.outside(spans[0].first, spans[-1].last))
    return days
