"""The same recursion as a pure PyTensor graph: far slower, but open to any back end and derivative."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayeshawkes.process.cells import CELL_REGIME, Layout
from bayeshawkes.process.timeline import CODE_CELL, DAY, IMPULSE, IN_REGIME, PERIOD, Timeline


def _remember(kept: Any, impulse: Any, memory: Any) -> Any:
    return memory * kept[:, :, None] + impulse


def scan_log_likelihood(tables: Any, timeline: Timeline, layout: Layout) -> Any:
    """The log-likelihood for symbolic tables [day, side, entry]."""
    entries = layout.split(np.arange(layout.width))
    days, periods, codes = timeline.per_row(DAY), timeline.per_row(PERIOD), timeline.codes
    decays = tables[:, :, entries.decays][days]  # [row, side, timescale]
    exponents = -decays * timeline.durations[:, None, None]
    kept, empty = pt.exp(exponents), pt.zeros((2, layout.timescales, 4), "float64")
    after = pytensor.scan(_remember, [kept, pt.as_tensor(IMPULSE[codes])], [empty], return_updates=False)
    memories = pt.concatenate(
        [empty[None], after[:-1]]
    )  # at each row's start: [row, side, timescale, source]

    jumps = tables[:, :, entries.jumps][days]  # [row, side, cell, timescale, source]
    baselines = tables[:, :, entries.baselines][days, :, :, periods]  # [row, side, cell]
    excitation = (jumps * memories[:, :, None]).sum(axis=-1)
    integrals = baselines * timeline.durations[:, None, None]
    integrals -= (excitation * (pt.expm1(exponents) / decays)[:, :, None]).sum(axis=-1)
    compensator = (integrals * IN_REGIME[codes][:, None, CELL_REGIME]).sum()

    intensities = (baselines + (excitation * kept[:, :, None]).sum(axis=-1)).reshape((-1, 6))
    scored = np.flatnonzero(CODE_CELL[codes] < 6)
    return pt.log(intensities[scored, CODE_CELL[codes[scored]]]).sum() - compensator
