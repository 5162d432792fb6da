"""Plots of measured fills, and of a policy."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from bayeshawkes.base.errors import InputError
from bayeshawkes.events.kinds import LEVELS, TOP_LEVEL
from bayeshawkes.placement.fills import ACTIONS, HORIZONS, Fills
from bayeshawkes.placement.following import NO_ORDER, PLACES
from bayeshawkes.placement.policy import Policy, plan_of
from bayeshawkes.report.style import GREY, SERIES, SKY, VERMILION, finish, panels

_FEWEST_ORDERS = 20  # of a level that is drawn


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
        after.errorbar(np.arange(len(HORIZONS)) + shift, moves, 1.645 * errors, **point)
    by_kind.set_xticks(range(table.shape[1]), table.columns)
    by_kind.set(xlabel="next price change", ylabel="chance of a fill by then", ylim=(-0.03, 1.03))
    by_level.set(xlabel="imbalance: log(bid size / ask size)", ylabel="chance of a fill", ylim=(-0.03, 1.03))
    after.axhline(0, color=GREY, lw=1)
    after.set_xticks(range(len(HORIZONS)), [f"{horizon} s" for horizon in HORIZONS])
    after.set(xlabel="time after a fill", ylabel="mid-price's move in our favour (ticks)", xlim=(-0.6, 1.6))
    return finish(figure)


def policy(solved: Policy) -> Figure:
    """Where a policy crosses in a tight spread, by time left, imbalance and place in the queue.

    Parameters
    ----------
    solved : Policy
        From `solve_policy`, or a backtest's ``policy``.

    Returns
    -------
    matplotlib.figure.Figure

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
    crosses = plan_of(solved).crosses[:, 0]
    figure, axes = panels(len(PLACES), 4, 2.6)
    edges = np.linspace(0, solved.deadline, len(crosses) + 1), np.append(LEVELS, TOP_LEVEL + 1) - 0.5
    for ax, place in zip(axes, range(NO_ORDER, -1, -1), strict=True):
        ax.pcolormesh(*edges, crosses[..., place].T, cmap=ListedColormap([SKY, VERMILION]), vmin=0, vmax=1)
        title = "no order yet" if place == NO_ORDER else f"{PLACES[place]} of the queue"
        ax.set(title=title, xlabel="seconds left", xlim=(solved.deadline, 0), yticks=LEVELS[::2])
    axes[0].set_ylabel("log(our queue / the far one)")
    for color, label in ((SKY, "rest, or stay"), (VERMILION, "cross")):
        axes[0].fill_between([], [], color=color, label=label)
    return finish(figure)
