"""Plots of the checks and of an order."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from bayeshawkes import diagnostics
from bayeshawkes.base.errors import InputError
from bayeshawkes.diagnostics.book_figures import FILLS, JOIN_COST, PRICE_MOVES, QUEUE_SIZES
from bayeshawkes.diagnostics.forecasts import has_sizes
from bayeshawkes.diagnostics.predictive import INTERVALS, VARIANCE, PredictiveCheck
from bayeshawkes.estimation.comparison import labelled
from bayeshawkes.events.day import seconds_into
from bayeshawkes.events.events import Events, only_day
from bayeshawkes.events.kinds import KINDS
from bayeshawkes.model.observation import changes_of
from bayeshawkes.placement.orders import Orders
from bayeshawkes.report.style import BLUE, GREY, INK, SERIES, finish, literal, panels
from bayeshawkes.results import Result, estimate_of, events_for

_MOST_POINTS = 600

# Of a check of the order flow: a title, the two axes' labels, and each figure's label.
_BOOK_PANELS = [
    ("All price moves", "count", "", {PRICE_MOVES: ""}),
    (
        "Size at the best quotes",
        "size",
        "percentile",
        dict(zip(QUEUE_SIZES, ("10", "50", "90"), strict=True)),
    ),
    (
        "Orders filled by the next move",
        "share",
        "",
        dict(zip(FILLS, ("all", "own side gives way"), strict=True)),
    ),
    ("Cost of joining the queue", "ticks", "", {JOIN_COST: ""}),
]


def qq(results: Result | Iterable[Result] | Mapping[str, Result], events: Events | None = None) -> Figure:
    """Time-rescaled residuals against Exponential(1): a row for each model, a column for each kind.

    Parameters
    ----------
    results : Fit or Posterior, or a sequence or mapping of them
    events : Events, optional
        By default each result's own.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    diagnostics.ks_test

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> figure = bh.plots.qq(fit)
    """
    named = labelled(results, Result)
    kinds_of = [estimate_of(result).structure.scheme.kinds for result in named.values()]
    columns = max(4 if len(kinds) == 4 else len(kinds) // 2 for kinds in kinds_of)
    firsts = np.cumsum([0] + [-(-len(kinds) // columns) * columns for kinds in kinds_of])
    figure, axes = panels(int(firsts[-1]), columns, 2.1 if columns == 4 else 1.8)
    for (label, result), kinds, (first, stop) in zip(named.items(), kinds_of, pairwise(firsts), strict=True):
        table = diagnostics.residuals(result, events)
        for unused in axes[first + len(kinds) : stop]:
            unused.set_visible(False)
        for ax, kind in zip(axes[first:], kinds, strict=False):
            ordered = np.sort(table["residual"][table["kind"] == kind])
            expected = -np.log1p(-(np.arange(len(ordered)) + 0.5) / len(ordered))
            # Thin the crowded lower part only: the tail is where models fail.
            bin_width = expected.max(initial=1) / _MOST_POINTS
            _, shown = np.unique(expected // bin_width, return_index=True)
            ax.axline((0, 0), slope=1, color=GREY, lw=1, label="a correct model")
            ax.plot(expected[shown], ordered[shown], ".", ms=3, color=BLUE)
            ax.set_title(kind if first == 0 or columns > 4 else "")
        axes[first].set_ylabel(f"{textwrap.fill(literal(label), 26)}\nresidual")
    figure.supxlabel("Exponential(1) quantile", fontsize=9)
    return finish(figure)


def intensities(
    result: Result, events: Events | None = None, *, start: Any = 0.0, end: Any = None, ax: Axes | None = None
) -> Figure:
    """The intensities of the four kinds of price move through a stretch of one day.

    Parameters
    ----------
    result : Fit or Posterior
    events : Events, optional
        One day; by default the result's own.
    start, end : float or str, optional
        Seconds from the window's start, or clock times. Bursts last milliseconds, so zoom in.
    ax : matplotlib.axes.Axes, optional
        Draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    diagnostics.intensities

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> figure = bh.plots.intensities(fit, start="14:00", end="14:05")
    """
    events = events_for(result, events)
    day = only_day(events, "plots.intensities")
    first = seconds_into(day, start)
    last = day.horizon if end is None else seconds_into(day, end)
    structure = estimate_of(result).structure
    changes = changes_of(day, structure).times
    changes = changes[(changes >= first) & (changes < last)]
    times = np.sort(np.concatenate([np.linspace(first, last, 2000), changes, np.nextafter(changes, np.inf)]))
    table = diagnostics.intensities(result, events, times=times)
    figure, (panel,) = panels(1, 1, 3.0, ax=ax)
    for kind, line in zip(table.columns[list(structure.scheme.price_kinds)], SERIES, strict=True):
        panel.semilogy(times - first, table[kind].where(table[kind] > 0), lw=1.2, label=kind, **line)
    panel.set(
        xlabel=f"seconds after {first:,.3f} s into the window",
        ylabel="intensity (per second; absent while gated)",
    )
    return finish(figure, ax=ax)


def predictive(*checks: PredictiveCheck) -> Figure:
    """Observed figures against the medians and 90% ranges of simulated ones.

    Parameters
    ----------
    *checks : PredictiveCheck
        Up to four checks on the same events, from `diagnostics.predictive_check` or
        `diagnostics.prior_predictive_check`.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    diagnostics.predictive_check

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> figure = bh.plots.predictive(bh.diagnostics.predictive_check(fit, draws=20, seed=1))
    """
    if not 1 <= len(checks) <= len(SERIES):
        raise InputError(f"predictive draws one to {len(SERIES)} checks, not {len(checks)}.")
    if not all(isinstance(check, PredictiveCheck) for check in checks):
        raise InputError("predictive draws checks. Make one with diagnostics.predictive_check(fit).")
    layout = [
        ("Time at one tick", "share of time", "", {"one_tick_share": ""}),
        ("Events by kind", "count", "", {kind: kind for kind in KINDS}),
        (
            "How long a wide spread lasts",
            "seconds",
            "",
            {"wide_median_seconds": "median", "wide_q90_seconds": "90th percentile"},
        ),
        (
            "Variance of the mid-price",
            "ticks² per second",
            "sampling interval (seconds)",
            {VARIANCE.format(i): f"{i:g}" for i in INTERVALS},
        ),
    ]
    for panel in _BOOK_PANELS:
        if all(panel[-1].keys() <= set(check.observed.dropna().index) for check in checks):
            layout.append(panel)
    figure, axes = panels(len(layout), 2, 2.6)
    for ax, (title, unit, axis, figures) in zip(axes, layout, strict=True):
        places = np.arange(len(figures))
        for number, (check, line, marker) in enumerate(zip(checks, SERIES, "osD^", strict=False)):
            rows = check.summary().loc[list(figures)]
            spread = np.array([rows["median"] - rows["q5"], rows["q95"] - rows["median"]])
            shifted = places + 0.15 * (number - (len(checks) - 1) / 2)
            ax.errorbar(
                shifted,
                rows["median"],
                spread,
                fmt=marker,
                ms=4,
                color=line["color"],
                label=literal(check.label),
            )
        ax.hlines(
            checks[0].observed[list(figures)],
            places - 0.35,
            places + 0.35,
            color=INK,
            lw=1.2,
            label="observed",
        )
        ax.set(title=title, ylabel=unit, xlabel=axis, xlim=(-0.6, len(figures) - 0.4))
        ax.set_xticks(places, figures.values())
        if len(figures) > 1 and ax.dataLim.ymax > 20 * max(ax.dataLim.minposy, 0):
            ax.set_yscale("log")
            ax.yaxis.set_minor_formatter(NullFormatter())
    return finish(figure)


def reliability(
    result: Result,
    events: Events | None = None,
    *,
    at: str = "events",
    start: Any = None,
    ax: Axes | None = None,
) -> Figure:
    """Next-event probabilities against how often those events came, exact and instantaneous.

    At seconds a coin stands beside them, and where there are sizes a logistic regression.

    Parameters
    ----------
    result : Fit or Posterior
    events : Events, optional
        Best a day that was not fitted; by default the result's own.
    at, start
        As in `diagnostics.log_scores`.
    ax : matplotlib.axes.Axes, optional
        Draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Bars are two standard errors.

    See Also
    --------
    diagnostics.reliability

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> figure = bh.plots.reliability(fit)
    """
    figure, (panel,) = panels(1, 1, 4.0, width=5.5, ax=ax)
    panel.plot([0, 1], [0, 1], color=GREY, lw=1, label="calibrated")
    methods = ["exact", "instant"]
    if has_sizes(result, events_for(result, events)):
        methods.append("logistic")
    if at == "seconds":
        methods.append("coin")
    for method, line, marker in zip(methods, SERIES, "osD^", strict=False):
        table = diagnostics.reliability(result, events, method=method, at=at, start=start)
        panel.errorbar(
            table["predicted"],
            table["observed"],
            2 * table["stderr"],
            marker=marker,
            ms=4,
            lw=1,
            label=method,
            **line,
        )
    panel.set(xlabel="predicted probability of coming next", ylabel="observed frequency", ylim=(-0.03, 1.03))
    return finish(figure, ax=ax)


def _caveat(orders: Orders) -> str:
    """The first sentence of the note on where the fills come from."""
    return re.split(r"(?<=\.) ", orders.notes[0])[0]


def _draw_utility(ax: Any, orders: Orders) -> None:
    """Draw each action's utility curve and best size."""
    sizes = np.linspace(0, 1.6 * max(orders["size"].max(), 1), 200)
    for (action, curve), line in zip(orders.utility_at(sizes).items(), SERIES, strict=True):
        ax.plot(sizes, curve, lw=1.4, label=action, **line)
        ax.plot(*orders.loc[action, ["size", "utility"]], "o", ms=5, color=line["color"])
    idle, top = orders.utility_at(0).iloc[0, 0], orders["utility"].max()
    if top > idle:
        ax.set_ylim(idle - 0.3 * (top - idle), top + 0.1 * (top - idle))
    ax.set(xlabel="order size", ylabel="utility (money)")


