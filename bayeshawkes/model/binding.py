"""What a model takes from the events that it is fitted to, and what it must say about them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayeshawkes.base.errors import InputError
from bayeshawkes.events.clock import FINE_CLOCK
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.flow import median_size
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.events.series import covariate_path
from bayeshawkes.model.cells import FLOW
from bayeshawkes.model.model import Model, ModelLike, as_model, structure_of
from bayeshawkes.model.observation import changes_of, feature_paths
from bayeshawkes.model.priors import DEFAULT_PRIORS
from bayeshawkes.model.structure import Structure

_FAR_FROM_ZERO = 3.0  # standard deviations; beyond it, a slope would trade off against every rate
_CROWDED_SHARE = 0.05  # of the events


def _scale(days: Days, name: str) -> list[float]:
    """A covariate's [centre, unit], from its mean and deviation over the observed time."""
    paths = [covariate_path(day, name) for day in days]
    values = np.concatenate([path.values for path in paths])
    edges = [
        np.r_[0, path.times, day.horizon].clip(0, day.horizon) for day, path in zip(days, paths, strict=True)
    ]
    seconds = np.concatenate(
        [np.diff(day.observed_before(own)) for day, own in zip(days, edges, strict=True)]
    )
    if len(np.unique(values[seconds > 0])) < 2:
        raise InputError(
            f"The covariate {name!r} never changes in the observed time, so its slopes cannot be told from "
            "the baselines. Leave it out, or fit days over which it varies."
        )
    mean = np.average(values, weights=seconds)
    deviation = np.sqrt(np.average((values - mean) ** 2, weights=seconds))
    return [float(mean) if abs(mean) > _FAR_FROM_ZERO * deviation else 0.0, float(deviation)]


def _resolvable_decays(model: Model, days: Days) -> list[float]:
    """The held decays that last at least one step of the clock."""
    arguments, step = model.to_dict(), max(day.resolution for day in days)
    held = structure_of(model).terms.held_decays
    kept = [decay for decay in held if decay * step <= 1.0 + 1e-9]
    if not kept:
        raise InputError(
            f"Every held decay is faster than the {step:g} s clock. List slower ones in decays=."
        )
    named = arguments["fixed"] or arguments["tied"] or arguments["priors"].keys() - DEFAULT_PRIORS.keys()
    if len(kept) < len(held) and named and set(arguments["priors"].values()) != {"flat"}:
        raise InputError(
            f"The {step:g} s clock resolves only the decays {kept}, which would renumber the parameters that "
            f"you named. Give decays={kept}, and name them accordingly."
        )
    return kept


def _has_trades(day: Day) -> bool:
    return day.trades is not None and bool((day.trades["displayed"] & (day.trades["side"] != 0)).any())


def bound(model: Model, days: Days, series: Days | None = None) -> Model:
    """The model with what it lacks taken from `days`, or from other `series`. A fit's model lacks nothing."""
    structure, taken = structure_of(model), dict[str, Any]()
    terms = structure.terms
    if unscaled := [name for name in terms.covariates if name not in terms.scales]:
        taken["scales"] = {**terms.scales, **{name: _scale(series or days, name) for name in unscaled}}
    if structure.scheme == FLOW and terms.median_size is None:
        taken["median_size"] = median_size(days)
        if not any(map(_has_trades, days)):
            taken["trades"] = False
        if len(kept := _resolvable_decays(model, days)) < len(terms.held_decays):
            by_family = {
                key: text for key, text in model.to_dict()["priors"].items() if key in DEFAULT_PRIORS
            }
            taken |= {"decays": kept, "priors": by_family}
    return Model(**model.to_dict() | taken) if taken else model


def model_for(
    days: Days, model: ModelLike, *, fixed: Mapping[str, float] | None = None, priors: Any = None
) -> Model:
    """The Model for a name or a model file, with any further fixed values and priors, bound to `days`."""
    return as_model(bound(as_model(model), days), fixed=fixed, priors=priors)


def _crowded_share(days: Days, structure: Structure) -> float:
    """The share of events whose step of the clock holds an earlier change, or a change of a feature."""
    crowded = total = 0
    for day in days:
        changes = changes_of(day, structure)
        stamps = day.stamps(changes.times)
        follows = np.diff(stamps, prepend=-np.inf) < 1.5 * day.resolution
        for path in feature_paths(day, structure):
            follows |= np.isin(stamps, day.stamps(path.times))
        crowded += int(follows[changes.kinds != OTHER].sum())
        total += int((changes.kinds != OTHER).sum())
    return crowded / max(total, 1)


def data_warnings(days: Days, structure: Structure) -> list[str]:
    """Where these days cannot bear the model."""
    found, step = [], max(day.resolution for day in days)
    coarse = step > FINE_CLOCK
    if structure.scheme == FLOW:
        if 0 < (with_trades := sum(map(_has_trades, days))) < len(days):
            found.append(
                f"Only {with_trades} of these {len(days)} days show trades. On the others every trade counts "
                "as a cancellation, which blurs the two. Fit the days with trades by themselves."
            )
        elif not with_trades:
            found.append(
                "These events have no displayed trades, so every fall of a queue counts as a cancellation. "
                "The fit says nothing of what trades do, and its paths hold none, so they fill no order at "
                "its own price. If the trades are in a file of their own, name it with trades= (--trades)."
            )
        if coarse or any(day.reading is not None and day.reading.consolidated for day in days):
            feed = f"clock of {step:g} s" if coarse else "consolidated feed"
            found.append(
                f"On this {feed}, the order of the changes within a stamp and the sizes cannot be trusted. "
                "The model sees only the last sizes of each stamp, and holds no decay faster than the clock. "
                "Its paths can be far from the real book: run predictive_check before you use them."
            )
    elif coarse and structure.layout.features and (share := _crowded_share(days, structure)) > _CROWDED_SHARE:
        found.append(
            f"The {step:g} s clock is too coarse for the slopes: {share:.0%} of the events come within a "
            "step of another change, and a feature counts only from the end of its stamp. The slopes come "
            "out too near zero, under either clock. Read them as lower bounds in size, or use finer stamps."
        )
    return found
