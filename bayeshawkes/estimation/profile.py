"""A part's profile likelihood: the best that its coefficients and slopes can do at given decays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError
from bayeshawkes.estimation.concave import maximise
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.model.cells import LANES
from bayeshawkes.model.structure import Structure
from bayeshawkes.process.design import Design
from bayeshawkes.process.likelihood import Route, route_of, score_route

MOST_SLOPE = 5.0  # a factor of 150 for each level, or each unit of a covariate
_MOST_STEPS = 40
_FIRST_STEP = 0.1  # of `refine`, in a decay's logarithm


@dataclass(frozen=True, eq=False)
class Point:
    """A point of the profile."""

    loglik: float
    decays: Floats  # fastest first
    values: Floats  # [parameter], zero outside the part
    shares: Floats  # [free coefficient], to start a nearby solution from
    certified: bool


class Profile:
    """Solves one part's concave problem at any decays, each time from the last solution."""

    def __init__(self, design: Design, structure: Structure) -> None:
        self.design, self.structure = design, structure
        layout, part = design.layout, design.part
        self._fixed = structure.fixed_values * part.owned
        free = structure.free_in(part)
        self._free = free[(structure.families[free] != "beta") & ~structure.signed[free]]
        self._filling = part.filling[: layout.coefficients, self._free]
        self._used = np.flatnonzero(self._filling.any(axis=1))
        self._pairs = np.ix_(self._used, self._used)
        self._offset = part.row(self._fixed)[: layout.coefficients]
        self.decay_positions = layout.split(part.index).decays
        self.free_decays = np.flatnonzero(np.isin(self.decay_positions, free))
        self._memories = design.allocate(layout.timescales)
        self._integrals = np.empty((len(design.states), layout.layers, LANES))
        self._traced = np.full(layout.timescales, np.nan)
        self.shares = np.ones(len(self._free))
        # The slopes are for one unit of their features.
        self._slope_positions = np.flatnonzero(part.owned & structure.signed)
        self._slope_scales = structure.scales[self._slope_positions]
        first_slope = layout.coefficients + layout.timescales
        self._slope_filling = part.filling[first_slope:, self._slope_positions] * self._slope_scales
        self._free_slopes = np.flatnonzero(np.isin(self._slope_positions, free))
        self._slopes = self._slopes_in(structure.fixed_values)

    def _slopes_in(self, values: Floats) -> Floats:
        return values[self._slope_positions] / self._slope_scales

    def resume(self, point: Point) -> None:
        """Start the next solution from this one."""
        self.shares, self._slopes = point.shares, self._slopes_in(point.values)

    def start_from(self, values: Floats, exposures: Floats) -> None:
        """Start the next solution from these parameters, which have these exposures."""
        self.shares, self._slopes = (values * exposures)[self._free], self._slopes_in(values)

    def hold(self, position: int, value: float) -> None:
        """Change the value of a fixed coefficient."""
        self._fixed[position] = value
        self._offset = self.design.part.row(self._fixed)[: self.design.layout.coefficients]

    def solve(self, decays: Floats, *, rough: bool = False) -> Point:
        """The optimum at `decays`, taken fastest first. `rough` is enough to compare grid points."""
        decays = np.sort(decays)[::-1]
        for k in np.flatnonzero(decays != self._traced):
            layers = slice(k * self.design.layout.groups, (k + 1) * self.design.layout.groups)
            self._integrals[:, layers] = self.design.trace(decays[k], self._memories[layers])
        self._traced = decays
        tolerance = 1e-2 + 1e-5 * self.design.count if rough else 1e-8 + 1e-11 * self.design.count
        point, newton = self._at_slopes(decays, tolerance)
        for _ in range(_MOST_STEPS if len(self._free_slopes) and math.isfinite(point.loglik) else 0):
            step, gain = newton()
            if gain < tolerance:
                break
            slopes = self._slopes
            for length in (1.0, 0.3, 0.05):
                self._slopes = slopes + length * step
                if (trial := self._at_slopes(decays, tolerance))[0].loglik > point.loglik:
                    point, newton = trial
                    break
            else:
                self.resume(point)
                return replace(point, certified=point.certified and gain < 1e3 * tolerance)
        else:
            point = replace(point, certified=point.certified and not len(self._free_slopes))
        return point

    def _newton_step(self, coefficients: Floats, active: Floats, information: Floats) -> tuple[Floats, float]:
        """Newton's step in the slopes, with the `active` coefficients following, and what it should gain."""
        filling = self._slope_filling
        crossed, curved = self.design.slope_terms(self._integrals, filling @ self._slopes, coefficients)
        once = filling.T @ crossed
        gradient = self.design.feature_sums @ filling - once @ coefficients
        curvature = filling.T @ curved @ filling
        curvature += np.diag(1e-9 + 1e-10 * curvature.diagonal())  # for features that never vary, or coincide
        free = self._free_slopes
        free = free[(np.abs(self._slopes[free]) < MOST_SLOPE) | (gradient[free] * self._slopes[free] < 0)]
        crossed = once[free] @ active
        curvature = curvature[np.ix_(free, free)]
        # The ridge covers empty and collinear columns.
        ridge = np.diag(1e-11 * information.diagonal() + 1e-12 / max(self.design.count, 1))
        profiled = curvature - crossed @ np.linalg.solve(information + ridge, crossed.T)
        if (np.linalg.eigvalsh(profiled - 1e-3 * curvature) > 0).all():
            curvature = profiled
        step = np.zeros(len(self._slopes))
        full = np.linalg.solve(curvature, gradient[free])
        slopes = self._slopes[free]
        step[free] = (slopes + full / np.abs(full).max(initial=1)).clip(-MOST_SLOPE, MOST_SLOPE) - slopes
        return step, float(gradient @ step) / 2

    def _at_slopes(
        self, decays: Floats, tolerance: float
    ) -> tuple[Point, Callable[[], tuple[Floats, float]]]:
        """The concave problem's optimum, and the means to take a step in the slopes from it."""
        design, events = self.design, self.design.count
        slopes = self._slope_filling @ self._slopes
        exposures = design.exposures(self._integrals, slopes)
        exposure = exposures @ self._filling
        per_share = np.divide(1, exposure, out=np.zeros_like(exposure), where=exposure > 1e-100)
        entries = self._filling * per_share
        used = entries[self._used]

        def terms(shares: Floats) -> tuple[float, Floats, Floats]:
            logs, gradient, information = design.terms(self._memories, self._offset + entries @ shares)
            with np.errstate(invalid="ignore", over="ignore"):
                # The sums of an entry that is held at zero can overflow where an intensity is tiny.
                gradient, information = gradient[self._used] @ used, used.T @ information[self._pairs] @ used
            # An intensity too small for its inverse to be squared is as good as zero.
            return logs if math.isfinite(information.trace()) else -math.inf, gradient, information

        # The small addition keeps every event possible at the start.
        start = self.shares + 1e-6 * max(self.shares.sum(), 1) / max(len(self.shares), 1)
        solution = maximise(terms, start * (events / max(start.sum(), 1e-300)), events, tolerance)
        # What remains of that addition where the tolerance was met first is a zero.
        shares = np.where(solution.shares > 1e-3 * tolerance, solution.shares, 0.0)
        if math.isfinite(solution.value):
            self.shares = shares
        values = self._fixed.copy()
        values[self._free], values[self.decay_positions] = shares * per_share, decays
        loglik = solution.value - float(exposures @ self._offset)
        if len(self._slopes):
            values[self._slope_positions] = self._slopes * self._slope_scales
            loglik += float(slopes @ design.feature_sums)

        def newton() -> tuple[Floats, float]:
            active = shares > 0
            information = terms(solution.shares)[2][np.ix_(active, active)]
            return self._newton_step(self._offset + entries @ shares, entries[:, active], information)

        return Point(loglik, decays, values, shares, solution.gap <= tolerance), newton

    @cached_property
    def _route(self) -> Route:
        # The profile is of exact times, also where the model's clock is not.
        timeline = replace(self.design.timeline, coarse_days=())
        return route_of(timeline, self.structure, self.design.part)

    def gradients(self, point: Point) -> tuple[Floats, Floats]:
        """The profile's slope in each log decay and each parameter: at an optimum, the likelihood's own."""
        by_parameter = score_route(self._route, point.values)[1].sum(axis=0)
        return by_parameter[self.decay_positions] * point.decays, by_parameter

    def refine(self, start: Point, moving: np.ndarray, limits: Floats) -> Point:
        """The local maximum near `start` in the decays numbered `moving`, within limits[decay, :]."""
        self.resume(start)
        best = self.solve(start.decays)
        if not len(moving) or not math.isfinite(best.loglik):
            return best
        origin, events = best.loglik, max(self.design.count, 1)
        # The first step is the slope in this unit. Per event, the curvature is at most about one; on a
        # faint peak among many events it is far less, and so short a step would be lost in rounding.
        unit = float(np.clip(np.abs(self.gradients(best)[0][moving]).max() / _FIRST_STEP, 1, events))

        def objective(logs: Floats) -> tuple[float, Floats]:
            nonlocal best
            decays = start.decays.copy()
            decays[moving] = np.exp(logs)
            point = self.solve(decays)
            if not math.isfinite(point.loglik):
                return 1e10, np.zeros(len(moving))
            best = point if point.loglik >= best.loglik else best
            slopes = np.empty(len(decays))
            slopes[np.argsort(-decays, kind="stable")] = self.gradients(point)[0]
            return (origin - point.loglik) / unit, -slopes[moving] / unit

        options = {"ftol": 1e-15, "gtol": (1e-5 + 1e-9 * events) / unit, "maxls": 12, "maxiter": 200}
        bounds = np.log(limits[moving])
        minimize(
            objective,
            np.log(start.decays[moving]),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
        return best

    def check_possible(self, point: Point) -> None:
        """Refuse a model under which some event cannot happen at any decay."""
        if not math.isfinite(point.loglik):
            parts = self.structure.exact_parts
            name = next(name for name in parts if parts[name].cells == self.design.part.cells)
            place = f"on the {name} side" if name in SIDES else f"for the {name} events"
            raise InputError(
                f"The likelihood has no maximum{'' if name == 'both' else ' ' + place}: an event is "
                "impossible under the fixed values, or lies in a regime or period that lasts no time. "
                "Free the baseline, or use a model with fewer baselines."
            )
