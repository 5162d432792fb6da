"""Which column holds what: each vendor's names and the usual ones, as data."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.market.feed import NEW_YORK, Columns, Options
from bayeshawkes.market.problems import listed

# Names are written as `column_key` gives them, the preferred one first.
_TIME = "timestamp datetime time ts t quotetime eventtime tsevent transacttime epoch seconds sec date"
_SHARED = {
    "time": _TIME,
    "date": "date tradedate tradingdate tradingday",
    "day": "day",
    "symbol": "symbol ticker sym instrument ric security contract",
    "simulated": "simulated",
}
_QUOTES = {
    **_SHARED,
    "bid": "bid bidprice bestbid bestbidprice bidpx bidprice1 bid1 bidpx1 bidprice0 bids0price nbb bp",
    "ask": "ask askprice bestask bestaskprice askpx askprice1 ask1 askpx1 askprice0 asks0price nbo ap "
    "offer offerprice bestoffer bestofferprice ofr",
    "bid_size": "bidsize bidsz bidsiz bidqty bidquantity bidvolume bidvol bidamount bestbidsize bestbidqty "
    "bidsize1 bids0amount",
    "ask_size": "asksize asksz asksiz askqty askquantity askvolume askvol askamount bestasksize bestaskqty "
    "asksize1 asks0amount offersize ofrsiz",
    "venue": "venue exchange ex exch",
    "halted": "halted",
}
_EVENTS = {**_SHARED, "kind": "kind event eventtype eventkind type mark", "spread": "spread"}
_TAQ = {
    "time": "timem time",
    "nanoseconds": "timemnano",
    "date": "date",
    "symbol": "symroot symbol",
    "suffix": "symsuffix",
}
_DATABENTO = {
    "time": "tsevent",
    "bid": "bidpx00",
    "ask": "askpx00",
    "bid_size": "bidsz00",
    "ask_size": "asksz00",
    "symbol": "symbol instrumentid",
    "record_type": "rtype",
    "action": "action",
}
_TAQ_BEST = {
    **_TAQ,
    "bid": "bestbid bestbidprice",
    "ask": "bestask bestofr bestofferprice",
    "bid_size": "bestbidsiz bestbidsizeshares bestbidsize",
    "ask_size": "bestasksiz bestasksizeshares bestofrsiz bestoffersize",
}
ROLES = tuple({**_QUOTES, **_EVENTS})


@dataclass(frozen=True)
class Layout:
    """A format's columns by role. It is detected by holding every name of one of its `marks`."""

    format: str
    names: Mapping[str, str]
    marks: tuple[str, ...] = ("",)
    zone: str | None = None

    @property
    def required(self) -> tuple[str, ...]:
        """The roles that a table must fill."""
        return ("time", "kind") if self.format == "events" else ("time", "bid", "ask")


# Consolidated feeds come before their vendor's venue-by-venue feed, and have no venue: they are one book.
LAYOUTS = (
    Layout("databento", _DATABENTO, ("bidpx00 bidpb00",)),
    Layout("databento", {**_DATABENTO, "venue": "publisherid"}, ("bidpx00",)),
    Layout("tardis", _QUOTES, ("localtimestamp askamount bidamount",)),
    Layout("binance", {**_QUOTES, "time": "transactiontime eventtime receivetime"}, ("updateid bestbidqty",)),
    Layout("polygon", {**_QUOTES, "time": "siptimestamp"}, ("siptimestamp",), NEW_YORK),
    Layout("taq", _TAQ_BEST, ("timem", "symroot", "participanttimestamp bestofferprice"), NEW_YORK),
    Layout(
        "taq",
        {**_QUOTES, **_TAQ},
        ("timem", "symroot", "ofr date", "participanttimestamp offerprice"),
        NEW_YORK,
    ),
    Layout("table", _QUOTES),
    Layout("events", _EVENTS),
)
_TIME_HINT = re.compile(r"(?<=.)[ _(\[]+(s|ms|us|ns|utc|gmt)[)\]]?$|^(utc|gmt)[ _]+(?=.)")


def _folded(name: object) -> str:
    return unicodedata.normalize("NFKC", str(name)).strip().casefold().replace("\u03bc", "u")


