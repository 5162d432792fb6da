"""Where chains and optimisers start: at each peak of the profile that may hold posterior mass."""

import math
from collections.abc import Container
from itertools import pairwise, product, zip_longest

import numpy as np
from scipy.special import logsumexp

from bayeshawkes.base.arrays import Floats
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.held import held_mode
from bayeshawkes.estimation.mle import maximise_likelihood
from bayeshawkes.estimation.profile import Profile
from bayeshawkes.estimation.search import local_maxima, resolvable_decays
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.priors import FLAT, prior_of
from bayeshawkes.process.design import designs_of, exposures
from bayeshawkes.results import Result, estimate_of

# Masses below are rough, so a peak is kept down to about a thousandth of the best one's.
_NEGLIGIBLE = 7.0
_MOST_STARTS = 4
_PASSABLE_VALLEY = 3.0  # NUTS crosses a dip this shallow, in log density, by itself


def _basins(heights: Floats) -> list[slice]:
    """Stretches of a curve that deep valleys separate."""
    peaks = local_maxima(heights)
    cuts, summit = [0], heights[peaks[0]]
    for left, right in pairwise(peaks):
        valley = left + int(heights[left:right].argmin())
        separate = min(summit, heights[right]) - heights[valley] > _PASSABLE_VALLEY
        if separate:
            cuts.append(valley)
        summit = heights[right] if separate else max(summit, heights[right])
    return [slice(*span) for span in pairwise([*cuts, len(heights)])]


class _Peaks:
    """Weighs the peaks of an MLE's profile under its model's priors."""

    def __init__(self, fit: Fit) -> None:
        estimate = estimate_of(fit)
        self.profile, self.structure, self.values = fit.profile, estimate.structure, estimate.values
        self.designs = list(designs_of(estimate.days, self.structure))
        self.slowest = resolvable_decays(estimate.days)[0]
        priors = {
            i: prior_of(self.structure.priors, self.structure.parameters[i]) for i in self.structure.free
        }
        self.priors = {i: prior.scipy() for i, prior in priors.items() if prior != FLAT}

        self.refitted = self.structure.holding(self._shrunk_slopes(fit))
        if self.structure.signed.any():
            for number in range(len(self.designs)):
                self.values = self._solved(self.values, number, self._decays(self.values, number))

    def part_of(self, position: int) -> int:
        """The number of the part that a free parameter belongs to."""
        return next(number for number, design in enumerate(self.designs) if design.part.owned[position])

    def _decays(self, values: Floats, number: int) -> Floats:
        part = self.designs[number].part
        return part.layout.split(part.row(values)).decays

    def _solved(self, values: Floats, number: int, decays: Floats) -> Floats:
        """`values` with one part's coefficients refitted at these decays."""
        design = self.designs[number]
        return np.where(design.part.owned, Profile(design, self.refitted).solve(decays).values, values)

    def _shrunk_slopes(self, fit: Fit) -> dict[int, float]:
        """Slopes drawn toward their priors. A rare kind's MLE can be extreme, and its rates tiny to match."""
        shrunk, errors = {}, fit.stderr.to_numpy()
        for i, prior in self.priors.items():
            if self.structure.signed[i]:
                scale = self.structure.scales[i]
                error = errors[i] / scale
                trust = prior.var() / (prior.var() + error**2) if np.isfinite(error) else 0.0
                shrunk[int(i)] = trust * self.values[i] + (1 - trust) * prior.mean() * scale
        return shrunk

    def moved_to(self, values: Floats, position: int, decay: float) -> Floats:
        """`values` with one decay moved, and its part's coefficients refitted."""
        decays = self._decays(values, number := self.part_of(position))
        decays[self.structure.parameters[position].timescale] = decay
        return self._solved(values, number, decays)

    def inside(self, values: Floats) -> Floats:
        """`values` with zeros raised to half an event's worth, since sampling works in logarithms."""
        exposure, scale = exposures(self.designs, values), self.structure.ratio_scale(values)
        values = values.copy()
        for i in self.structure.free[((values == 0) & ~self.structure.signed)[self.structure.free]]:
            typical = (self.priors[i].median() if i in self.priors else 1.0) * scale[i]
            values[i] = min(0.5 / exposure[i], typical) if exposure[i] > 0 else typical
        return values

    def _log_room(self, values: Floats, left_out: Container[int] = ()) -> float:
        """The log prior mass within about a standard error of the coefficients."""
        exposure, scale = exposures(self.designs, values), self.structure.ratio_scale(values)
        total = 0.0
        for i, prior in self.priors.items():
            if exposure[i] > 0 and i not in left_out:
                width = 1.25 * math.sqrt(values[i] * exposure[i] + 1) / exposure[i]
                low, high = np.array([max(values[i] - width, 0), values[i] + width]) / scale[i]
                total += math.log(
                    max(prior.sf(low) - prior.sf(high), prior.cdf(high) - prior.cdf(low), 1e-300)
                )
        return total

    def switched_off(self, values: Floats, position: int) -> tuple[float, Floats]:
        """The rough gain in log mass, and the values, with a part's slowest timescale too slow to matter.

        The profile shows no peak there. The posterior can have one, since the timescale's ratios are free.
        """
        structure, design = self.structure, self.designs[number := self.part_of(position)]
        jumps = structure.free_in(design.part, "alpha")
        held = {int(i): 0.0 for i in jumps[structure.decay_of[jumps] == position]}
        decays = self._decays(values, number)
        with_it = Profile(design, structure).solve(decays).loglik
        decays[-1] = slowest = self.slowest / 2
        without = Profile(design, structure.holding(held)).solve(decays)
        moved = np.where(design.part.owned, without.values, values)
        gain = without.loglik - with_it + self._log_room(moved, held) - self._log_room(values)
        prior = self.priors[position]
        density_here = prior.logpdf(values[position]) + np.log(values[position])
        return gain + prior.logcdf(10 * slowest) - density_here, moved

    def along(self, position: int) -> list[tuple[float, float]]:
        """Each peak along one decay that may hold mass, as (rough log mass, decay), heaviest first."""
        curve = self.profile[self.profile["decay"] == self.structure.names[position]]
        decays, heights = curve["beta"].to_numpy(), curve["loglik"].to_numpy()
        if position in self.priors:
            heights = heights + self.priors[position].logpdf(decays) + np.log(decays)
        steps = np.gradient(np.log(decays))
        found = []
        for basin in _basins(heights):
            if heights[basin].max() > heights.max() - 10 * _NEGLIGIBLE:
                decay = decays[basin][heights[basin].argmax()]
                room = self._log_room(self.moved_to(self.values, position, decay))
                found.append((logsumexp(heights[basin], b=steps[basin]) + room, decay))
        found.sort(reverse=True)
        return [peak for peak in found if peak[0] > found[0][0] - _NEGLIGIBLE]


