"""The law of the imbalance level, from counts, which simulation and forecasts need."""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.book import counts_from, level_at, level_path
from bayeshawkes.events.day import Days
from bayeshawkes.events.kinds import LABELS, LEVELS, TOP_LEVEL
from bayeshawkes.model.observation import WITH_IMBALANCE
from bayeshawkes.model.structure import Structure

_PRIOR_COUNT = 0.1  # for each step to a neighbour, so that a level that was never seen is no trap


class Chain(NamedTuple):
    """A Markov chain in continuous time for each regime, and where each kind of price change leaves it."""

    rates: Floats  # [regime, level, next level], per second; zero on the diagonal
    after: Floats  # [kind, level], chances; the last kind is other


def level_features(count: int) -> Floats:
    """The features [level, feature] of each level of imbalance, with every covariate at its centre."""
    return np.pad(LEVELS[:, None].astype(float), ((0, 0), (0, count - 1)))


def chain_for(days: Days, structure: Structure) -> Chain | None:
    """The chain that a model needs: none without the imbalance."""
    return chain_of(days) if structure.terms.imbalance else None


def chain_of(days: Days) -> Chain:
    """The chain of some days' levels."""
    if Chain not in days.derived:
        days.derived[Chain] = _counted(days)
    return days.derived[Chain]


def _counted(days: Days) -> Chain:
    size = len(LEVELS)
    moves, seconds, after = np.zeros((2, size, size)), np.zeros((2, size)), np.zeros((len(LABELS), size))
    for day in days:
        moments, levels = level_path(day, WITH_IMBALANCE)
        levels, settled = levels.astype(int) + TOP_LEVEL, counts_from(day, day.times)
        np.add.at(after, (day.kinds, level_at(day, settled, WITH_IMBALANCE) + TOP_LEVEL), 1)
        own = ~np.isin(moments, settled) & day.observed_at(moments)
        wide = (day.spreads > 1).astype(int)
        np.add.at(
            moves, (wide[np.searchsorted(day.times, moments)][own], levels[:-1][own], levels[1:][own]), 1
        )
        ends = np.append(np.union1d(moments, day.times), day.horizon)
        states = wide[np.searchsorted(day.times, ends)], levels[np.searchsorted(moments, ends)]
        np.add.at(seconds, states, np.diff(day.observed_before(ends), prepend=0))
    neighbours = np.abs(LEVELS[:, None] - LEVELS) == 1
    usual_wait = (seconds.sum(axis=1) + 1e-9) / (moves.sum(axis=(1, 2)) + 1)
    padded_seconds = seconds + 2 * _PRIOR_COUNT * usual_wait[:, None]
    rates = (moves + _PRIOR_COUNT * neighbours) / padded_seconds[..., None]
    after[after.sum(axis=1) == 0, TOP_LEVEL] = 1
    return Chain(rates, after / after.sum(axis=1, keepdims=True))
