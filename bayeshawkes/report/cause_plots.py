"""Plots of who triggers whom, and for how long."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayeshawkes import explain
from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.explain.attribution import side_by_side
from bayeshawkes.explain.shares import CROSS_SIDE, ENDOGENOUS
from bayeshawkes.report.explained import by_decades, checked_table, chosen
from bayeshawkes.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    finish,
    literal,
    panels,
)
from bayeshawkes.results import Result

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, INK, GREY)
_LEAST_SHOWN = 1e-4  # effect times lag, which is about the events that it causes around that lag
_LEAST_LOW = 0.2  # of the value; a band is about so narrow once three events bear on it
_MOST_BANDS = 6


def _source_looks(sources: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A colour for each source. Where they are many, the bid's take the ask's colours, dashed."""
    if len(sources) <= _MOST_BANDS:
        return {source: {"color": colour} for source, colour in zip(sources, _COLOURS, strict=False)}
    twins = [source.replace("bid_", "ask_", 1) for source in sources]
    twins = [twin if twin in sources else source for source, twin in zip(sources, twins, strict=True)]
    distinct = list(dict.fromkeys(twins))
    return {
        source: {
            "color": _COLOURS[distinct.index(twin) % len(_COLOURS)],
            "ls": "-" if twin == source else "--",
        }
        for source, twin in zip(sources, twins, strict=True)
    }


def _borne_out(values: Floats, low: Floats) -> Floats:
    """A curve of held decays, where events bear it out. Elsewhere the prior alone would draw a power law."""
    return np.where(low > _LEAST_LOW * values, values, np.nan)


def _draw_kernel(ax: Any, curve: pd.DataFrame, label: str, look: dict[str, Any], *, banded: bool) -> None:
    lags, values, low, high = curve[["lag", "value", "low", "high"]].to_numpy().T
    colour = look["color"]
    if curve.attrs.get("held"):
        ax.plot(lags, values, lw=0.6, alpha=0.25, **look)
        values = _borne_out(values, low)
    ax.plot(lags, values, lw=1.4, label=label, **look)
    if banded:
        ax.fill_between(lags, low, high, color=colour, alpha=0.15, lw=0)
    if "held" in curve:
        values, low, high = curve[["held", "held_low", "held_high"]].to_numpy().T
        values = _borne_out(values, low)
        ax.plot(lags, values, ":", color=colour, lw=1.4)
        if banded:
            ax.fill_between(lags, low, high, where=np.isfinite(values), color=colour, alpha=0.08, lw=0)


def kernels(
    result: Result | pd.DataFrame,
    *,
    cells: str | Sequence[str] | None = None,
    sources: str | Sequence[str] | None = None,
    held: bool = True,
    ax: Axes | None = None,
) -> Figure:
    """Each source's effect on each cell against the lag, on log axes, where a power law is a straight line.

    Parameters
    ----------
    result : Fit, Posterior or pandas.DataFrame
        Or the table from `explain.kernels`.
    cells, sources : str or sequence of str, optional
        Those to draw; by default all, and of a mirrored model the ask's cells. Up to six sources get their
        90% bands.
    held : bool
        Lay the fit with held decays, which assumes no shape, over a model that fits its own. It is drawn
        only at the lags where events bear it out.
    ax : matplotlib.axes.Axes, optional
        With one cell: draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.explain.kernels
    """
    table = explain.kernels(result, held=held) if isinstance(result, Result) else result
    table = checked_table(table, "kernels", ["cell", "source", "lag", "value", "low", "high"])
    if not held:
        table = table.drop(columns="held", errors="ignore")
    known_cells, known_sources = (table[column].unique().tolist() for column in ("cell", "source"))
    if cells is None:
        repeated = f"{SIDES[1]}_" if table.attrs.get("mirrored") else ()
        cells = [cell for cell in known_cells if not cell.startswith(repeated)] or known_cells
    cells = chosen("cell", cells, known_cells)
    looks = _source_looks(chosen("source", known_sources if sources is None else sources, known_sources))
    shown = table[table["cell"].isin(cells) & table["source"].isin(list(looks))]
    lags = table["lag"].min(), table["lag"].max()
    floor = _LEAST_SHOWN / lags[1]
    top = max(np.nan_to_num(shown.filter(["high", "held"]).max(axis=None)), 10 * floor)

    figure, axes = panels(len(cells), 3, 2.5 if len(cells) > 1 else 4.0, ax=ax)
    for panel, cell in zip(axes, cells, strict=True):
        panel.set(xscale="log", yscale="log", ylim=(floor, 3 * top), title=cell)
        panel.margins(x=0)
        in_cell = shown[shown["cell"] == cell]
        for source in in_cell["source"].unique():
            curve = in_cell[in_cell["source"] == source]
            _draw_kernel(panel, curve, literal(source), looks[source], banded=len(looks) <= _MOST_BANDS)
        by_decades(panel.xaxis)
        by_decades(panel.yaxis)
    if "held" in table:
        axes[-1].plot([], [], ":", color=INK, label="held decays, where borne out")
    elif table.attrs.get("held"):
        axes[-1].plot([], [], color=INK, lw=0.6, alpha=0.25, label="faint: mostly the prior")
    labels = {"xlabel": "lag (s)", "ylabel": "added intensity (per second)"}
    if ax is None:
        figure.supxlabel(labels["xlabel"], fontsize=9)
        figure.supylabel(labels["ylabel"], fontsize=9)
    else:
        ax.set(**labels)
    return finish(figure, ax=ax)


