"""The plot of each parameter, day by day."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayeshawkes.base.errors import InputError
from bayeshawkes.estimation.comparison import labelled
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.explain.draws import drawn_from
from bayeshawkes.explain.quantities import from_values
from bayeshawkes.report.style import (
    GREY,
    SERIES,
    checked_names,
    columns_for,
    finish,
    legible,
    literal,
    panels,
)
from bayeshawkes.results import Result, estimate_of

_FAMILIES = ("mu_", "beta_", "alpha_", "slope_")
_RATES = ("mu_", "beta_", "alpha_")
_DERIVED = ("ratio_", "half_life_")


def _rows_of(result: Result) -> pd.DataFrame:
    """A row for each day that a result was fitted to, with the columns of a batch's table."""
    estimate = estimate_of(result)
    days, structure = estimate.days, estimate.structure
    values, draws = estimate.values_by_day(days), drawn_from(result).day_draws
    columns = {structure.names[i]: values[:, i] for i in structure.free} | from_values(structure, values)
    drawn = {structure.names[i]: draws[..., i] for i in structure.free} | from_values(structure, draws)
    for name, own in drawn.items():
        if not isinstance(result, Fit):
            columns[f"q5_{name}"], columns[f"q95_{name}"] = np.quantile(own, [0.05, 0.95], axis=0)
        else:
            columns[f"stderr_{name}"] = np.full(len(days), result.stderr.get(name, own[:, 0].std()))
    return pd.DataFrame(
        {
            "symbol": [day.instrument for day in days],
            "date": [str(day.start.date()) if isinstance(day.start, pd.Timestamp) else "" for day in days],
            "model": estimate.label,
            **columns,
        }
    )


def _fitted_rows(table: pd.DataFrame) -> pd.DataFrame:
    if missing := [name for name in ("symbol", "date", "model", "loglik") if name not in table]:
        raise InputError(f"This table has no column {missing[0]!r}. Pass the result of fit_batch.")
    fitted = table[table["loglik"].notna()]
    if fitted.empty:
        raise InputError("No file was fitted, so there is nothing to draw. See the table's error column.")
    return fitted


def _draw_series(ax: Any, rows: pd.DataFrame, name: str, look: dict[str, Any]) -> None:
    """One symbol's estimates under one model."""
    when, errors = rows["when"], rows.get(f"stderr_{name}")
    if f"q5_{name}" in rows and rows[f"q5_{name}"].notna().any():
        band, errors = (when, rows[f"q5_{name}"], rows[f"q95_{name}"]), None
        shade = {"color": look["color"], "alpha": 0.2, "label": "90% interval"}
        if when.nunique() > 1:
            ax.fill_between(*band, lw=0, **shade)
        else:  # a band over one day would have no width
            ax.vlines(*band, lw=8, **shade)
    ax.errorbar(when, rows[name], errors, marker=".", lw=1, ecolor=GREY, elinewidth=0.5, **look)


def parameters_over_time(
    table: pd.DataFrame | Result | Iterable[Result],
    *,
    names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Each parameter's estimate, day by day, with its 90% band, or for a fit bars of one standard error.

    Parameters
    ----------
    table : pandas.DataFrame, Posterior or Fit, or a sequence of results
        From `fit_batch`; or a hierarchical posterior; or a result for each day. A parameter that one
        result holds the same on all of its days is marked as shared. With over four pairs of symbol
        and model, each model's median over symbols is drawn instead.
    names : sequence of str, optional
        The parameters to draw, or any ``ratio_*`` and ``half_life_*``. By default all, or of over a hundred
        only the baselines and slopes.
    ax : matplotlib.axes.Axes, optional
        With one name: draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.fit_batch, bayeshawkes.sample
    """
    shared: set[str] = set()
    if isinstance(table, pd.DataFrame):
        rows = _fitted_rows(table)
    else:
        by_result = [_rows_of(result) for result in labelled(table, Result).values()]
        rows = pd.concat(by_result, ignore_index=True)
        if len(by_result) == 1 and len(rows) > 1:
            shared = set(rows.columns[rows.nunique() == 1])
    known = [column for column in rows if column.startswith(_FAMILIES + _DERIVED)]
    names = checked_names(
        legible([name for name in known if name.startswith(_FAMILIES)]) if names is None else names, known
    )
    label = "estimate (per second)" if all(name.startswith(_RATES) for name in names) else "estimate"

    dates = pd.to_datetime(rows["date"].replace("", None))
    when = dates if dates.notna().all() else rows.groupby("model").cumcount()
    rows = rows.copy().assign(when=when, symbol=rows["symbol"].fillna(""))
    if rows.groupby(["symbol", "model"]).ngroups > len(SERIES):
        rows = rows.groupby(["model", "when"], as_index=False)[names].median().assign(symbol="median of")

    figure, axes = panels(len(names), columns_for(names), 1.8, ax=ax)
    for number, (key, series) in enumerate(rows.sort_values("when").groupby(["symbol", "model"])):
        look = {**SERIES[number % len(SERIES)], "label": literal(" ".join(key).strip())}
        for panel, name in zip(axes, names, strict=True):
            _draw_series(panel, series, name, look)
    days = np.unique(when)
    ticks = days[np.linspace(0, len(days) - 1, min(len(days), 3)).astype(int)]
    for panel, name in zip(axes, names, strict=True):
        title = f"{name} (s)" if name.startswith("half_life") else name
        panel.set_title(f"{title}\n(shared by the days)" if name in shared else title)
        panel.set_xticks(ticks, [str(tick)[:10] for tick in ticks], rotation=20, ha="right")
    if ax is None:
        figure.supxlabel("day", fontsize=9)
        figure.supylabel(label, fontsize=9)
    else:
        ax.set(xlabel="day", ylabel=label)
    return finish(figure, ax=ax)
