"""Saved files: atomic writes, the NetCDF envelope with its format version, and days inside it."""

import datetime as dt
import json
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from bayeshawkes.base.clock import Clock
from bayeshawkes.base.day import Day, Reading
from bayeshawkes.base.errors import InputError
from bayeshawkes.base.version import __version__

if TYPE_CHECKING:
    import xarray as xr

PathLike: TypeAlias = str | os.PathLike[str]

# Raise this with any change to what is saved, and keep reading every earlier version.
FORMAT_VERSION = 1
_DAY_ARRAYS = ("times", "kinds", "spreads", "unobserved", "bids", "locked")


def _real_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is wholly written."""
    target = _real_path(path)
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name.")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):  # name the file that the user asked for
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _zone_name(clock: pd.Timestamp) -> str:
    """The zone's name in the tz database, or else its offset at that moment."""
    name = getattr(clock.tz, "key", None) or getattr(clock.tz, "zone", None)  # zoneinfo, pytz
    return name or str(dt.timezone(clock.utcoffset()))


def _clock_record(clock: "Clock | None") -> dict[str, Any] | None:
    if clock is None:
        return None
    dated = isinstance(clock, pd.Timestamp)
    zone = _zone_name(clock) if dated and clock.tz is not None else None
    return {"nanoseconds": clock.value, "dated": dated, "zone": zone}


def _clock(record: Mapping[str, Any] | None) -> "Clock | None":
    if record is None:
        return None
    if record["dated"]:
        return pd.Timestamp(record["nanoseconds"], tz=record["zone"])
    return pd.Timedelta(record["nanoseconds"])


def _days_dataset(days: Sequence[Day]) -> "xr.Dataset":
    """Each array joined over days, with the rest and each day's array sizes as JSON."""
    import xarray as xr

    arrays = {}
    for name in _DAY_ARRAYS:
        if parts := [array.ravel() for day in days if (array := getattr(day, name)) is not None]:
            arrays[name] = (f"{name}_row", np.concatenate(parts))
    records = [
        {
            "sizes": {name: array.size for name in _DAY_ARRAYS if (array := getattr(day, name)) is not None},
            "horizon": day.horizon,
            "start": _clock_record(day.start),
            "tick": day.tick,
            "reading": day.reading and asdict(day.reading),
            "simulated": day.simulated,
        }
        for day in days
    ]
    return xr.Dataset(arrays, attrs={"days": json.dumps(records)})


def _days(dataset: "xr.Dataset") -> list[Day]:
    used = dict.fromkeys(_DAY_ARRAYS, 0)
    days = []
    for record in json.loads(dataset.attrs["days"]):
        for name, size in record.pop("sizes").items():
            record[name] = dataset[name].values[used[name] : used[name] + size]
            used[name] += size
        record["unobserved"] = record["unobserved"].reshape(-1, 2)
        record["start"] = _clock(record["start"])
        if reading := record["reading"]:
            record["reading"] = Reading(**{**reading, "notes": tuple(reading["notes"])})
        days.append(Day(**record))
    return days


def save(
    path: PathLike,
    content: str,
    days: Sequence[Day],
    details: Mapping[str, Any],
    groups: "Mapping[str, xr.Dataset] | None" = None,
) -> None:
    """Write a result, with the days it rests on, as one NetCDF file."""
    import xarray as xr

    header = {
        "bayeshawkes_format": FORMAT_VERSION,
        "bayeshawkes_version": __version__,
        "bayeshawkes_content": content,
        "bayeshawkes_details": json.dumps(details),
    }
    nodes = {"/": xr.Dataset(attrs=header), "events": _days_dataset(days), **(groups or {})}
    # HDF5 can crash the process when a disk fills under it, so it writes to memory only.
    image = xr.DataTree.from_dict(nodes).to_netcdf(engine="h5netcdf")
    with replacing(path) as scratch:
        scratch.write_bytes(image)


def read(path: PathLike) -> "tuple[str, list[Day], dict[str, Any], dict[str, xr.Dataset]]":
    """Read back the content's name, the days, the details and the groups that `save` wrote."""
    import xarray as xr

    cure = "Give a .nc file that --out or .save() wrote, such as out/posterior.nc."
    if not os.path.isfile(source := _real_path(path)):
        raise InputError(f"{path}: {'this is a folder' if source.is_dir() else 'no such file'}. {cure}")
    foreign = f"{path} is not a saved bayeshawkes result, or is damaged. {cure}"
    try:
        with xr.open_datatree(source, engine="h5netcdf") as opened:
            tree = opened.load()
        version = int(tree.attrs["bayeshawkes_format"])
        if version <= FORMAT_VERSION:
            groups = {name: node.to_dataset() for name, node in tree.children.items()}
            details = json.loads(tree.attrs["bayeshawkes_details"])
            return tree.attrs["bayeshawkes_content"], _days(groups.pop("events")), details, groups
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(foreign) from error
    raise InputError(
        f"{path} has format version {version}, from a newer bayeshawkes; this one ({__version__}) reads "
        f"up to version {FORMAT_VERSION}. Upgrade bayeshawkes to open it."
    )
