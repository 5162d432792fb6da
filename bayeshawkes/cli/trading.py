"""The commands about orders."""

from pathlib import Path
from typing import Annotated, Any

import typer

import bayeshawkes as bh
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.cli import options
from bayeshawkes.cli.options import Files, Json, with_groups
from bayeshawkes.cli.steps import load_result, show

Size = Annotated[float | None, typer.Option(help="Of each order; by default one lot, the unit of the sizes.")]
Queue = Annotated[str, typer.Option(help="Where cancellations fall: auto, exact, behind, even or front.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it in this PNG file.")]


def _draw(plot: Path | None, name: str, result: Any) -> None:
    if plot:
        from bayeshawkes.report.style import save_png

        save_png(getattr(bh.plots, name)(result), plot)


@with_groups(reading=options.reading)
def fills(
    files: Files,
    *,
    size: Size = None,
    queue: Queue = "auto",
    plot: Plot = None,
    as_json: Json = False,
    reading: dict[str, Any],
) -> None:
    """Measure how often a resting order is filled, by replaying orders on the book."""
    from bayeshawkes.report.export import fills_record

    measured = bh.measure_fills(bh.read_events(files, **{"book": True, **reading}), size, queue)
    _draw(plot, "fills", measured)
    by_level = ("The chance of a fill by imbalance, log(bid size / ask size)", measured.by_level.round(3))
    after = (
        "After a fill: the wait in seconds, and the mid-price's move in ticks (negative is against)",
        measured.after,
    )
    show(as_json, fills_record(measured), measured, by_level, after)


@with_groups(order=options.order, reading=options.reading)
def place(
    saved: Annotated[
        Path, typer.Argument(metavar="FIT", help="A saved fit, or posterior.nc for an interval.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]", help="The day's quotes; by default those that were fitted."),
    ] = None,
    *,
    method: Annotated[
        str, typer.Option(help="Next-event probabilities: exact, instant or frequency.")
    ] = "exact",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the utility curves in this PNG file.")
    ] = None,
    as_json: Json = False,
    order: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Size a limit order at one moment of a day. Its fills are measured where the data allow."""
    from bayeshawkes.placement.stated import stated_order
    from bayeshawkes.report.export import orders_record
    from bayeshawkes.results import estimate_of

    result = load_result(saved)
    for message in result.warnings:
        warn(message)
    if files:
        events = bh.read_events(files, **{"book": "auto", **reading})
    else:
        events, order = result.events, {**order, "tick": reading.pop("tick", None)}
        if reading != options.reading():
            raise InputError("The options for reading apply to a quotes file. Give one after the fit.")
    orders, moment = stated_order(result, events, {**order, "method": method})
    _draw(plot, "utility", orders)
    label = estimate_of(result).label
    title = f"Orders at {moment}, from {label}. Sizes are in shares, utility and mean in money."
    show(as_json, {"time": moment, **orders_record(orders)}, f"{title}\n{orders!r}")
