"""What the plots of `bayeshawkes.explain` share: each takes a result, or the table made from one."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from matplotlib.ticker import NullLocator

from bayeshawkes.base.errors import InputError, check_choice


def checked_table(
    table: Any, function: str, columns: Iterable[str], levels: Iterable[str] = ()
) -> pd.DataFrame:
    """Refuse anything but a table from that function."""
    is_table = isinstance(table, pd.DataFrame) and not table.empty
    if not (is_table and set(columns) <= set(table.columns) and set(levels) <= set(table.index.names)):
        raise InputError(f"Expected a fit, a posterior, or the table that explain.{function} gives.")
    return table


def chosen(what: str, names: str | Iterable[str], known: Sequence[str]) -> list[str]:
    """Some of the known names; at least one."""
    listed = [names] if isinstance(names, str) else list(names)
    if not listed:
        raise InputError(f"There is no {what} to draw. Give at least one of: {', '.join(known)}.")
    for name in listed:
        check_choice(what, name, known)
    return listed


def by_decades(axis: Any) -> None:
    """Only whole decades get a tick. Over many decades the rest are clutter, and slow to lay out."""
    low, high = axis.get_view_interval()
    if high > 100 * low:
        axis.set_minor_locator(NullLocator())
