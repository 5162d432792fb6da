"""Keep one book: the rows of one symbol on one venue."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.feed import Feed, Options, ReadAgainError
from bayeshawkes.market.files.problems import listed
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import distinct, is_missing, plain_name, tidy

_MOST_NAMES = 100_000
_ADVICE = {
    "symbol": "Choose one with symbol=.",
    "venue": "Choose one with venue=. If the file is a consolidated feed, whose venue only says who sets the "
    "best price, pass columns={'venue': None}.",
}


class AbsentError(InputError):
    """An input that lacks the symbol asked for, which is no fault where other inputs have it."""


def _names(batch: Batch, role: str) -> pa.Array | None:
    """Each row's symbol or venue. An instrument's id stands in for a symbol that is missing."""
    entries = batch.entries.get(role)
    if role == "symbol" and entries is not None and "suffix" in batch.entries:
        # Share classes of one root are different books.
        entries = pc.utf8_rtrim(
            pc.binary_join_element_wise(tidy(entries), tidy(batch.entries["suffix"]), "."), "."
        )
    if role == "symbol" and (ids := batch.entries.get("instrument")) is not None:
        if entries is None:
            return ids
        names, positions = distinct(entries)
        if (missing := is_missing(pa.array(names))).any():
            return pc.if_else(missing[positions], tidy(ids), tidy(entries))
    return entries


def _has_id(batch: Batch, wanted: str) -> bool:
    return "instrument" in batch.entries and wanted in distinct(batch.entries["instrument"])[0]


def _one_of(batches: Iterable[Batch], role: str, choice: object, feed: Feed) -> Iterator[Batch]:
    """The rows whose `role` is `choice`. Without a choice, all rows must agree."""
    wanted = None if choice is None else feed.learnt.get(role, plain_name(choice))
    seen: dict[str, None] = {}
    for batch in batches:
        if (entries := _names(batch, feed.learnt.get(f"{role} from", role))) is None:
            if role == "venue" and wanted is not None:
                raise InputError("the quotes are one book, with no venue to choose. Leave out venue=.")
            yield batch
            continue
        names, positions = distinct(entries)
        seen |= dict.fromkeys(names)
        if wanted in names:
            yield batch.filter(np.array([name == wanted for name in names])[positions])
        elif wanted is None and len(seen) == 1:
            yield batch
        elif wanted and wanted not in seen and role == "symbol" and _has_id(batch, wanted):
            feed.learnt["symbol from"] = "instrument"
            raise ReadAgainError
        if len(seen) > _MOST_NAMES:
            raise InputError(f"the {role} column holds over {_MOST_NAMES:,} values. Check columns=.")
    found = listed(sorted(seen))
    if wanted is None and len(seen) > 1:
        raise InputError(f"there are {len(seen):,} {role}s, which are not one book: {found}. {_ADVICE[role]}")
    if wanted is not None and seen and wanted not in seen:
        alike = [name for name in seen if name.casefold() == wanted.casefold()]
        if len(alike) == 1:
            feed.learnt[role] = alike[0]
            raise ReadAgainError
        error = AbsentError if role == "symbol" and not alike else InputError
        raise error(f"there is no {role} {choice!r}, only {found}. Choose one with {role}=.")
    if role == "symbol" and seen:
        feed.symbol = wanted or next(iter(seen))


def one_book(batches: Iterable[Batch], options: Options, feed: Feed) -> Iterator[Batch]:
    """The rows of one instrument on one venue. A name matches exactly, or failing that in any letter case."""
    batches = _one_of(batches, "symbol", options.symbol, feed)
    if not options.of_trades:
        batches = _one_of(batches, "venue", options.venue, feed)
    for batch in batches:
        if options.of_trades and options.venue is not None and "market" in batch.entries:
            markets, positions = distinct(batch.entries["market"])
            own = np.array([name.casefold() == plain_name(options.venue).casefold() for name in markets])
            if not len((batch := batch.filter(own[positions])).lines):
                continue
        if "instrument" in batch.entries:
            ids, positions = distinct(batch.entries["instrument"])
            # A symbol may pass from one id to the next, as on a roll. Ids that alternate are two books.
            if np.count_nonzero(np.diff(positions)) >= len(ids):
                raise InputError(
                    f"one symbol has {len(ids)} instrument ids at a time, which are not one book: "
                    f"{listed(sorted(ids))}. Choose one with symbol=."
                )
        yield batch
