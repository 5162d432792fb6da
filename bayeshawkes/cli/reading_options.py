"""The options of every command that reads quotes."""

from pathlib import Path
from typing import Annotated, Any

from bayeshawkes.cli.options import only_given, panel

_reading = panel("Reading")
_series = panel("Your own series")
_mending = panel("Where the trades do not fit the book")


def reading(
    tick: Annotated[float | None, _reading("The price step; by default inferred.")] = None,
    start: Annotated[
        str | None,
        _reading("The window's start, in the file's zone or --timezone; 10:00 for LOBSTER, Lean and TAQ."),
    ] = None,
    end: Annotated[str | None, _reading("The window's end; 15:30 for LOBSTER, Lean and TAQ.")] = None,
    ties: Annotated[str, _reading("For quotes on one stamp: auto, last or spread.")] = "auto",
    locked: Annotated[str, _reading("For locked or crossed quotes: widen or drop.")] = "widen",
    format: Annotated[
        str | None, _reading("A vendor such as lobster or databento, table or events; by default detected.")
    ] = None,
    columns: Annotated[str | None, _reading("Which column is which, such as time=ts,bid=b,ask=a.")] = None,
    symbol: Annotated[str | None, _reading("The instrument to keep, of several.")] = None,
    venue: Annotated[str | None, _reading("The venue to keep, of several.")] = None,
    timezone: Annotated[str | None, _reading("The window's zone, such as America/Chicago.")] = None,
    time_unit: Annotated[
        str | None, _reading("For times that are numbers: s, ms, us, ns, days or hhmmss.")
    ] = None,
    clock_step: Annotated[float | None, _reading("The clock's step in seconds; by default inferred.")] = None,
    blanks: Annotated[str | None, _reading("What a blank or zero side means: unchanged or empty.")] = None,
    dayfirst: Annotated[bool | None, _reading("Whether 01/02 is the first of February.")] = None,
    decimal: Annotated[str | None, _reading("The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _reading("The text's encoding, such as cp1251.")] = None,
    sheet: Annotated[str | None, _reading("The Excel sheet.")] = None,
    book: Annotated[
        bool | None, _reading("Keep sizes and trades; by default where they are of use.", "--book/--no-book")
    ] = None,
    trades: Annotated[
        Path | None, _reading("The trades, where they are not in or beside the quotes.")
    ] = None,
    breaks: Annotated[
        str | None, _reading("Unobserved time, such as 11:30-13:00,15:00-15:15, or none; by default found.")
    ] = None,
    round_lot: Annotated[float | None, _mending("The shares in one unit of the quotes' sizes.")] = None,
    trade_shift: Annotated[float | None, _mending("Seconds to add to the trades' times.")] = None,
    trade_sides: Annotated[
        str | None, _mending("Whose side the trades name: aggressor or resting; or infer it.")
    ] = None,
    trade_price_scale: Annotated[float | None, _mending("A factor for the trades' prices.")] = None,
    trade_size_scale: Annotated[float | None, _mending("A factor for the trades' sizes.")] = None,
    trade_copies: Annotated[int | None, _mending("How many times each trade is listed.")] = None,
    covariates: Annotated[
        Path | None, _series("A table of time and numeric columns, which tilt each rate.", metavar="FILE")
    ] = None,
    sources: Annotated[
        Path | None, _series("A table of time and source: events that excite the model's.", metavar="FILE")
    ] = None,
    horizon: Annotated[float | None, _reading("For a list of events: the window's seconds.")] = None,
    spread: Annotated[int | None, _reading("For a list of events: the first spread in ticks.")] = None,
) -> dict[str, Any]:
    """The options of `read_events`, and the files of series that go with the quotes."""
    return only_given(locals())
