"""What users do with a fit and a posterior alike: score other events, and simulate."""

import math
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayeshawkes.base.errors import warn
from bayeshawkes.base.kinds import Floats
from bayeshawkes.events import Events, check_events
from bayeshawkes.process.fitted import Fitted
from bayeshawkes.process.intensity import Trajectory
from bayeshawkes.process.likelihood import score_timeline
from bayeshawkes.process.timeline import TimeBlocks, Timeline, timeline_of
from bayeshawkes.simulation import Seed, generator, simulate

SCORED_SPANS = 100  # a day
CLOCK_LIMIT = 0.1  # beta times the clock's step; above it a decay lasts under ten steps


class Result(Fitted):
    """A fit or a posterior."""

    converged: bool
    warnings: list[str]

    def _block_scores(self, events: Events, timeline: Timeline) -> Floats:
        """The log-likelihood of each block of `timeline`, as [draw, block]."""
        structure = self.model._structure
        return np.array([score_timeline(timeline, structure, day)[0] for day in self._values_for(events)])

    def _span_scores(self, events: Events, after: float = 0.0) -> tuple[Floats, Floats]:
        """The log predictive density and the events of each span after `after` seconds, as [day, span].

        An average of a whole day's likelihood would rest on one or two lucky draws. It would also
        let a posterior learn from the day that it is scored on, which a fit cannot.
        """
        scores, counts = [], []
        for day in events.days:
            # An event at the very end of the fitted part was fitted, so the cut falls just behind it.
            timed = TimeBlocks(
                day, self.model._starts, SCORED_SPANS, after and math.nextafter(after, math.inf)
            )
            by_draw = timed.gather(self._block_scores(day, timed.timeline))
            scores.append(logsumexp(by_draw, axis=0) - np.log(len(by_draw)))
            counts.append(timed.counts)
        return np.array(scores), np.array(counts)

    def _impossible(self, events: Events, after: float = -1.0) -> int:
        """How many events later than `after` seconds have zero intensity under the estimates."""
        cells, count = self.model._structure.cells(self._values), 0
        for day in events.days:
            times, kinds = day.times, day.kinds
            rates = Trajectory(timeline_of(day, self.model._starts), cells).intensities(times)
            count += int(((rates[np.arange(len(times)), kinds] == 0) & (times > after)).sum())
        return count

    def _clock_limited(self) -> np.ndarray:
        """Which parameters are decays so fast that they partly measure the clock."""
        steps = [day.reading.resolution for day in self.events._days if day.reading]
        return (self.model._structure.families == "beta") & (
            self._values * max(steps, default=0) > CLOCK_LIMIT
        )

    def _clock_notes(self) -> list[str]:
        names = np.array(self.model.parameters)[self._clock_limited()]
        if not len(names):
            return []
        return [
            f"{', '.join(names)}: the decay lasts under ten steps of the {self.events.audit.resolution:g} s "
            "clock, so it partly measures the clock."
        ]

    def score(self, events: Events) -> float:
        """The log-likelihood of other events, in total.

        For a posterior it is the log predictive density: the likelihood of each hundredth of a
        day, given the day so far, is averaged over the draws, and the logarithms are summed.

        Parameters
        ----------
        events : Events

        Returns
        -------
        float
            Minus infinity, with a warning, if an estimate of zero calls an event impossible.
        """
        total = float(self._span_scores(check_events(events))[0].sum())
        if total == -np.inf:
            warn(impossible_note(self._label, self._impossible(events)))
        return total

    def simulate(self, horizon: float, seed: Seed = None, **options: Any) -> Events:
        """Simulate a path from the estimates; from a posterior, with one random draw.

        Parameters
        ----------
        horizon : float
            Seconds.
        seed : int or numpy.random.Generator, optional
        **options
            Passed to `simulate`: ``history``, ``start``, ``spread``, ``bid``, ``tick``, ``max_events``.

        Returns
        -------
        Events
        """
        rng = generator(seed)
        if options.get("history") is None and self.model._starts:
            options.setdefault("start", self.events.start)
        params = dict(zip(self.model.parameters, self._new_day_values(rng), strict=True))
        return simulate(params, horizon, self.model, rng, **options)

    def _new_day_values(self, rng: np.random.Generator) -> Floats:
        return self._values


def impossible_note(label: str, count: int) -> str:
    """Explain a log-likelihood of minus infinity."""
    return (
        f"{label} calls {count} of these events impossible, because a baseline was estimated at zero; its "
        "log-likelihood is minus infinity. A posterior, or a fit to more days, avoids that."
    )
