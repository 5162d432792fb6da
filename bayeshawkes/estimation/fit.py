"""Fit: a point estimate with its standard errors and what to know before trusting it."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.display import format_value
from bayeshawkes.base.files import PathLike
from bayeshawkes.estimation.profile import MOST_SLOPE
from bayeshawkes.estimation.search import resolvable_decays
from bayeshawkes.estimation.uncertainty import clustered_errors, curvature_draws, upper_bounds, with_margins
from bayeshawkes.events import storage
from bayeshawkes.events.events import Events
from bayeshawkes.model.binding import data_warnings
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.observation import describe_scored, scored_count
from bayeshawkes.model.priors import FLAT, prior_of
from bayeshawkes.model.structure import Structure, some
from bayeshawkes.process.design import designs_of
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import timeline_of
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.results import totals as in_totals

if TYPE_CHECKING:
    import xarray as xr

ESTIMATED, FIXED, AT_ZERO, AT_EDGE, UNIDENTIFIED = (
    "",
    "fixed",
    "at zero",
    "at edge of range",
    "not identified",
)
_TOLERATED_SHIFT = 1.0  # standard errors
DAYS_FOR_CLUSTERING = 10
PROFILE_COLUMNS = ["decay", "beta", "loglik", "peak"]


def parameter_status(
    structure: Structure, values: Floats, exposure: Floats, at_edge: Sequence[int] = ()
) -> list[str]:
    """Say of each parameter whether it is an ordinary interior estimate, and if not, why."""
    active = (structure.families == "alpha") & (values * exposure > 0)
    status = []
    for i, parameter in enumerate(structure.parameters):
        if parameter.fixed is not None:
            status.append(FIXED)
        elif parameter.family == "slope":
            status.append(
                AT_EDGE if abs(values[i] / parameter.scale) >= MOST_SLOPE * (1 - 1e-12) else ESTIMATED
            )
        elif parameter.family == "beta":
            used = active[structure.decay_of == i].any()
            status.append(UNIDENTIFIED if not used else AT_EDGE if i in at_edge else ESTIMATED)
        else:
            status.append(UNIDENTIFIED if exposure[i] == 0 else AT_ZERO if values[i] == 0 else ESTIMATED)
    return status


class Fit(Result):
    """A maximum-likelihood or maximum-a-posteriori fit, from `fit_mle` or `fit_map`.

    Attributes
    ----------
    model : Model
    events : Events
        What it was fitted to.
    method : str
        ``"mle"`` or ``"map"``.
    params, stderr : pandas.Series
        Estimates and standard errors by name, per second. A standard error is NaN where the
        parameter is fixed, at zero, at the edge of its range or not identified.
    covariance : pandas.DataFrame
        Of the estimates, by name both ways; NaN where there is no standard error.
    loglik, aic, bic : float
        Totals; BIC counts the scored events. For ``flow`` they are of all changes of the book.
    converged : bool
    profile : pandas.DataFrame
        For an MLE, the log-likelihood along each free decay (``decay``, ``beta``, ``loglik``),
        with ``peak`` marking the refined peaks. Under the interval clock it is still that of exact times.
    clock_error : dict or None
        Under the interval clock, how far a finer integration would move the ``loglik``, and any estimate in
        ``stderrs``.
    warnings : list of str
        What needs care, in plain words.
    """

    def __init__(
        self,
        model: Model,
        events: Events,
        *,
        method: str,
        values: Floats,
        cov: Floats,
        status: Sequence[str],
        loglik: float,
        converged: bool,
        profile: pd.DataFrame | None = None,
        clock_error: dict[str, float] | None = None,
    ) -> None:
        structure = structure_of(model)
        flat = all(prior_of(structure.priors, structure.parameters[i]) == FLAT for i in structure.free)
        super().__init__(
            model,
            events,
            values[None, :],
            model.name if method == "mle" else f"{model.name} (MAP)",
            status=tuple(
                UNIDENTIFIED if state == ESTIMATED and np.isnan(variance) else state
                for state, variance in zip(status, cov.diagonal(), strict=True)
            ),
            maximises_likelihood=method == "mle" or flat,
        )
        self.method, self.loglik, self.converged = method, float(loglik), bool(converged)
        self.profile = pd.DataFrame(columns=PROFILE_COLUMNS) if profile is None else profile
        self._cov, self.clock_error = cov, clock_error
        self.warnings = self._find_warnings()

    @property
    def stderr(self) -> pd.Series:
        """Standard errors by name, per second."""
        return pd.Series(np.sqrt(self._cov.diagonal()), self.model.parameters, name="stderr")

    @property
    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance, from the curvature at the maximum; in their units, per second."""
        return pd.DataFrame(self._cov.copy(), self.model.parameters, self.model.parameters)

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * len(self._estimate.structure.free) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        structure = self._estimate.structure
        return len(structure.free) * math.log(scored_count(self._estimate.days, structure)) - 2 * self.loglik

    @property
    def peaks(self) -> pd.DataFrame:
        """Every peak along each decay, highest first: ``decay``, ``beta`` (per second), ``loglik``."""
        found = self.profile[self.profile["peak"].astype(bool)].drop(columns="peak")
        return found.sort_values(["decay", "loglik"], ascending=[True, False], ignore_index=True)

    def _named(self, state: str, family: str) -> list[str]:
        structure = self._estimate.structure
        chosen = (np.array(self._estimate.status) == state) & (structure.families == family)
        return [structure.names[i] for i in np.flatnonzero(chosen)]

    def _find_warnings(self) -> list[str]:
        found, label = data_warnings(self._estimate.days, self._estimate.structure), self._estimate.label
        if not self.converged:
            found.append(f"The fit of {label} did not converge. Try fewer parameters, or more events.")
        # A slope at its edge only says that its cell had a few events, all at one extreme.
        if names := some(self._named(AT_EDGE, "beta")):
            found.append(
                f"{names} of {label} ended at the edge of the range that the data can resolve, so it "
                "is a bound and not an estimate. At the slow edge it stands for a trend through the day."
            )
        if self.clock_error is not None:
            found += self._estimate.clock_notes
            if self.clock_error["stderrs"] > _TOLERATED_SHIFT:
                found.append(
                    f"The integral over the clock is rough for {label}: a finer one would move an estimate "
                    f"by {self.clock_error['stderrs']:.1f} standard errors. Allow for that, or use finer "
                    f"stamps."
                )
        unseen = self._named(UNIDENTIFIED, "mu")
        if unseen and self.method == "mle":
            found.append(
                f"The data say nothing on {some(unseen)} of {label}, as when a period or regime "
                "has no observed time. Do not simulate or score with such baselines: widen the window, or "
                "drop the period."
            )
        return found

    @cached_property
    def _upper_bounds(self) -> Floats:
        bounds = np.full(len(self._estimate.status), np.nan)
        estimate, structure = self._estimate, self._estimate.structure
        if estimate.maximises_likelihood and self.clock_error is None and not structure.held:
            resolvable, at_zero = resolvable_decays(estimate.days), np.array(estimate.status) == AT_ZERO
            for design in designs_of(estimate.days, structure):
                own = np.flatnonzero(at_zero & design.part.owned)
                bounds[own] = upper_bounds(design, structure, estimate.values, self._cov, own, resolvable)
        return bounds

    def _totals(self) -> pd.DataFrame:
        names, weights = in_totals.totals_of(self._estimate.structure)
        variances = np.einsum("tp,tp->t", weights @ np.nan_to_num(self._cov), weights)
        errors = np.sqrt(np.where(variances > 0, variances, np.nan))
        estimates = weights @ self._estimate.values
        # A sum of ratios is positive and skewed, as a gamma law of the same mean and variance is.
        signed = (weights[:, self._estimate.structure.signed] != 0).any(axis=1)
        table = pd.DataFrame({"estimate": estimates, "stderr": errors}, pd.Index(names, name="parameter"))
        for column, share in (("q5", 0.05), ("q95", 0.95)):
            table[column] = with_margins(estimates, errors, ndtri(share), skewed=~signed)
        return table

    def summary(self, *, totals: bool | None = None) -> pd.DataFrame:
        """One row for each parameter. All numbers are per second.

        Parameters
        ----------
        totals : bool, optional
            With held decays, sum each branching ratio over the timescales. That is the default for a model
            of over 400 parameters, such as ``flow``.

        Returns
        -------
        pandas.DataFrame
            ``estimate``; ``stderr``; with ten days or more, ``stderr_by_day``, clustered by day;
            ``upper_95``, the one-sided profile-likelihood bound of an estimate at zero, where the decays are
            fitted; ``note``. Totals have ``estimate``, ``stderr`` and the 90% interval ``q5`` to ``q95``.
        """
        if in_totals.wants_totals(self._estimate.structure, totals):
            return self._totals()
        table = pd.DataFrame({"estimate": self.params, "stderr": self.stderr}).rename_axis("parameter")
        if len(self._estimate.days) >= DAYS_FOR_CLUSTERING:
            timeline = timeline_of(self._estimate.days, self._estimate.structure)
            gradients = score_timeline(timeline, self._estimate.structure, self._estimate.values)[1]
            table["stderr_by_day"] = clustered_errors(self._cov, gradients)
        table["upper_95"] = self._upper_bounds
        limit = "faster than the clock can show" if self.clock_error else "partly measures the clock"
        clock = np.where(self._estimate.clock_limited, limit, "")
        table["note"] = [
            "; ".join(filter(None, notes)) for notes in zip(self._estimate.status, clock, strict=True)
        ]
        return table

    def _notes(self) -> list[str]:
        notes, held = (
            list(dict.fromkeys(self.warnings + self._estimate.clock_notes)),
            self._estimate.structure.held,
        )
        if held:
            notes.append(in_totals.NOTE)
        if self.clock_error is not None:
            change, shift = self.clock_error["loglik"], self.clock_error["stderrs"]
            notes.append(
                f"A finer integral over the clock would move the log-likelihood by {change:.2g}, and no "
                f"estimate by over {shift:.2f} standard errors. Estimates at zero get no bound here: use a "
                f"posterior."
            )
        for decay, peaks in self.peaks.groupby("decay"):
            if len(peaks) > 1:
                lower = [
                    f"{format_value(beta)} ({format_value(peaks['loglik'].iloc[0] - loglik)} lower)"
                    for beta, loglik in zip(peaks["beta"][1:], peaks["loglik"][1:], strict=True)
                ]
                notes.append(f"The log-likelihood has other peaks along {decay}, at {', '.join(lower)}.")
        if self._estimate.structure.layout.timescales > 1 and self.method == "mle" and not held:
            notes.append("With several timescales the maximum comes from a search, with no guarantee.")
        if 1 < len(self._estimate.days) < DAYS_FOR_CLUSTERING:
            notes.append(
                "The standard errors assume that all days are alike. Errors clustered by day need "
                f"{DAYS_FOR_CLUSTERING} days; with fewer, use a hierarchical posterior."
            )
        return notes

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        days, structure = self._estimate.days, self._estimate.structure
        title = (
            f"{self.method.upper()} of {self.model.name} on {describe_scored(days, structure)}: "
            f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.1f}, BIC {self.bic:.1f}. Rates are per second."
        )
        return title, self.summary(totals=structure.held), self._notes()

    def save(self, path: PathLike) -> None:
        """Write the fit, with its model and events, to a NetCDF file that `load` opens.

        Parameters
        ----------
        path : str or path
            An existing file is replaced only once the new one is whole.
        """
        import xarray as xr

        arrays = {
            "estimate": ("parameter", self._estimate.values),
            "cov": (("parameter", "other"), self._cov),
        }
        details = {
            "model": self.model.to_dict(),
            "method": self.method,
            "status": self._estimate.status,
            "loglik": self.loglik,
            "converged": self.converged,
            "profile": self.profile.to_dict("list"),
            "clock_error": self.clock_error,
        }
        estimates = xr.Dataset(arrays, {"parameter": self.model.parameters})
        storage.save(path, "fit", self._estimate.days, details, {"estimates": estimates})


def restore_fit(events: Events, details: dict[str, Any], groups: "Mapping[str, xr.Dataset]") -> Fit:
    """The fit that `Fit.save` wrote."""
    model, profile = Model(**details.pop("model")), pd.DataFrame(details.pop("profile"))
    values, cov = (groups["estimates"][name].values for name in ("estimate", "cov"))
    return Fit(model, events, values=values, cov=cov, profile=profile, **details)


def with_its_errors(fit: Fit, pairs: int = 200) -> Result:
    """A fit as draws from the law that its errors describe, for intervals."""
    estimate = estimate_of(fit)
    cov = fit.covariance.to_numpy()
    draws = curvature_draws(estimate.structure, estimate.values, cov, 2 * pairs, np.random.default_rng(0))
    return Result(fit.model, fit.events, draws, estimate.label)
