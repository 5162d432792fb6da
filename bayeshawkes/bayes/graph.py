"""The PyMC model: priors on baselines, decays and branching ratios, over the likelihood."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from scipy.linalg import helmert

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.bayes.observed import observe
from bayeshawkes.bayes.scatter import picked
from bayeshawkes.bayes.stack import quiet_imports
from bayeshawkes.bayes.starts import starts_for
from bayeshawkes.bayes.symbolic import likelihood_on
from bayeshawkes.bayes.variables import FAMILY_DIMS, prior_names, usual_information, variables_of
from bayeshawkes.estimation.mle import check_enough
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import ModelLike, structure_of
from bayeshawkes.model.priors import FLAT, Prior, decay_bounds, family_prior, prior_medians, prior_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.timeline import timeline_of

with quiet_imports():
    import pymc as pm

_FAR, _STIFFNESS = 1e3, 5.0  # in log decays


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


def _distribution(prior: Prior, bounds: tuple[Any, Any]) -> tuple[Any, dict[str, Any]]:
    """PyMC's class for a prior between bounds, and its arguments."""
    # PyTensor would store some constants as 32-bit floats.
    distribution, arguments = getattr(pm, prior.distribution), {k: np.float64(v) for k, v in prior.arguments}
    if prior == FLAT or all(bound is None for bound in bounds):
        return distribution, arguments
    lower, upper = (np.float64(bound) if isinstance(bound, float) else bound for bound in bounds)
    return pm.Truncated, {
        "dist": distribution.dist(**arguments),
        "lower": lower or np.float64(0),
        "upper": upper,
    }


def _starting_at(start: Floats, name: str, prior: Prior, bounds: tuple[Any, Any], **options: Any) -> Any:
    """The same variable with `start` as its own initial point.

    An ``initval`` would do that too, but PyMC then refuses to transform the model, as
    ``compute_log_likelihood`` and pymc-extras must.
    """
    lower, upper = bounds

    def dist(*given: Any) -> Any:
        *ceiling, size = given
        distribution, arguments = _distribution(prior, (lower, next(iter(ceiling), None)))
        return distribution.dist(**arguments, size=size)

    options.setdefault(
        "default_transform", None if prior.distribution == "Normal" else pm.distributions.transforms.log
    )
    if upper is not None or lower is not None:
        options["default_transform"] = pm.distributions.transforms.Interval(
            bounds_fn=lambda *inputs: (np.float64(lower or 0), None if upper is None else inputs[1])
        )
    return pm.CustomDist(
        name,
        *([] if upper is None else [upper]),
        dist=dist,
        logp=lambda value, *ceiling: pm.logp(dist(*ceiling, None), value),
        support_point=lambda *_: pt.as_tensor(np.asarray(start, float)),
        **options,
    )


