"""Run chains on a Graph, by nutpie or by PyMC's own NUTS."""

import importlib.util
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import applys_between

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.base.interrupts import interruptible
from bayeshawkes.base.meanwhile import giving_way, has_work, work_until
from bayeshawkes.bayes import internals
from bayeshawkes.bayes.callbacks import Density, recording_callback
from bayeshawkes.bayes.coordinates import Coordinates, whitening
from bayeshawkes.bayes.graph import Graph
from bayeshawkes.bayes.scatter import Pick, PutBack
from bayeshawkes.bayes.stack import SAMPLE_OPTIONS, group_of, quiet_imports

with quiet_imports():
    import nutpie
    import pymc as pm

_FLAGS = "PYTENSOR_FLAGS"
_GLANCE = 0.001  # seconds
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


def _for_any_size(outputs: list[Any]) -> list[Any]:
    """The same graph with its tables as data, so that its compiled code serves models of other sizes."""
    tables = {}
    for node in applys_between([], outputs):
        for given in node.inputs:
            if not isinstance(given, Constant) or not isinstance(given.data, np.ndarray):
                continue
            varies = given.data.dtype == float and len(np.unique(given.data)) > 1
            if varies or isinstance(node.op, Pick | PutBack):
                tables[given] = pytensor.shared(given.data.copy(), shape=given.type.shape)
    return list(graph_replace(outputs, tables)) if tables else outputs


def _direct_model(graph: Graph, values: Floats) -> tuple[Any, Callable[[Any], dict[str, xr.Dataset]]]:
    """The model for nutpie in our own coordinates, and what turns its result into the model's values."""
    model, coordinates = graph.pymc, Coordinates(graph, values)
    position, centre = coordinates.position, coordinates.start
    names = [name for name in ("values", "day_values", "day_sd") if name in model.named_vars]
    logp, *kept = coordinates.express([model.logp(), *model.replace_rvs_by_values([model[n] for n in names])])
    logp = internals.stabilised(logp + coordinates.log_jacobian)
    with_slopes = _for_any_size([logp, pt.grad(logp, position)])
    record, record_data = internals.compiled(position, _for_any_size(kept), for_python=True)
    size = len(graph.structure.free)  # the parameters come first, and then what varies by day
    density = Density(*internals.compiled(position, with_slopes, for_python=False), size)
    density.turn_to(axes := whitening(density.gradient, centre, size))

    def start(chain_seed: int) -> Floats:
        point = centre + np.random.default_rng(chain_seed).uniform(-_JITTER, _JITTER, len(centre))
        return np.append(np.linalg.solve(axes, point[:size]), point[size:])

    def with_values(result: Any) -> dict[str, xr.Dataset]:
        positions = group_of(result, "posterior")["position"]
        points = positions.values.reshape(-1, len(centre)).copy()
        points[:, :size] = points[:, :size] @ axes.T
        draws = xr.Dataset(coords={dim: positions[dim] for dim in ("chain", "draw")})
        for name, *by_draw in zip(names, *(record(point, *record_data) for point in points), strict=True):
            dims = "chain", "draw", *model.named_vars_to_dims[name]
            draws[name] = dims, np.reshape(by_draw, positions.shape[:2] + by_draw[0].shape)
        return {"posterior": draws, "sample_stats": group_of(result, "sample_stats")}

    return internals.nutpie_model(density, recording_callback(), start), with_values


@interruptible()
def _chains(model: Any, seed: int, progress: bool, options: dict[str, Any]) -> Any:
    shows_bar = progress and not has_work()  # it would overwrite that work's messages
    settings = {"seed": seed, "progress_bar": shows_bar, "save_warmup": False, "blocking": False}
    running = giving_way(partial(nutpie.sample, model, **settings, **options))
    results = []

    def is_done() -> bool:
        with suppress(TimeoutError):
            results.append(running.wait(timeout=_GLANCE))
        return bool(results)

    try:
        work_until(is_done)
        return results[0] if results else running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise


@_compiler_settings()
def run_nutpie(graph: Graph, values: Floats, seed: int, progress: bool, **options: Any) -> Any:
    """Chains that start near the parameter `values`, in threads."""
    try:
        model, with_values = _direct_model(graph, values)
    except internals.MissingPartError:
        start = graph.point(values / graph.structure.ratio_scale(values))
        model = nutpie.compile_pymc_model(graph.pymc, initial_points=start, jitter_rvs=set())
        with_values = None
    try:
        result = _chains(model, seed, progress, options)
    except (AttributeError, RuntimeError, TypeError, ValueError) as error:
        further = ", ".join(sorted(options.keys() - {"draws", "tune", "chains", "cores", "target_accept"}))
        cure = (
            f"Check {further} against the options of nutpie.sample; those of pymc.sample need sampler='pymc'."
            if further
            else "Try sampler='pymc', or priors nearer to the MLE."
        )
        raise _stopped("nutpie", error, cure) from error
    return with_values(result) if with_values else result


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
