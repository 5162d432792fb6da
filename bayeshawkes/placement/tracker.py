"""Tracker: a fit's intensities and forecasts, kept up one quote at a time."""

import bisect
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError, check_choice, check_count, check_number
from bayeshawkes.events.book import JUST_BEFORE, as_levels, log_imbalance
from bayeshawkes.events.clock import FINE_CLOCK, ONE_DAY, parse_clock
from bayeshawkes.events.day import Days
from bayeshawkes.events.kinds import KIND_OF_MOVE, KINDS, TOP_LEVEL
from bayeshawkes.placement.live import Signal, Top
from bayeshawkes.process.next_event import Moments, across_draws, rates_at
from bayeshawkes.process.state import State
from bayeshawkes.process.timeline import period_schedule
from bayeshawkes.results import Result, estimate_of

_ON_GRID = 0.005  # ticks
_Book = tuple[int, int]


class Tracker:
    """Follow a feed one quote at a time, in constant time and memory, with nothing from the future.

    It applies the rules for ties and locks that the fitted events were read with. It does not look for
    halts or auctions: begin a new one after those.

    Parameters
    ----------
    result : Fit or Posterior
    tick : float, optional
        The price step in money; by default that of the fitted events.
    start : str or datetime, optional
        The clock at time zero; by default that of the last fitted day. It places time-of-day baselines, and
        its date tells a hierarchical posterior whether it knows the day.
    draws : int
        Posterior draws to average the probabilities over.

    See Also
    --------
    next_event_probabilities, diagnostics.intensities

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> tracker = bh.Tracker(bh.fit_mle(bh.example_events()))  # simulated
    >>> tracker.update(0.0, 14.00, 14.01)
    >>> tracker.update(2.5, 14.00, 14.02)
    >>> tracker.probabilities().idxmax()
    'bid_up'
    """

    def __init__(
        self, result: Result, *, tick: float | None = None, start: Any = None, draws: int = 100
    ) -> None:
        estimate = estimate_of(result)
        structure, day = estimate.structure, estimate.days[-1]
        if (tick := day.tick if tick is None else tick) is None:
            raise InputError("The fitted events carry no prices. Give the price step, such as tick=0.01.")
        self._tick, self._chain = check_number("tick", tick, above=0), estimate.chain
        today = Days([replace(day.until(0), start=day.start if start is None else parse_clock(start))])
        drawn = estimate.values_for(today, check_count("draws", draws))[:, 0]
        self._state = State(structure, np.vstack([drawn, estimate.values_by_day(today)]))
        self._schedule = period_schedule(replace(today[0], horizon=ONE_DAY.total_seconds()), structure.starts)
        rule = day.reading.options if day.reading else {}
        self._step, self._phase = max(round(day.resolution * 1e9), 1), day.phase
        self._coarse = day.resolution > FINE_CLOCK
        self._spreads_ties, self._drops_locks = rule.get("ties") == "spread", rule.get("locked") == "drop"
        # The quotes of the latest stamp wait, since a later one on it may yet change what they mean.
        self._time = -math.inf
        self._settled: _Book | None = None
        self._waiting: list[_Book] = []
        self._level = self._next_level = TOP_LEVEL * (self._chain is not None)
        self._level_from = -math.inf
        self.top = Top()

    def update(
        self,
        time: float,
        bid: float,
        ask: float,
        bid_size: float | None = None,
        ask_size: float | None = None,
    ) -> None:
        """Take the next quote.

        Parameters
        ----------
        time : float
            Seconds, never falling.
        bid, ask : float
            In money. A quote with NaN for a side is skipped.
        bid_size, ask_size : float, optional
            Needed for a model with the imbalance.
        """
        if not self._time <= time < math.inf:
            raise InputError(
                f"The time {time} is not finite, or is before the last, {self._time}. Keep the order."
            )
        if math.isnan(bid + ask):
            return
        if self._chain is not None and (bid_size is None or ask_size is None):
            raise InputError("This model has the imbalance, so update needs bid_size and ask_size.")
        low, high = math.floor(bid / self._tick + _ON_GRID), math.ceil(ask / self._tick - _ON_GRID)
        if low >= high:
            if self._drops_locks:
                return
            low, high = high - 1, low + 1
        self.top.update(time, low, high, bid_size, ask_size)
        if self._settled is None:
            self._settled, self._state.time = (low, high), time
        if time > self._time and self._waiting:
            self._apply(self._state)
            self._settled, self._waiting = self._waiting[-1], []
        first, self._time = self._time == -math.inf, time
        if not self._spreads_ties:
            self._waiting.clear()
        if (low, high) != (self._waiting[-1] if self._waiting else self._settled):
            self._waiting.append((low, high))
        if self._chain is not None:
            self._resize(time, bid_size or 0.0, ask_size or 0.0, at_once=first or not self._coarse)

    def _resize(self, time: float, bid_size: float, ask_size: float, *, at_once: bool) -> None:
        self._level = self._level_at(time)
        if bid_size > 0 and ask_size > 0:
            level = max(-TOP_LEVEL, min(round(math.log(bid_size / ask_size)), TOP_LEVEL))
        else:
            level = int(as_levels(log_imbalance(bid_size, ask_size)))
        stamp_ends = ((round(time * 1e9) - self._phase) // self._step + 1) * self._step + self._phase
        self._next_level, self._level_from = (
            level + TOP_LEVEL,
            time if at_once else stamp_ends / 1e9 - JUST_BEFORE,
        )

    def _level_at(self, time: float) -> int:
        return self._next_level if time >= self._level_from else self._level

    def _features(self, time: float) -> Any:
        return np.array([] if self._chain is None else [self._level_at(time) - TOP_LEVEL], float)

    def _apply(self, state: State) -> None:
        """Add the waiting changes. On a stamp of a coarse clock they are spread over its step."""
        assert self._settled is not None
        on_stamp = self._spreads_ties and (round(self._time * 1e9) - self._phase) % self._step == 0
        (bid, ask), gap = self._settled, on_stamp * self._step / 1e9 / max(len(self._waiting), 1)
        for place, (low, high) in enumerate(self._waiting):
            time = max(self._time + gap * (place + 0.5), state.time)
            kind = KIND_OF_MOVE.get((low - bid, high - ask))
            state.add(time, 0 if kind is None else 1 << kind)
            bid, ask = low, high

    def _now(self, time: float | None) -> tuple[State, Moments]:
        if self._settled is None:
            raise InputError("The tracker has seen no quote yet. Call update first.")
        if time is not None and not check_number("time", time) >= self._time:
            raise InputError(f"The time {time} is before the last update, {self._time}. Ask for a later one.")
        state = self._state.copy()
        self._apply(state)
        now = max(self._time if time is None else time, state.time)
        bid, ask = self._waiting[-1] if self._waiting else self._settled
        wide = np.array([ask - bid > 1], np.int64)
        return state, Moments(np.array([now], float), wide, self._features(now)[None], *self._schedule)

    def intensities(self, time: float | None = None) -> pd.Series:
        """The four intensities per second, as of the last update or a later `time` in seconds."""
        state, moment = self._now(time)
        excitation = state.excitation(moment.times[0], moment.wide[0])[-1:]
        return pd.Series(rates_at(moment, state.rates.of_draw(-1), excitation)[0], KINDS)

    def probabilities(self, time: float | None = None, *, method: str = "exact") -> pd.Series:
        """The chance that each kind comes next, as of the last update or a later `time` in seconds.

        `method` is "exact" or "instant", as in `next_event_probabilities`.
        """
        check_choice("method", method, ("exact", "instant"))
        return pd.Series(
            across_draws(*self._now(time), self._chain, exact=method == "exact")[:-1].mean(axis=0), KINDS
        )

    def signal(self, after: float, within: float) -> Signal:
        """The chances that a policy acts on, from `after` seconds past the last update, for `within` more.

        Each is 1 - exp(-the integral of `intensities`), with the book and the period held as they are now.
        """
        if self._settled is None:
            raise InputError("The tracker has seen no quote yet. Call update first.")
        state = self._state
        if self._waiting:
            state = state.copy()
            self._apply(state)
        now, (edges, periods) = max(self._time, state.time), self._schedule
        period, wide = periods[bisect.bisect_right(edges, now)], int(self.top.ask - self.top.bid > 1)
        ask_up, ask_down, bid_up, bid_down = state.expected_counts(
            now + after, within, period, wide, self._features(now)
        )
        return Signal(
            up=-math.expm1(-ask_up - bid_up),
            down=-math.expm1(-ask_down - bid_down),
            bid_hit=-math.expm1(-bid_down),
            ask_hit=-math.expm1(-ask_up),
        )
