"""The commands about orders."""

from pathlib import Path
from typing import Annotated, Any

import typer

import bayeshawkes as bh
from bayeshawkes.base.errors import InputError, check_choice, warn
from bayeshawkes.cli import options, order_options, reading_options
from bayeshawkes.cli.options import Files, Json, with_groups
from bayeshawkes.cli.steps import load_result, show

_MARKOUT = "the mid-price's move in ticks (negative is against)"
_trade = options.panel("Trading by a deadline")
Size = Annotated[float | None, typer.Option(help="Of each order; by default one lot, the unit of the sizes.")]
Queue = Annotated[str, typer.Option(help="Where cancellations fall: auto, exact, behind, even or front.")]


def _drawable(path: Path | None) -> Path | None:
    if path:
        from bayeshawkes.report.style import format_of

        format_of(path)  # refuse an unknown format before the work
    return path


Plot = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Draw it in this file: .png, .pdf, .svg and so on.", callback=_drawable
    ),
]


def _draw(plot: Path | None, name: str, result: Any) -> None:
    if plot:
        from bayeshawkes.report.style import save_figure

        save_figure(getattr(bh.plots, name)(result), plot)


@with_groups(reading=reading_options.reading)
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

    measured = bh.measure_fills(options.read(files, reading, book=True), size, queue)
    _draw(plot, "fills", measured)
    counts = ("The orders behind those chances, the changes that ended them, and the fills", measured.counts)
    by_level = ("The chance of a fill by imbalance, log(bid size / ask size)", measured.by_level.round(3))
    after = (f"After a fill: the wait in seconds, and {_MARKOUT}", measured.after.round(3))
    show(as_json, fills_record(measured), measured, counts, by_level, after)


def _deadline(
    latency: Annotated[float, _trade("Seconds from each decision until it reaches the book.")] = 0.001,
    size: Annotated[float | None, _trade("Of the order; by default one lot.")] = None,
    fee: Annotated[float, _trade("Money for each unit (share or contract) that crosses.")] = 0.0,
    queue: Annotated[str, _trade("Where cancellations fall: auto, exact, behind, even or front.")] = "auto",
) -> dict[str, Any]:
    """The options of `solve_policy`."""
    return dict(locals())


