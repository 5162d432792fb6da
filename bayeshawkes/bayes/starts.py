"""Where chains and optimisers start: at each peak of the profile that may hold posterior mass."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import logsumexp

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.display import format_value
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.profile import SideProfile
from bayeshawkes.estimation.search import local_maxima
from bayeshawkes.model.model import structure_of
from bayeshawkes.model.priors import FLAT, prior_of
from bayeshawkes.process.design import SideDesign, exposures, side_designs
from bayeshawkes.results import estimate_of

# Masses below are rough, so a peak is kept down to about a thousandth of the best one's.
_NEGLIGIBLE = 7.0
_PASSABLE_VALLEY = 3.0  # NUTS crosses a dip this shallow, in log density, by itself


@dataclass(frozen=True, eq=False)
class Start:
    """Parameter values at a peak, and for any but the best, a sentence about it."""

    values: Floats
    description: str = ""


def _basins(heights: Floats) -> list[slice]:
    """Stretches of a curve that deep valleys separate."""
    peaks = local_maxima(heights)
    cuts, summit = [0], heights[peaks[0]]
    for left, right in pairwise(peaks):
        valley = left + int(heights[left:right].argmin())
        separate = min(summit, heights[right]) - heights[valley] > _PASSABLE_VALLEY
        cuts += [valley] * bool(separate)
        summit = heights[right] if separate else max(summit, heights[right])
    return [slice(*span) for span in pairwise([*cuts, len(heights)])]


class _Peaks:
    """Weighs the peaks of an MLE's profile under its model's priors."""

    def __init__(self, fit: Fit) -> None:
        estimate = estimate_of(fit)
        self.profile, self.structure, self.values = fit.profile, estimate.structure, estimate.values
        self.designs = side_designs(estimate.days, self.structure)
        priors = {
            i: prior_of(self.structure.priors, self.structure.parameters[i]) for i in self.structure.free
        }
        self.priors = {i: prior.scipy() for i, prior in priors.items() if prior != FLAT}

    def moved_to(self, values: Floats, position: int, decay: float) -> Floats:
        """`values` with one decay moved, and its side's coefficients refitted."""
        parameter = self.structure.parameters[position]
        design: SideDesign = self.designs[parameter.side]
        decays = self.structure.cells(values).decays[parameter.side]
        decays[parameter.timescale] = decay
        own = self.structure.filling[parameter.side].any(axis=0)
        return np.where(own, SideProfile(design, self.structure).solve(decays).values, values)

    def inside(self, values: Floats) -> Floats:
        """`values` with zeros raised to half an event's worth, since sampling works in logarithms."""
        exposure, scale = exposures(self.designs, self.structure, values), self.structure.ratio_scale(values)
        values = values.copy()
        for i in self.structure.free[values[self.structure.free] == 0]:
            typical = (self.priors[i].median() if i in self.priors else 1.0) * scale[i]
            values[i] = min(0.5 / exposure[i], typical) if exposure[i] > 0 else typical
        return values

    def _log_room(self, values: Floats) -> float:
        """The log prior mass within about a standard error of the coefficients."""
        exposure, scale = exposures(self.designs, self.structure, values), self.structure.ratio_scale(values)
        total = 0.0
        for i, prior in self.priors.items():
            if exposure[i] > 0:
                width = 1.25 * math.sqrt(values[i] * exposure[i] + 1) / exposure[i]
                low, high = np.array([max(values[i] - width, 0), values[i] + width]) / scale[i]
                total += math.log(
                    max(prior.sf(low) - prior.sf(high), prior.cdf(high) - prior.cdf(low), 1e-300)
                )
        return total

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


def peak_starts(fit: Fit) -> list[Start]:
    """Strictly positive values at the heaviest peak, then at each of its rivals."""
    peaks, structure = _Peaks(fit), structure_of(fit.model)
    found = {int(i): peaks.along(i) for i in structure.free if structure.families[i] == "beta"}
    best = peaks.values
    if structure.layout.timescales == 1:  # with more, the scans cross and only the MLE is a joint peak
        for position, ((_, decay), *_) in found.items():
            best = peaks.moved_to(best, position, decay)
    rivals = []
    for position, candidates in found.items():
        own = min(candidates, key=lambda peak: abs(math.log(peak[1] / best[position])))
        for mass, decay in (peak for peak in candidates if peak is not own):
            description = (
                f"{structure.names[position]} has a second peak near {format_value(decay)} beside the one "
                f"near {format_value(best[position])}, with very roughly {math.exp(mass - own[0]):.1g} times "
                "its mass"
            )
            rivals.append(
                (mass - own[0], Start(peaks.inside(peaks.moved_to(best, position, decay)), description))
            )
    return [Start(peaks.inside(best)), *(start for _, start in sorted(rivals, key=lambda rival: -rival[0]))]
