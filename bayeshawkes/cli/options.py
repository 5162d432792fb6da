"""Options that several commands share.

Each group is a function whose parameters are the options and whose result is what the API takes.
"""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import bayeshawkes as bh
from bayeshawkes.base.errors import InputError, check_choice, import_extra

Command = Callable[..., Any]


def panel(name: str) -> Callable[..., Any]:
    """What declares an option under this heading of the help."""
    return lambda text, *flags, **more: typer.Option(*flags, help=text, rich_help_panel=name, **more)


_reading, _model, _sampling, _order = map(panel, ("Reading", "Model", "Sampling", "Order"))

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Quotes: files, globs or folders.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Makes the run repeatable.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler instead.")]
MODEL_HELP = (
    "flocking, no-flocking, flocking-split, no-flocking-split, no-self, no-narrow, aliased, regime, "
    "or a .toml model file."
)
ModelName = Annotated[str, _model(f"{MODEL_HELP} Or best, chosen by a held-out score.", "--model")]
ModelNames = Annotated[list[str] | None, _model(f"{MODEL_HELP} Repeat for several.", "--model")]


def with_groups(**groups: Command) -> Callable[[Command], Command]:
    """Replace each named parameter of a command by its group's options, and pass it the group's result."""
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> Any:
            results = {
                name: group(**{key: given.pop(key) for key in members[name]})
                for name, group in groups.items()
            }
            return command(**given, **results)

        parameters = [
            option.replace(kind=option.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for option in members.get(name, {name: own}).values()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {option.name: option.annotation for option in parameters}
        return run

    return decorate


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    """A repeated NAME=VALUE option as a mapping."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = map(str.strip, text.partition("="))
        if not equals or name in found:
            raise InputError(f"{flag} takes NAME=VALUE, once for each name, not {text!r}.")
        found[name] = value
    return found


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
    horizon: Annotated[float | None, _reading("For a list of events: the window's seconds.")] = None,
    spread: Annotated[int | None, _reading("For a list of events: the first spread in ticks.")] = None,
) -> dict[str, Any]:
    """The options of `read_events`."""
    return _given(locals())


def shaping(
    timescales: Annotated[int | None, _model("Decays for each side.")] = None,
    time_of_day: Annotated[
        str | None, _model("When each baseline starts, such as 10:00,12:00,14:00.")
    ] = None,
    imbalance: Annotated[
        bool, _model("Let the sizes at the best quotes tilt each rate.", "--imbalance")
    ] = False,
    clock: Annotated[str | None, _model("exact, or interval to allow for a coarse clock.")] = None,
    fix: Annotated[list[str] | None, _model("Hold a parameter, such as beta_ask=500. Repeatable.")] = None,
) -> Callable[[str], "bh.Model"]:
    """What turns a model's name or file into the Model with these additions."""

    def shape(name: str) -> "bh.Model":
        from bayeshawkes.model.model import amended, as_model

        model = as_model(name)
        additions = _given(
            {"clock": clock, "timescales": timescales, "time_of_day": time_of_day and time_of_day.split(",")}
        )
        additions |= {"imbalance": True} if imbalance else {}
        model = amended(model, **additions) if additions or fix else model
        return as_model(model, fixed=pairs("--fix", fix) or None)  # type: ignore[arg-type]

    return shape


def wants_best(name: str, shape: Callable[[str], "bh.Model"]) -> bool:
    """Whether the model is left to be chosen. Options that would shape it are then refused."""
    if name == "best" and shape("flocking") != bh.Model():
        raise InputError(
            "--model best chooses its own shape. Leave out the other model options, or name a model."
        )
    return name == "best"


def read_for(models: Iterable["bh.Model"], files: Any, reading: dict[str, Any]) -> "bh.Events":
    """The events, with their book if a model needs it."""
    needed = any(model.to_dict().get("imbalance") for model in models)
    return bh.read_events(files, **{"book": needed, **reading})


def sampling(
    prior: Annotated[
        list[str] | None,
        _sampling(
            "By family or name, such as 'beta=LogNormal(log(500), 1)'. Repeatable. A MAP also takes flat."
        ),
    ] = None,
    hierarchical: Annotated[
        bool | None,
        _sampling("Let baselines vary by day: the default with several days.", "--hierarchical/--pooled"),
    ] = None,
    vary: Annotated[str | None, _sampling("The families that vary by day, such as mu,beta,ratio.")] = None,
    draws: Annotated[int, _sampling("Draws kept in each chain.")] = 1000,
    tune: Annotated[int, _sampling("Tuning steps in each chain.")] = 1000,
    chains: Annotated[int, _sampling("Chains.")] = 4,
    target_accept: Annotated[float, _sampling("Raise it toward 1 against divergences.")] = 0.9,
    sampler: Annotated[str, _sampling("nutpie or pymc.")] = "nutpie",
) -> dict[str, Any]:
    """The options of `sample`; `hierarchical` is None where the user leaves it open."""
    if vary and hierarchical is False:
        raise InputError("--vary and --pooled contradict each other. Leave one out.")
    return {
        "priors": "flat" if prior == ["flat"] else pairs("--prior", prior) or None,
        "hierarchical": vary.split(",") if vary else hierarchical,
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "target_accept": target_accept,
        "sampler": sampler,
    }


def for_method(method: str, given: dict[str, Any]) -> dict[str, Any]:
    """The sampling options that a method takes. Any other that was given is refused."""
    usable: dict[str, Any] = {"mle": (), "map": ("priors",), "nuts": given}
    check_choice("method", method, usable)
    if any(given[name] != default for name, default in sampling().items() if name not in usable[method]):
        raise InputError(
            f"--method {method} has no use for these sampling options. Add --method nuts, or drop them."
        )
    return {name: given[name] for name in usable[method]}


def _fills(text: str) -> tuple[float, ...] | str:
    try:
        return text if text == "paper" else tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"Cannot read the fill probabilities {text!r}. Write them as 0.7,0.5,0.3.") from None


def _moment(text: str) -> float | str:
    if re.fullmatch(r"[\d.]+", text):  # 1400 or 14.00 would pass for seconds
        raise InputError(f"--at {text} is ambiguous. Write a clock time as 14:00, or seconds as {text}s.")
    return float(text[:-1]) if re.fullmatch(r"\d+\.?\d*s", text) else text


def order(
    time: Annotated[
        str | None,
        _order("14:00, '2013-10-08 14:00', or 90s into the window; by default its end.", "--at", "--time"),
    ] = None,
    fills: Annotated[
        str | None,
        _order(
            "Assumed chances of a fill at the best three levels, such as 0.7,0.5,0.3, or paper; by default "
            "measured."
        ),
    ] = None,
    bid_fills: Annotated[str | None, _order("The same for buy orders, where they differ.")] = None,
    rebate: Annotated[float | None, _order("Money for each share filled; by default 0.")] = None,
    risk_aversion: Annotated[
        float | None, _order("Utility is mean less this times variance; by default 1.")
    ] = None,
    inventory: Annotated[float | None, _order("Shares held, negative if short; by default 0.")] = None,
    max_size: Annotated[float | None, _order("A limit in shares.")] = None,
) -> dict[str, Any]:
    """The options of `place_order` that were given."""
    chances: Any = fills and _fills(fills)
    if bid_fills:
        if not fills:
            raise InputError("--bid-fills needs --fills, for the sell orders.")
        chances = {"ask": chances, "bid": _fills(bid_fills)}
    amounts = {"rebate": rebate, "risk_aversion": risk_aversion, "inventory": inventory, "max_size": max_size}
    return _given({"time": time and _moment(time), "fills": chances, **amounts})


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A Dask client for the scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "cluster", "A Dask scheduler")
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with 'dask scheduler', or "
            "leave out --scheduler to use local processes."
        ) from error
    with client:
        yield client
