"""The report: one self-contained HTML page."""

import base64
import datetime as dt
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayeshawkes import diagnostics
from bayeshawkes.base.display import display_of, format_table
from bayeshawkes.base.errors import InputError
from bayeshawkes.base.meanwhile import work_until
from bayeshawkes.base.parallel import on_the_side
from bayeshawkes.diagnostics.predictive import INTERVALS, VARIANCE
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.kinds import ASK, SIDES
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.model import structure_of
from bayeshawkes.model.priors import DEFAULT_PRIORS
from bayeshawkes.placement.orders import verdict
from bayeshawkes.report import cause_plots, change_plots, check_plots, estimate_plots, order_plots
from bayeshawkes.report.day_plot import beside_a_path, overview
from bayeshawkes.report.export import events_record
from bayeshawkes.report.findings import causes_by_part, findings
from bayeshawkes.report.outcomes import LEVEL, PAPER, Outcomes, suits, without_cross_side
from bayeshawkes.report.remarks import remarks
from bayeshawkes.report.style import drawing_of
from bayeshawkes.report.uses import uses
from bayeshawkes.report.wording import duration
from bayeshawkes.results import Result, estimate_of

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
    "graded_pvalue": "p-value, graded part",
    "low": "5%",
    "high": "95%",
    "share_moves_cross_side": "triggered by the other side, of any kind",
    "share_moves_from_baseline": "unprompted",
    "share_moves_from_moves": "triggered by earlier moves",
    "share_moves_from_trades": "triggered by trades",
    "share_moves_from_cancels": "triggered by cancellations",
    "share_moves_from_adds": "triggered by new orders",
    "share_endogenous": "triggered by earlier moves",
    "share_cross_side": "triggered by the other side",
    **{f"half_life_{side}": f"half-life on the {side}" for side in SIDES},
    "half_life_moves": "half-life of the effect",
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
    for name in table.columns.intersection(["pvalue", "graded_pvalue"]):
        text[name] = text[name].mask(table[name] < 1e-4, "< 0.0001").mask(table[name].isna(), "no test")
    text = text.loc[:, (text != "").any()]
    keys = [key if isinstance(key, tuple) else (key,) for key in text.index]
    return {
        "keys": [name or "" for name in text.index.names],
        "columns": [_LABELS.get(name, name) for name in text],
        "rows": [([_LABELS.get(k, k) for k in key], row) for key, row in zip(keys, text.values, strict=True)],
    }


