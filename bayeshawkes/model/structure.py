"""A model as data: its parameters, and the entries of the cells' table that each one fills."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError, check_number, unknown
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.model.catalog import ROLES
from bayeshawkes.model.cells import Cells, Layout, Scheme
from bayeshawkes.model.terms import Terms

_PAPER_JUMPS = {f"alpha_{side}_{role}" for side in SIDES for role in ROLES}
_NAMES_IN_A_MESSAGE = 40


@dataclass(frozen=True)
class Parameter:
    """One named number of a model."""

    name: str
    family: str  # "mu", "beta", "alpha" or "slope"
    side: int
    timescale: int = 0
    fixed: float | None = None
    aliases: tuple[str, ...] = ()  # the names tied to this one
    opposite: bool = False  # its aliases have the other sign
    scale: float = 1.0  # of a slope: one over its covariate's unit

    @property
    def prior_name(self) -> str:
        """The name under which it has a prior: a jump is sampled as a branching ratio."""
        return self.prior_family + self.name.removeprefix(self.family)

    @property
    def prior_family(self) -> str:
        """The family under which it has a prior."""
        return self.family.replace("alpha", "ratio")

    def check(self, value: Any, name: str | None = None) -> float:
        """Its value, from one given under `name`. One outside the parameter's domain is refused."""
        if self.family == "beta":
            return check_number(self.name, value, above=0)
        number = check_number(self.name, value, least=-np.inf if self.family == "slope" else 0)
        return -number if self.opposite and name in self.aliases else number


@dataclass(frozen=True, eq=False)
class Part:
    """Some cells as one row. Its decays are those of the first cell's side."""

    cells: tuple[int, ...]
    sides: tuple[int, ...]
    layout: Layout
    index: Ints  # [entry], as in Structure
    weights: Floats
    owned: Bools  # [parameter]: it enters these cells' intensities

    @cached_property
    def filling(self) -> Floats:
        """The map from the parameters to the row, as a matrix [entry, parameter]."""
        return (self.index[:, None] == np.arange(len(self.owned))) * self.weights[:, None]

    def row(self, values: Floats) -> Floats:
        """The row [..., entry] for values [..., parameter]."""
        return filled(values, self.index, self.weights)


def filled(values: Floats, index: Ints, weights: Floats) -> Floats:
    """Entries in the shape of `index`, after any leading axes of values [..., parameter]."""
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
    return np.take(padded, index, axis=-1) * weights


