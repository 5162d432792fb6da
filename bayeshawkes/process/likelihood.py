"""The log-likelihood and its gradient, by the route that suits the model."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.threads import map_threads
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import ModelLike, structure_of
from bayeshawkes.model.structure import Part, Structure, filled
from bayeshawkes.process.bursts import Bursts, bursts_of, score
from bayeshawkes.process.codes import FIRST
from bayeshawkes.process.kernels.general import score_rows, score_stored
from bayeshawkes.process.kernels.interval import S_BLOCK
from bayeshawkes.process.kernels.recursion import score_blocks
from bayeshawkes.process.stored import stored_design
from bayeshawkes.process.timeline import ENDLESS, Timeline, timeline_of

NARROW, BURSTS, ROWS, STORED = "narrow", "bursts", "rows", "stored"


class Route(NamedTuple):
    """One way to compute some cells' likelihood: a compiled loop, and all that it reads but the values."""

    loop: str
    shape: tuple[int, int]  # timescales and periods
    filled_by: Ints  # [row, entry], which with the weights makes the loop's tables, as Structure.index
    weights: Floats
    arrays: dict[str, Any]  # in the loop's order
    sides: tuple[int, ...]
    block_count: int
    day_count: int


def route_of(
    timeline: Timeline, structure: Structure, part: Part | None = None, *, finer: bool = False
) -> Route:
    """The route for a part, or else for all scored cells.

    On a coarse clock, `finer` asks for a closer approximation that is independent of the usual one.
    """
    part, tables = part or structure.whole, timeline.tables
    index, weights = structure.index, structure.weights
    rows = {"durations": timeline.durations, "codes": timeline.codes}
    if timeline.coarse_days:
        loop, arrays = BURSTS, bursts_of(timeline, finer=finer)._asdict()
    elif timeline.narrow:
        loop, arrays = (
            NARROW,
            {**rows, "order": timeline.order, "blocks": timeline.blocks, "exposures": timeline.exposures},
        )
    elif structure.held:
        loop, arrays = STORED, stored_design(timeline, part, structure.terms.held_decays)._asdict()
        index, weights = part.index[None], part.weights[None]
    else:
        gates = tables.gates * np.isin(np.arange(tables.gates.shape[1]), part.cells)
        by_code = {"states": tables.states, "cells": tables.cells, "impulses": tables.impulses}
        loop, arrays = (
            ROWS,
            {**rows, "blocks": timeline.blocks, **by_code, "gates": gates, "features": tables.features},
        )
    shape = structure.layout.timescales, structure.layout.periods
    return Route(loop, shape, index, weights, arrays, part.sides, len(timeline.blocks), timeline.day_count)


def _score_narrow(route: Route, tables: Floats) -> tuple[Floats, Floats]:
    durations, codes, order, blocks, exposures = route.arrays.values()
    scores, gradients = np.zeros((2, len(blocks))), np.zeros_like(tables)

    def score_day(task: tuple[slice, int]) -> None:
        day, side = task
        arrays = durations, codes, order, blocks[day], exposures[day]
        score_blocks(tables, route.shape[0], arrays, side, scores[side, day], gradients)

    # Only an endless row empties the memories. Spans that stand in for days are walked together.
    edges = [*np.flatnonzero(durations[blocks[:, FIRST] - 1] == ENDLESS), len(blocks)]
    tasks = [(slice(*span), side) for span in pairwise(edges) for side in route.sides]
    map_threads(score_day, tasks, len(durations))
    return scores.sum(axis=0), gradients


def _score_bursts(route: Route, tables: Floats) -> tuple[Floats, Floats]:
    """A burst counts in the block in which it begins."""
    bursts = Bursts(**route.arrays)
    values, gradients, _ = score(bursts, route.shape[0], tables)
    return np.bincount(bursts.segments[:, S_BLOCK], values, route.block_count), gradients


def _score_general(route: Route, tables: Floats) -> tuple[Floats, Floats]:
    by_block = np.zeros(route.block_count)
    loop: Any = score_stored if route.loop == STORED else score_rows
    return by_block, loop(route.shape, tables, *route.arrays.values(), by_block)[1]


_SCORERS: dict[str, Callable[[Route, Floats], tuple[Floats, Floats]]] = {
    NARROW: _score_narrow,
    BURSTS: _score_bursts,
    ROWS: _score_general,
    STORED: _score_general,
}


def _tables(route: Route, values: Floats) -> Floats:
    tables = np.empty((route.day_count, *route.filled_by.shape))
    tables[:] = filled(values, route.filled_by, route.weights)
    return tables


def score_route(route: Route, values: Floats) -> tuple[Floats, Floats]:
    """As `score_timeline`, for callers that keep their route."""
    scores, gradients = _SCORERS[route.loop](route, _tables(route, values))
    by_parameter = np.zeros((len(gradients), values.shape[-1] + 1))
    np.add.at(by_parameter.T, route.filled_by, np.moveaxis(gradients * route.weights, 0, -1))
    return scores, by_parameter[:, :-1]


def score_timeline(
    timeline: Timeline, structure: Structure, values: Floats, part: Part | None = None, *, finer: bool = False
) -> tuple[Floats, Floats]:
    """The log-likelihood of each block, and its gradient as [day, parameter].

    `values` is [parameter], or [day, parameter] where days differ. The rest is as in `route_of`. A stored
    design may count a block's share in another block of its stretch, and gives held decays no gradient.
    """
    return score_route(route_of(timeline, structure, part, finer=finer), values)


def score_draws(timeline: Timeline, structure: Structure, values: Floats, part: Part | None = None) -> Floats:
    """The log-likelihood [draw, block] at each of values [draw, day, parameter]."""
    route = route_of(timeline, structure, part)

    def score_chunk(chunk: Floats) -> Floats:
        scores = [_SCORERS[route.loop](route, _tables(route, own))[0] for own in chunk]
        return np.reshape(scores, (len(chunk), route.block_count))

    chunks = np.array_split(values, max(len(values) // 100, 1))
    return np.concatenate(map_threads(score_chunk, chunks, 10 * len(timeline.durations)))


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
        Its derivative in each parameter, by name; NaN for decays that ``decays=`` holds.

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
    days = days_of(events)
    structure = structure_of(model_for(days, model))
    scores, gradients = score_timeline(timeline_of(days, structure), structure, structure.values(params))
    gradient = gradients.sum(axis=0)
    if structure.held:
        gradient[structure.families == "beta"] = np.nan
    return float(scores.sum()), pd.Series(gradient, structure.names, name="gradient")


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
