"""What a path is given: a window in stretches over which nothing outside it changes, and a past."""

from typing import Any, NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.day import Day
from bayeshawkes.model.cells import TIGHT, WIDE
from bayeshawkes.model.observation import covariate_paths, user_sources
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.state import State
from bayeshawkes.process.timeline import period_schedule

_WINDOW = ("horizon", "start", "unobserved", "tick", "continues")
_SERIES = ("covariates", "covariate_names", "sources", "source_names")


class RunawayError(InputError):
    """A path passed the cap on events, or its intensity overflowed."""


class Stretches(NamedTuple):
    """The first begins at zero, and the last ends at the horizon."""

    ends: Floats  # seconds
    periods: Ints
    observed: Bools
    covariates: Floats  # [stretch, covariate], as features: the last of the model's
    arrivals: Floats  # [stretch, user's source]: how many of its events come at the stretch's end


def stretches_of(frame: Day, structure: Structure) -> Stretches:
    """The stretches of a day's window."""
    edges, periods = period_schedule(frame, structure.starts)
    paths, sources = covariate_paths(frame, structure), user_sources(frame, structure)
    moments: list[Any] = [edges, [frame.horizon], frame.unobserved, *(path.times for path in paths), *sources]
    ends = np.unique(np.concatenate(moments, axis=None))
    begins = np.append(0.0, ends[:-1])
    arrivals = [np.bincount(np.searchsorted(ends, times), minlength=len(ends)) for times in sources]
    return Stretches(
        ends,
        periods[np.searchsorted(edges, ends)],
        observed=np.searchsorted(frame.unobserved.ravel(), ends) % 2 == 0,
        covariates=np.hstack([np.empty((len(ends), 0)), *(path.after(begins) for path in paths)]),
        arrivals=np.column_stack([np.empty((len(ends), 0)), *arrivals]),
    )


def first_excitation(structure: Structure, values: Floats, past: Day | None) -> Floats:
    """The intensity above baseline at a path's start, as [timescale, regime, kind]."""
    if past is None:
        return np.zeros((structure.layout.timescales, 2, len(structure.scheme.kinds)))
    state = State(structure, values[None])
    state.catch_up(past, past.horizon)
    by_regime = [state.excitation(past.horizon, regime)[0] for regime in (TIGHT, WIDE)]
    return np.ascontiguousarray(np.stack(by_regime, axis=1))


def inherited(frame: Day) -> dict[str, Any]:
    """The fields that pass from a frame to its path."""
    return {name: getattr(frame, name) for name in (*_WINDOW, *_SERIES)}