@dataclass(frozen=True, eq=False)
class Structure:
    """A model in plain form: the map from parameter values to the cells' table, with its priors."""

    terms: Terms
    parameters: tuple[Parameter, ...]
    index: Ints  # [side, entry]: the parameter that fills it, or len(parameters) where it is zero
    weights: Floats  # [side, entry]: what multiplies that parameter there
    priors: Mapping[str, str] = field(default_factory=dict)  # those that differ from the defaults
    interval: bool = False  # the likelihood integrates over where each change fell in the clock's step
    scored_cells: tuple[int, ...] | None = None  # where the likelihood is of these alone

    @cached_property
    def layout(self) -> Layout:
        """The shape of a side's row."""
        return self.terms.layout

    @property
    def scheme(self) -> Scheme:
        """The kinds of event and the cells."""
        return self.terms.recipe.scheme

    @property
    def starts(self) -> tuple[str, ...]:
        """The clock times at which the periods of the day begin."""
        return self.terms.starts

    @property
    def held(self) -> bool:
        """Whether all cells share decays that are not fitted."""
        return bool(self.terms.held_decays)

    @property
    def needs_book(self) -> bool:
        """Whether the events must have been read with their sizes."""
        return bool(self.terms.own_features)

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
    def scales(self) -> Floats:
        """What divides a slope to give the slope for one unit of its covariate; one for the others."""
        return np.array([parameter.scale for parameter in self.parameters])

    @cached_property
    def decay_of(self) -> Ints:
        """For each parameter, the position of the decay of its side and timescale."""
        decays = self.layout.split(self.index).decays
        return np.array([decays[parameter.side, parameter.timescale] for parameter in self.parameters])

    def part(self, cells: Sequence[int]) -> Part:
        """These cells as one row."""
        sides, own = np.divmod(cells, self.layout.cells)
        entries = self.layout.split(np.arange(self.index.size).reshape(self.index.shape))
        pieces = entries.jumps[sides, own], entries.baselines[sides, own], entries.decays[sides[0]]
        places = np.concatenate([*pieces, entries.slopes[sides, own]], axis=None)
        owned = np.zeros(len(self.parameters) + 1, bool)
        owned[self.index.take(np.append(places, entries.decays[sides]))] = True
        return Part(
            tuple(cells),
            tuple(sorted(set(sides.tolist()))),
            self.layout._replace(cells=len(cells)),
            self.index.take(places),
            self.weights.take(places),
            owned[:-1],
        )

    @cached_property
    def whole(self) -> Part:
        """All scored cells."""
        return self.part(self.scored_cells or range(2 * self.layout.cells))

    def _linked_cells(self) -> list[list[int]]:
        """The groups of cells that share a free parameter, directly or through one another."""
        groups: list[tuple[list[int], set[int]]] = []
        for cell in self.whole.cells:
            cells, free = [cell], set(self.free[self.part([cell]).owned[self.free]].tolist())
            for linked in [group for group in groups if group[1] & free]:
                groups.remove(linked)
                cells, free = linked[0] + cells, linked[1] | free
            groups.append((cells, free))
        return sorted(sorted(cells) for cells, _ in groups)

    @cached_property
    def exact_parts(self) -> dict[str, Part]:
        """The groups of cells whose likelihoods on exact times share no free parameter."""
        count = self.layout.cells
        sides = {name: list(range(side * count, (side + 1) * count)) for side, name in enumerate(SIDES)}
        if not self.held and self.terms.recipe.mirror:
            return {"both": self.whole}
        if not self.held:
            return {name: self.part(cells) for name, cells in sides.items()}
        known = {tuple(cells): name for name, cells in sides.items()} | {tuple(range(2 * count)): "both"}
        return {
            known.get(tuple(cells), self.terms.recipe.cell(*divmod(cells[0], count))): self.part(cells)
            for cells in self._linked_cells()
        }

    @property
    def parts(self) -> dict[str, Part]:
        """The groups of cells whose likelihoods, and so whose posteriors, are independent of one another."""
        return {"both": self.whole} if self.interval else self.exact_parts

    def free_in(self, part: Part | None = None, family: str | None = None) -> Ints:
        """Positions of the free parameters; of one part, or of one family, if given."""
        own = self.free if part is None else self.free[part.owned[self.free]]
        return own if family is None else own[self.families[own] == family]

    def holding(self, values: Mapping[int, float]) -> "Structure":
        """The same with the parameters at these positions fixed."""
        parameters = (replace(p, fixed=values.get(i, p.fixed)) for i, p in enumerate(self.parameters))
        return replace(self, parameters=tuple(parameters))

    def moves_a_price(self, part: Part) -> bool:
        """Whether any of a part's events is a move of a price."""
        return bool(np.isin(self.scheme.cell_kinds.take(part.cells), self.scheme.price_kinds).any())

    def only(self, part: Part) -> tuple["Structure", Ints]:
        """The model of one part's events alone, and the positions of its parameters among these."""
        kept = np.flatnonzero(part.owned | (self.families == "beta"))
        renumbered = np.full(len(self.parameters) + 1, len(kept))
        renumbered[kept] = np.arange(len(kept))
        parameters = tuple(self.parameters[i] for i in kept)
        return replace(
            self, parameters=parameters, index=renumbered[self.index], scored_cells=part.cells
        ), kept

    def table(self, values: Floats) -> Floats:
        """The table [..., side, entry] for values [..., parameter]."""
        return filled(values, self.index, self.weights)

    def cells(self, values: Floats) -> Cells:
        """The table for `values`, in its parts."""
        return self.layout.split(self.table(values))

    def ratio_scale(self, values: Floats) -> Floats:
        """What divides each value to give its sampled form: a jump's decay, and otherwise its scale."""
        return np.where(self.families == "alpha", values[..., self.decay_of], self.scales)

    def values(self, params: Mapping[str, Any]) -> Floats:
        """Validate parameters given by name, and put them in order. Fixed ones may be left out."""
        if not hasattr(params, "items"):
            raise InputError(f"params must map names to values, as a fit's .params does: {some(self.names)}.")
        given = dict(params.items())
        values: list[float] = []
        missing = []
        for parameter in self.parameters:
            names = (parameter.name, *parameter.aliases)
            stated = {parameter.check(given.pop(name), name) for name in names if name in given}
            if parameter.fixed is not None:
                stated.add(parameter.fixed)
            if len(stated) > 1:
                rule = f"fixed at {parameter.fixed}" if parameter.fixed is not None else "tied"
                raise InputError(
                    f"{' = '.join(names)} is {rule} in this model, but the values are {sorted(stated)}. "
                    "Give one value, or use another model."
                )
            if not stated:
                missing.append(parameter.name)
            values.extend(stated)
        for name, value in given.items():
            # A restricted model takes the full model's jumps where they are zero, as it has them.
            if name not in _PAPER_JUMPS or value != 0 or self.layout.timescales > 1:
                raise unknown("parameter (for this model)", name, self.names)
        if missing:
            raise InputError(f"params lacks {some(missing)}. Give a value for each.")
        return np.array(values)


def some(names: Sequence[str]) -> str:
    """Names for a message; of hundreds, the first few."""
    if len(names) <= _NAMES_IN_A_MESSAGE:
        return ", ".join(names)
    return f"{', '.join(names[:6])} and {len(names) - 6} more"
