"""On a first run, a second process compiles the loops of the later steps into Numba's cache.

The first steps keep only one core busy, and threads cannot compile side by side. No result comes from there:
whatever that process leaves undone, this one compiles when it needs it.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from bayeshawkes.base.compiling import awaits_caching, compile_for
from bayeshawkes.base.garbage import few_collections
from bayeshawkes.base.parallel import on_the_side
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.priors import prior_medians
from bayeshawkes.placement.backtesting import backtest
from bayeshawkes.placement.rule import stops
from bayeshawkes.placement.tracker import Tracker
from bayeshawkes.process.kernels.general import score_stored
from bayeshawkes.process.likelihood import log_likelihood, route_of
from bayeshawkes.process.stored import Stored
from bayeshawkes.process.timeline import timeline_of
from bayeshawkes.results import Result
from bayeshawkes.simulation.flow_kernel import draw_changes
from bayeshawkes.workflows.demo_day import demo_day
from bayeshawkes.workflows.example import PARAMS, example_events

_FITTED, _SECONDS = 600, 900
_UNDER_WAY = ContextVar("rehearsing", default=False)


def _unfitted(events: Events, model: Model) -> Result:
    model = model_for(days_of(events), model)
    return Result(model, events, prior_medians(structure_of(model))[None], "rehearsal")


def _compile_likelihoods() -> None:
    """In the order in which `analyze` needs them."""
    event, structure = Events.from_arrays([1.0], ["ask_up"], 2.0), structure_of(Model("flocking-split"))
    log_likelihood(event, PARAMS, "flocking-split")

    vector, table, cube = (np.empty((0,) * dimensions) for dimensions in (1, 2, 3))
    places = table.astype(np.int64)
    design = Stored(cube, places, table, cube, places, vector, table, table)
    compile_for(score_stored, (0, 0), cube, *design, vector)

    from bayeshawkes.bayes.op import compile_loops  # only this process needs PyTensor so soon

    compile_loops(route_of(timeline_of(days_of(event), structure), structure))


@few_collections()
def rehearse() -> None:
    """Score, simulate, forecast and replay orders on a few simulated events.

    Nothing is fitted. A fit's loops have a version for each type of code, and Numba's cache can mix up two
    versions that two processes save at the same moment.
    """
    _compile_likelihoods()
    example_events()
    day = demo_day(seed=0).until(_SECONDS)
    tracker = Tracker(_unfitted(day, Model("regime", imbalance=True)))
    tracker.update(0.0, 14.0, 14.01, 100, 100)
    tracker.probabilities()
    with warnings.catch_warnings(action="ignore"):  # of so short a day
        backtest(_unfitted(day.until(_FITTED), Model("flow")), day)


@contextmanager
def rehearsing() -> Iterator[None]:
    """Rehearse while the code inside runs, unless that is under way or the cache shows no need."""
    is_needed = not _UNDER_WAY.get() and (awaits_caching(draw_changes) or awaits_caching(stops))
    token = _UNDER_WAY.set(True)
    try:
        with on_the_side([rehearse] if is_needed else []):
            yield
    finally:
        _UNDER_WAY.reset(token)
