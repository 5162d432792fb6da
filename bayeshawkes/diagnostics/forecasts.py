"""How well a model predicts: held-out likelihood, and the quality of its next-event probabilities."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from bayeshawkes.base.day import Day
from bayeshawkes.base.errors import InputError, check_count, warn
from bayeshawkes.base.kinds import OTHER, Floats, Ints
from bayeshawkes.estimation.comparison import labelled
from bayeshawkes.estimation.fit import DAYS_FOR_CLUSTERING
from bayeshawkes.estimation.result import Result, impossible_note
from bayeshawkes.events import Events, check_events
from bayeshawkes.placement import METHODS, next_event_probabilities
from bayeshawkes.process.fitted import Fitted, events_for

_UNITS_A_DAY = 20  # taken as independent, for a standard error


def _seen_seconds(results: Iterable[Result], day: Day) -> float:
    """How much of the start of `day` any of the results was fitted to."""
    seen = 0.0
    for own in {id(own): own for result in results for own in result.events._days}.values():
        shared = min(own.horizon, day.horizon)
        ours, theirs = own.times[own.times < shared], day.times[day.times < shared]
        if len(ours) and np.array_equal(ours, theirs):
            seen = max(seen, shared)
    return seen


def held_out(results: Result | Iterable[Result] | Mapping[str, Result], events: Events) -> pd.DataFrame:
    """Log-likelihood per event on data that the results have not seen.

    A posterior is scored as in its ``score`` method.

    Parameters
    ----------
    results : Fit or Posterior, or a sequence or mapping of them
    events : Events
        Later days; or the whole of a day whose first part was fitted, as ``day.until("14:00")``.
        Then only the rest is scored, with the first part as its history.

    Returns
    -------
    pandas.DataFrame
        Best first: ``events``, ``loglik``, ``per_event``, its ``difference`` from the best, that
        difference's ``stderr``, and the events that a zero estimate calls ``impossible``. The
        standard error takes days as independent where there are ten, and else twentieths of a day.
    """
    named = labelled(results, Result)
    seen = [_seen_seconds(named.values(), day) for day in check_events(events)._days]
    after = max(seen)
    if after and (len(seen) > 1 or after >= events.horizon):
        raise InputError(
            "These events include a day that was fitted, so they are not held out. Pass later days only, "
            "or fit to day.until(...) and pass that one day."
        )
    units = len(seen) * (1 if len(seen) >= DAYS_FOR_CLUSTERING else _UNITS_A_DAY)
    scored = {
        label: [by_span.reshape(units, -1).sum(axis=1) for by_span in result._span_scores(events, after)]
        for label, result in named.items()
    }
    best, counts = max(scored.values(), key=lambda pair: pair[0].sum())
    if not (total := int(counts.sum())):
        raise InputError("There is no event to score. Hold out a longer stretch.")
    rows: dict[str, tuple[float, ...]] = {}
    for label, (scores, _) in scored.items():
        if np.isfinite(scores).all():
            difference = (scores - best).sum() / total
            error = np.sqrt(len(counts) * np.var(scores - best - difference * counts, ddof=1)) / total
            rows[label] = (total, scores.sum(), scores.sum() / total, difference, error, 0)
        else:
            impossible = named[label]._impossible(events, after or -1.0)
            warn(impossible_note(label, impossible))
            rows[label] = (total, -np.inf, -np.inf, -np.inf, np.nan, impossible)
    columns = ["events", "loglik", "per_event", "difference", "stderr", "impossible"]
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="model"), columns)
    return table.sort_values("loglik", ascending=False, kind="stable")


def _forecasts(result: Fitted, events: Events, method: str) -> tuple[Floats, Ints]:
    """Probabilities just after each event that another follows directly, and the kind that followed."""
    probabilities, outcomes = [], []
    for single, day in zip(events.days, events._days, strict=True):
        unbroken = np.diff(np.searchsorted(day.unobserved.ravel(), day.times, "right")) == 0
        paired = (day.kinds[:-1] != OTHER) & (day.kinds[1:] != OTHER) & unbroken
        probabilities.append(
            next_event_probabilities(result, single, times=day.times[:-1][paired], method=method)
        )
        outcomes.append(day.kinds[1:][paired])
    return np.nan_to_num(np.concatenate(probabilities)), np.concatenate(outcomes)


def log_scores(result: Fitted, events: Events | None = None) -> pd.DataFrame:
    """The mean log probability given to the next event's kind, by each method; higher is better.

    Parameters
    ----------
    result : Fit or Posterior
    events : Events, optional
        Best a day that was not fitted; by default the result's own.

    Returns
    -------
    pandas.DataFrame
        For ``exact``, ``instant`` and ``frequency``: the ``forecasts`` made, one just after each
        event, their ``log_score`` and its ``stderr``.
    """
    rows = []
    for method in METHODS:
        probabilities, outcomes = _forecasts(result, events_for(result, events), method)
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = pd.Series(np.log(probabilities[np.arange(len(outcomes)), outcomes]))
            rows.append((len(scores), scores.mean(), scores.sem()))
    return pd.DataFrame(rows, pd.Index(METHODS, name="method"), ["forecasts", "log_score", "stderr"])


def reliability(
    result: Fitted, events: Events | None = None, *, method: str = "exact", bins: int = 10
) -> pd.DataFrame:
    """Whether events that were given probability p came next with frequency p.

    Parameters
    ----------
    result, events
        As in `log_scores`.
    method : {"exact", "instant", "frequency"}
    bins : int
        Equal intervals of probability. Kinds that the gate rules out are left aside.

    Returns
    -------
    pandas.DataFrame
        For each interval in use: ``forecasts``, the mean ``predicted`` probability, the
        ``observed`` frequency, and its binomial ``stderr`` if the prediction is right.
    """
    probabilities, outcomes = _forecasts(result, events_for(result, events), method)
    happened = np.eye(4)[outcomes]
    open_cells = (probabilities > 0) | (happened > 0)
    pairs = pd.DataFrame({"predicted": probabilities[open_cells], "observed": happened[open_cells]})
    groups = pairs.groupby(
        np.minimum(pairs["predicted"] * check_count("bins", bins), bins - 1).astype(int).rename("bin")
    )
    table = pd.concat([groups.size().rename("forecasts"), groups.mean()], axis=1)
    return table.assign(stderr=np.sqrt(table["predicted"] * (1 - table["predicted"]) / table["forecasts"]))
