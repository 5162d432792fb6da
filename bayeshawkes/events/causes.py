"""Why trades may contradict their book. Each usual cause is undone on a copy, to see if they then fit."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayeshawkes.base.arrays import Floats
from bayeshawkes.events.matching import Bursts, Queues

_TRIED_TRADES = 2_000
_FEWEST_BURSTS = 3
_FITTING_QUOTE_SHARE = 0.85
_FITTING_SCORE, _FITTING_CONSOLIDATED_SCORE = 0.4, 0.2
_CLEAR_GAIN = 0.15  # of the score
_HALF_HOURS = sorted((1800.0 * count for count in range(-48, 49) if count), key=abs)
_LONGEST_LAG = 60.0  # seconds
_NEARBY_FALLS = 100  # on each side of a trade, among those of its size
_ROUND_LAGS = [
    sign * digit * 10.0**power for power in range(-5, 1) for digit in (1, 2, 5) for sign in (-1, 1)
]


class Cause(NamedTuple):
    """A fault, and the reading option that undoes it."""

    fault: str
    option: str
    value: float | str

    def after(self, applied: Mapping[str, Any]) -> "Cause":
        """The cause for trades that were read with these options, whose own value is counted in."""
        if (used := applied.get(self.option)) is None:
            return self
        if isinstance(self.value, str):
            return self._replace(value="aggressor") if used == self.value == "resting" else self
        return self._replace(value=self.value + used if self.option == "trade_shift" else self.value * used)

    def __str__(self) -> str:
        written = repr(self.value) if isinstance(self.value, str) else f"{self.value:.12g}"
        return f"{self.fault} If so, read them again with {self.option}={written}."


def _score(bursts: Bursts) -> float:
    """From 0 to 1: trades meet their quote, its queue falls, and it does so on their stamp."""
    if not len(bursts.trades):
        return 0.0
    felt = bursts.felt
    return float(bursts.quote_share * (felt.mean() + (felt & bursts.on_stamp).mean()) / 2)


def _changed(trades: np.ndarray, **columns: np.ndarray) -> np.ndarray:
    copy = trades.copy()
    for name, values in columns.items():
        copy[name] = values
    return copy


def _usual_lags(queues: Queues, trades: np.ndarray) -> list[float]:
    """The commonest times from a trade to a fall of its very size in a queue."""
    lags: list[Floats] = [np.empty(0)]
    for queue in queues.sides.values():
        falls = np.round(np.diff(queue.fallen), 6)
        sizes, counts = np.unique(np.round(trades["size"], 6), return_counts=True)
        for size in sizes[np.argsort(-counts)[:20]]:
            if not len(moments := queues.day.stamps(queues.times[1:][falls == size])):
                continue
            times = trades["time"][np.round(trades["size"], 6) == size]
            nearby = np.searchsorted(moments, times)[:, None] + np.arange(-_NEARBY_FALLS, _NEARBY_FALLS)
            inside = (nearby >= 0) & (nearby < len(moments))
            lags.append((moments[nearby.clip(0, len(moments) - 1)] - times[:, None])[inside])
    found = np.round(np.concatenate(lags), 9)
    values, counts = np.unique(found[(np.abs(found) <= _LONGEST_LAG) & (found != 0)], return_counts=True)
    return values[np.argsort(-counts, kind="stable")[:3]].tolist()


def other_clock(shift: float) -> Cause:
    """The fault of trades whose times lack `shift` seconds."""
    direction = "ahead of" if shift < 0 else "behind"
    if abs(shift) > _LONGEST_LAG:
        hours = abs(shift) / 3600
        fault = f"The trades' clock seems to be {hours:g} h {direction} the quotes', as in another zone."
    else:
        fault = f"The trades' clock seems to run {abs(shift):.9g} s {direction} the quotes', which is a lag."
    return Cause(fault, "trade_shift", shift)


def _trials(queues: Queues, trades: np.ndarray, *, named_sides: bool) -> Iterator[tuple[Cause, np.ndarray]]:
    """Each usual cause with the trades as they would be without it, the simplest first."""

    def sided(moved: np.ndarray) -> np.ndarray:
        return moved if named_sides else _changed(moved, side=queues.nearer_sides(moved))

    if named_sides:
        fault = "The sides seem swapped: they name the resting order, not the aggressor."
        yield Cause(fault, "trade_sides", "resting"), _changed(trades, side=-trades["side"])
    fault = "The prices fit the quotes, but the sides do not, so they seem to be coded in another way."
    yield Cause(fault, "trade_sides", "infer"), _changed(trades, side=queues.nearer_sides(trades))
    prices, mids = np.median(trades["price"]), np.median(queues.mids_before(trades["time"]))
    if prices * mids > 0 and (power := round(np.log10(mids / prices))):
        fault = f"The trades' prices seem to be on another scale, {10.0**-power:g} times the quotes'."
        scaled = _changed(trades, price=np.round(trades["price"] * 10.0**power, 2))
        yield Cause(fault, "trade_price_scale", 10.0**power), sided(scaled)
    lags = [lag for lag in _ROUND_LAGS if abs(lag) >= queues.day.resolution]
    for shift in [*_HALF_HOURS, *_usual_lags(queues, trades), *lags]:
        moved = _changed(trades, time=trades["time"] + shift)
        if len(moved := moved[queues.seen(moved["time"])]):
            yield other_clock(shift), sided(moved)


def _sample(trades: np.ndarray) -> np.ndarray:
    """Whole stamps from all over the day, so that trying many causes stays quick."""
    stamps = np.cumsum(np.diff(trades["time"], prepend=-np.inf) > 0)
    return trades[(stamps - 1) % -(-len(trades) // _TRIED_TRADES) == 0]


def misplacement(
    queues: Queues, trades: np.ndarray, *, named_sides: bool, consolidated: bool
) -> Cause | None:
    """The fault of side, price or clock that best explains why trades miss their quotes, if any does."""
    trades = _sample(trades)
    as_read = _changed(trades, side=np.where(trades["side"], trades["side"], queues.nearer_sides(trades)))
    floor = _FITTING_CONSOLIDATED_SCORE if consolidated else _FITTING_SCORE
    best, found = max(floor, _score(queues.bursts(as_read)) + _CLEAR_GAIN), None
    for cause, mended in _trials(queues, trades, named_sides=named_sides):
        bursts = queues.bursts(mended)
        telling = len(bursts.trades) >= _FEWEST_BURSTS and len(mended) >= len(trades) / 20
        # A later cause must do clearly better, or chance would outbid a simpler one.
        if telling and bursts.quote_share >= _FITTING_QUOTE_SHARE and (score := _score(bursts)) > best:
            best, found = score + 0.02, cause
    return found


def repetition(trades: np.ndarray) -> Cause | None:
    """The fault of listing every trade several times, if these are."""
    on_a_stamp = np.diff(np.flatnonzero(np.diff(trades["time"], prepend=-np.inf, append=np.inf)))
    if (on_a_stamp == 1).any():
        return None
    if (copies := int(np.gcd.reduce(np.unique(trades, return_counts=True)[1]))) == 1:
        return None
    times = "twice" if copies == 2 else f"{copies} times"
    return Cause(f"Every trade seems to be listed {times}, as a duplicate.", "trade_copies", copies)


def is_running_total(trades: np.ndarray) -> bool:
    """Whether nearly every size is above the one before, as the day's volume so far would be."""
    return len(trades) > _FEWEST_BURSTS and bool((np.diff(trades["size"]) > 0).mean() > 0.95)


