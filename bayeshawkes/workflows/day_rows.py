"""One stock-day's fit or posterior, as a row of a batch's table."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import BayesHawkesWarning, InputError, check_choice, check_count
from bayeshawkes.diagnostics.parameters import spectral_radii
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.explain.draws import drawn_from, interval
from bayeshawkes.explain.quantities import from_values, quantities_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.results import estimate_of
from bayeshawkes.workflows.given_series import GivenSeries

Row = dict[str, Any]
_SAMPLING = {"draws": 1000, "tune": 1000, "chains": 4, "target_accept": 0.9, "sampler": "nutpie"}
_DERIVED = ("ratio_", "half_life_")
_NORMAL_95 = 1.6449
_NO_SERIES = GivenSeries()


@dataclass
class Method:
    """How each day is fitted."""

    name: str = "mle"
    seed: int = 0
    sampling: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("method", self.name, ("mle", "map", "nuts"))
        self.seed = check_count("seed", self.seed, 0)
        for name in self.sampling:
            check_choice("option for sampling", name, [*_SAMPLING, "sample_all"])
        if self.sampling and self.name != "nuts":
            raise InputError(f"method={self.name!r} has no use for sampling=. Pass method='nuts'.")

    @property
    def stamp(self) -> list[Any]:
        """What a saved row depends on, beside its input and model."""
        if self.name == "nuts":
            return [self.name, self.seed, _SAMPLING | self.sampling]
        if self.name == "map":
            return [self.name]
        return []  # the first release had only the MLE, and its rows name no method


def _fit_figures(fit: Any) -> Row:
    return {name: getattr(fit, name) for name in ("loglik", "aic", "bic")}


def _prefixed(**columns: pd.Series) -> Row:
    return {f"{prefix}_{name}": value for prefix, column in columns.items() for name, value in column.items()}


def _derived(result: Any, method: Method) -> Row:
    """The ratios and half-lives, with errors and intervals as the method's estimates have them."""
    drawn = drawn_from(result)
    if drawn.structure.held:  # its half-lives depend on the events
        names, values, draws = quantities_of(drawn)[:3]
        table = pd.DataFrame(np.vstack([values, draws]), columns=names)
    else:
        draws = np.where(drawn.unknown, np.nan, drawn.draws)
        table = pd.DataFrame(from_values(drawn.structure, np.vstack([drawn.values, draws])))
    table = table.loc[:, [name.startswith(_DERIVED) for name in table]]
    estimates, draws = table.iloc[0], table.iloc[1:]
    row = estimates.to_dict() | _prefixed(stderr=draws.std().where(estimates > 0))
    if method.name == "mle":
        return row
    low, high = (pd.Series(end, table.columns) for end in interval(estimates.to_numpy(), draws.to_numpy()))
    return row | _prefixed(q5=low, q95=high)


def with_derived(row: Row, model: Model) -> Row:
    """A saved row with its ratios and half-lives, which earlier releases left out."""
    structure = structure_of(model)
    if structure.held or not row.keys() >= set(structure.names):
        return row
    derived = from_values(structure, np.array([[row[name] for name in structure.names]]))
    return row | {name: float(values[0]) for name, values in derived.items() if name not in row}


def _fitted(events: Events, model: Model, method: Method) -> tuple[Any, Row]:
    """The result, and its own columns. PyMC loads only where it is needed."""
    if method.name == "mle":
        fit = maximise_likelihood(events, model)
        return fit, _fit_figures(fit) | _prefixed(stderr=fit.stderr)
    if method.name == "map":
        from bayeshawkes.bayes.mode import fit_map

        fit = fit_map(events, model)
        margin = _NORMAL_95 * fit.stderr
        low, high = fit.params - margin, fit.params + margin
        low = low.where(structure_of(model).signed, low.clip(lower=0))  # only a slope can be negative
        return fit, _fit_figures(fit) | _prefixed(stderr=fit.stderr, q5=low, q95=high)
    from bayeshawkes.bayes.sampling import sample

    seed = (method.seed + int(days_of(events)[0].price_digest[:8], 16)) % 2**32
    posterior = sample(events, model, seed=seed, **method.sampling)
    table = posterior.summary(totals=False)
    return posterior, {
        **_fit_figures(maximise_likelihood(events, model)),
        **_prefixed(stderr=table["sd"], q5=table["q5"], q95=table["q95"]),
        "r_hat": table["r_hat"].max(),
        "ess_bulk": table["ess_bulk"].min(),
        "divergences": posterior.divergences,
        "peaks": int(posterior.peaks["side"].value_counts().max()),
        "log_evidence": posterior.log_evidence,
    }


def day_row(events: Events, model: Model, method: Method, series: GivenSeries = _NO_SERIES) -> Row:
    """The row of one day and model; where it cannot be fitted, with the reason."""
    day = days_of(events)[0]
    row = {
        "symbol": day.instrument,
        "date": str(day.start.date()) if isinstance(day.start, pd.Timestamp) else "",
        "events": len(events),
        "one_tick_share": events.audit.one_tick_share,
    }
    try:
        with warnings.catch_warnings(record=True, action="always", category=BayesHawkesWarning) as doubts:
            events = series.attached_to(events)
        model = model_for(days_of(events), model)
        check_enough(events, model)
        with warnings.catch_warnings(action="ignore", category=BayesHawkesWarning):  # they go into the row
            result, figures = _fitted(events, model, method)
    except InputError as error:
        return {**row, "error": str(error)}
    cautions = [*events.audit.warnings, *result.warnings, *estimate_of(result).clock_notes]
    cautions += [str(doubt.message) for doubt in doubts]
    if figures.get("peaks", 1) > 1:
        cautions.append(
            "The posterior has several peaks: the estimates are the heaviest's, and the intervals span all."
        )
    return {
        **row,
        "converged": result.converged,
        **result.params.to_dict(),
        **figures,
        **_derived(result, method),
        **_prefixed(radius=spectral_radii(result)),
        "warnings": " ".join(dict.fromkeys(cautions)),
    }
