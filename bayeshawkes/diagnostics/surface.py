"""The shape of the likelihood: its curvature at the maximum, and where local searches end."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, check_choice, check_count, check_number
from bayeshawkes.estimation.fit import AT_ZERO, ESTIMATED, Fit
from bayeshawkes.estimation.mle import check_enough
from bayeshawkes.estimation.profile import MOST_SLOPE
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import ModelLike, structure_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import designs_of, information
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import timeline_of
from bayeshawkes.results import estimate_of
from bayeshawkes.simulation.seeds import Seed, generator

_START_RANGES = {"mu": (1e-3, 1.0), "beta": (1e-2, 1e4), "alpha": (1e-2, 1e3)}  # per second


@dataclass(frozen=True, repr=False, eq=False)
class Conditioning(Readable):
    """The observed information in units of each parameter's typical size, from `conditioning`.

    Attributes
    ----------
    eigenvalues : numpy.ndarray
        Ascending.
    condition_number : float
    weakest_direction : pandas.Series
        The unit vector that the data determine least, by parameter.
    days_needed : float
        Days like these for a standard error of `precision` in that direction.
    precision : float
    """

    eigenvalues: Floats
    condition_number: float
    weakest_direction: pd.Series
    days_needed: float
    precision: float

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        figures = {
            "smallest eigenvalue": self.eigenvalues[0],
            "largest eigenvalue": self.eigenvalues[-1],
            "condition number": self.condition_number,
            "weakest direction, mostly": self.weakest_direction.abs().idxmax(),
            f"days for {self.precision:.0%} precision": self.days_needed,
        }
        return "Scaled information", pd.DataFrame({"value": figures}), []


def conditioning(
    fit: Fit,
    *,
    precision: float = 0.1,
    scales: Mapping[str, float] | None = None,
    include_zeros: bool = False,
) -> Conditioning:
    """Eigenvalues of the scaled information matrix, and the days needed for a given precision.

    Parameters
    ----------
    fit : Fit
    precision : float
        The wanted standard error, as a fraction of the typical size.
    scales : mapping, optional
        Typical sizes per second for ``mu``, ``beta`` or ``alpha``. The default is the mean
        estimate of the family, on each timescale. The paper uses 0.02, 500 and 100.
    include_zeros : bool
        Keep coefficients that are estimated at zero, as the paper does.

    Returns
    -------
    Conditioning

    See Also
    --------
    estimates

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> table = bh.diagnostics.conditioning(fit)
    """
    if not isinstance(fit, Fit):
        raise InputError(f"conditioning needs a result of fit_mle or fit_map, not {type(fit).__name__}.")
    estimate = estimate_of(fit)
    structure, values = estimate.structure, estimate.values
    used = np.isin(estimate.status, [ESTIMATED, AT_ZERO] if include_zeros else [ESTIMATED])
    if not used.any():
        raise InputError(
            "No parameter of this fit is an interior estimate, so there is no curvature to describe."
        )
    groups = [f"{p.family} {p.timescale}" for p in structure.parameters]
    typical = np.array(pd.Series(values).where(used).groupby(groups).transform("mean"))
    typical[structure.signed] = structure.scales[structure.signed]
    for family, size in (scales or {}).items():
        check_choice("family", family, _START_RANGES)
        typical[structure.families == family] = check_number(f"the scale of {family}", size, above=0)
    if fit.clock_error is not None:
        raise InputError(
            "conditioning uses the exact-time Hessian. Pass a fit with clock='exact', or read fit.stderr."
        )
    full = information(designs_of(estimate.days, structure), values)
    eigenvalues, directions = np.linalg.eigh((full * typical * typical[:, None])[np.ix_(used, used)])
    weakest = directions[:, 0] * np.sign(directions[np.abs(directions[:, 0]).argmax(), 0])
    flattest = 1 / eigenvalues[0] if eigenvalues[0] > 0 else np.inf
    days = len(estimate.days) * flattest / check_number("precision", precision, above=0) ** 2
    direction = pd.Series(weakest, np.array(structure.names)[used])
    return Conditioning(eigenvalues, float(eigenvalues[-1] * flattest), direction, float(days), precision)


def _fastest_first(structure: Structure, values: Floats) -> Floats:
    """The same process with its timescales in order, unless ties or fixed values tell them apart."""
    table = structure.table(values)
    cells = structure.layout.split(table)
    for side, order in enumerate(np.argsort(-cells.decays, kind="stable")):
        cells.jumps[side], cells.decays[side] = cells.jumps[side][:, order], cells.decays[side][order]
    padded = np.append(values, 0.0)
    padded[structure.index] = table / structure.weights
    renamed = structure.fixed_values.copy()
    renamed[structure.free] = padded[structure.free]
    return renamed if np.allclose(structure.table(renamed), table, rtol=1e-12, atol=0) else values


def multi_start(
    events: Events, model: ModelLike = "flocking", *, starts: int = 30, seed: Seed = None
) -> pd.DataFrame:
    """The paper's search: local optimisers from random starts, to show how far their answers spread.

    Starts are log-uniform: 0.001 to 1 for baselines, 0.01 to 10,000 for decays and 0.01 to 1,000 for
    jumps, per second; slopes start between -1 and 1. L-BFGS-B works in the logarithms, and Nelder-Mead takes
    over if it fails. `fit_mle` needs none of this.

    Parameters
    ----------
    events : Events
    model : str, path or Model
    starts : int
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        A row for each start, best first: ``loglik``, ``converged`` as the optimiser claims it, and
        the parameters reached.

    See Also
    --------
    plots.multi_start, bayeshawkes.fit_mle

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> len(bh.diagnostics.multi_start(events, starts=3, seed=1))
    3
    """
    model = model_for(days_of(events), model)
    check_enough(events, model)
    structure = structure_of(model)
    timeline, rng = timeline_of(days_of(events), structure), generator(seed)
    free, values = structure.free, structure.fixed_values.copy()
    if not len(free):
        raise InputError("Every parameter is fixed, so there is nothing to search. Free at least one.")

    signed, scales = structure.signed[free], structure.scales[free]

    def objective(logs: Floats) -> tuple[float, Floats]:
        # Given these limits as bounds, L-BFGS-B would often leap to a corner at once and stay there.
        values[free] = np.where(
            signed, np.clip(logs, -MOST_SLOPE, MOST_SLOPE) * scales, np.exp(np.clip(logs, -25, 25))
        )
        scores, gradients = score_timeline(timeline, structure, values)
        return -scores.sum(), -gradients.sum(axis=0)[free] * np.where(signed, scales, values[free])

    ranges = np.log([_START_RANGES.get(family, (0.4, 2.5)) for family in structure.families[free]])
    rows = []
    for _ in range(check_count("starts", starts)):
        start = rng.uniform(*ranges.T)
        # SciPy's own tolerance stops an ascent toward a zero early, which would pass for another peak.
        found = minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-12})
        if not found.success:
            found = minimize(lambda logs: objective(logs)[0], found.x, method="Nelder-Mead")
        rows.append([-objective(found.x)[0], bool(found.success), *_fastest_first(structure, values)])
    table = pd.DataFrame(rows, columns=["loglik", "converged", *structure.names]).rename_axis("start")
    return table.sort_values("loglik", ascending=False)
