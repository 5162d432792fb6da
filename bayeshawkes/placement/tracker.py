"""Tracker: a fit's intensities and forecasts, kept up one quote at a time."""

import bisect
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice, check_count, check_number
from bayeshawkes.events.book import JUST_BEFORE, as_levels, log_imbalance
from bayeshawkes.events.clock import FINE_CLOCK, parse_clock
from bayeshawkes.events.day import Days
from bayeshawkes.events.flow import classify
from bayeshawkes.events.kinds import ASK, BID, KIND_OF_MOVE, TOP_LEVEL
from bayeshawkes.model.cells import FLOW
from bayeshawkes.model.observation import BOOK_TABLE, book_state
from bayeshawkes.placement.live import Signal, Top, signal_chances, signal_weights
from bayeshawkes.placement.live_clock import LiveClock
from bayeshawkes.process.next_event import Moments, across_draws, rates_at
from bayeshawkes.process.state import State
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.simulation.outlook import chance_of_move
from bayeshawkes.simulation.seeds import Seed, generator

_ON_GRID = 0.005  # ticks
_NO_PRICE = (2**31 - 1, 2**32 - 1)  # vendors' marks for an empty side, as is anything from _HUGE up
_HUGE = 1e18
_SIDE_HIT = {"buy": ASK, "sell": BID}
_LEVEL_FEATURES = np.arange(-TOP_LEVEL, TOP_LEVEL + 1.0)[:, None]
_NO_FEATURES = np.empty(0)


class _Book(NamedTuple):
    bid: int  # ticks
    ask: int
    bid_size: float
    ask_size: float


