"""Paths of the paper's four events, with the level of imbalance where the model has it."""

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.book import level_at, sizes_for
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.kinds import BID_STEP, SPREAD_STEP, TOP_LEVEL
from bayeshawkes.model.branching import spectral_radii
from bayeshawkes.model.observation import WITH_IMBALANCE
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.kernels.thinning import LEVEL_CHANGE, thin
from bayeshawkes.process.levels import Chain, chain_for, level_features
from bayeshawkes.process.rates import rates_of
from bayeshawkes.simulation.stretches import RunawayError, first_excitation, inherited, stretches_of

_NO_CHAIN = Chain(np.zeros((2, 1, 1)), np.ones((5, 1)))
_BATCH = 1 << 16


def _first_level(frame: Day, past: Day | None) -> int:
    """The number of the level of imbalance at the start: as in the past or the frame, or else even."""
    if past is not None:
        return TOP_LEVEL + int(level_at(past, np.array([past.horizon]), WITH_IMBALANCE)[0])
    return (
        TOP_LEVEL if frame.sizes is None else TOP_LEVEL + int(level_at(frame, np.zeros(1), WITH_IMBALANCE)[0])
    )


def thinning_process(
    structure: Structure, values: Floats, chain: Chain | None, excitation: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """The arguments of `thin` from its baselines to the chain. It updates `excitation` in place."""
    rates, factors = rates_of(structure, values), np.ones((1, 2, 4))
    if chain is not None:
        factors = rates.factors(level_features(structure.layout.features)).copy()
    moves, after = chain or _NO_CHAIN
    jumps, decays = rates.jumps.transpose(3, 2, 0, 1).copy(), structure.cells(values).decays.copy()
    return rates.baselines, jumps, decays, excitation, factors, moves, moves.sum(axis=2), after


def _draw_events(
    structure: Structure,
    values: Floats,
    frame: Day,
    rng: np.random.Generator,
    cap: int,
    chain: Chain | None,
    past: Day | None,
) -> tuple[Floats, Ints, Ints]:
    """The time, kind and level of each event and each change of level, after a first row for the start."""
    rates, stretches = rates_of(structure, values), stretches_of(frame, structure)
    covariate_slopes = rates.slopes[..., len(structure.terms.own_features) :]
    scales = np.ascontiguousarray(rates._replace(slopes=covariate_slopes).factors(stretches.covariates))
    given = stretches.ends, stretches.periods, stretches.observed, scales, stretches.arrivals
    level = 0 if chain is None else _first_level(frame, past)
    process = thinning_process(structure, values, chain, first_excitation(structure, values, past))

    rows = [(np.zeros(1), np.full(1, LEVEL_CHANGE, np.int8), np.full(1, level, np.int8))]
    place, drawn, finished = (0, int(frame.spreads[0]), level, 0.0), 0, False
    while not finished:
        room = min(_BATCH, cap + 1 - drawn)
        times, kinds, levels = np.empty(room), np.empty(room, np.int8), np.empty(room, np.int8)
        count, place = thin(rng, given, *process, place, times, kinds, levels)
        rows.append((times[:count], kinds[:count], levels[:count]))
        drawn += count if chain is None else int((kinds[:count] != LEVEL_CHANGE).sum())
        finished, reached = place[0] == len(stretches.ends), f"{place[3]:.4g} of {frame.horizon:g} seconds"
        if count < room and not finished:
            raise RunawayError(f"The intensity overflowed after {reached}. Lower the jumps.")
        if drawn > cap:
            before_slopes = ", before the slopes multiply it" if structure.layout.features else ""
            raise RunawayError(
                f"The path passed the cap of {cap:,} events after {reached} (overall spectral radius "
                f"{spectral_radii(structure, values)[0]:.3g}{before_slopes}; above 1 activity can run away). "
                "Shorten the horizon, lower the jumps, or raise max_events=."
            )
    times, kinds, levels = map(np.concatenate, zip(*rows, strict=True))
    return times, kinds, levels


@kernel(allocates=False)
def _add_up(steps: Ints, kinds: Ints, states: Ints) -> None:
    state = states[0]
    for i in range(len(kinds)):
        state += steps[kinds[i]]
        states[i + 1] = state


def _walk(first: int, steps: Ints, kinds: Ints) -> Ints:
    """A price or the spread in each state, where each kind moves it by its step."""
    states = np.empty(len(kinds) + 1, np.int64)
    states[0] = first
    _add_up(steps, kinds, states)
    return states


def simulate_moves(
    structure: Structure,
    values: Floats,
    frame: Day,
    rng: np.random.Generator,
    cap: int,
    books: Days,
    past: Day | None,
) -> Day:
    """As `simulate_day`."""
    chain = chain_for(books, structure)
    times, kinds, levels = _draw_events(structure, values, frame, rng, cap, chain, past)
    sizes = None if chain is None else sizes_for(times, levels - TOP_LEVEL)
    events = slice(1, None) if chain is None else kinds != LEVEL_CHANGE
    times, kinds = times[events], kinds[events]
    bids = None if frame.bids is None else _walk(frame.bids[0], BID_STEP, kinds)
    spreads = _walk(frame.spreads[0], SPREAD_STEP, kinds)
    return Day(times, kinds, spreads, bids=bids, simulated=True, sizes=sizes, **inherited(frame))
