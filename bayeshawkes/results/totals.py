"""A readable view of a model with held decays: each ratio summed over the timescales."""

from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.model.structure import Structure
from bayeshawkes.model.terms import check_flag

_MOST_ROWS = 400
NOTE = (
    "Each ratio is a total over the held decays. It is not a count of offspring, since the gate and the "
    "state change as it acts. summary(totals=False) lists every parameter."
)


class Totals(NamedTuple):
    """The baselines, each cell's total ratio for each source, and the slopes."""

    names: list[str]
    weights: Floats  # [total, parameter]


def totals_of(structure: Structure) -> Totals:
    """The totals, which with held decays are linear in the parameters."""
    rows: dict[str, Floats] = {}
    for i, parameter in enumerate(structure.parameters):
        name, weight = parameter.name, 1.0
        if parameter.family == "alpha":
            name = parameter.prior_name
            name = name.rpartition("_")[0] if structure.layout.timescales > 1 else name
            weight = 1 / structure.fixed_values[structure.decay_of[i]]
        if parameter.family != "beta":
            rows.setdefault(name, np.zeros(len(structure.parameters)))[i] = weight
    return Totals(list(rows), np.array(list(rows.values())))


def wants_totals(structure: Structure, totals: bool | None) -> bool:
    """Whether a summary gives totals: as asked, or else where the parameters are too many to read."""
    if totals is None:
        return structure.held and len(structure.parameters) > _MOST_ROWS
    if check_flag("totals", totals) and not structure.held:
        raise InputError(
            "Totals are over held decays, and this model fits its own. Leave totals out, or see "
            "diagnostics.branching_matrices."
        )
    return totals
