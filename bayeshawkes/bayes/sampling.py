"""Sampling the posterior: from events to a checked Posterior."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayeshawkes.base.errors import InputError, check_choice, check_count, check_number, warn
from bayeshawkes.base.threads import thread_count
from bayeshawkes.bayes.draws import label_draws
from bayeshawkes.bayes.graph import Graph, daily_information, varying_positions
from bayeshawkes.bayes.nuts import SAMPLERS
from bayeshawkes.bayes.posterior import Posterior
from bayeshawkes.bayes.stack import group_of
from bayeshawkes.bayes.starts import peak_starts
from bayeshawkes.bayes.symbolic import BACKENDS
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import ModelLike, as_model, structure_of
from bayeshawkes.model.priors import FLAT, family_prior, prior_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.simulation import Seed, generator

# With fewer, a gradient is so quick that threads only queue for the interpreter.
_EVENTS_WORTH_THREADS = 3000


def _check_proper(structure: Structure) -> None:
    if not len(structure.free):
        raise InputError("Every parameter is fixed, so there is nothing to sample. Free at least one.")
    priors = [prior_of(structure.priors, structure.parameters[i]) for i in structure.free]
    if FLAT in (*priors, family_prior(structure.priors, "day_sd")):
        raise InputError(
            "Sampling with flat priors is refused, because that posterior is improper. Use the default "
            "priors or wider ones; fit_map(priors='flat') gives the mode."
        )


def _joined(runs: Sequence[Any], group: str) -> xr.Dataset:
    joined = xr.concat([group_of(run, group) for run in runs], "chain", data_vars="all")
    for name in [name for name, variable in joined.items() if variable.dtype == object]:
        joined[name] = joined[name].fillna("")  # a file has no way to hold a missing text
    return joined.assign_coords(chain=np.arange(joined.sizes["chain"])).drop_attrs()


def sample(
    events: Events,
    model: ModelLike = "flocking",
    *,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    priors: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    hierarchical: bool | Sequence[str] = False,
    sampler: str = "nutpie",
    backend: str = "numba",
    target_accept: float = 0.9,
    progress: bool = False,
    **options: Any,
) -> Posterior:
    """Sample the posterior with NUTS, starting at the profile likelihood's best peak.

    Where another peak may hold mass, some chains start there, and a warning says so.

    Parameters
    ----------
    events : Events
    model : str, path or Model
    draws, tune, chains : int
        Draws kept and tuning steps in each chain, and the number of chains.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same draws for any number of cores.
    priors : mapping, optional
        By family or by name, as text: ``{"ratio": "Exponential(2)", "beta_ask": "LogNormal(log(500), 1)"}``.
        The defaults are ``mu`` LogNormal(log(0.1), 3) and ``beta`` LogNormal(log(10), 4), per
        second; ``ratio`` Exponential(1); ``day_sd`` HalfNormal(0.5).
    fixed : mapping, optional
        Parameters to hold at a value, by name; per second.
    hierarchical : bool or sequence of {"mu", "beta", "ratio"}
        Let these families vary by day around the stock's own values; True means the baselines.
    sampler : {"nutpie", "pymc"}
    backend : {"numba", "scan"}
        The compiled Op, or the same recursion as a pure PyTensor graph.
    target_accept : float
        Raise it toward 1 against divergences.
    progress : bool
        Show the sampler's progress bar.
    **options
        Passed to ``nutpie.sample`` or ``pymc.sample``, such as ``cores``.

    Returns
    -------
    Posterior
    """
    model = as_model(model, fixed=fixed, priors=priors)
    days, structure = days_of(events), structure_of(model)
    _check_proper(structure)
    check_enough(events, model)
    check_choice("sampler", sampler, SAMPLERS)
    check_choice("backend", backend, BACKENDS)
    if not 0 < check_number("target_accept", target_accept) < 1:
        raise InputError(f"target_accept must lie between 0 and 1, not {target_accept}.")
    settings: dict[str, Any] = {
        "draws": check_count("draws", draws, 4),
        "tune": check_count("tune", tune),
        "target_accept": target_accept,
    }
    chains, varying = check_count("chains", chains), varying_positions(days, structure, hierarchical)
    if not isinstance(seed, int | np.integer):  # an integer can be saved, and repeats the run
        seed = int(generator(seed).integers(2**32))
    rng = generator(seed)
    if (cores := options.pop("cores", None)) is None:
        cores = thread_count() if len(events) * structure.layout.timescales >= _EVENTS_WORTH_THREADS else 1
    cores = check_count("cores", cores)

    starts = peak_starts(maximise_likelihood(events, model))
    covered = starts[:chains]
    graph = Graph(
        days, structure, backend, varying, daily_information(days, structure, starts[0].values, varying)
    )
    runs = []
    for start, own_seed in zip(covered, rng.integers(2**32, size=len(covered)), strict=True):
        count = chains - len(covered) + 1 if start is starts[0] else 1
        arguments = {**settings, "chains": count, "cores": min(cores, count), **options}
        runs.append(SAMPLERS[sampler](graph, start.values, int(own_seed), progress, **arguments))

    groups = {
        "posterior": label_draws(_joined(runs, "posterior"), days, structure, varying),
        "sample_stats": _joined(runs, "sample_stats"),
    }
    settings |= {"chains": chains, "seed": int(seed), "sampler": sampler, "backend": backend}
    posterior = Posterior(model, events, groups, settings, [start.description for start in starts[1:]])
    for message in posterior.warnings:
        warn(message)
    return posterior
