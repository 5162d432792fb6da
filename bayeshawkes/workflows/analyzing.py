"""The main job: fit, compare, sample, check and price an order."""

import sys
import time as stopwatch
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from bayeshawkes import diagnostics
from bayeshawkes.base.errors import BayesHawkesWarning, InputError, warn
from bayeshawkes.bayes.mode import climb_to_map
from bayeshawkes.bayes.sampling import sample
from bayeshawkes.bayes.starts import peak_starts
from bayeshawkes.estimation.fit import Fit, with_its_errors
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import ModelLike, as_model
from bayeshawkes.placement.backtesting import backtest
from bayeshawkes.placement.fills import can_measure, measure_fills
from bayeshawkes.placement.stated import stated_order
from bayeshawkes.report.analysis import Analysis
from bayeshawkes.report.findings import early_findings
from bayeshawkes.report.outcomes import on_exact_clock, suits
from bayeshawkes.results import Result
from bayeshawkes.simulation import Seed
from bayeshawkes.workflows.choosing import BEST, Choice, choose
from bayeshawkes.workflows.contest import candidates, fit_each, nested_tests, score_table


def _announcer(progress: bool) -> Callable[[str], None]:
    began = stopwatch.monotonic()

    def announce(step: str) -> None:
        if progress:
            print(f"[{stopwatch.monotonic() - began:3.0f} s] {step}", file=sys.stderr, flush=True)

    return announce


def analyze(
    events: Events,
    model: ModelLike = "flocking",
    *,
    priors: Mapping[str, str] | None = None,
    hierarchical: bool | Sequence[str] | None = None,
    order: Mapping[str, Any] | None = None,
    seed: Seed = None,
    progress: bool = False,
    **sampling: Any,
) -> Analysis:
    """Fit the paper's models, find the best one for these data, check both, and price an order.

    The best is the simplest within a standard error of the highest held-out score, among the named models
    and ``regime`` with more timescales and the imbalance. It takes the interval clock where that is needed.

    Parameters
    ----------
    events : Events
    model : str, path or Model
        The model to sample, or ``"best"``. It is compared with the paper's seven and with ``regime``.
    priors : mapping, optional
        As in `sample`.
    hierarchical : bool or sequence of str, optional
        As in `sample`. By default the baselines vary by day where there are several days.
    order : mapping, optional
        Arguments of `place_order`. By default the order is placed at the end of the last day,
        and its fills are measured. Without a book they are the paper's, and the order is an illustration.
    seed : int or numpy.random.Generator, optional
    progress : bool
        Name each step on stderr.
    **sampling
        Passed to `sample`, such as ``draws``, ``tune`` and ``chains``.

    Returns
    -------
    Analysis
        ``print`` shows it, and ``.save(folder)`` writes the report.

    See Also
    --------
    fit_mle, sample, place_order, backtest

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> bh.analyze(events, seed=1).best
    'flocking-split'
    """
    announce, notes = _announcer(progress), list[str]()
    wants_best = isinstance(model, str) and model == BEST
    chosen = as_model("flocking" if wants_best else model, priors=None if wants_best else priors)
    check_enough(events, chosen)
    if order:  # bad terms should not wait for the sampler
        with warnings.catch_warnings(action="ignore", category=BayesHawkesWarning):  # the real order warns
            stated_order(events, events, order)

    announce(f"Fitting {len(models := candidates(chosen))} models by maximum likelihood")
    fits, left_out = fit_each(events, models)
    if chosen.name not in fits:
        raise InputError(next(note for note in left_out if note.startswith(f"{chosen.name} is left out")))
    notes += left_out
    announce(
        "By maximum likelihood: " + early_findings(nested_tests(on_exact_clock(fits)), fits[chosen.name])
    )

    announce("Looking for the model that best predicts held-out data")
    choice, exact = None, on_exact_clock(fits)
    best = min(exact, key=lambda name: exact[name].bic)
    try:
        choice = choose(events, [fit.model for fit in exact.values()], climb=suits(events), announce=announce)
        best = choice.name
    except InputError as error:
        notes.append(str(error))
    best_model = choice.model if choice else fits[best].model
    chosen = as_model(best_model, priors=priors) if wants_best else chosen
    for own in (choice.result.model if choice else best_model, chosen):
        if own.name not in fits:
            announce(f"Fitting {own.name}")
            fits[own.name] = maximise_likelihood(events, own)
    for name, fit in fits.items():
        for message in fit.warnings if name == chosen.name or not fit.converged else ():
            warn(message)

    announce(f"Sampling the posterior of {chosen.name} (a first run compiles for about half a minute)")
    hierarchical = len(events.days) > 1 if hierarchical is None else hierarchical
    bar = progress and sys.stderr.isatty()
    posterior = sample(events, chosen, seed=seed, hierarchical=hierarchical, progress=bar, **sampling)
    seed, mode = posterior.settings["seed"], climb_to_map(events, chosen, peak_starts(fits[chosen.name]))
    recommended: Any = None
    if suits(events):
        announce(f"Finding the posterior mode of {best_model.name}")
        sampled = best_model.name == chosen.name
        recommended = posterior if sampled else climb_to_map(events, best_model, peak_starts(fits[best]))

    announce("Checking residuals and simulated days")
    checked: dict[str, Any] = {chosen.name: posterior, best: recommended or fits[best]}
    if recommended is posterior:
        checked = {best: posterior, **checked}
    tested = {name: own if isinstance(own, Fit) else fits[own.model.name] for name, own in checked.items()}
    return Analysis(
        events=events,
        fits=fits,
        map=mode,
        posterior=posterior,
        tests=nested_tests(on_exact_clock(fits)),
        held_out=choice
        and score_table({n: fit for n, fit in choice.fits.items() if n in fits}, choice.scored),
        held_out_part=choice.part if choice else "nothing",
        climb=choice and choice.table,
        best=best,
        recommended=recommended,
        tested=tested,
        residual_tests={name: diagnostics.ks_test(fit) for name, fit in tested.items()},
        checks=_checks(checked, seed),
        **_trading(events, posterior, recommended, choice, order or {}, notes, announce),
        notes=notes,
        options={"hierarchical": hierarchical, "order": dict(order or {}), "seed": seed, **sampling},
    )