def regularised(fit: Fit) -> Result:
    """An MLE with no zero and no extreme slope, so that one rare event cannot wreck its held-out score."""
    peaks = _Peaks(fit)
    return Result(fit.model, fit.events, peaks.inside(peaks.values)[None], fit.model.name)


def peak_starts(fit: Fit) -> list[Floats]:
    """Strictly positive values at the heaviest peak, then at its rivals.

    The sides are independent, so one start serves a rival of each. The interval clock couples them, and
    then each pairing is a start.
    """
    peaks, structure = _Peaks(fit), structure_of(fit.model)
    found = {int(i): peaks.along(i) for i in structure.free if structure.families[i] == "beta"}
    best = peaks.values
    if structure.layout.timescales == 1:  # with more, the scans cross and only the MLE is a joint peak
        for position, ((_, decay), *_) in found.items():
            best = peaks.moved_to(best, position, decay)
    rivals: list[list[tuple[float, Floats]]] = [
        [] for _ in peaks.designs
    ]  # by part: (shortfall in log mass, values)
    for position, candidates in found.items():
        own = min(candidates, key=lambda peak: abs(math.log(peak[1] / best[position])))
        of_part = rivals[peaks.part_of(position)]
        of_part += [
            (own[0] - mass, peaks.moved_to(best, position, decay))
            for mass, decay in candidates
            if decay != own[1]
        ]
        slowest = structure.parameters[position].timescale == structure.layout.timescales - 1
        if slowest and position in peaks.priors and best[position] > 10 * peaks.slowest:
            gain, values = peaks.switched_off(best, position)
            if gain > -2 * _NEGLIGIBLE:
                of_part.append((-gain, values))
    ranked = [[values for _, values in sorted(own, key=lambda rival: rival[0])] for own in rivals]
    if structure.interval:
        pairings = list(product(*([best, *own[:1]] for own in ranked)))
    else:
        pairings = [(best,) * len(ranked), *zip_longest(*ranked, fillvalue=best)]
    owners = [design.part.owned for design in peaks.designs]
    return [peaks.inside(np.select(owners, pairing)) for pairing in pairings[:_MOST_STARTS]]


def starts_for(events: Events, model: Model) -> list[Floats]:
    """As `peak_starts`, from the events. Held decays give one peak, which needs no profile."""
    if not (structure := structure_of(model)).held:
        return peak_starts(maximise_likelihood(events, model))
    return [held_mode(days_of(events), structure, in_logs=True).values]
