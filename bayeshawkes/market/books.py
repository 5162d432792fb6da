"""Keep one book: the rows of one symbol on one venue."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow.compute as pc

from bayeshawkes.base.errors import InputError
from bayeshawkes.market.cells import distinct, name_key, tidy
from bayeshawkes.market.delimited import Batch
from bayeshawkes.market.feed import Feed
from bayeshawkes.market.problems import listed

_MOST_NAMES = 100_000
_ADVICE = {
    "symbol": "Choose one with symbol=.",
    "venue": "Choose one with venue=. If the file is a consolidated feed, whose venue only says who sets the "
    "best price, pass columns={'venue': None}.",
}


def _names(batch: Batch, role: str) -> tuple[list[str], np.ndarray]:
    cells = batch.cells[role]
    if role == "symbol" and "suffix" in batch.cells:  # share classes of one root are different books
        cells = pc.utf8_rtrim(pc.binary_join_element_wise(tidy(cells), tidy(batch.cells["suffix"]), "."), ".")
    return distinct(cells)


def one_of(batches: Iterable[Batch], role: str, choice: object, feed: Feed) -> Iterator[Batch]:
    """The rows whose `role` is `choice`. Without a choice, all rows must agree."""
    wanted = None if choice is None else name_key(choice)
    seen: dict[str, str] = {}
    for batch in batches:
        if role not in batch.cells:
            if role == "venue" and wanted is not None:
                raise InputError("the quotes are one book, with no venue to choose. Leave out venue=.")
            yield batch
            continue
        names, positions = _names(batch, role)
        keys = [name_key(name) for name in names]
        seen = dict(zip(keys, names, strict=True)) | seen
        if wanted in keys:
            yield batch.filter(np.array([key == wanted for key in keys])[positions])
        elif wanted is None and len(seen) == 1:
            yield batch
        if len(seen) > _MOST_NAMES:
            raise InputError(f"the {role} column holds over {_MOST_NAMES:,} values. Check columns=.")
    found = listed(sorted(seen.values()))
    if wanted is None and len(seen) > 1:
        raise InputError(f"there are {len(seen):,} {role}s, which are not one book: {found}. {_ADVICE[role]}")
    if wanted is not None and seen and wanted not in seen:
        raise InputError(f"there is no {role} {choice!r}, only {found}. Choose one with {role}=.")
    if role == "symbol" and seen:
        feed.symbol = seen[wanted] if wanted is not None else next(iter(seen.values()))
