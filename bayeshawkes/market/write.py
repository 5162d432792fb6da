"""Write events as the quote files that would give them."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Ints
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.base.files import PathLike, replacing
from bayeshawkes.events.clock import FINE_CLOCK, time_of_day
from bayeshawkes.events.day import Day
from bayeshawkes.events.events import Events, days_of, only_day
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.events.stamps import spread_seconds
from bayeshawkes.market.extract.clock_step import Scatter
from bayeshawkes.market.feed import NANOS_A_DAY, NEW_YORK, SECOND, US_EQUITY_HOURS
from bayeshawkes.market.formats.lobster import HALT_MESSAGE, PRICE_SCALE, RESUME_PRICE
from bayeshawkes.market.formats.table import TRADES_SUFFIX

_DEFAULT_TICK = 0.01
_DEFAULT_BID = 10_000  # ticks
_SIZE = 100
_OFF_EVERY_GRID = 555_555  # nanoseconds
_NEW_ORDER, _DELETION, _HIDDEN_TRADE = 1, 3, 5


def _is_spread_out(day: Day) -> bool:
    """Whether its stamps alone would give this day back."""
    edges = np.append(day.unobserved, day.horizon)
    stamps = np.round(day.stamps(day.times) * SECOND).astype(np.int64)
    return (
        not day.phase
        and np.array_equal(day.stamps(edges), edges)
        and np.array_equal(spread_seconds(stamps, 0, round(day.resolution * SECOND)), day.times)
    )


def _price_shift(day: Day) -> int:
    """The ticks that are added to every price, since files use zero for an empty side."""
    bids = day.bid_path()
    if day.bids is None:
        return max(_DEFAULT_BID, 1 - int(bids.min()))
    walked_through_zero = bids.min() <= 0 < bids[0]
    return 1 - int(bids.min()) if walked_through_zero else 0


def _rows(day: Day) -> pd.DataFrame:
    """A day's quotes: nanoseconds from its start, bid, ask and halted, from an opening to a closing row."""
    # Each change gets a nanosecond of its own, after the opening quote's.
    places = np.arange(1, len(day.times) + 1)
    changes = (
        np.maximum.accumulate(np.maximum(np.round(day.times * SECOND).astype(np.int64) - places, 0)) + places
    )
    gaps = np.round(day.unobserved.ravel() * SECOND).astype(np.int64)
    resized = np.empty(0, np.int64)
    if day.sizes is not None:
        after = np.append(0, changes)[np.searchsorted(day.times, day.sizes["time"], "right")]
        resized = np.maximum(np.round(day.sizes["time"] * SECOND).astype(np.int64), after)
    stamps = np.unique(np.concatenate([[0, round(day.horizon * SECOND)], changes, gaps, resized]))
    scatter = Scatter()
    scatter.see(stamps)
    stamped = day.resolution > FINE_CLOCK and _is_spread_out(day)
    if scatter.grid().step > 1 and not stamped:
        # On what looks like a coarse clock, reading would move each change to the middle of its step.
        stamps = np.union1d(stamps, [1, min(_OFF_EVERY_GRID, stamps[-1])])
    bids = day.bid_path() + _price_shift(day)
    asks = bids + day.spreads
    if day.locked is not None:
        bids, asks = np.where(day.locked, asks - 1, bids), np.where(day.locked, bids + 1, asks)
    states = np.searchsorted(changes, stamps, side="right")
    tick = day.tick or _DEFAULT_TICK
    sizes = {}
    if day.sizes is not None:
        sizes = {
            f"{side}_size": day.sizes[side][np.searchsorted(resized, stamps, "right") - 1] for side in SIDES
        }
    return pd.DataFrame(
        {
            "time": np.round(day.stamps(stamps / SECOND) * SECOND).astype(np.int64) if stamped else stamps,
            "bid": np.round(bids[states] * tick, 10),
            "ask": np.round(asks[states] * tick, 10),
            **sizes,
            "halted": np.searchsorted(gaps, stamps, side="right") % 2 == 1,
        }
    )


def _as_seconds(stamps: Ints) -> list[str]:
    return [f"{stamp // SECOND}.{stamp % SECOND:09d}" for stamp in stamps.tolist()]


def _as_iso(stamps: Ints, start: pd.Timestamp) -> np.ndarray:
    """All in the start's UTC offset, so that the text sorts as the times do."""
    wall = np.datetime_as_string((stamps + start.tz_localize(None).value).astype("M8[ns]"))
    offset = start.strftime("%z")
    return np.char.add(wall, offset and f"{offset[:3]}:{offset[3:5]}")


