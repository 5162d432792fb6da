"""How the hot loops are compiled and cached."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def source_digest(*files: Any) -> int:
    """A number that changes with these files, for caches that cannot see them."""
    return int(hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()[:15], 16)


def _dependency_digest(function: Callable[..., Any]) -> str:
    """A digest of the constants and the compiled functions that `function` has built into it."""
    digest = hashlib.sha256()
    for name in function.__code__.co_names:
        value: Any = function.__globals__.get(name)
        if isinstance(value, int | float | np.ndarray):
            digest.update(repr(np.asarray(value).tolist()).encode())
        elif hasattr(value, "__wrapped__"):  # a kernel, whose name holds its own digest, or an intrinsic
            digest.update((value.__qualname__ + inspect.getsource(sys.modules[value.__module__])).encode())
    return digest.hexdigest()[:8]


def kernel(
    *, reorder: bool = False, allocates: bool = True, inner: bool = False
) -> Callable[[Function], Function]:
    """Compile a function that releases the GIL and is cached on disk.

    `reorder` lets the compiler regroup sums and products, which a vectorised reduction needs.
    Infinities and NaNs keep their meaning either way. A function that `allocates` no array counts no
    references, so it compiles sooner and its threads share no counter. An `inner` one compiles sooner
    still, but only other kernels can call it.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"} if reorder else {"contract"},
        "_nrt": allocates,
        "no_cpython_wrapper": inner,
        "no_cfunc_wrapper": True,
    }

    def compile_function(function: Function) -> Function:
        try:
            # Numba's cache goes by name and watches only the function's own file, so an edit to
            # anything imported would leave stale code running.
            function.__qualname__ += f"_{_dependency_digest(function)}"
            # Numba itself turns to the user's cache folder where the package's is read-only.
            return numba.njit(cache=True, **options)(function)
        except (OSError, RuntimeError):  # no source to read, or no folder at all to write
            return numba.njit(**options)(function)

    return compile_function


def compile_for(function: Any, *examples: Any) -> None:
    """Compile a kernel for arguments of the same types as `examples`, without running it."""
    function.compile(tuple(map(numba.typeof, examples)))


def awaits_caching(function: Any) -> bool:
    """Whether a kernel can be cached, and has not been since its file last changed."""
    if function.stats.cache_path is None:
        return False
    changed = Path(inspect.getfile(function.py_func)).stat().st_mtime
    indexes = Path(function.stats.cache_path).glob(f"*.{function.py_func.__qualname__}-*.nbi")
    return not any(index.stat().st_mtime >= changed for index in indexes)
