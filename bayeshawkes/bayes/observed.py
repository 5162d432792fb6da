"""The events as an observed variable: counts in blocks of time, which PyMC can score and draw."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayeshawkes.base.arrays import Floats
from bayeshawkes.bayes.stack import quiet_imports
from bayeshawkes.bayes.symbolic import likelihood_on
from bayeshawkes.events.day import Days
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.model.observation import changes_of, scored_count
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.timeline import Spans
from bayeshawkes.simulation.paths import simulate_day
from bayeshawkes.simulation.stretches import RunawayError

with quiet_imports():
    import pymc as pm
    from pytensor.link.numba.dispatch import numba_funcify

BLOCKS_A_DAY = 100
_RUNAWAY_FACTOR, _RUNAWAY_EVENTS = 10, 10_000  # most paths from the prior run away, so give up early


class SimulatedCounts(Op):
    """From values [day, parameter] and a seed to a path's events in each block; NaN on a runaway day."""

    def __init__(self, days: Days, structure: Structure, spans: Spans) -> None:
        self.days, self.structure, self.cuts, self.observed = days, structure, spans.cuts, spans.observed
        self.cap = max(
            _RUNAWAY_FACTOR * max(scored_count(day, structure) for day in days.singly), _RUNAWAY_EVENTS
        )

    def make_node(self, values: Any, seed: Any) -> Apply:
        """The output has one count for each observed block."""
        counts = pt.tensor(dtype="float64", shape=(int(self.observed.sum()),))
        return Apply(self, [pt.as_tensor_variable(values), pt.as_tensor_variable(seed)], [counts])

    def counts(self, values: Floats, seed: Any) -> Floats:
        """Simulate."""
        rng, counts = np.random.default_rng(int(seed)), np.full((len(self.days), BLOCKS_A_DAY), np.nan)
        for row, day, own, cuts in zip(counts, self.days, values, self.cuts, strict=True):
            with suppress(RunawayError):
                changes = changes_of(
                    simulate_day(self.structure, own, day, rng, self.cap, self.days), self.structure
                )
                times = changes.times[changes.kinds != OTHER]
                row[:] = np.bincount(np.searchsorted(cuts, times, "right"), minlength=BLOCKS_A_DAY)
        return counts.ravel()[self.observed]

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        """Evaluate for the Python and C back ends."""
        outputs[0][0] = self.counts(*inputs)


@numba_funcify.register(SimulatedCounts)
def _from_numba(op: SimulatedCounts, **context: Any) -> Any:
    simulate = op.counts

    @numba.njit
    def counts(values: Any, seed: Any) -> Any:
        with numba.objmode(found="float64[::1]"):  # the simulator is compiled already
            found = simulate(values, seed)
        return found

    return counts


def _drawn(simulator: SimulatedCounts, values: Any, size: Any) -> Any:
    return simulator(values, pt.floor(pm.Uniform.dist(0, 2.0**52)))


def _scored(spans: Spans, likelihood: Callable[[Any], Any], counts: Any, values: Any) -> Any:
    by_span = values[np.arange(len(spans.counts)) // BLOCKS_A_DAY]
    return likelihood(by_span)[np.flatnonzero(spans.observed)]


def observe(day_values: Any, days: Days, structure: Structure, backend: str) -> None:
    """Add the variable ``events`` to the open model. Its log density is each block's log-likelihood."""
    spans = Spans(days, structure, BLOCKS_A_DAY)
    pm.modelcontext(None).add_coord("block", np.flatnonzero(spans.observed))
    pm.CustomDist(
        "events",
        day_values,
        dist=partial(_drawn, SimulatedCounts(days, structure, spans)),
        logp=partial(_scored, spans, likelihood_on(spans.as_days(), structure, backend)),
        signature="(day,parameter)->(block)",
        observed=spans.counts[spans.observed].astype(float),
        dims="block",
    )
