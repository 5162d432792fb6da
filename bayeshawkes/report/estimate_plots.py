"""Plots of the estimates: the profile, the posterior and local searches."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.events.events import days_of
from bayeshawkes.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    checked_names,
    columns_for,
    finish,
    legible,
    literal,
    panels,
)
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.results.totals import totals_of


def _totals(result: Result) -> dict[str, Any]:
    """Each total's weights on the parameters, where the decays are held."""
    structure = estimate_of(result).structure
    return dict(zip(*totals_of(structure), strict=True)) if structure.held else {}


def _draws_of(result: Result, name: str) -> Any:
    estimate = estimate_of(result)
    if name not in estimate.structure.names and name in _totals(result):
        return estimate.draws @ _totals(result)[name]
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
    draws = _draws_of(posterior, name)
    structure = estimate_of(posterior).structure
    part = next(part for part, own in structure.parts.items() if own.owned[structure.names.index(name)])
    labels = estimate_of(posterior).peak_labels.get(part, np.zeros(len(draws), int))
    spans = []
    for number in np.unique(labels):
        low, high = np.quantile(draws[labels == number], [0.05, 0.95])
        ax.axvspan(low, high, color=SKY, alpha=0.6, label="posterior, 90% interval")
        spans.append((low, high, np.mean(labels == number)))
    for at, (low, high, mass) in enumerate(spans):
        others = spans[:at] + spans[at + 1 :]
        overlaps = any(low < other_high and other_low < high for other_low, other_high, _ in others)
        if others and not overlaps:
            ax.text(
                np.sqrt(low * high),
                1.01,
                f"mass {mass:.1%}",
                transform=ax.get_xaxis_transform(),
                ha="center",
                size=8,
            )