class Graph:
    """A PyMC model, with the places of our parameters among its variables.

    `information` holds `daily_information` for the `varying` parameters. With `transformed` off,
    the model's value variables are mu, beta and ratio themselves. With values to `start` at, it is a
    model for users: it begins there, and has the events as an observed variable.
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
        start: Floats | None = None,
    ) -> None:
        self.structure, self.priors, self.varying = structure, structure.priors, list(varying)
        self.days, self._start = days, None if start is None else start / structure.ratio_scale(start)
        self.backend = backend
        self.positions: dict[str, Any] = {}  # variable name -> the position(s) of its parameters
        with pm.Model(coords={"parameter": structure.names}) as self.pymc:
            sampled = centre = self._priors({} if transformed else {"default_transform": None})
            if self.varying:
                self.pymc.add_coord("day", days.labels)
                sampled, by_day = self._vary_by_day(centre, information)
                day_values = pm.Deterministic("day_values", self._to_jumps(by_day), dims=("day", "parameter"))
            self.values = pm.Deterministic("values", self._to_jumps(sampled), dims="parameter")
            if not self.varying:
                size = len(structure.names)
                day_values = picked(self.values, np.tile(np.arange(size), (len(days), 1)), backend)
            total = likelihood_on(timeline_of(days, structure), structure, backend)(day_values).sum()
            if start is None:
                pm.Potential("likelihood", total if structure.held else total + self._wall(centre))
            else:
                pm.Deterministic("likelihood", total)
                observe(day_values, days, structure, backend)

    def _wall(self, centre: Any) -> Any:
        """Zero while the log decays are in their box, and steep outside, to hold chains in one peak."""
        size = len(self.structure.names)
        self._box = [
            pytensor.shared(np.full(size, end), name, shape=(size,))
            for name, end in (("low", -_FAR), ("high", _FAR))
        ]
        logs = pt.log(pt.where(self.structure.families == "beta", centre, 1.0))
        return -_STIFFNESS * ((logs - pt.clip(logs, *self._box)) ** 2).sum()

    def confine(self, box: Floats) -> None:
        """Hold later chains in box[decay, (low, high)]. Inside it the density stays as it is."""
        for shared, ends in zip(self._box, box.clip(-_FAR, _FAR).T, strict=True):
            limits = shared.get_value()
            limits[self.structure.free_in(family="beta")] = ends
            shared.set_value(limits)

    def _variable(
        self, name: str, prior: Prior, bounds: tuple[Any, Any] = (None, None), **options: Any
    ) -> Any:
        if self._start is not None and name in self.positions and prior != FLAT:
            return _starting_at(self._start[self.positions[name]], name, prior, bounds, **options)
        if prior == FLAT and name.startswith("slope"):
            return pm.Flat(name, **options)
        distribution, arguments = _distribution(prior, bounds)
        return distribution(name, **arguments, **options)

    def _priors(self, options: Mapping[str, Any]) -> Any:
        """A vector variable for each family, a scalar for each decay and each prior given by name."""
        structure = self.structure
        known: list[Any] = list(structure.fixed_values)
        scalars, vectors = variables_of(structure, () if self._start is None else self.varying)
        self.positions, pieces = {**scalars, **vectors}, {}
        for name, i in scalars.items():
            prior = prior_of(self.priors, structure.parameters[i])
            known[i] = pieces[name] = self._variable(
                name, prior, decay_bounds(structure, known, i), **options
            )
        for family, members in vectors.items():
            self.pymc.add_coord(FAMILY_DIMS[family], prior_names(structure, members))
            pieces[family] = self._variable(
                family, family_prior(self.priors, family), dims=FAMILY_DIMS[family], **options
            )
        sampled = pt.as_tensor(structure.fixed_values)
        for name, positions in self.positions.items():
            origins = np.full(len(known), -1)
            origins[positions] = np.arange(np.size(positions)).reshape(np.shape(positions))
            sampled += picked(pieces[name], origins, self.backend)
        return sampled

    def _to_jumps(self, sampled: Any) -> Any:
        """Multiply each free branching ratio by its decay, and each free slope by its scale."""
        structure, size = self.structure, len(self.structure.names)
        is_ratio = np.isin(np.arange(size), structure.free_in(family="alpha"))
        shape = (len(self.days), size)[-sampled.ndim :]
        decays = np.where(is_ratio, np.arange(np.prod(shape)).reshape(shape)[..., structure.decay_of], -1)
        scales = np.where(np.isin(np.arange(size), structure.free), structure.scales, 1.0)
        return sampled * (picked(sampled, decays, self.backend) + scales * ~is_ratio)

    def _vary_by_day(self, centre: Any, information: Floats | None) -> tuple[Any, Any]:
        """The stock's own values and each day's, whose logarithms are normal around them.

        The days' deviations are split into their mean, which the data cannot see, and contrasts,
        which they can; the priors above then describe the days' geometric mean. Each contrast is
        sampled in units of its approximate posterior deviation. That changes no density, and
        avoids a funnel both where days differ clearly and where they do not.
        """
        self.pymc.add_coord("varying", prior_names(self.structure, self.varying))
        self.pymc.add_coord("contrast", np.arange(1, len(self.days)))
        day_sd = self._variable("day_sd", family_prior(self.priors, "day_sd"), dims="varying")
        if self._start is None:  # for users it stays a constant: PyMC redraws what rests on a shared variable
            information = pytensor.shared(information, "daily_information", shape=(len(self.varying),))
        stretch = pt.sqrt(1 + day_sd**2 * information)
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
    per second, with the half-lives in seconds. Its initial point is the heaviest peak, but unlike
    `sample` it does not weigh several. In a hierarchy the priors are on the days' geometric mean, so a scalar
    that varies by day is sampled as ``<name>_centre``.

    The ``idata`` of `sample` holds all of these variables. So PyMC's predictive sampler and its pointwise
    log-likelihood take it, given the same model and `hierarchical`.

    The observed variable ``events`` is the count in each hundredth of a day (dimension ``block``). Its
    log density is that block's log-likelihood, and its draws come from the simulator: NaN on a day that
    runs away. ``likelihood`` is the total.

    Parameters
    ----------
    events : Events
    model : str, path or Model
    priors, hierarchical, backend
        As in `sample`.

    Returns
    -------
    pymc.Model

    See Also
    --------
    sample, symbolic_log_likelihood

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> sorted(variable.name for variable in bh.build_model(events).free_RVs)
    ['beta_ask', 'beta_bid', 'mu', 'ratio']
    """
    model = model_for(days_of(events), model, priors=priors)
    days, structure = days_of(events), structure_of(model)
    varying = varying_positions(days, structure, hierarchical)
    try:
        check_enough(events, model)
        start = starts_for(events, model)[0]
    except InputError:
        if varying:
            raise
        start = prior_medians(structure)  # too few events for a maximum still make a model
    graph = Graph(days, structure, backend, varying, usual_information(events, model, varying), start=start)
    with graph.pymc:
        for i in structure.free:
            name = model.parameters[i]
            if name not in graph.pymc.named_vars:
                pm.Deterministic(name, graph.values[i])
            if name.startswith("beta"):
                pm.Deterministic(name.replace("beta", "half_life"), np.log(2) / graph.values[i])
            ratio = structure.parameters[i].prior_name
            if name.startswith("alpha") and f"{ratio}_centre" in graph.positions:
                pm.Deterministic(ratio, graph.values[i] / graph.values[structure.decay_of[i]])
    return graph.pymc
