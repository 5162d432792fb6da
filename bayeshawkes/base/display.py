"""How results print, in a terminal and in a notebook."""

import html
import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def format_value(value: Any) -> str:
    """A table cell: four significant digits, two decimals for large numbers, blank if missing."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        return f"{value:,.2f}".removesuffix(".00") if 100 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return "" if value is None or value is pd.NA else str(value)


def format_table(table: pd.DataFrame) -> pd.DataFrame:
    """The table with every cell as text."""
    text = table.astype(object).map(format_value)
    for name in table.columns.intersection(["pvalue"]):
        text[name] = text[name].mask(table[name] < 1e-4, "< 0.0001")
    return text


def table_text(table: pd.DataFrame) -> str:
    """The table for a terminal."""
    return format_table(table).rename_axis(index=[None] * table.index.nlevels).to_string(sparsify=False)


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV. An apostrophe keeps text that looks like a formula from running as one."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell

    # With CRLF line ends the writer quotes a cell that holds either character.
    text = table.map(as_text).rename(columns=as_text).to_csv(index=False, lineterminator="\r\n")
    return text.replace("\r\n", "\n")


def bullet(note: str) -> str:
    """A note for a terminal, wrapped without splitting a name such as no-flocking."""
    return textwrap.fill(note, 100, initial_indent="* ", subsequent_indent="  ", break_on_hyphens=False)


class Display(NamedTuple):
    """What a result prints as."""

    title: str
    table: pd.DataFrame
    notes: list[str]


class Readable:
    """Prints as a title, a table and notes."""

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, table, notes = self._display()
        return "\n".join([title, table_text(table), *map(bullet, notes)])

    def _repr_html_(self) -> str:
        title, table, notes = self._display()
        paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        return f"<p><b>{html.escape(title)}</b></p>{format_table(table).to_html(border=0)}{paragraphs}"


def display_of(result: Readable) -> Display:
    """The parts that a result prints, to lay them out in another way."""
    return Display(*result._display())  # noqa: SLF001
