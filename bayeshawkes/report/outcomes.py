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
from bayeshawkes.model.model import structure_of
from bayeshawkes.placement.backtesting import Backtest
from bayeshawkes.placement.fills import Fills, can_measure
from bayeshawkes.placement.orders import Orders

if TYPE_CHECKING:
    from bayeshawkes.bayes.posterior import Posterior


def suits(events: Events) -> bool:
    """Whether the spread is one tick often enough for any of the models to be recommended."""
    return bool(events.audit.one_tick_share >= SUITABLE_ONE_TICK_SHARE)


def on_exact_clock(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """The fits whose likelihoods can be set beside those of the paper's models."""
    return {name: fit for name, fit in fits.items() if not structure_of(fit.model).interval}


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
        """Log-likelihood, AIC and BIC of every model, as from `compare`."""
        return compare(on_exact_clock(self.fits))

    @property
    def estimates(self) -> pd.DataFrame:
        """The MLE, the MAP and the posterior side by side, per second."""
        return estimates(self.mle, self.map, self.posterior)

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the findings: unsuitable data, or a fit that did not converge."""
        unconverged = [fit for fit in self.fits.values() if not fit.converged]
        sources: list[Any] = [self.events.audit, self.posterior, self.mle, self.map, *unconverged]
        if self.recommended:
            sources.append(self.recommended)
        return list(dict.fromkeys(message for source in sources for message in source.warnings))
