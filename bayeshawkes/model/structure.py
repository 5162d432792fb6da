"""A model as data: its parameters, and the entries of the cells' table that each one fills."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError, check_choice, check_number, unknown
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.model.catalog import RECIPES, Recipe, cell_name
from bayeshawkes.model.cells import Cells, Layout


@dataclass(frozen=True)
class Parameter:
    """One named number of a model."""

    name: str
    family: str  # "mu", "beta", "alpha" or "slope"
    side: int
    timescale: int = 0
    fixed: float | None = None
    aliases: tuple[str, ...] = ()  # the names tied to this one

    @property
    def prior_name(self) -> str:
        """The name under which it has a prior: a jump is sampled as a branching ratio."""
        return self.name.replace("alpha_", "ratio_")

    @property
    def prior_family(self) -> str:
        """The family under which it has a prior."""
        return self.family.replace("alpha", "ratio")

    def check(self, value: Any) -> float:
        """Refuse a value outside the parameter's domain."""
        if self.family == "beta":
            return check_number(self.name, value, above=0)
        return check_number(self.name, value, least=-np.inf if self.family == "slope" else 0)


@dataclass(frozen=True, eq=False)
class Structure:
    """A model in plain form: the map from parameter values to the cells' table, with its priors."""

    parameters: tuple[Parameter, ...]
    index: Ints  # [side, entry]: the parameter that fills it, or len(parameters) where it is zero
    layout: Layout
    starts: tuple[str, ...] = ()  # the clock times at which the periods of the day begin
    priors: Mapping[str, str] = field(default_factory=dict)  # those that differ from the defaults
    interval: bool = False  # the likelihood integrates over where each change fell in the clock's step

    @cached_property
    def names(self) -> list[str]:
        """Parameter names, in order."""
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def free(self) -> Ints:
        """Positions of the parameters that are estimated."""
        return np.flatnonzero([parameter.fixed is None for parameter in self.parameters])

    @cached_property
    def fixed_values(self) -> Floats:
        """Each parameter's fixed value, and zero where it is free."""
        return np.array([parameter.fixed or 0.0 for parameter in self.parameters])

    @cached_property
    def families(self) -> np.ndarray:
        """Each parameter's family."""
        return np.array([parameter.family for parameter in self.parameters])

    @cached_property
    def signed(self) -> Bools:
        """Which parameters may be negative, and so are never taken in logarithms."""
        return self.families == "slope"

    @cached_property
    def sides(self) -> Ints:
        """Each parameter's side."""
        return np.array([parameter.side for parameter in self.parameters])

    @property
    def parts(self) -> dict[str, tuple[int, ...]]:
        """The groups of sides whose likelihoods, and so whose posteriors, are independent of one another."""
        return {"both": (0, 1)} if self.interval else {name: (side,) for side, name in enumerate(SIDES)}

    def free_in(self, sides: Sequence[int], family: str | None = None) -> Ints:
        """Positions of the free parameters of these sides, or of one family among them."""
        own = self.free[np.isin(self.sides[self.free], sides)]
        return own if family is None else own[self.families[own] == family]

    @cached_property
    def decay_of(self) -> Ints:
        """For each parameter, the position of the decay of its side and timescale."""
        decays = self.layout.split(self.index).decays
        return np.array([decays[parameter.side, parameter.timescale] for parameter in self.parameters])

    @cached_property
    def filling(self) -> Floats:
        """The map as a matrix of ones and zeros, [side, entry, parameter]."""
        return (self.index[..., None] == np.arange(len(self.parameters))).astype(float)

    def holding(self, values: Mapping[int, float]) -> "Structure":
        """The same with the parameters at these positions fixed."""
        parameters = (replace(p, fixed=values.get(i, p.fixed)) for i, p in enumerate(self.parameters))
        return replace(self, parameters=tuple(parameters))

    def table(self, values: Floats) -> Floats:
        """The table [..., side, entry] for values [..., parameter]."""
        padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
        return np.take(padded, self.index, axis=-1)

    def cells(self, values: Floats) -> Cells:
        """The table for `values`, in its parts."""
        return self.layout.split(self.table(values))

    def ratio_scale(self, values: Floats) -> Floats:
        """What divides each value to give its sampled form: a jump's decay, and otherwise one."""
        return np.where(self.families == "alpha", values[..., self.decay_of], 1.0)

    def values(self, params: Mapping[str, Any]) -> Floats:
        """Validate parameters given by name, and put them in order. Fixed ones may be left out."""
        if not hasattr(params, "items"):
            raise InputError(
                f"params must map names to values, as a fit's .params does: {', '.join(self.names)}."
            )
        given = dict(params.items())
        values: list[float] = []
        missing = []
        for parameter in self.parameters:
            stated = {
                parameter.check(given.pop(n)) for n in (parameter.name, *parameter.aliases) if n in given
            }
            stated |= set() if parameter.fixed is None else {parameter.fixed}
            if len(stated) > 1:
                rule = f"fixed at {parameter.fixed}" if parameter.fixed is not None else "tied"
                raise InputError(
                    f"{' = '.join((parameter.name, *parameter.aliases))} is {rule} in this model, but the "
                    f"values are {sorted(stated)}. Give one value, or use another model."
                )
            missing += [] if stated else [parameter.name]
            values += stated
        for name, value in given.items():
            # A restricted model takes the full model's jumps where they are zero, as it has them.
            if name not in _PAPER_JUMPS or value != 0 or self.layout.timescales > 1:
                raise unknown("parameter (for this model)", name, self.names)
        if missing:
            raise InputError(f"params lacks {', '.join(missing)}. Give a value for each.")
        return np.array(values)


