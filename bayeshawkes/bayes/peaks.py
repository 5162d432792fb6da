"""The posterior's peaks: find them among draws, weigh them, and mix the draws in those proportions.

NUTS seldom crosses a valley, so the time that chains spend in a peak says nothing of its mass. Their
draws inside it are still draws of that peak, and from those its mass can be estimated.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.bayes.evidence import box_evidence, log_decays
from bayeshawkes.results import Estimate

_VALLEY = 0.2  # of the density on its lower side
_FEWEST_DRAWS = 100  # from which a density, or a peak's mass, is estimated
NEGLIGIBLE_MASS = 0.001
PEAK_LABEL = "peak_{}"  # in sample_stats: each draw's peak in a part that has several, 0 for the heaviest


@dataclass(frozen=True)
class Peak:
    """A peak of one independent part of the posterior. It is saved, so it holds plain values."""

    side: str
    decays: dict[str, float]  # medians, per second
    mass: float
    stderr: float  # of the mass
    log_evidence: float  # its term in the part's evidence
    log_evidence_stderr: float


class Piece(NamedTuple):
    """A box of log decays, as [decay, (low, high)], and the rows of the draws in it."""

    rows: Ints
    box: Floats


def _deepest_valley(positions: Floats) -> tuple[float, float]:
    """The log depth and the place of the deepest dip in the density of some draws."""
    ordered, reach = np.sort(positions), max(_FEWEST_DRAWS, len(positions) // 80)
    if len(ordered) < 4 * reach:
        return 0.0, np.nan
    heights = -np.log(ordered[reach:] - ordered[:-reach] + 1e-12)
    rims = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    first = int((rims - heights).argmax())
    # Windows over an empty gap are all about as low, so cut where the draws are sparsest.
    window, span = ordered[first : first + reach + 1], 10
    sparsest = int((window[span:] - window[:-span]).argmax())
    gap = sparsest + int(np.diff(window[sparsest : sparsest + span + 1]).argmax())
    return float((rims - heights)[first]), float(window[gap : gap + 2].mean())


def whole(decays: Floats) -> Piece:
    """All of log decays [draw, decay] as one piece."""
    return Piece(np.arange(len(decays)), np.tile([-np.inf, np.inf], (decays.shape[1], 1)))


def divide(decays: Floats) -> list[Piece]:
    """Cut log decays [draw, decay] along their valleys."""
    waiting, found = [whole(decays)], []
    while waiting:
        rows, box = waiting.pop()
        valleys = [(*_deepest_valley(column), axis) for axis, column in enumerate(decays[rows].T)]
        depth, place, axis = max(valleys, default=(0.0, np.nan, 0))
        if depth < -np.log(_VALLEY):
            found.append(Piece(rows, box))
            continue
        for upper in (True, False):
            half = box.copy()
            half[axis, int(not upper)] = place
            waiting.append(Piece(rows[(decays[rows, axis] >= place) == upper], half))
    return found


def weigh(
    estimate: Estimate, part: str, pieces: Sequence[Piece], rng: np.random.Generator
) -> list[tuple[Peak, Piece]]:
    """The pieces of a part as peaks, heaviest first, each with its piece."""
    structure, own = estimate.structure, estimate.structure.parts[part]
    logs, errors = np.transpose([box_evidence(estimate, own, *piece, rng) for piece in pieces])
    masses, names = softmax(logs), [structure.names[i] for i in structure.free_in(own, "beta")]
    spreads = np.sqrt((((np.eye(len(masses)) - masses) * errors.clip(max=1e3)) ** 2).sum(axis=1)) * masses
    decays, found = log_decays(estimate, own), []
    for piece, *figures in zip(pieces, masses, spreads, logs, errors, strict=True):
        medians = np.exp(np.median(decays[piece.rows], axis=0)).tolist()
        found.append((Peak(part, dict(zip(names, medians, strict=True)), *map(float, figures)), piece))
    return sorted(found, key=lambda pair: -pair[0].mass)


def mix(
    masses: Sequence[float], members: Sequence[Ints], chains: int, draws: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Rows of equally weighted draws and the peak of each, both as [chain, draw].

    Each chain holds the peaks in their proportions and in random order, and walks through its own stretch
    of each peak's draws. So chains that disagreed within a peak still do.
    """
    edges = np.cumsum(masses)[:-1]
    shares = (np.arange(chains * draws).reshape(draws, chains).T + 0.5) / (chains * draws)
    labels = rng.permuted(np.searchsorted(edges, shares), axis=1)
    rows = np.empty_like(labels)
    for number, own in enumerate(members):
        count = int((labels == number).sum())
        rows[labels == number] = own[np.arange(count) * len(own) // max(count, 1)]
    return rows, labels


def recombined(pool: Estimate, rows: dict[str, Ints]) -> Estimate:
    """The draws in which each part takes its own rows of the pool."""
    structure = pool.structure

    def picked(array: Floats) -> Floats:
        mixed = np.empty((next(iter(rows.values())).size, *array.shape[1:]))
        for name, part in structure.parts.items():
            mixed[..., part.owned] = array[rows[name].ravel()][..., part.owned]
        return mixed

    varied = pool.day_to_day
    varied = varied and replace(varied, values=picked(varied.values), spreads=picked(varied.spreads))
    return replace(pool, draws=picked(pool.draws), day_to_day=varied)
