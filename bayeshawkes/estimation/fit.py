"""Fit: a point estimate with its standard errors and what to know before trusting it."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.display import format_value
from bayeshawkes.base.files import PathLike
from bayeshawkes.estimation.profile import MOST_SLOPE
from bayeshawkes.estimation.search import resolvable_decays
from bayeshawkes.estimation.uncertainty import clustered_errors, upper_bounds
from bayeshawkes.events import storage
from bayeshawkes.events.events import Events
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.priors import FLAT, prior_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import side_designs
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import timeline_of
from bayeshawkes.results import Result, estimate_of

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
            status.append(AT_EDGE if abs(values[i]) >= MOST_SLOPE else ESTIMATED)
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
    loglik, aic, bic : float
        Totals; BIC counts the scored events.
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
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * len(self._estimate.structure.free) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return len(self._estimate.structure.free) * math.log(len(self.events)) - 2 * self.loglik

    @property
    def peaks(self) -> pd.DataFrame:
        """Every peak along each decay, highest first: ``decay``, ``beta`` (per second), ``loglik``."""
        found = self.profile[self.profile["peak"].astype(bool)].drop(columns="peak")
        return found.sort_values(["decay", "loglik"], ascending=[True, False], ignore_index=True)

    def _named(self, state: str) -> str:
        return ", ".join(
            n for n, own in zip(self.model.parameters, self._estimate.status, strict=True) if own == state
        )

    def _find_warnings(self) -> list[str]:
        found, label = [], self._estimate.label
        if not self.converged:
            found.append(f"The fit of {label} did not converge. Try fewer parameters, or more events.")
        # A slope at its edge only says that its cell had a few events, all at one extreme.
        if names := ", ".join(name for name in self._named(AT_EDGE).split(", ") if name.startswith("beta")):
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
        unseen = [name for name in self._named(UNIDENTIFIED).split(", ") if name.startswith("mu_")]
        if unseen and self.method == "mle":
            found.append(
                f"The data say nothing on {', '.join(unseen)} of {label}, as when a period or regime "
                "has no observed time. Do not simulate or score with such baselines: widen the window, or "
                "drop the period."
            )
        return found

    @cached_property
    def _upper_bounds(self) -> Floats:
        bounds = np.full(len(self._estimate.status), np.nan)
        if self._estimate.maximises_likelihood and self.clock_error is None:
            structure, resolvable = self._estimate.structure, resolvable_decays(self._estimate.days)
            for design in side_designs(self._estimate.days, structure):
                own = np.flatnonzero(
                    (np.array(self._estimate.status) == AT_ZERO) & (structure.sides == design.side)
                )
                bounds[own] = upper_bounds(
                    design, structure, self._estimate.values, self._cov, own, resolvable
                )
        return bounds

    def summary(self) -> pd.DataFrame:
        """One row for each parameter. All numbers are per second.

        Returns
        -------
        pandas.DataFrame
            ``estimate``; ``stderr``; with ten days or more, ``stderr_by_day``, clustered by day;
            ``upper_95``, the one-sided profile-likelihood bound of an estimate at zero; ``note``.
        """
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
        notes = list(dict.fromkeys(self.warnings + self._estimate.clock_notes))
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
        if self._estimate.structure.layout.timescales > 1 and self.method == "mle":
            notes.append("With several timescales the maximum comes from a search, with no guarantee.")
        if 1 < len(self._estimate.days) < DAYS_FOR_CLUSTERING:
            notes.append(
                "The standard errors assume that all days are alike. Errors clustered by day need "
                f"{DAYS_FOR_CLUSTERING} days; with fewer, use a hierarchical posterior."
            )
        return notes

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = (
            f"{self.method.upper()} of {self.model.name} on {self._estimate.days.description}: "
            f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.1f}, BIC {self.bic:.1f}. Rates are per second."
        )
        return title, self.summary(), self._notes()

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
    """Draws from the normal law that a fit's errors describe, in logarithms for the decays; for intervals."""
    structure, values = estimate_of(fit).structure, estimate_of(fit).values
    cov, errors = np.nan_to_num(fit._cov), np.nan_to_num(fit.stderr.to_numpy())  # noqa: SLF001
    scales = np.where(errors > 0, errors, 1)
    shifts = errors * np.random.default_rng(0).multivariate_normal(
        np.zeros(len(values)), cov / scales / scales[:, None], pairs, check_valid="ignore"
    )
    shifts = np.vstack([shifts, -shifts])
    draws = np.where(structure.signed, values + shifts, np.abs(values + shifts))
    decays = structure.families == "beta"
    draws[:, decays] = values[decays] * np.exp(shifts[:, decays] / values[decays])
    return Result(fit.model, fit.events, draws, estimate_of(fit).label)
