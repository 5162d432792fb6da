"""The same recursion as a pure PyTensor graph: far slower, but open to any back end and derivative."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayeshawkes.model.structure import Structure
from bayeshawkes.process.codes import DAY_NUMBER, PERIOD
from bayeshawkes.process.timeline import Timeline


def _remember(kept: Any, impulse: Any, memory: Any) -> tuple[Any, Any]:
    """The memory just after a row's event, and just before it."""
    faded = memory * kept[:, :, None]
    return faded + impulse, faded


def scan_log_likelihood(values: Any, timeline: Timeline, structure: Structure) -> Any:
    """Each day's log-likelihood for symbolic values [day, parameter]."""
    layout, meanings, codes = structure.layout, timeline.tables, timeline.codes
    padded = pt.concatenate([values, pt.zeros_like(values[:, :1])], axis=1)
    tables = padded[:, structure.index] * structure.weights
    entries = layout.split(np.arange(layout.width))
    days, periods, states = timeline.per_row(DAY_NUMBER), timeline.per_row(PERIOD), meanings.states[codes]
    decays = tables[:, :, entries.decays][days]  # [row, side, timescale]
    exponents = -decays * timeline.durations[:, None, None]
    impulses = np.hstack(list(meanings.impulses))[codes]  # [row, source]
    empty = pt.zeros((2, layout.timescales, impulses.shape[1]), "float64")
    # Memories are [row, side, timescale, source]. Only the second output is used, because PyTensor 2
    # gives wrong second derivatives through the recurrent one.
    sequences = [pt.exp(exponents), pt.as_tensor(impulses)]
    _, at_end = pytensor.scan(_remember, sequences, [empty, None], return_updates=False)
    at_start = pt.concatenate([empty[None], (at_end + impulses[:, None, None])[:-1]])

    jumps = tables[:, :, entries.jumps][days]  # [row, side, cell, timescale, source]
    baselines = tables[:, :, entries.baselines][days, :, :, periods]  # [row, side, cell]
    excitation = (jumps * at_start[:, :, None]).sum(axis=-1)
    integrals = baselines * timeline.durations[:, None, None]
    integrals -= (excitation * (pt.expm1(exponents) / decays)[:, :, None]).sum(axis=-1)
    is_scored = np.isin(np.arange(2 * layout.cells + 1), structure.whole.cells)
    factors = (meanings.gates[states] * is_scored[:-1]).reshape(-1, 2, layout.cells)
    if layout.features:
        slopes = tables[:, :, entries.slopes][days]
        factors = factors * pt.exp((slopes * meanings.features[states, None, None]).sum(axis=-1))
    compensator = (integrals * factors).sum(axis=(1, 2))

    intensities = (baselines + (jumps * at_end[:, :, None]).sum(axis=(-2, -1))) * factors
    intensities = intensities.reshape((-1, 2 * layout.cells))
    events = np.flatnonzero(is_scored[meanings.cells[codes]])
    by_row = pt.inc_subtensor(
        (-compensator)[events], pt.log(intensities[events, meanings.cells[codes[events]]])
    )
    return pt.inc_subtensor(pt.zeros(timeline.day_count, "float64")[days], by_row)
