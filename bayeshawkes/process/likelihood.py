"""The log-likelihood and its gradient, by name."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.threads import map_threads
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import ModelLike, as_model, structure_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.bursts import Bursts, bursts_of, score
from bayeshawkes.process.kernels.interval import S_BLOCK
from bayeshawkes.process.kernels.recursion import score_blocks
from bayeshawkes.process.timeline import DAY_NUMBER, Timeline, timeline_of


def _score_exactly(timeline: Timeline, structure: Structure, tables: Floats) -> tuple[Floats, Floats]:
    scores, gradients = np.zeros((2, len(timeline.blocks))), np.zeros_like(tables)
    rows = timeline.arrays[:3]

    def score_day(task: tuple[slice, int]) -> None:
        day, side = task
        blocks = (timeline.blocks[day], timeline.exposures[day])
        score_blocks(tables, structure.layout.timescales, rows + blocks, side, scores[side, day], gradients)

    edges = np.searchsorted(timeline.blocks[:, DAY_NUMBER], np.arange(len(tables) + 1))
    tasks = [(slice(*span), side) for span in pairwise(edges) for side in range(2)]
    map_threads(score_day, tasks, len(timeline.durations))
    return scores.sum(axis=0), gradients


def _score_bursts(
    timeline: Timeline, bursts: Bursts, structure: Structure, tables: Floats
) -> tuple[Floats, Floats]:
    """A burst counts in the block in which it begins."""
    values, gradients, _ = score(bursts, structure.layout.timescales, tables)
    return np.bincount(bursts.segments[:, S_BLOCK], values, len(timeline.blocks)), gradients


def score_timeline(
    timeline: Timeline, structure: Structure, values: Floats, *, finer: bool = False
) -> tuple[Floats, Floats]:
    """The log-likelihood of each block, and its gradient as [day, parameter].

    `values` is [parameter], or [day, parameter] where days differ. On a coarse clock, `finer` asks for a
    closer approximation that is independent of the usual one.
    """
    days = int(timeline.blocks[-1, DAY_NUMBER]) + 1
    tables = np.broadcast_to(structure.table(values), (days, *structure.index.shape)).copy()
    if timeline.coarse_days:
        scores, gradients = _score_bursts(timeline, bursts_of(timeline, finer=finer), structure, tables)
    else:
        scores, gradients = _score_exactly(timeline, structure, tables)
    by_parameter = np.zeros((days, len(structure.parameters) + 1))
    np.add.at(by_parameter.T, structure.index, np.moveaxis(gradients, 0, -1))
    return scores, by_parameter[:, :-1]


def score_draws(timeline: Timeline, structure: Structure, values: Floats, sides: Sequence[int]) -> Floats:
    """These sides' log-likelihood at each of values [draw, day, parameter]."""
    bursts = bursts_of(timeline) if timeline.coarse_days else None

    def score_chunk(chunk: Floats) -> list[float]:
        if bursts is not None:
            return [
                float(score(bursts, structure.layout.timescales, own)[0].sum())
                for own in structure.table(chunk)
            ]
        totals = []
        for tables in structure.table(chunk):
            scores, gradients = np.zeros(len(timeline.blocks)), np.zeros_like(tables)
            for side in sides:
                score_blocks(tables, structure.layout.timescales, timeline.arrays, side, scores, gradients)
            totals.append(float(scores.sum()))
        return totals

    chunks = np.array_split(values, max(len(values) // 100, 1))
    return np.concatenate(map_threads(score_chunk, chunks, 10 * len((bursts or timeline).durations)))


def log_likelihood_and_gradient(
    events: Events, params: Mapping[str, float], model: ModelLike = "flocking"
) -> tuple[float, pd.Series]:
    """The log-likelihood with its exact gradient, decays included, in one O(N) pass.

    Parameters
    ----------
    events : Events
    params : mapping
        A value for each parameter by name; all are rates per second.
    model : str, path or Model

    Returns
    -------
    value : float
        The total over days. It is minus infinity if the parameters call an event impossible.
    gradient : pandas.Series
        Its derivative in each parameter, by name.

    See Also
    --------
    log_likelihood, symbolic_log_likelihood

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> value, gradient = bh.log_likelihood_and_gradient(fit.events, fit.params)
    >>> bool(abs(gradient["beta_ask"]) < 1e-4)
    True
    """
    structure = structure_of(as_model(model))
    scores, gradients = score_timeline(
        timeline_of(days_of(events), structure), structure, structure.values(params)
    )
    return float(scores.sum()), pd.Series(gradients.sum(axis=0), structure.names, name="gradient")


def log_likelihood(events: Events, params: Mapping[str, float], model: ModelLike = "flocking") -> float:
    """The log-likelihood of events, in total over days.

    Parameters
    ----------
    events : Events
    params : mapping
        A value for each parameter by name; all are rates per second.
    model : str, path or Model

    Returns
    -------
    float
        Minus infinity if the parameters call an event impossible.

    See Also
    --------
    log_likelihood_and_gradient, fit_mle

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> round(bh.log_likelihood(fit.events, fit.params), 1)
    17.8
    """
    return log_likelihood_and_gradient(events, params, model)[0]
