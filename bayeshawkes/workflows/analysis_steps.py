"""The steps of `analyze`, in order."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayeshawkes import diagnostics, explain
from bayeshawkes.base.errors import BayesHawkesWarning, InputError, warn
from bayeshawkes.base.meanwhile import meanwhile
from bayeshawkes.bayes.mode import map_from
from bayeshawkes.bayes.sampling import sample
from bayeshawkes.bayes.starts import peak_starts
from bayeshawkes.estimation.fit import Fit, with_its_errors
from bayeshawkes.estimation.held import held_fit
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.events import days_of
from bayeshawkes.explain.refitting import quick_fit
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.model import Model, as_model, structure_of
from bayeshawkes.placement.backtesting import backtest, with_single_from
from bayeshawkes.placement.fills import can_measure, measure_fills
from bayeshawkes.placement.stated import stated_order
from bayeshawkes.report.outcomes import PAPER, FillsBasis, comparable, fills_basis, is_large_tick
from bayeshawkes.report.remarks import early_findings
from bayeshawkes.results import Result
from bayeshawkes.workflows.analysis_run import Run
from bayeshawkes.workflows.best_model import causes_of, cross_side_test, residual_pvalues
from bayeshawkes.workflows.contest import candidates, fit_each, nested_tests
from bayeshawkes.workflows.selection import for_scoring, select_model

if TYPE_CHECKING:
    from bayeshawkes.bayes.posterior import Posterior

_USUAL_TUNE, _HELD_TUNE, _HELD_ACCEPTANCE = 1000, 300, 0.8
_PATHS = 106  # a check needs 100 to fail, and may lose a twentieth as runaways


def check_input(run: Run) -> None:
    """Refuse now what would otherwise fail only after the sampler."""
    if structure_of(run.model).scheme != MOVES:
        raise InputError(
            "analyze tries flow by itself wherever the feed can bear it, and its model is the one of "
            "one-tick moves to report beside the best. Leave model out; or, for flow alone, use sample "
            "(bayeshawkes fit --model flow --method nuts)."
        )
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
    run.tests = nested_tests(comparable(run.fits))
    run.announce(f"By maximum likelihood: {early_findings(run.tests, run.fits[run.model.name])}")


def select_best(run: Run) -> None:
    """The best model by its held-out score, or by BIC where too little can be held out."""
    run.announce("Looking for the model that best predicts held-out data")
    fits = comparable(run.fits)
    models = [fit.model for fit in fits.values()]
    try:
        run.selection = select_model(run.events, models, try_flow=True, announce=run.announce)
    except InputError as error:
        run.notes.append(str(error))
        run.best = run.best_of_moves = min(fits, key=lambda name: fits[name].bic)
        run.best_model = run.model_of_moves = fits[run.best].model
    else:
        run.notes += run.selection.notes
        run.best = run.best_of_moves = run.selection.best_of_moves
        run.best_model = run.model_of_moves = run.selection.model
        if run.selection.best != run.best_of_moves:
            run.best_model = model_for(days_of(run.events), run.selection.as_stated(run.selection.best))
            run.best = run.best_model.name
    if run.samples_best:
        run.model = as_model(run.model_of_moves, priors=run.priors)


def fit_selected(run: Run) -> None:
    """The MLE, on all of the data, of the models that the selection brought in; of flow, the MAP."""
    models = [run.model]
    if run.selection:
        tried = run.selection.fits
        models += [
            tried[name].model
            for name in (run.best_of_moves, Model("regime", imbalance=True).name)
            if name in tried
        ]
    for model in models:
        if model.name not in run.fits:
            run.announce(f"Fitting {model.name}")
            run.fits[model.name] = maximise_likelihood(run.events, model)
    if run.best != run.best_of_moves:
        run.fits[run.best] = held_fit(run.events, run.best_model)


def check_cross_side(run: Run) -> None:
    """Whether the best model needs the other side's events to explain a side's price moves."""
    if not run.has_answers:
        return
    with run.or_note("The best model's cross-side term was not tested."):
        if (row := cross_side_test(run.fits[run.best])) is not None:
            run.tests = pd.concat([run.tests, row], ignore_index=True)


def warn_of_fits(run: Run) -> None:
    """Issue the warnings of the model to sample, and of any fit that did not converge."""
    for name, fit in run.fits.items():
        if name == run.model.name or not fit.converged:
            for message in fit.warnings:
                warn(message)


def _sampled(run: Run, model: Model, sampling: dict[str, Any]) -> "Posterior":
    shows_bar = run.progress and sys.stderr.isatty()
    return sample(
        run.events, model, seed=run.seed, hierarchical=run.hierarchical, progress=shows_bar, **sampling
    )


def sample_posterior(run: Run) -> None:
    """The posterior and its mode."""
    run.announce(f"Sampling the posterior of {run.model.name}")
    run.posterior = _sampled(run, run.model, run.sampling)
    run.map = map_from(run.events, run.model, peak_starts(run.fits[run.model.name]))


def recommend(run: Run) -> None:
    """The best model of moves on all of the data, for a large-tick instrument; and a fit of the very best."""
    model = run.model_of_moves
    if is_large_tick(run.events) and model.name == run.model.name:
        run.recommended = run.posterior
    elif is_large_tick(run.events):
        starts = None if structure_of(model).held else peak_starts(run.fits[run.best_of_moves])
        run.recommended = map_from(run.events, model, starts)

    if run.best == run.best_of_moves and isinstance(run.recommended, Fit):
        run.best_fit = run.recommended
    elif run.best == run.best_of_moves and structure_of(run.best_model).held:
        run.best_fit = held_fit(run.events, run.best_model)
    else:
        run.best_fit = run.fits.get(run.best_model.name, run.fits[run.best])


def sample_best(run: Run) -> None:
    """The best model's posterior, where that is another model."""
    if not run.has_answers or run.best_model.name == run.model.name:
        return
    sampling = dict(run.sampling)
    if structure_of(run.best_model).held:  # it has one peak, and its chains start there
        asked = sampling.get("tune", _USUAL_TUNE)
        sampling["tune"] = min(asked, max(_HELD_TUNE, asked * _HELD_TUNE // _USUAL_TUNE))
        sampling.setdefault("target_accept", _HELD_ACCEPTANCE)
    run.announce(f"Sampling the posterior of the best model, {run.best_model.name}")
    with run.or_note("The best model was not sampled, so its intervals come from its mode's curvature."):
        run.best_posterior = _sampled(run, run.best_model, sampling)


def sample_best_beside_the_rest(run: Run) -> None:
    """The sampler needs no Python, so the steps that do not wait for its draws run beside it."""
    is_sampling = True

    def say_if_waiting() -> None:
        if is_sampling:
            run.announce("Waiting for the best model's chains")

    with meanwhile([*(partial(step, run) for step in _BESIDE_SAMPLING), say_if_waiting]):
        sample_best(run)
        is_sampling = False
    if run.has_answers and run.best_model.name == run.model.name:
        run.best_posterior = run.posterior


def explain_best(run: Run) -> None:
    """What moves the price under the best model, and whether that holds still."""
    if not run.has_answers:
        return
    run.announce("Attributing the price moves, in all and by part of the data")
    result = run.best_posterior or run.best_fit
    run.causes = causes_of(result)
    with run.or_note("Stability was not tested."), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesHawkesWarning)
        run.stability = explain.stability(result)
        run.notes += [str(own.message) for own in caught if own.category is BayesHawkesWarning]


def check_residuals(run: Run) -> None:
    """Residual tests, of the sampled model and of the best."""
    run.announce("Checking residuals")
    run.tested = {run.best: run.best_fit, run.model.name: run.fits[run.model.name]}
    names = dict.fromkeys([run.model.name, run.best])  # they may be one
    run.residual_tests = {name: diagnostics.ks_test(run.tested[name]) for name in names}


def check_sampled(run: Run) -> None:
    """The predictive check of the sampled model."""
    run.checks = {run.model.name: diagnostics.predictive_check(run.posterior, draws=_PATHS, seed=run.seed)}


def check_best(run: Run) -> None:
    """The predictive check of the best model."""
    if (result := run.best_posterior or run.best_fit) is run.posterior:
        run.checks[run.best] = run.checks[run.model.name]
        return
    run.announce("Checking days simulated from the best model")
    run.checks[run.best] = diagnostics.predictive_check(result, draws=_PATHS, seed=run.seed)


def check_best_beside_the_rest(run: Run) -> None:
    """Paths of the order flow are simulated in threads, so the last steps run beside them."""
    with meanwhile([partial(explain_best, run), partial(price_order, run)]):
        check_best(run)


def grade(run: Run) -> None:
    """Refit without the last part, which chose nothing, and score it."""
    if run.selection is None:
        return
    fitted, scored, part = run.selection.grading
    run.announce(f"Grading on {part}")
    chosen = {run.best: run.selection.best, run.best_of_moves: run.best_of_moves, PAPER: PAPER}
    with run.or_note("The last part was not graded."):
        for name, tried in chosen.items():
            if tried in run.selection.fits:
                model = model_for(days_of(fitted), run.selection.as_stated(tried))
                run.before_grading[name] = for_scoring(quick_fit(fitted, model))
        pvalues = residual_pvalues(run.before_grading[run.best], scored, run.graded_from)
        run.residual_tests[run.best] = run.residual_tests[run.best].assign(graded_pvalue=pvalues)
        run.grades = diagnostics.held_out(run.before_grading, scored).drop(columns="impossible")


def replay_fills(run: Run) -> None:
    """How often a resting order is filled, where there is a book."""
    if run.recommended is None or not can_measure(run.events):
        return
    run.announce("Measuring fills")
    with run.or_note("No fills were measured."):
        run.fills = measure_fills(run.events)


def price_order(run: Run) -> None:
    """The order, from the best model of moves; with the paper's fills, from the sampled one."""
    if run.recommended is None and not run.order:
        run.notes.append("No single order was priced, because that needs a spread of one tick.")
        return
    terms = dict(run.order)
    if run.fills is not None and terms.get("time") is None:  # then all of the data come before the order
        terms.setdefault("fills", run.fills)
    source: Result = run.recommended or run.posterior
    if run.best == run.best_of_moves:
        source = run.best_posterior or source
    if fills_basis(run.events, terms) is FillsBasis.PAPER:
        source = run.posterior
    with run.or_note("No order was priced."):
        if isinstance(source, Fit):
            source = with_its_errors(source)
        run.orders, run.order_time = stated_order(source, run.events, terms)


def score_forecasts(run: Run) -> None:
    """The forecasts of the next move by the best model of moves, at each graded second."""
    earlier = run.before_grading.get(run.best_of_moves)
    if run.selection is None or earlier is None or run.recommended is None:
        return
    with run.or_note("No forecasts were scored."):
        scores = diagnostics.log_scores(
            earlier, run.selection.grading.scored, at="seconds", start=run.graded_from
        )
        if not scores["forecasts"].any():
            raise InputError("No held-out second with a tight spread is followed by a move of one tick.")
        run.forecasts = scores


def run_backtest(run: Run) -> None:
    """The best model's policy, replayed on the graded part of the book."""
    earlier = run.before_grading.get(run.best)
    if run.selection is None or earlier is None or not run.has_answers or not can_measure(run.events):
        return
    run.announce("Replaying orders")
    with run.or_note("No backtest was run."):
        run.backtest = backtest(earlier, run.selection.grading.scored, rebate=run.order.get("rebate", 0.0))
        if run.best != run.best_of_moves and run.recommended is not None:  # flow prices no single order
            run.backtest = with_single_from(run.backtest, run.before_grading[run.best_of_moves])


_BESIDE_SAMPLING = (
    check_cross_side,
    sample_posterior,
    recommend,
    check_residuals,
    check_sampled,
    grade,
    replay_fills,
    score_forecasts,
    run_backtest,
)
STEPS: tuple[Callable[[Run], None], ...] = (
    check_input,
    fit_candidates,
    select_best,
    fit_selected,
    warn_of_fits,
    sample_best_beside_the_rest,
    check_best_beside_the_rest,
)
