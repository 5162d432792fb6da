"""Model: a named model with its timescales, periods, fixed and tied parameters, and priors."""

import functools
import inspect
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, check_choice, check_count, unknown
from bayeshawkes.events.clock import ONE_DAY, clock_label, parse_clock
from bayeshawkes.model.catalog import RECIPES
from bayeshawkes.model.cells import Layout
from bayeshawkes.model.priors import check_priors, prior_of
from bayeshawkes.model.structure import Structure, build_structure

ModelLike: TypeAlias = "Model | str | os.PathLike[str]"


def _period_starts(time_of_day: Sequence[Any] | None) -> tuple[str, ...]:
    if time_of_day is None:
        return ()
    listed = hasattr(time_of_day, "__iter__") and not isinstance(time_of_day, str)
    clocks = [parse_clock(start) for start in time_of_day] if listed else []
    whole_minutes = all(isinstance(c, pd.Timedelta) and c < ONE_DAY and c.value % 60e9 == 0 for c in clocks)
    if not listed or not whole_minutes or len(set(clocks)) < len(clocks):
        raise InputError(
            f"time_of_day must list the distinct minutes at which periods start, such as "
            f"['09:30', '10:00', '15:30'], not {time_of_day!r}."
        )
    return tuple(clock_label(clock)[:5] for clock in sorted(clocks))


def _tie_groups(tied: Any) -> tuple[tuple[str, ...], ...]:
    groups = [(leader, name) for name, leader in tied.items()] if isinstance(tied, Mapping) else tied or ()
    if not isinstance(groups, Sequence) or any(not isinstance(g, list | tuple) or len(g) < 2 for g in groups):
        raise InputError(
            f"tied must list groups of names, such as [['alpha_ask_self', 'alpha_ask_narrow']], not {tied!r}."
        )
    return tuple(tuple(group) for group in groups)


class Model(Readable):
    """A model, described as data. Wherever one is taken, its name or a model file also serves.

    Parameters
    ----------
    base : str
        ``flocking``, ``no-flocking``, ``flocking-split``, ``no-flocking-split``, ``no-self``,
        ``no-narrow``, ``aliased`` or ``regime``.
    timescales : int
        Decays for each side, each with its own jumps. Names gain ``_1``, ``_2``, ..., fastest first.
    time_of_day : sequence of str, optional
        Clock times at which a new baseline starts, such as ``["09:30", "10:30"]``. Names gain
        ``_at_0930``. The first must not be later than the window's start.
    fixed : mapping, optional
        Parameters held at a value, by name. All are rates per second.
    tied : sequence of sequences of str, optional
        Groups of baselines, or of jumps, of one side that share one value, named after the first.
    priors : mapping, optional
        By family (``mu``, ``beta``, ``ratio``, ``slope``, ``day_sd``) or by name, as text such as
        ``"LogNormal(log(500), 1)"``.
    name : str, optional
        The label in tables.
    imbalance : bool
        Multiply each cell's intensity by exp(slope * level), where the level is log(bid size / ask size),
        rounded and held within -4 to 4. It adds ``slope_ask_up_tight`` and five more, and needs events
        that were read with ``book=True``.
    clock : {"exact", "interval"}
        "exact" takes the times as given. "interval" integrates over where each event fell in its step of the
        clock, which removes the bias of decays that last only a few steps.

    Examples
    --------
    >>> len(Model("regime", timescales=3).parameters)
    84
    """

    def __init__(
        self,
        base: str = "flocking",
        *,
        timescales: int = 1,
        time_of_day: Sequence[Any] | None = None,
        fixed: Mapping[str, float] | None = None,
        tied: Sequence[Sequence[str]] | None = None,
        priors: Mapping[str, str] | str | None = None,
        name: str | None = None,
        imbalance: bool = False,
        clock: str = "exact",
    ) -> None:
        check_choice("model", base, RECIPES)
        check_choice("clock", clock, ("exact", "interval"))
        if not (fixed is None or hasattr(fixed, "items")):
            raise InputError(f"fixed must map names to values, such as {{'beta_ask': 500}}, not {fixed!r}.")
        self._base = base
        self._timescales = check_count("timescales", timescales)
        self._starts = _period_starts(time_of_day)
        self._tied = _tie_groups(tied)
        held = {} if fixed is None else dict(fixed.items())
        if not isinstance(imbalance, bool | np.bool_):
            raise InputError(f"imbalance must be True or False, not {imbalance!r}.")
        layout = Layout(self._timescales, max(len(self._starts), 1), bool(imbalance))
        structure = build_structure(base, layout, self._starts, held, self._tied)
        self._fixed = {key: float(value) for key, value in held.items()}
        self._structure = replace(
            structure,
            priors=check_priors({} if priors is None else priors, structure),
            interval=clock == "interval",
        )
        self._label = None if name is None else str(name)

    @property
    def name(self) -> str:
        """The label in tables: as given, or else the base with what was added to it."""
        additions = {
            f"{self._timescales} timescales": self._timescales > 1,
            f"{len(self._starts)} periods": self._starts,
            "imbalance": self._structure.layout.imbalance,
            "interval clock": self._structure.interval,
            f"{len(self._fixed)} fixed": self._fixed,
            "tied": self._tied,
        }
        return self._label or ", ".join([self._base, *(text for text, added in additions.items() if added)])

    @property
    def parameters(self) -> list[str]:
        """The parameters' names in order, fixed ones included."""
        return list(self._structure.names)

    def to_dict(self) -> dict[str, Any]:
        """The arguments that rebuild this model, as plain values. They are also a model file's keys."""
        return {
            "base": self._base,
            "timescales": self._timescales,
            "time_of_day": list(self._starts),
            "fixed": dict(self._fixed),
            "tied": [list(group) for group in self._tied],
            "priors": dict(self._structure.priors),
            "name": self._label,
            **({"imbalance": True} if self._structure.layout.imbalance else {}),
            **({"clock": "interval"} if self._structure.interval else {}),
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self._base, self._timescales, self._starts))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        rows = [
            (
                p.fixed,
                ", ".join(p.aliases),
                "" if p.fixed is not None else prior_of(self._structure.priors, p).rounded,
            )
            for p in self._structure.parameters
        ]
        table = pd.DataFrame(rows, self.parameters, ["fixed at", "tied to", "prior"])
        notes = ["A jump's prior is on its branching ratio, alpha / beta."]
        return f"Model {self.name}: {len(self._structure.free)} free parameters", table, notes


