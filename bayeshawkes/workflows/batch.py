"""One fit for each stock-day of many files, saved as they finish."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from bayeshawkes.base.errors import InputError, check_choice, warn
from bayeshawkes.base.files import PathLike, all_or_none, clear_stale_scratch, write_text
from bayeshawkes.base.parallel import run_tasks, stop_if_cancelled
from bayeshawkes.base.version import __version__
from bayeshawkes.events.events import Events
from bayeshawkes.events.series_table import has_dates
from bayeshawkes.market.combine import gather_days
from bayeshawkes.market.extract.rule import Rule
from bayeshawkes.market.feed import CORRECTIONS, Options
from bayeshawkes.market.files.sources import Paths, Source, list_sources
from bayeshawkes.market.formats import FORMATS
from bayeshawkes.market.formats.detection import NAMING
from bayeshawkes.model.model import Model, ModelLike, as_model, structure_of
from bayeshawkes.report.export import write_csv
from bayeshawkes.workflows.day_rows import Method, Row, day_row, with_derived
from bayeshawkes.workflows.given_series import GivenSeries

_RESULTS, _PLOT = "results.csv", "parameters.png"
_LEADING = [
    "file",
    "symbol",
    "date",
    "model",
    "events",
    "one_tick_share",
    "loglik",
    "aic",
    "bic",
    "converged",
]
_LATER_OPTIONS = ("blanks", "clock_step", "book", "trades", "of_trades", "breaks", *CORRECTIONS)
_TEXT = ["symbol", "date", "error", "warnings"]


@dataclass(frozen=True)
class _Job:
    path: str
    models: tuple[Model, ...]
    options: Options
    rule: Rule
    method: Method
    series: GivenSeries


def _message(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _fit_file(job: _Job) -> list[list[Row]]:
    """A worker's task: read one file, and give each model's row for each of its days."""
    days = Events(gather_days(job.path, job.options, job.rule)).days

    def row(day: Events, model: Model) -> Row:
        stop_if_cancelled()
        return day_row(day, model, job.method, job.series)

    return [[row(day, model) for day in days] for model in job.models]


class _Part:
    """The saved rows of one file and model. They are current while input, options and version stay."""

    def __init__(self, folder: Path, source: Source, model: Model, settings: str, method: Method) -> None:
        self.source, self.model = source, model
        key = json.dumps([os.path.abspath(source.path), model.name, *method.stamp[:1]])
        self._path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
        self.rows: list[Row] | None = None
        self._stamp = None
        try:
            states = [[state.st_size, state.st_mtime_ns] for state in map(os.stat, source.files)]
            self._stamp = [__version__, settings, model.to_dict(), states, *method.stamp]
            saved = json.loads(self._path.read_text(encoding="utf-8"))
            if saved["stamp"] == self._stamp:
                self.rows = saved["rows"]
        except (OSError, ValueError, KeyError, TypeError):
            pass  # not saved yet, or damaged, or an input that only the workers can see: fit it

    def keep(self, rows: list[Row]) -> None:
        """Take a worker's rows, and save them."""
        self.rows = rows
        write_text(self._path, json.dumps({"stamp": self._stamp, "rows": rows}))


def _models(models: "ModelLike | Iterable[ModelLike]", priors: Any, series: GivenSeries) -> list[Model]:
    given = [models] if isinstance(models, str | os.PathLike | Model) else models
    chosen = list(dict.fromkeys(as_model(series.used_by(as_model(model)), priors=priors) for model in given))
    if not chosen or len({model.name for model in chosen}) < len(chosen):
        raise InputError("Give at least one model, and a name of its own to each: Model(..., name='mine').")
    return chosen


def _series(covariates: Any, sources: Any) -> GivenSeries:
    series = GivenSeries.read(covariates, sources)
    for name, table in series.tables.items():
        if not has_dates(table, name):
            raise InputError(f"A batch finds each day's {name} by their dates. Give `time` as dated stamps.")
    return series


def _reading(reading: dict[str, Any]) -> tuple[Options, Rule]:
    options = [field.name for field in fields(Options)]
    rule = [field.name for field in fields(Rule)]
    if reading.get("trades") is not None:
        raise InputError("A batch finds each file's trades by itself, so trades= has no use. Leave it out.")
    if reading.get("format") is not None:
        check_choice("format", reading["format"], FORMATS)
    for name in reading:
        check_choice("option for reading", name, options + rule)
    return (
        Options(**{name: reading[name] for name in options if name in reading}),
        Rule(**{name: reading[name] for name in rule if name in reading}),
    )


def _settings(options: Options, rule: Rule) -> str:
    """The options as a part records them. Those unknown to format 1 count only where they are set."""
    return re.sub(rf", ({'|'.join(_LATER_OPTIONS)})=(None|False)\b", "", repr((options, rule)))


def _table(parts: Sequence[_Part]) -> pd.DataFrame:
    table = pd.DataFrame(
        {"file": str(part.source.path), "model": part.model.name, **with_derived(row, part.model)}
        for part in parts
        for row in part.rows or ()
    )
    figures = [name for name in table if name not in _LEADING + _TEXT]
    table = table.reindex(columns=[*_LEADING, *figures, "error", "warnings"])
    table[_TEXT] = table[_TEXT].astype(object).fillna("").astype(str)
    return table.astype({"events": "Int64"}).assign(converged=table["converged"].eq(True))


