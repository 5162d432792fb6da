"""Times in any usual spelling, as integer nanoseconds, with no digit lost through a float."""

import datetime as dt
import re
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.base.errors import RowError
from bayeshawkes.market.feed import NANOS_A_DAY, PACKED_TIME, SECOND, TIME_UNITS, Feed, Options, zone_name
from bayeshawkes.market.files.problems import refuse_first, shown
from bayeshawkes.market.tables.counted import CountedTimes, Form, is_clock
from bayeshawkes.market.tables.dates import ELAPSED_DAYS, SPREADSHEET_DAYS, SPREADSHEET_EPOCH, Dates
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import Numbers, distinct, matches, tidy

_NUMBER = re.compile(r"[+-]?[\d.,' ]+([eE][+-]?\d+)?")
_WRITTEN = (
    r"^(?:(?P<date>.*?)[ TD_,:-]+)??(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d)(?:[.,:](?P<fraction>\d+))?)? *(?P<half>[AaPp][Mm])?"
    r" *(?P<offset>[Zz]|UTC|GMT|(?:UTC|GMT)?[+-][01]?\d(?::?[0-5]\d)?)?$"
)
# A date with a clock that has no colons. Of plain numbers, only these lengths cannot be epoch times.
_PACKED_DATE = (
    r"^((?:19|20)\d\d)[-./]?(0[1-9]|1[0-2])[-./]?([0-3]\d)[ T_-]?([0-2]\d)([0-5]\d)([0-5]\d)[.,]?(\d*)(Z?)$"
)
_PACKED_LENGTHS = (14, 17, 20, 23)
_UNREADABLE = (
    "cannot read {} as a time like the first row's. Write times as 2013-10-08 10:00:00.123, with an "
    "offset such as -04:00 in every row or in none, or name another column with columns=."
)
# Epoch times from 1990 to 2099: the span is under a factor of 1,000, so the size of a number tells its unit.
_EPOCH_SECONDS = (631e6, 4102e6)
_DATELESS_SECONDS = 1e8
_MILLISECONDS_A_DAY = 864e5
_ROWS_OF_A_BUSY_SECOND = 50
_LARGEST = 7e18


def _offset(text: str) -> int:
    """A written UTC offset, in nanoseconds."""
    match = re.search(r"([+-])(\d\d?):?(\d\d)?$", text)
    return int(f"{match[1]}1") * (int(match[2]) * 60 + int(match[3] or 0)) * 60 * SECOND if match else 0


def _fractional(values: np.ndarray) -> np.ndarray:
    return np.abs(values - np.round(values)) > 0.02


def _scaled(text: pa.Array, digits: int) -> Ints:
    """Plain decimal text times 10**digits, exactly; further digits are rounded."""
    try:
        exact = text.cast(pa.decimal128(19, digits))
    except pa.ArrowInvalid:
        wide = pc.cast(text, options=pc.CastOptions(pa.decimal256(60, 30), allow_decimal_truncate=True))
        exact = pc.round(wide, digits).cast(pa.decimal128(19, digits))
    return exact.view(pa.decimal128(19, 0)).cast(pa.int64()).to_numpy()


