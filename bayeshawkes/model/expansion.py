"""From a model's terms to its structure: name every entry of the table, then mirror, tie and fix."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.model.structure import Parameter, Structure
from bayeshawkes.model.terms import Terms, twin_of

_FAMILIES = ("mu", "beta", "alpha", "slope")  # in the order in which they are reported


def _distinct(names: np.ndarray) -> list[str]:
    return [name for name in dict.fromkeys(names.flat) if name is not None]


def _live_cells(terms: Terms) -> list[int]:
    kinds = terms.recipe.scheme.cell_kinds[0]
    return [cell for cell, kind in enumerate(kinds) if terms.recipe.happens(kind)]


def _jump_names(terms: Terms, side: int) -> np.ndarray:
    """A side's jumps as [cell, source], before they gain a timescale."""
    recipe, own = terms.recipe, len(terms.recipe.scheme.kinds)
    names = np.full((terms.layout.cells, len(terms.sources)), None)
    for cell in _live_cells(terms):
        for kind in filter(recipe.happens, range(own)):
            names[cell, kind] = recipe.jump(side, cell, kind)
        for place, source in enumerate(terms.user_sources, own):
            name = f"alpha_{recipe.cell(side, cell)}_from_{source}"
            if name in names[cell] or source in recipe.scheme.kinds:
                raise InputError(f"The source {source!r} has the name of one of the model's own. Rename it.")
            names[cell, place] = name
    return names


def _slope_names(terms: Terms, side: int) -> np.ndarray:
    """A side's slopes as [cell, feature]."""
    recipe, own = terms.recipe, len(terms.own_features)
    names = np.full((terms.layout.cells, len(terms.features)), None)
    for cell in _live_cells(terms):
        names[cell, :own] = [recipe.slope(side, cell, feature) for feature in terms.own_features]
        for place, covariate in enumerate(terms.covariates, own):
            name = f"slope_{recipe.cell(side, cell)}_on_{covariate}"
            if name in names[cell] or covariate in (feature.name for feature in recipe.features):
                raise InputError(f"The covariate {covariate!r} has a name that the model uses. Rename it.")
            names[cell, place] = name
    return names


def _units(terms: Terms) -> Floats:
    """Each feature's unit."""
    return np.array([1.0 for _ in terms.own_features] + [terms.scale(name)[1] for name in terms.covariates])


def _side_row(terms: Terms, side: int) -> tuple[list[Parameter], np.ndarray]:
    """A side's parameters, and the name in each entry of its row."""
    recipe, layout = terms.recipe, terms.layout
    suffixes = [f"_{k + 1}" for k in range(layout.timescales)] if layout.timescales > 1 else [""]
    periods = [f"_at_{start.replace(':', '')}" for start in terms.starts] or [""]
    row, parameters = np.full(layout.width, None), []
    cells = layout.split(row)

    baselines = np.array([recipe.baseline(side, cell) for cell in _live_cells(terms)], object)
    cells.baselines[_live_cells(terms)] = [[name + period for period in periods] for name in baselines]
    for name in recipe.in_order(_distinct(baselines)):
        parameters += [Parameter(name + period, "mu", side) for period in periods]

    for k, suffix in enumerate(suffixes):
        cells.decays[k] = recipe.decay(side) + suffix
        held = terms.held_decays[k] if terms.held_decays else None
        parameters.append(Parameter(cells.decays[k], "beta", side, k, fixed=held))

    jumps, own = _jump_names(terms, side), len(recipe.scheme.kinds)
    for (cell, source), name in np.ndenumerate(jumps):
        if name is not None:
            cells.jumps[cell, :, source] = [name + suffix for suffix in suffixes]
    for name in recipe.in_order(_distinct(jumps[:, :own])) + _distinct(jumps[:, own:]):
        for k, suffix in enumerate(suffixes):
            aliases = tuple(alias + suffix for alias in recipe.aliases(name))
            parameters.append(Parameter(name + suffix, "alpha", side, k, aliases=aliases))

    cells.slopes[:] = _slope_names(terms, side)
    units = _units(terms)
    for (_, feature), name in np.ndenumerate(cells.slopes):
        if name is not None:
            parameters.append(Parameter(name, "slope", side, scale=float(1 / units[feature])))
    return parameters, row