def _write_results(table: pd.DataFrame, folder: Path) -> None:
    # Only the driver draws; workers, which import this module, need not load Matplotlib.
    from bayeshawkes.report.over_time_plot import parameters_over_time
    from bayeshawkes.report.style import save_figure

    any_fitted = (table["error"] == "").any()
    obsolete = [] if any_fitted else [_PLOT]  # an earlier run's plot would not match this table
    with all_or_none(folder, obsolete):
        write_csv(table, folder / _RESULTS)
        if any_fitted:
            save_figure(parameters_over_time(table), folder / _PLOT)


def fit_batch(
    files: Paths,
    out: PathLike,
    *,
    models: "ModelLike | Iterable[ModelLike]" = "flocking",
    method: str = "mle",
    priors: Mapping[str, str] | str | None = None,
    seed: int = 0,
    sampling: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    covariates: Any = None,
    sources: Any = None,
    **reading: Any,
) -> pd.DataFrame:
    """Fit one model or several to each stock-day of many files.

    Each result is saved in `out` as it finishes. A rerun fits only what is missing, what could not
    be read, and what has a changed input (by size and time of modification), options or model.

    Parameters
    ----------
    files : path or list of paths
        Files, globs or folders. Workers read them, so a cluster must see the same absolute paths.
    out : str or path
        The folder for ``results.csv``, the plot ``parameters.png`` and the saved ``parts``.
    models : str, path or Model, or a sequence of them
    method : {"mle", "map", "nuts"}
    priors : mapping, optional
        As in `sample`.
    seed : int
        Each day's draws follow from it and the day's events, whatever the workers.
    sampling : mapping, optional
        ``draws``, ``tune``, ``chains``, ``target_accept`` and ``sampler``, as in `sample`.
    workers : int, optional
        Local processes; by default one for each core.
    client : distributed.Client, optional
        A Dask cluster to use instead.
    progress : bool
        Show a progress bar on stderr.
    covariates, sources : DataFrame or path, optional
        As in `Events.with_covariates` and `Events.with_sources`, with dated stamps. A model that names none
        of a table's series takes them all.
    **reading
        Options of `read_events`.

    Returns
    -------
    pandas.DataFrame
        A row for each file, model and day: ``file``, ``symbol``, ``date``, ``model``, ``events``,
        ``one_tick_share``, ``loglik``, ``aic``, ``bic``, ``converged``, the estimates per second,
        ``ratio_*``, ``half_life_*`` (seconds), ``stderr_*``, ``radius_*``, ``error`` and ``warnings``.
        What could not be fitted is a row with its ``error``, and a warning counts such rows.
        ``map`` adds 90% intervals ``q5_*`` and ``q95_*`` from the curvature. With ``nuts`` the estimates are
        posterior means, ``stderr_*`` their deviations, and the likelihood's figures the MLE's; it adds the
        intervals, ``r_hat``, ``ess_bulk``, ``divergences``, ``peaks`` and ``log_evidence``.

    See Also
    --------
    fit_mle, plots.parameters_over_time
    """
    fitting = Method(method, seed, dict(sampling or {}))
    if priors is not None and method == "mle":
        raise InputError("An MLE has no use for priors=. Pass method='map' or method='nuts'.")
    series = _series(covariates, sources)
    chosen = _models(models, priors, series)
    options, rule = _reading(reading)
    options.book = options.book or any(structure_of(model).needs_book for model in chosen)
    folder = Path(out).absolute()
    saved = folder / "parts"
    saved.mkdir(parents=True, exist_ok=True)
    clear_stale_scratch(saved)
    # `out` and the series may lie inside a folder of inputs.
    tables = [
        Path(given).absolute() for given in (covariates, sources) if isinstance(given, str | os.PathLike)
    ]
    inputs = [
        source
        for source in list_sources(files, NAMING)
        if source.path.absolute() not in (folder / _RESULTS, *tables)
        and source.path.absolute().parent != saved
    ]
    settings = _settings(options, rule) + series.digest

    parts: list[_Part] = []
    jobs: list[_Job] = []
    waiting: list[list[_Part]] = []  # for each job, the parts that it fills
    for source in inputs:
        own = [_Part(saved, source, model, settings, fitting) for model in chosen]
        parts += own
        if missing := [part for part in own if part.rows is None]:
            unfitted = tuple(part.model for part in missing)
            jobs.append(_Job(os.path.abspath(source.path), unfitted, options, rule, fitting, series))
            waiting.append(missing)

    label = f"Fitting {len(jobs)} of {len(inputs)} files" if progress else None
    for index, outcome in run_tasks(_fit_file, jobs, workers, client, label):
        for place, part in enumerate(waiting[index]):
            if isinstance(outcome, Exception):
                part.rows = [{"error": _message(outcome)}]  # not saved, so the next run tries again
            else:
                part.keep(outcome[place])

    table = _table(parts)
    _write_results(table, folder)
    failed = table["error"] != ""
    if failed.any():
        warn(f"{failed.sum()} of {len(table)} fits failed. The first: {table['error'][failed].iloc[0]}")
    if cautioned := (table["warnings"] != "").sum():
        warn(f"{cautioned} of {len(table)} fits come with a warning. See the column 'warnings'.")
    return table
