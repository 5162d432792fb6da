"""The global maximum-likelihood fit."""

from collections.abc import Iterable, Mapping
from itertools import zip_longest

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.base.threads import map_threads, one_blas_thread
from bayeshawkes.estimation.ascent import Surface, fit_at_mode
from bayeshawkes.estimation.fit import ESTIMATED, PROFILE_COLUMNS, Fit, parameter_status
from bayeshawkes.estimation.profile import Point, Profile
from bayeshawkes.estimation.search import PartResult, resolvable_decays, search
from bayeshawkes.estimation.uncertainty import covariance
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import Model, ModelLike, structure_of
from bayeshawkes.model.observation import scored_count
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import Design, designs_of, exposures, information

_FEWEST_EVENTS = 10
_REACH_OF_THE_CLOCK = 100.0  # log-likelihood


def check_enough(events: Events, model: Model) -> None:
    """Refuse events that are too few for the model."""
    structure = structure_of(model)
    free, count = len(structure.free), scored_count(days_of(events), structure)
    # Held decays only shape a kernel, and most of their jumps end at zero.
    needed = max(1 + (free // structure.layout.timescales if structure.held else free), _FEWEST_EVENTS)
    if count < needed:
        raise InputError(
            f"Too few events to fit: {count}, and {model.name} needs at least {needed} for its {free} "
            "parameters. Use a longer window or more days; events.audit shows what was excluded."
        )


def _profile_table(model: Model, parts: list[PartResult]) -> pd.DataFrame:
    rows = []
    for part in parts:
        others = sum(other.best.loglik for other in parts if other is not part)
        for position, scan in part.scans.items():
            points = [(*point, False) for point in zip(scan.grid, scan.logliks, strict=True)]
            points += [(beta, peak.loglik, True) for beta, peak in scan.peaks]
            name = model.parameters[position]
            rows += [(name, beta, loglik + others, peak) for beta, loglik, peak in sorted(points)]
    return pd.DataFrame(rows, columns=PROFILE_COLUMNS)


def _rivals(part: PartResult) -> list[Point]:
    """The highest of a part's other peaks that the clock's bias might have put below the best."""
    peaks = [point for scan in part.scans.values() for _, point in scan.peaks[1:]]
    near = [point for point in peaks if point.loglik > part.best.loglik - _REACH_OF_THE_CLOCK]
    return sorted(near, key=lambda point: -point.loglik)[:2]


def _joined(structure: Structure, points: Iterable[Point]) -> Floats:
    """All parameters, from a point of each part."""
    values = structure.fixed_values.copy()
    values[structure.free] = sum(point.values[structure.free] for point in points)
    return values


@one_blas_thread
def maximise_likelihood(events: Events, model: Model) -> Fit:
    """The MLE, without issuing its warnings: for callers that fit many times, or only need a start."""
    model = model_for(days := days_of(events), model)
    structure = structure_of(model)
    designs, resolvable = list(designs_of(days, structure)), resolvable_decays(days)

    def search_part(design: Design) -> PartResult:
        return search(Profile(design, structure), resolvable)

    parts = map_threads(search_part, designs, len(events))
    values, profile = _joined(structure, (part.best for part in parts)), _profile_table(model, parts)
    if designs[0].timeline.coarse_days:  # that couples the parts, so refine from the exact-time peaks
        starts = [values]
        for rivals in zip_longest(*map(_rivals, parts)):
            starts.append(
                _joined(structure, (own or part.best for own, part in zip(rivals, parts, strict=True)))
            )
        return fit_at_mode(model, events, Surface(days, structure), starts, "mle", profile=profile)
    at_edge = [position for part in parts for position in part.at_edge]
    status = parameter_status(structure, values, exposures(designs, values), at_edge)
    return Fit(
        model,
        events,
        method="mle",
        values=values,
        cov=covariance(information(designs, values), np.array(status) == ESTIMATED),
        status=status,
        loglik=sum(part.best.loglik for part in parts),
        converged=all(part.converged for part in parts),
        profile=profile,
    )


def fit_mle(
    events: Events, model: ModelLike = "flocking", *, fixed: Mapping[str, float] | None = None
) -> Fit:
    """Fit by maximum likelihood: deterministic, with no starting values.

    Each side's decay is scanned over the whole range that the data can resolve. At each decay the
    rest of the problem is concave and is solved to a certificate, and every peak is refined. With
    one timescale that gives the global maximum, and held decays need no scan. Several days are pooled.
    Under the interval clock, the peaks of that scan are the starts of an ascent in all parameters.

    Parameters
    ----------
    events : Events
    model : str, path or Model
    fixed : mapping, optional
        Parameters to hold at a value, by name; per second.

    Returns
    -------
    Fit

    See Also
    --------
    fit_map, sample, compare

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> times = [1, 2, 4, 7, 8, 9, 12, 13, 15, 16, 17, 19]
    >>> events = bh.Events.from_arrays(times, ["ask_up", "bid_up"] * 6, horizon=20)
    >>> bh.fit_mle(events, "no-flocking", fixed={"beta_ask": 5, "beta_bid": 5}).converged
    True
    """
    model = model_for(days_of(events), model, fixed=fixed)
    check_enough(events, model)
    fit = maximise_likelihood(events, model)
    for message in fit.warnings:
        warn(message)
    return fit
