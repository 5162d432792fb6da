"""Calendar dates, from entries and from file names."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from dateutil import parser

from bayeshawkes.base.arrays import Ints
from bayeshawkes.market.feed import NANOS_A_DAY
from bayeshawkes.market.files.problems import refuse_first
from bayeshawkes.market.tables.numbers import distinct

YEARS = range(1900, 2200)
SPREADSHEET_DAYS = range(32_874, 73_050)  # the day numbers of 1990 to 2099
SPREADSHEET_EPOCH = 25_569
ELAPSED_DAYS = re.compile(r"(\d{1,4}) days?")  # how pandas writes a duration
_EPOCH = dt.date(1970, 1, 1)
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d\d|\d{4})(?!\d)")


def date_in_name(name: str) -> int | None:
    """Midnight of the first date in a file's name, in nanoseconds on the wall clock."""
    for match in re.finditer(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?!\d)", name):
        if (date := pd.to_datetime("".join(match.groups()), format="%Y%m%d", errors="coerce")) is not pd.NaT:
            return date.value
    return None


@dataclass
class Dates:
    """Reads one file's dates. The order of day and month is given, or settled by a date that proves it."""

    dayfirst: bool | None = None

    def read(self, entries: pa.Array, lines: Ints) -> Ints:
        """Midnight of each entry's date, in nanoseconds on the wall clock."""
        values, positions = distinct(entries)
        numeric = [_YEAR_LAST.match(value) for value in values]
        for match in filter(None, numeric):
            # Dates with points are written day first everywhere.
            if self.dayfirst is None and (max(int(match[1]), int(match[3])) > 12 or match[2] == "."):
                self.dayfirst = int(match[3]) <= 12
        if self.dayfirst is None:
            refuse_first(
                np.array([match is not None and int(match[1]) != int(match[3]) for match in numeric])[
                    positions
                ],
                lines,
                entries,
                "the date {} may have its day or its month first. Say with dayfirst= if the day is first.",
            )
        days = np.array([self._day_number(value) for value in values], float)[positions]
        problem = "cannot read {} as a date. Write it as 2013-10-08, or check dayfirst= and columns=."
        refuse_first(np.isnan(days), lines, entries, problem)
        return days.astype(np.int64) * NANOS_A_DAY

    def _day_number(self, text: str) -> int | None:
        if elapsed := ELAPSED_DAYS.fullmatch(text):
            return int(elapsed[1])
        if re.fullmatch(r"\d{5}(\.0)?", text) and int(text[:5]) in SPREADSHEET_DAYS:
            return int(text[:5]) - SPREADSHEET_EPOCH
        try:
            if match := _YEAR_LAST.match(text):
                day, month = (match[1], match[3]) if self.dayfirst else (match[3], match[1])
                form = "%d %m %Y" if len(match[4]) == 4 else "%d %m %y"
                date = dt.datetime.strptime(f"{day} {month} {match[4]}", form).date()
            else:
                # dateutil fills in what a date lacks, so a whole one reads the same under two defaults.
                defaults = dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3)
                text = re.sub(r"^(\d{8})\.0$", r"\1", text[:60])
                (date,) = {parser.parse(text, default=default, ignoretz=True).date() for default in defaults}
        except (ValueError, ArithmeticError):
            return None
        return (date - _EPOCH).days if date.year in YEARS else None
