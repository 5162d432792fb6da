"""Plots of what changed: between two results, and from one part of the data to the next."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeshawkes import explain
from bayeshawkes.base.errors import InputError
from bayeshawkes.report.explained import checked_table, chosen
from bayeshawkes.report.style import BLUE, GREY, INK, VERMILION, finish, literal, panels
from bayeshawkes.results import Result

_HEADLINES = ("half_life_", "share_endogenous", "share_cross_side")
_MOST_ROWS, _MOST_PANELS, _MOST_TICKS = 24, 9, 5
_LEVEL = 0.05


def _unit(name: str) -> str:
    if name.startswith("half_life_"):
        return " (s)"
    return " (/s)" if name.startswith(("mu_", "beta_", "alpha_")) else ""


def _telling(evidence: pd.Series, count: int) -> list[str]:
    """The half-lives and overall shares, then what has moved most clearly, up to `count` names."""
    # A decay says the same as its half-life, and a jump much the same as its ratio.
    names = [name for name in evidence.index if not name.startswith(("beta_", "alpha_"))]
    headlines = [name for name in names if name.startswith(_HEADLINES)]
    others = evidence[names].drop(headlines).dropna().sort_values(ascending=False, kind="stable")
    return [*headlines, *others.index[: max(count - len(headlines), 0)]]


def contrast(
    first: Result | pd.DataFrame,
    second: Result | None = None,
    *,
    names: str | Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Each quantity's change with its 90% interval, as a percentage of the mean size of its two values.

    Parameters
    ----------
    first, second : Fit or Posterior
        Or, alone, the table from `explain.contrast`.
    names : sequence of str, optional
        The quantities to draw. By default the half-lives, the two overall shares, and the clearest changes,
        up to 24 in all. Where nothing changed, one interval in ten of the whole table still misses zero.
    ax : matplotlib.axes.Axes, optional
        Draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.explain.contrast
    """
    if isinstance(first, Result) == (second is None):
        raise InputError("Pass two fits or posteriors, or else the table from explain.contrast by itself.")
    table = first if second is None else explain.contrast(first, second)
    table = checked_table(table, "contrast", ["difference", "low", "high", "first", "second"])
    clarity = table["difference"].abs() / (table["high"] - table["low"])
    rows = table.loc[
        chosen("quantity", _telling(clarity, _MOST_ROWS) if names is None else names, list(table.index))
    ]
    sizes = (rows["first"].abs() + rows["second"].abs()) / 2
    change = 100 * rows[["difference", "low", "high"]].div(sizes.where(sizes > 0), axis=0)
    moved, places = ((rows["low"] > 0) | (rows["high"] < 0)).to_numpy(), np.arange(len(rows))

    figure, (panel,) = panels(1, 1, 0.8 + 0.24 * len(rows), ax=ax)
    panel.axvline(0, color=INK, lw=0.8)
    for own, marker, colour, label in (
        (moved, "o", VERMILION, "misses zero"),
        (~moved, "s", GREY, "holds zero"),
    ):
        if own.any():
            panel.hlines(places[own], change["low"][own], change["high"][own], color=colour)
            panel.plot(
                change["difference"][own],
                places[own],
                marker,
                ms=4,
                color=colour,
                label=f"90% interval {label}",
            )
    labels = [
        f"{name}{_unit(name)}: {row['first']:.3g} → {row['second']:.3g}" for name, row in rows.iterrows()
    ]
    panel.set_yticks(places, map(literal, labels))
    panel.set(ylim=(len(rows) - 0.5, -0.5), xlabel="second less first (% of their mean)", ylabel="quantity")
    panel.set_xlim(np.clip(panel.get_xlim(), -300, 300))  # no change can pass 200%
    if names is None and len(rows) < len(table):
        panel.set_title(f"The main quantities, and the clearest changes among {len(table)}")
    return finish(figure, ax=ax)


def _p_text(p_value: float) -> str:
    return "not tested" if np.isnan(p_value) else f"adjusted p = {p_value:.2g}"


def _draw_parts(ax: Any, rows: pd.DataFrame) -> None:
    places, p_value = np.arange(len(rows)), rows["p_adjusted"].iloc[0]
    colour, marker, label = (VERMILION, "o", "moves") if p_value <= _LEVEL else (BLUE, "s", "no move shown")
    ax.axhline(rows["whole"].iloc[0], color=GREY, ls="--", lw=1, label="all the data")
    ax.vlines(places, rows["low"], rows["high"], color=colour)
    ax.plot(
        places, rows["value"].to_numpy(), marker, ms=4, color=colour, label=f"by part, 90% interval: {label}"
    )
    ticks = np.unique(np.linspace(0, len(rows) - 1, _MOST_TICKS).round().astype(int))
    ax.set_xticks(ticks, [part.split(" to ")[0] for part in rows.index[ticks]], rotation=30, ha="right")
    ax.set_xlim(-0.5, len(rows) - 0.5)
    ax.yaxis.set_major_locator(MaxNLocator(4))


def stability(
    result: Result | pd.DataFrame, *, names: str | Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Quantities by part of the data, with their 90% intervals, and the test that they hold still.

    Parameters
    ----------
    result : Fit, Posterior or pandas.DataFrame
        Or the table from `explain.stability`, which also chooses the parts.
    names : sequence of str, optional
        The quantities to draw. By default the half-lives, the two overall shares, and those that move most
        clearly, up to nine in all.
    ax : matplotlib.axes.Axes, optional
        With one name: draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.explain.stability
    """
    table = explain.stability(result) if isinstance(result, Result) else result
    table = checked_table(
        table, "stability", ["value", "low", "high", "whole", "p_adjusted"], ["quantity", "part"]
    )
    p_values = table["p_adjusted"].groupby("quantity", sort=False).first()
    names = chosen(
        "quantity", _telling(-p_values, _MOST_PANELS) if names is None else names, list(p_values.index)
    )
    figure, axes = panels(len(names), 3, 2.2, ax=ax)
    for panel, name in zip(axes, names, strict=True):
        _draw_parts(panel, table.xs(name, level="quantity"))
        panel.set_title(f"{literal(name)}{_unit(name)}\n{_p_text(p_values[name])}")
    if ax is None:
        figure.supylabel("estimate", fontsize=9)
        figure.supxlabel(f"part, by its start. That all hold still: {_p_text(p_values.min())}", fontsize=9)
    else:
        ax.set(xlabel="part, by its start", ylabel="estimate")
    finish(figure, ax=ax)
    if ax is None:
        for panel in axes:
            panel.title.set_fontsize(8)  # names of shares are long
    return figure
