"""Model: a named model with its timescales, periods, fixed and tied parameters, and priors."""

import copy
import functools
import inspect
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, check_choice, check_count, check_number, unknown
from bayeshawkes.model.catalog import RECIPES, FlowRecipe
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.expansion import build_structure
from bayeshawkes.model.priors import HELD_PRIORS, check_priors, prior_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.model.terms import (
    Terms,
    check_flag,
    covariate_scales,
    held_decays,
    period_starts,
    series_names,
)

ModelLike: TypeAlias = "Model | str | os.PathLike[str]"


def _tie_groups(tied: Any) -> tuple[tuple[str, ...], ...]:
    groups = [(leader, name) for name, leader in tied.items()] if isinstance(tied, Mapping) else tied or ()
    if not isinstance(groups, Sequence) or any(not isinstance(g, list | tuple) or len(g) < 2 for g in groups):
        raise InputError(
            f"tied must list groups of names, such as [['alpha_ask_self', 'alpha_ask_narrow']], not {tied!r}."
        )
    return tuple(tuple(group) for group in groups)


def _check_together(base: str, terms: Terms, timescales: int, clock: str) -> None:
    """Refuse options that cannot be combined."""
    if terms.held_decays and timescales not in (1, len(terms.held_decays)):
        raise InputError(
            f"This model holds {len(terms.held_decays)} decays, so it cannot have {timescales} timescales. "
            "Leave timescales out, and list the decays that you want in decays=."
        )
    if terms.imbalance and terms.recipe.features:
        raise InputError(f"{base} has both queues' sizes, and so their imbalance. Leave imbalance out.")
    if clock == "interval" and terms.recipe.scheme != MOVES:
        raise InputError(
            f"{base} sees only the last sizes of each stamp, so it cannot integrate over the times within "
            "one. Leave clock out: it then drops the decays that the clock cannot resolve."
        )
    if clock == "interval" and terms.has_series:
        raise InputError(
            "The interval clock cannot place a covariate's change or a source within a step of the clock. "
            'Use clock="exact", where they count from the end of their stamp.'
        )


