"""Plots of what events do to the mid-price, observed beside the model's band."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayeshawkes import explain
from bayeshawkes.explain.paths import PATHS, beside_the_model
from bayeshawkes.explain.response import response_curve, usual_kinds
from bayeshawkes.report.explained import by_decades, checked_table, chosen
from bayeshawkes.report.style import BLUE, GREY, INK, finish, literal, panels
from bayeshawkes.results import Result
from bayeshawkes.simulation.seeds import Seed

_COLUMNS = ["observed", "model", "low", "high"]
_WORTH_LOGS = 10  # the largest variance over the smallest


def _draw_curve(ax: Any, table: pd.DataFrame) -> None:
    seconds, (observed, model, low, high) = table.index.to_numpy(), table[_COLUMNS].to_numpy().T
    ax.set_xscale("log")
    band = {"color": BLUE, "alpha": 0.2, "label": "90% of the model's paths"}
    if len(table) > 1:
        ax.fill_between(seconds, low, high, lw=0, **band)
    else:  # a band at one time would have no width
        ax.vlines(seconds, low, high, lw=8, **band)
    ax.plot(seconds, model, "--", color=BLUE, lw=1.2, marker="_" if len(table) == 1 else "", label="model")
    ax.plot(seconds, observed, ".-", color=INK, lw=1.2, label="observed")
    by_decades(ax.xaxis)


def response(
    result: Result | pd.DataFrame | Mapping[str, pd.DataFrame],
    kind: str | Sequence[str] | None = None,
    *,
    lags: Sequence[float] | None = None,
    draws: int = PATHS,
    seed: Seed = None,
    ax: Axes | None = None,
) -> Figure:
    """The mean move of the mid-price after an event, observed beside the model's 90% band.

    Parameters
    ----------
    result : Fit, Posterior or pandas.DataFrame
        Or the table from `explain.response`, or several by their titles.
    kind : str or sequence of str, optional
        A panel for each. By default each leg, on either side, and each of the user's sources.
    lags, draws, seed
        As in `explain.response`.
    ax : matplotlib.axes.Axes, optional
        With one kind: draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.explain.response
    """
    if isinstance(result, Result):
        kinds = [kind] if isinstance(kind, str) else list(usual_kinds(result) if kind is None else kind)
        curves = [response_curve(result, own, lags) for own in kinds]
        tables = dict(zip(kinds, beside_the_model(result, curves, draws, seed), strict=True))
    elif isinstance(result, Mapping):
        tables = dict(result)
    else:
        tables = {getattr(result, "attrs", {}).get("kind", "the event"): result}
    shown = chosen("kind", list(tables) if kind is None else kind, list(tables))
    figure, axes = panels(len(shown), 3, 2.8, ax=ax)
    for panel, name in zip(axes, shown, strict=True):
        panel.axhline(0, color=GREY, lw=0.6)
        _draw_curve(panel, checked_table(tables[name], "response", _COLUMNS, ["lag"]))
        panel.set(title=f"after {literal(name)}", xlabel="lag (s)")
    label = "mid-price's move, signed by side (ticks)"
    if ax is None:
        figure.supylabel(label, fontsize=9)
    else:
        ax.set_ylabel(label)
    return finish(figure, ax=ax)


def volatility(
    result: Result | pd.DataFrame,
    *,
    steps: Sequence[float] | None = None,
    draws: int = PATHS,
    seed: Seed = None,
    ax: Axes | None = None,
) -> Figure:
    """The signature plot: the mid-price's variance by sampling step, observed beside the model's 90% band.

    Parameters
    ----------
    result : Fit, Posterior or pandas.DataFrame
        Or the table from `explain.volatility`.
    steps, draws, seed
        As in `explain.volatility`.
    ax : matplotlib.axes.Axes, optional
        Draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.explain.volatility
    """
    table = (
        explain.volatility(result, steps, draws=draws, seed=seed) if isinstance(result, Result) else result
    )
    variances = checked_table(table, "volatility", _COLUMNS, ["step"])[_COLUMNS]
    figure, (panel,) = panels(1, 1, 3.2, 6.0, ax=ax)
    _draw_curve(panel, variances)
    if variances.max(axis=None) > _WORTH_LOGS * variances.min(axis=None) > 0:
        panel.set_yscale("log")
    else:
        panel.update_datalim([(variances.index[0], 0)])  # a set limit would freeze an axis that is shared
        panel.autoscale_view()
    panel.set(xlabel="sampling step (s)", ylabel="variance (squared ticks a second)")
    return finish(figure, ax=ax)
