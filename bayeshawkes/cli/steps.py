"""The commands that do one step each."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import bayeshawkes as bh
from bayeshawkes.base.errors import InputError, check_choice, warn
from bayeshawkes.cli import options, reading_options
from bayeshawkes.cli.options import Files, Json, ModelName, ModelNames, Scheduler, Seed, Workers, with_groups


def _netcdf(path: Path | None) -> Path | None:
    if path and path.suffix != ".nc":
        raise InputError(f"--out writes NetCDF, so end {path} in .nc. For text, use --json > FILE.")
    return path


Saved = Annotated[
    Path | None,
    typer.Option("--out", "--save", metavar="FILE", help="Save it to this .nc file.", callback=_netcdf),
]


def show(as_json: bool, record: dict[str, Any], *parts: Any) -> None:
    """Print the record as JSON, or else the parts: results, or (title, table) pairs."""
    from bayeshawkes.base.display import table_text
    from bayeshawkes.report.export import to_json

    def as_text(part: Any) -> str:
        if isinstance(part, tuple):
            title, table = part
            return f"{title}\n{table_text(table)}"
        return str(part)

    typer.echo(to_json(record) if as_json else "\n\n".join(map(as_text, parts)))


def load_result(path: Path) -> Any:
    """A saved fit or posterior."""
    result = bh.load(path)
    if isinstance(result, bh.Events):
        raise InputError(
            f"{path} holds events, not a fit. Make one with: bayeshawkes fit {path} --out fit.nc"
        )
    return result


def _sample(events: "bh.Events", model: "bh.Model", seed: int | None, sampling: dict[str, Any]) -> Any:
    typer.echo(f"Sampling {model.name} (a first run compiles for some seconds)", err=True)
    by_day = len(events.days) > 1 if sampling["hierarchical"] is None else sampling["hierarchical"]
    sampling = sampling | {"hierarchical": by_day}
    return bh.sample(events, model, seed=seed, progress=sys.stderr.isatty(), **sampling)


@with_groups(reading=reading_options.reading)
def inspect(files: Files, *, as_json: Json = False, out: Saved = None, reading: dict[str, Any]) -> None:
    """Count the events, audit the data, and hold any trades against the book.

    With --out, add --book to save the sizes and trades, which flow, fills and place need.
    """
    from bayeshawkes.report.export import events_record

    # A book makes saved events large, so there it is kept only on request.
    events = options.read(files, reading, book=False if out else "auto")
    if out:
        events.save(out)
    regimes = ("Mean wait in seconds, and what came next", events.audit.regimes)
    show(as_json, events_record(events), events, ("Audit", events.audit.summary()), regimes)


@with_groups(shape=options.shaping, sampling=options.sampling, reading=reading_options.reading)
def fit(
    files: Files,
    *,
    method: Annotated[str, typer.Option(help="mle, map, or nuts for a posterior.")] = "mle",
    as_json: Json = False,
    out: Saved = None,
    seed: Seed = None,
    model: ModelName = "flocking",
    shape: Callable[[str], Any],
    sampling: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Fit one model: estimates with standard errors, or a posterior with intervals."""
    from bayeshawkes.report.export import result_record

    sampling = options.for_method(method, sampling)
    shape = options.using_series(shape, reading)
    if options.wants_best(model, shape):
        from bayeshawkes.workflows.selection import select_model

        events = options.read(files, reading, book="auto")
        say = partial(typer.echo, err=True)
        say("Looking for the model that best predicts held-out data")
        chosen = select_model(events, announce=say).model
    else:
        chosen = shape(model)
        events = options.read_for([chosen], files, reading)
    if method == "nuts":
        result = _sample(events, chosen, seed, sampling)
    elif method == "map":
        result = bh.fit_map(events, chosen, **sampling)
    else:
        result = bh.fit_mle(events, chosen)
    if out:
        result.save(out)
    show(as_json, result_record(result), result)


def _fits_to_compare(files: list[Path], names: list[str] | None, shape: Any, reading: dict[str, Any]) -> Any:
    from bayeshawkes.estimation.comparison import labelled
    from bayeshawkes.model.catalog import MODELS_OF_MOVES
    from bayeshawkes.results import Result
    from bayeshawkes.workflows.contest import fit_each

    if not names and len(files) > 1 and all(file.suffix == ".nc" for file in files):
        saved = [bh.load(file) for file in files]
        if not any(isinstance(result, bh.Events) for result in saved):
            return labelled(saved, Result)
    events = options.read_for(map(shape, names or MODELS_OF_MOVES), files, reading)
    if names:
        return labelled([bh.fit_mle(events, shape(name)) for name in names], bh.Fit)
    fits, left_out = fit_each(events, map(shape, MODELS_OF_MOVES))
    notes = list(left_out.values())
    if not fits:
        raise InputError(notes[0])
    for fit in fits.values():
        if not fit.converged:
            notes += fit.warnings
    for note in notes:
        warn(note)
    return fits


