"""The PyMC model: priors on baselines, decays and branching ratios, over the likelihood."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from scipy.linalg import helmert

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.bayes.stack import quiet_imports
from bayeshawkes.bayes.symbolic import likelihood_of
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import ModelLike, as_model, structure_of
from bayeshawkes.model.priors import FLAT, Prior, decay_bounds, family_prior, prior_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import exposures, side_designs
from bayeshawkes.results import estimate_of

with quiet_imports():
    import pymc as pm

_FAMILY_DIMS = {"mu": "baseline", "ratio": "jump"}


def varying_positions(days: Days, structure: Structure, hierarchical: bool | Sequence[str]) -> list[int]:
    """The free parameters that vary by day."""
    if isinstance(hierarchical, bool | np.bool_):
        hierarchical = ["mu"] if hierarchical else []
    listed = isinstance(hierarchical, Iterable) and not isinstance(hierarchical, str)
    families = list(hierarchical) if listed else [hierarchical]
    for family in families:
        check_choice("family for hierarchical", family, ("mu", "beta", "ratio"))
    if families and len(days) < 2:
        raise InputError("A hierarchical model needs at least two days. Pass more, or leave it out.")
    varying = [int(i) for i in structure.free if structure.parameters[i].prior_family in families]
    if families and not varying:
        raise InputError(
            f"Nothing can vary by day, because every {' and '.join(map(str, families))} is fixed. "
            "Free one, or leave hierarchical out."
        )
    return varying


def events_explained(structure: Structure, values: Floats, exposure: Floats) -> Floats:
    """The events that each parameter accounts for, which is roughly the information in its logarithm."""
    shares = values * exposure
    return shares + np.bincount(structure.decay_of, shares * (structure.families == "alpha"), len(shares))


def daily_information(days: Days, structure: Structure, values: Floats, varying: Sequence[int]) -> Floats:
    """Roughly what one day tells about each varying parameter's logarithm."""
    exposure = exposures(side_designs(days, structure), structure, values)
    return events_explained(structure, values, exposure)[list(varying)] / len(days)


def _variable(name: str, prior: Prior, bounds: tuple[Any, Any] = (None, None), **options: Any) -> Any:
    # PyTensor would store some constants as 32-bit floats.
    distribution, arguments = getattr(pm, prior.distribution), {k: np.float64(v) for k, v in prior.arguments}
    if prior == FLAT or all(bound is None for bound in bounds):
        return distribution(name, **arguments, **options)
    lower, upper = (np.float64(bound) if isinstance(bound, float) else bound for bound in bounds)
    return pm.Truncated(name, distribution.dist(**arguments), lower or np.float64(0), upper, **options)


