"""To what effect: the mean move of the mid-price after an event, observed and in the model."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.base.ordered import counts_up_to
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.flow import flow_of
from bayeshawkes.events.kinds import LEGS
from bayeshawkes.events.series import source_times
from bayeshawkes.explain.paths import PATHS, Curve, beside_the_model, seconds_for
from bayeshawkes.model.cells import FLOW
from bayeshawkes.model.observation import changes_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.simulation.seeds import Seed

_SIGNS = (1.0, -1.0)  # of the ask and the bid
_ROUNDING = 1e-10  # seconds; a move that comes exactly a lag later counts


def _legs(structure: Structure) -> dict[str, int]:
    """The ask's kind for each leg of the model. ask_up and ask_down have the codes of widen and narrow."""
    kinds = np.unique(structure.scheme.cell_kinds[0]).tolist()
    return {LEGS[kind]: kind for kind in kinds if structure.terms.recipe.happens(kind)}


def _causes(day: Day, structure: Structure, kind: str) -> tuple[Floats, Floats]:
    """The times of a day's events of this kind in order, and the sign of each."""
    scheme = structure.scheme
    if kind in structure.terms.user_sources:
        times = source_times(day, kind)
        return times, np.ones(len(times))
    changes = changes_of(day, structure)
    if kind in scheme.kinds:
        code = scheme.kinds.index(kind)
        times = changes.times[changes.kinds == code]
        return times, np.full(len(times), _SIGNS[scheme.kind_sides[code]])
    on_ask = _legs(structure)[kind]
    by_side = [changes.times[changes.fired & (1 << code) > 0] for code in (on_ask, scheme.mirrors[on_ask])]
    times, signs = np.concatenate(by_side), np.repeat(_SIGNS, list(map(len, by_side)))
    order = np.argsort(times, kind="stable")
    return times[order], signs[order]


def _mid_moves(day: Day, structure: Structure) -> tuple[Floats, Floats]:
    """The times at which the mid-price moves, and by how many ticks."""
    times, mids = day.times, day.bid_path() + day.spreads / 2
    if structure.scheme == FLOW:  # on a coarse clock, the flow has one change for each stamp
        flow = flow_of(day)
        times, mids = flow.times, flow.bids + flow.spreads / 2
    moved = np.flatnonzero(np.diff(mids))
    return times[moved], np.diff(mids)[moved]


def _mean_moves(structure: Structure, kind: str, lags: Floats, days: Days) -> Floats:
    """An event counts at a lag only if the market is observed all the way there.

    Events far outnumber the mid-price's moves. So the sum goes over the moves, each times the signs of the
    events that came at most a lag before it.
    """
    sums, counts = np.zeros((2, len(lags)))
    for day in days:
        (times, signs), (moves, ticks) = _causes(day, structure, kind), _mid_moves(day, structure)
        running = np.append(0, signs.cumsum())
        for begin, end in np.concatenate([0, day.unobserved, day.horizon], axis=None).reshape(-1, 2):
            first = np.searchsorted(times, begin)
            stops = np.searchsorted(times, end - lags, "right").clip(first)  # [lag]
            inside = (moves >= begin) & (moves <= end)
            too_early = np.nextafter(moves[inside] - lags[:, None] - _ROUNDING, -np.inf)  # [lag, move]
            earliest = counts_up_to(times, too_early.ravel()).reshape(too_early.shape)
            latest = np.searchsorted(times, moves[inside], "right")
            earliest, latest = (own.clip(first, stops[:, None]) for own in (earliest, latest))
            sums += (running[latest] - running[earliest]) @ ticks[inside]
            counts += stops - first
    return sums / np.where(counts > 0, counts, np.nan)


def usual_kinds(result: Result) -> list[str]:
    """The legs and users' sources of which the fitted days have events."""
    structure, days = estimate_of(result).structure, estimate_of(result).days
    kinds = dict.fromkeys([*_legs(structure), *structure.terms.user_sources])
    return [kind for kind in kinds if any(len(_causes(day, structure, kind)[0]) for day in days)]


def response_curve(result: Result, kind: str, lags: Iterable[float] | None) -> Curve:
    """The statistic behind `response`."""
    structure, days = estimate_of(result).structure, estimate_of(result).days
    check_choice("kind", kind, [*structure.terms.sources, *_legs(structure)])
    if not any(len(_causes(day, structure, kind)[0]) for day in days):
        raise InputError(f"These events hold no {kind}, so nothing follows one. Choose another kind.")
    seconds = seconds_for("lags", lags, days)
    return Curve(pd.Index(seconds, name="lag"), partial(_mean_moves, structure, kind, seconds))


def response(
    result: Result, kind: str, lags: Iterable[float] | None = None, *, draws: int = PATHS, seed: Seed = None
) -> pd.DataFrame:
    """The mean move of the mid-price after an event, as observed and on paths simulated from the model.

    A move counts from just before the event, and is signed by its side: upward is positive after an event of
    the ask, and downward after one of the bid. It is what follows such events, and not what they cause.

    Parameters
    ----------
    result : Fit or Posterior
    kind : str
        One of the model's kinds, such as ``ask_up``; or a user's source, after which upward is positive; or a
        leg on either side: ``widen``, ``narrow``, and for ``flow`` also ``add``, ``cancel`` and ``trade``.
        ``trade`` is a trade's impact. Unlike ``ask_trade``, it includes the trades that empty a queue.
    lags : sequence of float, optional
        Seconds. By default three a decade, up to 100.
    draws : int
        Paths to simulate, each over the fitted windows and from its own draw of the parameters.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        By ``lag``, in ticks: ``observed``; the paths' median, ``model``; and their 90% band, ``low`` to
        ``high``.

    See Also
    --------
    volatility, bayeshawkes.plots.response

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> bh.explain.response(fit, "ask_up", lags=[1e-9], draws=5)["observed"].tolist()
    [0.5]
    """
    (table,) = beside_the_model(result, [response_curve(result, kind, lags)], draws, seed)
    table.attrs["kind"] = kind
    return table
