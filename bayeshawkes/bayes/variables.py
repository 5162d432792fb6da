"""The random variables of `build_model`, and a posterior's draws in their terms. It needs no PyMC.

PyMC looks for a model's own variables in a posterior, and takes any that it misses from the prior.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import helmert

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.bayes.starts import starts_for
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import Model, amended, structure_of
from bayeshawkes.model.priors import family_prior, prior_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import daily_information
from bayeshawkes.results import Estimate, Result, estimate_of

FAMILY_DIMS = {"mu": "baseline", "ratio": "jump", "slope": "cell"}


class Variables(NamedTuple):
    """The positions of the free parameters, by the variable that holds them in sampled form."""

    scalars: dict[str, int]  # each decay, and each parameter with a prior of its own
    vectors: dict[str, Ints]  # the rest, by family


def variables_of(structure: Structure, varying: Sequence[int] = ()) -> Variables:
    """A model's variables. None has the name of a parameter whose value it is not."""
    scalars, members = {}, {family: list[int]() for family in FAMILY_DIMS}
    for i in structure.free:
        parameter = structure.parameters[i]
        family = parameter.prior_family
        if family in members and prior_of(structure.priors, parameter) == family_prior(
            structure.priors, family
        ):
            members[family].append(i)
        elif i in varying:
            scalars[f"{parameter.prior_name}_centre"] = i
        elif parameter.scale != 1:
            scalars[f"{parameter.name}_per_unit"] = i
        else:
            scalars[parameter.prior_name] = i
    return Variables(scalars, {family: np.array(own) for family, own in members.items() if own})


def prior_names(structure: Structure, positions: Sequence[int] | Ints) -> list[str]:
    """The labels along a vector variable."""
    return [structure.parameters[i].prior_name for i in positions]


def usual_information(events: Events, model: Model, varying: Sequence[int]) -> Floats:
    """The `daily_information` that scales a user's model. It is the same whatever the priors."""
    if not len(varying):
        return np.empty(0)
    start = starts_for(events, amended(model, priors=None))[0]
    return daily_information(days_of(events), structure_of(model), start, varying)


def _varying(estimate: Estimate) -> list[int]:
    """The free parameters of the families that vary by day."""
    if estimate.day_to_day is None:
        return []
    parameters = estimate.structure.parameters
    families = {parameters[i].prior_family for i in np.flatnonzero(estimate.day_to_day.spreads[0])}
    return [i for i in estimate.structure.free if parameters[i].prior_family in families]


def _by_day(result: Result, sampled: Floats, varying: list[int]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and coordinates of `Graph._vary_by_day`. `sampled` becomes the days' geometric mean."""
    estimate = estimate_of(result)
    structure, day_to_day = estimate.structure, estimate.day_to_day
    assert day_to_day is not None
    logs = np.log((day_to_day.values / structure.ratio_scale(day_to_day.values))[..., varying])
    centres, day_sd = logs.mean(axis=1), day_to_day.spreads[:, varying]
    # An approximated cell is the same on all days, so its deviations are zero in any unit.
    units = np.where(day_sd > 0, day_sd, np.inf)
    stretch = np.sqrt(1 + day_sd**2 * usual_information(result.events, result.model, varying))
    contrasts = helmert(len(estimate.days)) @ logs * (stretch / units)[:, None]
    offsets = (np.log(sampled[:, varying]) - centres) * np.sqrt(len(estimate.days)) / units
    sampled[:, varying] = np.exp(centres)
    variables = {
        "day_sd": (("varying",), day_sd),
        "day_contrast": (("contrast", "varying"), contrasts),
        "stock_offset": (("varying",), offsets),
    }
    return variables, {
        "varying": prior_names(structure, varying),
        "contrast": np.arange(1, len(estimate.days)),
    }


def as_variables(posterior: Result, labelled: xr.Dataset) -> xr.Dataset:
    """The draws of those variables that a posterior's `labelled` draws lack."""
    estimate = estimate_of(posterior)
    structure, varying = estimate.structure, _varying(estimate)
    scalars, vectors = variables_of(structure, varying)
    sampled = estimate.draws / structure.ratio_scale(estimate.draws)
    found, coords = _by_day(posterior, sampled, varying) if varying else ({}, {})
    for family, members in vectors.items():
        found[family] = ((FAMILY_DIMS[family],), sampled[:, members])
        coords[FAMILY_DIMS[family]] = prior_names(structure, members)
    found |= {name: ((), sampled[:, i]) for name, i in scalars.items() if name not in labelled}
    shape = labelled.sizes["chain"], labelled.sizes["draw"]
    return xr.Dataset(
        {
            name: (("chain", "draw", *dims), draws.reshape(*shape, *draws.shape[1:]))
            for name, (dims, draws) in found.items()
        },
        coords,
    )
