"""Whether a day's trades agree with its book, and if they do not, why."""

import enum
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events import causes
from bayeshawkes.events.book import BUY, SIZES, records, sizes_of
from bayeshawkes.events.clock import clock_label
from bayeshawkes.events.day import Day
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.events.matching import Bursts, Queues, share

# Below the first of each pair a day is doubtful, and below the second meaningless.
_QUOTE_SHARES = (0.85, 0.65)
_COVERED_SHARES = (0.97, 0.75)
_EXPLAINED_SHARES = (0.75, 0.5)  # the second holds only where a cause is found
_RATIOS = (1.5, 4.0)  # above these, or below their inverses
_DISPLAYED_SHARE = 0.1  # of the trades on the exchanges
_DOUBLED_SHARE = 0.15  # of the bursts; reserve orders double a few
_FEWEST_MISSES = 3
_MISSING_BURSTS = 30  # that a stretch without trades should have held, at the pace of the rest
_SHORTEST_HOLE = 0.03  # of the day's quotes
_ONE_SIDED_BURSTS = 50


class Verdict(enum.IntEnum):
    """How far figures that rest on sizes and trades can be trusted. A worse verdict is larger."""

    SOUND = 0
    DOUBTFUL = 1
    MEANINGLESS = 2

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Reconciliation:
    """One day's displayed trades, held against its book. A figure is NaN where nothing measures it.

    Attributes
    ----------
    quote_share : float
        The share of trades that meet their side's quote.
    volume_share : float
        The share of their volume that the fall of that side's queue accounts for.
    size_ratio : float
        The median ratio of traded volume to that fall; 1 where both are in one unit.
    covered_share : float
        The share of the observed time that the trades cover.
    verdict : Verdict
        ``SOUND``, ``DOUBTFUL`` (warn) or ``MEANINGLESS`` (refuse).
    warning : str
        What is wrong, its likely cause and its cure. Empty for a sound day.
    cure : dict
        The option of `read_events` that undoes the likely cause, if there is one.
    """

    quote_share: float
    volume_share: float
    size_ratio: float
    covered_share: float
    verdict: Verdict
    warning: str
    cure: dict[str, Any]


class _Finding(NamedTuple):
    verdict: Verdict
    text: str
    cause: causes.Cause | None = None


def _graded(value: float, limits: tuple[float, float]) -> Verdict:
    return Verdict(sum(value < limit for limit in limits))


def moment_label(day: Day, seconds: float) -> str:
    """A moment of a day for a message: on its clock, if it has one."""
    return f"{seconds:,.0f} s" if day.start is None else clock_label(day.clock_at(seconds))


def _holes(queues: Queues, times: Floats) -> Floats:
    """Stretches [from, to] in which the quotes go on and the trades do not.

    They are measured in quotes, not seconds, so that a quiet market is no hole.
    """
    rows = queues.before(times)
    gaps = np.diff(rows, prepend=0, append=len(queues.times))
    others = max(int(np.count_nonzero(gaps)) - 1, 1)
    pace = np.maximum((len(queues.times) - gaps) / others, 1)
    margin = 1 + _MISSING_BURSTS / others  # few trades show their pace only roughly
    found = np.flatnonzero(
        (gaps > _MISSING_BURSTS * margin * pace) & (gaps > _SHORTEST_HOLE * len(queues.times))
    )
    edges = np.concatenate([[0.0], times, [queues.day.horizon]])
    return np.column_stack([edges[found], edges[found + 1]])


def _bad_sizes(sizes: np.ndarray) -> Iterator[_Finding]:
    for side in SIDES:
        if (bad := np.count_nonzero(~(sizes[side] >= 0))) or not sizes[side].any():
            what = f"{bad:,} of {len(sizes):,} are blank or negative" if bad else "all are zero"
            text = f"Of the {side} sizes, {what}. Read the quotes again, and check columns=."
            yield _Finding(Verdict.MEANINGLESS, text)