@with_groups(shape=options.shaping, sampling=options.sampling, reading=reading_options.reading)
def compare(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Quotes, or several saved fits or posteriors.")
    ],
    *,
    method: Annotated[str, typer.Option(help="mle, or nuts to add each model's evidence.")] = "mle",
    held_out: Annotated[
        bool,
        typer.Option(
            "--held-out", help="Also refit without the last 30% of the days or the day, and score that."
        ),
    ] = False,
    bootstrap: Annotated[int, typer.Option(min=0, help="Simulated data sets for calibrated p-values.")] = 0,
    as_json: Json = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    models: ModelNames = None,
    shape: Callable[[str], Any],
    sampling: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Compare models by AIC, BIC and likelihood-ratio tests; by default all eight.

    The test of no-flocking against flocking says whether the cross-side term is needed.
    """
    from bayeshawkes.workflows.contest import held_out_scores, nested_tests

    check_choice("method", method, ("mle", "nuts"))
    sampling = options.for_method(method, sampling)
    results = _fits_to_compare(files, models, options.using_series(shape, reading), reading)
    for name, result in results.items():
        if method == "nuts" and isinstance(result, bh.Fit):
            results[name] = _sample(result.events, result.model, seed, sampling)
    record = {"models": bh.compare(results)}
    parts: list[Any] = [("Models (lower AIC and BIC are better)", record["models"])]
    if note := record["models"].attrs.get("note"):
        parts.append(note)
    fits = {
        name: own if isinstance(own, bh.Fit) else bh.fit_mle(own.events, own.model)
        for name, own in results.items()
    }
    with options.cluster(scheduler) as client:
        record["tests"] = nested_tests(fits, bootstrap=bootstrap, seed=seed, workers=workers, client=client)
    if len(record["tests"]):
        title = "Likelihood-ratio tests (a small p-value favours the second model)"
        parts.append((title, record["tests"].set_index(["null", "full"])))
    if held_out:
        events = next(iter(fits.values())).events
        record["held_out"], part = held_out_scores(events, [fit.model for fit in fits.values()])
        parts.append((f"Log-likelihood of {part}, held out (higher is better)", record["held_out"]))
    show(as_json, record, *parts)


@with_groups(shape=options.shaping)
def simulate(
    saved: Annotated[Path | None, typer.Argument(metavar="FIT", help="A saved fit or posterior.")] = None,
    *,
    horizon: Annotated[float, typer.Option(help="The path's duration in seconds.")] = 19_800,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write quotes (.csv) or events (.nc).")
    ] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Go on from these quotes or saved events.")
    ] = None,
    levels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw sizes and jumps from this book, not the fit's.")
    ] = None,
    series: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay the series of these saved events.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="The clock at the start, such as '2024-01-02 10:00'.")
    ] = None,
    clock_step: Annotated[
        float | None, typer.Option(help="Stamp the path with this step in seconds.")
    ] = None,
    max_events: Annotated[
        int, typer.Option(help="A path that passes this many events is an error; flow stops there.")
    ] = 20_000_000,
    as_json: Json = False,
    seed: Seed = None,
    param: Annotated[
        list[str] | None,
        typer.Option(help="In place of FIT, a value such as mu_ask=0.08. Give each parameter."),
    ] = None,
    model: Annotated[str | None, typer.Option(help="The model of --param; by default flocking.")] = None,
    shape: Callable[[str], Any],
) -> None:
    """Simulate a path from a saved fit or from given parameters.

    Only flow's paths have trades. They flatter a resting order, so take fills and costs from real data.
    """
    from bayeshawkes.market.write import write_quotes, write_trades
    from bayeshawkes.report.export import events_record

    if out and out.suffix not in (".csv", ".nc"):
        raise InputError(f"Cannot tell what to write to {out}. End it in .csv for quotes or .nc for events.")
    chosen = shape(model or "flocking")
    described = bool(param or model) or chosen != bh.Model()
    if bool(saved) == described:
        raise InputError(
            "Give either a saved fit (from: bayeshawkes fit FILE --out fit.nc) or --param for each parameter."
        )
    path: dict[str, Any] = {"max_events": max_events, "clock_step": clock_step}
    for name, file in options.only_given({"history": history, "levels": levels, "series": series}).items():
        path[name] = bh.read_events(file, book="auto")
    if start:
        path["start"] = start
    if saved:
        events = load_result(saved).simulate(horizon, seed, **path)
    else:
        events = bh.simulate(options.pairs("--param", param), horizon, chosen, seed, **path)  # type: ignore[arg-type]
    if out is None:
        typer.echo("The path is not kept. Add --out quotes.csv to write it.", err=True)
    elif out.suffix == ".nc":
        events.save(out)
    else:
        write_quotes(events, out)
        if trades := write_trades(events, out):
            typer.echo(f"Wrote the trades to {trades}, where reading {out} finds them.", err=True)
    show(as_json, events_record(events), events, ("Audit", events.audit.summary()))
