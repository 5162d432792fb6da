"""The public ways from files and frames to quotes and events."""

from typing import Any

import pandas as pd

from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.events.events import Events
from bayeshawkes.market.combine import gather_days, gather_quotes
from bayeshawkes.market.extract.rule import Rule
from bayeshawkes.market.feed import Columns, Options
from bayeshawkes.market.tables.arrow import is_frame


def read_quotes(
    source: Any,
    *,
    format: str | None = None,
    columns: Columns | None = None,
    symbol: str | None = None,
    venue: str | None = None,
    timezone: str | None = None,
    time_unit: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    blanks: str | None = None,
) -> pd.DataFrame:
    """Read the best bid and ask of one instrument into a table.

    This holds every quote in memory. `read_events` holds only the price changes.

    Parameters
    ----------
    source : path, list of paths or data frame
        A file, a glob or a folder; gz, zip and zst are unpacked on the way.
    format : str, optional
        A name from the manual's table of formats, such as "lobster", "databento" or "table".
        By default it is detected from the content and the name.
    columns : mapping, optional
        From role to a column's name or position (from 0), such as ``{"time": "ts", "bid": "b"}``.
        The roles are time, date, day, bid, ask, bid_size, ask_size, symbol, instrument, venue, sequence,
        snapshot, halted, suspect and simulated, and for a list of events kind and spread. None leaves a
        role's column unread.
    symbol, venue : str, optional
        The instrument and the venue to keep, where the data hold several.
    timezone : str, optional
        Such as "America/Chicago". Times without a zone are taken to be in it, and others are
        converted to it.
    time_unit : {"s", "ms", "us", "ns", "days", "hhmmss"}, optional
        The unit of times that are plain numbers; "days" is a spreadsheet's, and "hhmmss" a clock
        without its colons. Needed only where the numbers allow two readings.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February. Needed only where no date shows it.
    decimal : {".", ","}, optional
        The decimal mark. Needed only where no number shows it.
    encoding : str, optional
        The text's encoding. Needed only to spell names that are in a legacy code page.
    sheet : str, optional
        The Excel sheet to read, where several hold quotes.
    blanks : {"unchanged", "empty"}, optional
        What a side that is blank or zero means. By default the format or the rows tell.

    Returns
    -------
    pandas.DataFrame
        Oldest first: ``time`` (nanosecond timestamps, or the time since midnight where there is no
        date), ``bid`` and ``ask`` (price units; NaN for an empty side), and where the data have them
        ``bid_size``, ``ask_size``, ``halted``, ``snapshot``, ``suspect`` and ``day``. Its ``attrs``
        remember the format, from which `extract_events` takes the default window.

    Raises
    ------
    InputError
        Naming the file, the row and the cure.

    See Also
    --------
    read_events, extract_events

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> import pandas as pd
    >>> quotes = pd.DataFrame({"time": [0, 1.5, 2.5, 9], "bid": [10, 10, 11, 11], "ask": [11, 12, 12, 12]})
    >>> len(bh.read_quotes(quotes))
    4
    """
    options = Options(
        format, columns, symbol, venue, timezone, time_unit, dayfirst, decimal, encoding, sheet, blanks
    )
    quotes, notes = gather_quotes(source, options)
    for note in notes:
        warn(note)
    return quotes


