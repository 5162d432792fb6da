"""A user's own series beside a day: covariates, whose values hold, and sources, whose events excite.

Each is an array of records in order of time, in seconds from the window's start. `series` is the position
of a record's name among the day's names.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.book import counts_from
from bayeshawkes.events.day import Day

# A covariate's first record is at time 0, and gives the value with which the window opens.
COVARIATES = np.dtype([("time", float), ("series", np.int32), ("value", float)])
SOURCES = np.dtype([("time", float), ("series", np.int32)])
_ROUNDING = 1e-6  # seconds by which a sum of spans may overshoot


class Steps(NamedTuple):
    """A value that holds between moments."""

    times: Floats  # [step], seconds, strictly increasing
    values: np.ndarray  # [step + 1]: before, between and after them


def _records_of(records: np.ndarray | None, names: tuple[str, ...], name: str, what: str) -> np.ndarray:
    if records is None or name not in names:
        present = f"They have {', '.join(names)}." if names else "They have none."
        raise InputError(
            f"These events have no {what} {name!r}. {present} Add it with events.with_{what}s(frame), or "
            f"--{what}s FILE."
        )
    return records[records["series"] == names.index(name)]


def _acting_from(day: Day, times: Floats) -> Floats:
    """When records start to count: strictly after every change on their stamp."""
    just_after = np.nextafter(times, np.inf)
    return np.maximum(counts_from(day, just_after), just_after)


def covariate_path(day: Day, name: str) -> Steps:
    """The moments inside the window from which a covariate has a new value, and its values."""
    records = _records_of(day.covariates, day.covariate_names, name, "covariate")
    opening, later = records["value"][0], records[1:]
    times = _acting_from(day, later["time"])
    last_of_moment = np.diff(times, append=np.inf) > 0
    kept = last_of_moment & (times < day.horizon)
    times, values = times[kept], np.append(opening, later["value"][kept])
    moved = np.diff(values) != 0
    return Steps(times[moved], np.append(opening, values[1:][moved]))


def source_times(day: Day, name: str) -> Floats:
    """The moments inside the window from which a source's events excite. Several may share a moment."""
    times = _acting_from(day, _records_of(day.sources, day.source_names, name, "source")["time"])
    return times[times < day.horizon]


def _shifted(records: np.ndarray, offset: float, horizon: float) -> np.ndarray:
    """The records from `offset` on, in seconds from there."""
    part = records[(records["time"] >= offset) & (records["time"] <= offset + horizon)]
    part["time"] = np.minimum(part["time"] - offset, horizon)
    return part


def _covariates_from(records: np.ndarray, offset: float, horizon: float) -> np.ndarray:
    """As `_shifted`, led by the value that each covariate has at `offset`."""
    if offset == 0:
        return _shifted(records, offset, horizon)
    latest_first = records[records["time"] < offset][::-1]
    openings = latest_first[np.unique(latest_first["series"], return_index=True)[1]]
    openings["time"] = 0.0
    return np.concatenate([openings, _shifted(records, offset, horizon)])


def replay_series(source_day: Day, offset: float, horizon: float) -> dict[str, Any]:
    """The fields that give another day the series of `source_day`, for `horizon` seconds from `offset`."""
    names = (*source_day.covariate_names, *source_day.source_names)
    if names and not -_ROUNDING <= offset <= source_day.horizon - horizon + _ROUNDING:
        raise InputError(
            f"A simulation replays the given series ({', '.join(names)}), which cover 0 to "
            f"{source_day.horizon:g} s, but this one runs from {offset:g} to {offset + horizon:g} s. "
            "Give a shorter horizon, or events whose series cover it."
        )
    offset = max(offset, 0.0)
    fields: dict[str, Any] = {}
    if source_day.covariates is not None:
        fields["covariates"] = _covariates_from(source_day.covariates, offset, horizon)
        fields["covariate_names"] = source_day.covariate_names
    if source_day.sources is not None:
        fields["sources"] = _shifted(source_day.sources, offset, horizon)
        fields["source_names"] = source_day.source_names
    return fields
