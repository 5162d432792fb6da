"""Lists of events (time, kind), from users who have extracted their own."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Ints
from bayeshawkes.base.errors import InputError, RowError
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import OTHER, SPREAD_STEP
from bayeshawkes.events.reading import Reading
from bayeshawkes.events.stamps import spread_seconds
from bayeshawkes.events.validation import day_from_arrays
from bayeshawkes.market.extract.rule import OutsideWindowError, Rule
from bayeshawkes.market.extract.sessions import Calendar, Window
from bayeshawkes.market.extract.spans import check_held
from bayeshawkes.market.feed import HOUR, SECOND, Block, Feed, differs, join, stretches, take


def _collected(blocks: Iterable[Block]) -> Block:
    parts, count = [], 0
    for block in blocks:
        parts.append(block)
        check_held(count := count + len(block["time"]))
    return join(parts)


def _counts_from_start(stamps: Ints, feed: Feed, rule: Rule) -> bool:
    """Whether plain numbers are seconds from the window's start, and not from midnight."""
    if not feed.counted:
        return False
    if rule.start is not None:
        if isinstance(rule.start, pd.Timestamp) or stamps.max() < rule.start.value:
            return True
        # Both readings put events in the window. From its start, they would begin soon and all fit inside.
        length = np.inf if rule.horizon is None else rule.horizon * SECOND
        length = (rule.end - rule.start).value if isinstance(rule.end, pd.Timedelta) else length
        return bool(stamps.min() < min(HOUR, rule.start.value) and stamps.max() <= length)
    if stamps[0] > max(HOUR, np.ptp(stamps)) and (
        rule.horizon is None or stamps.max() > rule.horizon * SECOND
    ):
        raise InputError(
            f"the first event is at {stamps[0] / SECOND:g} s. If times count from midnight, give the "
            "window with start= and end=; if from the window's start, pass start=0."
        )
    return True


def _spread_before(events: Block, first: int, inside: int, rule: Rule) -> int:
    """The spread before the event `inside`, on a day whose first event is `first`."""
    if "spread" in events and inside > first:
        return int(events["spread"][inside - 1])
    if "spread" in events and rule.spread is None and inside < len(events["kind"]):
        return max(1, int(events["spread"][inside] - SPREAD_STEP[events["kind"][inside]]))
    return max(1, (rule.spread or 1) + int(SPREAD_STEP[events["kind"][first:inside]].sum()))


def _day(events: Block, window: Window, spread: int, feed: Feed, rule: Rule) -> Day:
    inside = take(events, window.inside)
    begin = int(inside["time"][0]) if window.begin is None else window.begin
    if rule.horizon is not None:
        horizon = rule.horizon
    elif window.end is not None:
        horizon = (window.end - begin) / SECOND
    else:
        horizon = (int(inside["time"][-1]) - begin) / SECOND
        feed.note(
            "the list does not say when its window ends, so it ends at the last event. Give horizon= or end=."
        )
    if horizon <= 0 and rule.ties != "spread":
        raise InputError("the events span no time. Give the window's length in seconds with horizon=.")
    if "spread" not in inside and (other := inside["kind"] == OTHER).any():
        problem = (
            "an 'other' change leaves the spread unknown. Add a column 'spread', in ticks after each change."
        )
        raise RowError(int(inside["line"][other.argmax()]), problem)
    seconds = (inside["time"] - begin) / SECOND
    if rule.ties == "spread":
        seconds = spread_seconds(inside["time"], begin, feed.step)
        horizon += (
            feed.step / SECOND * bool(len(seconds) and inside["time"][-1] - begin == round(horizon * SECOND))
        )
    elif (tied := np.diff(inside["time"]) == 0).any():
        problem = (
            "the time is tied with the row before. Pass clock_step= or ties='spread' to spread the events "
            "of a stamp over the clock's step, in the file's order."
        )
        raise RowError(int(inside["line"][tied.argmax() + 1]), problem)
    try:
        day = day_from_arrays(seconds, inside["kind"], horizon, spread, inside.get("spread"))
    except RowError as error:
        raise RowError(int(inside["line"][error.row]), error.problem) from None
    options = {"start": str(feed.clock(begin)), "horizon": horizon, "spread": spread}
    options |= {"ties": rule.ties} if rule.ties == "spread" else {}
    reading = Reading(feed.source, options=options, rows=len(inside["time"]))
    return replace(
        day,
        start=feed.clock(begin),
        tick=rule.tick,
        reading=reading,
        simulated=feed.simulated,
        **feed.step_from(begin),
    )


def _relative_day(events: Block, feed: Feed, rule: Rule) -> Day:
    """A day whose times count from the window's start, so that `start` only names its clock."""
    end = None
    if rule.end is not None:
        start = pd.Timedelta(0) if rule.start is None else rule.start
        if type(start) is not type(rule.end) or getattr(start, "tz", None) != getattr(rule.end, "tz", None):
            raise InputError("start= and end= must be of one form here. Or give the length with horizon=.")
        end = (rule.end - start).value
    window = Window(0, end, slice(None), since=0, until=0, runs_on=False)
    return replace(_day(events, window, _spread_before(events, 0, 0, rule), feed, rule), start=rule.start)


def listed_days(blocks: Iterable[Block], feed: Feed, rule: Rule, *, labelled: bool) -> list[Day]:
    """The days of ordered blocks of events; `labelled` says that a day column divides them."""
    if rule.horizon is not None and rule.end is not None:
        raise InputError("horizon= and end= both say where the window ends. Give one of them.")
    if rule.clock_step is not None and rule.ties == "auto":
        rule = replace(rule, ties="spread")
    everything = _collected(blocks)
    groups = (
        [take(everything, rows) for rows in stretches(differs(everything["day"]))]
        if labelled
        else [everything]
    )
    if _counts_from_start(everything["time"], feed, rule):
        return [_relative_day(events, feed, rule) for events in groups]
    calendar = Calendar(feed, rule.start, rule.end)
    days = []
    for events in groups:
        stamps = events["time"]
        windows = calendar.windows(stamps, stamps, one_day=labelled)
        calendar.note_unused(stamps, windows)
        for window in windows:
            spread = _spread_before(events, window.since, window.inside.start, rule)
            days.append(_day(events, window, spread, feed, rule))
    if not days:
        raise OutsideWindowError(calendar.outside(everything["time"][0], everything["time"][-1]))
    return days