def structure_of(model: Model) -> Structure:
    """The plain record behind a Model."""
    return model._structure  # noqa: SLF001


def amended(model: Model, **changes: Any) -> Model:
    """The model with some arguments changed. Any name that it was given would no longer describe it."""
    return Model(**{**model.to_dict(), **changes, "name": None})


def _read_model_file(path: Path) -> Model:
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        for key in content:
            check_choice("key", key, inspect.signature(Model).parameters)
        return Model(**{"name": path.stem, **content})
    except OSError as error:
        raise InputError(f"Cannot open the model file {path}: {error.strerror}. Check its path.") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}. Correct that place.") from error


_named = functools.cache(Model)


def as_model(model: ModelLike, *, fixed: Mapping[str, float] | None = None, priors: Any = None) -> Model:
    """The Model for a name or a model file, with any further fixed values and priors."""
    if isinstance(model, str) and model in RECIPES:
        model = _named(model)
    elif isinstance(model, str | os.PathLike) and (Path(model).suffix == ".toml" or os.path.isfile(model)):
        model = _read_model_file(Path(os.path.expanduser(model)))
    elif not isinstance(model, Model):
        name = os.fspath(model) if isinstance(model, os.PathLike) else model
        raise unknown("model", name, [*RECIPES, "or the path of a .toml model file"])
    if fixed is None and priors is None:
        return model
    arguments = model.to_dict()
    if fixed is not None:
        alone: dict[str, Any] = {**arguments, "fixed": fixed, "priors": None}
        added = Model(**alone)
        arguments["fixed"] |= added.to_dict()["fixed"]
        for parameter in structure_of(added).parameters:
            if parameter.fixed is not None:  # it has no use for a prior any more
                arguments["priors"].pop(parameter.prior_name, None)
    if priors is not None:
        arguments["priors"] |= check_priors(priors, structure_of(Model(**arguments)))
    return Model(**arguments)
