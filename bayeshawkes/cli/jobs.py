"""The commands that do a whole job and write a folder."""

import secrets
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import bayeshawkes as bh
from bayeshawkes.base.errors import InputError
from bayeshawkes.cli import options, order_options, reading_options
from bayeshawkes.cli.options import Files, ModelName, ModelNames, Scheduler, Seed, Workers, with_groups

Out = Annotated[Path, typer.Option(metavar="DIR", file_okay=False, help="The folder for the results.")]
Full = Annotated[bool, typer.Option("--full", help="Print every table, not only the findings.")]
_MOST_ROWS_PRINTED = 40


def _say(message: str) -> None:
    typer.echo(message, err=True)


def _analyze(
    events: "bh.Events", model: Any, out: Path, seed: int | None, *, full: bool, **settings: Any
) -> None:
    from bayeshawkes.events import days_of
    from bayeshawkes.report.analysis import brief, model_files

    out.mkdir(parents=True, exist_ok=True)  # fail now, not after sampling
    command = ["bayeshawkes", *sys.argv[1:]]
    if seed is None:
        seed = secrets.randbelow(2**32)
        command += ["--seed", str(seed)]
    _say(f"Read {days_of(events).description}")
    analysis = bh.analyze(events, model, seed=seed, progress=True, **settings)
    _say("Drawing the report")
    analysis.save(out, command=shlex.join(command))
    models = [name for name, model in model_files(analysis).items() if model]
    written = ", ".join(["report.html", "summary.json", *models])
    hint = "" if full else ". For every table here, add --full"
    _say(f"Wrote {written} in {out}{hint}\n")
    typer.echo(str(analysis) if full else brief(analysis))


@with_groups(
    shape=options.shaping,
    sampling=options.sampling,
    order=order_options.order,
    reading=reading_options.reading,
)
def analyze(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="One instrument's quotes: files, globs or folders."),
    ] = None,
    *,
    out: Out = Path("out"),
    sample: Annotated[
        str | None, typer.Option(help="Download a real day in place of FILE: bac, aig or es.")
    ] = None,
    seed: Seed = None,
    full: Full = False,
    model: ModelName = "flocking",
    shape: Callable[[str], Any],
    sampling: dict[str, Any],
    order: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Find the best model, and say what it shows and how far to trust it; write a report and the models."""
    if bool(files) == bool(sample):
        raise InputError("Give either a quotes file or --sample. With no data at hand, try: bayeshawkes demo")
    shape = options.using_series(shape, reading)
    chosen = model if options.wants_best(model, shape) else shape(model)
    reading = {"book": "auto", **reading}
    source = files
    if sample:
        from bayeshawkes.market.samples import WINDOWS

        paths = bh.fetch_sample(sample, book=bool(reading["book"]))
        source = [paths[len(paths) // 2]]  # the middle day
        reading = WINDOWS.get(sample.lower(), {}) | reading

    from bayeshawkes.workflows.rehearsal import rehearsing

    with rehearsing():  # from before the reading, to get ahead of the first fit
        _analyze(options.read(source, reading), chosen, out, seed, full=full, order=order, **sampling)


@with_groups(sampling=options.sampling)
def demo(*, out: Out = Path("demo"), seed: Seed = 1, full: Full = False, sampling: dict[str, Any]) -> None:
    """Analyze a simulated day, with no file and no network."""
    from bayeshawkes.market.write import write_quotes, write_trades
    from bayeshawkes.workflows.demo_day import WINDOW, demo_day

    day, quotes = demo_day(seed), out / "simulated_quotes.csv"
    write_quotes(day, quotes)
    write_trades(day, quotes)
    _say(f"Wrote two hours of quotes, simulated from the order-flow model, to {quotes}, and their trades")
    _analyze(bh.read_events(quotes, book=True, **WINDOW), bh.Model(), out, seed, full=full, **sampling)


@with_groups(shape=options.shaping, sampling=options.sampling, reading=reading_options.reading)
def batch(
    files: Files,
    *,
    out: Out,
    method: Annotated[str, typer.Option(help="mle, map, or nuts for a posterior of each day.")] = "mle",
    seed: Annotated[int, typer.Option(min=0, help="For nuts; each day's draws follow from it.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    models: ModelNames = None,
    shape: Callable[[str], Any],
    sampling: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """Fit each stock-day and write results.csv; a rerun does only what is missing or changed.

    The exit code is 1 if any fit failed.
    """
    from bayeshawkes.base.display import table_text

    shape = options.using_series(shape, reading)
    chosen = [shape(name) for name in models or ["flocking"]]
    sampling = options.for_method(method, sampling)
    if sampling.pop("hierarchical", None):
        raise InputError(
            "A batch fits each day by itself. For days that share a posterior, use fit --method nuts."
        )
    priors = sampling.pop("priors", None)
    fitting = {"method": method, "priors": priors, "seed": seed, "sampling": sampling}
    with options.cluster(scheduler) as client:
        table = bh.fit_batch(
            files, out, models=chosen, workers=workers, client=client, progress=True, **fitting, **reading
        )
    shown = table.set_index("file")[["symbol", "date", "model", "events", "loglik", "converged"]]
    typer.echo(table_text(shown.head(_MOST_ROWS_PRINTED)))
    _say(f"Wrote all {len(table):,} rows to {out / 'results.csv'}")
    if (table["error"] != "").any():
        raise typer.Exit(1)


def _lobster(symbol: str) -> Any:
    return typer.Option(metavar="FILE", help=f"LOBSTER's {symbol} sample of 2012-06-21.")


def reproduce(
    out: Out = Path("reproduction"),
    amzn: Annotated[Path | None, _lobster("AMZN")] = None,
    intc: Annotated[Path | None, _lobster("INTC")] = None,
    msft: Annotated[Path | None, _lobster("MSFT")] = None,
    paths: Annotated[int, typer.Option(help="Paths at each horizon of the simulation study.")] = 200,
    seed: Seed = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute our figure beside each one in the paper; write tables and plots."""
    out.mkdir(parents=True, exist_ok=True)
    with options.cluster(scheduler) as client:
        reproduction = bh.reproduce(
            amzn=amzn,
            intc=intc,
            msft=msft,
            paths=paths,
            seed=seed,
            workers=workers,
            client=client,
            progress=True,
        )
    reproduction.save(out)
    typer.echo(str(reproduction))
    _say(f"Wrote figures.csv, study.csv and the plots in {out}")