def _unpacked(stamps: Ints, entries: pa.Array, lines: Ints) -> Ints:
    """Nanoseconds after midnight, from HHMMSS read as if it were seconds."""
    whole, fraction = np.divmod(stamps, SECOND)
    refuse_first(~is_clock(whole), lines, entries, "the time {} is not a clock as HHMMSS. Check time_unit=.")
    return (whole // 10_000 * 3600 + whole // 100 % 100 * 60 + whole % 100) * SECOND + fraction


@lru_cache(maxsize=16)
def _steady_shift(zone: str | None, first_day: int, last_day: int) -> int | None:
    """UTC less the zone's clock, in nanoseconds; None if it changes in these days, or they are many."""
    if last_day - first_day > 7:
        return None
    midnights = np.arange(first_day, last_day + 2) * NANOS_A_DAY
    instants = pd.DatetimeIndex(midnights).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    shifts = instants.asi8 - midnights
    return None if instants.hasnans or np.ptp(shifts) else int(shifts[0])


class Stamps:
    """Reads one file's times, and records in the feed what kind of clock they are on.

    `zone` is the format's own time zone, if it has one; `unit` is that of plain numbers, if known;
    `midnight` is the date of a file whose rows hold none.
    """

    def __init__(
        self,
        feed: Feed,
        options: Options,
        numbers: Numbers,
        *,
        zone: str | None = None,
        unit: str | None = None,
        midnight: int | None = None,
    ) -> None:
        self._feed, self._numbers, self._midnight = feed, numbers, midnight
        self._asked_zone = options.timezone
        self._wall_zone = zone or options.timezone
        self._unit = options.time_unit or (unit if unit in TIME_UNITS else None)
        self._evidence: CountedTimes | None = None
        self._example = (0, "")  # a line and its time, for the error
        self._dates = Dates(options.dayfirst)
        self._first: str | None = None  # the first time, as text: it sets the form of the others
        self._own_zone: str | None = None  # set where the times are instants, not wall-clock readings
        self._has_date = False
        self._previous: int | None = None  # the last wall-clock reading
        self._days_passed = 0
        self._repeating_hour = False

    def read(self, batch: Batch) -> Ints:
        """Nanoseconds since 1970 (in UTC where a zone is known), or since midnight where there is no date."""
        entries, lines, feed = batch.entries["time"], batch.lines, self._feed
        stamps = self._parse(entries, lines)
        if "nanoseconds" in batch.entries:
            extra = np.nan_to_num(
                self._numbers.floats(batch.entries["nanoseconds"], lines, "nanosecond part")
            )
            stamps = stamps + np.where(stamps % 1000 == 0, extra.astype(np.int64), 0)
        if "milliseconds" in batch.entries:
            part = self._numbers.integers(batch.entries["milliseconds"], lines, "millisecond part")
            stamps = stamps + np.where(stamps % SECOND == 0, part.astype(np.int64) * TIME_UNITS["ms"], 0)
        feed.dated = self._has_date or "date" in batch.entries or self._midnight is not None
        feed.counted = feed.counted and not feed.dated
        if not self._has_date and "date" in batch.entries:
            stamps = stamps + self._dates.read(batch.entries["date"], lines)
        elif not self._has_date:
            stamps = (stamps if "day" in batch.entries else self._past_midnight(stamps)) + (
                self._midnight or 0
            )
        if feed.dated:
            feed.zone = self._asked_zone or self._wall_zone or self._own_zone
            feed.utc_by_default = feed.zone == "UTC" and self._asked_zone is None
            if self._own_zone is None and self._wall_zone is not None:
                return self._localize(stamps, entries, lines)
        return stamps

    def _parse(self, entries: pa.Array, lines: Ints) -> Ints:
        kind = entries.type
        if pa.types.is_timestamp(kind):
            self._has_date, self._own_zone = True, kind.tz and zone_name(kind.tz)
        if pa.types.is_timestamp(kind) or pa.types.is_duration(kind) or pa.types.is_time(kind):
            counts = entries.view(pa.int64() if kind.bit_width == 64 else pa.int32()).to_numpy()
            self._check_range(counts * float(TIME_UNITS[kind.unit]), entries, lines)
            return counts.astype(np.int64) * TIME_UNITS[kind.unit]
        if self._first is None:
            self._first = tidy(entries.slice(0, 1))[0].as_py()
            self._example = int(lines[0]), self._first
        if (dated := self._unpacked_dates(entries, self._first)) is not None:
            return self._written(dated, lines, dated[0].as_py())
        if _NUMBER.fullmatch(self._first):
            return self._counted(entries, lines)
        return self._written(entries.cast(pa.string()), lines, self._first)

    def _unpacked_dates(self, entries: pa.Array, first: str) -> pa.Array | None:
        """Times such as 20240314 100001120 as ISO text; None for any other kind."""
        if pa.types.is_floating(entries.type) and 1.9e13 < float(first) < 2.1e13:
            if (entries.to_numpy() % 1).any():
                self._feed.note("the times are floats, which hold them only to 0.004 s. Store them as text.")
            entries = pa.array(_scaled(entries.cast(pa.string()), 3))
            first = str(entries[0])
        whole = re.match(r"\d*", first)[0]  # type: ignore[index]
        plain = len(whole) > 8
        if not re.match(_PACKED_DATE, first) or (
            plain and (len(whole) not in _PACKED_LENGTHS or self._is_count)
        ):
            return None
        text = pc.replace_substring_regex(tidy(entries), _PACKED_DATE, r"\1-\2-\3 \4:\5:\6.\7\8")
        return pc.replace_substring_regex(text, r"\.(Z?)$", r"\1")

    @property
    def _is_count(self) -> bool:
        return self._unit in TIME_UNITS

    def refuse_doubt(self) -> None:
        """After the last row: refuse numbers that could be read in two ways."""
        if self._evidence is not None and self._unit is None and len(forms := self._evidence.forms()) > 1:
            raise RowError(
                self._example[0],
                f"the time {shown(self._example[1])} may count {forms[0].unit} after midnight, or be a clock "
                f"written as HHMMSS. Say which with time_unit='{forms[0].unit}' or "
                f"time_unit='{PACKED_TIME}'.",
            )

    def _form(self, values: Floats, entries: pa.Array, lines: Ints) -> Form:
        """How to read numbers that are no epoch times, by all that the file has shown so far."""
        padded = bool(re.match(r"0\d{5}(\d{3})*(\D|$)", self._example[1]))
        evidence = self._feed.learnt.setdefault("counted times", CountedTimes(float(values[0]), padded))
        self._evidence = evidence
        evidence.see(values)
        forms = [Form(True, evidence.digits)] if self._unit == PACKED_TIME else evidence.forms()
        refuse_first(
            np.array([not forms]),
            lines,
            entries,
            "the time {} is neither a time after midnight nor an epoch time. Give its unit with "
            "time_unit= ('s', 'ms', 'us' or 'ns'), or name another column with columns=.",
        )
        return self._feed.take("form of the times", forms[0])

    @staticmethod
    def _check_range(nanoseconds: np.ndarray, entries: pa.Array, lines: Ints) -> None:
        problem = "the time {} is out of range. Mend or remove the row, or check time_unit=."
        refuse_first(~(np.abs(nanoseconds) < _LARGEST), lines, entries, problem)

    def _counted(self, entries: pa.Array, lines: Ints) -> Ints:
        """Plain numbers: since the epoch or since midnight, in some unit."""
        values = self._numbers.floats(entries, lines, "time", required=True)
        if self._unit is None and self._evidence is None:
            self._unit = self._dated_unit(values)
        if self._unit in (None, PACKED_TIME):
            form = self._form(values, entries, lines)
            stamps = self._nanoseconds(values, entries, lines, SECOND // 10**form.digits)
            self._feed.counted = not form.packed
            return _unpacked(stamps, entries, lines) if form.packed else stamps
        step = TIME_UNITS[self._unit or ""]
        if self._unit == "days":  # a spreadsheet keeps milliseconds at best
            self._check_range(values * step, entries, lines)
            self._has_date = self._has_date or bool(values[0] >= SPREADSHEET_DAYS[0])
            return (
                np.round((values - SPREADSHEET_EPOCH * self._has_date) * _MILLISECONDS_A_DAY).astype(np.int64)
                * 10**6
            )
        if self._has_date or values[0] * step >= _DATELESS_SECONDS * SECOND:
            self._has_date, self._own_zone = True, "UTC"
        self._feed.counted = not self._has_date
        return self._nanoseconds(values, entries, lines, step)

    def _nanoseconds(self, values: Floats, entries: pa.Array, lines: Ints, step: int) -> Ints:
        if not max(values.max(), -values.min()) * step < _LARGEST:
            self._check_range(values * step, entries, lines)
        if pa.types.is_integer(entries.type):
            return entries.to_numpy().astype(np.int64, copy=False) * step
        digits = len(str(step)) - 1
        if pa.types.is_floating(entries.type):
            return self._without_noise(_scaled(entries.cast(pa.string()), digits), entries, step)
        if self._numbers.decimal != ",":
            with suppress(pa.ArrowInvalid):
                return _scaled(entries, digits)
        return _scaled(self._numbers.plain(entries, lines, "time", required=True), digits)

    def _dated_unit(self, values: np.ndarray) -> str | None:
        """The unit of epoch times or of a spreadsheet's days; None for other numbers."""
        for unit, step in TIME_UNITS.items():
            if unit != "days" and _EPOCH_SECONDS[0] <= values[0] * step / SECOND < _EPOCH_SECONDS[1]:
                return unit
        if not SPREADSHEET_DAYS[0] < values[0] < SPREADSHEET_DAYS[-1]:
            return None
        # Day numbers overlap seconds after midnight, but their many decimals are whole milliseconds of a day.
        if not _fractional(values * _MILLISECONDS_A_DAY).any() and _fractional(values * 1e6).sum() > 2:
            return "days"
        if len(values) > _ROWS_OF_A_BUSY_SECOND and np.ptp(values) < 1:
            self._feed.note(
                "the times were read as seconds after midnight, and span under a second. If they are a "
                "spreadsheet's day numbers, pass time_unit='days'; if not, time_unit='s'."
            )
        return None

    def _without_noise(self, stamps: Ints, entries: pa.Array, step: int) -> Ints:
        """Round to the digits that the column's floats can hold, since the rest would fake a fine clock."""
        spacing = float(np.spacing(np.abs(entries.to_numpy()).max())) * step
        grain = 10 ** max(0, int(np.ceil(np.log10(max(2 * spacing, 1e-3)))))
        if grain > 1000 or grain > step:
            self._feed.note(
                f"the times are stored as floats, which hold them only to {grain / SECOND:g} s. "
                "Store them as integers or text to keep every digit."
            )
        return (stamps + grain // 2) // grain * grain

    def _written(self, entries: pa.Array, lines: Ints, first: str) -> Ints:
        """Clock times as text, with or without a date and an offset."""
        form = re.match(_WRITTEN, first[:100])
        refuse_first(np.array([form is None]), lines, entries, _UNREADABLE)
        assert form is not None
        self._has_date = bool(form["date"]) and not ELAPSED_DAYS.fullmatch(form["date"])
        if form["offset"]:
            shift = _offset(form["offset"])
            self._own_zone = str(dt.timezone(dt.timedelta(microseconds=shift // 1000)))
            same = pc.ends_with(entries, form["offset"])
            if self._wall_zone is None and not pc.all(same).as_py():
                offsets, _ = distinct(pc.extract_regex(tidy(entries), _WRITTEN).field("offset"))
                self._feed.shifting_offset |= any(_offset(offset) != shift for offset in offsets)
        iso = entries
        if not form["date"]:
            iso = pc.binary_join_element_wise("1970-01-01T", pc.utf8_lpad(entries, len("09:30"), "0"), "")
        try:
            return iso.cast(pa.timestamp("ns", "UTC" if form["offset"] else None)).view(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            return self._spelled_out(tidy(entries), lines, form)

    def _spelled_out(self, entries: pa.Array, lines: Ints, form: re.Match[str]) -> Ints:
        parts = pc.extract_regex(entries, _WRITTEN)
        bad = parts.is_null().to_numpy(zero_copy_only=False)
        for name in ("date", "offset"):
            bad |= (pc.binary_length(parts.field(name)).to_numpy() > 0) != bool(form[name])
        refuse_first(bad, lines, entries, _UNREADABLE)
        hour, minute, second = (
            pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.int64()).to_numpy()
            for name in ("hour", "minute", "second")
        )
        refuse_first(hour > 24, lines, entries, _UNREADABLE)
        half = parts.field("half")
        hour = np.where(matches(half, "."), hour % 12 + 12 * matches(half, "[Pp]"), hour)
        fraction = pc.utf8_slice_codeunits(pc.utf8_rpad(parts.field("fraction"), 9, "0"), 0, 9)
        stamps = ((hour * 60 + minute) * 60 + second) * SECOND + fraction.cast(pa.int64()).to_numpy()
        offsets, positions = distinct(parts.field("offset"))
        stamps -= np.array([_offset(offset) for offset in offsets])[positions]
        return stamps + self._dates.read(parts.field("date"), lines) if form["date"] else stamps

    def _steps(self, readings: Ints) -> Ints:
        steps = np.diff(readings, prepend=readings[0] if self._previous is None else self._previous)
        self._previous = int(readings[-1])
        return steps

    def _past_midnight(self, readings: Ints) -> Ints:
        """Carry a clock without dates from the last hour of one day into the first of the next."""
        if self._feed.counted or self._midnight is not None:
            return readings
        steps = self._steps(readings)
        days = self._days_passed - np.cumsum(
            np.sign(steps) * (np.abs(np.abs(steps) - NANOS_A_DAY) < NANOS_A_DAY // 24)
        )
        self._days_passed = int(days[-1])
        return readings + days * NANOS_A_DAY

    def _localize(self, readings: Ints, entries: pa.Array, lines: Ints) -> Ints:
        """Wall-clock readings as instants. An hour that happens twice is told apart by the step back."""
        shift = _steady_shift(
            self._wall_zone, int(readings.min()) // NANOS_A_DAY, int(readings.max()) // NANOS_A_DAY
        )
        if shift is not None:
            self._previous, self._repeating_hour = int(readings[-1]), False
            return readings + shift
        steps = self._steps(readings)
        wall = pd.DatetimeIndex(readings.view("M8[ns]"))
        summer, winter = (
            wall.tz_localize(self._wall_zone, ambiguous=np.full(len(wall), flag), nonexistent="NaT")
            for flag in (True, False)
        )
        problem = f"the time {{}} does not exist in {self._wall_zone}, whose clocks skip it. Check timezone=."
        refuse_first(summer.isna(), lines, entries, problem)
        twice = summer.asi8 != winter.asi8
        # Count steps back since the last reading that happens only once.
        backs = np.cumsum(twice & (steps < 0)) + self._repeating_hour
        repeating = backs > np.maximum.accumulate(np.where(twice, 0, backs))
        self._repeating_hour = bool(repeating[-1])
        return np.where(repeating, np.maximum(summer.asi8, winter.asi8), np.minimum(summer.asi8, winter.asi8))
