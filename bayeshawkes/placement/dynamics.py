"""An order's world as a Markov chain: the fitted model moves the prices, and replayed orders give the fills.

The model's memories are left out of the state. Each rate is the model's mean intensity in that phase and
level over the days at hand, and buyers and sellers are pooled, so that no past trend is taken for an edge.

An order that is still unfilled has not met an average market: the trades that empty its queue would have
filled it. So each rate is scaled by how often replayed orders in that place met such a move, against how
often it came at all. Without that, joining looks far cheaper than it is.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.book import BUY, SELL, level_at, level_path
from bayeshawkes.events.day import Days
from bayeshawkes.events.kinds import ASK_UP, BID_DOWN, LEVELS, MID_STEP, TOP_LEVEL
from bayeshawkes.placement.following import (
    FILLED,
    M_FAR,
    M_LEVEL,
    M_PHASE,
    M_TIME,
    NO_CHANGE,
    NO_ORDER,
    STATES,
    Market,
    Tallies,
    Terms,
    followed,
    markets_of,
    mirrored,
    order_starts,
    phases,
)
from bayeshawkes.process.intensity import trajectory_of
from bayeshawkes.process.levels import chain_of
from bayeshawkes.results import Estimate

_MOST_STARTS = 20_000
_PRIOR_ENTRIES = 5  # of a state, at which its own figure and the pooled one weigh alike
_PURPOSE = "Trading by a deadline"


class Dynamics(NamedTuple):
    """Arrays over the states (phase, level, place), flattened. Prices are in ticks, from the mid-price."""

    moves: Floats  # [state, next state], per second
    fills: Floats  # per second
    drift: Floats  # of the mid-price per second, while the order is not filled
    fill_costs: Floats
    half_spreads: Floats
    slips: Floats  # the far price's mean move during the latency, after the state was entered


def _price_rates(estimate: Estimate, days: Days) -> tuple[Floats, Floats, Floats]:
    """Mean intensities [phase, level, kind], as modelled and as counted, and each phase's half spread."""
    expected, seconds, spreads = (
        np.zeros((*STATES[:2], 2, NO_CHANGE)),
        np.zeros(STATES[:2]),
        np.zeros(STATES[0]),
    )
    for single, values in zip(days.singly, estimate.values_by_day(days), strict=True):
        day = single[0]
        ends = np.append(np.union1d(level_path(day, _PURPOSE)[0], day.times), day.horizon)
        begins = np.append(0.0, ends[:-1])
        states, spans = (
            np.searchsorted(day.times, begins, "right"),
            np.diff(day.observed_before(ends), prepend=0),
        )
        grown = np.diff(
            trajectory_of(single, estimate.structure, values).compensators(ends), axis=0, prepend=0
        )
        changed = np.append(day.times, np.inf)[states] == ends
        for side in (BUY, SELL):
            where = phases(day, side)[states], side * level_at(day, begins, _PURPOSE) + TOP_LEVEL
            counted = np.eye(NO_CHANGE)[np.append(mirrored(day.kinds, side), 0)[states]]
            counted *= (changed & day.observed_through(begins, ends))[:, None]
            modelled = np.column_stack([grown[:, mirrored(np.arange(4), side)], counted[:, -1]])
            np.add.at(expected, where, np.stack([modelled, counted], axis=1))
            np.add.at(seconds, where, spans)
            np.add.at(spreads, where[0], spans * day.spreads[states])
    halves = np.where(spreads > 0, spreads / np.maximum(seconds.sum(axis=1), 1e-12), 2.0) / 2
    # A state that was hardly seen leans on its phase.
    seconds = seconds[..., None, None]
    pooled = (expected[..., :1, :].sum(axis=1, keepdims=True) + 1e-9) / (
        seconds.sum(axis=1, keepdims=True) + 1e-9
    )
    prior_seconds = 1 / pooled.sum(axis=-1, keepdims=True)
    modelled, counted = np.moveaxis((expected + prior_seconds * pooled) / (seconds + prior_seconds), 2, 0)
    return modelled, counted, halves


def _slips(markets: list[Market], latency: float) -> Floats:
    total, entries = np.zeros((2, *STATES[:2]))
    for market in markets:
        times, far = market.moments[:, M_TIME], market.moments[:, M_FAR]
        states = market.moments[:, [M_PHASE, M_LEVEL]].astype(int)
        entered = np.flatnonzero(np.diff(states, axis=0).any(axis=1)) + 1
        moved = far[np.searchsorted(times, times[entered] + latency, "right") - 1] - far[entered]
        np.add.at(total, tuple(states[entered].T), moved)
        np.add.at(entries, tuple(states[entered].T), 1)
    pooled = total.sum(axis=1, keepdims=True) / np.maximum(entries.sum(axis=1, keepdims=True), 1)
    return (total + _PRIOR_ENTRIES * pooled) / (entries + _PRIOR_ENTRIES)


