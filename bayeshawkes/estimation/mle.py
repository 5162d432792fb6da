"""The global maximum-likelihood fit."""

from collections.abc import Mapping
from itertools import zip_longest

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.base.threads import map_threads, one_blas_thread
from bayeshawkes.estimation.climbing import Surface, fit_at_mode
from bayeshawkes.estimation.fit import ESTIMATED, PROFILE_COLUMNS, Fit, parameter_status
from bayeshawkes.estimation.profile import Point, SideProfile
from bayeshawkes.estimation.search import SideResult, resolvable_decays, search
from bayeshawkes.estimation.uncertainty import covariance
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import Model, ModelLike, as_model, structure_of
from bayeshawkes.process.design import SideDesign, exposures, information, side_designs

_FEWEST_EVENTS = 10
_REACH_OF_THE_CLOCK = 100.0  # log-likelihood


def check_enough(events: Events, model: Model) -> None:
    """Refuse events that are too few for the model."""
    free = len(structure_of(model).free)
    needed = max(free + 1, _FEWEST_EVENTS)
    if days_of(events).scored < needed:
        raise InputError(
            f"Too few events to fit: {len(events)}, and {model.name} needs at least {needed} for its {free} "
            "parameters. Use a longer window or more days; events.audit shows what was excluded."
        )


def _profile_table(model: Model, sides: list[SideResult]) -> pd.DataFrame:
    rows = []
    for side, other in zip(sides, sides[::-1], strict=True):
        for position, scan in side.scans.items():
            points = [(*point, False) for point in zip(scan.grid, scan.logliks, strict=True)]
            points += [(beta, peak.loglik, True) for beta, peak in scan.peaks]
            name = model.parameters[position]
            rows += [(name, beta, loglik + other.best.loglik, peak) for beta, loglik, peak in sorted(points)]
    return pd.DataFrame(rows, columns=PROFILE_COLUMNS)


def _rivals(side: SideResult) -> list[Point]:
    """The highest of a side's other peaks that the clock's bias might have put below the best."""
    peaks = [point for scan in side.scans.values() for _, point in scan.peaks[1:]]
    near = [point for point in peaks if point.loglik > side.best.loglik - _REACH_OF_THE_CLOCK]
    return sorted(near, key=lambda point: -point.loglik)[:2]


@one_blas_thread
def maximise_likelihood(events: Events, model: Model) -> Fit:
    """The MLE, without issuing its warnings: for callers that fit many times, or only need a start."""
    days, structure = days_of(events), structure_of(model)
    designs, resolvable = side_designs(days, structure), resolvable_decays(days)

    def search_side(design: SideDesign) -> SideResult:
        return search(SideProfile(design, structure), resolvable)

    ask, bid = sides = map_threads(search_side, designs, len(events))
    values = ask.best.values + bid.best.values
    if designs[0].timeline.coarse_days:  # that couples the sides, so refine from the exact-time peaks
        rivals = zip_longest(*map(_rivals, sides))
        starts = [values, *((one or ask.best).values + (other or bid.best).values for one, other in rivals)]
        return fit_at_mode(
            model, events, Surface(days, structure), starts, "mle", profile=_profile_table(model, sides)
        )
    status = parameter_status(
        structure, values, exposures(designs, structure, values), ask.at_edge + bid.at_edge
    )
    return Fit(
        model,
        events,
        method="mle",
        values=values,
        cov=covariance(information(designs, structure, values), np.array(status) == ESTIMATED),
        status=status,
        loglik=ask.best.loglik + bid.best.loglik,
        converged=ask.converged and bid.converged,
        profile=_profile_table(model, sides),
    )


def fit_mle(
    events: Events, model: ModelLike = "flocking", *, fixed: Mapping[str, float] | None = None
) -> Fit:
    """Fit by maximum likelihood: deterministic, with no starting values.

    Each side's decay is scanned over the whole range that the data can resolve. At each decay the
    rest of the problem is concave and is solved to a certificate, and every peak is refined. With
    one timescale that gives the global maximum. Several days are pooled. Under the interval
    clock, the peaks of that scan are the starts of a climb in all parameters.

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
    model = as_model(model, fixed=fixed)
    check_enough(events, model)
    fit = maximise_likelihood(events, model)
    for message in fit.warnings:
        warn(message)
    return fit
