"""The package's error and warning, and the checks that many modules share."""

import difflib
import importlib
import inspect
import math
import numbers
import warnings
from collections.abc import Hashable, Iterable
from types import FrameType, ModuleType
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the cure."""


class RowError(InputError):
    """Bad input at a position in the arrays, which a reader can restate as a line of its file."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(row, problem)
        self.row, self.problem = row, problem

    def __str__(self) -> str:
        return f"Row {self.row} (counting from 0): {self.problem}"


class BayesHawkesWarning(UserWarning):
    """A result that needs care: an unsuitable instrument, a fit that did not converge."""


def warn(message: str) -> None:
    """Issue a warning that points at the caller's line, outside this package."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "bayeshawkes":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BayesHawkesWarning, stacklevel=level)


def unknown(what: str, name: object, valid: Iterable[str]) -> InputError:
    """Build the error for a name that is not among the valid ones."""
    names = list(valid)
    if not isinstance(name, str):
        return InputError(
            f"Unknown {what}: expected a name, not {type(name).__name__}. Valid names: {', '.join(names)}."
        )
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Valid names: {', '.join(names)}.")


def check_choice(what: str, name: object, valid: Iterable[str]) -> None:
    """Refuse a name that is not among the valid ones."""
    names = list(valid)
    if not isinstance(name, Hashable) or name not in names:
        raise unknown(what, name, names)


def _shown(value: Any) -> str:
    """Text in quotes, so that '3' is told from 3; NumPy's numbers without their type."""
    return repr(value) if isinstance(value, str) else str(value)


def check_number(name: str, value: Any, *, above: float = -math.inf, least: float = -math.inf) -> float:
    """Return a finite number that is over `above` and at least `least`."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (math.isfinite(number) and number > above and number >= least):
        bound = f" above {above:g}" if above > -math.inf else ""
        bound += f" of at least {least:g}" if least > -math.inf else ""
        raise InputError(f"{name} must be a finite number{bound}, not {_shown(value)}.")
    return number


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return a whole number that is at least `least`."""
    numeric = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (numeric and math.isfinite(value) and value % 1 == 0 and value >= least):
        raise InputError(f"{name} must be a whole number of at least {least}, not {_shown(value)}.")
    return int(value)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the {extra!r} extra. Install it with: pip install 'bayeshawkes[{extra}]' "
            f"(in a clone: pip install '.[{extra}]')."
        ) from error
