"""How well a model predicts: held-out likelihood, and the quality of its next-event probabilities."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError, check_count, warn
from bayeshawkes.estimation.comparison import labelled
from bayeshawkes.estimation.fit import DAYS_FOR_CLUSTERING
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.identity import overlap
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.placement.placing import METHODS, next_event_probabilities
from bayeshawkes.results import Estimate, Result, estimate_of, events_for, impossible_note

_UNITS_A_DAY = 20  # taken as independent, for a standard error


def _seen_seconds(estimates: Iterable[Estimate], days: Days) -> float:
    """How much of the start of a single day was fitted. Any other overlap is refused."""
    fitted = {id(own): own for estimate in estimates for own in estimate.days}.values()
    seen = sorted(span for day in days for own in fitted if (span := overlap(day, own)))
    after = 0.0
    for begin, end in seen:
        # The time before the first event holds nothing to score.
        after = max(after, end) if begin <= max(after, days[0].times.min(initial=np.inf)) else np.inf
    if seen and (len(days) > 1 or after >= days[0].horizon):
        raise InputError(
            "These events include a day that was fitted, so they are not held out. Pass later days only, "
            "or fit to day.until(...) and pass that one day."
        )
    return after


def held_out(results: Result | Iterable[Result] | Mapping[str, Result], events: Events) -> pd.DataFrame:
    """Log-likelihood per event on data that the results have not seen.

    A posterior is scored as in its ``score`` method.

    Parameters
    ----------
    results : Fit or Posterior, or a sequence or mapping of them
    events : Events
        Later days; or the whole of a day whose first part was fitted, as ``day.until("14:00")``.
        Then only the rest is scored, with the first part as its history. Any other overlap with
        what was fitted is refused.

    Returns
    -------
    pandas.DataFrame
        Best first: ``events``, ``loglik``, ``per_event``, its ``difference`` from the best, that
        difference's ``stderr``, and the events that a zero estimate calls ``impossible``. The
        standard error takes days as independent where there are ten, and else twentieths of a day.
    """
    named = {label: estimate_of(result) for label, result in labelled(results, Result).items()}
    days = days_of(events)
    after = _seen_seconds(named.values(), days)
    units = len(days) * (1 if len(days) >= DAYS_FOR_CLUSTERING else _UNITS_A_DAY)
    scored = {
        label: [by_span.reshape(units, -1).sum(axis=1) for by_span in estimate.span_scores(days, after)]
        for label, estimate in named.items()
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
            impossible = named[label].impossible(days, after or -1.0)
            warn(impossible_note(label, impossible))
            rows[label] = (total, -np.inf, -np.inf, -np.inf, np.nan, impossible)
    columns = ["events", "loglik", "per_event", "difference", "stderr", "impossible"]
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="model"), columns)
    return table.sort_values("loglik", ascending=False, kind="stable")


def _forecasts(result: Result, events: Events, method: str) -> tuple[Floats, Ints]:
    """Probabilities just after each event that another follows directly, and the kind that followed."""
    probabilities, outcomes = [], []
    for single, day in zip(events.days, days_of(events), strict=True):
        unbroken = np.diff(np.searchsorted(day.unobserved.ravel(), day.times, "right")) == 0
        paired = (day.kinds[:-1] != OTHER) & (day.kinds[1:] != OTHER) & unbroken
        probabilities.append(
            next_event_probabilities(result, single, times=day.times[:-1][paired], method=method)
        )
        outcomes.append(day.kinds[1:][paired])
    return np.nan_to_num(np.concatenate(probabilities)), np.concatenate(outcomes)


def log_scores(result: Result, events: Events | None = None) -> pd.DataFrame:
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
    result: Result, events: Events | None = None, *, method: str = "exact", bins: int = 10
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