@dataclass(frozen=True)
class _Evidence:
    """A day's trades as they were matched, and the faults that they show."""

    queues: Queues
    trades: np.ndarray
    bursts: Bursts
    holes: Floats
    covered_share: float

    @property
    def consolidated(self) -> bool:
        reading = self.queues.day.reading
        return reading is not None and reading.consolidated

    def findings(self) -> Iterator[_Finding]:
        """The faults, of which the first often explains the rest."""
        yield from self._placement()
        yield from list(self._other_sizes()) or self._units()
        yield from self._coverage()
        yield from self._unexplained()
        if self._missing_orders:
            yield _Finding(Verdict.DOUBTFUL, self._missing_orders)

    @property
    def _missing_orders(self) -> str:
        reading = self.queues.day.reading
        if not (reading and reading.missing_orders):
            return ""
        return "The book lacks orders that the feed later cancels. Give a whole feed, from its snapshot on."

    def _cause(self, trades: np.ndarray) -> causes.Cause | None:
        reading = self.queues.day.reading
        named = bool(trades["side"].all()) and not (reading and reading.inferred_trades)
        cause = causes.misplacement(self.queues, trades, named_sides=named, consolidated=self.consolidated)
        return cause and cause.after(self._applied)

    @property
    def _applied(self) -> Mapping[str, Any]:
        reading = self.queues.day.reading
        return reading.options if reading else {}

    @property
    def _explained(self) -> float:
        """As the share of volume, but every burst counts alike, so that one block trade raises no alarm."""
        shares = self.bursts.accounted / self.bursts.volume
        return float(shares.mean()) if (1 - shares).sum() >= _FEWEST_MISSES else 1.0

    def _placement(self) -> Iterator[_Finding]:
        """Trades on the wrong side, at the wrong price or at the wrong time."""
        bursts, trades, reading = self.bursts, self.trades, self.queues.day.reading
        on_exchange = len(trades) - (reading.off_exchange_trades if reading else 0)
        displayed, count = trades[trades["displayed"]], int(bursts.trades.sum())
        if not len(displayed) or len(displayed) < _DISPLAYED_SHARE * on_exchange:
            text = f"Only {len(displayed):,} of {len(trades):,} trades use up size in a queue."
            cause = self._cause(trades)
            advice = "Check that they are of this instrument and venue, and check tick=."
            yield _Finding(Verdict.MEANINGLESS, f"{text} {cause or advice}", cause)
            return
        misses = count - int(bursts.met.sum())
        verdict = _graded(bursts.quote_share, _QUOTE_SHARES)
        if verdict and (np.count_nonzero(bursts.met < bursts.trades) >= _FEWEST_MISSES or misses == count):
            text = f"Only {count - misses:,} of {count:,} trades meet their side's quote."
            cause = self._cause(displayed)
            advice = self._missing_orders or (
                "No steady shift of the clock, scale of prices or swap of sides explains it. Check that "
                "the trades are of the quotes' own instrument, venue, day and clock."
            )
            certain = misses >= _FEWEST_MISSES or cause is not None
            yield _Finding(verdict if certain else Verdict.DOUBTFUL, f"{text} {cause or advice}", cause)
            return
        prompt = int((bursts.felt & bursts.on_stamp).sum())
        late = len(bursts.trades) - prompt >= max(_FEWEST_MISSES, len(bursts.trades) / 2)
        if ((late and not self.consolidated) or len(self.holes)) and (cause := self._cause(displayed)):
            text = f"A queue falls on the stamp of only {prompt / len(bursts.trades):.0%} of the trades."
            verdict = max(_graded(self._explained, _EXPLAINED_SHARES), Verdict.DOUBTFUL)
            yield _Finding(verdict, f"{text} {cause}", cause)

    def _other_sizes(self) -> Iterator[_Finding]:
        """Sizes that are not those of the queues that the trades meet."""
        day, met = self.queues.day, self.bursts.at_quote > 0
        if met.sum() < _MISSING_BURSTS:
            return
        sizes = sizes_of(day, "Matching trades")
        if not (np.ptp(sizes["bid"]) and np.ptp(sizes["ask"])):
            text = "A side's size never changes, so it is no queue. Give quotes with their true sizes."
            yield _Finding(Verdict.MEANINGLESS, text)
        elif not self.consolidated and self.bursts.felt[met].mean() < _EXPLAINED_SHARES[1]:
            swapped = records(SIZES, time=sizes["time"], bid=sizes["ask"], ask=sizes["bid"])
            bursts = Queues.of(replace(day, sizes=swapped)).bursts(self.trades[self.trades["displayed"]])
            if bursts.felt.mean() > _QUOTE_SHARES[0]:
                text = (
                    "The other side's queue falls with the trades, so the bid's and the ask's sizes seem "
                    "swapped. Name them the right way round with columns={'bid_size': ..., 'ask_size': ...}."
                )
                yield _Finding(Verdict.MEANINGLESS, text)

    def _units(self) -> Iterator[_Finding]:
        ratios = self.bursts.ratios
        if len(ratios) < _FEWEST_MISSES:
            return
        ratio = float(np.median(ratios))
        verdict = Verdict(sum(max(ratio, 1 / ratio) >= limit for limit in _RATIOS))
        text = f"The trades' volume is typically {ratio:.3g} times the fall of their queue."
        if verdict and ratio > 1 and (cause := causes.repetition(self.trades)):
            cause = cause.after(self._applied)
            yield _Finding(Verdict.MEANINGLESS, f"{text} {cause}", cause)
        elif verdict and ratio > 1 and causes.is_running_total(self.trades):
            advice = "Their sizes only rise, as a running total does. Give each trade's own size."
            yield _Finding(Verdict.MEANINGLESS, f"{text} {advice}")
        elif verdict and (whose := causes.in_money(ratios, self.trades, self.queues.day.tick or 1)):
            advice = f"That is the price, so the {whose} sizes seem to be money. Divide them by their price."
            yield _Finding(Verdict.MEANINGLESS, f"{text} {advice}")
        elif verdict == Verdict.MEANINGLESS:
            cause = causes.other_unit(ratios, self._applied)
            yield _Finding(verdict, f"{text} {cause}", cause)
        elif verdict and not self.consolidated and (len(ratios) >= _MISSING_BURSTS or not np.ptp(ratios)):
            advice = "Check that both sizes are in one unit and of one venue, and that no trade is repeated."
            yield _Finding(verdict, f"{text} {advice}")
        elif not self.consolidated and (doubled := np.isclose(ratios, 2)).sum() >= max(
            _DOUBLED_SHARE * len(ratios), _MISSING_BURSTS
        ):
            text = f"At {doubled.mean():.0%} of the trades the volume is just twice the fall of the queue."
            yield _Finding(Verdict.DOUBTFUL, f"{text} Check for repeated trades, as from files that overlap.")

    def _coverage(self) -> Iterator[_Finding]:
        if verdict := _graded(self.covered_share, _COVERED_SHARES):
            longest = self.holes[np.diff(self.holes).argmax()]
            begin, end = (moment_label(self.queues.day, edge) for edge in longest)
            text = (
                f"The trades cover only {self.covered_share:.0%} of the window: there is none from {begin} "
                f"to {end}, while the quotes go on. Their file may be cut short. Give all the trades, or "
                "leave that time out with start=, end= or breaks=."
            )
            yield _Finding(verdict, text)
        sides = self.bursts.side
        if len(sides) >= _ONE_SIDED_BURSTS and (sides == sides[0]).all():
            kind = "buy" if sides[0] == BUY else "sell"
            text = f"Every displayed trade is a {kind}, so the others seem to be missing. Give both sides."
            yield _Finding(Verdict.MEANINGLESS, text)

    def _unexplained(self) -> Iterator[_Finding]:
        if not self.consolidated and self._explained < _EXPLAINED_SHARES[0]:
            text = (
                f"The queue's fall accounts for only {self._explained:.0%} of a trade on average. The quotes "
                "may be samples of the book, the best of several venues, or on another clock. Use every "
                "update of one venue, with that venue's trades."
            )
            yield _Finding(Verdict.DOUBTFUL, text)


