"""When to cross: a smooth estimate of what crossing now saves, and how it is learnt from replayed orders.

The saving for each unit still wanted is `features . weights`, and the order crosses where it is positive. The
weights come from least-squares policy iteration (Longstaff and Schwartz's method for optimal stopping).
"""

import math

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.placement.following import (
    AHEAD,
    COST,
    FALLS,
    FAR_SIZE,
    HIT,
    OPENED,
    OWN_SIZE,
    REMAINING,
    RUNS,
    SPREAD,
    TIME_LEFT,
    Paths,
    sweep,
)
from bayeshawkes.placement.terms import Terms

BOOK_FEATURES, FEATURES = 10, 15  # those after the book's are the model's signal
NEVER, ALWAYS = np.zeros(FEATURES), np.eye(FEATURES)[0]
_TINY = 1e-12
_ROUNDING = 1e-9  # seconds
_ROUNDS = (3, 2, 3)  # of policy iteration; between these the steps are weighed anew
_CLOSE_CALL = 0.1  # ticks
_RIDGE = 3e-4
# In shares of the deadline: the time left over which the saving fades to nothing, that over which the
# deadline starts to be felt, and how far the learning looks along a path.
_FADE, _NEAR_DEADLINE, _MEMORY = 0.05, 0.2, 1 / 15


def scales_of(terms: Terms) -> Floats:
    """The terms that a rule needs, as an array, which a compiled call takes faster than a record."""
    return np.array([terms.deadline, terms.latency, terms.spread, terms.best_size, terms.depth])


@kernel(allocates=False, inner=True)
def _write_features(situation: Floats, scales: Floats, out: Floats) -> None:
    deadline, usual_spread, best_size, depth = scales[0], scales[2], scales[3], scales[4]
    own, far, remaining = situation[OWN_SIZE], situation[FAR_SIZE], max(situation[REMAINING], _TINY)
    ahead = own if np.isnan(situation[AHEAD]) else situation[AHEAD]
    runs, falls, hit = situation[RUNS], situation[FALLS], situation[HIT]
    wide = situation[SPREAD] > usual_spread
    narrow = not wide
    imbalance = own / (own + far + _TINY)
    thinness = best_size / (best_size + 4 * far)  # 1 where the far queue is about to vanish

    out[0] = 1.0
    out[1] = imbalance
    out[2] = imbalance**8 * narrow
    out[3] = thinness
    out[4] = thinness**4 * narrow
    out[5] = far / (far + ahead + remaining)  # near 1 if our order should trade before the far queue does
    out[6] = sweep(remaining, far, np.nan, depth)
    out[7] = situation[SPREAD] / usual_spread - 1
    out[8] = situation[OPENED] * wide
    out[9] = math.exp(-situation[TIME_LEFT] / (_NEAR_DEADLINE * deadline))
    out[10] = runs * narrow
    out[11] = hit * narrow
    out[12] = runs / (runs + hit + _TINY) * narrow
    out[13] = runs * wide
    out[14] = falls * wide

    fade = -math.expm1(-situation[TIME_LEFT] / (_FADE * deadline))
    for feature in range(FEATURES):
        out[feature] *= fade


@kernel()
def crosses(situation: Floats, weights: Floats, scales: Floats) -> bool:
    """The one decision, live and in every replay: whether to cross now."""
    latency = scales[1]
    if situation[TIME_LEFT] <= latency + _ROUNDING:
        return True
    if not weights.any():  # the rule that never crosses early
        return False
    features, saving = np.empty(FEATURES), 0.0
    _write_features(situation, scales, features)
    for feature in range(FEATURES):
        saving += weights[feature] * features[feature]
    return saving > 0


@kernel()
def stops(edges: Ints, situations: Floats, weights: Floats, scales: Floats) -> Ints:
    """The step at which each order ends under a rule."""
    steps = edges[:-1].copy()
    for order in range(len(steps)):
        while steps[order] < edges[order + 1] - 1 and not crosses(situations[steps[order]], weights, scales):
            steps[order] += 1
    return steps


@kernel()
def _features(situations: Floats, scales: Floats) -> Floats:
    features = np.empty((len(situations), FEATURES))
    for step in range(len(situations)):
        _write_features(situations[step], scales, features[step])
    return features


@kernel()
def _savings(edges: Ints, costs: Floats, expected: Floats, kept: Floats) -> Floats:
    """At each step, what the order goes on to pay by waiting, less what crossing there pays.

    From a later step on, it pays the crossing's cost if the `expected` saving there is positive. Otherwise it
    pays a blend: the share `kept` of what the path goes on to pay, and for the rest what was expected. The
    blend keeps distant luck out of the estimate.
    """
    savings = np.zeros(len(costs))
    for order in range(len(edges) - 1):
        later = costs[edges[order + 1] - 1]
        for step in range(edges[order + 1] - 2, edges[order] - 1, -1):
            savings[step] = later - costs[step]
            if expected[step] > 0:
                later = costs[step]
            else:
                later = kept[step] * later + (1 - kept[step]) * (costs[step] + expected[step])
    return savings


class Learner:
    """Learns a rule from any subset of some paths."""

    def __init__(self, paths: Paths, terms: Terms) -> None:
        self._edges, self._costs = paths.edges, paths.outcomes[:, COST].copy()
        self._features = _features(paths.situations, scales_of(terms))
        self._wanted = paths.situations[:, REMAINING] / terms.size
        waits = np.abs(np.diff(paths.situations[:, TIME_LEFT], prepend=terms.deadline))
        self._kept = np.exp(-waits / (_MEMORY * terms.deadline))

    def weights(self, used: np.ndarray, count: int) -> Floats:
        """The rule on the first `count` features that the orders marked `used` teach."""
        steps = np.repeat(used, np.diff(self._edges))
        weights = np.zeros(FEATURES)
        if not steps.any():
            return weights
        edges = np.append(0, np.cumsum(np.diff(self._edges)[used]))
        features, costs = self._features[steps, :count], self._costs[steps]
        wanted, kept = self._wanted[steps], self._kept[steps]

        # The first round is against joining to the end, and all steps count alike.
        savings = _savings(edges, costs, np.zeros(len(costs)), np.ones(len(costs)))
        attention, scaled = np.ones(len(costs)), np.empty(features.shape)
        for rounds in _ROUNDS:
            penalty = np.full(count, _RIDGE * attention.sum())
            penalty[0] = _TINY
            np.multiply(features, np.sqrt(wanted * attention)[:, None], out=scaled)
            normal = scaled.T @ scaled + np.diag(penalty)
            for _ in range(rounds):
                weights[:count] = np.linalg.solve(normal, (savings * attention) @ features)
                expected = features @ weights[:count]
                savings = _savings(edges, costs, wanted * expected, kept)
            # Only the sign is acted on, so a step counts less the surer it is that waiting is better.
            attention = 1 / (1 + (np.minimum(expected, 0) / _CLOSE_CALL) ** 2)
        return weights