def _profile_axes(fit: Fit, draws: Result | None, given: Axes | None) -> tuple[Figure, dict[str, Any]]:
    if not isinstance(fit, Fit) or fit.profile.empty:
        raise InputError(
            "There is no profile to draw. Pass a result of fit_mle with at least one free decay."
        )
    curves = dict(list(fit.profile.groupby("decay", sort=False)))
    figure, axes = panels(len(curves), max(2, len(curves) // 2), 3.0, ax=given)
    if fit.clock_error is None:
        top, label = fit.loglik, "profile likelihood"
    else:
        top, label = fit.profile["loglik"].max(), "profile likelihood, with exact times"
    for ax, (name, curve) in zip(axes, curves.items(), strict=True):
        _posterior_bands(ax, draws, name)
        ax.semilogx(curve["beta"], curve["loglik"] - top, color=INK, lw=1.2, label=label)
        peaks = curve[curve["peak"]]
        ax.plot(peaks["beta"], peaks["loglik"] - top, "^", color=VERMILION, label="peak")
        ax.set_xlabel(f"{name} (per second)")
        _below_maximum(ax)
    return figure, dict(zip(curves, axes, strict=True))


def profile(fit: Fit, posterior: Result | None = None, *, ax: Axes | None = None) -> Figure:
    """The profile likelihood along each decay, with its peaks.

    Parameters
    ----------
    fit : Fit
        From `fit_mle`.
    posterior : Posterior, optional
        Its 90% interval is shaded; where it has several peaks, each one's, with its mass.
    ax : matplotlib.axes.Axes, optional
        For a fit with one free decay: draw here, and not in a new figure.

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
    figure, _ = _profile_axes(fit, posterior, ax)
    return finish(figure, ax=ax)


def multi_start(
    searches: pd.DataFrame, fit: Fit, posterior: Result | None = None, *, ax: Axes | None = None
) -> Figure:
    """Where local searches ended, over the profile likelihood.

    Parameters
    ----------
    searches : pandas.DataFrame
        From `diagnostics.multi_start`.
    fit, posterior, ax
        As in `profile`.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    diagnostics.multi_start, profile
    """
    figure, axes = _profile_axes(fit, posterior, ax)
    for name, panel in axes.items():
        below = searches["loglik"] - fit.loglik
        panel.plot(searches[name], below, "o", mfc="none", color=BLUE, label="local search")
        panel.autoscale(axis="y")
        _below_maximum(panel)
    return finish(figure, ax=ax)


def _data_label(result: Result) -> str:
    days = days_of(result.events)
    first, last = days.labels[0], days.labels[-1]
    when = first if first == last else f"{first} to {last}"
    return f"{days[0].instrument} {when} ({days.description})".strip()


def _labels(results: Sequence[Result]) -> list[str]:
    """Each result's method, with its model and its data where those differ among the results."""
    methods = [result.method.upper() if isinstance(result, Fit) else "posterior" for result in results]
    models = [result.model.name for result in results]
    data = [_data_label(result) for result in results]
    telling = [methods] + [words for words in (models, data) if len(set(words)) > 1]
    labels = [", ".join(words) for words in zip(*telling, strict=True)]
    return [
        f"{label} #{place}" if labels.count(label) > 1 else label for place, label in enumerate(labels, 1)
    ]


def _looks(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Each result's colour and label: a line for a fit, and a fill for a posterior."""
    lines = cycle(zip((INK, VERMILION, ORANGE, GREY), ("-", "--", ":", "-."), strict=True))
    fills = cycle((SKY, ORANGE, GREEN, PURPLE))
    opacity = 1.0 if sum(not isinstance(result, Fit) for result in results) == 1 else 0.55
    looks: list[dict[str, Any]] = []
    for result, label in zip(results, _labels(results), strict=True):
        if isinstance(result, Fit):
            color, dashes = next(lines)
            looks.append({"label": literal(label), "color": color, "ls": dashes, "lw": 1.2})
        else:
            looks.append({"label": literal(label), "color": next(fills), "alpha": opacity})
    return looks


def _free_names(results: Iterable[Result]) -> list[str]:
    names: list[str] = []
    for result in results:
        structure = estimate_of(result).structure
        free_totals = [name for name, weights in _totals(result).items() if weights[structure.free].any()]
        names += free_totals or [structure.names[i] for i in structure.free]
    return legible(list(dict.fromkeys(names)))


def posterior(
    draws: Result, *fits: Result, names: Sequence[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Each parameter's posterior, with other posteriors laid over it and point estimates marked.

    Parameters
    ----------
    draws : Posterior
    *fits : Fit or Posterior
        Such as the MLE and the MAP, or another day's posterior. Each is drawn where it has the parameter.
    names : sequence of str, optional
        The parameters to draw; by default all that are free in any of the posteriors. With held decays
        the ratios are totals, as in a summary. Of over a hundred, only the baselines and slopes are drawn.
    ax : matplotlib.axes.Axes, optional
        With one name: draw here, and not in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    See Also
    --------
    diagnostics.estimates, profile
    """
    results = [draws, *fits]
    own_names = [[*estimate_of(result).structure.names, *_totals(result)] for result in results]
    posteriors = [result for result in results if not isinstance(result, Fit)]
    known = dict.fromkeys(name for own in own_names for name in own)
    names = checked_names(_free_names(posteriors or results) if names is None else names, list(known))
    figure, axes = panels(len(names), columns_for(names), 1.5, ax=ax)
    for result, own, look in zip(results, own_names, _looks(results), strict=True):
        for panel, name in zip(axes, names, strict=True):
            if name not in own:
                continue
            values = _draws_of(result, name)
            if np.ptp(values) == 0:  # a point estimate, or a parameter that is held
                panel.axvline(values[0], **look)
            else:
                panel.hist(values, bins=40, density=True, **look)
    for panel, name in zip(axes, names, strict=True):
        panel.set(xlabel=name if name.startswith(("slope", "ratio")) else f"{name} (/s)", yticks=[])
        panel.spines["left"].set_visible(False)
        panel.xaxis.set_major_locator(MaxNLocator(4))
    if ax is None:
        figure.supylabel("posterior density", fontsize=9)
    else:
        ax.set_ylabel("posterior density")
    short_labels = max(map(len, _labels(results))) < 30
    return finish(figure, columns=3 if short_labels else 1, ax=ax)