def _reconcile(day: Day, sizes: np.ndarray, trades: np.ndarray) -> Reconciliation:
    findings = list(_bad_sizes(sizes))
    figures = [math.nan, math.nan, math.nan, 0.0]
    if not len(trades):
        shift = day.reading.fitting_shift if day.reading else None
        cause = causes.other_clock(shift).after(day.reading.options) if day.reading and shift else None
        advice = "Check that the trades are of the same day, zone and unit."
        findings.append(
            _Finding(Verdict.MEANINGLESS, f"No trade lies inside the window. {cause or advice}", cause)
        )
    else:
        queues = Queues.of(day)
        bursts = queues.bursts(trades[trades["displayed"]])
        holes = _holes(queues, trades["time"])
        uncovered = np.diff(day.observed_before(holes)).sum()
        covered = 1 - share(uncovered, day.observed_before(np.array([day.horizon]))[0])
        ratio = float(np.median(ratios)) if len(ratios := bursts.ratios) else math.nan
        figures = [bursts.quote_share, share(bursts.accounted.sum(), bursts.volume.sum()), ratio, covered]
        findings = findings or list(_Evidence(queues, trades, bursts, holes, covered).findings())
    quote_share, volume_share, size_ratio, covered_share = figures
    verdict = max((finding.verdict for finding in findings), default=Verdict.SOUND)
    warning, cure = "", {}
    if findings:
        # A cause that fits explains the other symptoms too.
        told = min(findings, key=lambda finding: (finding.cause is None, -finding.verdict))
        date = f" of {day.start.date()}" if isinstance(day.start, pd.Timestamp) else ""
        agree = "do not fit" if verdict == Verdict.MEANINGLESS else "fit poorly with"
        warning = f"The trades{date} {agree} the book. {told.text}"
        cure = {told.cause.option: told.cause.value} if told.cause else {}
    return Reconciliation(quote_share, volume_share, size_ratio, covered_share, verdict, warning, cure)


_KNOWN: "WeakKeyDictionary[Day, Reconciliation]" = WeakKeyDictionary()


def reconcile(day: Day) -> Reconciliation | None:
    """Hold a day's trades against its book; None if it lacks either. Each day is worked out once."""
    if day.sizes is None or day.trades is None:
        return None
    if day not in _KNOWN:
        _KNOWN[day] = _reconcile(day, day.sizes, day.trades)
    return _KNOWN[day]
