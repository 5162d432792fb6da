"""Options that several commands share.

Each group is a function whose parameters are the options and whose result is what the API takes.
"""

import functools
import inspect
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


_model = panel("Model")
_sampling = panel("Sampling")

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Quotes: files, globs or folders.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Makes the run repeatable.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes; by default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler instead.")]
MODEL_HELP = (
    "flocking, no-flocking, flocking-split, no-flocking-split, no-self, no-narrow, aliased, regime, "
    "flow, or a .toml model file."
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


def only_given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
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


def shaping(
    timescales: Annotated[int | None, _model("Decays for each side.")] = None,
    time_of_day: Annotated[
        str | None, _model("When each baseline starts, such as 10:00,12:00,14:00.")
    ] = None,
    imbalance: Annotated[
        bool, _model("Let the sizes at the best quotes tilt each rate.", "--imbalance")
    ] = False,
    clock: Annotated[str | None, _model("exact, or interval to allow for a coarse clock.")] = None,
    mirror: Annotated[
        bool | None,
        _model("The bid shares the ask's parameters; by default in flow.", "--mirror/--no-mirror"),
    ] = None,
    decays: Annotated[str | None, _model("Hold the decays: grid, or rates a second such as 1000,10.")] = None,
    fix: Annotated[list[str] | None, _model("Hold a parameter, such as beta_ask=500. Repeatable.")] = None,
) -> Callable[[str], "bh.Model"]:
    """What turns a model's name or file into the Model with these additions."""

    def shape(name: str, series: Any = None) -> "bh.Model":
        from bayeshawkes.model.model import amended, as_model

        model = as_model(name) if series is None else series.used_by(as_model(name))
        additions = only_given({"clock": clock, "timescales": timescales, "mirror": mirror})
        if decays is not None:
            additions["decays"] = decays if decays == "grid" else decays.split(",")
        if time_of_day is not None:
            additions["time_of_day"] = time_of_day.split(",")
        if imbalance:
            additions["imbalance"] = True
        if additions or fix:
            model = amended(model, **additions)
        return as_model(model, fixed=pairs("--fix", fix) or None)  # type: ignore[arg-type]

    return shape


def wants_best(name: str, shape: Callable[[str], "bh.Model"]) -> bool:
    """Whether the model is left to be chosen. Options that would shape it are then refused."""
    if name == "best" and shape("flocking") != bh.Model():
        raise InputError(
            "--model best chooses its own shape. Leave out the other model options, or name a model."
        )
    return name == "best"


def _series_of(reading: dict[str, Any]) -> Any:
    from bayeshawkes.workflows.given_series import GivenSeries

    return GivenSeries.read(reading.get("covariates"), reading.get("sources"))


def using_series(shape: Callable[..., "bh.Model"], reading: dict[str, Any]) -> Callable[[str], "bh.Model"]:
    """As `shape`, and each model also takes the series of --covariates and --sources."""
    return functools.partial(shape, series=_series_of(reading))


def read(files: Any, reading: dict[str, Any], **defaults: Any) -> "bh.Events":
    """The events, with the series of --covariates and --sources."""
    series = _series_of(reading)
    of_quotes = {name: value for name, value in reading.items() if name not in series.tables}
    return series.attached_to(bh.read_events(files, **defaults | of_quotes))


def read_for(models: Iterable["bh.Model"], files: Any, reading: dict[str, Any]) -> "bh.Events":
    """The events, with their book if a model needs it."""
    from bayeshawkes.model.model import structure_of

    return read(files, reading, book=any(structure_of(model).needs_book for model in models))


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
    sample_all: Annotated[
        bool, _sampling("In flow, run NUTS on the cells of sizes too.", "--sample-all")
    ] = False,
) -> dict[str, Any]:
    """The options of `sample`; `hierarchical` is None where the user leaves it open."""
    if vary and hierarchical is False:
        raise InputError("--vary and --pooled contradict each other. Leave one out.")
    priors = "flat" if prior == ["flat"] else pairs("--prior", prior)
    given = {
        "priors": priors or None,
        "hierarchical": vary.split(",") if vary else hierarchical,
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "target_accept": target_accept,
        "sampler": sampler,
    }
    if sample_all:  # only where set, since a batch's saved rows record these options
        given["sample_all"] = True
    return given


def for_method(method: str, given: dict[str, Any]) -> dict[str, Any]:
    """The sampling options that a method takes. Any other that was given is refused."""
    usable: dict[str, Any] = {"mle": (), "map": ("priors",), "nuts": given}
    check_choice("method", method, usable)
    if any(value != sampling().get(name) for name, value in given.items() if name not in usable[method]):
        raise InputError(
            f"--method {method} has no use for these sampling options. Add --method nuts, or drop them."
        )
    return {name: given[name] for name in usable[method]}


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
