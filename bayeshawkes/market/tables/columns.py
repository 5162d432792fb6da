"""Which column holds what: the usual names, and how a header is matched to a schema."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.market.feed import Columns, NoTradesError, Options
from bayeshawkes.market.files.problems import listed
from bayeshawkes.market.tables.levels import at_best_level

# Names are written as `column_key` gives them, the preferred one first.
_TIMES = "timestamp datetime time ts t dt quotetime eventtime tsevent transacttime epoch seconds sec"
_SHARED = {
    "time": f"{_TIMES} timemsc date",
    "date": "date tradedate tradingdate tradingday",
    "day": "day",
    "symbol": "symbol ticker sym instrument ric security contract",
    "instrument": "instrumentid securityid conid",
    "simulated": "simulated",
}
QUOTE_NAMES = {
    **_SHARED,
    "bid": "bid bidprice bestbid bestbidprice bidpx nbb bp",
    "ask": "ask askprice bestask bestaskprice askpx nbo ap offer offerprice bestoffer bestofferprice ofr",
    "bid_size": "bidsize bidsz bidsiz bidqty bidquantity bidvolume bidvol bidamount bestbidsize bestbidqty "
    "bs bv bq",
    "ask_size": "asksize asksz asksiz askqty askquantity askvolume askvol askamount bestasksize bestaskqty "
    "offersize ofrsiz as av aq",
    "venue": "venue exchange ex exch",
    "halted": "halted",
    "snapshot": "snapshot issnapshot",
    "suspect": "suspect",
    "sequence": "sequence sequencenumber seq seqnum seqno updateid",
}
EVENT_NAMES = {**_SHARED, "kind": "kind event eventtype eventkind type mark", "spread": "spread"}
_TRADE_SIZES = "size tradesize qty quantity tradevolume volume vol amount"
TRADE_NAMES = {
    **_SHARED,
    "price": "price tradeprice px",
    "size": _TRADE_SIZES,
    "other_size": _TRADE_SIZES,  # one of the two may be money
    "type": "type ticktype eventtype event recordtype messagetype msgtype kind",
    "side": "side aggressor aggressorside takerside",
    "buyer_rests": "isbuyermaker buyermaker",
    "hidden": "hidden",
    "market": QUOTE_NAMES["venue"],
}
TRADE_ROLES = ("time", "price", "size")
ROLES = tuple({**QUOTE_NAMES, **EVENT_NAMES})
TWIN = "{} again"  # the role of a second column that could fill the same one
_OTHER_TIME = re.compile(f"({_TIMES.replace(' ', '|')})(msc|[mun]s(ec)?|(milli|micro|nano)s?)?")


@dataclass(frozen=True)
class Schema:
    """A format's columns by role. It is detected by holding every name of one of its `marks`."""

    format: str
    names: Mapping[str, str]
    marks: tuple[str, ...] = ("",)
    zone: str | None = None
    required: tuple[str, ...] = ("time", "bid", "ask")
    trailer: str | None = None  # what stands for the time in a last row that holds no data


def trade_schema(format: str, marks: tuple[str, ...], zone: str | None = None, **names: str) -> Schema:
    """A format's trades, where `names` differ from the usual ones."""
    return Schema(format, TRADE_NAMES | names, marks, zone, TRADE_ROLES, trailer="end")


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

    schema: Schema
    names: Sequence[str]
    positions: dict[str, int]


@dataclass(frozen=True)
class Matcher:
    """Matches column names to the first of some schemas that they fill."""

    schemas: Sequence[Schema]
    options: Options

    def __call__(self, names: Sequence[str]) -> Header | None:
        """The header, if these names are one."""
        keys, stated = [column_key(name) for name in names], self.options.format
        chosen = chosen_columns(self.options.columns)
        placed = {role: _position(name, names, keys) for role, name in chosen.items() if name is not None}
        if None in placed.values():
            return None
        if len(set(placed.values())) < len(placed):
            raise InputError("columns= names one column for two roles. Give each role its own.")
        for schema in self.schemas:
            marked = any(set(mark.split()) <= set(keys) for mark in schema.marks)
            if not (schema.format == stated if stated else marked):
                continue
            positions = {role: index for role, index in placed.items() if index is not None}
            best = at_best_level(keys, schema.names, positions)
            for role, aliases in schema.names.items():
                free = [keys.index(key) for key in aliases.split() if key in keys] or best.get(role, [])
                free = [index for index in free if index not in positions.values()]
                if role not in chosen and free:
                    positions[role] = free[0]
            if "symbol" in chosen and "instrument" not in chosen:
                positions.pop("instrument", None)
            if set(schema.required) <= set(positions):
                guessed = [role for role in schema.required if role not in chosen]
                return Header(schema, names, positions | _twins(guessed, positions, keys, schema))
        return None


def _twins(roles: list[str], positions: dict[str, int], keys: list[str], schema: Schema) -> dict[str, int]:
    """For each role, another column that could fill it. Their values settle which does."""
    unused = [index for index in range(len(keys)) if index not in positions.values()]
    twins = {}
    for role in roles:
        rivals = [index for index in unused if keys[index] == keys[positions[role]]]
        if schema.names[role] == _SHARED["time"]:
            rivals += [index for index in unused if _OTHER_TIME.fullmatch(keys[index])]
        for number, index in enumerate(dict.fromkeys(rivals)):
            twins[TWIN.format(role) + "+" * number] = index
    return twins


def no_header(rows: Iterable[Sequence[str]], options: Options) -> InputError:
    """The error for a table whose columns cannot be told, showing its likeliest header among `rows`."""
    names = max(rows, key=lambda row: sum(map(bool, row)), default=[])
    if not any(names):
        return InputError("there are no rows. Export the data again.")
    if options.of_trades:
        return NoTradesError(
            f"cannot find the trades' time, price and size among {listed(list(names))}. Give the columns "
            f"those names, and side for the aggressor."
        )
    asked = f"the columns {options.columns!r} with " if options.columns else ""
    kind = f" of format={options.format!r}" if options.format else ""
    return InputError(
        f"cannot find {asked}a time, a bid and an ask{kind} (or a time and a kind) among "
        f"{listed(list(names))}. Name them with columns={{'time': ..., 'bid': ..., 'ask': ...}}, or give "
        "their positions from 0 if there is no header."
    )
