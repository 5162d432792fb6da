"""A sampler's draws under the parameters' own names, with the quantities derived from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayeshawkes.events import Events, day_labels
from bayeshawkes.process.branching import VIEWS, spectral_radii
from bayeshawkes.process.model import Model

BY_DAY, DAY_SD = "{}_by_day", "{}_day_sd"
_DIMS = ("chain", "draw")


def label_draws(raw: xr.Dataset, events: Events, model: Model, varying: Sequence[int]) -> xr.Dataset:
    """One variable for each quantity that is not constant."""
    structure, values = model._structure, raw["values"].values
    named: dict[str, Any] = {structure.names[i]: values[..., i] for i in structure.free}
    ratios = values / structure.ratio_scale(values)
    for i in structure.free:
        if structure.families[i] == "alpha":
            named[structure.parameters[i].prior_name] = ratios[..., i]
    for i in structure.free:
        if structure.families[i] == "beta":
            named[structure.names[i].replace("beta", "half_life")] = np.log(2) / values[..., i]
    for view, radius in zip(VIEWS, np.moveaxis(spectral_radii(structure.cells(values)), -1, 0), strict=True):
        if np.ptp(radius) > 0:
            named[f"radius_{view}"] = radius
    labelled = xr.Dataset(
        {name: (_DIMS, array) for name, array in named.items()}, {dim: raw[dim] for dim in _DIMS}
    )
    if varying:
        labelled.coords["day"] = day_labels(events)
        for column, i in enumerate(varying):
            labelled[DAY_SD.format(structure.parameters[i].prior_name)] = (
                _DIMS,
                raw["day_sd"].values[..., column],
            )
        for i in structure.free:  # a jump also varies by day through its decay
            if i in varying or (structure.families[i] == "alpha" and structure.decay_of[i] in varying):
                labelled[BY_DAY.format(structure.names[i])] = (
                    (*_DIMS, "day"),
                    raw["day_values"].values[..., i],
                )
    return labelled
