"""Whether one model is a special case of another."""

from itertools import combinations
from typing import Any

import numpy as np

from bayeshawkes.model.structure import Structure


def _tokens(structure: Structure) -> np.ndarray:
    """For each entry of the table, the name of its free parameter or its constant value."""
    tokens: list[Any] = [p.name if p.fixed is None else p.fixed for p in structure.parameters]
    return np.array([*tokens, 0.0], dtype=object)[structure.index]


def is_nested(null: Structure, full: Structure) -> bool:
    """Whether `full` can produce every set of intensities that `null` can."""
    if len(null.starts) > 1 and not set(null.starts) <= set(full.starts):
        return False
    if null.interval != full.interval or (null.layout.imbalance and not full.layout.imbalance):
        return False
    periods = np.searchsorted(null.starts, full.starts or [""], "right") - 1
    small, wanted = null.layout.split(_tokens(null)), _tokens(full)
    for timescales in combinations(range(full.layout.timescales), null.layout.timescales):
        # Write null in full's layout: the timescales it lacks have no jumps, and any decay serves.
        lifted = np.full(wanted.shape, 0.0, dtype=object)
        cells = full.layout.split(lifted)
        cells.decays[:] = full.layout.split(wanted).decays
        cells.decays[:, timescales], cells.jumps[:, :, timescales] = small.decays, small.jumps
        cells.baselines[:] = small.baselines[:, :, periods]
        cells.slopes[:, : small.slopes.shape[1]] = small.slopes
        meaning: dict[Any, Any] = {}
        if all(
            (meaning.setdefault(theirs, ours) if isinstance(theirs, str) else theirs) == ours
            for theirs, ours in zip(wanted.flat, lifted.flat, strict=True)
        ):
            return True
    return False
