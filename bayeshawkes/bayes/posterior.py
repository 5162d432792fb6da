"""Posterior: NUTS draws with their convergence checks. Loading one needs no PyMC."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import check_count
from bayeshawkes.base.files import PathLike
from bayeshawkes.bayes.draws import unlabel_draws
from bayeshawkes.bayes.stack import group_of, to_idata
from bayeshawkes.events import storage
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.priors import DEFAULT_PRIORS
from bayeshawkes.process.timeline import TimeBlocks
from bayeshawkes.results import Result

R_HAT_LIMIT = 1.01
ESS_LIMIT = 400


def _describe(draws: Floats) -> list[float]:
    """A summary row for draws [chain, draw]."""
    r_hat = array_stats.rhat(draws) if len(draws) > 1 else np.nan
    ess = array_stats.ess(draws, method="bulk"), array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.05, 0.95]), *map(float, (*ess, r_hat))]


class Posterior(Result):
    """Posterior draws, from `sample`.

    Attributes
    ----------
    model : Model
        With the priors that were set.
    events : Events
    idata : xarray.DataTree or arviz.InferenceData
        Whichever the installed ArviZ takes. Beside each free parameter it holds ``ratio_*``
        (branching ratios), ``half_life_*`` (seconds) and ``radius_overall``, ``radius_tight`` and
        ``radius_wide``; if hierarchical, also ``*_by_day`` and ``*_day_sd``.
    params : pandas.Series
        Posterior means by name, per second.
    converged : bool
        R-hat under 1.01, bulk ESS of at least 400, and no divergence.
    divergences : int
    settings : dict
        The sampler's settings, with the seed.
    warnings : list of str
        What needs care, in plain words.
    """

    def __init__(
        self,
        model: Model,
        events: Events,
        groups: Mapping[str, xr.Dataset],
        settings: Mapping[str, Any],
        rival_peaks: Sequence[str],
    ) -> None:
        self._labelled = groups["posterior"]
        draws, day_to_day = unlabel_draws(self._labelled, structure_of(model), settings["seed"])
        label = f"{model.name} ({'hierarchical ' * bool(day_to_day)}posterior)"
        super().__init__(model, events, draws, label, day_to_day=day_to_day)
        self._groups, self.settings, self._rival_peaks = dict(groups), dict(settings), list(rival_peaks)
        self.divergences = int(groups["sample_stats"]["diverging"].sum())
        problems = self._convergence_problems()
        self.converged = not problems
        self.warnings = []
        if problems:
            self.warnings.append(f"The posterior of {model.name} did not converge: {'; '.join(problems)}.")
        if rival_peaks:
            self.warnings.append(
                f"{'; '.join(rival_peaks)}. Chains were started in each peak as far as their number allows, "
                "but NUTS seldom crosses between peaks, so the draws may not weigh them correctly. Try one "
                "more timescale, or fix the decay."
            )

    @cached_property
    def idata(self) -> Any:
        """The draws, in the container that the installed ArviZ takes."""
        return to_idata(self._groups)

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows: dict[str, list[float]] = {}
        for name, variable in self._labelled.items():
            if "day" in variable.dims:
                rows |= {
                    f"{name}[{day}]": _describe(variable.sel(day=day).values)
                    for day in variable["day"].values
                }
            else:
                rows[str(name)] = _describe(variable.values)
        columns = ["mean", "sd", "q5", "q95", "ess_bulk", "ess_tail", "r_hat"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns)

    def _convergence_problems(self) -> list[str]:
        r_hat, ess, problems = self._table["r_hat"], self._table["ess_bulk"].fillna(0), []
        if r_hat.isna().any():
            problems.append("R-hat needs at least two chains that move")
        elif r_hat.max() >= R_HAT_LIMIT:
            problems.append(
                f"the chains disagree on {r_hat.idxmax()} (R-hat {r_hat.max():.3f}), so run them longer"
            )
        if ess.min() < ESS_LIMIT:
            problems.append(
                f"{ess.idxmin()} rests on only {ess.min():.0f} effective draws, so ask for more draws"
            )
        if self.divergences:
            problems.append(
                f"{self.divergences} of the transitions diverged, so raise target_accept or tighten "
                "the priors"
            )
        return problems

    def summary(self, *, derived: bool = False) -> pd.DataFrame:
        """One row for each parameter, by name. Rates are per second.

        Parameters
        ----------
        derived : bool
            Add branching ratios, half-lives (seconds), spectral radii and what varies by day.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``sd``, the 90% interval ``q5`` to ``q95``, ``ess_bulk``, ``ess_tail``, ``r_hat``.
        """
        names = self.model.parameters
        others = [name for name in self._table.index if name not in names] if derived else []
        table = self._table.reindex(names + others).rename_axis("parameter")
        for parameter in self._estimate.structure.parameters:
            if parameter.fixed is not None:
                table.loc[parameter.name, ["mean", "sd", "q5", "q95"]] = (
                    np.array([1, 0, 1, 1]) * parameter.fixed
                )
        return table

    def add_log_likelihood(self, blocks: int = 100) -> Any:
        """Add a ``log_likelihood`` group to `idata`, for ``az.loo``, summed in blocks of time.

        Blocks depend on one another, so leave-one-out on them is approximate. Held-out days are
        the real test.

        Parameters
        ----------
        blocks : int
            Blocks of equal length in each day.

        Returns
        -------
        xarray.DataTree or arviz.InferenceData
            The new `idata`.
        """
        estimate = self._estimate
        timed = TimeBlocks(estimate.days, estimate.structure.starts, check_count("blocks", blocks))
        scores = timed.gather(estimate.block_scores(estimate.days, timed.timeline))[:, timed.observed]
        shaped = scores.reshape(self._labelled.sizes["chain"], self._labelled.sizes["draw"], -1)
        coords = {
            "chain": self._labelled["chain"],
            "draw": self._labelled["draw"],
            "block": np.flatnonzero(timed.observed),
        }
        pointwise = xr.Dataset({"events": (("chain", "draw", "block"), shaped)}, coords)
        self.idata = to_idata(self._current_groups() | {"log_likelihood": pointwise})
        return self.idata

    def _current_groups(self) -> dict[str, xr.Dataset]:
        """The groups, with any that a user has added to `idata`."""
        if "idata" not in self.__dict__:
            return self._groups
        return {name: group_of(self.idata, name) for name in self.idata}

    def _convergence_note(self) -> str:
        r_hat, ess = self._table["r_hat"].max(), self._table["ess_bulk"].min()
        return (
            f"Largest R-hat {r_hat:.3f}, smallest bulk ESS {ess:,.0f}, {self.divergences} divergences: "
            f"{'converged' if self.converged else 'not converged'}."
        )

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self.summary(derived=True)
        table = table[~table.index.str.fullmatch(r"ratio_.*(?<!_day_sd)")].round(
            {"ess_bulk": 0, "ess_tail": 0}
        )
        title = (
            f"Posterior of {self.model.name} on {self._estimate.days.description}, "
            f"{self.settings['chains']} chains "
            f"of {self.settings['draws']:,} draws. Rates are per second, half-lives in seconds."
        )
        return title, table, [self._convergence_note(), *self.warnings, *self._estimate.clock_notes]

    def save(self, path: PathLike) -> None:
        """Write the posterior, with its model and events, to a NetCDF file that `load` and ArviZ open.

        Parameters
        ----------
        path : str or path
            An existing file is replaced only once the new one is whole.
        """
        details = {
            "model": self.model.to_dict(),
            "default_priors": DEFAULT_PRIORS,
            "settings": self.settings,
            "rival_peaks": self._rival_peaks,
        }
        storage.save(path, "posterior", self._estimate.days, details, self._current_groups())


def restore_posterior(events: Events, details: dict[str, Any], groups: Mapping[str, xr.Dataset]) -> Posterior:
    """The posterior that `Posterior.save` wrote."""
    outdated = {key: text for key, text in details["default_priors"].items() if text != DEFAULT_PRIORS[key]}
    model = Model(**{**details["model"], "priors": outdated | details["model"]["priors"]})
    return Posterior(model, events, groups, details["settings"], details["rival_peaks"])