class Graph:
    """A PyMC model, with the places of our parameters among its variables.

    `information` holds `daily_information` for the `varying` parameters. With `transformed` off,
    the model's value variables are mu, beta and ratio themselves.
    """

    def __init__(
        self,
        days: Days,
        structure: Structure,
        backend: str = "numba",
        varying: Sequence[int] = (),
        information: Floats | None = None,
        *,
        transformed: bool = True,
    ) -> None:
        self.structure, self.priors, self.varying = structure, structure.priors, list(varying)
        self.days = days
        self.positions: dict[str, Any] = {}  # variable name -> the position(s) of its parameters
        with pm.Model(coords={"parameter": structure.names}) as self.pymc:
            sampled = self._priors({} if transformed else {"default_transform": None})
            if self.varying:
                self.pymc.add_coord("day", days.labels)
                sampled, by_day = self._vary_by_day(sampled, information)
                day_values = pm.Deterministic("day_values", self._to_jumps(by_day), dims=("day", "parameter"))
            self.values = pm.Deterministic("values", self._to_jumps(sampled), dims="parameter")
            if not self.varying:
                day_values = pt.broadcast_to(self.values, (len(days), len(structure.names)))
            pm.Potential("likelihood", likelihood_of(day_values, days, structure, backend))

    def _priors(self, options: Mapping[str, Any]) -> Any:
        """A vector variable for each family, a scalar for each decay and each prior given by name."""
        structure = self.structure
        known: list[Any] = list(structure.fixed_values)
        pieces, grouped = [], {family: list[int]() for family in _FAMILY_DIMS}
        for i in structure.free:
            parameter = structure.parameters[i]
            prior = prior_of(self.priors, parameter)
            if parameter.prior_family in grouped and prior == family_prior(
                self.priors, parameter.prior_family
            ):
                grouped[parameter.prior_family].append(i)
                continue
            known[i] = _variable(parameter.prior_name, prior, decay_bounds(structure, known, i), **options)
            self.positions[parameter.prior_name] = i
            pieces.append(known[i][None])
        for family, members in grouped.items():
            if members:
                self.pymc.add_coord(
                    _FAMILY_DIMS[family], [structure.parameters[i].prior_name for i in members]
                )
                self.positions[family] = np.array(members)
                pieces.append(
                    _variable(family, family_prior(self.priors, family), dims=_FAMILY_DIMS[family], **options)
                )
        held = np.setdiff1d(np.arange(len(known)), structure.free)
        places = np.argsort(np.hstack([*self.positions.values(), held]))
        return pt.concatenate([*pieces, structure.fixed_values[held]])[places]

    def _to_jumps(self, sampled: Any) -> Any:
        """Multiply each free branching ratio by its decay."""
        structure = self.structure
        is_ratio = (structure.families == "alpha") & np.isin(
            np.arange(len(structure.parameters)), structure.free
        )
        return sampled * pt.where(is_ratio, sampled[..., structure.decay_of], 1.0)

    def _vary_by_day(self, centre: Any, information: Floats | None) -> tuple[Any, Any]:
        """The stock's own values and each day's, whose logarithms are normal around them.

        The days' deviations are split into their mean, which the data cannot see, and contrasts,
        which they can; the priors above then describe the days' geometric mean. Each contrast is
        sampled in units of its approximate posterior deviation. That changes no density, and
        avoids a funnel both where days differ clearly and where they do not.
        """
        self.pymc.add_coord("varying", [self.structure.parameters[i].prior_name for i in self.varying])
        self.pymc.add_coord("contrast", np.arange(1, len(self.days)))
        day_sd = _variable("day_sd", family_prior(self.priors, "day_sd"), dims="varying")
        shared = pytensor.shared(information, "daily_information", shape=(len(self.varying),))
        stretch = pt.sqrt(1 + day_sd**2 * shared)
        contrasts = pm.Normal("day_contrast", 0.0, stretch, dims=("contrast", "varying")) * day_sd / stretch
        offset = pm.Normal("stock_offset", 0.0, 1.0, dims="varying") * day_sd / np.sqrt(len(self.days))
        deviations = (helmert(len(self.days))[:, :, None] * contrasts[:, None, :]).sum(axis=0)
        own = pt.set_subtensor(centre[self.varying], centre[self.varying] * pt.exp(offset))
        by_day = pt.broadcast_to(centre, (len(self.days), len(self.structure.parameters)))
        return own, pt.set_subtensor(by_day[:, self.varying], centre[self.varying] * pt.exp(deviations))

    def point(self, sampled: Floats) -> dict[str, Any]:
        """The variables' values for parameters in their sampled form, (mu, beta, ratio)."""
        return {name: np.asarray(sampled[positions]) for name, positions in self.positions.items()}


def build_model(
    events: Events,
    model: ModelLike = "flocking",
    *,
    priors: Mapping[str, str] | str | None = None,
    hierarchical: bool | Sequence[str] = False,
    backend: str = "numba",
) -> Any:
    """Build a plain PyMC model, to extend or to sample by hand.

    Its variables are ``mu`` (dimension ``baseline``), ``ratio`` (dimension ``jump``), and a scalar
    for each decay and each prior given by name. Every parameter is also there under its own name,
    per second, with the half-lives in seconds. Unlike `sample`, it does not start at the best peak.

    Parameters
    ----------
    events : Events
    model : str, path or Model
    priors, hierarchical, backend
        As in `sample`.

    Returns
    -------
    pymc.Model
    """
    model = as_model(model, priors=priors)
    days, structure = days_of(events), structure_of(model)
    varying, information = varying_positions(days, structure, hierarchical), None
    if varying:
        check_enough(events, model)
        information = daily_information(
            days, structure, estimate_of(maximise_likelihood(events, model)).values, varying
        )
    graph = Graph(days, structure, backend, varying, information)
    with graph.pymc:
        for i in structure.free:
            name = model.parameters[i]
            if name not in graph.pymc.named_vars:
                pm.Deterministic(name, graph.values[i])
            if name.startswith("beta"):
                pm.Deterministic(name.replace("beta", "half_life"), np.log(2) / graph.values[i])
    return graph.pymc
