"""The numbers that `analyze` found, from which the findings and the page are made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayeshawkes.diagnostics.parameters import estimates
from bayeshawkes.diagnostics.predictive import PredictiveCheck
from bayeshawkes.estimation.comparison import compare
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.events.audit import SUITABLE_ONE_TICK_SHARE
from bayeshawkes.events.events import Events
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.model import structure_of
from bayeshawkes.placement.backtesting import Backtest
from bayeshawkes.placement.fills import Fills, can_measure
from bayeshawkes.placement.orders import Orders

if TYPE_CHECKING:
    from bayeshawkes.bayes.posterior import Posterior


PAPER = "flocking"
CROSS_SIDE_TESTS = (("no-flocking", "flocking"), ("no-flocking-split", "flocking-split"))
LEVEL = 0.01  # a test rejects below this p-value
MOST_EXCLUDED_SHARE = 0.5


def is_large_tick(events: Events) -> bool:
    """Whether the spread is one tick often enough for a model of one-tick moves to price an order."""
    return bool(events.audit.one_tick_share >= SUITABLE_ONE_TICK_SHARE)


def suits(events: Events) -> bool:
    """Whether models of one-tick moves, such as the paper's, describe these prices."""
    return is_large_tick(events) and events.audit.excluded_share <= MOST_EXCLUDED_SHARE


def comparable(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """The fits whose likelihoods can be set beside those of the paper's models."""
    structures = {name: structure_of(fit.model) for name, fit in fits.items()}
    return {name: fits[name] for name, own in structures.items() if own.scheme == MOVES and not own.interval}


def without_cross_side(name: str) -> str:
    """What the table of tests calls a model without its cross-side term."""
    return f"{name}, no cross-side term"


class FillsBasis(Enum):
    """Where an order's chances of a fill come from."""

    PAPER = auto()  # then the order is only an illustration
    ASSUMED = auto()  # by the user
    MEASURED = auto()


def fills_basis(events: Events, order: Mapping[str, Any]) -> FillsBasis:
    """The basis of an order with these arguments of `place_order`."""
    if "fills" not in order:
        return FillsBasis.MEASURED if can_measure(events) else FillsBasis.PAPER
    if isinstance(order["fills"], str):
        return FillsBasis.PAPER
    if isinstance(order["fills"], Fills | None):
        return FillsBasis.MEASURED
    return FillsBasis.ASSUMED


@dataclass(frozen=True, repr=False, eq=False)
class Outcomes:
    """The fields of an Analysis, which describes them."""

    events: Events
    fits: dict[str, Fit]
    map: Fit
    posterior: "Posterior"
    tests: pd.DataFrame
    held_out: pd.DataFrame | None
    held_out_part: str
    best: str
    residual_tests: dict[str, pd.DataFrame]
    checks: dict[str, PredictiveCheck]
    orders: Orders | None
    order_time: str
    notes: list[str]
    options: dict[str, Any]
    climb: pd.DataFrame | None = None
    recommended: "Fit | Posterior | None" = None
    tested: dict[str, Fit] = field(default_factory=dict)
    fills: Fills | None = None
    forecasts: pd.DataFrame | None = None
    backtest: Backtest | None = None
    best_posterior: "Posterior | None" = None
    causes: pd.DataFrame | None = None
    stability: pd.DataFrame | None = None
    grades: pd.DataFrame | None = None
    graded_part: str = "nothing"

    @property
    def selection(self) -> pd.DataFrame | None:
        """The held-out score of every model tried; `climb` is the same table."""
        return self.climb

    @property
    def mle(self) -> Fit:
        """The maximum-likelihood fit of the chosen model."""
        return self.fits[self.posterior.model.name]

    @property
    def comparison(self) -> pd.DataFrame:
        """Log-likelihood, AIC and BIC of every model of one-tick moves, as from `compare`."""
        return compare(comparable(self.fits))

    @property
    def estimates(self) -> pd.DataFrame:
        """The MLE, the MAP and the posterior side by side, per second."""
        return estimates(self.mle, self.map, self.posterior)

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the findings: unsuitable data, or a fit that did not converge."""
        unconverged = [fit for fit in self.fits.values() if not fit.converged]
        sources: list[Any] = [self.events.audit, self.posterior, self.mle, self.map, *unconverged]
        sources += filter(None, [self.recommended, self.best_posterior])
        return list(dict.fromkeys(message for source in sources for message in source.warnings))
