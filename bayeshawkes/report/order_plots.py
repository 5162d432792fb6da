"""Plots of measured fills, of a policy, and of cost against latency."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayeshawkes.base.errors import InputError
from bayeshawkes.events.kinds import LEVELS
from bayeshawkes.placement.backtesting import Backtest
from bayeshawkes.placement.fills import Fills
from bayeshawkes.placement.markouts import HORIZONS
from bayeshawkes.placement.policy import BASELINE_NAMES, Policy, crossing_map
from bayeshawkes.placement.resting import ACTIONS
from bayeshawkes.placement.trials import STRATEGIES
from bayeshawkes.placement.typical import PLACES
from bayeshawkes.report.style import GREY, ORANGE, SERIES, SKY, VERMILION, finish, panels

_FEWEST_ORDERS = 20  # of a level that is drawn
_TO_90 = 1.645  # standard errors
_MAP_POINTS = 60


def fills(measured: Fills) -> Figure:
    """The chance of a fill by the next change and by imbalance, and the mid-price's move after one.

    Parameters
    ----------
    measured : Fills
        From `measure_fills`.

    Returns
    -------
    matplotlib.figure.Figure
        Bars are 90% intervals. Pale bands span the low and the high queue assumption.

    See Also
    --------
    bayeshawkes.measure_fills

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events(book=True).until("11:00")  # simulated
    >>> figure = bh.plots.fills(bh.measure_fills(day))
    """
    if not isinstance(measured, Fills):
        raise InputError(f"fills draws measured fills, not {type(measured).__name__}. Use measure_fills.")
    figure, (by_kind, by_level, after) = panels(3, 3, 3.0)
    table = measured.table.dropna(axis=1, how="all")
    levels = measured.by_level[measured.by_level["orders"] >= _FEWEST_ORDERS]
    for number, (action, line, marker) in enumerate(zip(ACTIONS, SERIES, "osD^", strict=True)):
        point, shift = {"color": line["color"], "fmt": marker, "ms": 4}, 0.16 * (number - 1.5)
        places, chances = np.arange(table.shape[1]) + shift, table.loc[action]
        low, high, q5, q95 = (
            own.loc[action, table.columns] for own in (measured.low, measured.high, measured.q5, measured.q95)
        )
        by_kind.vlines(places, low, high, color=line["color"], lw=6, alpha=0.25)
        by_kind.errorbar(places, chances, np.abs([chances - q5, q95 - chances]), label=action, **point)
        by_level.plot(levels.index, levels[action], marker=marker, ms=4, lw=1.2, **line)
        moves, errors = (
            measured.after.loc[action, [f"move_{h}s{end}" for h in HORIZONS]] for end in ("", "_stderr")
        )
        after.errorbar(np.arange(len(HORIZONS)) + shift, moves, _TO_90 * errors, **point)
    by_kind.set_xticks(range(table.shape[1]), table.columns)
    by_kind.set(xlabel="next price change", ylabel="chance of a fill by then", ylim=(-0.03, 1.03))
    by_level.set(xlabel="imbalance: log(bid size / ask size)", ylabel="chance of a fill", ylim=(-0.03, 1.03))
    after.axhline(0, color=GREY, lw=1)
    after.set_xticks(range(len(HORIZONS)), [f"{horizon} s" for horizon in HORIZONS])
    after.set(xlabel="time after a fill", ylabel="mid-price's move in our favour (ticks)")
    return finish(figure)


def policy(solved: Policy) -> Figure:
    """Where a policy crosses at the usual spread, by time left, imbalance and place in the queue.

    Parameters
    ----------
    solved : Policy
        From `solve_policy`, or a backtest's ``policy``.

    Returns
    -------
    matplotlib.figure.Figure
        For queues of the usual size. A strong signal is a chance that the price runs away which only 1% of
        seconds exceed, at that imbalance.

    See Also
    --------
    bayeshawkes.solve_policy

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events(book=True).until("11:00")  # simulated
    >>> figure = bh.plots.policy(bh.solve_policy(bh.fit_mle(day)))
    """
    if not isinstance(solved, Policy):
        raise InputError(
            f"policy draws a policy, not {type(solved).__name__}. Use solve_policy, or backtest(...).policy."
        )
    figure, axes = panels(len(PLACES), 4, 2.6)
    levels = np.linspace(LEVELS[0] - 0.5, LEVELS[-1] + 0.5, 2 * _MAP_POINTS)
    times_left = np.linspace(solved.deadline, 0, _MAP_POINTS, endpoint=False)
    for ax, place in zip(axes, reversed(PLACES), strict=True):
        ax.set_facecolor(SKY)
        for strong, color in ((True, ORANGE), (False, VERMILION)):
            crossed = crossing_map(solved, levels, times_left, place, strong=strong)
            ax.contourf(times_left, levels, crossed.astype(float), [0.5, 1.5], colors=[color])
        title = "no order yet" if np.isnan(PLACES[place]) else f"{place} of the queue"
        ax.set(title=title, xlabel="seconds left", yticks=LEVELS[::2])
        ax.set(xlim=times_left[[0, -1]], ylim=levels[[0, -1]])
    axes[0].set_ylabel("log(our queue / the far one)")
    for color, label in ((SKY, "rest, or stay"), (ORANGE, "cross on a strong signal"), (VERMILION, "cross")):
        axes[0].fill_between([], [], color=color, label=label)
    if solved.recommended in BASELINE_NAMES:
        baseline = BASELINE_NAMES[solved.recommended]
        figure.supxlabel(f"No learnt rule clearly beat {baseline}, so the policy does that.", fontsize=9)
    return finish(figure)


def latency(costs: Backtest | pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Each strategy's replayed cost against the latency.

    Parameters
    ----------
    costs : Backtest or pandas.DataFrame
        A backtest, or the table from its ``by_latency``.
    ax : matplotlib.axes.Axes, optional
        Draw into this.

    Returns
    -------
    matplotlib.figure.Figure
        Bars are 90% intervals. The strategies meet one market, so their differences are surer than that.

    See Also
    --------
    bayeshawkes.backtest

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events(book=True).until("11:00")  # simulated
    >>> replayed = bh.backtest(bh.fit_mle(day.until("10:40")), day)
    >>> figure = bh.plots.latency(replayed.by_latency([0, 0.01]))
    """
    table = costs.by_latency() if isinstance(costs, Backtest) else costs
    needed = {f"{name}{end}" for name in STRATEGIES for end in ("", "_stderr")}
    if not (isinstance(table, pd.DataFrame) and needed <= set(table)):
        raise InputError(
            f"latency draws a backtest or its by_latency table, not this {type(costs).__name__}."
        )
    figure, (panel,) = panels(1, 1, 3.2, 6.0, ax=ax)
    for number, (name, line, marker) in enumerate(zip(STRATEGIES, SERIES, "osD^", strict=True)):
        places = np.arange(len(table)) + 0.06 * (number - 1.5)
        errors = _TO_90 * table[f"{name}_stderr"].to_numpy()
        panel.errorbar(
            places, table[name].to_numpy(), errors, marker=marker, ms=4, lw=1.2, label=name, **line
        )
    panel.set_xticks(range(len(table)), [f"{seconds * 1e3:g}" for seconds in table.index])
    panel.set(xlabel="latency (ms, not to scale)", ylabel="cost (ticks from the mid-price)")
    return finish(figure, ax=ax)
