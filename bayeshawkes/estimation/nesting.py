"""Whether one model is a special case of another."""

from itertools import combinations
from typing import Any

import numpy as np

from bayeshawkes.process.model import Model


def _tokens(model: Model) -> np.ndarray:
    """For each entry of the table, the name of its free parameter or its constant value."""
    structure = model._structure
    tokens: list[Any] = [p.name if p.fixed is None else p.fixed for p in structure.parameters]
    return np.array([*tokens, 0.0], dtype=object)[structure.index]


def is_nested(null: Model, full: Model) -> bool:
    """Whether `full` can produce every set of intensities that `null` can."""
    if len(null._starts) > 1 and not set(null._starts) <= set(full._starts):
        return False
    periods = np.searchsorted(null._starts, full._starts or [""], "right") - 1
    small, wanted = null._structure.layout.split(_tokens(null)), _tokens(full)
    for timescales in combinations(range(full._timescales), null._timescales):
        # Write null in full's layout: the timescales it lacks have no jumps, and any decay serves.
        lifted = np.full(wanted.shape, 0.0, dtype=object)
        cells = full._structure.layout.split(lifted)
        cells.decays[:] = full._structure.layout.split(wanted).decays
        cells.decays[:, timescales], cells.jumps[:, :, timescales] = small.decays, small.jumps
        cells.baselines[:] = small.baselines[:, :, periods]
        meaning: dict[Any, Any] = {}
        if all(
            (meaning.setdefault(theirs, ours) if isinstance(theirs, str) else theirs) == ours
            for theirs, ours in zip(wanted.flat, lifted.flat, strict=True)
        ):
            return True
    return False
