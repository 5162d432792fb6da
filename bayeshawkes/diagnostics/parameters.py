"""Views of the estimates: side by side, as branching ratios, and how much they owe to the prior."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.base.kinds import KINDS
from bayeshawkes.estimation.comparison import labelled
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.result import Result
from bayeshawkes.process import branching
from bayeshawkes.process.cells import Cells
from bayeshawkes.process.fitted import Fitted
from bayeshawkes.process.model import ModelLike, as_model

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
    """
    parts: list[Any] = []
    result: Any
    for result in labelled(results, Result).values():
        if not isinstance(result, Fit):
            parts.append(result.summary()[["mean", "sd", "q5", "q95"]])
        else:
            parts.append(result.params.rename(result.method))
            parts += [result.stderr.rename("mle_stderr")] * (result.method == "mle")
    table = pd.concat(parts, axis=1).rename_axis("parameter")
    if table.columns.has_duplicates:
        raise InputError(
            "estimates takes at most one MLE, one MAP and one posterior. For several models use compare."
        )
    return table


def _cells(source: Fitted | Mapping[str, float], model: ModelLike) -> Cells:
    if isinstance(source, Fitted):
        return source.model._structure.cells(source._values)
    structure = as_model(model)._structure
    return structure.cells(structure.values(source))


def branching_matrices(source: Fitted | Mapping[str, float], model: ModelLike = "flocking") -> pd.DataFrame:
    """The expected number of events of each kind that one event causes directly.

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
    """
    index = pd.MultiIndex.from_product([branching.VIEWS, KINDS], names=["view", "effect"])
    matrices = branching.branching_matrices(_cells(source, model))
    return pd.DataFrame(matrices.reshape(-1, 4), index, pd.Index(KINDS, name="cause"))


def spectral_radii(source: Fitted | Mapping[str, float], model: ModelLike = "flocking") -> pd.Series:
    """The spectral radii of the branching matrices: how much of the activity feeds on itself.

    Parameters
    ----------
    source, model
        As in `branching_matrices`.

    Returns
    -------
    pandas.Series
        ``overall``, ``tight`` and ``wide``. The overall one ignores the gate, so it overstates.
    """
    return pd.Series(branching.spectral_radii(_cells(source, model)), branching.VIEWS, name="radius")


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
    """
    import xarray as xr
    from arviz_stats import psense_summary

    from bayeshawkes.bayes.draws import DAY_SD
    from bayeshawkes.bayes.posterior import Posterior

    if not isinstance(posterior, Posterior):
        raise InputError(f"Prior sensitivity needs a posterior from sample, not {type(posterior).__name__}.")
    structure = posterior.model._structure
    spreads = [DAY_SD.format(parameter.prior_name) for parameter in structure.parameters]
    names = [name for name in (*structure.names, *spreads) if name in posterior._labelled]
    draws = posterior._labelled[names]
    groups = {"posterior": draws}
    for name, densities in zip(("log_prior", "log_likelihood"), posterior._log_densities(), strict=True):
        groups[name] = xr.Dataset(
            {"total": (("chain", "draw"), np.reshape(densities, (draws.sizes["chain"], -1)))}, draws.coords
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "DataTree.ds is deprecated", FutureWarning)  # ArviZ's own use of it
        return psense_summary(xr.DataTree.from_dict(groups)).rename_axis("parameter")
