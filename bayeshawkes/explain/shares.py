"""What counts of parents say: the shares of each kind's events, and how soon a parent acts."""

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.kinds import LEGS, SIDES
from bayeshawkes.model.structure import Structure

ALL, BASELINE, ENDOGENOUS, CROSS_SIDE = "all", "baseline", "endogenous", "cross_side"
_CAUSES = {"moves": ("widen", "narrow"), "trades": ("trade",), "cancels": ("cancel",), "adds": ("add",)}
_NEWTON_STEPS = 60


def _live_kinds(structure: Structure) -> list[int]:
    return [kind for kind in range(len(structure.scheme.kinds)) if structure.terms.recipe.happens(kind)]


def _live_sources(structure: Structure) -> list[int]:
    return [*_live_kinds(structure), *range(len(structure.scheme.kinds), structure.layout.sources)]


def share_labels(structure: Structure) -> list[tuple[str, str]]:
    """The (kind, source) of each share, in the order of `shares_of`."""
    if taken := {BASELINE, ENDOGENOUS, CROSS_SIDE}.intersection(structure.terms.user_sources):
        raise InputError(f"The source {min(taken)!r} has the name of one of the shares. Rename it.")
    sources = [BASELINE, *(structure.terms.sources[source] for source in _live_sources(structure))]
    by_kind = [
        (structure.scheme.kinds[kind], source) for kind in _live_kinds(structure) for source in sources
    ]
    return [(ALL, ENDOGENOUS), (ALL, CROSS_SIDE), *by_kind]


def share_name(kind: str, source: str) -> str:
    """Such as share_endogenous, or share_ask_up_from_bid_up."""
    return f"share_{source}" if kind == ALL else f"share_{kind}_from_{source}"


def _triggered(structure: Structure, counts: Floats) -> Floats:
    """Counts less the baseline's, as [draw, kind, timescale, source]."""
    return counts[..., 1:].reshape(*counts.shape[:2], structure.layout.timescales, structure.layout.sources)


def shares_of(structure: Structure, counts: Floats) -> Floats:
    """The shares [draw, share] for counts [draw, kind, parent]; NaN for a kind that had no event."""
    sides = structure.scheme.kind_sides
    by_source = _triggered(structure, counts).sum(axis=2)
    from_own_kinds = by_source[..., : len(sides)]
    endogenous = from_own_kinds.sum(axis=(1, 2))
    crossing = (from_own_kinds * (sides[:, None] != sides)).sum(axis=(1, 2))
    by_kind = np.concatenate([counts[..., :1], by_source[..., _live_sources(structure)]], axis=2)
    with np.errstate(invalid="ignore"):
        overall = np.column_stack([endogenous, crossing]) / counts.sum(axis=(1, 2))[:, None]
        by_kind = by_kind / counts.sum(axis=2, keepdims=True)
    return np.hstack([overall, by_kind[:, _live_kinds(structure)].reshape(len(counts), -1)])


def move_share_names(structure: Structure) -> list[str]:
    """Where only some kinds move a price, a name for each share of those moves."""
    if not _has_size_kinds(structure):
        return []
    return [f"share_moves_{CROSS_SIDE}", *(f"share_moves_from_{cause}" for cause in (BASELINE, *_CAUSES))]


def move_shares_of(structure: Structure, counts: Floats) -> Floats:
    """Those shares [draw, share], over the price moves of both sides, for counts [draw, kind, parent]."""
    if not _has_size_kinds(structure):
        return np.empty((len(counts), 0))
    sides, moves = structure.scheme.kind_sides, list(structure.scheme.price_kinds)
    by_source = _triggered(structure, counts).sum(axis=2)[:, moves, : len(sides)]
    crossing = (by_source * (sides[moves, None] != sides)).sum(axis=(1, 2))
    source_legs = np.tile(LEGS, len(SIDES))
    by_cause = [by_source[..., np.isin(source_legs, legs)].sum(axis=(1, 2)) for legs in _CAUSES.values()]
    caused = np.column_stack([crossing, counts[:, moves, 0].sum(axis=1), *by_cause])
    with np.errstate(invalid="ignore"):
        return caused / counts[:, moves].sum(axis=(1, 2))[:, None]


def _has_size_kinds(structure: Structure) -> bool:
    return len(structure.scheme.price_kinds) < len(structure.scheme.kinds)


def _timed_kinds(structure: Structure) -> dict[str, list[int]]:
    """The groups of kinds that get a half-life: each side's, and the price moves where they are not all."""
    sides = structure.scheme.kind_sides
    groups = {name: np.flatnonzero(sides == side).tolist() for side, name in enumerate(SIDES)}
    if _has_size_kinds(structure):
        groups["moves"] = list(structure.scheme.price_kinds)
    return groups


def half_life_names(structure: Structure) -> list[str]:
    """With held decays, a name for each group's half-life. Fitted decays have their own."""
    return [f"half_life_{group}" for group in _timed_kinds(structure)] if structure.held else []


def half_lives_of(structure: Structure, counts: Floats) -> Floats:
    """With held decays, the seconds in which a group's excitation is half spent, as [draw, group].

    That is the t at which sum(weight * exp(-decay * t)) = 1/2, where a timescale's weight is its share of the
    group's triggered events.
    """
    if not structure.held:
        return np.empty((len(counts), 0))
    decays, by_kind = np.array(structure.terms.held_decays), _triggered(structure, counts).sum(axis=3)
    weights = np.stack([by_kind[:, kinds].sum(axis=1) for kinds in _timed_kinds(structure).values()], 1)
    seconds = np.zeros((*weights.shape[:2], 1))
    with np.errstate(invalid="ignore"):
        weights = weights / weights.sum(axis=2, keepdims=True)
        for _ in range(_NEWTON_STEPS):  # the sum is convex, so steps from zero never overshoot
            left = weights * np.exp(-decays * seconds)
            seconds += (left.sum(axis=2, keepdims=True) - 0.5) / (left @ decays)[..., None]
    return seconds[..., 0]
