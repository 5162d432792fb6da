"""The main job: choose a model, sample it, explain it, check it, and cost an order."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from bayeshawkes.base.errors import BayesHawkesWarning
from bayeshawkes.base.garbage import few_collections
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import ModelLike, as_model
from bayeshawkes.report.analysis import Analysis
from bayeshawkes.report.outcomes import comparable
from bayeshawkes.simulation.seeds import Seed, whole_seed
from bayeshawkes.workflows.analysis_run import Run
from bayeshawkes.workflows.contest import score_table
from bayeshawkes.workflows.rehearsal import rehearsing
from bayeshawkes.workflows.selection import BEST


@few_collections()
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
    """Find the best model for these data, sample it, say what it shows and how far to trust it.

    Models are fitted to the first 60% of the data and chosen on the next 20%; the last 20% only grades. The
    best is the simplest within a standard error of the top score, among the paper's models, ``regime`` with
    mirrored sides, held decays, the imbalance or time-of-day baselines, and ``flow`` where the feed can bear
    it. The paper's model is sampled and tested too.

    Parameters
    ----------
    events : Events
    model : str, path or Model
        The model of one-tick moves to sample beside the best, or ``"best"`` for the best of those.
    priors : mapping, optional
        As in `sample`, for `model`.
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
    samples_best = isinstance(model, str) and model == BEST
    if hierarchical is None:
        hierarchical = len(events.days) > 1
    run = Run(
        events=events,
        model=as_model("flocking") if samples_best else as_model(model, priors=priors),
        samples_best=samples_best,
        priors=priors,
        hierarchical=hierarchical,
        order=dict(order or {}),
        seed=whole_seed(sampling.pop("random_seed", seed) if seed is None else seed),
        sampling=sampling,
        progress=progress,
    )
    with rehearsing():
        from bayeshawkes.workflows.analysis_steps import STEPS  # the rehearsal gets ahead while PyMC loads

        for step in STEPS:
            step(run)
    return _analysis_of(run)


def _analysis_of(run: Run) -> Analysis:
    selection, held_out = run.selection, None
    if selection:
        compared = {name: fit for name, fit in selection.fits.items() if name in comparable(run.fits)}
        # The table counts the events that an MLE calls impossible, and the choice does not rest on it.
        with warnings.catch_warnings(action="ignore", category=BayesHawkesWarning):
            held_out = score_table(compared, selection.choosing.scored)
    return Analysis(
        events=run.events,
        fits=run.fits,
        map=run.map,
        posterior=run.posterior,
        tests=run.tests,
        held_out=held_out,
        held_out_part=selection.choosing.part if selection else "nothing",
        climb=selection.table if selection else None,
        best=run.best,
        best_posterior=run.best_posterior,
        causes=run.causes,
        stability=run.stability,
        grades=run.grades,
        graded_part=selection.grading.part if selection else "nothing",
        recommended=run.recommended,
        tested=run.tested,
        residual_tests=run.residual_tests,
        checks=run.checks,
        orders=run.orders,
        order_time=run.order_time,
        fills=run.fills,
        forecasts=run.forecasts,
        backtest=run.backtest,
        notes=run.notes,
        options={"hierarchical": run.hierarchical, "order": run.order, "seed": run.seed, **run.sampling},
    )
