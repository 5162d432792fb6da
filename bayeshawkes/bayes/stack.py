"""The differences between the two supported stacks, and nothing else.

Python 3.11 resolves PyMC 5, PyTensor 2 and ArviZ 0; later Pythons get PyMC 6, PyTensor 3 and ArviZ 1.
"""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

import xarray as xr

from bayeshawkes.base.garbage import few_collections


def _major(package: str) -> int:
    return int(version(package).split(".")[0])


GRADIENT_HOOK = "pullback" if _major("pytensor") >= 3 else "L_op"
# Where the default is C, ask for Numba: it needs no compiler, and runs the Op without Python.
SAMPLE_OPTIONS: dict[str, Any] = {"nuts_sampler": "pymc"} | (
    {} if _major("pymc") >= 6 else {"compile_kwargs": {"mode": "NUMBA"}}
)


@contextmanager
def quiet_imports() -> Iterator[None]:
    """For importing PyMC or ArviZ, without the notices that they owe to one another or to ArviZ 1."""
    with few_collections(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"pymc\.")
        if _major("arviz") < 1:
            # ArviZ 0 imports any installed arviz-plots 0, which expects Matplotlib to have loaded this.
            warnings.filterwarnings("ignore", r".*matplotlib\.style\.core", DeprecationWarning)
            with suppress(ImportError):
                importlib.import_module("matplotlib.style.core")
        yield


def to_idata(groups: dict[str, xr.Dataset]) -> Any:
    """The container that the installed ArviZ takes."""
    if _major("arviz") >= 1:
        return xr.DataTree.from_dict(groups)
    with quiet_imports():
        import arviz
    return arviz.InferenceData(**groups)


def group_of(idata: Any, name: str) -> xr.Dataset:
    """One group of either container."""
    group = idata[name]
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def infer_shape_method(shapes: Any) -> Any:
    """An Op's `infer_shape` from a function of the inputs' shapes."""
    if _major("pytensor") >= 3:
        return lambda self, node, input_shapes: shapes(input_shapes)
    return lambda self, fgraph, node, input_shapes: shapes(input_shapes)
