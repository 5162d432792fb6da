"""Run chains on a Graph, by nutpie or by PyMC's own NUTS."""

import importlib.util
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.base.interrupts import interruptible
from bayeshawkes.bayes import internals
from bayeshawkes.bayes.coordinates import Coordinates, whitening
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.stack import SAMPLE_OPTIONS, quiet_imports

with quiet_imports():
    import nutpie
    import pymc as pm

_FLAGS = "PYTENSOR_FLAGS"
_JITTER = 0.2  # in a decay's logarithm, that is several posterior deviations, yet inside the peak


@contextmanager
def _compiler_settings() -> Iterator[None]:
    # With fast math, fresh and cached code can differ in the last bit, and a seed's draws with it.
    inherited = os.environ.get(_FLAGS)
    os.environ[_FLAGS] = f"{inherited or ''},numba__fastmath=False".lstrip(",")  # for spawned workers
    try:
        with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # Numba's code needs none
            yield
    finally:
        os.environ.pop(_FLAGS, None)
        if inherited is not None:
            os.environ[_FLAGS] = inherited


def _stopped(sampler: str, error: Exception, cure: str) -> InputError:
    cause = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
    return InputError(f"{sampler} stopped: {cause}. {cure}")


def _direct_model(graph: Graph, values: Floats) -> Any:
    """The model for nutpie in our own coordinates, on code that PyTensor has cached."""
    model, coordinates = graph.pymc, Coordinates(graph, values)
    names = [name for name in ("values", "day_values", "day_sd") if name in model.named_vars]
    logp, *kept = coordinates.express([model.logp(), *model.replace_rvs_by_values([model[n] for n in names])])
    logp = internals.stabilised(logp + coordinates.log_jacobian)
    density = internals.compiled(coordinates.inputs, [logp, *pt.grad(logp, coordinates.inputs)])
    record, centre = internals.compiled(coordinates.inputs, kept), coordinates.start
    size = len(graph.structure.free)  # the parameters come first, and then what varies by day
    axes = whitening(lambda point: np.concatenate(density(coordinates.split(point))[1:], None), centre, size)

    def inputs(position: Floats) -> list[Floats]:
        point = position.copy()
        point[:size] = axes @ position[:size]
        return coordinates.split(point)

    def log_density(position: Floats) -> tuple[float, Floats]:
        value, *slopes = density(inputs(position))
        gradient = np.concatenate(slopes, axis=None)
        gradient[:size] = gradient[:size] @ axes
        return float(value), gradient

    def recorded(position: Floats) -> dict[str, np.ndarray]:
        return dict(zip(names, map(np.ascontiguousarray, record(inputs(position))), strict=True))

    def start(chain_seed: int) -> Floats:
        point = centre + np.random.default_rng(chain_seed).uniform(-_JITTER, _JITTER, len(centre))
        return np.append(np.linalg.solve(axes, point[:size]), point[size:])

    return internals.nutpie_model(log_density, recorded, start)


@_compiler_settings()
def run_nutpie(graph: Graph, values: Floats, seed: int, progress: bool, **options: Any) -> Any:
    """Chains that start near the parameter `values`, in threads."""
    try:
        model = _direct_model(graph, values)
    except internals.MissingPartError:
        start = graph.point(values / graph.structure.ratio_scale(values))
        model = nutpie.compile_pymc_model(graph.pymc, initial_points=start, jitter_rvs=set())
    try:
        with interruptible():
            return nutpie.sample(model, seed=seed, progress_bar=progress, save_warmup=False, **options)
    except (AttributeError, RuntimeError, TypeError, ValueError) as error:
        further = ", ".join(sorted(options.keys() - {"draws", "tune", "chains", "cores", "target_accept"}))
        cure = (
            f"Check {further} against the options of nutpie.sample; those of pymc.sample need sampler='pymc'."
            if further
            else "Try sampler='pymc', or priors nearer to the MLE."
        )
        raise _stopped("nutpie", error, cure) from error


@interruptible()
@_compiler_settings()
def run_pymc(graph: Graph, values: Floats, seed: int, progress: bool, **options: Any) -> Any:
    """Chains that start near the parameter `values`, in processes."""
    sampled = values / graph.structure.ratio_scale(values)
    jitter = np.random.default_rng(seed).uniform(-_JITTER, _JITTER, (options["chains"], len(values)))
    jitter[:, graph.structure.families == "beta"] = 0  # which keeps timescales in order
    settings = {
        "initvals": [graph.point(sampled * np.exp(shift)) for shift in jitter],
        "init": "adapt_diag",
        "compute_convergence_checks": False,
        "progressbar": progress,
        "quiet": not progress,
    }
    return pm.sample(model=graph.pymc, random_seed=seed, **{**SAMPLE_OPTIONS, **settings, **options})


@interruptible()
def run_jax(sampler: str, graph: Graph, values: Floats, seed: int, progress: bool, **options: Any) -> Any:
    """Chains that start at the parameter `values`, by a sampler in JAX."""
    if importlib.util.find_spec(sampler) is None:
        raise ImportError(f"sampler={sampler!r} is not installed. Install it with: pip install {sampler}")
    start = graph.point(values / graph.structure.ratio_scale(values))
    settings = {"initvals": start, "compute_convergence_checks": False, "progressbar": progress}
    try:
        return pm.sample(model=graph.pymc, random_seed=seed, nuts_sampler=sampler, **{**settings, **options})
    except TypeError as error:
        cure = (
            f"Unless that option is yours, this PyMC cannot call this version of {sampler}. "
            "Install an older one, or use sampler='nutpie'."
        )
        raise _stopped(sampler, error, cure) from error


JAX_SAMPLERS = ("numpyro", "blackjax")
SAMPLERS: dict[str, Callable[..., Any]] = {"nutpie": run_nutpie, "pymc": run_pymc}
SAMPLERS |= {name: partial(run_jax, name) for name in JAX_SAMPLERS}
