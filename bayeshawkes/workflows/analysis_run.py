"""The record that the steps of `analyze` pass along."""

import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.diagnostics.predictive import PredictiveCheck
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import Model
from bayeshawkes.placement.backtesting import Backtest
from bayeshawkes.placement.fills import Fills
from bayeshawkes.placement.orders import Orders
from bayeshawkes.report.outcomes import suits
from bayeshawkes.results import Result
from bayeshawkes.workflows.selection import Selection

if TYPE_CHECKING:
    from bayeshawkes.bayes.posterior import Posterior


@dataclass(eq=False, repr=False)
class Run:
    """What `analyze` was asked, and what its steps have found so far."""

    events: Events
    model: Model  # the one to sample
    samples_best: bool  # then the selection replaces `model`
    priors: Mapping[str, str] | None
    hierarchical: bool | Sequence[str]
    order: dict[str, Any]
    seed: int
    sampling: dict[str, Any]
    progress: bool

    # Found in every run.
    fits: dict[str, Fit] = field(init=False)
    best: str = field(init=False)  # a key of `fits`
    best_model: Model = field(init=False)  # the same, on the interval clock where that is needed
    best_of_moves: str = field(init=False)  # also a key; it differs where the best is flow
    model_of_moves: Model = field(init=False)
    best_fit: Fit = field(init=False)  # of `best_model`, on all of the data
    tests: pd.DataFrame = field(init=False)
    posterior: "Posterior" = field(init=False)
    map: Fit = field(init=False)
    tested: dict[str, Fit] = field(init=False)
    residual_tests: dict[str, pd.DataFrame] = field(init=False)
    checks: dict[str, PredictiveCheck] = field(init=False)

    # Found where the data allow.
    selection: Selection | None = None
    recommended: "Fit | Posterior | None" = None
    best_posterior: "Posterior | None" = None
    causes: pd.DataFrame | None = None
    stability: pd.DataFrame | None = None
    before_grading: dict[str, Result] = field(default_factory=dict)  # fitted without the last part
    grades: pd.DataFrame | None = None
    fills: Fills | None = None
    orders: Orders | None = None
    order_time: str = ""
    forecasts: pd.DataFrame | None = None
    backtest: Backtest | None = None
    notes: list[str] = field(default_factory=list)

    _began: float = field(default_factory=time.monotonic)

    @property
    def has_answers(self) -> bool:
        """Whether the best model describes these data: flow does, and the others where they suit."""
        return suits(self.events) or self.best != self.best_of_moves

    @property
    def graded_from(self) -> float | None:
        """The second at which a single day's graded part starts; None where whole days are graded."""
        if self.selection is None or len(self.events.days) > 1:
            return None
        return self.selection.grading.fitted.horizon

    def announce(self, step: str) -> None:
        """Name a step on stderr, with the seconds so far."""
        if self.progress:
            print(f"[{time.monotonic() - self._began:3.0f} s] {step}", file=sys.stderr, flush=True)

    @contextmanager
    def or_note(self, failure: str) -> Iterator[None]:
        """Where the data cannot bear the work inside, note why and go on."""
        try:
            yield
        except InputError as error:
            self.notes.append(f"{failure} {error}")
