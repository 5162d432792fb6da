"""Forecasts that need no point process: a coin, and a logistic regression on the imbalance."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.events.kinds import SPREAD_STEP

_OPEN = np.array([SPREAD_STEP[:4] > 0, [True] * 4])  # [regime, kind]
_RIDGE = 0.1  # keeps a kind that never came finite


def coin(wide: Bools) -> Floats:
    """Equal chances [moment, kind] for the kinds that can come."""
    return (_OPEN / _OPEN.sum(axis=1, keepdims=True))[wide.astype(int)]


def _scores(weights: Floats, imbalance: Floats, regime: int) -> Floats:
    return np.where(_OPEN[regime], weights[:4] + imbalance[:, None] * weights[4:], -np.inf)


def _fitted(imbalance: Floats, outcomes: Ints, regime: int) -> Floats:
    def objective(weights: Floats) -> tuple[float, Floats]:
        logs = log_softmax(_scores(weights, imbalance, regime), axis=1)
        errors = np.exp(logs) - np.eye(4)[outcomes]
        loss = _RIDGE * weights @ weights / 2 - logs[np.arange(len(logs)), outcomes].sum()
        return loss, np.append(errors.sum(axis=0), imbalance @ errors) + _RIDGE * weights

    return minimize(objective, np.zeros(8), jac=True, method="L-BFGS-B").x if len(outcomes) else np.zeros(8)


def logistic(seen: tuple[Bools, Floats, Ints], wide: Bools, imbalance: Floats) -> Floats:
    """Chances [moment, kind] by a regression for each regime on what was `seen`: wide, imbalance, outcome."""
    chances = np.empty((len(wide), 4))
    for regime in np.unique(wide).astype(int):
        weights = _fitted(seen[1][seen[0] == regime], seen[2][seen[0] == regime], regime)
        chances[wide == regime] = softmax(_scores(weights, imbalance[wide == regime], regime), axis=1)
    return chances
