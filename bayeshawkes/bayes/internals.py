"""Every use of what nutpie, PyTensor and PyMC do not export.

These parts make compiling and sampling quicker, and any release of theirs may move them. Where one
is missing, the public route serves, which gives the same posterior more slowly.
"""

import importlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.bayes.stack import quiet_imports

PARTS = {
    "compile": "pymc.pytensorf",
    "rewrite_pregrad": "pymc.pytensorf",
    "make_initial_point_fn": "pymc.initial_point",
    "from_pyfunc": "nutpie.compiled_pyfunc",
    "numba_njit": "pytensor.link.numba.dispatch.basic",
    "register_funcify_default_op_cache_key": "pytensor.link.numba.dispatch.basic",
}


class MissingPartError(Exception):
    """The installed libraries lack an unexported part, or it takes other arguments now."""


@contextmanager
def _relied_on(name: str) -> Iterator[Any]:
    try:
        with quiet_imports():
            module = importlib.import_module(PARTS[name])
        yield getattr(module, name)
    except (ImportError, AttributeError, TypeError) as error:
        raise MissingPartError(f"{PARTS[name]}.{name}: {error}") from error


def register_with_numba(op_type: type, implementation: Callable[[Any], Any], cache_key: int) -> None:
    """Give an Op its Numba code, cached on disk under `cache_key` where PyTensor allows that."""
    try:
        with (
            _relied_on("numba_njit") as njit,
            _relied_on("register_funcify_default_op_cache_key") as register,
        ):
            register(op_type)(lambda op, **context: (njit(implementation(op)), cache_key))
    except MissingPartError:
        from pytensor.link.numba.dispatch import numba_funcify

        numba_funcify.register(op_type)(lambda op, **context: numba.njit(implementation(op)))


def initial_point(model: Any, overrides: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The model's value variables, where its random variables have these values."""
    with _relied_on("make_initial_point_fn") as make:
        return make(model=model, overrides=overrides, jitter_rvs=set())(0)


def stabilised(logp: Any) -> Any:
    """A log density in the form in which PyMC differentiates it."""
    with _relied_on("rewrite_pregrad") as rewrite:
        return rewrite(logp)


def compiled(inputs: list[Any], outputs: list[Any]) -> Callable[[list[Floats]], Any]:
    """Compile `outputs` as a function of `inputs`, which threads can call at once.

    PyTensor caches this code on disk, whatever the data. ``nutpie.compile_pymc_model`` would wrap it
    in code that every new process compiles again, which takes longer than sampling a day.
    """
    with _relied_on("compile") as compile_graph:
        function = compile_graph(inputs, outputs, mode="NUMBA", on_unused_input="ignore")
        code, data = function.vm.jit_fn, [shared.get_value(borrow=True) for shared in function.get_shared()]
        code.targetoptions["nogil"] = True
    return lambda values: code(*values, *data)


def nutpie_model(
    log_density: Callable[[Floats], tuple[float, Floats]],
    recorded: Callable[[Floats], dict[str, np.ndarray]],
    start: Callable[[int], Floats],
) -> Any:
    """What ``nutpie.sample`` takes, from functions of the position; `start` takes a chain's seed."""
    example = recorded(position := start(0))
    with _relied_on("from_pyfunc") as from_pyfunc:
        return from_pyfunc(
            len(position),
            lambda: log_density,
            lambda *seeds: recorded,
            expanded_dtypes=[np.dtype(float)] * len(example),
            expanded_shapes=[array.shape for array in example.values()],
            expanded_names=list(example),
            make_initial_point_fn=start,
        )
