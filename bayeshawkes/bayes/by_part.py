"""The posterior where the decays are held. It has one peak, and is a product over parts, sampled apart."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.meanwhile import all_at_once
from bayeshawkes.bayes.convergence import describe, problems
from bayeshawkes.bayes.draws import label_draws, pooled
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.posterior import Posterior
from bayeshawkes.bayes.runs import CAREFUL_ACCEPTANCE, joined_group
from bayeshawkes.estimation.held import held_mode
from bayeshawkes.estimation.uncertainty import curvature_draws
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.structure import Part
from bayeshawkes.process.design import daily_information
from bayeshawkes.results import DayToDay, Estimate
from bayeshawkes.simulation.seeds import generator

_FEWEST_TO_REPEAT = 2000  # draws


def _stats(records: Sequence[xr.Dataset]) -> xr.Dataset:
    """The sampler's record of the first part. A draw has diverged if any of its parts has."""
    diverging = np.any([record["diverging"].values for record in records], axis=0)
    return records[0].assign(diverging=(("chain", "draw"), diverging))


def _sampled(
    run: Callable[..., Any], graph: Graph, start: Floats, settings: dict[str, Any]
) -> list[xr.Dataset]:
    """One part's draws and the sampler's record.

    Among hundreds of parameters, one often fails a check by chance. Then a second run, with smaller steps and
    thinned from twice the length, replaces the first. Too short a run is not repeated, since it cannot pass.
    """
    result = run(graph, start)
    draws, stats = (joined_group([result], group) for group in ("posterior", "sample_stats"))
    table = describe({graph.structure.names[i]: draws["values"].values[..., i] for i in graph.structure.free})
    is_long = settings["chains"] > 1 and settings["chains"] * settings["draws"] >= _FEWEST_TO_REPEAT
    if not (is_long and (problems(table) or stats["diverging"].any())):
        return [draws, stats]
    careful = max(settings["target_accept"], CAREFUL_ACCEPTANCE)
    result = run(graph, start, draws=2 * settings["draws"], target_accept=careful)
    draws, stats = (joined_group([result], group) for group in ("posterior", "sample_stats"))
    diverged = stats["diverging"].values
    draws, stats = (
        own.thin(draw=2).assign_coords(draw=np.arange(settings["draws"])) for own in (draws, stats)
    )
    return [draws, stats.assign(diverging=(("chain", "draw"), diverged[:, ::2] | diverged[:, 1::2]))]


def sample_by_part(
    model: Model,
    events: Events,
    varying: Sequence[int],
    settings: dict[str, Any],
    run: Callable[..., Any],
    *,
    sample_all: bool,
    has_every_core: bool,
) -> Posterior:
    """Sample each part. Unless `sample_all`, one that moves no price keeps a Laplace approximation.

    Parts may run at the same time only if the sampler `has_every_core`, so that a limit on threads holds.
    """
    days, structure, seed = days_of(events), structure_of(model), settings["seed"]
    mode, count = held_mode(days, structure, in_logs=True), settings["chains"] * settings["draws"]
    start = mode.values
    parts = {name: part for name, part in structure.parts.items() if len(structure.free_in(part))}
    sampled = {name: part for name, part in parts.items() if sample_all or structure.moves_a_price(part)}
    sampled = sampled or parts  # with every price cell fixed, the rest is all that there is to sample
    approximated = [name for name in parts if name not in sampled]

    draws, rng = np.tile(start, (count, 1)), generator(seed)
    for name in approximated:
        reduced, kept = structure.only(parts[name])
        own = curvature_draws(reduced, mode.values[kept], mode.cov[np.ix_(kept, kept)], count, rng)
        draws[:, kept] = rng.permutation(own)

    def of_part(part: Part, own_rng: np.random.Generator) -> tuple[Ints, Estimate, xr.Dataset]:
        reduced, kept = structure.only(part)
        own_varying = np.flatnonzero(np.isin(kept, varying)).tolist()
        information = daily_information(days, reduced, start[kept], own_varying)
        graph = Graph(days, reduced, settings["backend"], own_varying, information)
        raw, record = _sampled(partial(run, own_rng), graph, start[kept], settings)
        return kept, pooled(raw, days, reduced, own_varying, seed), record

    # The longest runs come first, since a caller may have other work to do beside them.
    counts = mode.exposure * mode.values
    ordered = sorted(sampled.values(), key=lambda part: -counts[part.owned].sum())
    runs = [partial(of_part, *own) for own in zip(ordered, rng.spawn(len(ordered)), strict=True)]
    found = all_at_once(runs) if has_every_core else [one() for one in runs]
    for kept, estimate, _ in found:
        draws[:, kept] = estimate.draws
    records = [record for _, _, record in found]

    day_to_day = None
    if varied := [(kept, estimate.day_to_day) for kept, estimate, _ in found if estimate.day_to_day]:
        day_to_day = DayToDay(np.repeat(draws[:, None], len(days), axis=1), np.zeros_like(draws), seed)
        for kept, own_days in varied:
            day_to_day.values[..., kept], day_to_day.spreads[:, kept] = own_days.values, own_days.spreads
    labelled = label_draws(Estimate("", structure, days, draws, day_to_day), settings["chains"])
    if approximated:
        settings = {**settings, "approximated": approximated}
    return Posterior(model, events, {"posterior": labelled, "sample_stats": _stats(records)}, settings)
