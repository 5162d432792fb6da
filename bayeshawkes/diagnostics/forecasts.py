"""How well a model predicts: held-out likelihood, and the quality of its next-event probabilities."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.blocks import mean_and_error, ratio_and_error
from bayeshawkes.base.errors import InputError, check_choice, check_count, warn
from bayeshawkes.diagnostics.baselines import coin, logistic
from bayeshawkes.estimation.comparison import labelled
from bayeshawkes.estimation.fit import DAYS_FOR_CLUSTERING
from bayeshawkes.events.book import imbalance_at
from bayeshawkes.events.day import Day, Days, seconds_into
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.model.cells import MOVES
from bayeshawkes.placement.placing import METHODS, next_event_probabilities
from bayeshawkes.process.next_event import is_wide
from bayeshawkes.results import Result, estimate_of, events_for
from bayeshawkes.results.scoring import (
    check_one_clock,
    count_impossible,
    impossible_note,
    seen_seconds,
    span_scores,
)

BASELINES = ("coin", "logistic")
_UNITS_A_DAY = 20  # taken as independent, for a standard error


def held_out(
    results: Result | Iterable[Result] | Mapping[str, Result], events: Events, *, changes: str = "moves"
) -> pd.DataFrame:
    """Log-likelihood per event on data that the results have not seen.

    A posterior is scored as in its ``score`` method.

    Parameters
    ----------
    results : Fit or Posterior, or a sequence or mapping of them
    events : Events
        Later days; or the whole of a day whose first part was fitted, as ``day.until("14:00")``.
        Then only the rest is scored, with the first part as its history. Any other overlap with
        what was fitted is refused.
    changes : {"moves", "all"}
        Score the paper's events, the one-tick moves, which puts every model on one scale; or, with ``flow``
        models alone, all changes of the book.

    Returns
    -------
    pandas.DataFrame
        Best first: ``events``, ``loglik``, ``per_event``, its ``difference`` from the best, that
        difference's ``stderr``, and the events that a zero estimate calls ``impossible``. The
        standard error takes days as independent where there are ten, and else twentieths of a day.

    See Also
    --------
    log_scores, bayeshawkes.compare

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> fits = [bh.fit_mle(events.until("14:00"), name) for name in ("no-flocking", "flocking")]
    >>> bh.diagnostics.held_out(fits, events).index[0]
    'flocking'
    """
    named = {label: estimate_of(result) for label, result in labelled(results, Result).items()}
    days = days_of(events)
    check_one_clock(named.values())
    after = seen_seconds(named.values(), days)
    units = len(days) * (1 if len(days) >= DAYS_FOR_CLUSTERING else _UNITS_A_DAY)
    scored = {
        label: [
            by_span.reshape(units, -1).sum(axis=1) for by_span in span_scores(estimate, days, after, changes)
        ]
        for label, estimate in named.items()
    }
    best, counts = max(scored.values(), key=lambda pair: pair[0].sum())
    if any(own.sum() != counts.sum() for _, own in scored.values()):
        raise InputError(
            "These models see different one-tick moves in these events, so their scores are not on one "
            "scale. Read the events with ties='last', or score flow by itself."
        )
    if not (total := int(counts.sum())):
        raise InputError("There is no event to score. Hold out a longer stretch.")
    rows: dict[str, tuple[float, ...]] = {}
    for label, (scores, _) in scored.items():
        if np.isfinite(scores).all():
            difference, error = ratio_and_error(scores - best, counts)
            rows[label] = (total, scores.sum(), scores.sum() / total, difference, error, 0)
        else:
            impossible = count_impossible(named[label], days, after or -1.0, changes)
            warn(impossible_note(label, impossible))
            rows[label] = (total, -np.inf, -np.inf, -np.inf, np.nan, impossible)
    columns = ["events", "loglik", "per_event", "difference", "stderr", "impossible"]
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="model"), columns)
    return table.sort_values("loglik", ascending=False, kind="stable")


def _questions(day: Day, at: str, start: Any) -> tuple[Floats, Ints]:
    """The moments at which a forecast is made, and the kind that came next."""
    check_choice("at", at, ("events", "seconds"))
    times = day.times[day.kinds != OTHER] if at == "events" else np.arange(0.0, day.horizon)
    times = times[times >= (0 if start is None else seconds_into(day, start))]
    following = np.searchsorted(day.times, times, "right")
    outcomes, ends = np.append(day.kinds, OTHER)[following], np.append(day.times, np.inf)[following]
    kept = (outcomes != OTHER) & day.observed_through(times, ends) & ((at == "events") | ~is_wide(day, times))
    return times[kept], outcomes[kept]


def _states(days: Days, at: str, start: Any = None) -> tuple[Bools, Floats, Ints]:
    """Whether the spread was wide, the log imbalance and the outcome, for each question."""
    parts = []
    for day in days:
        times, outcomes = _questions(day, at, start)
        parts.append((is_wide(day, times), imbalance_at(day, times, "The logistic regression"), outcomes))
    wide, imbalance, outcomes = map(np.concatenate, zip(*parts, strict=True))
    return wide, imbalance, outcomes


def has_sizes(result: Result, events: Events) -> bool:
    """Whether both what was fitted and what is scored have sizes, as the logistic regression needs."""
    return all(day.sizes is not None for day in (*estimate_of(result).days, *days_of(events)))


def _forecasts(result: Result, events: Events, method: str, at: str, start: Any) -> tuple[Floats, Ints]:
    """Probabilities by a method or a baseline, and the kinds that followed."""
    check_choice("method", method, (*METHODS, *BASELINES))
    days, estimate = days_of(events), estimate_of(result)
    if estimate.structure.scheme != MOVES:
        raise InputError(
            f"This check is of forecasts of the next one-tick move, but {estimate.label} forecasts the next "
            "change of any kind. Use held_out, or Tracker.price_move."
        )
    if method == "logistic":
        wide, imbalance, outcomes = _states(days, at, start)
        return logistic(_states(estimate.days, at), wide, imbalance), outcomes
    asked = [_questions(day, at, start) for day in days]
    probabilities = [
        coin(is_wide(day, times))
        if method == "coin"
        else next_event_probabilities(result, single, times=times, method=method)
        for single, day, (times, _) in zip(events.days, days, asked, strict=True)
    ]
    return np.nan_to_num(np.concatenate(probabilities)), np.concatenate([outcomes for _, outcomes in asked])


def log_scores(
    result: Result,
    events: Events | None = None,
    *,
    at: str = "events",
    start: Any = None,
    baselines: bool | None = None,
) -> pd.DataFrame:
    """The mean log probability given to the next event's kind, by each method; higher is better.

    Parameters
    ----------
    result : Fit or Posterior
    events : Events, optional
        Best what was not fitted; by default the result's own.
    at : {"events", "seconds"}
        Forecast just after each event, or at each second with a tight spread, as a trader would ask. A
        forecast is scored where the next change is an event.
    start : float or str, optional
        Score only from this moment on, such as the end of the fitted part: seconds, or a clock time.
    baselines : bool, optional
        Add a ``coin`` and, where there are sizes, a ``logistic`` regression on log(bid size / ask size) that
        learns from the fitted events. By default they come at seconds, or where there are sizes.

    Returns
    -------
    pandas.DataFrame
        For ``exact``, ``instant`` and ``frequency``: the ``forecasts`` made, their ``log_score``, and its
        ``stderr`` from twenty blocks of time.

    See Also
    --------
    reliability, held_out

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> list(bh.diagnostics.log_scores(fit).index)
    ['exact', 'instant', 'frequency']
    """
    events, rows = events_for(result, events), {}
    sized = has_sizes(result, events)
    if baselines is None:
        baselines = at == "seconds" or sized
    added = [name for name in BASELINES if baselines and (sized or name != "logistic")]
    for method in (*METHODS, *added):
        probabilities, outcomes = _forecasts(result, events, method, at, start)
        with np.errstate(divide="ignore"):
            rows[method] = (
                len(outcomes),
                *mean_and_error(np.log(probabilities[np.arange(len(outcomes)), outcomes])),
            )
    return pd.DataFrame(rows.values(), pd.Index(rows, name="method"), ["forecasts", "log_score", "stderr"])


def reliability(
    result: Result,
    events: Events | None = None,
    *,
    method: str = "exact",
    bins: int = 10,
    at: str = "events",
    start: Any = None,
) -> pd.DataFrame:
    """Whether events that were given probability p came next with frequency p.

    Parameters
    ----------
    result, events, at, start
        As in `log_scores`.
    method : {"exact", "instant", "frequency", "coin", "logistic"}
    bins : int
        Equal intervals of probability. Kinds that the gate rules out are left aside.

    Returns
    -------
    pandas.DataFrame
        For each interval in use: ``forecasts``, the mean ``predicted`` probability, the
        ``observed`` frequency, and its ``stderr``: binomial if the prediction is right, or from blocks of
        time where that is larger.

    See Also
    --------
    log_scores, plots.reliability

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> list(bh.diagnostics.reliability(fit))
    ['forecasts', 'predicted', 'observed', 'stderr']
    """
    probabilities, outcomes = _forecasts(result, events_for(result, events), method, at, start)
    happened = np.eye(4)[outcomes]
    open_cells = (probabilities > 0) | (happened > 0)
    pairs = pd.DataFrame({"predicted": probabilities[open_cells], "observed": happened[open_cells]})
    groups = pairs.groupby(
        np.minimum(pairs["predicted"] * check_count("bins", bins), bins - 1).astype(int).rename("bin")
    )
    table = pd.concat([groups.size().rename("forecasts"), groups.mean()], axis=1)
    binomial = np.sqrt(table["predicted"] * (1 - table["predicted"]) / table["forecasts"])
    blocked = [mean_and_error((own["observed"] - own["predicted"]).to_numpy())[1] for _, own in groups]
    return table.assign(stderr=np.fmax(binomial, blocked))