_PAPER_JUMPS = {name for side in range(2) for name in RECIPES["flocking"].jump_names(side)}


def _expand(recipe: Recipe, layout: Layout, starts: Sequence[str]) -> tuple[list[Parameter], np.ndarray]:
    """All parameters in order, and the name in each entry of the table."""
    timescales = layout.timescales
    scales = [f"_{k + 1}" for k in range(timescales)] if timescales > 1 else [""]
    periods = [f"_at_{start.replace(':', '')}" for start in starts] or [""]
    names = np.full((2, layout.width), None)
    cells = layout.split(names)
    baselines, decays, jumps, slopes = [], [], [], []
    for side in range(2):
        baselines += [
            Parameter(n + period, "mu", side) for n in recipe.baseline_names(side) for period in periods
        ]
        decays += [Parameter(f"beta_{SIDES[side]}{scale}", "beta", side, k) for k, scale in enumerate(scales)]
        for name, (k, scale) in itertools.product(recipe.jump_names(side), enumerate(scales)):
            twin = recipe.aliased and name.endswith("mutual")
            aliases = (name.replace("mutual", "widen") + scale,) if twin else ()
            jumps.append(Parameter(name + scale, "alpha", side, k, aliases=aliases))
        cells.decays[side] = [parameter.name for parameter in decays[-timescales:]]
        for cell in range(3):
            if layout.imbalance:
                slopes.append(Parameter(f"slope_{cell_name(side, cell)}", "slope", side))
                cells.slopes[side, cell] = slopes[-1].name
            cells.baselines[side, cell] = [recipe.baseline(side, cell) + period for period in periods]
            for source in range(4):
                if jump := recipe.jump(side, cell, source):
                    cells.jumps[side, cell, :, source] = [jump + scale for scale in scales]
    return baselines + decays + jumps + slopes, names


def _check_tie(first: Parameter, second: Parameter) -> None:
    if first.side != second.side:
        reason = "each side's decay is scanned on its own, and a tie across sides would couple the two scans"
    elif first.family != second.family or first.family in ("beta", "slope"):
        reason = "a tie joins baselines with baselines, or jumps with jumps"
    elif first.timescale != second.timescale:
        reason = "jumps of different timescales share no branching ratio"
    else:
        return
    raise InputError(f"Cannot tie {first.name} to {second.name}: {reason}. Fix both at one value instead.")


def build_structure(
    base: str, layout: Layout, starts: Sequence[str], fixed: Mapping[str, Any], tied: Sequence[Sequence[str]]
) -> Structure:
    """Expand a named model, then apply ties and fixed values."""
    parameters, entries = _expand(RECIPES[base], layout, starts)

    def positions() -> dict[str, int]:
        return {name: i for i, p in enumerate(parameters) for name in (p.name, *p.aliases)}

    for group in tied:
        for name in group:
            known = positions()
            check_choice("parameter", name, known)
            leader, follower = parameters[known[group[0]]], parameters[known[name]]
            if leader is not follower:
                _check_tie(leader, follower)
                aliases = (*leader.aliases, follower.name, *follower.aliases)
                parameters[known[group[0]]] = replace(leader, aliases=aliases)
                parameters.remove(follower)
    known = positions()
    for name, value in fixed.items():
        check_choice("parameter", name, known)
        parameter = parameters[known[name]]
        if parameter.fixed not in (None, parameter.check(value)):
            raise InputError(
                f"{name} is tied to a parameter that is fixed at {parameter.fixed}. Fix only one."
            )
        parameters[known[name]] = replace(parameter, fixed=parameter.check(value))
    for side in range(2):
        held = [p.fixed for p in parameters if p.family == "beta" and p.side == side and p.fixed]
        if (np.diff(held) >= 0).any():
            raise InputError(f"Timescales go fastest first, but the fixed {SIDES[side]} decays are {held}.")
    index = np.array([[known.get(name, len(parameters)) for name in row] for row in entries])
    return Structure(tuple(parameters), index, layout, tuple(starts))