def in_money(ratios: Floats, trades: np.ndarray, tick: float) -> str:
    """Whose sizes are money, if the ratios of volume to fall are the price."""
    price, ratio = np.median(trades["price"]) * tick, np.median(ratios)
    if np.isclose(ratios, ratio).mean() > 0.5 and np.isclose(np.log10(ratio) % 1, [0, 1]).any():
        return ""  # round lots of 100, of a stock that happens to cost about 100
    if abs(ratio - price) < 0.01 * price:
        return "trades'"
    return "quotes'" if abs(1 / ratio - price) < 0.01 * price else ""


def other_unit(ratios: Floats, applied: Mapping[str, Any]) -> Cause:
    """The fault of sizes in two units, from each burst's ratio of its volume to the queue's fall."""
    values, counts = np.unique(np.round(np.log10(ratios), 6), return_counts=True)
    usual = counts.max() >= max(len(ratios) / 5, 2)
    factor = 10 ** (values[counts.argmax()] if usual else np.median(np.log10(ratios)))
    nearest_power = 10.0 ** round(np.log10(factor))
    if not usual and 0.5 < factor / nearest_power < 2:
        factor = nearest_power
    if factor > 1 or "round_lot" in applied:
        lot = float(f"{factor * applied.get('round_lot', 1):.3g}")
        fault = f"The quotes' sizes seem to be in round lots of {lot:g} and the trades' in shares."
        return Cause(fault, "round_lot", lot)
    scale = float(f"{1 / factor:.3g}")
    fault = f"The trades' sizes seem to be on another scale, in lots of {scale:g} of the quotes' unit."
    return Cause(fault, "trade_size_scale", scale).after(applied)