def utility(orders: Orders, *, ax: Axes | None = None) -> Figure:
    """Utility against size for the four actions, with each best size marked.

    Parameters
    ----------
    orders : Orders
        From `optimal_orders` or `place_order`.
    ax : matplotlib.axes.Axes, optional
        Draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.place_order

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> figure = bh.plots.utility(bh.optimal_orders([0.5, 0, 0, 0.5], (0.7, 0.5, 0.3), tick=0.01))
    """
    if not isinstance(orders, Orders):
        raise InputError(f"utility draws orders, not {type(orders).__name__}. Get them from place_order.")
    if ax is None:
        return utility_panels({"": orders})
    figure, _ = panels(1, 1, 3.2, ax=ax)
    _draw_utility(ax, orders)
    ax.set_title(textwrap.fill(_caveat(orders), 60), fontsize="x-small")
    return finish(figure, ax=ax)


def utility_panels(cases: Mapping[str, Orders]) -> Figure:
    """The utility curves of several sets of orders, each under its title."""
    figure, axes = panels(len(cases), 2, 3.2)
    for ax, (title, orders) in zip(axes, cases.items(), strict=True):
        _draw_utility(ax, orders)
        ax.set_title(title)
    figure.supxlabel(_caveat(orders), fontsize=8)
    return finish(figure)
