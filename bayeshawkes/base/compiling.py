"""How the hot loops are compiled and cached."""

from collections.abc import Callable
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
