"""The report: one self-contained HTML page."""

import base64
import datetime as dt
from importlib.metadata import version
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bayeshawkes import diagnostics
from bayeshawkes.base.display import display_of, format_table
from bayeshawkes.diagnostics.predictive import INTERVALS, VARIANCE
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import structure_of
from bayeshawkes.model.priors import DEFAULT_PRIORS
from bayeshawkes.placement.orders import verdict
from bayeshawkes.report import check_plots, estimate_plots, order_plots
from bayeshawkes.report.day_plot import overview
from bayeshawkes.report.export import events_record
from bayeshawkes.report.findings import LEVEL, findings
from bayeshawkes.report.outcomes import Outcomes
from bayeshawkes.report.style import png
from bayeshawkes.results import estimate_of

_LABELS = {
    "mle": "MLE",
    "mle_stderr": "s.e.",
    "map": "MAP",
    "mean": "mean",
    "q5": "5%",
    "q95": "95%",
    "upper_95": "95% bound",
    "stderr": "s.e.",
    "stderr_by_day": "s.e. by day",
    "loglik": "log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "delta_aic": "ΔAIC",
    "delta_bic": "ΔBIC",
    "pvalue": "p-value",
    "per_event": "per event",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "r_hat": "R-hat",
    "log_score": "log score",
    "excess_stderr": "s.e.",
    "mean_wait": "mean wait (s)",
    "size_low": "size, 5%",
    "size_high": "size, 95%",
    "one_tick_share": "share of time at one tick",
    "wide_median_seconds": "wide spell, median (s)",
    "wide_q90_seconds": "wide spell, 90th percentile (s)",
    **{VARIANCE.format(step): f"mid variance, sampled every {step:g} s" for step in INTERVALS},
}


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    """A table as text for the template, which escapes it."""
    text = format_table(table)
    text = text.loc[:, (text != "").any()]
    keys = [key if isinstance(key, tuple) else (key,) for key in text.index]
    return {
        "keys": [name or "" for name in text.index.names],
        "columns": [_LABELS.get(name, name) for name in text],
        "rows": [([_LABELS.get(k, k) for k in key], row) for key, row in zip(keys, text.values, strict=True)],
    }


def _data_uri(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()


def _title(events: Events) -> str:
    days = days_of(events)
    first, labels = days[0], days.labels
    name = (first.reading.symbol or first.reading.source) if first.reading else ""
    when = labels[0] if len(labels) == 1 else f"{labels[0]} to {labels[-1]}"
    parts = [name or "Events"]
    if isinstance(first.start, pd.Timestamp):
        parts.append(when)
    if first.simulated:
        parts.append("simulated")
    return ", ".join(parts)


def _python_call(analysis: Outcomes) -> str:
    def spelled(arguments: dict[str, Any]) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in arguments.items())

    model = {name: value for name, value in analysis.posterior.model.to_dict().items() if value}
    return f"bh.analyze(events, bh.Model({spelled(model)}), {spelled(analysis.options)})"


def render(analysis: Outcomes, command: str | None) -> str:
    """The page, with its plots inside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayeshawkes.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(cells=_cells, data_uri=_data_uri, display=display_of, verdict=verdict)
    mle, posterior = analysis.mle, analysis.posterior
    draws = posterior.summary(derived=True).round({"ess_bulk": 0, "ess_tail": 0})
    draws["r_hat"] = draws["r_hat"].map("{:.3f}".format, na_action="ignore")
    tested = {fit.model.name: fit for fit in analysis.tested.values()}
    best = analysis.recommended
    residuals = {
        fit.model.name: diagnostics.expected_counts(fit)[["observed", "expected"]].join(
            analysis.residual_tests[name].drop(columns="events")
        )
        for name, fit in analysis.tested.items()
    }
    figures = {
        "day": overview(best or posterior),
        "fills": analysis.fills and order_plots.fills(analysis.fills),
        "policy": analysis.backtest and order_plots.policy(analysis.backtest.policy),
        "posterior": estimate_plots.posterior(posterior, mle, analysis.map),
        "profile": None if mle.profile.empty else estimate_plots.profile(mle, posterior),
        "qq": check_plots.qq(tested),
        "predictive": check_plots.predictive(*dict.fromkeys(analysis.checks.values())),
        "utility": None if analysis.orders is None else check_plots.utility(analysis.orders),
    }
    return environment.get_template("page.html").render(
        analysis=analysis,
        findings=findings(analysis),
        hierarchical=estimate_of(posterior).day_to_day is not None,
        title=_title(analysis.events),
        name=posterior.model.name,
        estimates=analysis.estimates.join(mle.summary().drop(columns=["estimate", "stderr"])),
        derived=draws.filter(regex="^(half_life|radius)_|_day_sd$", axis=0)[["mean", "sd", "q5", "q95"]],
        convergence=draws.loc[posterior.model.parameters, ["ess_bulk", "ess_tail", "r_hat"]],
        residuals=pd.concat(residuals, names=["model"]),
        figures=figures,
        best=best,
        level=LEVEL,
        days=events_record(analysis.events)["days"],
        priors={
            name: text
            for name, text in {**DEFAULT_PRIORS, **structure_of(posterior.model).priors}.items()
            if name != "slope" or structure_of(posterior.model).layout.features
        },
        command=command or _python_call(analysis),
        today=dt.date.today(),
        versions={name: version(name) for name in ("bayeshawkes", "pymc", "nutpie", "numba", "numpy")},
    )
