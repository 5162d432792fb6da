"""Whether a fit holds still: its quantities by part of the data, and a test that they do not move."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError, check_count, warn
from bayeshawkes.events.clock import clock_label, time_of_day
from bayeshawkes.events.cutting import between
from bayeshawkes.events.day import Day, Days, seconds_into
from bayeshawkes.events.events import Events
from bayeshawkes.explain.draws import Drawn, drawn_from, interval, of_posterior
from bayeshawkes.explain.quantities import Quantities, index_of, quantities_of
from bayeshawkes.explain.refitting import quick_fit
from bayeshawkes.results import Estimate, Result, estimate_of

_USUAL_PARTS, _MOST_PARTS, _SHUFFLES = 4, 40, 999
_ROUNDING = 1e-7  # of a value; a smaller influence is noise


def _edges(day: Day, parts: int | Iterable[Any]) -> Floats:
    """The seconds at which a day's parts begin, and its end."""
    if isinstance(parts, str) or not isinstance(parts, Iterable):
        if (count := check_count("parts, unless it lists times,", parts, 2)) > _MOST_PARTS:
            raise InputError(f"{count} parts are too short to fit and test. Ask for at most {_MOST_PARTS}.")
        return np.linspace(0, day.horizon, count + 1)
    edges = np.array([0, *(seconds_into(day, time) for time in parts), day.horizon])
    if len(edges) < 3 or (np.diff(edges) <= 0).any():
        raise InputError(
            f"parts must list rising times inside the window, such as ['10:30', '15:00'], not {parts!r}."
        )
    return edges


def _part_labels(days: Days, edges: Sequence[Floats]) -> list[str]:
    """Each part's times, where all days agree on them, and else its number."""
    by_day = []
    for day, own in zip(days, edges, strict=True):
        if day.start is None:
            by_day.append([f"{begin:g} to {end:g} s" for begin, end in pairwise(own)])
        else:
            clocks = [clock_label(time_of_day(day.clock_at(seconds))) for seconds in own]
            by_day.append([f"{begin} to {end}" for begin, end in pairwise(clocks)])
    labels = by_day[0]
    if any(own != labels for own in by_day) or len(set(labels)) < len(labels):
        return [f"part {number}" for number in range(1, len(labels) + 1)]
    return labels


def _refitted(result: Result, pieces: dict[str, Days]) -> dict[str, Drawn | None]:
    fits: dict[str, Drawn | None] = {}
    for label, days in pieces.items():
        try:
            fit = quick_fit(Events(days), result.model)
        except InputError as error:
            warn(f"The part {label} has no estimates. {error}")
            fits[label] = None
            continue
        if not fit.converged:
            warn(f"The fit of the part {label} did not converge. Ask for fewer parts.")
        fits[label] = drawn_from(fit)
    return fits


def _days_of_hierarchy(estimate: Estimate) -> dict[str, Drawn | None]:
    assert estimate.day_to_day is not None
    by_day = zip(
        estimate.days.labels, estimate.days.singly, estimate.day_to_day.values.swapaxes(0, 1), strict=True
    )
    return {
        label: of_posterior(replace(estimate, days=day, draws=draws, day_to_day=None))
        for label, day, draws in by_day
    }


def shuffled_p_values(whole: Quantities, span_parts: Ints) -> tuple[Floats, Floats]:
    """Each quantity's p-value, alone and adjusted for all the others; NaN for one that nothing moves.

    The statistic is the share of the influences' variance that lies between the parts. If nothing changes,
    spans are alike wherever they fall, so shuffling them gives its law.
    """
    alone, adjusted = np.full((2, len(whole.names)), np.nan)
    centred = (whole.influences - whole.influences.mean(axis=0))[np.argsort(span_parts, kind="stable")]
    norms = np.linalg.norm(centred, axis=0)
    tested = (norms > _ROUNDING * np.abs(whole.values)) & np.isfinite(whole.draws[0])
    sizes = np.unique(span_parts, return_counts=True)[1]
    if len(sizes) < 2 or not tested.any():
        return alone, adjusted
    scaled, firsts = centred[:, tested] / norms[tested], np.cumsum(sizes) - sizes

    def statistic(order: Ints) -> Floats:
        return (1 / sizes) @ np.add.reduceat(scaled[order], firsts) ** 2

    rng = np.random.default_rng(0)
    observed = statistic(np.arange(len(scaled))) * (1 - 1e-9)  # so that a tie counts
    shuffled = np.array([statistic(rng.permutation(len(scaled))) for _ in range(_SHUFFLES)])
    alone[tested] = (1 + (shuffled >= observed).sum(axis=0)) / (1 + _SHUFFLES)
    adjusted[tested] = (1 + (shuffled.max(axis=1)[:, None] >= observed).sum(axis=0)) / (1 + _SHUFFLES)
    return alone, adjusted


def stability(result: Result, *, parts: int | Sequence[Any] | None = None) -> pd.DataFrame:
    """The quantities of `contrast` by part of the day, or by day, with a test that they hold still.

    Each part is fitted anew, from an empty history: by maximum likelihood, or at the posterior mode where the
    decays are held. A hierarchical posterior gives its own values by day. The test shuffles short spans of
    time among the parts, so it does not need the model to be true.

    Parameters
    ----------
    result : Fit or Posterior
    parts : int or sequence of times, optional
        Cut each day into so many equal parts, or at these clock times or seconds. Several days are pooled
        within a part. By default each day is a part, and a single day is cut into four.

    Returns
    -------
    pandas.DataFrame
        By ``quantity`` and ``part``: the ``value`` with its 90% interval, ``low`` to ``high``; ``whole``, the
        result's own value; ``p_value``, for this quantity alone; and ``p_adjusted``, which allows for testing
        them all. The smallest of those, ``attrs["p_value"]``, tests that everything holds still. None is
        under 0.001.

    See Also
    --------
    contrast, bayeshawkes.plots.stability

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> len(bh.explain.stability(fit, parts=3).loc["half_life_ask"])
    3
    """
    estimate = estimate_of(result)
    days = estimate.days
    by_day = parts is None and len(days) > 1
    edges = [] if by_day else [_edges(day, _USUAL_PARTS if parts is None else parts) for day in days]
    whole = quantities_of(drawn_from(result))
    if by_day:
        span_parts = whole.span_days
        if estimate.day_to_day is None:
            fits = _refitted(result, dict(zip(days.labels, days.singly, strict=True)))
        else:
            fits = _days_of_hierarchy(estimate)
    else:
        spans = zip(whole.span_days, whole.span_middles, strict=True)
        span_parts = np.array([np.searchsorted(edges[day], middle) for day, middle in spans])
        pieces = {
            label: Days(between(day, *own[part : part + 2]) for day, own in zip(days, edges, strict=True))
            for part, label in enumerate(_part_labels(days, edges))
        }
        fits = _refitted(result, pieces)

    numbers = np.full((len(whole.names), len(fits), 3), np.nan)
    for part, drawn in enumerate(fits.values()):
        if drawn is not None:
            own = quantities_of(drawn)
            numbers[:, part] = np.column_stack([own.values, *interval(own.values, own.draws)])
    index = index_of(product(whole.names, fits), ["quantity", "part"])
    table = pd.DataFrame(numbers.reshape(-1, 3), index, ["value", "low", "high"])
    alone, adjusted = shuffled_p_values(whole, span_parts)
    for column, values in {"whole": whole.values, "p_value": alone, "p_adjusted": adjusted}.items():
        table[column] = np.repeat(values, len(fits))
    table.attrs["p_value"] = float(table["p_adjusted"].min())
    return table
