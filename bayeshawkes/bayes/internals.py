"""Every use of what nutpie, PyTensor and PyMC do not export.

These parts make compiling and sampling quicker, and any release of theirs may move them. Where one
is missing, the public route serves, which gives the same posterior more slowly.
"""

import importlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from types import FunctionType
from typing import Any

import numba
import numpy as np
import pytensor
from numba.core.dispatcher import Dispatcher

from bayeshawkes.base.arrays import Floats
from bayeshawkes.bayes.stack import quiet_imports

PARTS = {
    "compile": "pymc.pytensorf",
    "rewrite_pregrad": "pymc.pytensorf",
    "make_initial_point_fn": "pymc.initial_point",
    "CompiledPyMCModel": "nutpie.compile_pymc",
    "CACHED_SRC_FUNCTIONS": "pytensor.link.numba.cache",
    "numba_njit": "pytensor.link.numba.dispatch.basic",
    "register_funcify_default_op_cache_key": "pytensor.link.numba.dispatch.basic",
}
_NODES: dict[tuple[Any, ...], Any] = {}


class MissingPartError(Exception):
    """The installed libraries lack an unexported part, or it takes other arguments now."""


@contextmanager
def _relied_on(name: str) -> Iterator[Any]:
    try:
        with quiet_imports():
            module = importlib.import_module(PARTS[name])
        yield getattr(module, name)
    except (ImportError, AttributeError, KeyError, TypeError) as error:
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
    # With a C++ compiler, PyTensor would first build its C machine, for this one evaluation.
    with _relied_on("make_initial_point_fn") as make, pytensor.config.change_flags(cxx=""):
        return make(model=model, overrides=overrides, jitter_rvs=set())(0)


def stabilised(logp: Any) -> Any:
    """A log density in the form in which PyMC differentiates it."""
    with _relied_on("rewrite_pregrad") as rewrite:
        return rewrite(logp)


def _types_of(node: Any) -> tuple[Any, ...]:
    """What Numba sees of a node's inputs and outputs."""
    given = [variable.type for variable in (*node.inputs, *node.outputs)]
    return tuple((type(own), getattr(own, "dtype", None), getattr(own, "ndim", None)) for own in given)


def _bare_nodes(names: dict[str, Any], nodes: list[Any], keys: Mapping[Any, str]) -> dict[str, Any]:
    """By name, each node's function without its wrapper. PyTensor names them in the order of `nodes`.

    Graphs of this process share a function where PyTensor's key and the types agree, as they do in its cache.
    """
    wrappers = {name: own.py_func for name, own in names.items() if isinstance(own, Dispatcher)}
    if len(wrappers) != len(nodes) or not all(wrapper in keys for wrapper in wrappers.values()):
        return {}
    return {
        name: _NODES.setdefault((keys[wrapper], _types_of(node)), wrapper.__globals__["jitable_func"])
        for (name, wrapper), node in zip(wrappers.items(), nodes, strict=True)
    }


def _unwrapped(wrapper: Any, nodes: list[Any], *, for_python: bool) -> Any:
    """A graph's own function, cached under PyTensor's key.

    PyTensor caches a wrapper around the graph and around each node. Numba compiles the code inside again for
    each, which doubles the time.
    """
    with _relied_on("CACHED_SRC_FUNCTIONS") as keys, _relied_on("numba_njit") as njit:
        if wrapper not in keys:
            return njit(wrapper, final_function=True)
        inner = wrapper.__globals__["jitable_func"].py_func
        names = inner.__globals__ | _bare_nodes(inner.__globals__, nodes, keys)
        # Numba names a cache after the source's file, and this one's is temporary.
        function = FunctionType(inner.__code__.replace(co_filename="<string>"), names)
        keys[function] = f"{keys[wrapper]}_unwrapped_{for_python}"
        return njit(function, cache=True, no_cpython_wrapper=not for_python)


def compiled(position: Any, outputs: list[Any], *, for_python: bool) -> tuple[Any, list[np.ndarray]]:
    """Numba's function that gives `outputs` from ``(position, *data)``, and those data.

    PyTensor caches this code on disk, whatever the data. ``nutpie.compile_pymc_model`` would copy it
    into code that every new process compiles again, which takes longer than sampling a day.
    """
    with _relied_on("compile") as compile_graph:
        function = compile_graph([position], outputs, mode="NUMBA", on_unused_input="ignore")
        code = _unwrapped(function.vm.jit_fn.py_func, function.maker.fgraph.toposort(), for_python=for_python)
        return code, [np.asarray(own.get_value(borrow=True)) for own in function.get_shared()]


def nutpie_model(density: Any, recording: Any, start: Callable[[int], Floats]) -> Any:
    """What ``nutpie.sample`` takes, from C functions of the ``position``; `start` takes a chain's seed."""
    size = len(start(0))
    with _relied_on("CompiledPyMCModel") as model_type:
        unused = dict.fromkeys(field.name for field in fields(model_type))
        given = {
            "compiled_logp_func": density,
            "compiled_expand_func": recording,
            "initial_point_func": start,
            "user_data": np.zeros(1),
            "n_expanded": size,
            "shape_info": (["position"], None, [(size,)]),
            "dims": {},
            "_n_dim": size,
            "_coords": {},
        }
        return model_type(**unused | given)
