"""A sampler's draws under the parameters' own names, with the quantities derived from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.day import Days
from bayeshawkes.model.branching import VIEWS
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.radii import radii_over
from bayeshawkes.results import DayToDay, Estimate

BY_DAY, DAY_SD = "{}_by_day", "{}_day_sd"
_DIMS = ("chain", "draw")
_PACKED, _QUANTITY, _MOST_SAVED_APART = "scalars", "quantity", 250


def pooled(raw: xr.Dataset, days: Days, structure: Structure, varying: Sequence[int], seed: int) -> Estimate:
    """A sampler's draws, chain after chain."""
    flat = {name: array.values.reshape(-1, *array.shape[2:]) for name, array in raw.items()}
    draws, day_to_day = flat["values"], None
    if varying:
        spreads = np.zeros_like(draws)
        spreads[:, varying] = flat["day_sd"]
        day_to_day = DayToDay(flat["day_values"], spreads, seed)
    return Estimate("", structure, days, draws, day_to_day)


def label_draws(estimate: Estimate, chains: int) -> xr.Dataset:
    """One variable for each quantity that is not constant."""
    structure, day_to_day = estimate.structure, estimate.day_to_day
    values = estimate.draws.reshape(chains, -1, len(structure.names))
    named: dict[str, Any] = {structure.names[i]: values[..., i] for i in structure.free}
    ratios = values / structure.ratio_scale(values)
    for i in structure.free:
        if structure.families[i] == "alpha":
            named[structure.parameters[i].prior_name] = ratios[..., i]
    for i in structure.free:
        if structure.families[i] == "beta":
            named[structure.names[i].replace("beta", "half_life")] = np.log(2) / values[..., i]
    radii = radii_over(estimate.days, structure, values)
    for view, radius in zip(VIEWS, np.moveaxis(radii, -1, 0), strict=True):
        if np.ptp(radius) > 0:
            named[f"radius_{view}"] = radius
    coords = {dim: np.arange(size) for dim, size in zip(_DIMS, values.shape, strict=False)}
    labelled = xr.Dataset({name: (_DIMS, array) for name, array in named.items()}, coords)
    if day_to_day is not None:
        labelled.coords["day"] = estimate.days.labels
        varying = np.flatnonzero(day_to_day.spreads[0])
        for i in varying:
            spreads = day_to_day.spreads[:, i].reshape(chains, -1)
            labelled[DAY_SD.format(structure.parameters[i].prior_name)] = (_DIMS, spreads)
        for i in structure.free:  # a jump also varies by day through its decay
            if i in varying or (structure.families[i] == "alpha" and structure.decay_of[i] in varying):
                by_day = day_to_day.values[..., i].reshape(chains, -1, len(estimate.days))
                labelled[BY_DAY.format(structure.names[i])] = ((*_DIMS, "day"), by_day)
        sampled = day_to_day.values / structure.ratio_scale(day_to_day.values)
        for i in varying:
            parameter, by_day = (
                structure.parameters[i],
                sampled[..., i].reshape(chains, -1, len(estimate.days)),
            )
            if parameter.family == "alpha":
                labelled[BY_DAY.format(parameter.prior_name)] = ((*_DIMS, "day"), by_day)
            elif parameter.family == "beta":
                half_life = parameter.name.replace("beta", "half_life")
                labelled[BY_DAY.format(half_life)] = ((*_DIMS, "day"), np.log(2) / by_day)
    return labelled


def unlabel_draws(labelled: xr.Dataset, structure: Structure, seed: int) -> tuple[Floats, DayToDay | None]:
    """The parameters of `label_draws` as [draw, parameter], and how they vary by day if they do."""
    draws = np.tile(structure.fixed_values, (labelled.sizes["chain"] * labelled.sizes["draw"], 1))
    for i in structure.free:
        draws[:, i] = labelled.variables[structure.names[i]].values.ravel()
    if "day" not in labelled.dims:
        return draws, None
    by_day, spreads = np.repeat(draws[:, None], labelled.sizes["day"], axis=1), np.zeros_like(draws)
    for i, parameter in enumerate(structure.parameters):
        if (name := BY_DAY.format(parameter.name)) in labelled:
            by_day[:, :, i] = labelled[name].values.reshape(len(draws), -1)
        if (name := DAY_SD.format(parameter.prior_name)) in labelled:
            spreads[:, i] = labelled[name].values.ravel()
    return draws, DayToDay(by_day, spreads, seed)


def packed(labelled: xr.Dataset) -> xr.Dataset:
    """The draws for a file. NetCDF is slow with hundreds of variables, so then the scalars become one."""
    scalars = [name for name, variable in labelled.variables.items() if variable.dims == _DIMS]
    if len(scalars) <= _MOST_SAVED_APART:
        return labelled
    draws = np.stack([labelled.variables[name].values for name in scalars], axis=-1)
    together = xr.DataArray(draws, {_QUANTITY: scalars}, (*_DIMS, _QUANTITY))
    return labelled.drop_vars(scalars).assign({_PACKED: together})


def unpacked(saved: xr.Dataset) -> xr.Dataset:
    """The draws from before `packed`."""
    if _PACKED not in saved:
        return saved
    by_quantity = np.moveaxis(saved[_PACKED].values, -1, 0).copy()
    scalars = {
        str(name): (_DIMS, own) for name, own in zip(saved[_QUANTITY].values, by_quantity, strict=True)
    }
    rest = saved.drop_vars([_PACKED, _QUANTITY])
    return xr.Dataset({**scalars, **rest.data_vars}, rest.coords, rest.attrs)
