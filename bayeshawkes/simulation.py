"""Exact simulation of any model, from an empty history or onward from observed events."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError, check_count, check_number
from bayeshawkes.events.book import level_at, sizes_for
from bayeshawkes.events.clock import EXACT_CLOCK, parse_clock
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.kinds import BID_STEP, MOST_TICKS, SPREAD_STEP, TOP_LEVEL
from bayeshawkes.events.stamps import check_step, on_clock, ties_of
from bayeshawkes.model.branching import spectral_radii
from bayeshawkes.model.cells import KIND_SIDE, TIGHT, WIDE, Cells, by_kind
from bayeshawkes.model.model import ModelLike, as_model, structure_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.intensity import trajectory_of
from bayeshawkes.process.kernels.thinning import LEVEL_CHANGE, thin
from bayeshawkes.process.levels import Chain, chain_of
from bayeshawkes.process.timeline import IMBALANCE, period_schedule

__all__ = ["simulate"]

Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | None"

MAX_EVENTS = 20_000_000
_NO_CHAIN = Chain(np.zeros((2, 1, 1)), np.ones((5, 1)))
_BATCH = 1 << 16


class RunawayError(InputError):
    """A path passed the cap on events, or its intensity overflowed."""


def generator(seed: Seed) -> np.random.Generator:
    """The random generator for a seed, or the generator itself."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"seed must be a whole number of at least 0, or a Generator, not {seed!r}."
        ) from error


def _draw_events(
    cells: Cells,
    starts: Sequence[str],
    frame: Day,
    rng: np.random.Generator,
    cap: int,
    excitation: Floats,
    chain: Chain | None,
) -> tuple[Floats, Ints, Ints]:
    """The time, kind and level of each event and each change of level, after a first row for the start."""
    factors = by_kind(cells.factors()).transpose(2, 0, 1).copy()
    law = factors, *(chain or _NO_CHAIN)
    level = TOP_LEVEL * (chain is not None)
    if chain is not None and frame.sizes is not None:
        level += int(level_at(frame, np.zeros(1), IMBALANCE)[0])
    baselines = by_kind(cells.baselines).transpose(2, 0, 1).copy()
    jumps, decays = by_kind(cells.jumps).transpose(3, 2, 0, 1).copy(), cells.decays.copy()
    edges, periods = period_schedule(frame, starts)
    rows = [(np.zeros(1), np.full(1, LEVEL_CHANGE, np.int8), np.full(1, level, np.int8))]
    now, spread, drawn = 0.0, int(frame.spreads[0]), 0
    for end in np.union1d(np.append(edges, frame.horizon), frame.unobserved):
        if np.searchsorted(frame.unobserved.ravel(), end) % 2:  # nothing happens, but memories decay
            excitation *= np.exp(-decays[KIND_SIDE].T * (end - now))[:, None, :]
            now = float(end)
        baseline = baselines[periods[np.searchsorted(edges, end)]]
        while now < end:
            room = min(_BATCH, cap + 1 - drawn)
            batch = np.empty(room), np.empty(room, np.int8), np.empty(room, np.int8)
            count, spread, level, now = thin(
                rng, baseline, jumps, decays, excitation, *law, spread, level, now, end, *batch
            )
            rows.append((batch[0][:count], batch[1][:count], batch[2][:count]))
            drawn += count if chain is None else int((batch[1][:count] != LEVEL_CHANGE).sum())
            if count < room and now < end:
                raise RunawayError(
                    f"The intensity overflowed after {now:.4g} of {frame.horizon:g} seconds. Lower the jumps."
                )
            if drawn > cap:
                raise RunawayError(
                    f"The path passed the cap of {cap:,} events after {now:.4g} of {frame.horizon:g} seconds "
                    f"(overall spectral radius {spectral_radii(cells)[0]:.3g}; above 1 activity can run "
                    "away). Shorten the horizon, lower the jumps, or raise max_events=."
                )
    times, kinds, levels = map(np.concatenate, zip(*rows, strict=True))
    return times, kinds, levels


