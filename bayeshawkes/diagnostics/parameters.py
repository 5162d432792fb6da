"""Views of the estimates: side by side, as branching ratios, and how much they owe to the prior."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.estimation.comparison import labelled
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.model import branching
from bayeshawkes.model.model import ModelLike, as_model, structure_of
from bayeshawkes.model.priors import family_prior, log_prior
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.radii import radii_over
from bayeshawkes.process.timeline import timeline_of
from bayeshawkes.results import Estimate, Result, estimate_of
from bayeshawkes.results.scoring import block_scores

if TYPE_CHECKING:
    from bayeshawkes.bayes.posterior import Posterior


def estimates(*results: Result) -> pd.DataFrame:
    """One table of an MLE, a MAP and a posterior, or any of them, side by side.

    Parameters
    ----------
    *results : Fit or Posterior
        At most one of each.

    Returns
    -------
    pandas.DataFrame
        By parameter, per second: ``mle``, ``mle_stderr``, ``map``, and the posterior's ``mean``,
        ``sd`` and 90% interval ``q5`` to ``q95``.

    See Also
    --------
    plots.posterior

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> list(bh.diagnostics.estimates(fit))
    ['mle', 'mle_stderr']
    """
    parts: list[Any] = []
    result: Any
    for result in labelled(results, Result).values():
        if not isinstance(result, Fit):
            parts.append(result.summary(totals=False)[["mean", "sd", "q5", "q95"]])
        else:
            parts.append(result.params.rename(result.method))
            if result.method == "mle":
                parts.append(result.stderr.rename("mle_stderr"))
    table = pd.concat(parts, axis=1).rename_axis("parameter")
    if table.columns.has_duplicates:
        raise InputError(
            "estimates takes at most one MLE, one MAP and one posterior. For several models use compare."
        )
    return table


def _values(source: Result | Mapping[str, float], model: ModelLike) -> tuple[Structure, Floats]:
    if isinstance(source, Result):
        return estimate_of(source).structure, estimate_of(source).values
    structure = structure_of(as_model(model))
    return structure, structure.values(source)


def branching_matrices(source: Result | Mapping[str, float], model: ModelLike = "flocking") -> pd.DataFrame:
    """The branching ratios, alpha / beta summed over timescales, by the kind caused and its cause.

    A ratio is what one event would cause if the spread stayed in one regime and every feature at zero. It
    is not a count of offspring: the gate shuts, and the state changes, while the excitation lasts. For the
    share of events that each source did cause, see `bayeshawkes.explain.attribution`.

    Parameters
    ----------
    source : Fit, Posterior or mapping
        A result, or parameter values by name.
    model : str, path or Model
        The model of values given by name.

    Returns
    -------
    pandas.DataFrame
        Rows by view (``overall``, ``tight``, ``wide``) and kind caused; columns by cause. The
        overall view takes each jump's larger value of the two regimes.

    See Also
    --------
    spectral_radii

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> len(bh.diagnostics.branching_matrices(fit))
    12
    """
    structure, values = _values(source, model)
    index = pd.MultiIndex.from_product([branching.VIEWS, structure.scheme.kinds], names=["view", "effect"])
    matrices = branching.branching_matrices(structure, values).reshape(len(index), -1)
    return pd.DataFrame(matrices, index, pd.Index(structure.terms.sources, name="cause"))


def spectral_radii(source: Result | Mapping[str, float], model: ModelLike = "flocking") -> pd.Series:
    """The spectral radii of the branching matrices: how much of the activity feeds on itself.

    Where a result has slopes, each cell's ratios are first multiplied by the mean of exp(slopes . features)
    over the fitted time in which that cell was open. Values given by name have no such time, so their radii
    are for features at zero.

    Parameters
    ----------
    source, model
        As in `branching_matrices`.

    Returns
    -------
    pandas.Series
        ``overall``, ``tight`` and ``wide``. The overall one ignores the gate, so it overstates.

    See Also
    --------
    branching_matrices

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> len(bh.diagnostics.spectral_radii(fit))
    3
    """
    structure, values = _values(source, model)
    if isinstance(source, Result):
        radii = radii_over(estimate_of(source).days, structure, values)
    else:
        radii = branching.spectral_radii(structure, values)
    return pd.Series(radii, branching.VIEWS, name="radius")


def log_densities(estimate: Estimate) -> tuple[Floats, Floats]:
    """Each draw's log prior density at the top level, and its log-likelihood."""
    structure, day_to_day = estimate.structure, estimate.day_to_day
    if day_to_day is None:
        prior = log_prior(structure, estimate.draws)
    else:  # the priors describe the days' geometric mean
        with np.errstate(divide="ignore"):
            centres = np.exp(np.log(np.abs(day_to_day.values)).mean(axis=1))
        prior = log_prior(
            structure, np.where(structure.signed, estimate.draws, centres)
        )  # slopes do not vary
        spreads = day_to_day.spreads[:, day_to_day.spreads.any(axis=0)]
        prior += family_prior(structure.priors, "day_sd").density(spreads).sum(axis=1)
    return prior, block_scores(estimate, estimate.days, timeline_of(estimate.days, structure)).sum(axis=1)


def prior_sensitivity(posterior: "Posterior") -> pd.DataFrame:
    """How far each parameter's posterior moves when the prior or the likelihood is raised to a power.

    This is ArviZ's power scaling, from the draws at hand. In a hierarchical posterior only the
    top-level priors are scaled, and each ``*_day_sd`` has a row too.

    Parameters
    ----------
    posterior : Posterior

    Returns
    -------
    pandas.DataFrame
        By parameter: ``prior`` and ``likelihood`` sensitivities, where over 0.05 counts as
        sensitive, and ArviZ's ``diagnosis``.

    See Also
    --------
    prior_predictive_check

    References
    ----------
    Kallioinen and others (2024), Detecting and diagnosing prior and likelihood sensitivity with power-
    scaling.
    """
    import xarray as xr
    from arviz_stats import psense_summary

    from bayeshawkes.bayes.draws import DAY_SD
    from bayeshawkes.bayes.posterior import Posterior
    from bayeshawkes.bayes.stack import group_of

    if not isinstance(posterior, Posterior):
        raise InputError(f"Prior sensitivity needs a posterior from sample, not {type(posterior).__name__}.")
    estimate, labelled_draws = estimate_of(posterior), group_of(posterior.idata, "posterior")
    structure = estimate.structure
    spreads = [DAY_SD.format(parameter.prior_name) for parameter in structure.parameters]
    names = [name for name in (*structure.names, *spreads) if name in labelled_draws]
    draws = labelled_draws[names]
    groups = {"posterior": draws}
    for name, densities in zip(("log_prior", "log_likelihood"), log_densities(estimate), strict=True):
        groups[name] = xr.Dataset(
            {"total": (("chain", "draw"), np.reshape(densities, (draws.sizes["chain"], -1)))}, draws.coords
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "DataTree.ds is deprecated", FutureWarning)  # ArviZ's own use of it
        return psense_summary(xr.DataTree.from_dict(groups)).rename_axis("parameter")
