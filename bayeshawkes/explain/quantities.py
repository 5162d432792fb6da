"""The quantities that explain a fit, with their draws, and with what each span of time adds to them.

Parameters, ratios and half-lives follow from the values alone. A share depends on the events too, so draws of
the values give only a part of its error. The whole comes from spans of time: dropping one would move the
values by their covariance times its score, and would take its own events out of the counts.
"""

from collections.abc import Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.blocks import error_of_sum
from bayeshawkes.base.threads import one_blas_thread
from bayeshawkes.events.day import Days
from bayeshawkes.explain import shares
from bayeshawkes.explain.draws import DRAWS, Drawn, evenly
from bayeshawkes.explain.parents import Parents
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.bursts import with_drawn_times
from bayeshawkes.process.codes import DAY_NUMBER
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import Spans
from bayeshawkes.results.totals import totals_of

_SPANS, _FEWEST_A_DAY = 120, 12
_COUNTED_DRAWS = 60  # each walks all events
_STEP = 1e-4  # of a finite difference, in standard errors or in spans


class Quantities(NamedTuple):
    """Parameters, ratios, half-lives and shares."""

    names: list[str]
    values: Floats  # [quantity]
    draws: Floats  # [DRAWS, quantity]; NaN where the data give no error
    influences: Floats  # [span, quantity]: what each observed span adds to the value, to first order
    span_days: Ints  # [span]
    span_middles: Floats  # [span], in seconds into its day


def index_of(pairs: Iterable[tuple[str, str]], names: list[str]) -> pd.MultiIndex:
    """An index that counts as sorted in the order given, so that pandas selects from it with no warning."""
    codes, levels = zip(*(pd.factorize(pd.Index(level)) for level in zip(*pairs, strict=True)), strict=True)
    return pd.MultiIndex(levels, codes, names=names)


def from_values(structure: Structure, values: Floats) -> dict[str, Floats]:
    """The free parameters, ratios and half-lives for values [..., parameter]; of held decays, the totals."""
    if structure.held:
        totals = zip(*totals_of(structure), strict=True)
        return {
            name: values[..., weights != 0] @ weights[weights != 0]
            for name, weights in totals
            if weights[structure.free].any()
        }
    named = {structure.names[i]: values[..., i] for i in structure.free}
    for i in structure.free_in(family="alpha"):
        named[structure.parameters[i].prior_name] = values[..., i] / values[..., structure.decay_of[i]]
    for i in structure.free_in(family="beta"):
        named[structure.names[i].replace("beta", "half_life")] = np.log(2) / values[..., i]
    return named


def _stacked(structure: Structure, values: Floats) -> Floats:
    return np.reshape(list(from_values(structure, values).values()), (-1, len(values))).T


def _from_counts(structure: Structure, counts: Floats) -> Floats:
    parts = (shares.half_lives_of, shares.move_shares_of, shares.shares_of)
    return np.hstack([part(structure, counts) for part in parts])


def _spans_of(days: Days, structure: Structure) -> list[Spans]:
    """Each day in spans, all of about one length."""
    seconds = np.array([day.horizon for day in days])
    length = seconds.sum() / max(_SPANS, _FEWEST_A_DAY * len(days))
    counts = np.maximum(np.round(seconds / length), 1).astype(int)
    return [Spans(day, structure, count) for day, count in zip(days.singly, counts, strict=True)]


def _shifts(drawn: Drawn, spans: list[Spans]) -> tuple[Floats, Floats]:
    """How each span moves the values, as weights [span, direction] on steps [direction, parameter]."""
    common = drawn.day_values.mean(axis=0)
    scores = np.vstack(
        [score_timeline(own.as_days(), drawn.structure, common)[1][own.observed] for own in spans]
    )
    errors = np.sqrt(drawn.cov.diagonal())
    moving = np.flatnonzero(errors)
    scores = scores[:, moving] - scores[:, moving].mean(axis=0)
    in_errors = scores @ drawn.cov[np.ix_(moving, moving)] / errors[moving]
    # There are no more directions than spans, or than parameters, and each costs a walk of the events.
    left, sizes, right = np.linalg.svd(in_errors, full_matrices=False)
    steps = np.zeros((len(sizes), len(errors)))
    steps[:, moving] = _STEP * right * errors[moving]
    return left * sizes / _STEP, steps