def write_quotes(events: Events, path: PathLike) -> None:
    """Write a CSV of time, bid and ask that `read_events` turns back into these events, to the nanosecond.

    Times are ISO where every day has a date, and seconds after midnight otherwise. The sizes, day,
    halted and simulated appear only where they have something to say.
    """
    days = days_of(events)
    starts = [day.start for day in days if isinstance(day.start, pd.Timestamp)]
    dated = len(starts) == len(days) and len({start.tz is None for start in starts}) == 1
    frames = []
    for number, day in enumerate(days):
        rows = _rows(day)
        stamps = rows["time"].to_numpy()
        opening = 0 if day.start is None else time_of_day(day.start).value
        times = _as_iso(stamps, starts[number]) if dated else _as_seconds(stamps + opening)
        frames.append(rows.assign(time=times, day=number, simulated=day.simulated))
    table = pd.concat(frames)
    needed = {
        "halted": table["halted"].any(),
        # Reading would end a day at a quiet midnight.
        "day": len(days) > 1
        or (dated and time_of_day(starts[0]).value + days[0].horizon * SECOND >= NANOS_A_DAY),
        "simulated": table["simulated"].any(),
    }
    with replacing(path) as scratch:
        table.drop(columns=[name for name in needed if not needed[name]]).to_csv(
            scratch, index=False, lineterminator="\n"
        )


def write_trades(events: Events, quotes: PathLike) -> Path | None:
    """Write one day's trades beside its CSV of quotes, where reading finds them. None if it has none."""
    day, path = only_day(events, "write_trades()"), Path(quotes).with_suffix(TRADES_SUFFIX)
    if day.trades is None or not len(day.trades):
        if path.exists():
            warn(f"These events have no trades, but reading {quotes} would take those in {path}. Remove it.")
        return None
    stamps = np.round(day.trades["time"] * SECOND).astype(np.int64)
    if isinstance(day.start, pd.Timestamp):
        times = list(_as_iso(stamps, day.start))
    else:
        times = _as_seconds(stamps + (0 if day.start is None else time_of_day(day.start).value))
    columns = {
        "time": times,
        "price": np.round((day.trades["price"] + _price_shift(day)) * (day.tick or _DEFAULT_TICK), 10),
        "size": day.trades["size"],
        "side": np.array(["", "buy", "sell"])[day.trades["side"]],
        "hidden": ~day.trades["displayed"],
    }
    with replacing(path) as scratch:
        pd.DataFrame(columns).to_csv(scratch, index=False, lineterminator="\n")
    return path


def _messages(rows: pd.DataFrame, opening: int) -> pd.DataFrame:
    """One plausible message for each row of the book."""
    moves = rows[["bid", "ask"]].diff().fillna(0)
    on_bid = moves["bid"] != 0
    switches = np.diff(rows["halted"], prepend=False)
    improves = np.where(on_bid, moves["bid"] > 0, moves["ask"] < 0)
    moved = on_bid | (moves["ask"] != 0)
    price = (
        np.where(on_bid, rows["bid"], rows["ask"]) - np.where(on_bid, moves["bid"], moves["ask"]) * ~improves
    )
    return pd.DataFrame(
        {
            "time": _as_seconds(rows["time"].to_numpy() + opening),
            "type": np.select(
                [switches, improves, moved], [HALT_MESSAGE, _NEW_ORDER, _DELETION], _HIDDEN_TRADE
            ),
            "order": np.where(switches, 0, np.arange(1, len(rows) + 1)),
            "size": np.where(switches, 0, _SIZE),
            "price": np.where(switches, np.where(rows["halted"], -1, RESUME_PRICE), price).astype(np.int64),
            "direction": np.where(on_bid & ~switches, 1, -1),
        }
    )


def write_lobster(events: Events, folder: PathLike, symbol: str) -> tuple[Path, Path]:
    """Write one day as a level-1 LOBSTER pair, and return the message file and the orderbook file.

    A day with no clock starts at 10:00. Reading takes 10:00 to 15:30 unless told another window.
    """
    day = only_day(events, "write_lobster()")
    ticks = (day.tick or _DEFAULT_TICK) * PRICE_SCALE
    if abs(ticks - round(ticks)) > 1e-9:
        raise InputError(f"LOBSTER prices have four decimals, too few for a tick of {day.tick}. Write a CSV.")
    start, date = day.start, "undated"
    if isinstance(start, pd.Timestamp):
        start = start if start.tz is None else start.tz_convert(NEW_YORK)
        date = str(start.date())
    opening = US_EQUITY_HOURS.start if start is None else time_of_day(start).value
    rows = _rows(day)
    rows[["bid", "ask"]] = (rows[["bid", "ask"]] * PRICE_SCALE).round().astype(np.int64)
    book = pd.DataFrame({"ask": rows["ask"], "ask_size": _SIZE, "bid": rows["bid"], "bid_size": _SIZE})
    stem = f"{symbol}_{date}_{opening // 10**6}_{(opening + rows['time'].iloc[-1]) // 10**6}"
    paths = Path(folder, f"{stem}_message_1.csv"), Path(folder, f"{stem}_orderbook_1.csv")
    with replacing(paths[0]) as message_file, replacing(paths[1]) as book_file:
        for table, file in ((_messages(rows, opening), message_file), (book, book_file)):
            table.to_csv(file, header=False, index=False, lineterminator="\n")
    return paths