def _percent(share: float) -> str:
    return f"{100 * share:.0f}"


def overall_shares(table: pd.DataFrame) -> str:
    """The endogenous and the cross-side share, with any intervals."""
    said = []
    for source, words in ((ENDOGENOUS, "are triggered by other events"), (CROSS_SIDE, "by the other side")):
        if ("all", source) in table.index:
            share, low, high = table.loc[("all", source), ["share", "low", "high"]]
            said.append(f"{share:.0%} ({_percent(low)} to {_percent(high)}) {words}")
        elif source in table.attrs:
            said.append(f"{table.attrs[source]:.0%} {words}")
    return ", ".join(said)


def attribution(result: Result | pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """A heat map of the share of each kind's events that each source caused, with 90% intervals.

    Parameters
    ----------
    result : Fit, Posterior or pandas.DataFrame
        Or either table from `explain.attribution`.
    ax : matplotlib.axes.Axes, optional
        Draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.explain.attribution
    """
    table = explain.attribution(result, intervals=True) if isinstance(result, Result) else result
    if isinstance(table, pd.DataFrame) and "baseline" in table:
        shares, bounds = table, []
    else:
        checked_table(table, "attribution", ["share", "low", "high"], ["kind", "source"])
        shares, *bounds = (side_by_side(table[column]) for column in ("share", "low", "high"))
    kinds, sources = shares.shape
    figure, (panel,) = panels(1, 1, 1.2 + 0.5 * kinds, min(2.5 + 0.9 * sources, 9.5), ax=ax)
    top = float(np.nanmax(shares.to_numpy()))
    panel.pcolormesh(np.ma.masked_invalid(shares.to_numpy()), cmap="Blues", vmin=0, vmax=top, ec="white")
    for (row, column), share in np.ndenumerate(shares.to_numpy()):
        look = {"ha": "center", "color": "white" if share > 0.6 * top else INK, "in_layout": False}
        text = "no events" if np.isnan(share) else f"{share:.0%}"
        panel.text(column + 0.5, row + 0.5, text, size=9, va="bottom" if bounds else "center", **look)
        if bounds and not np.isnan(share):
            text = " to ".join(_percent(bound.iat[row, column]) for bound in bounds)
            panel.text(column + 0.5, row + 0.58, text, size=7, va="top", **look)
    slanted = {"rotation": 30, "ha": "right"} if sources > 6 else {}
    panel.set_xticks(np.arange(sources) + 0.5, map(literal, shares.columns), **slanted)
    panel.set_yticks(np.arange(kinds) + 0.5, shares.index)
    panel.set(
        xlabel="caused by", ylabel="share of the events of", ylim=(kinds, 0), title=overall_shares(table)
    )
    panel.spines[:].set_visible(False)
    panel.tick_params(length=0)
    return finish(figure, ax=ax)
