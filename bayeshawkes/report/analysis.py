"""Analysis: everything that `analyze` found, and the files that hold it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayeshawkes.base.display import Readable, bullet, display_of, table_text
from bayeshawkes.base.files import PathLike, all_or_none, write_text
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
from bayeshawkes.report.findings import findings
from bayeshawkes.report.outcomes import Outcomes
from bayeshawkes.report.page import render
from bayeshawkes.results import estimate_of

SUMMARY_FORMAT = 1
_MOST_ROWS = 14


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Outcomes, Readable):
    """The result of `analyze`.

    Attributes
    ----------
    events : Events
    fits : dict of Fit
        The MLE of each model, by name.
    map : Fit
    posterior : Posterior
    tests : pandas.DataFrame
        Likelihood-ratio tests: ``null``, ``full``, ``statistic``, ``df``, ``pvalue``.
    held_out : pandas.DataFrame or None
        As from `diagnostics.held_out`, for fits to the earlier data; None if those are too few.
    held_out_part : str
        What was held out.
    best : str
        The simplest model within a standard error of the best score in `selection`, or else the lowest BIC.
    selection, climb : pandas.DataFrame or None
        The held-out score of every model tried, with zero estimates raised so that none is impossible.
    recommended : Fit, Posterior or None
        The best model on all of the data, under the interval clock where that is needed: its MAP, or its
        posterior if it was sampled. None for an instrument that does not suit the model.
    tested : dict of Fit
        The fits behind `residual_tests`.
    fills : Fills or None
    forecasts : pandas.DataFrame or None
        As from `diagnostics.log_scores`, for the best model at each held-out second.
    backtest : Backtest or None
        Of the best model, on the held-out part.
    residual_tests : dict of pandas.DataFrame
        KS tests for the chosen model and the best.
    checks : dict of PredictiveCheck
        For the same models: from the posterior for the chosen one, from `recommended` for the best.
    orders : Orders or None
        From the best model; with the paper's fills, from the sampled one. None where none was priced.
    order_time : str
    notes : list of str
        What was left out, and why.
    options : dict
        The keyword arguments of `analyze` that repeat this run, with the seed.
    """

    @property
    def findings(self) -> list[str]:
        """What was found, in plain sentences."""
        return findings(self)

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
        """Write ``report.html``, ``summary.json``, ``posterior.nc`` and any recommended model, ``best.nc``.

        Parameters
        ----------
        folder : str or path
            Made if it is missing. After an error or Ctrl-C its files are all old or all new.
        command : str, optional
            What the report gives as the way to run it again.
        """
        page, summary = render(self, command), to_json(self.to_dict())
        obsolete = [] if self.recommended else ["best.nc"]  # an earlier run's would pass for this run's
        with all_or_none(folder, obsolete):
            write_text(Path(folder, "report.html"), page)
            write_text(Path(folder, "summary.json"), summary + "\n")
            self.posterior.save(Path(folder, "posterior.nc"))
            if self.recommended:
                self.recommended.save(Path(folder, "best.nc"))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"Estimates of {self.posterior.model.name}, per second"
        if estimate_of(self.posterior).day_to_day:
            title += ". The MLE and the MAP pool the days; the posterior lets them differ."
        return title, self.estimates, [display_of(self.posterior).notes[0], *self.warnings, *self.findings]

    def __str__(self) -> str:
        tables = {
            "Audit": self.events.audit.summary(),
            "Models": self.comparison,
            "Likelihood-ratio tests": self.tests.set_index(["null", "full"]),
            f"Held out: {self.held_out_part}": self.held_out,
            "Selection of the best model": self.selection,
            "Forecasts at each held-out second": self.forecasts,
        }
        parts = [f"{title}\n{table_text(t)}" for title, t in tables.items() if t is not None and len(t)]
        parts += [repr(part) for part in (self.fills, self.backtest) if part]
        return "\n\n".join([repr(self.events), *parts, *map(bullet, self.notes), repr(self)])


def brief(analysis: Analysis) -> str:
    """The findings and the sampled model's main estimates, for one screen."""
    table = analysis.estimates[["mle", "mean", "q5", "q95"]]
    if len(table) > _MOST_ROWS:
        table = table.filter(regex="^(beta|slope)_", axis=0)
    estimates = f"{analysis.posterior.model.name}, per second\n{table_text(table)}"
    return "\n".join([*map(bullet, [*analysis.findings, *analysis.notes]), "", estimates])
