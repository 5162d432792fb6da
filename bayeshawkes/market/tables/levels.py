"""Columns that number the levels of a book, such as bid_price_0, L1_ask_size or bids[0].amount."""

import re
from collections.abc import Mapping, Sequence

from bayeshawkes.events.kinds import SIDES

_NUMBERED = re.compile(r"(\D*)(\d{1,3})(\D*)")


def _level(key: str, aliases: str) -> int | None:
    """The level in a column's name, if without it the name is one of `aliases`."""
    if not (match := _NUMBERED.fullmatch(key)):
        return None
    before, number, after = match.groups()
    stems = {before, re.sub(r"(level|lvl|l)$", "", before), re.sub(r"(?<=bid|ask)s$", "", before)}
    return int(number) if {stem + after for stem in stems} & set(aliases.split()) else None


def at_best_level(
    keys: Sequence[str], names: Mapping[str, str], chosen: Mapping[str, int]
) -> dict[str, list[int]]:
    """The numbered columns of each side's price and size. The lowest number is the best level.

    `names` are the aliases of each role, and `chosen` the positions that the user gave.
    """
    found = {}
    for side in set(SIDES) & names.keys():
        size = f"{side}_size"
        prices, sizes = ([_level(key, names.get(role, "")) for key in keys] for role in (side, size))
        if side in chosen and prices[chosen[side]] is not None:
            level = prices[chosen[side]]
        elif side in chosen or set(keys) & set(names[side].split()):
            # Beside a price with no number, a numbered size is the best level's unless that has a price too.
            level = min(set(sizes) & {0, 1} - set(prices), default=None)  # type: ignore[type-var]
        else:
            level = min((own for own in prices if own is not None), default=None)
        if level is not None:
            for role, levels in ((side, prices), (size, sizes)):
                found[role] = [index for index, own in enumerate(levels) if own == level]
    return found
