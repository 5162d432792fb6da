"""Typical situations, in which a policy is shown as a table or a map."""

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats
from bayeshawkes.placement.following import (
    AHEAD,
    FAR_SIZE,
    HIT,
    M_FAR_BEHIND,
    MOMENT,
    OPENED,
    OWN_SIZE,
    REMAINING,
    RUNS,
    SITUATION,
    SPREAD,
    TIME_LEFT,
)
from bayeshawkes.placement.rule import crosses, scales_of
from bayeshawkes.placement.terms import Terms

# Each phase's OPENED, and each place's share of the best queue that is ahead of the order.
PHASES = {"tight": 0, "wide, after the far side gave way": 1, "wide, after our side gave way": -1}
PLACES = {"front": 1 / 6, "middle": 1 / 2, "back": 5 / 6, "no order": np.nan}
STRONG_SHARE = 0.01  # of the seconds, in which the signal counts as strong
_SIGNAL = slice(RUNS, HIT + 1)
_TINY = 1e-9


class Typical:
    """The usual book at any imbalance, and the signal that usually comes with it."""

    def __init__(self, moments: Floats, terms: Terms) -> None:
        self._terms = terms
        design, logs = self._design(moments), np.log(moments[:, _SIGNAL] + _TINY)
        self._slopes = np.linalg.lstsq(design, logs, rcond=None)[0]
        surprises = (logs - design @ self._slopes)[:, 0]
        self._strong_surprise = np.quantile(surprises, 1 - STRONG_SHARE)

    def _design(self, moments: Floats) -> Floats:
        lot, wide = self._terms.lot, moments[:, SPREAD] > self._terms.spread
        level = np.log(np.maximum(moments[:, OWN_SIZE], lot) / np.maximum(moments[:, FAR_SIZE], lot))
        return np.column_stack([np.ones(len(moments)), level, wide, wide * moments[:, OPENED]])

    def moments(self, opened: Floats, levels: Floats, *, strong: bool = False) -> Floats:
        """Moments in some phases and at some levels. With `strong`, the price is unusually likely to run."""
        moments = np.zeros((len(levels), MOMENT))
        moments[:, SPREAD], moments[:, OPENED] = self._terms.spread + np.abs(opened), opened
        moments[:, OWN_SIZE] = self._terms.best_size * np.exp(levels / 2)
        moments[:, FAR_SIZE] = self._terms.best_size * np.exp(-levels / 2)
        moments[:, M_FAR_BEHIND] = np.nan
        logs = self._design(moments) @ self._slopes
        if strong:
            logs[:, 0] += self._strong_surprise
        moments[:, _SIGNAL] = np.exp(np.minimum(logs, 0))
        return moments


def crossings(
    moments: Floats, shares_ahead: Floats, time_left: float, weights: Floats, terms: Terms
) -> Bools:
    """Whether a rule crosses at each moment, with all of the order still wanted."""
    situations = np.empty((len(moments), SITUATION))
    situations[:, :AHEAD] = moments[:, :AHEAD]
    situations[:, AHEAD] = shares_ahead * moments[:, OWN_SIZE]
    situations[:, REMAINING], situations[:, TIME_LEFT] = terms.size, time_left
    scales = scales_of(terms)
    return np.array([crosses(situation, weights, scales) for situation in situations])