def _data_uri(image: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(image).decode()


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


def _residuals(analysis: Outcomes, name: str) -> pd.DataFrame:
    counts = diagnostics.expected_counts(analysis.tested[name])[["observed", "expected"]]
    table = counts.join(analysis.residual_tests[name].drop(columns="events"))
    return table[table["observed"] > 0]


def _convergence(posterior: Any) -> pd.DataFrame:
    """A posterior's summary, rounded for reading."""
    table = posterior.summary(derived=True).round({"ess_bulk": 0, "ess_tail": 0})
    return table.assign(r_hat=table["r_hat"].map("{:.3f}".format, na_action="ignore"))


def _causes(causes: pd.DataFrame) -> pd.DataFrame:
    """The causes as text, with percentages and units of time."""
    rows = {
        name: row.map(duration if str(name).startswith("half_life") else "{:.1%}".format, na_action="ignore")
        for name, row in causes.iterrows()
    }
    return pd.DataFrame(rows).T


def _best_figures(analysis: Outcomes, best: Result) -> dict[str, Figure | None]:
    assert analysis.causes is not None
    structure = estimate_of(best).structure
    scheme, cells = structure.scheme, None
    if scheme != MOVES:
        moves = np.flatnonzero(np.isin(scheme.cell_kinds[ASK], scheme.price_kinds))
        cells = [scheme.cell_name(ASK, int(cell)) for cell in moves]
    try:
        book = beside_a_path(best, analysis.options["seed"])
    except InputError:  # the path ran away, as the checks report
        book = None
    stability, names = causes_by_part(analysis), list(analysis.causes.index)
    return {
        "attribution": cause_plots.attribution(best),
        "kernels": cause_plots.kernels(best, cells=cells, held=False),
        "book": book,
        "stability": None if stability is None else change_plots.stability(stability, names=names),
        "best_predictive": check_plots.predictive(analysis.checks[analysis.best]),
    }


def _figures(analysis: Outcomes) -> dict[str, Figure | None]:
    mle, posterior, name = analysis.mle, analysis.posterior, analysis.posterior.model.name
    orders, policy = analysis.orders, analysis.backtest.policy if analysis.backtest else None
    return {
        "day": overview(posterior),
        "fills": order_plots.fills(analysis.fills) if analysis.fills else None,
        "policy": order_plots.policy(policy) if policy and policy.recommended == "model" else None,
        "posterior": estimate_plots.posterior(posterior, mle, analysis.map),
        "profile": None if mle.profile.empty else estimate_plots.profile(mle, posterior),
        "qq": check_plots.qq({name: analysis.tested[name]}),
        "predictive": check_plots.predictive(analysis.checks[name]),
        "utility": check_plots.utility(orders) if orders is not None and orders["size"].any() else None,
    }


def _facts(analysis: Outcomes, best: Result | None, command: str | None) -> dict[str, Any]:
    """All that the template is given, but for the images."""
    mle, posterior = analysis.mle, analysis.posterior
    draws = _convergence(posterior)
    return {
        "analysis": analysis,
        "findings": findings(analysis),
        "uses": uses(analysis),
        "remarks": remarks(analysis),
        "suits": suits(analysis.events),
        "hierarchical": estimate_of(posterior).day_to_day is not None,
        "title": _title(analysis.events),
        "name": posterior.model.name,
        "is_paper": posterior.model.name == PAPER,
        "estimates": analysis.estimates.join(mle.summary(totals=False).drop(columns=["estimate", "stderr"])),
        "derived": draws.filter(regex="^(half_life|radius)_|_day_sd$", axis=0)[["mean", "sd", "q5", "q95"]],
        "convergence": draws.reindex(posterior.model.parameters)[["ess_bulk", "ess_tail", "r_hat"]],
        "residuals": {name: _residuals(analysis, name) for name in analysis.tested},
        "log_evidence": posterior.log_evidence,  # it takes a second, so not left to the template
        "best": best,
        "best_is_flow": best is not None and estimate_of(best).structure.scheme != MOVES,
        "cross_side": analysis.tests["null"] == without_cross_side(analysis.best),
        "level": LEVEL,
        "days": events_record(analysis.events)["days"],
        "priors": {
            name: text
            for name, text in {**DEFAULT_PRIORS, **structure_of(posterior.model).priors}.items()
            if name != "slope" or structure_of(posterior.model).layout.features
        },
        "command": command or _python_call(analysis),
        "today": dt.date.today(),
        "versions": {name: version(name) for name in ("bayeshawkes", "pymc", "nutpie", "numba", "numpy")},
    }


def render(analysis: Outcomes, command: str | None) -> str:
    """The page, with its plots inside it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayeshawkes.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        cells=_cells,
        data_uri=_data_uri,
        display=display_of,
        verdict=verdict,
        causes=_causes,
        convergence=_convergence,
    )
    figures, best = _figures(analysis), None
    if analysis.causes is not None:
        best = analysis.best_posterior or analysis.tested[analysis.best]
        figures |= _best_figures(analysis, best)
    drawings = {name: drawing_of(figure) for name, figure in figures.items() if figure is not None}
    with on_the_side(list(drawings.values())) as drawn:
        facts = _facts(analysis, best, command)
        work_until()  # such as saving the models
        images = dict.fromkeys(figures) | dict(zip(drawings, drawn(), strict=True))
    return environment.get_template("page.html").render(**facts, images=images)