def _reflection(terms: Terms) -> tuple[Ints, Floats]:
    """For each entry of the bid's row, the entry of the ask's that it mirrors, and with which sign."""
    layout, own = terms.layout, len(terms.recipe.scheme.kinds)
    users = [own + terms.user_sources.index(twin_of(name, terms.user_sources)) for name in terms.user_sources]
    first_covariate = len(terms.own_features)
    features = [[other.name for other in terms.own_features].index(f.twin) for f in terms.own_features]
    features += [first_covariate + terms.covariates.index(f.twin) for f in terms.features[first_covariate:]]
    entries, signs = np.arange(layout.width), np.ones(layout.width)
    cells = layout.split(entries)
    cells.jumps[..., : layout.sources] = cells.jumps[..., [*terms.recipe.scheme.mirrors, *users]]
    cells.slopes[:] = cells.slopes[:, features]
    layout.split(signs).slopes[:] = [feature.sign for feature in terms.features]
    return entries, signs


def _expand(terms: Terms) -> tuple[list[Parameter], np.ndarray, Floats]:
    """All parameters in order, the name in each entry of the table, and each entry's weight."""
    (ask, ask_row), (bid, bid_row) = (_side_row(terms, side) for side in range(2))
    by_name = {parameter.name: parameter for parameter in ask}
    bid_only = {parameter.name: parameter for parameter in bid if parameter.name not in by_name}
    weights = np.ones((2, terms.layout.width))
    terms.layout.split(weights).slopes[:] = _units(terms)
    if terms.recipe.mirror:
        entries, signs = _reflection(terms)
        for leader, follower, sign in zip(ask_row[entries], bid_row, signs, strict=True):
            if follower in bid_only:
                aliases = (*by_name[leader].aliases, follower, *bid_only.pop(follower).aliases)
                by_name[leader] = replace(by_name[leader], aliases=aliases, opposite=bool(sign < 0))
        bid_row = ask_row[entries]
        weights[1] *= signs
    parameters = sorted([*by_name.values(), *bid_only.values()], key=lambda p: _FAMILIES.index(p.family))
    return parameters, np.stack([ask_row, bid_row]), weights


def _check_tie(first: Parameter, second: Parameter) -> None:
    cure = "Fix both at one value instead."
    if first.side != second.side:
        reason = "each side's decay is scanned on its own, and a tie across sides would couple the two scans"
        cure = "Fix both at one value instead, or tie the whole of the two sides with mirror=True."
    elif first.family != second.family or first.family in ("beta", "slope"):
        reason = "a tie joins baselines with baselines, or jumps with jumps"
    elif first.timescale != second.timescale:
        reason = "jumps of different timescales share no branching ratio"
    else:
        return
    raise InputError(f"Cannot tie {first.name} to {second.name}: {reason}. {cure}")


def _positions(parameters: Sequence[Parameter]) -> dict[str, int]:
    return {name: i for i, p in enumerate(parameters) for name in (p.name, *p.aliases)}


def _tie(parameters: list[Parameter], group: Sequence[str]) -> None:
    for name in group:
        known = _positions(parameters)
        check_choice("parameter", name, known)
        leader, follower = parameters[known[group[0]]], parameters[known[name]]
        if leader is not follower:
            _check_tie(leader, follower)
            aliases = (*leader.aliases, follower.name, *follower.aliases)
            parameters[known[group[0]]] = replace(leader, aliases=aliases)
            parameters.remove(follower)


def _fixed_at(parameter: Parameter, name: str, value: Any, terms: Terms) -> Parameter:
    number = parameter.check(value, name)
    if parameter.fixed in (None, number):
        return replace(parameter, fixed=number)
    if parameter.family == "beta" and terms.held_decays:
        raise InputError(f"{name} is held at {parameter.fixed:g}. List the decays that you want in decays=.")
    raise InputError(f"{name} is tied to a parameter that is fixed at {parameter.fixed}. Fix only one.")


def build_structure(terms: Terms, fixed: Mapping[str, Any], tied: Sequence[Sequence[str]]) -> Structure:
    """Expand a model's terms, then apply ties and fixed values."""
    parameters, entries, weights = _expand(terms)
    for group in tied:
        _tie(parameters, group)
    known = _positions(parameters)
    for name, value in fixed.items():
        check_choice("parameter", name, known)
        parameters[known[name]] = _fixed_at(parameters[known[name]], name, value, terms)
    for side in range(2):
        held = [p.fixed for p in parameters if p.family == "beta" and p.side == side and p.fixed]
        if (np.diff(held) >= 0).any():
            raise InputError(f"Timescales go fastest first, but the fixed {SIDES[side]} decays are {held}.")
    index = np.array([[known.get(name, len(parameters)) for name in row] for row in entries])
    return Structure(terms, tuple(parameters), index, weights)
