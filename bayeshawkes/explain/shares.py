"""What counts of parents say: the shares of each kind's events, and how soon a parent acts."""

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.model.structure import Structure

ALL, BASELINE, ENDOGENOUS, CROSS_SIDE = "all", "baseline", "endogenous", "cross_side"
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


def half_life_names(structure: Structure) -> list[str]:
    """With held decays, a name for each side's half-life. Fitted decays have their own."""
    return [f"half_life_{side}" for side in SIDES] if structure.held else []


def half_lives_of(structure: Structure, counts: Floats) -> Floats:
    """With held decays, the seconds in which a side's excitation is half spent, as [draw, side].

    That is the t at which sum(weight * exp(-decay * t)) = 1/2, where a timescale's weight is its share of the
    side's triggered events.
    """
    if not structure.held:
        return np.empty((len(counts), 0))
    decays, by_kind = np.array(structure.terms.held_decays), _triggered(structure, counts).sum(axis=3)
    weights = np.stack([by_kind[:, structure.scheme.kind_sides == side].sum(axis=1) for side in (0, 1)], 1)
    seconds = np.zeros((len(counts), 2, 1))
    with np.errstate(invalid="ignore"):
        weights = weights / weights.sum(axis=2, keepdims=True)
        for _ in range(_NEWTON_STEPS):  # the sum is convex, so steps from zero never overshoot
            left = weights * np.exp(-decays * seconds)
            seconds += (left.sum(axis=2, keepdims=True) - 0.5) / (left @ decays)[..., None]
    return seconds[..., 0]