def simulate_day(
    structure: Structure,
    values: Floats,
    frame: Day,
    rng: np.random.Generator,
    cap: int,
    excitation: Floats | None = None,
    chain: Chain | None = None,
) -> Day:
    """A day with the window, clock, unobserved intervals and first quote of `frame`."""
    state = np.zeros((structure.layout.timescales, 2, 4)) if excitation is None else excitation
    times, kinds, levels = _draw_events(
        structure.cells(values), structure.starts, frame, rng, cap, state, chain
    )
    sizes = None if chain is None else sizes_for(times, levels - TOP_LEVEL)
    events = slice(1, None) if chain is None else kinds != LEVEL_CHANGE
    times, kinds = times[events], kinds[events]

    def path(first: int, steps: np.ndarray) -> np.ndarray:
        states = np.empty(len(kinds) + 1, np.int64)
        states[0] = first
        np.take(steps, kinds, out=states[1:], mode="clip")
        return np.cumsum(states, out=states)

    bids = None if frame.bids is None else path(frame.bids[0], BID_STEP)
    spreads = path(frame.spreads[0], SPREAD_STEP)
    # Only what is named here passes from the frame to the path.
    window = {name: getattr(frame, name) for name in ("horizon", "start", "unobserved", "tick", "continues")}
    return Day(times, kinds, spreads, bids=bids, simulated=True, sizes=sizes, **window)


def replicate(days: Days, structure: Structure, values: Floats, rng: np.random.Generator) -> Events:
    """New days in the windows and on the clocks of `days`, from values [parameter] or [day, parameter].

    A path counts as a runaway at fifty times the busiest day's events, and no sooner than 100,000.
    """
    cap = max(50 * max(len(day.times) for day in days), 100_000)
    by_day = np.broadcast_to(values, (len(days), values.shape[-1]))
    chain = chain_of(days) if structure.layout.imbalance else None
    paths = [
        simulate_day(structure, v, day, rng, cap, chain=chain) for v, day in zip(by_day, days, strict=True)
    ]
    return Events(
        [
            on_clock(path, day.resolution, day.phase, ties_of(day)) if day.resolution > EXACT_CLOCK else path
            for path, day in zip(paths, days, strict=True)
        ]
    )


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
) -> Events:
    """Simulate one path exactly, by thinning.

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
        A path that passes this many events is an error.
    levels : Events, optional
        For a model with the imbalance: events with sizes, from which the level's own law is counted; by
        default the history. The path's sizes are made up, and only their ratio has a meaning.
    clock_step : float, optional
        Show the path as a clock with this step in seconds would. By default its times are exact.

    Returns
    -------
    Events
        The new events only, timed from the path's start. ``.prices`` holds the bid and ask paths.

    Raises
    ------
    InputError
        If the path runs away; it is never cut short silently.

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
    structure = structure_of(as_model(model))
    values = structure.values(params)
    horizon = check_number("horizon (seconds)", horizon, above=0)
    excitation = chain = None
    if structure.layout.imbalance:
        if levels is None and history is None:
            raise InputError(
                "A model with the imbalance needs the level's own law. Give levels= events with sizes, or "
                "simulate from a fit."
            )
        chain = chain_of(days_of(history if levels is None else levels))
    if history is None:
        tick = check_number("tick", 0.01 if tick is None else tick, above=0)
        ticks = check_number("bid", 100 if bid is None else bid) / tick
        if abs(ticks) > MOST_TICKS:
            raise InputError(f"The bid is {ticks:g} ticks, too many to count. Check bid= and tick=.")
        bids = np.array([round(ticks)])
        spreads = np.array([check_count("spread (ticks)", 1 if spread is None else spread)])
        start = structure.starts[0] if start is None and structure.starts else start
        clock = None if start is None else parse_clock(start)
        frame = Day(np.empty(0), np.empty(0, np.int8), spreads, horizon, clock, bids=bids, tick=tick)
    elif any(option is not None for option in (start, spread, bid, tick)):
        raise InputError("A history sets the start, spread, bid and tick. Leave those out, or the history.")
    else:
        past = days_of(history)[-1]
        # A path that went through a file of quotes no longer says whether it continued another.
        trajectory = trajectory_of(Days([replace(past, continues=past.simulated)]), structure, values)
        end = np.array([past.horizon])
        regimes = [trajectory.excitation(trajectory.rows_after(end), end, g)[0] for g in (TIGHT, WIDE)]
        excitation = np.ascontiguousarray(np.stack(regimes, axis=1))
        clock = None if past.start is None else past.clock_at(past.horizon)
        last_bid = None if past.bids is None else past.bids[-1:]
        frame = Day(
            np.empty(0),
            np.empty(0, np.int8),
            past.spreads[-1:],
            horizon,
            clock,
            bids=last_bid,
            tick=past.tick,
            continues=True,
            sizes=chain and sizes_for(np.zeros(1), level_at(past, end, IMBALANCE)),
        )
    cap = check_count("max_events", max_events)
    path = simulate_day(structure, values, frame, generator(seed), cap, excitation, chain)
    return Events([path if clock_step is None else on_clock(path, check_step(clock_step) / 1e9)])