def extract_events(
    quotes: Any,
    tick: float | None = None,
    start: Any = None,
    end: Any = None,
    ties: str = "auto",
    locked: str = "widen",
    *,
    columns: Columns | None = None,
    symbol: str | None = None,
    venue: str | None = None,
    timezone: str | None = None,
    time_unit: str | None = None,
    blanks: str | None = None,
    clock_step: float | None = None,
    book: bool | str = False,
    trades: Any = None,
    breaks: Any = None,
    round_lot: float | None = None,
    trade_shift: float | None = None,
    trade_sides: str | None = None,
    trade_price_scale: float | None = None,
    trade_size_scale: float | None = None,
    trade_copies: int | None = None,
) -> Events:
    """Turn a table of quotes into one-tick moves of the bid and ask.

    Parameters
    ----------
    quotes : pandas or Polars DataFrame
        Time, bid and ask, as from `read_quotes`. The time may be the index.
    tick : float, optional
        The price step, in price units. By default it is inferred from the prices.
    start, end : str, float, datetime.time or datetime, optional
        The window, start <= time < end: a time of day such as "10:00" or seconds after midnight,
        for every date, or a date and time. By default 10:00 to 15:30 in New York for LOBSTER, Lean
        and TAQ, and all the data otherwise.
    ties : {"auto", "last", "spread"}
        For quotes on one stamp: keep the last, or spread the changes evenly over the clock's step.
        "auto" is "last" on a clock of a microsecond or finer, and "spread" otherwise.
    locked : {"widen", "drop"}
        For a quote with bid >= ask: take the book without the locking orders, or skip the quote.
    clock_step : float, optional
        The clock's step in seconds, down to which stamps are cut. By default it is inferred, through
        float noise and a constant offset.
    book : bool or "auto"
        Also keep the sizes at the best quotes, and any trades in or beside the vendor's files. "auto" keeps
        them where the data have sizes.
    trades : path, list of paths or data frame, optional
        The trades: time, price, size, and the aggressor's side if known. It implies `book`.
    breaks : "auto", "none", str or list of pairs, optional
        Unobserved time. By default, silences that are far longer than the feed's own pace allows, and
        gaps that the feed flags. "11:30-13:00" or ``[("11:30", "13:00")]`` states the breaks in place of
        the silences, with times as for `start`. "none" takes silences and flagged gaps as observed.
    round_lot : float, optional
        The shares in one unit of the quotes' sizes, where those count lots. This and the corrections
        below imply `book`. None is ever applied unasked: the audit's warning names the one that fits.
    trade_shift : float, optional
        Seconds to add to the trades' times.
    trade_sides : {"aggressor", "resting", "infer"}, optional
        Whose side the trades name. "infer" leaves theirs unread, and takes it from the quote before.
    trade_price_scale, trade_size_scale : float, optional
        Factors for the trades' prices and sizes, such as 0.01 for prices in cents.
    trade_copies : int, optional
        How many times each trade is listed.
    columns, symbol, venue, timezone, time_unit, blanks : optional
        As in `read_quotes`. Windows and dates are meant in `timezone`.

    Returns
    -------
    Events
        One or more days. Their ``audit`` counts what each step touched, and its warnings are issued.

    Raises
    ------
    InputError
        Naming the row and the cure.

    See Also
    --------
    read_quotes, read_events

    Examples
    --------
    >>> quotes = pd.DataFrame({"time": [0.0, 4.5, 4.75, 9.0], "bid": [10.0, 10.0, 10.01, 10.01]})
    >>> quotes["ask"] = [10.01, 10.02, 10.02, 10.02]
    >>> extract_events(quotes).kinds.tolist()
    [0, 2]
    """
    if not is_frame(quotes):
        raise InputError(
            f"Expected a pandas or Polars frame, not {type(quotes).__name__}. For files, use read_events."
        )
    options = Options(
        columns=columns,
        symbol=symbol,
        venue=venue,
        timezone=timezone,
        time_unit=time_unit,
        blanks=blanks,
        book=book,
        trades=trades,
        round_lot=round_lot,
        trade_shift=trade_shift,
        trade_sides=trade_sides,
        trade_price_scale=trade_price_scale,
        trade_size_scale=trade_size_scale,
        trade_copies=trade_copies,
    )
    return _audited(
        quotes, options, Rule(tick, start, end, ties, locked, clock_step=clock_step, breaks=breaks)
    )


def read_events(
    source: Any,
    *,
    tick: float | None = None,
    start: Any = None,
    end: Any = None,
    ties: str = "auto",
    locked: str = "widen",
    format: str | None = None,
    columns: Columns | None = None,
    symbol: str | None = None,
    venue: str | None = None,
    timezone: str | None = None,
    time_unit: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    blanks: str | None = None,
    horizon: float | None = None,
    spread: int | None = None,
    clock_step: float | None = None,
    book: bool | str = False,
    trades: Any = None,
    breaks: Any = None,
    round_lot: float | None = None,
    trade_shift: float | None = None,
    trade_sides: str | None = None,
    trade_price_scale: float | None = None,
    trade_size_scale: float | None = None,
    trade_copies: int | None = None,
) -> Events:
    """Read quotes and extract their events in one pass, holding only the price changes.

    Parameters
    ----------
    source : path, list of paths or data frame
        Files, globs or folders of one instrument: quotes, a list of events (time, kind), or a
        saved result.
    tick, start, end, ties, locked, clock_step, book, trades, breaks : optional
        As in `extract_events`. A list of events with tied times needs ``ties="spread"``.
    round_lot, trade_shift, trade_sides, trade_price_scale, trade_size_scale, trade_copies : optional
        Corrections of the sizes and trades, as in `extract_events`.
    format, columns, symbol, venue, timezone, time_unit, dayfirst, decimal, encoding, sheet, blanks : optional
        As in `read_quotes`.
    horizon : float, optional
        For a list of events: the window's length in seconds. Without it or `end`, the window ends
        at the last event, with a warning.
    spread : int, optional
        For a list of events: the spread before the first, in ticks. By default one, or what a
        ``spread`` column implies.

    Returns
    -------
    Events
        The days in date order. Their ``audit`` counts what each step touched, and its warnings are issued.

    Raises
    ------
    InputError
        Naming the file, the row and the cure. Overlapping files and different symbols are refused.

    See Also
    --------
    read_quotes, extract_events

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> import pandas as pd
    >>> quotes = pd.DataFrame({"time": [0, 1.5, 2.5, 9], "bid": [10, 10, 11, 11], "ask": [11, 12, 12, 12]})
    >>> bh.read_events(quotes).changes["kind"].tolist()
    ['ask_up', 'bid_up']
    """
    options = Options(
        format,
        columns,
        symbol,
        venue,
        timezone,
        time_unit,
        dayfirst,
        decimal,
        encoding,
        sheet,
        blanks,
        book,
        trades,
        round_lot=round_lot,
        trade_shift=trade_shift,
        trade_sides=trade_sides,
        trade_price_scale=trade_price_scale,
        trade_size_scale=trade_size_scale,
        trade_copies=trade_copies,
    )
    return _audited(
        source, options, Rule(tick, start, end, ties, locked, horizon, spread, clock_step, breaks)
    )


def _audited(source: Any, options: Options, rule: Rule) -> Events:
    events = Events(gather_days(source, options, rule))
    for message in events.audit.warnings:
        warn(message)
    return events
