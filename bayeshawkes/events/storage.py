"""Saved files: the NetCDF envelope with its format version, and the days inside it."""

import datetime as dt
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.base.files import PathLike, real_path, replacing
from bayeshawkes.base.version import __version__
from bayeshawkes.events import book, series
from bayeshawkes.events.clock import Clock
from bayeshawkes.events.day import ARRAYS, Day
from bayeshawkes.events.reading import Reading

if TYPE_CHECKING:
    import xarray as xr

# Raise this with any change to what is saved, and keep reading every earlier version.
FORMAT_VERSION = 3


_RECORDS = {
    "sizes": book.SIZES,
    "trades": book.TRADES,
    "removals": book.REMOVALS,
    "covariates": series.COVARIATES,
    "sources": series.SOURCES,
}


def _variable(array: str, column: str) -> str:
    return f"{array}.{column}" if column else array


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

    parts: dict[str, list[np.ndarray]] = {}
    records = []
    for day in days:
        arrays = day.arrays()
        for name, array in arrays.items():
            for column in array.dtype.names or [""]:
                parts.setdefault(_variable(name, column), []).append(
                    array[column] if column else array.ravel()
                )
        records.append(
            {
                **{entry.name: getattr(day, entry.name) for entry in fields(day) if entry.name not in ARRAYS},
                "lengths": {name: array.size for name, array in arrays.items()},
                "start": _clock_record(day.start),
                "reading": day.reading and asdict(day.reading),
            }
        )
    joined = {name: (f"{name.partition('.')[0]}_row", np.concatenate(own)) for name, own in parts.items()}
    return xr.Dataset(joined, attrs={"days": json.dumps(records)})


def _days(dataset: "xr.Dataset") -> list[Day]:
    """What an earlier format lacks takes its default."""
    used = dict.fromkeys(ARRAYS, 0)
    days = []
    for record in json.loads(dataset.attrs["days"]):
        for name, size in record.pop("lengths" if "lengths" in record else "sizes").items():
            rows, used[name] = slice(used[name], used[name] + size), used[name] + size
            if dtype := _RECORDS.get(name):
                columns = {
                    column: dataset[_variable(name, column)].values[rows] for column in dtype.names or ()
                }
                record[name] = book.records(dtype, **columns)
            else:
                record[name] = dataset[name].values[rows]
        record["unobserved"] = record["unobserved"].reshape(-1, 2)
        record["start"] = _clock(record["start"])
        for names in ("covariate_names", "source_names"):
            record[names] = tuple(record.get(names, ()))
        if reading := record["reading"]:
            if "resolution" in reading:  # format 1, whose clocks had no offset
                record["resolution"] = step = reading.pop("resolution")
                record["phase"] = -getattr(record["start"], "value", 0) % max(round(step * 1e9), 1)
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
    if not os.path.isfile(source := real_path(path)):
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
