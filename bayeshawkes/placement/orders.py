"""The mean-variance size of a resting order, for all four actions from one table of outcomes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.display import bullet, format_table, format_value, table_text
from bayeshawkes.base.errors import InputError, check_count, check_number
from bayeshawkes.events.kinds import KINDS, MID_STEP, SIDES
from bayeshawkes.placement.fills import Fills, chances_of
from bayeshawkes.placement.resting import ACTION_DEPTH, ACTION_SIGN, ACTIONS

ASSUMED_FILLS = (0.7, 0.5, 0.3)  # the first two are the paper's
FILLS_NOTE = "The fill probabilities are your assumption: the model does not estimate them."
ILLUSTRATION_NOTE = (
    "The fill probabilities are the paper's assumption, so this order is only an illustration. Real queues "
    "fill far less often: to measure them, give quotes with sizes and trades."
)
_TIE, _NEAR_TIE = 0.005, 0.1  # of the best action's gain in utility over placing no order
_SIDE = np.array([0, 0, 1, 1])  # [action]
_MID_MOVE = MID_STEP[:4]
# The order's level after each kind of event: 1 is the best quote, and 0 means the price went through it.
_LEVEL = 1 + ACTION_DEPTH[:, None] + np.array([[-1, 1, 0, 0], [0, 0, 1, -1]])[_SIDE]


def fill_chances(fills: Any, spread: int) -> Floats:
    """The chance of a fill as [action, kind]. Under an assumption, a move away from an order fills it."""
    if isinstance(fills, Fills):
        return chances_of(fills, spread)[0]
    if isinstance(fills, str) and fills == "paper":
        fills = ASSUMED_FILLS
    try:
        sides = [fills[side] for side in SIDES] if isinstance(fills, Mapping) else [fills, fills]
        table = np.array(sides, dtype=float)
    except (KeyError, TypeError, ValueError):
        table = np.empty(0)
    if table.shape != (2, 3) or not ((table >= 0) & (table <= 1)).all():
        raise InputError(
            "fills must be a result of measure_fills, or three probabilities between 0 and 1, for the best, "
            f"second and third level, such as (0.7, 0.5, 0.3), or {{'ask': (...), 'bid': (...)}}; not "
            f"{fills!r}."
        )
    return np.column_stack([np.ones(2), table])[_SIDE[:, None], _LEVEL]


def fills_notes(fills: Any) -> list[str]:
    """Where the chances of a fill come from."""
    if not isinstance(fills, Fills):
        return [ILLUSTRATION_NOTE if isinstance(fills, str) else FILLS_NOTE]
    measured = (
        f"The fills are measured, for a size of {format_value(fills.size)}; a larger order fills less often. "
        f"Changes of the kind other are left out."
    )
    return [measured, *fills.notes]


@dataclass(frozen=True)
class Payoff:
    """The change in wealth at the next move, for size l: l Z + W. Arrays are [..., action]."""

    gain: Floats  # E Z, for each unit of size
    gain_variance: Floats
    carry: Floats  # E W, from the inventory
    carry_variance: Floats
    covariance: Floats
    risk_aversion: float

    @classmethod
    def of(
        cls,
        probabilities: Floats,
        filled: Floats,
        spread: int,
        tick: float,
        rebate: float,
        risk_aversion: float,
        inventory: float,
    ) -> "Payoff":
        """The moments for next-event probabilities [..., kind] and chances of a fill [..., action, kind]."""
        tick, spread = check_number("tick", tick, above=0), check_count("spread (ticks)", spread)
        # Eight outcomes for each action: four kinds of move with a fill, then four without.
        chance = np.tile(probabilities, 2)[..., None, :] * np.concatenate([filled, 1 - filled], -1)
        ticks_gained = spread / 2 + ACTION_DEPTH[:, None] + ACTION_SIGN[:, None] * _MID_MOVE
        edge = ticks_gained * tick + check_number("rebate", rebate)
        z = np.hstack([edge, np.zeros((4, 4))])
        w = np.tile(_MID_MOVE, 2) * tick * check_number("inventory", inventory)
        gain, carry = (chance * z).sum(axis=-1), (chance * w).sum(axis=-1)
        dz, dw = z - gain[..., None], w - carry[..., None]
        variances = [(chance * product).sum(axis=-1) for product in (dz * dz, dw * dw, dz * dw)]
        riskless = variances[0] <= (1e-12 * tick) ** 2  # rounding must not pass for risk
        aversion = check_number("risk_aversion", risk_aversion, least=0)
        return cls(gain, np.where(riskless, 0, variances[0]), carry, variances[1], variances[2], aversion)

    def moments(self, size: Any) -> tuple[Floats, Floats, Floats]:
        """Utility, mean and variance at `size`."""
        mean = size * self.gain + self.carry
        variance = np.maximum(
            size**2 * self.gain_variance + 2 * size * self.covariance + self.carry_variance, 0
        )
        return mean - self.risk_aversion * variance, mean, variance

    def best_size(self, max_size: float | None) -> Floats:
        """The size that maximises utility; infinite where gain comes with no penalty and no limit."""
        limit = np.inf if max_size in (None, np.inf) else check_number("max_size", max_size, least=0)
        slope = self.gain - 2 * self.risk_aversion * self.covariance
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(
                slope > 0, np.minimum(slope / (2 * self.risk_aversion * self.gain_variance), limit), 0.0
            )


class Orders(pd.DataFrame):
    """The best order for each action: a DataFrame that prints with its assumptions.

    Rows are ``sell_best``, ``sell_second``, ``buy_best`` and ``buy_second``. ``size`` is in the feed's
    units, ``mean`` and ``utility`` in money, and ``variance`` in money squared. Write ``orders["size"]``:
    ``orders.size`` is pandas' count of cells.

    Attributes
    ----------
    probabilities : pandas.Series
        The next-event probabilities used.
    notes : list of str
        The assumptions, in plain words.
    """

    _metadata: ClassVar[list[str]] = ["probabilities", "notes", "_payoff", "_max_size"]
    probabilities: pd.Series
    notes: list[str]
    _payoff: Payoff
    _max_size: float | None

    @property
    def _constructor(self) -> Callable[..., pd.DataFrame]:
        """What pandas derives from orders is still orders, while it has their rows, sizes and utilities."""

        def derive(*arguments: Any, **options: Any) -> pd.DataFrame:
            table = pd.DataFrame(*arguments, **options)
            numeric = {name for name, kind in table.dtypes.items() if kind.kind in "iuf"}
            rows = table.index
            of_actions = len(rows) > 0 and rows.is_unique and set(rows) <= set(ACTIONS)
            if not (of_actions and numeric >= {"size", "utility"}):
                return table
            return Orders(table).__finalize__(self)

        return derive

    @property
    def best(self) -> str | None:
        """The action with the highest utility, or None where no order beats placing none."""
        if not (self["size"] > 0).any():
            return None
        # Rounding can tie the utilities, and those of the sizes themselves then decide.
        exact = pd.Series(self._payoff.moments(self["size"].reindex(ACTIONS).to_numpy(float))[0], ACTIONS)
        return str(exact[self.index[self["utility"] == self["utility"].max()]].idxmax())

    def utility_at(self, sizes: ArrayLike) -> pd.DataFrame:
        """Each action's utility, in money, at the given sizes."""
        given = np.atleast_1d(np.asarray(sizes, dtype=float))
        return pd.DataFrame(self._payoff.moments(given[:, None])[0], pd.Index(given, name="size"), ACTIONS)

    def __repr__(self) -> str:
        return "\n".join([table_text(self), *map(bullet, [verdict(self), *self.notes])])

    def _repr_html_(self) -> str:
        return format_table(self).to_html(border=0) + "".join(
            f"<p>{line}</p>" for line in [verdict(self), *self.notes]
        )


