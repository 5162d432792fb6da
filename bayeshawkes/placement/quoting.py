"""What an order is expected to pay from where it starts: replayed costs, regressed on the book."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats
from bayeshawkes.base.blocks import BLOCKS, block_numbers, resampled_blocks
from bayeshawkes.placement.following import FAR_SIZE, M_FAR_BEHIND, OPENED, OWN_SIZE, SPREAD, sweep
from bayeshawkes.placement.terms import Terms

_PRIOR_ORDERS = 50.0  # the weight, in orders, of the belief that the book makes no difference
_TINY = 1e-9


def _sweeps(moments: Floats, terms: Terms) -> Floats:
    far_sides = moments[:, [FAR_SIZE, M_FAR_BEHIND]].tolist()
    return np.array([sweep(terms.size, best, behind, terms.depth) for best, behind in far_sides])


def _design(moments: Floats, shares_ahead: Floats, terms: Terms) -> tuple[Floats, Floats]:
    """The regressors at some moments, and what crossing would cost there with no latency."""
    own, far, spreads = moments[:, OWN_SIZE], moments[:, FAR_SIZE], moments[:, SPREAD]
    sweeps = _sweeps(moments, terms)
    columns = (
        np.ones(len(moments)),
        (own - far) / (own + far + _TINY),
        spreads - terms.spread,
        moments[:, OPENED] * (spreads > terms.spread),
        sweeps,
        np.nan_to_num(shares_ahead, nan=1.0),
    )
    return np.column_stack(columns), spreads / 2 + sweeps + terms.fee


def _coefficients(design: Floats, costs: Floats, used: Bools) -> Floats:
    """Ridge regression as [fit, regressor]: on all blocks of time first, then on each resample of them."""
    blocks, width = block_numbers(len(costs)), design.shape[1]
    squares, products = np.zeros((BLOCKS, width, width)), np.zeros((BLOCKS, width))
    for block in range(BLOCKS):
        own = used & (blocks == block)
        squares[block], products[block] = design[own].T @ design[own], costs[own] @ design[own]
    drawn = np.vstack([np.ones(BLOCKS), resampled_blocks()])
    penalty = np.diag([_TINY] + [_PRIOR_ORDERS] * (width - 1))
    return np.linalg.solve(np.tensordot(drawn, squares, 1) + penalty, (drawn @ products)[..., None])[..., 0]


class Quoter:
    """Quotes each strategy's cost, from orders that were replayed in order of time.

    Crossing costs what the book shows, plus what is regressed. A rule costs as crossing where it crosses at
    once, and elsewhere as joining, plus what is regressed.
    """

    def __init__(
        self,
        moments: Floats,
        shares_ahead: Floats,
        costs: Mapping[str, Floats],
        at_once: Mapping[str, Bools],
        terms: Terms,
    ) -> None:
        design, shown = _design(moments, shares_ahead, terms)
        everywhere = np.ones(len(design), bool)
        self._terms = terms
        self._slips = _coefficients(design, costs["cross"] - shown, everywhere)
        joining = _coefficients(design, costs["join"], everywhere)
        self._resting = {"join": joining}
        for name, crossed in at_once.items():
            self._resting[name] = joining + _coefficients(design, costs[name] - costs["join"], ~crossed)

    def _parts(
        self, moments: Floats, shares_ahead: Floats, at_once: Mapping[str, Bools]
    ) -> dict[str, tuple[Floats, Floats]]:
        """For each strategy, factors [moment, k] and [fit, k] whose product is the cost."""
        design, shown = _design(moments, shares_ahead, self._terms)
        at_once = {"cross": np.ones(len(design), bool), "join": np.zeros(len(design), bool), **at_once}
        parts = {}
        for name, crossed in at_once.items():
            resting = self._resting.get(name, self._slips)  # crossing never rests
            columns = np.column_stack(
                [shown * crossed, design * crossed[:, None], design * ~crossed[:, None]]
            )
            parts[name] = columns, np.column_stack([np.ones(len(resting)), self._slips, resting])
        return parts

    def each(self, moments: Floats, shares_ahead: Floats, at_once: Mapping[str, Bools]) -> pd.DataFrame:
        """By moment: each strategy's cost, then 90% intervals such as ``cross_low`` to ``cross_high``."""
        costs, intervals = {}, {}
        for name, (columns, fits) in self._parts(moments, shares_ahead, at_once).items():
            drawn = fits @ columns.T
            costs[name] = drawn[0]
            intervals[f"{name}_low"], intervals[f"{name}_high"] = np.quantile(drawn[1:], [0.05, 0.95], axis=0)
        return pd.DataFrame(costs | intervals)

    def mean(self, moments: Floats, shares_ahead: Floats, at_once: Mapping[str, Bools]) -> pd.DataFrame:
        """By strategy: the mean of `each` over the moments, with its 90% interval."""
        rows = {}
        for name, (columns, fits) in self._parts(moments, shares_ahead, at_once).items():
            drawn = fits @ columns.mean(axis=0)
            rows[name] = drawn[0], *np.quantile(drawn[1:], [0.05, 0.95])
        return pd.DataFrame(rows, ["predicted", "predicted_low", "predicted_high"]).T