@with_groups(terms=_deadline, reading=reading_options.reading)
def backtest(
    saved: Annotated[
        Path, typer.Argument(metavar="FIT", help="A saved fit or posterior, best with the imbalance.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE...]", help="Unseen quotes; without any, the last 40% after a refit."),
    ] = None,
    *,
    deadline: Annotated[float, _trade("Seconds within which each order must be done.")] = 30.0,
    rebate: Annotated[float, _trade("Money for each unit filled while resting.")] = 0.0,
    by_latency: Annotated[
        bool,
        _trade(
            "Add each strategy's cost at latencies of 0 to 10 ms; --plot then draws that.", "--by-latency"
        ),
    ] = False,
    plot: Plot = None,
    as_json: Json = False,
    terms: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Replay the model's policy for one order by a deadline, beside crossing at once and joining."""
    from bayeshawkes.report.export import backtest_record
    from bayeshawkes.workflows.contest import TRADED_SHARE, split_by_time

    result = load_result(saved)
    if files:
        events = bh.read_events(files, **{"book": True, "timezone": _zone_of(result.events), **reading})
    else:
        _refuse_reading(reading)
        earlier, events, part = split_by_time(result.events, TRADED_SHARE)
        typer.echo(f"Refitting {result.model.name} without {part}, which is replayed", err=True)
        result = bh.fit_mle(earlier, result.model)
    replayed = bh.backtest(result, events, deadline, rebate=rebate, **terms)
    record = backtest_record(replayed)
    after = (f"After an order's last passive fill: {_MARKOUT}", replayed.after.round(3))
    single = (
        "One order until the next price change: the gain in ticks a unit, predicted from measured fills,\n"
        "predicted from the paper's illustrative fills, and replayed",
        replayed.single.round(3),
    )
    parts = [replayed, after, single]
    if by_latency:
        costs = replayed.by_latency()
        record["by_latency"] = costs
        parts.append(("Cost by latency in seconds, and what the model's signal saves", _with_errors(costs)))
        _draw(plot, "latency", costs)
    else:
        _draw(plot, "policy", replayed.policy)
    show(as_json, record, *parts)


def _with_errors(table: Any) -> Any:
    """A table for reading, in which each figure has its error beside it."""
    shown = table.copy()
    for name in [name for name in table if f"{name}_stderr" in table]:
        figures = zip(shown[name], shown.pop(f"{name}_stderr"), strict=True)
        shown[name] = [f"{value:.3f} ± {error:.3f}" for value, error in figures]
    return shown


def _zone_of(events: "bh.Events") -> str | None:
    from bayeshawkes.market.feed import zone_name

    zone = getattr(events.days[-1].start, "tz", None)
    return None if zone is None else zone_name(zone)


def _refuse_reading(reading: dict[str, Any]) -> None:
    if reading != reading_options.reading():
        raise InputError("The options for reading apply to a quotes file. Give one after the fit.")


def _in_zone(time: str, zone: str, events: "bh.Events") -> Any:
    """A moment that is told in another zone than that of saved events; on their last day unless dated."""
    import pandas as pd

    from bayeshawkes.events.clock import parse_clock

    start, clock = events.days[-1].start, parse_clock(time)
    if getattr(start, "tz", None) is None:
        raise InputError(
            "The fitted events state no time zone. Leave out --timezone, and use their own clock."
        )
    try:
        midnight = pd.Timestamp(start).tz_convert(zone).tz_localize(None).normalize()
    except (KeyError, ValueError) as error:
        raise InputError(f"Unknown time zone {zone!r}. Write it as America/New_York.") from error
    moment = midnight + clock if isinstance(clock, pd.Timedelta) else clock
    return moment if moment.tz else moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")


def _by_deadline(result: Any, events: "bh.Events", order: dict[str, Any], terms: dict[str, Any]) -> Any:
    """The policy, learnt from what came before the moment, and what to print of it."""
    from bayeshawkes.base.display import bullet
    from bayeshawkes.placement.policy import with_intervals
    from bayeshawkes.placement.stated import stated_policy

    if unused := sorted(
        name for name, value in order.items() if value is not None and name not in ("time", "rebate")
    ):
        raise InputError(f"--deadline has no use for --{unused[0].replace('_', '-')}. Leave one out.")
    policy, advice, moment = stated_policy(
        result, events, order.get("time"), rebate=order.get("rebate", 0.0), **terms
    )
    title = (
        f"An order of size {policy.size:g} within {policy.deadline:g} s of {moment}, by {result.model.name}:"
        "\nwhat to do now, and the expected cost in ticks a unit, from the mid-price (90% interval)"
    )
    notes = [
        *policy.notes,
        "To rest is to join the queue at your side's best price, and follow that price. cross takes the far "
        "side after the latency, in which it may move. join rests, and crosses at the deadline. model also "
        "crosses when the policy says so; --plot shows when.",
        "level is the rounded log(your side's queue / the other side's).",
        "Costs are from orders replayed before this moment, each under a rule that had not learnt from its "
        "block of time. An interval is for the mean cost, and only while the market stays as it was.",
    ]
    record = {"time": moment, "advice": advice, "recommended": policy.recommended}
    record |= {"validation": policy.validation, "notes": notes}
    return policy, record, [(title, with_intervals(advice)), "\n".join(map(bullet, notes))]


@with_groups(terms=_deadline, order=order_options.order, reading=reading_options.reading)
def place(
    saved: Annotated[
        Path,
        typer.Argument(
            metavar="FIT",
            help="A saved fit or posterior: analyze's best.nc, or best-posterior.nc with --deadline.",
        ),
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]", help="The day's quotes; by default those that were fitted."),
    ] = None,
    *,
    method: Annotated[
        str, typer.Option(help="Next-event probabilities: exact, instant or frequency.")
    ] = "exact",
    deadline: Annotated[
        float | None, _trade("Seconds within which the order must be done: say whether to rest or cross.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
    terms: dict[str, Any],
    order: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Size a limit order at one moment, or with --deadline say whether to rest or cross."""
    from bayeshawkes.placement.placing import METHODS
    from bayeshawkes.placement.stated import stated_order
    from bayeshawkes.report.export import orders_record
    from bayeshawkes.results import estimate_of

    check_choice("method", method, METHODS)
    result = load_result(saved)
    for message in result.warnings:
        warn(message)
    if files:
        reading = {"book": "auto", "timezone": _zone_of(result.events), **reading}
        events, zone = bh.read_events(files, **reading), reading["timezone"]
        # Saved events keep the zone that they were read in.
        if isinstance(order.get("time"), str) and zone and _zone_of(events) not in (None, zone):
            order["time"] = _in_zone(order["time"], zone, events)
    else:
        events, order = result.events, {**order, "tick": reading.pop("tick", None)}
        if isinstance(order.get("time"), str) and "timezone" in reading:
            order["time"] = _in_zone(order["time"], reading.pop("timezone"), events)
        _refuse_reading(reading)
    if deadline is not None:
        policy, record, parts = _by_deadline(result, events, order, terms | {"deadline": deadline})
        _draw(plot, "policy", policy)
        show(as_json, record, *parts)
        return
    if terms != _deadline():
        raise InputError(
            "--latency, --size, --fee and --queue go with --deadline. Add that, or leave them out."
        )
    orders, moment = stated_order(result, events, {**order, "method": method})
    _draw(plot, "utility", orders)
    label = estimate_of(result).label
    title = f"Orders at {moment}, from {label}. Sizes are in the feed's units, utility and mean in money."
    show(as_json, {"time": moment, **orders_record(orders)}, f"{title}\n{orders!r}")