class Tracker:
    """Follow a feed one quote at a time, in constant time and memory, with nothing from the future.

    It applies the rules for ties and locks that the fitted events were read with. It does not look for
    halts, auctions or breaks: begin a new one after those. A model with a user's covariates or sources is
    refused, since they do not come with the quotes.

    A time is seconds from `start`, or a stamp such as a `pandas.Timestamp`. A stamp with no zone is read on
    the wall clock of the fitted events.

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
        if structure.terms.has_series:
            raise InputError(
                f"A tracker sees only quotes and trades, so it cannot follow the covariates or sources of "
                f"{estimate.label}. Use a fit without them, or next_event_probabilities on events with them."
            )
        if (tick := day.tick if tick is None else tick) is None:
            raise InputError("The fitted events carry no prices. Give the price step, such as tick=0.01.")
        self._tick, self._estimate, self._chain = (
            check_number("tick", tick, above=0),
            estimate,
            estimate.chain,
        )
        today = Days([replace(day.until(0), start=day.start if start is None else parse_clock(start))])
        drawn = estimate.values_for(today, check_count("draws", draws))[:, 0]
        self._values = np.vstack([drawn, estimate.values_by_day(today)])
        self._state = State(structure, self._values)
        self._clock = LiveClock(today[0], structure.starts, stated=start is not None)
        self._kinds, self._signal_weights = structure.scheme.kinds, signal_weights(structure.scheme)
        self._follows_flow, self._median_size = structure.scheme == FLOW, structure.terms.median_size or 1.0
        self._needs_sizes, self._coarse = structure.needs_book, day.resolution > FINE_CLOCK
        rule = day.reading.options if day.reading else {}
        self._spreads_ties, self._drops_locks = rule.get("ties") == "spread", rule.get("locked") == "drop"
        self._zero_is_a_price = day.bids is not None and bool(day.bids.min() < -1)
        # The quotes and trades of the latest stamp wait, since a later one on it may change what they mean.
        self._time = -math.inf
        self._settled: _Book | None = None
        self._waiting: list[_Book] = []
        self._hit = [False, False]  # by side
        self._level = self._next_level = 0
        self._level_from = -math.inf
        self.top = Top()

    def _move_on(self, time: Any) -> float:
        """Settle the waiting stamp if `time` is later, and give it in seconds."""
        time = self._clock.seconds(time)
        if time < self._time:
            raise InputError(f"The time {time} is before the last, {self._time}. Keep the order.")
        if time > self._time:
            if self._waiting:
                self._apply(self._state)
                self._settled, self._waiting = self._waiting[-1], []
            self._time, self._hit = time, [False, False]
        return time

    def _is_empty(self, price: float, size: float | None) -> bool:
        """Whether a side has no quote, by the marks that `read_events` knows."""
        if price in (0, -1):
            return not (self._zero_is_a_price if size is None else size > 0)
        return math.isnan(price) or abs(price) >= _HUGE or price in _NO_PRICE

    def update(
        self,
        time: Any,
        bid: float,
        ask: float,
        bid_size: float | None = None,
        ask_size: float | None = None,
    ) -> None:
        """Take the next quote.

        Parameters
        ----------
        time : float or datetime
            Seconds, or a stamp; never falling.
        bid, ask : float
            In money. A quote with an empty side is skipped: NaN, or 0 or -1 with no size.
        bid_size, ask_size : float, optional
            Needed for ``flow``, and for a model with the imbalance. NaN keeps the last size.
        """
        try:
            has_empty_side = self._is_empty(bid, bid_size) or self._is_empty(ask, ask_size)
            usable = not (math.isinf(bid + ask) or math.isinf(abs(bid_size or 0) + abs(ask_size or 0)))
            usable = usable and (has_empty_side or not ((bid_size or 0) < 0 or (ask_size or 0) < 0))
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(
                f"A quote is two finite prices and two sizes of at least zero, not {bid!r}, {ask!r}, "
                f"{bid_size!r} and {ask_size!r}. Give NaN for an empty side."
            )
        if self._needs_sizes and not has_empty_side and (bid_size is None or ask_size is None):
            raise InputError("This model reads the queues, so update needs bid_size and ask_size.")
        time = self._move_on(time)
        if has_empty_side:
            return
        low, high = math.floor(bid / self._tick + _ON_GRID), math.ceil(ask / self._tick - _ON_GRID)
        if low >= high:
            if self._drops_locks:
                return
            low, high = high - 1, low + 1
        self.top.update(time, low, high, bid_size, ask_size)
        book = _Book(low, high, self.top.bid_size, self.top.ask_size)
        if self._chain is not None:
            self._resize(time, book, at_once=self._settled is None or not self._coarse)
        if self._settled is None:
            self._settled, self._state.time = book, time
        self._wait(book, self._settled)

    def _wait(self, book: _Book, settled: _Book) -> None:
        """Keep a stamp's last book, after its earlier changes of price where ties are spread."""
        waiting = self._waiting
        if not self._spreads_ties:
            waiting.clear()
        elif waiting and (
            waiting[-1][:2] == book[:2] or (len(waiting) == 1 and waiting[0][:2] == settled[:2])
        ):
            waiting.pop()
        last = waiting[-1] if waiting else settled
        if book[:2] != last[:2] or (self._follows_flow and book != last):
            waiting.append(book)

    def trade(self, time: Any, price: float, size: float, side: str, *, displayed: bool = True) -> None:
        """Take a trade, before the quote that it causes. Only ``flow`` acts on it.

        Parameters
        ----------
        time : float or datetime
            As in `update`. It counts with the change of the book that has the same time.
        price : float
            In money.
        size : float
        side : {"buy", "sell"}
            The aggressor's: a buy hits the ask.
        displayed : bool
            False for a hidden or off-exchange trade, which uses up no queue.
        """
        if not isinstance(side, str) or side not in _SIDE_HIT:
            check_choice("side", side, _SIDE_HIT)
        check_number("A trade's price", price)
        check_number("A trade's size", size, least=0)
        self._move_on(time)
        self._hit[_SIDE_HIT[side]] |= bool(displayed)

    def _resize(self, time: float, book: _Book, *, at_once: bool) -> None:
        self._level = self._level_at(time)
        if book.bid_size > 0 and book.ask_size > 0:
            level = max(-TOP_LEVEL, min(round(math.log(book.bid_size / book.ask_size)), TOP_LEVEL))
        else:
            level = int(as_levels(log_imbalance(book.bid_size, book.ask_size)))
        self._next_level = level
        self._level_from = time if at_once else self._clock.end_of_stamp(time) - JUST_BEFORE

    def _level_at(self, time: float) -> int:
        return self._next_level if time >= self._level_from else self._level

    def _features(self, time: float) -> Floats:
        top = self.top
        if self._follows_flow:
            sizes = float(top.ask_size), float(top.bid_size)
            return BOOK_TABLE[book_state(int(top.ask - top.bid), *sizes, self._median_size)]
        return _NO_FEATURES if self._chain is None else _LEVEL_FEATURES[self._level_at(time) + TOP_LEVEL]

    def _fired(self, before: _Book, after: _Book, *, ends_stamp: bool) -> int:
        """The bits of the sources that a change fires. Sizes and trades come with a stamp's last change."""
        bid_move, ask_move = after.bid - before.bid, after.ask - before.ask
        if not self._follows_flow:
            kind = KIND_OF_MOVE.get((bid_move, ask_move))
            return 0 if kind is None else 1 << kind
        if not ends_stamp:
            return classify(ask_move, bid_move, 0.0, 0.0, False, False)[1]
        assert self._settled is not None
        changes = (
            float(after.ask_size - self._settled.ask_size),
            float(after.bid_size - self._settled.bid_size),
        )
        return classify(ask_move, bid_move, *changes, self._hit[ASK], self._hit[BID])[1]

    def _apply(self, state: State) -> None:
        """Add the waiting changes. On a stamp of a coarse clock they are spread over its step."""
        assert self._settled is not None
        before, count, gap = self._settled, len(self._waiting), 0.0
        if self._spreads_ties and self._clock.is_stamp(self._time):
            gap = self._clock.step / 1e9 / count
        for place, book in enumerate(self._waiting):
            time = max(self._time + gap * (place + 0.5), state.time)
            state.add(time, self._fired(before, book, ends_stamp=place == count - 1))
            before = book

    def _latest(self) -> State:
        """The state with the waiting changes in it."""
        if self._settled is None:
            raise InputError("The tracker has seen no quote yet. Call update first.")
        if not self._waiting:
            return self._state
        state = self._state.copy()
        self._apply(state)
        return state

    def _now(self, time: Any) -> tuple[State, Moments]:
        state, asked = self._latest(), self._time if time is None else self._clock.seconds(time)
        if asked < self._time:
            raise InputError(f"The time {time} is before the last update, {self._time}. Ask for a later one.")
        now, wide = max(asked, state.time), np.array([self.top.ask - self.top.bid > 1], np.int64)
        schedule = self._clock.edges, self._clock.periods
        return state, Moments(np.array([now]), wide, self._features(now)[None], *schedule)

    def intensities(self, time: Any = None) -> pd.Series:
        """Each kind's intensity per second, as of the last update or a later `time`."""
        state, moment = self._now(time)
        excitation = state.excitation(moment.times[0], moment.wide[0])[-1:]
        return pd.Series(rates_at(moment, state.rates.of_draw(-1), excitation)[0], self._kinds)

    def probabilities(self, time: Any = None, *, method: str = "exact") -> pd.Series:
        """The chance that each kind comes next, as of the last update or a later `time`.

        `method` is "exact" or "instant", as in `next_event_probabilities`.
        """
        check_choice("method", method, ("exact", "instant"))
        by_draw = across_draws(*self._now(time), self._chain, exact=method == "exact")
        return pd.Series(by_draw[:-1].mean(axis=0), self._kinds)

    def price_move(self, within: float, time: Any = None, *, paths: int = 4000, seed: Seed = 0) -> float:
        """The chance that the bid or the ask moves soon, from paths simulated onward from the present book.

        Parameters
        ----------
        within : float
            Seconds.
        time : float or datetime, optional
            From when; by default the last update.
        paths : int
            The chance has a Monte Carlo error of at most 0.5 / sqrt(paths). A posterior stands for its mean.
        seed : int or numpy.random.Generator

        Returns
        -------
        float
            Only ``flow`` knows jumps, so for other models it is the chance of a one-tick move.
        """
        state, moment = self._now(time)
        book = int(self.top.ask - self.top.bid), self.top.ask_size, self.top.bid_size
        within, paths = check_number("within (seconds)", within, above=0), check_count("paths", paths)
        return chance_of_move(
            state, self._values[-1], moment, book, self._estimate.days, within, paths, generator(seed)
        )

    def _signal(self, after: float, within: float) -> Signal:
        state, clock = self._latest(), self._clock
        now, wide = max(self._time, state.time), int(self.top.ask - self.top.bid > 1)
        period = clock.periods[bisect.bisect_right(clock.edges, now)]
        counts = state.expected_counts(now + after, within, period, wide, self._features(now))
        return Signal(*signal_chances(self._signal_weights, counts))


def signal_of(tracker: Tracker, after: float, within: float) -> Signal:
    """The chances that a policy acts on, from `after` seconds past the last update, for `within` more.

    Each is 1 - exp(-the integral of the intensities), with the book and the period held as they are now.
    """
    return tracker._signal(after, within)  # noqa: SLF001