def _tallies(days: Days, terms: Terms) -> tuple[list[Market], Tallies]:
    """What became of orders that joined the best price and followed it."""
    markets, tallies = [], []
    for day in days:
        starts = order_starts(day, 0.0, terms.deadline, max(_MOST_STARTS // len(days), 1))
        for market in markets_of(day):
            tallies.append(followed(market, starts, terms, np.zeros((1, *STATES), bool))[1])
            markets.append(market)
    total = Tallies(*(np.sum(own, axis=0) for own in zip(*tallies, strict=True)))
    if not total.seconds.any():
        raise InputError(
            f"No stretch of {terms.deadline:g} s starts with a tight spread in the data that the policy "
            f"learns from. Use a shorter deadline, or more data."
        )
    return markets, total


def _unconditional(days: Days, counted: Floats, seconds: Floats, outcomes: Floats) -> Floats:
    """Rates [state, event, next level, outcome] if the market took no notice of the order's place."""
    chain, rates = chain_of(days), np.zeros(outcomes.shape)
    wander = (chain.rates + chain.rates[:, ::-1, ::-1]) / 2
    after = (chain.after + chain.after[[3, 2, 1, 0, 4], ::-1]) / 2
    pooled = outcomes.sum(axis=(1, 4)) + 1e-6 * np.eye(FILLED + 1)[NO_ORDER]  # [phase, place, event, outcome]
    for phase, level, place in np.ndindex(STATES):
        own, usual = rates[phase, level, place], pooled[phase, place]
        shares = usual[:NO_CHANGE] / usual[:NO_CHANGE].sum(axis=1, keepdims=True)
        own[:NO_CHANGE] = counted[phase, level, :, None, None] * after[:, :, None] * shares[:, None]
        own[NO_CHANGE, level] = usual[NO_CHANGE] / (seconds[phase, :, place].sum() + 1e-3)
        own[NO_CHANGE, :, place] = wander[int(phase > 0), level]
    return rates


def dynamics_of(estimate: Estimate, days: Days, terms: Terms) -> Dynamics:
    """The chain for a model on some days with a book."""
    modelled, counted, halves = _price_rates(estimate, days)
    markets, (seconds, outcomes, excesses) = _tallies(days, terms)
    usual = _unconditional(days, counted, seconds, outcomes)
    usual[:, :, NO_ORDER, NO_CHANGE, :, :NO_ORDER] = 0  # an order that was sent arrives at the back
    usual[:, :, NO_ORDER, NO_CHANGE, :, NO_ORDER - 1] = np.eye(len(LEVELS)) / max(terms.latency, 1e-9)
    # Orders overlap, so one event of the market is met by as many as are alive.
    alive = max(seconds.sum() / (2 * sum(day.holding_times().sum() for day in days)), 1)
    prior_seconds = _PRIOR_ENTRIES * alive / usual.sum(axis=(3, 4, 5), keepdims=True)
    rates = (outcomes + prior_seconds * usual) / (seconds[..., None, None, None] + prior_seconds)
    rates[:, :, :, :NO_CHANGE] *= (modelled / counted)[:, :, None, :, None, None]

    moves, unfilled = np.zeros(STATES * 2), rates[..., :FILLED]
    for phase, event in product(range(STATES[0]), range(NO_CHANGE + 1)):
        following = {ASK_UP: 1, BID_DOWN: 2, NO_CHANGE: phase}.get(event, 0)
        moves[phase, :, :, following] += unfilled[phase, :, :, event]
    fills, drift = rates[..., FILLED].sum(axis=(3, 4)), unfilled.sum(axis=(4, 5))[..., :NO_CHANGE] @ MID_STEP
    excess = excesses.sum(axis=1) / np.maximum(outcomes[..., FILLED].sum(axis=(1, 3, 4)), 1)
    spread_out = (
        excess[:, None] - halves[:, None, None],
        halves[:, None, None],
        _slips(markets, terms.latency)[..., None],
    )
    flat = (np.broadcast_to(own, STATES).ravel() for own in (fills, drift, *spread_out))
    return Dynamics(moves.reshape(fills.size, -1), *flat)
