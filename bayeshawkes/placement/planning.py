"""Learn the rules for crossing, try them on blocks of time that they did not see, and keep what holds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.blocks import BLOCKS, block_numbers
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.day import Days
from bayeshawkes.placement.following import COST, CROSSED_AT, Paths
from bayeshawkes.placement.quoting import Quoter
from bayeshawkes.placement.rule import ALWAYS, BOOK_FEATURES, FEATURES, NEVER, Learner
from bayeshawkes.placement.terms import Terms
from bayeshawkes.placement.trials import BASELINES, Trials, cost_table, starts_in

FOLDS = 5
_FEATURES_OF = {"model": FEATURES, "counts": BOOK_FEATURES}
_MOST_SECONDS = 20_000  # at which orders start
_LEARNING_STEPS = 300_000
_PILOT_ORDERS = 100
_ERRORS_TO_BEAT = 1.645  # so that the 90% interval of the gain lies above zero


class Plan(NamedTuple):
    """A policy in the plain form that the replay works on. Each mapping has "model" and "counts"."""

    terms: Terms
    choices: dict[str, str]  # the rule's own name if it beat the baselines, or else the better baseline
    rules: dict[str, Floats]  # the weights of that choice
    validation: pd.DataFrame  # `cost_table` of the learnt rules, on orders that they did not learn from
    starts: pd.DataFrame  # those orders, with their ``fold``
    fold_rules: list[dict[str, Floats]]  # as `rules`, learnt without each fold
    quoter: Quoter


def policy_starts(days: Days, terms: Terms) -> pd.DataFrame:
    """The orders that a policy is learnt from and tried on."""
    starts = starts_in(days, 0.0, terms.deadline, _MOST_SECONDS)
    if (starts["spread"] <= terms.spread).sum() < 2 * BLOCKS:
        raise InputError(
            f"Fewer than {BLOCKS} stretches of {terms.deadline:g} s start with the usual spread in the data "
            "that the policy learns from. Use a shorter deadline, or more data."
        )
    return starts.assign(fold=block_numbers(len(starts) // 2, FOLDS).repeat(2))


def _thinned(starts: pd.DataFrame, count: int) -> pd.DataFrame:
    """About `count` orders, evenly in time. A buy keeps its sell, so that no trend is taken for an edge."""
    stride = max(len(starts) // max(count, 2 * BLOCKS), 1)
    return starts[np.arange(len(starts)) // 2 % stride == 0]


def _learner(trials: Trials, starts: pd.DataFrame) -> tuple[Learner, Floats]:
    """A learner on as many of the orders as its budget of steps allows, and the clock at their starts."""
    pilot = _thinned(starts, _PILOT_ORDERS)
    steps_each = sum(paths.edges[-1] for _, paths in trials.paths(pilot)) / len(pilot)
    starts = _thinned(starts, int(_LEARNING_STEPS / steps_each))
    rows, parts = zip(*trials.paths(starts), strict=True)
    lengths = np.concatenate([np.diff(part.edges) for part in parts])
    situations = np.vstack([part.situations for part in parts])
    paths = Paths(np.append(0, np.cumsum(lengths)), situations, np.vstack([part.outcomes for part in parts]))
    return Learner(paths, trials.terms), starts["clock"].to_numpy()[np.concatenate(rows)]


def _by_fold(trials: Trials, starts: pd.DataFrame, rules: list[dict[str, Floats]]) -> dict[str, Floats]:
    """Each order's outcomes under the rules that were learnt without its fold."""
    parts = [trials.outcomes(starts[starts["fold"] == fold], own) for fold, own in enumerate(rules)]
    return {name: np.vstack([part[name] for part in parts]) for name in parts[0]}


def crossed_at_once(starts: pd.DataFrame, outcomes: dict[str, Floats]) -> dict[str, np.ndarray]:
    """Whether each rule crossed at each order's start."""
    return {name: outcomes[name][:, CROSSED_AT] == starts["time"].to_numpy() for name in _FEATURES_OF}


def _quoter(trials: Trials, starts: pd.DataFrame, outcomes: dict[str, Floats]) -> Quoter:
    costs = {name: own[:, COST] for name, own in outcomes.items()}
    shares = starts["share_ahead"].to_numpy()
    return Quoter(trials.moments(starts), shares, costs, crossed_at_once(starts, outcomes), trials.terms)


def plan_on(trials: Trials, starts: pd.DataFrame) -> Plan:
    """The plan that orders from `policy_starts` teach."""
    terms = trials.terms
    learner, clocks = _learner(trials, starts)

    def learnt(used: np.ndarray) -> dict[str, Floats]:
        return {name: learner.weights(used, count) for name, count in _FEATURES_OF.items()}

    fold_rules = []
    for _, fold in starts.groupby("fold")["clock"]:
        # An order that lives while one of the fold's does has seen that one's market.
        fold_rules.append(
            learnt((clocks < fold.min() - terms.deadline) | (clocks > fold.max() + terms.deadline))
        )
    outcomes = _by_fold(trials, starts, fold_rules)
    usual = (starts["spread"] <= terms.spread).to_numpy()
    validation = cost_table({name: own[usual] for name, own in outcomes.items()})

    baseline = validation.loc[list(BASELINES), "cost"].idxmin()
    rules, choices = learnt(np.ones(len(clocks), bool)), {}
    for name in _FEATURES_OF:
        excess, error = validation.loc[name, ["excess", "excess_stderr"]]
        choices[name] = name if excess + _ERRORS_TO_BEAT * error < 0 else baseline
        if choices[name] == baseline:
            outcomes[name] = outcomes[baseline]
            for own in (rules, *fold_rules):
                own[name] = ALWAYS if baseline == "cross" else NEVER
    return Plan(terms, choices, rules, validation, starts, fold_rules, _quoter(trials, starts, outcomes))


def resting_quoter(trials: Trials, plan: Plan, shares_ahead: Floats) -> Quoter:
    """Quotes for orders that already rest, from some of the plan's orders put behind these shares in turn."""
    starts = _thinned(plan.starts, len(plan.starts) // len(shares_ahead))
    starts = starts.assign(share_ahead=np.resize(shares_ahead.repeat(2), len(starts)))
    return _quoter(trials, starts, _by_fold(trials, starts, plan.fold_rules))
