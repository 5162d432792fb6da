"""Columns that could fill one role: equal ones are one, and of two clocks that agree the finer serves."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa

from bayeshawkes.base.arrays import Ints
from bayeshawkes.base.errors import InputError
from bayeshawkes.market.feed import NANOS_A_DAY, Feed, Options, ReadAgainError, exact_step
from bayeshawkes.market.files.problems import listed
from bayeshawkes.market.tables.columns import Header, column_key, time_hint
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import Numbers, matches, tidy
from bayeshawkes.market.tables.times import Stamps


def _is_part_of_a_second(entries: pa.Array, name: str) -> bool:
    """Whether a column such as time_ms holds only the milliseconds that its twin leaves out."""
    if time_hint(name) != "ms":
        return False
    text = tidy(entries)
    return bool(matches(text, r"^\d{1,3}$").all())


def _readings(batch: Batch, role: str, header: Header, options: Options) -> Ints | None:
    """One column as nanoseconds into the day; None if it holds no times."""
    hint = time_hint(header.names[header.positions[role]])
    stamps = Stamps(Feed(), Options(dayfirst=options.dayfirst), Numbers(options.decimal), unit=hint)
    with suppress(InputError, ReadAgainError):
        if not batch.entries[role].null_count:
            return stamps.read(Batch(batch.lines, {"time": batch.entries[role]})) % NANOS_A_DAY
    return None


def _finest_time(batch: Batch, rivals: list[str], header: Header, options: Options) -> tuple[str, list[str]]:
    """The role of the finest column that shows the same times as "time", and all that show them."""
    finest, agreeing = "time", []
    if (readings := _readings(batch, "time", header, options)) is not None:
        for role in rivals:
            if (other := _readings(batch, role, header, options)) is not None:
                own_step, step = exact_step(readings), exact_step(other)
                if (np.abs(readings - other) < max(own_step, step)).all():
                    agreeing.append(role)
                    finest, readings = (role, other) if step < own_step else (finest, readings)
    return finest, agreeing


def _refuse(role: str, twin: str, header: Header) -> InputError:
    names = [header.names[header.positions[own]] for own in (role, twin)]
    return InputError(
        f"the columns {listed(names)} have the same meaning, but other values. Pick one by name or by "
        f"position (from 0) with columns={{'{role}': ...}}."
    )


def without_twins(batches: Iterable[Batch], header: Header, options: Options, feed: Feed) -> Iterator[Batch]:
    """The rows with one column in each role. `feed.learnt["time"]` names the role that gave the time."""
    twins = {twin: twin.partition(" ")[0] for twin in header.positions if " " in twin}
    keys = {role: column_key(header.names[position]) for role, position in header.positions.items()}
    rivals = [twin for twin, role in twins.items() if role == "time"]
    settled: list[str] | None = None
    parts: list[str] = []
    for batch in batches:
        entries = {role: column for role, column in batch.entries.items() if role not in twins}
        if settled is None:
            parts = [
                r for r in rivals if _is_part_of_a_second(batch.entries[r], header.names[header.positions[r]])
            ]
            unequal = [r for r in rivals if r not in parts and not batch.entries[r].equals(entries["time"])]
            feed.learnt["time"], settled = (
                _finest_time(batch, unequal, header, options) if unequal else ("time", [])
            )
        for twin, role in twins.items():
            namesakes = keys[twin] == keys[role] and twin not in settled + parts
            if namesakes and not tidy(batch.entries[twin]).equals(tidy(entries[role])):
                raise _refuse(role, twin, header)
        entries["time"] = batch.entries[feed.learnt["time"]]
        if parts:
            entries["milliseconds"] = batch.entries[parts[0]]
        yield Batch(batch.lines, entries)
