"""The main job: fit, compare, sample, check and price an order."""

import sys
import time as stopwatch
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bayeshawkes import diagnostics
from bayeshawkes.base.errors import BayesHawkesWarning, InputError, warn
from bayeshawkes.bayes.mode import fit_map
from bayeshawkes.bayes.sampling import sample
from bayeshawkes.estimation.mle import check_enough
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import ModelLike, as_model
from bayeshawkes.placement.stated import stated_order
from bayeshawkes.report.analysis import Analysis
from bayeshawkes.simulation import Seed
from bayeshawkes.workflows.contest import candidates, fit_each, held_out_scores, nested_tests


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
    """Fit and compare every named model, sample one, check it, and price an order.

    Parameters
    ----------
    events : Events
    model : str, path or Model
        The model to sample. It is compared with the paper's seven and with ``regime``.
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
    """
    model, announce = as_model(model, priors=priors), _announcer(progress)
    check_enough(events, model)
    if order:  # bad terms should not wait for the sampler
        with warnings.catch_warnings(action="ignore", category=BayesHawkesWarning):  # the real order warns
            stated_order(events, events, order)

    models = candidates(model)
    announce(f"Fitting {len(models)} models by maximum likelihood")
    fits, notes = fit_each(events, models)
    if model.name not in fits:
        raise InputError(next(note for note in notes if note.startswith(f"{model.name} is left out")))
    for name, fit in fits.items():
        for message in fit.warnings if name == model.name or not fit.converged else ():
            warn(message)
    announce("Scoring them on held-out data")
    best = min(fits, key=lambda name: fits[name].bic)
    try:
        scores, part = held_out_scores(events, [fit.model for fit in fits.values()])
        best = best if scores["impossible"].iloc[0] else scores.index[0]
    except InputError as error:
        scores, part = None, "nothing"
        notes.append(str(error))

    announce(f"Sampling the posterior of {model.name} (a first run compiles for about a minute)")
    hierarchical = len(events.days) > 1 if hierarchical is None else hierarchical
    bar = progress and sys.stderr.isatty()
    posterior = sample(events, model, seed=seed, hierarchical=hierarchical, progress=bar, **sampling)
    announce("Finding the posterior mode")
    mode = fit_map(events, model)

    announce("Checking residuals and simulated days")
    checked = {best: fits[best], model.name: posterior}
    seed = posterior.settings["seed"]
    try:
        orders, order_time = stated_order(posterior, events, order or {})
    except InputError as error:
        orders, order_time = None, ""
        notes.append(f"No order was priced. {error}")
    return Analysis(
        events=events,
        fits=fits,
        map=mode,
        posterior=posterior,
        tests=nested_tests(fits),
        held_out=scores,
        held_out_part=part,
        best=best,
        residual_tests={name: diagnostics.ks_test(fits[name]) for name in checked},
        checks={name: diagnostics.predictive_check(result, seed=seed) for name, result in checked.items()},
        orders=orders,
        order_time=order_time,
        notes=notes,
        options={"hierarchical": hierarchical, "order": dict(order or {}), "seed": seed, **sampling},
    )
