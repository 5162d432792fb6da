"""One independent part of the posterior as a NumPy density, whose mass is that part's evidence."""

import numpy as np
from scipy.linalg import helmert

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.bayes.bridge import log_mass
from bayeshawkes.model.priors import family_prior, log_prior
from bayeshawkes.model.structure import Part
from bayeshawkes.process.design import daily_information
from bayeshawkes.process.likelihood import score_draws
from bayeshawkes.process.timeline import timeline_of
from bayeshawkes.results import Estimate


def inside(decays: Floats, box: Floats) -> Bools:
    """Which of log decays [draw, decay] lie in box[decay, (low, high)]."""
    return ((decays >= box[:, 0]) & (decays < box[:, 1])).all(axis=1)


class PartDensity:
    """Prior times likelihood of one part, around the given rows of an estimate's draws.

    The coordinates are the logarithms of (mu, beta, ratio), the slopes, and for what varies by day, the
    logarithm of its spread and the days' contrasts, scaled as in the PyMC model. The stock's own value is
    integrated out.
    """

    def __init__(self, estimate: Estimate, part: Part, rows: Ints) -> None:
        self.structure, self.days, self.part = estimate.structure, estimate.days, part
        self.free = self.structure.free_in(part)
        day_to_day, draws = estimate.day_to_day, estimate.draws[rows]
        by_day = draws[:, None] if day_to_day is None else day_to_day.values[rows]
        spreads = np.zeros_like(draws) if day_to_day is None else day_to_day.spreads[rows]
        self._typical = np.median(draws, axis=0)
        self._varying = np.flatnonzero(spreads[0, self.free])  # among the free
        self._contrasts = helmert(by_day.shape[1])
        self._information = daily_information(
            self.days, self.structure, self._typical, self.free[self._varying].tolist()
        )
        self._signed = self.structure.signed[self.free]
        sampled = (by_day / self.structure.ratio_scale(by_day))[..., self.free]
        logs = np.where(self._signed, sampled, np.log(sampled.clip(1e-300)))
        spreads = spreads[:, self.free[self._varying]]
        contrasts = self._contrasts @ logs[..., self._varying] / self._unit(spreads)[:, None]
        self.points = np.hstack([logs.mean(axis=1), np.log(spreads), contrasts.reshape(len(draws), -1)])

    def _unit(self, spreads: Floats) -> Floats:
        return spreads / np.sqrt(1 + spreads**2 * self._information)

    def _values(self, logs: Floats) -> Floats:
        values = np.broadcast_to(self._typical, (*logs.shape[:-1], len(self._typical))).copy()
        values[..., self.free] = np.where(self._signed, logs, np.exp(logs))
        values[..., self.free] *= self.structure.ratio_scale(values)[..., self.free]
        return values

    def __call__(self, points: Floats, box: Floats) -> Floats:
        """The log density where the log decays lie in box[decay, (low, high)], and else minus infinity."""
        logs, log_spreads, contrasts = np.split(points, len(self.free) + np.array([0, len(self._varying)]), 1)
        with np.errstate(all="ignore"):
            spreads = np.exp(log_spreads)
            unit = self._unit(spreads)[:, None]
            contrasts = contrasts.reshape(len(points), len(self._contrasts), len(self._varying)) * unit
            by_day = np.repeat(logs[:, None], len(self.days), axis=1)
            jacobian = logs[:, ~self._signed].sum(axis=1)
            density = log_prior(self.structure, self._values(logs), self.part) + jacobian
            if len(self._varying):
                by_day[..., self._varying] += self._contrasts.T @ contrasts
                prior = family_prior(self.structure.priors, "day_sd")
                density += (prior.density(spreads) + log_spreads).sum(axis=1)
                normal = np.log(unit / spreads[:, None]) - (contrasts / spreads[:, None]) ** 2 / 2
                density += (normal - np.log(2 * np.pi) / 2).sum(axis=(1, 2))
            decays = logs[:, self.structure.families[self.free] == "beta"]
            possible = np.isfinite(density) & inside(decays, box)
            timeline = timeline_of(self.days, self.structure)
            scores = score_draws(timeline, self.structure, self._values(by_day[possible]), self.part)
            density[possible] += scores.sum(axis=1)
        return np.where(possible & np.isfinite(density), density, -np.inf)


def log_decays(estimate: Estimate, part: Part) -> Floats:
    """The free log decays of a part as [draw, decay]; where they vary by day, the days' mean."""
    by_day = estimate.draws[:, None] if estimate.day_to_day is None else estimate.day_to_day.values
    return np.log(by_day[..., estimate.structure.free_in(part, "beta")]).mean(axis=1)


def box_evidence(
    estimate: Estimate, part: Part, rows: Ints, box: Floats, rng: np.random.Generator
) -> tuple[float, float]:
    """The log mass of a box of log decays, and its standard error, from the `rows` of draws inside it."""
    structure = estimate.structure
    if not len(structure.free_in(part)):
        values = estimate.values_for(estimate.days, 1)
        return score_draws(timeline_of(estimate.days, structure), structure, values, part).sum(), 0.0
    density = PartDensity(estimate, part, rows)
    return log_mass(lambda points: density(points, box), density.points, rng)
