"""The outer problem: scan a part's decays, refine every peak and keep the highest."""

import math
from dataclasses import dataclass

import numpy as np

from bayeshawkes.base.arrays import Floats, Ints
from bayeshawkes.estimation.profile import Point, Profile
from bayeshawkes.events.day import Days
from bayeshawkes.events.kinds import OTHER

POINTS_PER_DECADE = 5
_NOISE = 1e-4  # log-likelihood; a smaller bump is the solver's tolerance, not a peak
_WORTH_ANOTHER_SWEEP = 1e-3
_MOST_SWEEPS = 6


@dataclass(frozen=True, eq=False)
class Scan:
    """The profile along one decay, with the part's other decays held."""

    grid: Floats
    logliks: Floats
    peaks: list[tuple[float, Point]]  # the scanned decay at each peak, and the point; highest first


@dataclass(frozen=True, eq=False)
class PartResult:
    """A part's best point, and the scan through it along each free decay."""

    best: Point
    scans: dict[int, Scan]  # by the decay's position among the parameters
    at_edge: list[int]  # positions of the decays that ended on a limit
    converged: bool


def resolvable_decays(days: Days) -> tuple[float, float]:
    """The range to scan, per second.

    At the slow end a memory outlasts the day tenfold. Beyond one over the shortest wait, a faster
    decay lowers every event's intensity at the same branching ratio, so no maximum lies there.
    """
    longest = max(day.horizon for day in days)
    shortest = min(np.diff(day.times[day.kinds != OTHER]).min(initial=longest) for day in days)
    return 0.1 / longest, 2 / max(float(shortest), 1e-12)


def decay_limits(profile: Profile, resolvable: tuple[float, float]) -> Floats:
    """Each decay's (low, high): the resolvable range, narrowed to keep the order with fixed decays."""
    held = profile.structure.fixed_values[profile.decay_positions]
    limits = np.column_stack([held, held])
    for k in profile.free_decays:
        ceiling = min(held[:k][held[:k] > 0], default=math.inf) / 1.001
        floor = held[k + 1 :].max(initial=0) * 1.001
        limits[k] = np.clip(resolvable, floor, ceiling)
    return limits


def local_maxima(heights: Floats) -> Ints:
    """Positions of the highest point, and of every other that stands above its neighbours."""
    padded = np.concatenate([heights[1:2], heights, heights[-2:-1]])
    before, after = padded[:-2], padded[2:]
    raised = (heights > before) & (heights >= after) & (heights - _NOISE > np.minimum(before, after))
    return np.union1d(np.flatnonzero(raised), [heights.argmax()])


def _scan(profile: Profile, decays: Floats, k: int, limits: Floats) -> Scan:
    low, high = limits[k]
    grid = np.geomspace(low, high, max(math.ceil(POINTS_PER_DECADE * math.log10(high / low)), 1) + 1)
    others = np.delete(decays, k)
    points = [profile.solve(np.append(others, decay), rough=True) for decay in grid]
    logliks = np.array([point.loglik for point in points])
    # A rough solution's error can pass for a peak, so each stands only among exact neighbours.
    rough = set(range(len(grid)))
    while doubtful := rough & {i + step for i in local_maxima(logliks) for step in (-1, 0, 1)}:
        for i in sorted(doubtful):
            profile.resume(points[i])
            points[i] = profile.solve(points[i].decays)
            logliks[i] = points[i].loglik
        rough -= doubtful
    peaks = []
    for i in local_maxima(logliks):
        slot = int((others > grid[i]).sum())
        bracket = np.tile(grid[[max(i - 1, 0), min(i + 1, len(grid) - 1)]], (len(decays), 1))
        peak = profile.refine(points[i], np.array([slot]), bracket)
        peaks.append((float(next(iter(set(peak.decays) - set(others)), grid[i])), peak))
    return Scan(grid, logliks, sorted(peaks, key=lambda peak: -peak[1].loglik))


def search(profile: Profile, resolvable: tuple[float, float]) -> PartResult:
    """Find a part's maximum. With one free decay it is global; with more it is a search."""
    limits, free = decay_limits(profile, resolvable), profile.free_decays
    # Free decays wait near their slowest, where they explain little, and are placed one at a time.
    waiting = limits[:, 0] * (limits[:, 1] / limits[:, 0]) ** np.linspace(0.02, 0, len(limits))
    best = profile.solve(waiting)
    scans: dict[int, Scan] = {}
    settled = len(free) <= 1
    for sweep in range(_MOST_SWEEPS):
        before = best.loglik
        for k in free:
            # On the first sweep, take the slowest of the decays that share this range: it still waits.
            slot = int(k if sweep else max(j for j in free if (limits[j] == limits[k]).all()))
            scan = scans[profile.decay_positions[k]] = _scan(profile, best.decays, slot, limits)
            rivals = [point for _, point in scan.peaks]
            if len(free) > 1:
                rivals = [profile.refine(point, free, limits) for point in rivals[:3]]
            best = max([*rivals, best], key=lambda point: point.loglik)
        profile.check_possible(best)
        settled = settled or (sweep > 0 and best.loglik - before < _WORTH_ANOTHER_SWEEP)
        if settled:
            break
    on_limit = np.isclose(best.decays, limits.T, rtol=1e-6, atol=0).sum(axis=0) > 0
    converged = settled and best.certified
    if len(free):
        level = np.abs(profile.gradients(best)[0]) <= 1e-2 * math.sqrt(max(profile.design.count, 1))
        converged = converged and bool((level | on_limit).all())
    return PartResult(best, scans, [profile.decay_positions[k] for k in free if on_limit[k]], converged)
