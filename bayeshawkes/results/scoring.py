"""How likely events are under a fit or a posterior, and when two such figures can be compared."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import logsumexp

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.events.day import Days
from bayeshawkes.events.identity import overlap
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.observation import move_shares
from bayeshawkes.process.intensity import Trajectory
from bayeshawkes.process.likelihood import score_draws
from bayeshawkes.process.timeline import Spans, Timeline, build_timeline
from bayeshawkes.results.estimate import Estimate

SCORED_SPANS = 100  # a day
_COSTLY_DRAWS = 500  # that are scored where each takes milliseconds


def _shares(estimate: Estimate, changes: str) -> Floats | None:
    """What restricts a model to the paper's events, if those are asked for."""
    check_choice("changes", changes, ("moves", "all"))
    if changes == "moves":
        return move_shares(estimate.days, estimate.structure)
    if estimate.structure.scheme == MOVES:
        raise InputError(
            f'changes="all" scores every change of the book, but {estimate.label} knows only one-tick moves. '
            "Leave changes out, or pass flow models alone."
        )
    return None


def block_scores(estimate: Estimate, days: Days, timeline: Timeline, most: int | None = None) -> Floats:
    """The log-likelihood of each block of the days' `timeline`, as [draw, block], from `most` draws."""
    return score_draws(timeline, estimate.structure, estimate.values_for(days, most))


def span_scores(
    estimate: Estimate, days: Days, after: float = 0.0, changes: str = "moves"
) -> tuple[Floats, Floats]:
    """The log predictive density and the events of each span after `after` seconds, as [day, span].

    An average of a whole day's likelihood would rest on one or two lucky draws. It would also
    let a posterior learn from the day that it is scored on, which a fit cannot.
    """
    scores, counts, shares = [], [], _shares(estimate, changes)
    # An event at the very end of the fitted part was fitted, so the cut falls just behind it.
    cut = math.nextafter(after, math.inf) if after else 0.0
    for day in days.singly:
        spans = Spans(day, estimate.structure, SCORED_SPANS, cut, shares)
        is_costly = bool(spans.timeline.coarse_days) or not spans.timeline.narrow
        by_draw = spans.gather(
            block_scores(estimate, day, spans.timeline, _COSTLY_DRAWS if is_costly else None)
        )
        scores.append(logsumexp(by_draw, axis=0) - np.log(len(by_draw)))
        counts.append(spans.counts)
    return np.array(scores), np.array(counts)


def count_impossible(estimate: Estimate, days: Days, after: float = -1.0, changes: str = "moves") -> int:
    """How many events later than `after` seconds have zero intensity under the estimates."""
    count, structure, shares = 0, estimate.structure, _shares(estimate, changes)
    for day in days:
        trajectory = Trajectory(build_timeline([day], structure, shares=shares), structure, estimate.values)
        rows, kinds = trajectory.event_rows()
        times = trajectory.ends[rows]
        rates = trajectory.intensities(times)[np.arange(len(rows)), kinds]
        count += int(((rates == 0) & (times > after)).sum())
    return count


def seen_seconds(estimates: Iterable[Estimate], days: Days) -> float:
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


def impossible_note(label: str, count: int) -> str:
    """Explain a log-likelihood of minus infinity."""
    return (
        f"{label} calls {count} of these events impossible, because a baseline was estimated at zero; its "
        "log-likelihood is minus infinity. A posterior, or a fit to more days, avoids that."
    )


def check_one_clock(estimates: Iterable[Estimate]) -> None:
    """Refuse to set likelihoods under different clocks side by side."""
    if len({estimate.structure.interval for estimate in estimates}) > 1:
        raise InputError(
            "These results use different clocks, exact and interval, so their likelihoods are of different "
            "things. Give every model the same clock."
        )
