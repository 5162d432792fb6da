"""Analysis: everything that `analyze` found, and the files that hold it."""

import textwrap
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayeshawkes.base.display import Readable, bullet, table_text
from bayeshawkes.base.files import PathLike, all_or_none, write_text
from bayeshawkes.base.meanwhile import meanwhile
from bayeshawkes.base.version import __version__
from bayeshawkes.report.export import (
    backtest_record,
    events_record,
    fills_record,
    orders_record,
    plain,
    result_record,
    to_json,
)
from bayeshawkes.report.findings import causes_by_part, findings
from bayeshawkes.report.outcomes import Outcomes
from bayeshawkes.report.page import render
from bayeshawkes.report.remarks import remarks
from bayeshawkes.report.uses import uses
from bayeshawkes.results import estimate_of

SUMMARY_FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Outcomes, Readable):
    """The result of `analyze`.

    Attributes
    ----------
    events : Events
    fits : dict of Fit
        The MLE of each model, by name. Where the best is ``flow``, it has its MAP here.
    map : Fit
    posterior : Posterior
    tests : pandas.DataFrame
        Likelihood-ratio tests: ``null``, ``full``, ``statistic``, ``df``, ``pvalue``. The last row
        tests the best model's cross-side term, if it has one.
    held_out : pandas.DataFrame or None
        As from `diagnostics.held_out`, for fits to the earlier data; None if those are too few.
    held_out_part : str
        The part on which the best model was chosen.
    best : str
        The simplest model within a standard error of the best score in `selection`, or else the lowest BIC.
        Where one-tick moves do not describe the instrument, it is ``flow`` if there are sizes.
    best_posterior : Posterior or None
        Of the best model, on all of the data. None where no model describes the instrument.
    causes : pandas.DataFrame or None
        From that posterior, the shares of price moves by cause, and half-lives in seconds: ``value``, and the
        90% interval ``low`` to ``high``.
    stability : pandas.DataFrame or None
        As from `explain.stability`, for the best model.
    grades : pandas.DataFrame or None
        As from `diagnostics.held_out`, on `graded_part`, for the best model and the paper's.
    graded_part : str
        The last part of the data, which had no say in the choice.
    selection, climb : pandas.DataFrame or None
        The held-out score of every model tried, with zero estimates raised so that none is impossible.
    recommended : Fit, Posterior or None
        The best model of one-tick moves, which prices a single order, on all of the data: its MAP, or its
        posterior if it was the model to sample. None where the spread is mostly wide.
    tested : dict of Fit
        The fits behind `residual_tests`.
    fills : Fills or None
    forecasts : pandas.DataFrame or None
        As from `diagnostics.log_scores`, for the best model of moves at each graded second.
    backtest : Backtest or None
        Of the best model, on the graded part.
    residual_tests : dict of pandas.DataFrame
        KS tests for the sampled model and the best. The best also has ``graded_pvalue``, of the last part.
    checks : dict of PredictiveCheck
        For the same models, from their posteriors.
    orders : Orders or None
        From the best model of moves; with the paper's fills, from the sampled one.
    order_time : str
    notes : list of str
        What was left out, and why.
    options : dict
        The keyword arguments of `analyze` that repeat this run, with the seed.
    """

    @property
    def findings(self) -> list[str]:
        """What was found, in at most 200 plain words."""
        return findings(self)

    @property
    def uses(self) -> pd.DataFrame:
        """The checks' ``verdict`` on the best model and ``why``, for timing, spread, volatility, fills."""
        return uses(self)

    def to_dict(self) -> dict[str, Any]:
        """The content of ``summary.json``, as plain values. What is not finite is None."""
        record = {
            "format": SUMMARY_FORMAT,
            "version": __version__,
            "findings": self.findings,
            "warnings": self.warnings,
            "notes": self.notes,
            **events_record(self.events),
            "mle": result_record(self.mle),
            "map": result_record(self.map),
            "posterior": result_record(self.posterior),
            "comparison": self.comparison,
            "tests": self.tests,
            "held_out": self.held_out,
            "held_out_part": self.held_out_part,
            "best": self.best,
            "best_posterior": self.best_posterior and result_record(self.best_posterior),
            "uses": self.uses,
            "causes": self.causes,
            "stability": _stability_record(self),
            "grades": self.grades,
            "graded_part": self.graded_part,
            "climb": self.selection,
            "recommended": self.recommended and result_record(self.recommended),
            "fills": self.fills and fills_record(self.fills),
            "forecasts": self.forecasts,
            "backtest": self.backtest and backtest_record(self.backtest),
            "residual_tests": self.residual_tests,
            "checks": {name: check.summary() for name, check in self.checks.items()},
            "order": None if self.orders is None else {"time": self.order_time, **orders_record(self.orders)},
        }
        return dict(plain(record))

    def save(self, folder: PathLike, *, command: str | None = None) -> None:
        """Write ``report.html``, ``summary.json`` and the models.

        Those are ``best-posterior.nc``, ``posterior.nc`` for `posterior`, and ``best.nc`` for `recommended`.

        Parameters
        ----------
        folder : str or path
            Made if it is missing. After an error or Ctrl-C its files are all old or all new.
        command : str, optional
            What the report gives as the way to run it again.
        """
        models = model_files(self)
        obsolete = [name for name, model in models.items() if not model]  # they would pass for this run's
        saves = [partial(model.save, Path(folder, name)) for name, model in models.items() if model]
        with all_or_none(folder, obsolete), meanwhile(saves):
            write_text(Path(folder, "report.html"), render(self, command))
            write_text(Path(folder, "summary.json"), to_json(self.to_dict()) + "\n")

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return (
            f"What the checks say of the best model, {self.best}",
            self.uses,
            [*self.warnings, *self.findings],
        )

    def __str__(self) -> str:
        estimates = f"Estimates of {self.posterior.model.name}, per second"
        if estimate_of(self.posterior).day_to_day:
            estimates += ". The MLE and the MAP pool the days; the posterior lets them differ."
        tables = {
            "Audit": self.events.audit.summary(),
            "Models": self.comparison,
            "Likelihood-ratio tests": self.tests.set_index(["null", "full"]),
            estimates: self.estimates,
            f"Held out: {self.held_out_part}": self.held_out,
            "Selection of the best model": self.selection,
            f"Graded on {self.graded_part}": self.grades,
            "Forecasts at each graded second": self.forecasts,
            "Price moves under the best model: shares, and half-lives in seconds": self.causes,
        }
        parts = [f"{title}\n{table_text(t)}" for title, t in tables.items() if t is not None and len(t)]
        parts += [repr(part) for part in (self.fills, self.backtest) if part]
        parts += map(bullet, [*remarks(self).paper, *self.warnings])
        return "\n\n".join([repr(self.events), *parts, brief(self)])


def _stability_record(analysis: Analysis) -> dict[str, Any] | None:
    """The test that everything holds still, and the causes by part of the data."""
    by_part = causes_by_part(analysis)
    if analysis.stability is None or by_part is None:
        return None
    return {"p_value": analysis.stability.attrs["p_value"], "causes": by_part.reset_index()}


def model_files(analysis: Analysis) -> dict[str, Any]:
    """What each saved model's file holds; None where there is no such model."""
    return {
        "best-posterior.nc": analysis.best_posterior,
        "posterior.nc": analysis.posterior,
        "best.nc": analysis.recommended,
    }


def brief(analysis: Analysis) -> str:
    """The findings, and what the checks support, for one screen."""
    verdicts = [f"  {use:<11}{verdict:<15}{why}" for use, (verdict, why) in analysis.uses.iterrows()]
    indent = " " * 28
    table = [textwrap.fill(line, 100, subsequent_indent=indent, break_on_hyphens=False) for line in verdicts]
    lines = [*map(bullet, analysis.findings), "", f"Best model: {analysis.best}", *table]
    if analysis.notes:
        lines += ["", *map(bullet, analysis.notes)]
    return "\n".join(lines)
