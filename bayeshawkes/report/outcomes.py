"""The numbers that `analyze` found, from which the findings and the page are made."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayeshawkes.diagnostics.parameters import estimates
from bayeshawkes.diagnostics.predictive import PredictiveCheck
from bayeshawkes.estimation.comparison import compare
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.events.events import Events
from bayeshawkes.placement.orders import Orders

if TYPE_CHECKING:
    from bayeshawkes.bayes.posterior import Posterior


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

    @property
    def mle(self) -> Fit:
        """The maximum-likelihood fit of the chosen model."""
        return self.fits[self.posterior.model.name]

    @property
    def comparison(self) -> pd.DataFrame:
        """Log-likelihood, AIC and BIC of every model, as from `compare`."""
        return compare(self.fits)

    @property
    def estimates(self) -> pd.DataFrame:
        """The MLE, the MAP and the posterior side by side, per second."""
        return estimates(self.mle, self.map, self.posterior)

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the findings: unsuitable data, or a fit that did not converge."""
        unconverged = [fit for fit in self.fits.values() if not fit.converged]
        sources: list[Any] = [self.events.audit, self.posterior, self.mle, self.map, *unconverged]
        return list(dict.fromkeys(message for source in sources for message in source.warnings))