class Model(Readable):
    """A model, described as data. Wherever one is taken, its name or a model file also serves.

    Parameters
    ----------
    base : str
        ``flocking``, ``no-flocking``, ``flocking-split``, ``no-flocking-split``, ``no-self``,
        ``no-narrow``, ``aliased``, ``regime``, or ``flow``, the model of every change at the top of the book.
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
    mirror : bool, optional
        The bid shares the ask's parameters, under the ask's names. By default only in ``flow``. Users'
        series whose names differ by buy and sell, bid and ask, or up and down swap places on the bid side.
    decays : "grid" or sequence of float, optional
        Hold the decays at these rates per second, each with its own jumps. "grid" is 100,000, 10,000, ...
        0.1, the default in ``flow``. The ratios' default prior is then Gamma(0.15, 1).
    covariates : sequence of str, optional
        Series from `Events.with_covariates`. Each multiplies a cell's intensity by exp(slope * value), and
        adds ``slope_ask_up_tight_on_<name>`` and so on. Its prior is on the slope for one standard deviation.
    sources : sequence of str, optional
        Streams from `Events.with_sources`. Each excites every cell, by ``alpha_ask_up_tight_from_<name>``
        and so on.
    scales : mapping, optional
        Each covariate's [centre, unit]. A fit takes them from its events, and keeps them in its model: the
        unit is the standard deviation, and the centre is zero unless the mean is three of those away.
    median_size : float, optional
        For ``flow``, the size against which queues are measured. A fit takes it from its events.
    trades : bool
        False leaves the trades out of ``flow``. A fit does so where its events show none.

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
        mirror: bool | None = None,
        decays: str | Sequence[float] | None = None,
        covariates: Sequence[str] | None = None,
        sources: Sequence[str] | None = None,
        scales: Mapping[str, Sequence[float]] | None = None,
        median_size: float | None = None,
        trades: bool = True,
    ) -> None:
        check_choice("model", base, RECIPES)
        check_choice("clock", clock, ("exact", "interval"))
        if not (fixed is None or hasattr(fixed, "items")):
            raise InputError(f"fixed must map names to values, such as {{'beta_ask': 500}}, not {fixed!r}.")
        recipe = RECIPES[base]
        if mirror is not None:
            recipe = replace(recipe, mirror=check_flag("mirror", mirror))
        if not check_flag("trades", trades):
            if not isinstance(recipe, FlowRecipe):
                raise InputError(
                    f"Only flow sees trades, so {base} has none to leave out. Drop trades=False."
                )
            recipe = replace(recipe, trades=False)
        held = held_decays(recipe.decays if decays is None else decays)
        timescales = check_count("timescales", timescales)
        covariates = series_names("covariates", covariates)
        terms = Terms(
            recipe,
            timescales=len(held) or timescales,
            starts=period_starts(time_of_day),
            held_decays=held,
            imbalance=check_flag("imbalance", imbalance),
            covariates=covariates,
            user_sources=series_names("sources", sources),
            scales=covariate_scales(scales, covariates),
            median_size=None if median_size is None else check_number("median_size", median_size, above=0),
        )
        _check_together(base, terms, timescales, clock)
        self._base, self._label = base, None if name is None else str(name)
        self._decays = decays if decays is None or isinstance(decays, str) else list(held)
        self._trades = bool(trades)
        self._tied = _tie_groups(tied)
        fixed_values = {} if fixed is None else dict(fixed.items())
        structure = build_structure(terms, fixed_values, self._tied)
        self._fixed = {key: float(value) for key, value in fixed_values.items()}
        self._priors = check_priors({} if priors is None else priors, structure)
        self._structure = replace(
            structure, priors=(HELD_PRIORS if held else {}) | self._priors, interval=clock == "interval"
        )

    @property
    def name(self) -> str:
        """The label in tables: as given, or else the base with what was added to it."""
        terms, usual = self._structure.terms, RECIPES[self._base]
        additions = {
            f"{terms.timescales} timescales": terms.timescales > 1 and not terms.held_decays,
            f"{terms.timescales} held decays": terms.held_decays != held_decays(usual.decays),
            "mirrored" if terms.recipe.mirror else "unmirrored": terms.recipe.mirror != usual.mirror,
            f"{len(terms.starts)} periods": terms.starts,
            "imbalance": terms.imbalance,
            "no trades": not self._trades,
            f"on {' + '.join(terms.covariates)}": terms.covariates,
            f"from {' + '.join(terms.user_sources)}": terms.user_sources,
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
        terms = self._structure.terms
        arguments = {
            "base": self._base,
            "timescales": 1 if terms.held_decays else terms.timescales,
            "time_of_day": list(terms.starts),
            "fixed": dict(self._fixed),
            "tied": [list(group) for group in self._tied],
            "priors": dict(self._priors),
            "name": self._label,
        }
        optional = {
            "imbalance": terms.imbalance,
            "clock": self._structure.interval and "interval",
            "decays": copy.copy(self._decays),
            "covariates": list(terms.covariates),
            "sources": list(terms.user_sources),
            "scales": {name: list(scale) for name, scale in terms.scales.items()},
            "median_size": terms.median_size,
        }
        arguments |= {key: value for key, value in optional.items() if value}
        if terms.recipe.mirror != RECIPES[self._base].mirror:
            arguments["mirror"] = terms.recipe.mirror
        if not self._trades:
            arguments["trades"] = False
        return arguments

    def __eq__(self, other: object) -> bool:
        """Equal as stated: what a fit takes from its events does not count."""
        from_events = {"scales": None, "median_size": None}
        return isinstance(other, Model) and self.to_dict() | from_events == other.to_dict() | from_events

    def __hash__(self) -> int:
        return hash((self._base, self._structure.terms.timescales, self._structure.starts))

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
