"""Whether one model is a special case of another."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from bayeshawkes.model.structure import Structure


def _tokens(structure: Structure) -> np.ndarray:
    """For each entry of the table, its constant value, or else its free parameter's (name, weight)."""
    tokens = np.full(structure.index.shape, 0.0, dtype=object)
    for place, position in np.ndenumerate(structure.index):
        if position < len(structure.parameters):
            parameter, weight = structure.parameters[position], float(structure.weights[place])
            tokens[place] = (parameter.name, weight) if parameter.fixed is None else parameter.fixed * weight
    return tokens


def _can_match(wanted: np.ndarray, given: np.ndarray) -> bool:
    """Whether some value of each free parameter among the tokens `wanted` makes them those `given`."""
    meaning: dict[str, Any] = {}
    for theirs, ours in zip(wanted.flat, given.flat, strict=True):
        if isinstance(theirs, tuple):
            name, weight = theirs
            value = (ours[0], ours[1] / weight) if isinstance(ours, tuple) else ours / weight
            if meaning.setdefault(name, value) != value:
                return False
        elif isinstance(ours, tuple) or theirs != ours:
            return False
    return True


def _places(names: Sequence[Any], among: Sequence[Any]) -> list[int] | None:
    return [among.index(name) for name in names] if set(names) <= set(among) else None


def _feature_names(structure: Structure) -> list[Any]:
    covariates = [(name, structure.terms.scale(name)) for name in structure.terms.covariates]
    return [*structure.terms.own_features, *covariates]


def is_nested(null: Structure, full: Structure) -> bool:
    """Whether `full` can produce every set of intensities that `null` can."""
    if null.scheme != full.scheme or null.interval != full.interval:
        return False
    if null.terms.median_size != full.terms.median_size:
        return False
    if len(null.starts) > 1 and not set(null.starts) <= set(full.starts):
        return False
    sources = _places(null.terms.sources, full.terms.sources)
    features = _places(_feature_names(null), _feature_names(full))
    if sources is None or features is None:
        return False
    periods = np.searchsorted(null.starts, full.starts or [""], "right") - 1
    small, wanted = null.layout.split(_tokens(null)), _tokens(full)
    for timescales in combinations(range(full.layout.timescales), null.layout.timescales):
        # Write null in full's layout: the timescales it lacks have no jumps, and any decay serves.
        lifted = np.full(wanted.shape, 0.0, dtype=object)
        cells = full.layout.split(lifted)
        cells.decays[:] = full.layout.split(wanted).decays
        cells.decays[:, timescales] = small.decays
        cells.jumps[:, :, *np.ix_(timescales, sources)] = small.jumps[..., : len(sources)]
        cells.baselines[:] = small.baselines[:, :, periods]
        cells.slopes[:, :, features] = small.slopes
        if _can_match(wanted, lifted):
            return True
    return False
