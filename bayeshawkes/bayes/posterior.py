"""Posterior: NUTS draws with their convergence checks. Loading one needs no PyMC."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.display import format_value
from bayeshawkes.base.errors import check_count
from bayeshawkes.base.files import PathLike
from bayeshawkes.bayes.convergence import describe, describe_all, describe_totals, flat_variables, problems
from bayeshawkes.bayes.draws import packed, unlabel_draws, unpacked
from bayeshawkes.bayes.evidence import log_decays
from bayeshawkes.bayes.peaks import NEGLIGIBLE_MASS, PEAK_LABEL, Peak, divide, weigh, whole
from bayeshawkes.bayes.stack import group_of, to_idata
from bayeshawkes.bayes.variables import as_variables
from bayeshawkes.estimation.uncertainty import approximation_error
from bayeshawkes.events import storage
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.model.binding import data_warnings
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.observation import describe_scored
from bayeshawkes.model.priors import DEFAULT_PRIORS
from bayeshawkes.process.timeline import Spans, timeline_of
from bayeshawkes.results import Estimate, Result
from bayeshawkes.results import totals as in_totals
from bayeshawkes.results.scoring import block_scores
from bayeshawkes.simulation.seeds import generator

_MOST_MASS_ERROR = 0.02
_FEWEST_TO_JUDGE = 10  # draws of a peak in each chain
_MOST_PLOTTED = 20  # ArviZ draws 40 panels at most, and two for each variable


def _where(peak: Peak) -> str:
    return ", ".join(f"{name} {format_value(value)}" for name, value in peak.decays.items())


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
        ``radius_wide``; if hierarchical, also ``*_by_day`` and ``*_day_sd``. The variables of `build_model`,
        such as ``mu`` and ``ratio``, repeat those for PyMC.
    params : pandas.Series
        Posterior means by name, per second. Where a side has several peaks, those of its heaviest.
    converged : bool
        R-hat under 1.01, bulk ESS of at least 400, and no divergence; judged within each peak too.
    divergences : int
    settings : dict
        The sampler's settings, with the seed. ``approximated`` lists any cells whose draws come from a
        Laplace approximation, and not from NUTS.
    warnings : list of str
        What needs care, in plain words.
    """

    def __init__(
        self,
        model: Model,
        events: Events,
        groups: Mapping[str, xr.Dataset],
        settings: Mapping[str, Any],
        weighed: Sequence[Peak] = (),
        rival_peaks: Sequence[str] = (),
    ) -> None:
        self._labelled, structure, stats = groups["posterior"], structure_of(model), groups["sample_stats"]
        self._groups, self.settings = dict(groups), dict(settings)
        self._weighed, self._rival_peaks = list(weighed), list(rival_peaks)
        draws, day_to_day = unlabel_draws(self._labelled, structure, settings["seed"])
        self._labels = {peak.side: stats[PEAK_LABEL.format(peak.side)].values for peak in weighed}
        flat = {part: labels.ravel() for part, labels in self._labels.items()}
        label = f"{model.name} ({'hierarchical posterior' if day_to_day else 'posterior'})"
        super().__init__(model, events, draws, label, day_to_day=day_to_day, peak_labels=flat)
        self.divergences = int(stats["diverging"].sum())
        found = self._convergence_problems()
        self.converged = not found
        self.warnings = data_warnings(self._estimate.days, structure)
        if found:
            self.warnings.append(f"The posterior of {model.name} did not converge: {'; '.join(found)}.")
        if structure.interval:
            self.warnings += self._estimate.clock_notes
        if rival_peaks:
            self.warnings.append(
                f"{'; '.join(rival_peaks)}. These draws were saved before peaks were weighed, so they may "
                f"hold them in the wrong proportions. Sample again."
            )

    @cached_property
    def idata(self) -> Any:
        """The draws, in the container that the installed ArviZ takes."""
        return to_idata(self._groups | {"posterior": self._labelled.merge(self._variables)})

    @cached_property
    def _variables(self) -> xr.Dataset:
        return as_variables(self, self._labelled)

    @property
    def var_names(self) -> list[str]:
        """Names for ArviZ's plots: the free parameters, less the jumps where over twenty would not fit."""
        structure = self._estimate.structure
        free = structure.free
        shown = free if len(free) <= _MOST_PLOTTED else free[structure.families[free] != "alpha"]
        return [structure.names[i] for i in shown[:_MOST_PLOTTED]]

    @cached_property
    def _of_chains(self) -> pd.DataFrame:
        """The summary of all but a Laplace approximation's draws, which are independent."""
        return describe_all(self._labelled, self._estimate.structure, self.settings.get("approximated", ()))

    @cached_property
    def _table(self) -> pd.DataFrame:
        is_whole = not self.settings.get("approximated")
        return self._of_chains if is_whole else describe_all(self._labelled, self._estimate.structure)

    @cached_property
    def _all_peaks(self) -> list[Peak]:
        estimate, found = self._estimate, []
        for part, cells in estimate.structure.parts.items():
            if not (own := [peak for peak in self._weighed if peak.side == part]):
                pieces = [whole(log_decays(estimate, cells))]
                own = [peak for peak, _ in weigh(estimate, part, pieces, generator(self.settings["seed"]))]
            found += own
        return found

    @property
    def _several(self) -> dict[str, list[Peak]]:
        """The peaks of each part that has more than one of any weight."""
        heavy = [peak for peak in self._weighed if peak.mass >= NEGLIGIBLE_MASS]
        by_part = {part: [peak for peak in heavy if peak.side == part] for part in self._labels}
        return {part: peaks for part, peaks in by_part.items() if len(peaks) > 1}

    @property
    def peaks(self) -> pd.DataFrame:
        """A row for each peak with a thousandth of its side's mass, heaviest first.

        The columns are ``side``, the median of each decay per second (``beta``, or ``beta_1`` and so on),
        ``mass`` and its ``stderr``. The sides are independent, so each side's masses sum to one. The
        interval clock couples them: there ``side`` is ``both``, with each side's decays by name.
        """
        estimate, rows = self._estimate, []
        for part, cells in estimate.structure.parts.items():
            names = [estimate.structure.names[i] for i in estimate.structure.free_in(cells, "beta")]
            medians = dict(zip(names, np.exp(np.median(log_decays(estimate, cells), axis=0)), strict=True))
            weighed = [(p.decays, p.mass, p.stderr) for p in self._weighed if p.side == part]
            for decays, mass, error in weighed or [(medians, 1.0, 0.0)]:
                named = {name.replace(f"_{part}", ""): value for name, value in decays.items()}
                if mass >= NEGLIGIBLE_MASS:
                    rows.append({"side": part, **named, "mass": mass, "stderr": error})
        table = pd.DataFrame(rows)
        return table[["side", *sorted(table.filter(like="beta")), "mass", "stderr"]]

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood, by bridge sampling on first use. It depends on the priors.

        It is NaN where some cells were approximated; ``sample_all=True`` gives it.
        """
        if self.settings.get("approximated"):
            return math.nan
        parts = self._estimate.structure.parts
        return float(
            sum(logsumexp([p.log_evidence for p in self._all_peaks if p.side == part]) for part in parts)
        )

    @property
    def log_evidence_stderr(self) -> float:
        """The Monte Carlo standard error of `log_evidence`."""
        if self.settings.get("approximated"):
            return math.nan
        return math.hypot(
            *(p.mass * p.log_evidence_stderr for p in self._all_peaks if p.mass >= NEGLIGIBLE_MASS)
        )

    def _of_part(self, names: Iterable[str], part: str) -> list[str]:
        """Those of the quantities that belong to one part."""
        sides = "|".join(SIDES[side] for side in self._estimate.structure.parts[part].sides)
        return [name for name in names if re.match(rf"(half_life|[a-z]+)_({sides})", name)]

    def _in_peak(self, part: str, number: int) -> dict[str, Floats]:
        """A part's draws in one peak, cut into as many chains as there were."""
        inside, variables = self._labels[part] == number, flat_variables(self._labelled)
        chains, length = len(inside), inside.sum() // len(inside)
        return {
            name: variables[name][inside][: chains * length].reshape(chains, length)
            for name in self._of_part(variables, part)
        }

    def _convergence_problems(self) -> list[str]:
        found = problems(self._of_chains)
        for part, peaks in self._several.items():
            for number, peak in enumerate(peaks):
                if peak.mass * self.settings["draws"] >= _FEWEST_TO_JUDGE:
                    place = f" in the peak at {_where(peak)}"
                    found += problems(describe(self._in_peak(part, number)), peak.mass, place)
            if (error := max(peak.stderr for peak in peaks)) > _MOST_MASS_ERROR:
                found.append(f"the peaks' masses are known only to {error:.2f}, so ask for more draws")
        if self.divergences:
            found.append(
                f"{self.divergences} of the transitions diverged, so raise target_accept or tighten the "
                f"priors"
            )
        return list(dict.fromkeys(found))

    @cached_property
    def _totals(self) -> pd.DataFrame:
        return describe_totals(self._estimate.draws, self._estimate.structure, self._labelled.sizes["chain"])

    def summary(self, *, derived: bool = False, totals: bool | None = None) -> pd.DataFrame:
        """One row for each parameter, by name. Rates are per second.

        Parameters
        ----------
        derived : bool
            Add branching ratios, half-lives (seconds), spectral radii and what varies by day.
        totals : bool, optional
            With held decays, sum each branching ratio over the timescales. That is the default for a model
            of over 400 parameters, such as ``flow``.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``sd``, the 90% interval ``q5`` to ``q95``, ``ess_bulk``, ``ess_tail``, ``r_hat``.
            These describe the whole posterior. Where it has several peaks, ``note`` marks the rows that
            average across them, and ``peak_mean`` is the mean in the heaviest.
        """
        if in_totals.wants_totals(self._estimate.structure, totals):
            extra = [self._of_chains.filter(regex="^radius_|_day_sd$", axis=0)] if derived else []
            return pd.concat([self._totals, *extra]).rename_axis("parameter")
        names = self.model.parameters
        others = self._table.index.difference(names, sort=False).tolist() if derived else []
        table = self._table.reindex(names + others).rename_axis("parameter")
        if self._several:
            table = table.assign(peak_mean=np.nan, note="")
        for parameter in self._estimate.structure.parameters:
            if parameter.fixed is not None:
                table.loc[parameter.name, ["mean", "sd", "q5", "q95"]] = (
                    np.array([1, 0, 1, 1]) * parameter.fixed
                )
        for part, peaks in self._several.items():
            for name, draws in self._in_peak(part, 0).items():
                if name in table.index:
                    table.loc[name, ["peak_mean", "note"]] = draws.mean(), f"across {len(peaks)} peaks"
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
        spans = Spans(estimate.days, estimate.structure, check_count("blocks", blocks))
        scores = spans.gather(block_scores(estimate, estimate.days, spans.timeline))[:, spans.observed]
        shaped = scores.reshape(self._labelled.sizes["chain"], self._labelled.sizes["draw"], -1)
        coords = {
            "chain": self._labelled["chain"],
            "draw": self._labelled["draw"],
            "block": np.flatnonzero(spans.observed),
        }
        pointwise = xr.Dataset({"events": (("chain", "draw", "block"), shaped)}, coords)
        self.idata = to_idata(self._current_groups() | {"log_likelihood": pointwise})
        return self.idata

    def _current_groups(self) -> dict[str, xr.Dataset]:
        """The groups, with any that a user has added to `idata`."""
        return {name: group_of(self.idata, name) for name in self.idata}

    @cached_property
    def _integral_notes(self) -> list[str]:
        estimate = self._estimate
        timeline = timeline_of(estimate.days, estimate.structure)
        if not timeline.coarse_days:
            return []
        cov = np.atleast_2d(np.cov(estimate.draws.T))
        if estimate.day_to_day is not None:  # the days' own values are what the likelihood sees
            cov = np.cov(estimate.day_to_day.values.mean(axis=1).T)
        error = approximation_error(timeline, estimate.structure, estimate.values_by_day(estimate.days), cov)
        note = (
            "A finer integral over the clock would move the log-likelihood and the evidence by about "
            "{loglik:.2g}, and no mean by over {stderrs:.2f} deviations."
        )
        return [] if error is None else [note.format(**error)]

    def _convergence_note(self) -> str:
        r_hat, ess = self._of_chains["r_hat"].max(), self._of_chains["ess_bulk"].min()
        return (
            f"Largest R-hat {r_hat:.3f}, smallest bulk ESS {ess:,.0f}, {self.divergences} divergences: "
            f"{'converged' if self.converged else 'not converged'}."
        )

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        days, structure = self._estimate.days, self._estimate.structure
        table = self.summary(derived=True, totals=structure.held).round({"ess_bulk": 0, "ess_tail": 0})
        if not structure.held:
            table = table[~table.index.str.fullmatch(r"ratio_.*(?<!_day_sd)")]
        title = (
            f"Posterior of {self.model.name} on {describe_scored(days, structure)}, "
            f"{self.settings['chains']} chains "
            f"of {self.settings['draws']:,} draws. Rates are per second, half-lives in seconds."
        )
        several = [
            f"There are {len(peaks)} peaks: "
            + "; ".join(f"{peak.mass:.1%} of the mass at {_where(peak)}" for peak in peaks)
            + ". A mean across them may lie in the valley, so params and peak_mean are those of the heaviest."
            for peaks in self._several.values()
        ]
        notes = [self._convergence_note(), *several]
        if approximated := self.settings.get("approximated"):
            notes.append(
                f"The cells {', '.join(approximated)} keep a Laplace approximation, the same for all days, "
                "so their R-hat and ESS show nothing. sample_all=True (--sample-all) runs NUTS on them too."
            )
        if structure.held:
            notes.append(in_totals.NOTE)
        notes += dict.fromkeys(self.warnings + self._estimate.clock_notes)
        return title, table, notes + self._integral_notes

    def save(self, path: PathLike) -> None:
        """Write the posterior, with its model and events, to a NetCDF file that `load` and ArviZ open.

        Over 250 scalar quantities are saved as one variable, ``scalars``, along the dimension ``quantity``.

        Parameters
        ----------
        path : str or path
            An existing file is replaced only once the new one is whole.
        """
        details = {
            "model": self.model.to_dict(),
            "default_priors": DEFAULT_PRIORS,
            "settings": self.settings,
            "peaks": [asdict(peak) for peak in self._weighed],
            "rival_peaks": self._rival_peaks,
        }
        groups = self._groups
        if "idata" in self.__dict__:
            groups = self._current_groups()
            groups["posterior"] = groups["posterior"].drop_vars(self._variables.variables, errors="ignore")
        storage.save(
            path,
            "posterior",
            self._estimate.days,
            details,
            groups | {"posterior": packed(groups["posterior"])},
        )


