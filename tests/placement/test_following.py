"""One order's path, against cases worked by hand, and the rule that is learnt on paths."""

import numpy as np
import pytest

from bayeshawkes.events.events import days_of
from bayeshawkes.placement.following import (
    AHEAD,
    COST,
    FAR_SIZE,
    OUTCOME,
    OWN_SIZE,
    PASSIVE,
    REMAINING,
    SITUATION,
    SPREAD,
    TIME_LEFT,
    Paths,
    sweep,
)
from bayeshawkes.placement.rule import BOOK_FEATURES, Learner, scales_of, stops
from bayeshawkes.placement.signals import decision_times
from bayeshawkes.placement.tape import EXACT
from bayeshawkes.placement.terms import Terms
from bayeshawkes.placement.trials import Trials, starts_in
from tests.placement.test_fills import OPENING, read_orders

ASK_GOES = ["2 C A 101 3 1", "2 C A 101 2 2", "2.5 A B 101 5 6"]  # and the bid follows
TERMS = Terms(10.0, 0.0, 1.0, 0.0, 0.0, EXACT, lot=1.0, spread=1.0, best_size=5.0, depth=2.0)


def first_buy(messages, share_ahead=np.nan, **terms):
    """The trials on a book of 5 at 100 against 5 at 101 and 4 at 102, and a buy at its start."""
    days = days_of(read_orders(OPENING + messages))
    signals = np.zeros((len(decision_times(days[0])), 4))
    return Trials(days, [signals], TERMS._replace(**terms)), starts_in(days, 0, 10)[:1].assign(
        share_ahead=share_ahead
    )


@pytest.mark.parametrize(
    ("messages", "strategy", "terms", "expected"),
    [
        ([], "cross", {}, (0.5, 0)),
        (["0.0005 C A 101 3 1", "0.0005 C A 101 2 2"], "cross", {"latency": 0.001}, (1.5, 0)),  # the ask left
        (["3 T A 100 6 0"], "join", {}, (-0.5, 1)),
        (["3 T A 100 3 0"], "join", {"share_ahead": 0.4}, (-0.5, 1)),
        (["0.0005 A B 100 9 6", "3 T A 100 6 0"], "join", {}, (-0.5, 1)),
        (["0.0005 A B 100 9 6", "3 T A 100 6 0"], "join", {"latency": 0.001}, (0.5, 0)),  # another got in
        (ASK_GOES, "join", {}, (1.5, 0)),  # it crosses at the deadline
        ([*ASK_GOES, "4 T A 101 6 0"], "join", {}, (0.5, 1)),  # it followed the bid up
        ([*ASK_GOES, "2.5005 T A 101 6 0"], "join", {"latency": 0.001}, (1.5, 0)),  # too late
        # 5 at 101 and 4 at 102 are shown; then 2 at 103 and 1 at 104 are assumed.
        ([], "cross", {"size": 12.0}, (0.5 + (4 + 2 * 2 + 3) / 12, 0)),
        # 3 are filled at 100, and the other 7 take 5 at 101 and 2 at 102.
        (["3 T A 100 8 0"], "join", {"size": 10.0}, ((-1.5 + 2.5 + 3) / 10, 0.3)),
        (["3 T A 100 8 0"], "join", {"size": 10.0, "fee": 0.2, "rebate": 0.1}, (0.4 + 0.14 - 0.03, 0.3)),
        (["1 A A 108 9 7", "2 C A 102 4 3", *ASK_GOES[:2]], "join", {}, (7.5, 0)),  # a jump
    ],
)
def test_a_buy_worked_by_hand(messages, strategy, terms, expected):
    trials, starts = first_buy(messages, **terms)
    assert tuple(trials.outcomes(starts, {})[strategy][0, [COST, PASSIVE]]) == pytest.approx(expected)


def test_an_order_that_fills_while_its_crossing_is_on_the_way_pays_its_own_price():
    trials, starts = first_buy(["2.9995 A A 101 1 7", "3 T A 100 6 0"], latency=0.001)
    ((_, paths),) = trials.paths(starts)
    assert paths.situations[:-1, TIME_LEFT] == pytest.approx([10, 9, 8, 7.0005])
    assert paths.situations[:-1, AHEAD] == pytest.approx([np.nan, 5, 5, 5], nan_ok=True)
    assert paths.outcomes[:, COST].tolist() == [0.5, 0.5, 0.5, -0.5, -0.5]


@pytest.mark.parametrize("behind", [0, 4, np.nan])
@pytest.mark.parametrize("size", [1, 5, 6, 9, 10, 12, 40])
def test_a_sweep_pays_as_unit_by_unit(size, behind):
    ticks = np.repeat(np.arange(40), [5, 3 if np.isnan(behind) else behind, *[3] * 38])
    assert sweep(float(size), 5.0, float(behind), 3.0) == pytest.approx(ticks[:size].mean())


def test_the_learnt_rule_is_near_the_optimum_of_backward_induction():
    """Each second the imbalance p is drawn anew. Then the price runs with chance p^3, or else we may fill."""
    rng, orders, steps = np.random.default_rng(1), 6000, 11
    imbalance = rng.random((orders, steps))
    runs = rng.random((orders, steps)) < imbalance**3
    fills = ~runs & (rng.random((orders, steps)) < 0.4)
    situations, outcomes, edges = [], [], [0]
    for order in range(orders):
        cost = 0.5
        for step in range(steps):
            situation, p = np.zeros(SITUATION), imbalance[order, step]
            situation[[SPREAD, OWN_SIZE, FAR_SIZE, AHEAD]] = 1, 10 * p, 10 - 10 * p, np.nan
            situation[[REMAINING, TIME_LEFT]] = 1, 10 - step
            situations.append(situation)
            outcomes.append([cost] * OUTCOME)
            cost += runs[order, step]
            if fills[order, step] and step < steps - 1:
                situations.append(np.zeros(SITUATION))
                outcomes.append([cost - 1] * OUTCOME)
                break
        edges.append(len(outcomes))
    paths = Paths(np.array(edges), np.array(situations), np.array(outcomes))

    best, run = 0.5, np.linspace(0, 1, 10_001) ** 3
    for _ in range(steps - 1):
        best = np.minimum(0.5, run * (1 + best) + (1 - run) * (0.4 * -0.5 + 0.6 * best)).mean()
    weights = Learner(paths, TERMS).weights(np.arange(orders) < 2000, BOOK_FEATURES)
    costs = paths.outcomes[stops(paths.edges, paths.situations, weights, scales_of(TERMS)), COST]
    assert costs[2000:].mean() == pytest.approx(best, abs=0.03)
    assert paths.outcomes[paths.edges[1:] - 1, COST].mean() > best + 0.15