def orders_table(
    payoff: Payoff, sizes: Floats, probabilities: Floats, notes: list[str], max_size: float | None
) -> Orders:
    """The orders of these sizes."""
    utility, mean, variance = payoff.moments(sizes)
    columns = {"size": sizes, "utility": utility, "mean": mean, "variance": variance}
    orders = Orders(columns, pd.Index(ACTIONS, name="action"))
    orders.probabilities, orders.notes = pd.Series(probabilities, KINDS), notes
    orders._payoff, orders._max_size = payoff, max_size  # noqa: SLF001
    return orders


def _size_in_words(row: pd.Series, max_size: float | None) -> str:
    def shown(name: str) -> str:
        return f"{row[name]:,.0f}" if row["size"] >= 10 else f"{row[name]:,.2f}"

    text = f"size {shown('size')}"
    if row["size"] == max_size:
        text += ", which is the limit that you set, not an optimum"
    if "size_low" in row and row["size_low"] != max_size:
        high = "the limit" if row["size_high"] == max_size else shown("size_high")
        text += f" (90% interval {shown('size_low')} to {high})"
    return text


def verdict(orders: Orders) -> str:
    """The best action in a sentence or two."""
    if orders.best is None:
        return "No order improves on placing none."
    text = f"Best action: {orders.best}, {_size_in_words(orders.loc[orders.best], orders._max_size)}."  # noqa: SLF001
    gains = (orders["utility"] - orders.utility_at(0).iloc[0]).dropna()
    gains = gains.sort_values(ascending=False, kind="stable")
    if len(gains) < 2:
        return text
    runner_up, shortfall = gains.index[1], 1 - gains.iloc[1] / gains.iloc[0]
    if shortfall < _TIE:
        return f"{text} It is a tie with {runner_up}."
    if shortfall < _NEAR_TIE:
        return f"{text} It is a near tie with {runner_up}, which adds {shortfall:.0%} less utility."
    return text
