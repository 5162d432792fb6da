"""Spectral radii that allow for the slopes."""

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.day import Days
from bayeshawkes.model.branching import spectral_radii
from bayeshawkes.model.cells import UNOBSERVED
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.timeline import timeline_of

_MOST_STATES = 500  # a covariate can make a state of every row; so many then stand for them


def _time_in_states(days: Days, structure: Structure, regime: int) -> tuple[Floats, Floats]:
    """The features [state, feature] that held in a regime, and each one's share of its time."""
    timeline = timeline_of(days, structure)
    seconds = timeline.seconds(structure.layout.periods).sum(axis=0)
    states = np.flatnonzero((timeline.tables.regimes == regime) & (seconds > 0))
    if not len(states):
        return np.zeros((1, structure.layout.features)), np.ones(1)
    features, numbers = np.unique(timeline.tables.features[states], axis=0, return_inverse=True)
    shares = np.bincount(numbers.ravel(), seconds[states]) / seconds[states].sum()
    if len(features) <= _MOST_STATES:
        return features, shares
    evenly = np.searchsorted(shares.cumsum(), (np.arange(_MOST_STATES) + 0.5) / _MOST_STATES)
    return features[evenly], np.full(_MOST_STATES, 1 / _MOST_STATES)


def radii_over(days: Days, structure: Structure, values: Floats) -> Floats:
    """The spectral radii [..., view], with each cell's ratios times its mean factor while it was open."""
    if not structure.layout.features:
        return spectral_radii(structure, values)
    slopes = structure.cells(values).slopes
    factors = np.empty(slopes.shape[:-1])
    in_regime = [_time_in_states(days, structure, regime) for regime in range(UNOBSERVED)]
    for cell, regime in enumerate(structure.scheme.cell_regimes):
        features, shares = in_regime[regime]
        factors[..., cell] = np.exp(slopes[..., cell, :] @ features.T) @ shares
    return spectral_radii(structure, values, factors)