def column_key(name: object) -> str:
    """A column's name without letter case, punctuation or a unit."""
    return re.sub(r"\(.*\)$|[\W_]", "", _TIME_HINT.sub("", _folded(name)[:200]))


def time_hint(name: str) -> str | None:
    """The unit or zone in a name such as "time_ms", "Time (UTC)" or "GMT time"."""
    match = _TIME_HINT.search(_folded(name))
    return match and (match[1] or match[2])


def chosen_columns(columns: Columns | None) -> dict[str, str | int | None]:
    """The `columns` option as a mapping from role to name, position, or None for no column."""
    if isinstance(columns, str):
        items = [item.partition("=") for item in columns.split(",")]
        named = all(sign for _, sign, _ in items)
        columns = (
            {role.strip(): name.strip() or None for role, _, name in items} if named else columns.split(",")
        )
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        if not isinstance(columns, Sequence) or len(columns) != 3:
            raise InputError("columns= takes a mapping such as {'time': 'ts', 'bid': 'b', 'ask': 'a'}.")
        return dict(zip(("time", "bid", "ask"), columns, strict=True))
    if not set(columns) <= set(ROLES) and all(role in ROLES for role in columns.values()):
        return {str(role): name for name, role in columns.items()}  # written as for DataFrame.rename
    for role in columns:
        check_choice("role in columns=", role, ROLES)
    return dict(columns)


def _position(wanted: str | int, names: Sequence[str], keys: list[str]) -> int | None:
    stripped = [name.strip() for name in names]
    if isinstance(wanted, str) and wanted.strip() in stripped and not wanted.isdecimal():
        return stripped.index(wanted.strip())
    if str(wanted).isdecimal():
        return int(wanted) if int(wanted) < len(names) else None
    return keys.index(column_key(wanted)) if column_key(wanted) in keys else None


@dataclass(frozen=True)
class Header:
    """A table's column names, and the position of each role among them."""

    layout: Layout
    names: Sequence[str]
    positions: dict[str, int]


def match_header(names: Sequence[str], options: Options) -> Header | None:
    """The first layout that these column names fill, if any."""
    keys = [column_key(name) for name in names]
    chosen = chosen_columns(options.columns)
    placed = {role: _position(name, names, keys) for role, name in chosen.items() if name is not None}
    if None in placed.values():
        return None
    if len(set(placed.values())) < len(placed):
        raise InputError("columns= names one column for two roles. Give each role its own.")
    for layout in LAYOUTS:
        marked = any(set(mark.split()) <= set(keys) for mark in layout.marks)
        if not (layout.format == options.format if options.format else marked):
            continue
        positions = {role: index for role, index in placed.items() if index is not None}
        for role, aliases in layout.names.items():
            free = [keys.index(key) for key in aliases.split() if key in keys]
            free = [index for index in free if index not in positions.values()]
            if role not in chosen and free:
                positions[role] = free[0]
        if set(layout.required) <= set(positions):
            _refuse_twins([positions[role] for role in layout.required if role not in chosen], names, keys)
            return Header(layout, names, positions)
    return None


def _refuse_twins(positions: list[int], names: Sequence[str], keys: list[str]) -> None:
    for position in positions:
        twins = [name for name, key in zip(names, keys, strict=True) if key == keys[position]]
        if len(twins) > 1:
            raise InputError(
                f"the columns {listed(twins)} have the same meaning. Pick one by name or by position "
                "(from 0) with columns=."
            )


def no_header(rows: Iterable[Sequence[str]], options: Options) -> InputError:
    """The error for a table whose columns cannot be told, showing its likeliest header among `rows`."""
    names = max(rows, key=lambda row: sum(map(bool, row)), default=[])
    if not any(names):
        return InputError("there are no rows. Export the data again.")
    asked = f"the columns {options.columns!r} with " if options.columns else ""
    kind = f" of format={options.format!r}" if options.format else ""
    return InputError(
        f"cannot find {asked}a time, a bid and an ask{kind} (or a time and a kind) among "
        f"{listed(list(names))}. Name them with columns={{'time': ..., 'bid': ..., 'ask': ...}}, or give "
        "their positions from 0 if there is no header."
    )
