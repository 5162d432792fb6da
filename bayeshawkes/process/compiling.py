"""How the hot loops are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(*, reorder: bool = False) -> Callable[[Function], Function]:
    """Compile a function that releases the GIL and is cached on disk.

    `reorder` lets the compiler regroup sums and products, which a vectorised reduction needs.
    Infinities and NaNs keep their meaning either way.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"} if reorder else {"contract"},
    }

    def compile_function(function: Function) -> Function:
        try:
            # Numba itself turns to the user's cache folder where the package's is read-only.
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no folder at all can be written
            return numba.njit(**options)(function)

    return compile_function


def source_digest() -> int:
    """A number that changes with any kernel's source, for caches that cannot see the source."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return int(hashlib.sha256(sources).hexdigest()[:15], 16)
