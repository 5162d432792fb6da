"""Plots of the estimates: the profile, the posterior, local searches, and a panel over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.report.style import BLUE, GREY, INK, ORANGE, SERIES, SKY, VERMILION, finish, literal, panels
from bayeshawkes.results import Result, estimate_of


def _draws_of(result: Result, name: str) -> Any:
    estimate = estimate_of(result)
    check_choice("parameter", name, estimate.structure.names)
    return estimate.draws[:, estimate.structure.names.index(name)]


def _below_maximum(ax: Any) -> None:
    """An axis on which a rival peak one unit down and a plateau thousands down both show."""
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(top=0.5)
    ax.set_ylabel("log-likelihood less its maximum")


def _posterior_bands(ax: Any, posterior: Result | None, name: str) -> None:
    if posterior is None:
        return
    draws, structure = _draws_of(posterior, name), estimate_of(posterior).structure
    side = structure.sides[structure.names.index(name)]
    part = next(part for part, sides in structure.parts.items() if side in sides)
    labels = estimate_of(posterior).peak_labels.get(part, np.zeros(len(draws), int))
    spans = []
    for number in np.unique(labels):
        low, high = np.quantile(draws[labels == number], [0.05, 0.95])
        ax.axvspan(low, high, color=SKY, alpha=0.6, label="posterior, 90% interval")
        spans.append((low, high, np.mean(labels == number)))
    for at, (low, high, mass) in enumerate(spans):
        if not any(low < other[1] and other[0] < high for other in spans[:at] + spans[at + 1 :]) and mass < 1:
            ax.text(
                np.sqrt(low * high),
                1.01,
                f"mass {mass:.1%}",
                transform=ax.get_xaxis_transform(),
                ha="center",
                size=8,
            )


def _profile_axes(fit: Fit, draws: Result | None) -> tuple[Figure, dict[str, Any]]:
    if not isinstance(fit, Fit) or fit.profile.empty:
        raise InputError(
            "There is no profile to draw. Pass a result of fit_mle with at least one free decay."
        )
    curves = dict(list(fit.profile.groupby("decay", sort=False)))
    figure, axes = panels(len(curves), max(2, len(curves) // 2), 3.0)
    top = fit.loglik if fit.clock_error is None else fit.profile["loglik"].max()
    label = "profile likelihood" + ", with exact times" * (fit.clock_error is not None)
    for ax, (name, curve) in zip(axes, curves.items(), strict=True):
        _posterior_bands(ax, draws, name)
        ax.semilogx(curve["beta"], curve["loglik"] - top, color=INK, lw=1.2, label=label)
        peaks = curve[curve["peak"]]
        ax.plot(peaks["beta"], peaks["loglik"] - top, "^", color=VERMILION, label="peak")
        ax.set_xlabel(f"{name} (per second)")
        _below_maximum(ax)
    return figure, dict(zip(curves, axes, strict=True))


def profile(fit: Fit, posterior: Result | None = None) -> Figure:
    """The profile likelihood along each decay, with its peaks.

    Parameters
    ----------
    fit : Fit
        From `fit_mle`.
    posterior : Posterior, optional
        Its 90% interval is shaded; where it has several peaks, each one's, with its mass.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    multi_start, posterior

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> figure = bh.plots.profile(fit)
    """
    return finish(_profile_axes(fit, posterior)[0])


def multi_start(searches: pd.DataFrame, fit: Fit, posterior: Result | None = None) -> Figure:
    """Where local searches ended, over the profile likelihood.

    Parameters
    ----------
    searches : pandas.DataFrame
        From `diagnostics.multi_start`.
    fit, posterior
        As in `profile`.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    diagnostics.multi_start, profile
    """
    figure, axes = _profile_axes(fit, posterior)
    for name, ax in axes.items():
        ax.plot(
            searches[name], searches["loglik"] - fit.loglik, "o", mfc="none", color=BLUE, label="local search"
        )
        ax.autoscale(axis="y")
        _below_maximum(ax)
    return finish(figure)


def posterior(draws: Result, *fits: Fit, names: Sequence[str] | None = None) -> Figure:
    """Each parameter's posterior, with point estimates marked.

    Parameters
    ----------
    draws : Posterior
    *fits : Fit
        Such as the MLE and the MAP.
    names : sequence of str, optional
        The parameters to draw; by default all that are free.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    diagnostics.estimates, profile
    """
    structure = estimate_of(draws).structure
    names = [structure.names[i] for i in structure.free] if names is None else names
    figure, axes = panels(len(names), 4 if max(map(len, names)) < 24 else 3, 1.5)
    for ax, name in zip(axes, names, strict=True):
        ax.hist(_draws_of(draws, name), bins=40, density=True, color=SKY, label="posterior")
        for fit, color, dashes in zip(fits, (INK, VERMILION, ORANGE), ("-", "--", ":"), strict=False):
            ax.axvline(_draws_of(fit, name)[0], color=color, ls=dashes, lw=1.2, label=fit.method.upper())
        ax.set(xlabel=name if name.startswith("slope") else f"{name} (/s)", yticks=[])
        ax.spines["left"].set_visible(False)
        ax.xaxis.set_major_locator(MaxNLocator(4))
    figure.supylabel("posterior density", fontsize=9)
    return finish(figure)


def parameters_over_time(table: pd.DataFrame) -> Figure:
    """Each parameter's estimate, day by day, with its 90% band, or for an MLE bars of one standard error.

    Parameters
    ----------
    table : pandas.DataFrame
        From `fit_batch`. With over four pairs of symbol and model, each model's median over
        symbols is drawn instead.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    bayeshawkes.fit_batch
    """
    fitted = table[table["loglik"].notna()]
    if fitted.empty:
        raise InputError("No file was fitted, so there is nothing to draw. See the table's error column.")
    names = [column for column in table if column.startswith(("mu_", "beta_", "alpha_", "slope_"))]
    dates = pd.to_datetime(fitted["date"].replace("", None))
    when = dates if dates.notna().all() else fitted.groupby("model").cumcount()
    fitted = fitted.assign(when=when, symbol=fitted["symbol"].fillna(""))
    if fitted.groupby(["symbol", "model"]).ngroups > len(SERIES):
        fitted = fitted.groupby(["model", "when"], as_index=False)[names].median().assign(symbol="median of")
    figure, axes = panels(len(names), 4 if max(map(len, names)) < 24 else 3, 1.8)
    for number, (key, rows) in enumerate(fitted.sort_values("when").groupby(["symbol", "model"])):
        line = {**SERIES[number % len(SERIES)], "marker": ".", "lw": 1, "ecolor": GREY, "elinewidth": 0.5}
        for ax, name in zip(axes, names, strict=True):
            if banded := f"q5_{name}" in rows:
                band = rows["when"], rows[f"q5_{name}"], rows[f"q95_{name}"]
                ax.fill_between(*band, color=line["color"], alpha=0.2, lw=0, label="90% interval")
            ax.errorbar(
                rows["when"],
                rows[name],
                None if banded else rows.get(f"stderr_{name}"),
                label=literal(" ".join(key).strip()),
                **line,
            )
    ticks = np.unique(when)
    ticks = ticks[np.linspace(0, len(ticks) - 1, min(len(ticks), 3)).astype(int)]
    for ax, name in zip(axes, names, strict=True):
        ax.set_title(name)
        ax.set_xticks(ticks, [str(tick)[:10] for tick in ticks], rotation=20, ha="right")
    figure.supxlabel("day", fontsize=9)
    figure.supylabel("estimate (per second)", fontsize=9)
    return finish(figure)
