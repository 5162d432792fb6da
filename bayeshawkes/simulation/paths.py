"""Exact simulation of any model, from an empty history or onward from observed events."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_count, check_number, warn
from bayeshawkes.events.clock import EXACT_CLOCK, parse_clock
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.identity import find_day, lag_between
from bayeshawkes.events.kinds import MOST_TICKS
from bayeshawkes.events.series import replay_series
from bayeshawkes.events.stamps import check_step, on_clock, ties_of
from bayeshawkes.model.binding import bound
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.model import ModelLike, as_model, structure_of
from bayeshawkes.model.observation import changes_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.simulation.flow import StoppedError, simulate_flow, warn_of_stall
from bayeshawkes.simulation.moves import simulate_moves
from bayeshawkes.simulation.seeds import Seed, generator

MAX_EVENTS = 20_000_000


def simulate_day(
    structure: Structure,
    values: Floats,
    frame: Day,
    rng: np.random.Generator,
    cap: int,
    books: Days,
    past: Day | None = None,
) -> Day:
    """A day with the window, clock, unobserved intervals, series and first quote of `frame`.

    What the model does not say about the book is counted from `books`. Memories go on from any `past`.
    """
    simulator = simulate_moves if structure.scheme == MOVES else simulate_flow
    return simulator(structure, values, frame, rng, cap, books, past)


def replicate(days: Days, structure: Structure, values: Floats, rng: np.random.Generator) -> Events:
    """New days in the windows and on the clocks of `days`, from values [parameter] or [day, parameter].

    A path counts as a runaway at fifty times the busiest day's events, and no sooner than 100,000.
    """
    cap = max(50 * max(len(changes_of(day, structure).times) for day in days), 100_000)
    paths = []
    for day, own in zip(days, np.broadcast_to(values, (len(days), values.shape[-1])), strict=True):
        path = simulate_day(structure, own, day, rng, cap, days)
        if day.resolution > EXACT_CLOCK:
            path = on_clock(path, day.resolution, day.phase, ties_of(day))
        paths.append(path)
    return Events(paths)


def _fresh_frame(
    horizon: float, start: Any, spread: int | None, bid: float | None, tick: float | None
) -> Day:
    tick = check_number("tick", 0.01 if tick is None else tick, above=0)
    ticks = check_number("bid", 100 if bid is None else bid) / tick
    if abs(ticks) > MOST_TICKS:
        raise InputError(f"The bid is {ticks:g} ticks, too many to count. Check bid= and tick=.")
    spreads = np.array([check_count("spread (ticks)", 1 if spread is None else spread)])
    clock = None if start is None else parse_clock(start)
    return Day(
        np.empty(0), np.empty(0, np.int8), spreads, horizon, clock, bids=np.array([round(ticks)]), tick=tick
    )


def _frame_after(past: Day, horizon: float) -> Day:
    clock = None if past.start is None else past.clock_at(past.horizon)
    bids = None if past.bids is None else past.bids[-1:]
    no_changes = np.empty(0), np.empty(0, np.int8)
    return Day(*no_changes, past.spreads[-1:], horizon, clock, bids=bids, tick=past.tick, continues=True)


def _with_series(frame: Day, series: Days, past: Day | None) -> Day:
    """The frame with the series of the day that it lies in, from its own start on."""
    day = series[0]
    if past is not None:
        day = series[find_day(series, past) or 0]
    elif frame.start is None:
        frame = replace(frame, start=day.start)
    offset = lag_between(day, frame) if past is None else lag_between(day, past) + past.horizon
    return replace(frame, **replay_series(day, offset, frame.horizon))


def simulate(
    params: Mapping[str, float],
    horizon: float,
    model: ModelLike = "flocking",
    seed: Seed = None,
    history: Events | None = None,
    *,
    start: Any = None,
    spread: int | None = None,
    bid: float | None = None,
    tick: float | None = None,
    max_events: int = MAX_EVENTS,
    levels: Events | None = None,
    clock_step: float | None = None,
    series: Events | None = None,
) -> Events:
    """Simulate one path exactly.

    Parameters
    ----------
    params : mapping
        A value for each parameter by name; all are rates per second. A spectral radius above
        one is allowed.
    horizon : float
        The path's duration in seconds, also after a history.
    model : str, path or Model
    seed : int or numpy.random.Generator, optional
    history : Events, optional
        Go on from the end of its last day, with that day's memories, clock and quote.
    start : str or datetime, optional
        The clock at the start. With time-of-day baselines the default is the first period's start.
    spread : int, optional
        The first spread in ticks; 1 by default.
    bid, tick : float, optional
        The first bid and the price step; 100 and 0.01 by default.
    max_events : int
        A path that passes this many events is an error. One of ``flow`` stops there, with a warning.
    levels : Events, optional
        For a model with the imbalance: events with sizes, from which the level's own law is counted; by
        default the history. The path's sizes are made up, and only their ratio has a meaning. For ``flow``:
        the events from which sizes, jumps and trades are drawn.
    clock_step : float, optional
        Show the path as a clock with this step in seconds would. By default its times are exact.
    series : Events, optional
        For a model with covariates or sources: a day whose series the path replays, from that day's start
        or from the history's end. They must cover the horizon.

    Returns
    -------
    Events
        The new events only, timed from the path's start. ``.prices`` holds the bid and ask paths. A
        path of ``flow`` has a book and trades.

    Raises
    ------
    InputError
        If the path runs away; it is never cut short silently. A path of ``flow`` is returned up to there,
        with a warning and a shorter horizon.

    See Also
    --------
    Fit.simulate, example_events

    References
    ----------
    Ogata (1981), On Lewis' simulation method for point processes.

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> bh.simulate(fit.params, 600, seed=1).horizon
    600.0
    """
    model, given = as_model(model), history if levels is None else levels
    books = Days() if given is None else days_of(given)
    if structure_of(model).needs_book and not books:
        raise InputError(
            f"{model.name} needs the law of the queues' sizes. Give levels= events with sizes, or simulate "
            "from a fit."
        )
    if structure_of(model).terms.has_series and series is None:
        raise InputError(
            f"{model.name} does not say how its covariates or sources arise, so a path replays given ones. "
            "Give series= events that have them, or simulate from a fit."
        )
    replayed = days_of(series) if structure_of(model).terms.has_series else Days()
    structure = structure_of(bound(model, books, replayed))
    values = structure.values(params)
    horizon = check_number("horizon (seconds)", horizon, above=0)
    if history is None:
        if start is None and structure.starts and not (replayed and replayed[0].start is not None):
            start = structure.starts[0]
        past, frame = None, _fresh_frame(horizon, start, spread, bid, tick)
    elif any(option is not None for option in (start, spread, bid, tick)):
        raise InputError("A history sets the start, spread, bid and tick. Leave those out, or the history.")
    else:
        # A path that went through a file of quotes no longer says whether it continued another.
        past = replace(days_of(history)[-1], continues=days_of(history)[-1].simulated)
        frame = _frame_after(past, horizon)
    if replayed:
        frame = _with_series(frame, replayed, past)
    cap = check_count("max_events", max_events)
    try:
        path = simulate_day(structure, values, frame, generator(seed), cap, books, past)
    except StoppedError as stopped:
        warn(str(stopped))
        path = stopped.path
    if structure.scheme != MOVES:
        warn_of_stall(path, books)
    return Events([path if clock_step is None else on_clock(path, check_step(clock_step) / 1e9)])
