"""On a first run, a second process compiles the loops of the later steps into Numba's cache.

The first steps keep only one core busy, and threads cannot compile side by side. No result comes from there:
whatever that process leaves undone, this one compiles when it needs it.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from bayeshawkes.base.compiling import is_cached
from bayeshawkes.base.garbage import few_collections
from bayeshawkes.base.parallel import on_the_side
from bayeshawkes.base.threads import thread_count
from bayeshawkes.estimation.held import held_fit
from bayeshawkes.estimation.mle import maximise_likelihood
from bayeshawkes.events.events import days_of
from bayeshawkes.market.read import read_events
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import Model
from bayeshawkes.placement.backtesting import backtest
from bayeshawkes.placement.placing import next_event_probabilities
from bayeshawkes.placement.rule import stops
from bayeshawkes.process.likelihood import log_likelihood
from bayeshawkes.simulation.flow_kernel import draw_changes
from bayeshawkes.simulation.seeds import generator
from bayeshawkes.workflows.example import FIRST_START, PARAMS, example_events
from bayeshawkes.workflows.simulated_book import simulate_orders

_SECONDS, _FITTED = 1200, 900


@few_collections()
def rehearse() -> None:
    """Do on a short simulated day what `analyze` does, from the first loop that this can be ahead with."""
    warnings.simplefilter("ignore")
    day = read_events(simulate_orders(FIRST_START, _SECONDS, generator(0)), book=True, start="10:00")
    log_likelihood(day, PARAMS, "flocking-split")

    # Moves come before flow, as in `analyze`. Their loops are versions of the same functions, which Numba
    # numbers as it saves them, so two processes must save them in the same order.
    moves = maximise_likelihood(day, model_for(days_of(day), Model("regime", imbalance=True)))
    flow = held_fit(day.until(_FITTED), model_for(days_of(day), "flow"))
    flow.score(day)

    example_events()
    next_event_probabilities(moves, times=[_FITTED])
    backtest(flow, day)
    flow.simulate(1, seed=0)


@contextmanager
def rehearsing() -> Iterator[None]:
    """Rehearse while the code inside runs, if there is a core to spare and the last loops are not cached."""
    if thread_count() == 1 or (is_cached(stops) and is_cached(draw_changes)):
        yield
        return
    with on_the_side(rehearse):
        yield