def _counts(drawn: Drawn, spans: list[Spans], steps: Floats) -> tuple[Floats, Floats, Floats]:
    """Counts of parents: by span at the values; in all after each step; and in all under some draws."""
    by_span, in_all = [], []
    draws = evenly(drawn.day_draws, _COUNTED_DRAWS)
    for day, own in enumerate(spans):
        values, observed = drawn.day_values[day], own.observed
        if own.timeline.coarse_days:  # spread-out stamps would hide the fastest parents
            retimed = with_drawn_times(drawn.days[day], drawn.structure, values, np.random.default_rng(day))
            own = Spans(Days([retimed]), drawn.structure, len(observed))
        parents, row_spans = Parents(own.timeline, drawn.structure), own.as_days().per_row(DAY_NUMBER)
        by_span.append(parents.counts_by_span(values, row_spans, len(observed))[observed])
        in_all.append(parents.counts(np.vstack([values + steps, draws[:, day]])))
    stepped, under_draws = np.split(np.sum(in_all, axis=0), [len(steps)])
    return np.concatenate(by_span), stepped, under_draws


def _widened(values: Floats, draws: Floats, errors: Floats, half_lives: int) -> Floats:
    """Draws of what depends on the events, with noise added until they have the spans' `errors`."""
    missing = np.sqrt(np.maximum(errors**2 - draws.var(axis=0), 0))
    noise = missing * np.random.default_rng(0).standard_normal((DRAWS, len(values)))
    draws = evenly(draws, DRAWS)
    lives = draws[:, :half_lives] * np.exp(noise[:, :half_lives] / values[:half_lives])
    return np.hstack([lives, (draws + noise)[:, half_lives:].clip(0, 1)])


@one_blas_thread
def _computed(drawn: Drawn) -> Quantities:
    structure, spans = drawn.structure, _spans_of(drawn.days, drawn.structure)
    half_lives, labels = shares.half_life_names(structure), shares.share_labels(structure)
    weights, steps = _shifts(drawn, spans)

    plain = _stacked(structure, drawn.values[None])[0]
    plain_draws = evenly(_stacked(structure, np.where(drawn.unknown, np.nan, drawn.draws)), DRAWS)
    plain_influences = weights @ (_stacked(structure, drawn.values + steps) - plain)

    by_span, stepped, under_draws = _counts(drawn, spans, steps)
    total = by_span.sum(axis=0, keepdims=True)
    counted = _from_counts(structure, total)[0]
    through_values = weights @ (_from_counts(structure, stepped) - counted)
    through_events = (_from_counts(structure, total + _STEP * by_span) - counted) / _STEP
    influences = through_values + through_events
    draws = _widened(counted, _from_counts(structure, under_draws), error_of_sum(influences), len(half_lives))

    middles = []
    for own, day in zip(spans, drawn.days, strict=True):
        edges = np.concatenate([[0], own.cuts[0], [day.horizon]])
        middles.append(((edges[:-1] + edges[1:]) / 2)[own.observed])
    return Quantities(
        [
            *from_values(structure, drawn.values[None]),
            *half_lives,
            *shares.move_share_names(structure),
            *(shares.share_name(*s) for s in labels),
        ],
        np.append(plain, counted),
        np.hstack([plain_draws, draws]),
        np.hstack([plain_influences, influences]),
        np.repeat(np.arange(len(spans)), list(map(len, middles))),
        np.concatenate(middles),
    )


_KNOWN: WeakKeyDictionary[Drawn, Quantities] = WeakKeyDictionary()


def quantities_of(drawn: Drawn) -> Quantities:
    """All quantities, worked out once for a result."""
    if drawn not in _KNOWN:
        _KNOWN[drawn] = _computed(drawn)
    return _KNOWN[drawn]
