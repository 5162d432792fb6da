"""What a model sees of a day: its changes, the features of the state between them, and users' sources."""

import math
from typing import NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.compiling import kernel
from bayeshawkes.events.book import level_path
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.flow import (
    HIGHEST_SIZE_LEVEL,
    LOWEST_SIZE_LEVEL,
    SPREAD_BINS,
    Flow,
    flow_of,
    size_levels,
    spread_bins,
)
from bayeshawkes.events.kinds import LEVELS, OTHER, TOP_LEVEL
from bayeshawkes.events.series import covariate_path, source_times
from bayeshawkes.model.cells import FLOW
from bayeshawkes.model.structure import Structure

WITH_IMBALANCE = "A model with the imbalance"  # for messages
SIZE_LEVELS = np.arange(LOWEST_SIZE_LEVEL, HIGHEST_SIZE_LEVEL + 1)
_BOOK_STATES = (len(SPREAD_BINS), len(SIZE_LEVELS), len(SIZE_LEVELS))
_BINS, _ASK_LEVELS, _BID_LEVELS = np.indices(_BOOK_STATES).reshape(3, -1)


def _book_table() -> Floats:
    ask, bid = SIZE_LEVELS[_ASK_LEVELS] / 2, SIZE_LEVELS[_BID_LEVELS] / 2
    spread = np.log(np.maximum(SPREAD_BINS, 2) / 2)[_BINS]
    return np.column_stack([ask, ask**2, bid, bid**2, spread])


BOOK_TABLE = _book_table()  # [book state, feature], in the order of the catalog's BOOK_FEATURES


def book_states(spreads: Ints, sizes: Floats, median_size: float) -> Ints:
    """The row of BOOK_TABLE for each spread in ticks and each pair of sizes (ask, bid)."""
    ask, bid = (size_levels(sizes, median_size) - SIZE_LEVELS[0]).T
    return np.ravel_multi_index((spread_bins(spreads), ask, bid), _BOOK_STATES).astype(np.int16)


@kernel(allocates=False)
def book_state(spread: int, ask_size: float, bid_size: float, median_size: float) -> int:
    """One book's row of BOOK_TABLE, as `book_states` picks it, but quickly enough for a live feed."""
    row = -1
    for lowest in SPREAD_BINS:
        row += spread >= lowest
    for size in (ask_size, bid_size):
        level = 0 if math.isnan(size) else round(2 * math.log(max(size / median_size, 1e-9)))
        level = max(LOWEST_SIZE_LEVEL, min(level, HIGHEST_SIZE_LEVEL))
        row = row * len(SIZE_LEVELS) + level - LOWEST_SIZE_LEVEL
    return row


class FeaturePath(NamedTuple):
    """Some features along a day. From just after times[i] they are table[numbers[i + 1]]."""

    times: Floats
    numbers: Ints
    table: Floats  # [number, feature]

    def after(self, times: Floats) -> Floats:
        """The features [time, feature] just after `times`."""
        return self.table[self.numbers[np.searchsorted(self.times, times, "right")]]


class Changes(NamedTuple):
    """A day's n changes, as a model tells them apart."""

    times: Floats
    kinds: Ints  # -1 where a change is not scored
    fired: Ints  # a bit for each of the model's own sources that the change excites
    wide: Bools  # [n + 1]: before each change, and at the end


def changes_of(day: Day, structure: Structure) -> Changes:
    """The changes that a model scores, or that move its state."""
    if structure.scheme == FLOW:
        flow = flow_of(day)
        return Changes(flow.times, flow.kinds, flow.legs, flow.spreads > 1)
    fired = np.array([1, 2, 4, 8, 0], np.uint16)[day.kinds]
    return Changes(day.times, day.kinds, fired, day.spreads > 1)


def scored_count(days: Days, structure: Structure) -> int:
    """How many events a model's likelihood is of."""
    if structure.scheme != FLOW:
        return days.scored
    return sum(int(np.count_nonzero(flow_of(day).kinds != OTHER)) for day in days)


def describe_scored(days: Days, structure: Structure) -> str:
    """Such as "788 events"."""
    if structure.scheme != FLOW:
        return days.description
    adjective = "simulated " if any(day.simulated for day in days) else ""
    over = f" over {len(days)} days" if len(days) > 1 else ""
    return f"{scored_count(days, structure):,} {adjective}changes of the book{over}"


def covariate_paths(day: Day, structure: Structure) -> list[FeaturePath]:
    """Each of a model's covariates, in its own unit and from its own centre."""
    paths = []
    for name in structure.terms.covariates:
        steps, (centre, unit) = covariate_path(day, name), structure.terms.scale(name)
        distinct, numbers = np.unique(steps.values, return_inverse=True)
        moved = np.flatnonzero(np.diff(numbers))
        table = (distinct[:, None] - centre) / unit
        paths.append(FeaturePath(steps.times[moved], numbers[np.append(0, moved + 1)], table))
    return paths


def feature_paths(day: Day, structure: Structure) -> list[FeaturePath]:
    """All of a model's features, in order."""
    own = []
    if structure.terms.imbalance:
        moments, levels = level_path(day, WITH_IMBALANCE)
        own.append(FeaturePath(moments, levels + TOP_LEVEL, LEVELS[:, None].astype(float)))
    if structure.scheme == FLOW:
        flow, median = flow_of(day), structure.terms.median_size
        assert median is not None  # a model is bound to events before it sees them
        own.append(FeaturePath(flow.times, book_states(flow.spreads, flow.sizes, median), BOOK_TABLE))
    return own + covariate_paths(day, structure)


def user_sources(day: Day, structure: Structure) -> list[Floats]:
    """The times from which the events of each user's source count."""
    return [source_times(day, name) for name in structure.terms.user_sources]


def _is_move(flow: Flow) -> Bools:
    """Which changes are the paper's events: one side's price moves by one tick, and the other's holds."""
    return np.abs(np.diff(flow.bids)) + np.abs(np.diff(flow.bids + flow.spreads)) == 1


def moves_among(day: Day, changes: Changes) -> Changes:
    """The order flow's changes, with only the paper's events scored."""
    return changes._replace(kinds=np.where(_is_move(flow_of(day)), changes.kinds, np.int8(OTHER)))


def move_shares(days: Days, structure: Structure) -> Floats | None:
    """The share of each cell's intensity that is for the paper's events, as [book state, cell of a side].

    It is the share of one-tick moves among the fitted changes of that leg and spread bin, with half a
    count added to each outcome. None where the model scores nothing else.
    """
    if structure.scheme != FLOW:
        return None
    counts = np.zeros((len(SPREAD_BINS), len(FLOW.kinds), 2))
    for flow in map(flow_of, days):
        scored = flow.kinds != OTHER
        outcomes = spread_bins(flow.spreads[:-1]), flow.kinds, _is_move(flow).astype(int)
        np.add.at(counts, tuple(column[scored] for column in outcomes), 1)
    both_sides = counts[:, FLOW.cell_kinds].sum(axis=1) + 0.5
    shares = both_sides[..., 1] / both_sides.sum(axis=-1) * np.isin(FLOW.cell_kinds[0], FLOW.price_kinds)
    return shares[_BINS]
