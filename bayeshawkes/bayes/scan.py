"""The same recursion as a pure PyTensor graph: far slower, but open to any back end and derivative."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayeshawkes.events.kinds import LEVELS
from bayeshawkes.model.cells import CELL_REGIME, Layout
from bayeshawkes.process.timeline import (
    CODE_CELL,
    CODE_LEVEL,
    DAY_NUMBER,
    IMPULSE,
    IN_REGIME,
    PERIOD,
    Timeline,
)


def _remember(kept: Any, impulse: Any, memory: Any) -> tuple[Any, Any]:
    """The memory just after a row's event, and just before it."""
    faded = memory * kept[:, :, None]
    return faded + impulse, faded


def scan_log_likelihood(tables: Any, timeline: Timeline, layout: Layout) -> Any:
    """Each day's log-likelihood for symbolic tables [day, side, entry]."""
    entries = layout.split(np.arange(layout.width))
    days, periods, codes = timeline.per_row(DAY_NUMBER), timeline.per_row(PERIOD), timeline.codes
    decays = tables[:, :, entries.decays][days]  # [row, side, timescale]
    exponents = -decays * timeline.durations[:, None, None]
    impulses, empty = IMPULSE[codes][:, None, None], pt.zeros((2, layout.timescales, 4), "float64")
    sequences = [pt.exp(exponents), pt.as_tensor(IMPULSE[codes])]
    # Memories are [row, side, timescale, source]. Only the second output is used, because PyTensor 2
    # gives wrong second derivatives through the recurrent one.
    _, at_end = pytensor.scan(_remember, sequences, [empty, None], return_updates=False)
    at_start = pt.concatenate([empty[None], (at_end + impulses)[:-1]])

    jumps = tables[:, :, entries.jumps][days]  # [row, side, cell, timescale, source]
    baselines = tables[:, :, entries.baselines][days, :, :, periods]  # [row, side, cell]
    excitation = (jumps * at_start[:, :, None]).sum(axis=-1)
    integrals = baselines * timeline.durations[:, None, None]
    integrals -= (excitation * (pt.expm1(exponents) / decays)[:, :, None]).sum(axis=-1)
    log_factors = pt.zeros_like(baselines)
    if layout.imbalance:
        log_factors = tables[:, :, entries.slopes][days] * LEVELS[CODE_LEVEL[codes], None, None].astype(float)
    compensator = (integrals * IN_REGIME[codes][:, None, CELL_REGIME] * pt.exp(log_factors)).sum(axis=(1, 2))

    intensities = (baselines + (jumps * at_end[:, :, None]).sum(axis=(-2, -1))) * pt.exp(log_factors)
    intensities = intensities.reshape((-1, 6))
    scored = np.flatnonzero(CODE_CELL[codes] < 6)
    by_row = pt.inc_subtensor((-compensator)[scored], pt.log(intensities[scored, CODE_CELL[codes[scored]]]))
    return pt.inc_subtensor(pt.zeros(int(days[-1]) + 1, "float64")[days], by_row)
