"""Sampling the posterior: from events to a checked Posterior."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import loky
import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice, check_count, check_number, warn
from bayeshawkes.base.garbage import few_collections
from bayeshawkes.base.threads import thread_count
from bayeshawkes.bayes.by_part import sample_by_part
from bayeshawkes.bayes.graph import Graph, varying_positions
from bayeshawkes.bayes.nuts import JAX_SAMPLERS, SAMPLERS
from bayeshawkes.bayes.posterior import Posterior
from bayeshawkes.bayes.runs import Runs
from bayeshawkes.bayes.starts import starts_for
from bayeshawkes.bayes.symbolic import BACKENDS
from bayeshawkes.estimation.mle import check_enough
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.model import ModelLike, structure_of
from bayeshawkes.model.priors import FLAT, family_prior, prior_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.model.terms import check_flag
from bayeshawkes.process.bursts import bursts_of
from bayeshawkes.process.design import daily_information
from bayeshawkes.process.timeline import timeline_of
from bayeshawkes.simulation.seeds import Seed, generator, whole_seed

_ROWS_WORTH_PROCESSES = 3000
_PYMC_WORDS = {"random_seed": "seed", "progressbar": "progress", "nuts_sampler": "sampler"}


def _check_proper(structure: Structure) -> None:
    if not len(structure.free):
        raise InputError("Every parameter is fixed, so there is nothing to sample. Free at least one.")
    priors = [prior_of(structure.priors, structure.parameters[i]) for i in structure.free]
    if FLAT in (*priors, family_prior(structure.priors, "day_sd")):
        raise InputError(
            "Sampling with flat priors is refused, because that posterior is improper. Use the default "
            "priors or wider ones; fit_map(priors='flat') gives the mode."
        )


def _repays_processes(days: Days, structure: Structure) -> bool:
    timeline = timeline_of(days, structure)
    rows = len((bursts_of(timeline) if timeline.coarse_days else timeline).durations)
    return rows * structure.layout.timescales >= _ROWS_WORTH_PROCESSES


def _in_our_words(options: dict[str, Any], **ours: tuple[Any, Any]) -> list[Any]:
    """Our arguments, given as (value, default) under PyMC's names, after taking those from `options`."""
    values = []
    for theirs, (value, default) in ours.items():
        if theirs in options and value is not default and value != default and value != options[theirs]:
            raise InputError(f"{theirs}= is another name for {_PYMC_WORDS[theirs]}=. Give only one of them.")
        values.append(options.pop(theirs, value))
    return values


def _refuse_warmup(options: dict[str, Any], extras: dict[str, Any]) -> None:
    asked = [own.pop("save_warmup", False) for own in (options, extras)]
    if any(asked) or not options.pop("discard_tuned_samples", True):
        raise InputError(
            "The warm-up cannot be kept (save_warmup, discard_tuned_samples): the draws are put together "
            "from several runs, so no chain of them has one. Use pymc.sample on build_model(events)."
        )


@few_collections()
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
    sample_all: bool = False,
    **options: Any,
) -> Posterior:
    """Sample the posterior with NUTS.

    Chains run in every peak that may hold mass. Where they find several, each is weighed by bridge
    sampling, and the result is equally weighted draws in those proportions. With held decays there is one
    peak, and each independent part of the model is sampled by itself.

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
        second; ``ratio`` Exponential(1), or Gamma(0.15, 1) with held decays; ``slope`` Normal(0, 1), for
        one standard deviation of a user's covariate; ``day_sd`` HalfNormal(0.5).
    fixed : mapping, optional
        Parameters to hold at a value, by name; per second.
    hierarchical : bool or sequence of {"mu", "beta", "ratio"}
        Let these families vary by day around the stock's own values; True means the baselines.
    sampler : {"nutpie", "pymc", "numpyro", "blackjax"}
        The last two run in JAX, and need ``backend="scan"``.
    backend : {"numba", "scan"}
        The compiled Op, or the same recursion as a pure PyTensor graph.
    target_accept : float
        Raise it toward 1 against divergences.
    progress : bool
        Show the sampler's progress bar.
    sample_all : bool
        In ``flow``, run NUTS on the cells of sizes too. They have many times the events of the price cells,
        so by default they keep a Laplace approximation, the same for all days.
    **options
        Passed to ``nutpie.sample`` or ``pymc.sample``, such as ``cores``. PyMC's ``random_seed``,
        ``progressbar`` and ``nuts_sampler`` serve for `seed`, `progress` and `sampler`, and
        ``idata_kwargs={"log_likelihood": True}`` calls ``add_log_likelihood``. ``save_warmup`` is refused.

    Returns
    -------
    Posterior

    See Also
    --------
    fit_mle, fit_map, compare, build_model

    References
    ----------
    Meng and Wong (1996), Simulating ratios of normalizing constants via a simple identity.

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> bh.sample(events, seed=1).converged
    True
    """
    seed, progress, sampler = _in_our_words(
        options, random_seed=(seed, None), progressbar=(progress, False), nuts_sampler=(sampler, "nutpie")
    )
    extras = dict(options.pop("idata_kwargs", None) or {})
    pointwise = extras.pop("log_likelihood", False)
    _refuse_warmup(options, extras)
    if extras and sampler == "nutpie":
        raise InputError(
            f"idata_kwargs takes only log_likelihood here, not {', '.join(extras)}. For the rest, use "
            "pymc.sample on build_model(events)."
        )
    if extras:
        options["idata_kwargs"] = extras
    model = model_for(days_of(events), model, fixed=fixed, priors=priors)
    days, structure = days_of(events), structure_of(model)
    _check_proper(structure)
    check_enough(events, model)
    check_choice("sampler", sampler, SAMPLERS)
    check_choice("backend", backend, BACKENDS)
    if sampler in JAX_SAMPLERS and backend != "scan":
        raise InputError(f'{sampler} runs in JAX, which cannot call the compiled Op. Add backend="scan".')
    if not 0 < check_number("target_accept", target_accept) < 1:
        raise InputError(f"target_accept must lie between 0 and 1, not {target_accept}.")
    settings: dict[str, Any] = {
        "draws": check_count("draws", draws, 4),
        "tune": check_count("tune", tune),
        "target_accept": target_accept,
    }
    chains, varying = check_count("chains", chains), varying_positions(days, structure, hierarchical)
    seed = whole_seed(seed)
    if (cores := options.pop("cores", None)) is None:
        cores = thread_count() if sampler == "nutpie" or _repays_processes(days, structure) else 1
    cores = check_count("cores", cores)

    arguments = {**settings, "chains": chains, "cores": min(cores, chains), **options}
    settings |= {"chains": chains, "seed": seed, "sampler": sampler, "backend": backend}

    def run(rng: np.random.Generator, graph: Graph, start: Floats, **changed: Any) -> Any:
        return SAMPLERS[sampler](graph, start, int(rng.integers(2**32)), progress, **arguments | changed)

    if structure.held:
        sample_all, has_every_core = check_flag("sample_all", sample_all), cores >= loky.cpu_count()
        posterior = sample_by_part(
            model, events, varying, settings, run, sample_all=sample_all, has_every_core=has_every_core
        )
    else:
        starts = starts_for(events, model)
        graph = Graph(
            days, structure, backend, varying, daily_information(days, structure, starts[0], varying)
        )
        runs = Runs(model, events, graph, settings, partial(run, generator(seed), graph))
        posterior = runs.posterior(starts)
    if pointwise:
        posterior.add_log_likelihood()
    for message in posterior.warnings:
        warn(message)
    return posterior
