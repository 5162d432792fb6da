"""The steps of `analyze`, in order, and the record that they pass along."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayeshawkes import diagnostics
from bayeshawkes.base.errors import BayesHawkesWarning, InputError, warn
from bayeshawkes.bayes.mode import map_from
from bayeshawkes.bayes.sampling import sample
from bayeshawkes.bayes.starts import peak_starts
from bayeshawkes.diagnostics.predictive import PredictiveCheck
from bayeshawkes.estimation.fit import Fit, with_its_errors
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import Model, as_model
from bayeshawkes.placement.backtesting import Backtest, backtest
from bayeshawkes.placement.fills import Fills, can_measure, measure_fills
from bayeshawkes.placement.orders import Orders
from bayeshawkes.placement.stated import stated_order
from bayeshawkes.report.findings import early_findings
from bayeshawkes.report.outcomes import FillsBasis, fills_basis, on_exact_clock, suits
from bayeshawkes.results import Result
from bayeshawkes.simulation import Seed
from bayeshawkes.workflows.contest import candidates, fit_each, nested_tests
from bayeshawkes.workflows.selection import Selection, select_model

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
    seed: Seed
    sampling: dict[str, Any]
    progress: bool

    # Found in every run.
    fits: dict[str, Fit] = field(init=False)
    best: str = field(init=False)  # a key of `fits`
    best_model: Model = field(init=False)  # the same, on the interval clock where that is needed
    posterior: "Posterior" = field(init=False)
    map: Fit = field(init=False)
    tested: dict[str, Fit] = field(init=False)
    residual_tests: dict[str, pd.DataFrame] = field(init=False)
    checks: dict[str, PredictiveCheck] = field(init=False)

    # Found where the data allow.
    selection: Selection | None = None
    recommended: "Fit | Posterior | None" = None
    fills: Fills | None = None
    orders: Orders | None = None
    order_time: str = ""
    forecasts: pd.DataFrame | None = None
    backtest: Backtest | None = None
    notes: list[str] = field(default_factory=list)

    _began: float = field(default_factory=time.monotonic)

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


def check_input(run: Run) -> None:
    """Refuse now what would otherwise fail only after the sampler."""
    check_enough(run.events, run.model)
    if run.order:
        with warnings.catch_warnings(action="ignore", category=BayesHawkesWarning):  # the real order warns
            stated_order(run.events, run.events, run.order)


def fit_candidates(run: Run) -> None:
    """The MLE of each named model, and of the one to sample."""
    models = candidates(run.model)
    run.announce(f"Fitting {len(models)} models by maximum likelihood")
    run.fits, left_out = fit_each(run.events, models)
    if run.model.name in left_out:
        raise InputError(left_out[run.model.name])
    run.notes += left_out.values()
    tests = nested_tests(on_exact_clock(run.fits))
    run.announce(f"By maximum likelihood: {early_findings(tests, run.fits[run.model.name])}")


def select_best(run: Run) -> None:
    """The best model by its held-out score, or by BIC where too little can be held out."""
    run.announce("Looking for the model that best predicts held-out data")
    fits = on_exact_clock(run.fits)
    models = [fit.model for fit in fits.values()]
    try:
        run.selection = select_model(run.events, models, try_richer=suits(run.events), announce=run.announce)
    except InputError as error:
        run.notes.append(str(error))
        run.best = min(fits, key=lambda name: fits[name].bic)
        run.best_model = fits[run.best].model
    else:
        run.best = run.selection.name
        run.best_model = run.selection.model
    if run.samples_best:
        run.model = as_model(run.best_model, priors=run.priors)


def fit_selected(run: Run) -> None:
    """The MLE, on all of the data, of the models that the selection brought in."""
    selected = run.selection.result.model if run.selection else run.best_model
    for model in (selected, run.model):
        if model.name not in run.fits:
            run.announce(f"Fitting {model.name}")
            run.fits[model.name] = maximise_likelihood(run.events, model)


def warn_of_fits(run: Run) -> None:
    """Issue the warnings of the model to sample, and of any fit that did not converge."""
    for name, fit in run.fits.items():
        if name == run.model.name or not fit.converged:
            for message in fit.warnings:
                warn(message)


def sample_posterior(run: Run) -> None:
    """The posterior and its mode."""
    run.announce(f"Sampling the posterior of {run.model.name} (a first run compiles for about half a minute)")
    shows_bar = run.progress and sys.stderr.isatty()
    run.posterior = sample(
        run.events,
        run.model,
        seed=run.seed,
        hierarchical=run.hierarchical,
        progress=shows_bar,
        **run.sampling,
    )
    run.seed = run.posterior.settings["seed"]  # a number, with which the run can be repeated
    run.map = map_from(run.events, run.model, peak_starts(run.fits[run.model.name]))


def recommend(run: Run) -> None:
    """The best model on all of the data, if the instrument suits it."""
    if not suits(run.events):
        return
    run.announce(f"Finding the posterior mode of {run.best_model.name}")
    if run.best_model.name == run.model.name:
        run.recommended = run.posterior
    else:
        run.recommended = map_from(run.events, run.best_model, peak_starts(run.fits[run.best]))


def check_models(run: Run) -> None:
    """Residual tests and predictive checks, of the sampled model and of the best."""
    run.announce("Checking residuals and simulated days")
    results: dict[str, Result]
    if run.recommended is run.posterior:
        results = {run.best: run.posterior, run.model.name: run.posterior}
    else:
        results = {run.model.name: run.posterior, run.best: run.recommended or run.fits[run.best]}
    run.tested = {
        name: result if isinstance(result, Fit) else run.fits[result.model.name]
        for name, result in results.items()
    }
    run.residual_tests = {name: diagnostics.ks_test(fit) for name, fit in run.tested.items()}
    distinct = dict.fromkeys(results.values())
    checks = {result: diagnostics.predictive_check(result, seed=run.seed) for result in distinct}
    run.checks = {name: checks[result] for name, result in results.items()}


def replay_fills(run: Run) -> None:
    """How often a resting order is filled, where there is a book."""
    if run.recommended is None or not can_measure(run.events):
        return
    run.announce("Measuring fills, and replaying orders on held-out data")
    with run.or_note("No fills were measured."):
        run.fills = measure_fills(run.events)


def price_order(run: Run) -> None:
    """The order, from the best model; an illustration with the paper's fills is from the sampled one."""
    if run.recommended is None and not run.order:
        run.notes.append("No order was priced, because the instrument does not suit the model.")
        return
    terms = dict(run.order)
    if run.fills is not None and terms.get("time") is None:  # then all of the data come before the order
        terms.setdefault("fills", run.fills)
    source: Result = run.recommended or run.posterior
    if fills_basis(run.events, terms) is FillsBasis.PAPER:
        source = run.posterior
    with run.or_note("No order was priced."):
        if isinstance(source, Fit):
            source = with_its_errors(source)
        run.orders, run.order_time = stated_order(source, run.events, terms)


def score_forecasts(run: Run) -> None:
    """The best model's forecasts of the next move, at each held-out second."""
    if run.selection is None or run.recommended is None:
        return
    earlier, scored = run.selection.result, run.selection.scored
    start = earlier.events.horizon if scored is run.events else None  # one day, whose first part was fitted
    with run.or_note("No forecasts were scored."):
        scores = diagnostics.log_scores(earlier, scored, at="seconds", start=start)
        if not scores["forecasts"].any():
            raise InputError("No held-out second with a tight spread is followed by a move of one tick.")
        run.forecasts = scores


def run_backtest(run: Run) -> None:
    """The best model's policy, replayed on the held-out book."""
    if run.selection is None or run.recommended is None or not can_measure(run.events):
        return
    with run.or_note("No backtest was run."):
        rebate = run.order.get("rebate", 0.0)
        run.backtest = backtest(run.selection.result, run.selection.scored, rebate=rebate)


STEPS: tuple[Callable[[Run], None], ...] = (
    check_input,
    fit_candidates,
    select_best,
    fit_selected,
    warn_of_fits,
    sample_posterior,
    recommend,
    check_models,
    replay_fills,
    price_order,
    score_forecasts,
    run_backtest,
)