def _checks(results: Mapping[str, Result], seed: Seed) -> dict[str, Any]:
    once = {own: diagnostics.predictive_check(own, seed=seed) for own in dict.fromkeys(results.values())}
    return {name: once[own] for name, own in results.items()}


def _trading(
    events: Events,
    posterior: Result,
    recommended: Result | None,
    choice: Choice | None,
    order: Mapping[str, Any],
    notes: list[str],
    announce: Callable[[str], None],
) -> dict[str, Any]:
    """The order, the fills, the forecasts and the backtest, as far as the data allow."""
    found: dict[str, Any] = dict.fromkeys(("orders", "fills", "forecasts", "backtest")) | {"order_time": ""}

    @contextmanager
    def attempt(failure: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            notes.append(f"{failure} {error}")

    if recommended is None and not order:
        notes.append("No order was priced, because the instrument does not suit the model.")
        return found
    terms, has_book = dict(order), recommended is not None and can_measure(events)
    if has_book:
        announce("Measuring fills, and replaying orders on held-out data")
        with attempt("No fills were measured."):
            found["fills"] = measure_fills(events)
            if terms.get("time") is None:  # then all of the data come before the order
                terms.setdefault("fills", found["fills"])
    illustration = isinstance(terms.get("fills", None if can_measure(events) else "paper"), str)
    source = posterior if illustration or recommended is None else recommended
    with attempt("No order was priced."):
        source = with_its_errors(source) if isinstance(source, Fit) else source
        found["orders"], found["order_time"] = stated_order(source, events, terms)
    if choice and recommended is not None:
        start = choice.result.events.horizon if choice.scored is events else None
        with attempt("No forecasts were scored."):
            scores = diagnostics.log_scores(choice.result, choice.scored, at="seconds", start=start)
            if not scores["forecasts"].any():
                raise InputError("No held-out second with a tight spread is followed by a move of one tick.")
            found["forecasts"] = scores
        if has_book:
            with attempt("No backtest was run."):
                found["backtest"] = backtest(choice.result, choice.scored, rebate=terms.get("rebate", 0.0))
    return found