def _weighed_now(
    model: Model, events: Events, groups: Mapping[str, xr.Dataset], seed: int
) -> tuple[dict[str, xr.Dataset], list[Peak]]:
    """Format 1 did not weigh peaks. Its draws stay as they are, and gain their peaks' labels and masses."""
    structure, stats, peaks = structure_of(model), groups["sample_stats"].copy(), []
    pool = Estimate("", structure, days_of(events), *unlabel_draws(groups["posterior"], structure, seed))
    for part, cells in structure.parts.items():
        if len(pieces := divide(log_decays(pool, cells))) > 1:
            labels = np.empty(len(pool.draws), int)
            for number, (peak, piece) in enumerate(weigh(pool, part, pieces, generator(seed))):
                labels[piece.rows] = number
                peaks.append(peak)
            stats[PEAK_LABEL.format(part)] = (("chain", "draw"), labels.reshape(stats["diverging"].shape))
    return {**groups, "sample_stats": stats}, peaks


def restore_posterior(events: Events, details: dict[str, Any], groups: Mapping[str, xr.Dataset]) -> Posterior:
    """The posterior that `Posterior.save` wrote."""
    outdated = {key: text for key, text in details["default_priors"].items() if text != DEFAULT_PRIORS[key]}
    model = Model(**{**details["model"], "priors": outdated | details["model"]["priors"]})
    groups = {**groups, "posterior": unpacked(groups["posterior"])}
    peaks = [Peak(**peak) for peak in details.get("peaks", ())]
    if details["rival_peaks"] and not peaks:
        groups, peaks = _weighed_now(model, events, groups, details["settings"]["seed"])
    return Posterior(model, events, groups, details["settings"], peaks, details["rival_peaks"])
