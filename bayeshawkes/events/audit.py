"""The audit: what the data look like, what extraction touched, and whether the model suits them."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Bools, Floats, Ints
from bayeshawkes.base.display import Readable, format_table, format_value
from bayeshawkes.events.day import Day, Days
from bayeshawkes.events.kinds import KINDS, OTHER, REGIMES, SPREAD_STEP
from bayeshawkes.events.matching import share
from bayeshawkes.events.reconciliation import Verdict, moment_label, reconcile

SUITABLE_ONE_TICK_SHARE = 0.5
TOLERATED_EXCLUDED_SHARE = 0.05
_TOLERATED_ROW_SHARE = 0.2  # of quotes that are skipped or out of order
_SLIVER = 0.05  # of a window
_ENOUGH_TO_JUDGE = 10
_LISTED_GAPS = 5
_LONGEST_DAY = 2 * 86_400

_TALLIES = {
    "rows": "rows read",
    "updates": "quotes in the window",
    "empty_quotes": "quotes skipped for an empty side",
    "filled_quotes": "quotes with a blank side taken as unchanged",
    "locked_quotes": "locked or crossed quotes",
    "auction_quotes": "quotes in an auction or a lasting cross",
    "late_quotes": "quotes whose stamp steps back",
    "tied_quotes": "quotes tied in time",
    "repeated_quotes": "quotes that repeat both prices",
    "off_grid_quotes": "quotes off the price grid",
}
_TRADE_TALLIES = {
    "trades": "trades in the window",
    "inferred_trades": "trades whose side is inferred from the quote before",
    "hidden_trades": "hidden trades, left out of the queue",
    "off_exchange_trades": "off-exchange trades, left out of the queue",
    "void_trades": "cancelled, restated or repeated trades, left out",
}
_FIGURES = {
    "changes": "price changes",
    "excluded": "changes excluded as 'other'",
    "excluded_share": "share of changes excluded",
    "observed_seconds": "observed time (s)",
    "unobserved_seconds": "unobserved time (s)",
    "one_tick_share": "share of time at one tick",
    "locked_share": "share of time locked (counted as wide)",
    "lock_widening_share": "share of widening events from locks",
    "one_tick_update_share": "share of quotes at one tick",
    "median_spread": "median spread (ticks)",
    "median_bid_size": "median size at the best bid",
    "median_ask_size": "median size at the best ask",
    "tick": "tick",
    "resolution": "clock step (s)",
}
_RECONCILED = {
    "quote_share": "trades at their side's quote",
    "volume_share": "volume that the queue's fall accounts for",
    "size_ratio": "volume over fall",
    "covered_share": "window covered by trades",
    "verdict": "verdict",
}


class Audit(Readable):
    """A description of some events, from ``events.audit``. Shares lie between 0 and 1.

    Attributes
    ----------
    one_tick_share, locked_share : float
        Shares of observed time at one tick, and locked or crossed. Locked time counts as wide.
    median_spread : float
        Time-weighted median, in ticks.
    lock_widening_share : float
        Share of widening events that enter a lock.
    changes, excluded : int
        Price changes, and those of them that are not one-tick moves of one side.
    excluded_share : float
        Their ratio.
    observed_seconds, unobserved_seconds : float
        The windows' length, in its two parts.
    one_tick_update_share : float
        Share of the window's quotes at one tick; NaN for events that came from no file.
    median_bid_size, median_ask_size : float
        In the file's units; over several days, the median of daily medians. NaN without sizes.
    tick, resolution : float
        The price step, and the clock's step in seconds; the largest over days. NaN where unknown.
    timezone : str
        The zone in which the window and the breaks were read; empty where the times have none.
    unobserved : pandas.DataFrame
        Each break, halt, auction or other unobserved stretch: its ``day``, its ``start`` and ``end`` in
        seconds into that day, and its ``seconds``.
    tallies : dict
        Rows read, and the quotes that each step of the extraction touched.
    regimes : pandas.DataFrame
        For the tight and the wide spread: mean wait in seconds and next-event frequencies.
    reconciliation : pandas.DataFrame
        For each day that has sizes and trades: ``quote_share``, ``volume_share``, ``size_ratio``,
        ``covered_share``, the ``verdict`` (sound, doubtful or meaningless), its ``warning``, and as
        ``cure`` the reading option that undoes the likely cause.
    warnings : list of str
        Reasons to distrust a fit to these data.
    """

    def __init__(self, days: Sequence[Day]) -> None:
        self._days = days
        self._readings = [day.reading for day in days if day.reading is not None]
        self._held: Floats = np.concatenate([day.holding_times() for day in days])
        self._spreads: Ints = np.concatenate([day.spreads for day in days])
        # The kind of change that ends each state; the window's end counts as no event.
        self._next: Ints = np.concatenate([np.append(day.kinds, OTHER) for day in days])
        locked: Bools = np.concatenate(
            [np.zeros(len(day.spreads), bool) if day.locked is None else day.locked for day in days]
        )
        widening = SPREAD_STEP[self._next] > 0

        self.changes = sum(len(day.kinds) for day in days)
        self.excluded = self.changes - int((self._next != OTHER).sum())
        self.excluded_share = self.excluded / max(self.changes, 1)
        self.observed_seconds = float(self._held.sum())
        self.unobserved_seconds = float(sum(np.diff(day.unobserved).sum() for day in days))
        self.one_tick_share = share(self._held[self._spreads == 1].sum(), self.observed_seconds)
        self.locked_share = share(self._held[locked].sum(), self.observed_seconds)
        self.lock_widening_share = share((widening[:-1] & locked[1:]).sum(), widening.sum())
        self.median_spread = self._median_spread()
        self._labels = _TALLIES | (_TRADE_TALLIES if any(day.trades is not None for day in days) else {})
        self.tallies = {name: sum(getattr(r, name) for r in self._readings) for name in self._labels}
        tight_updates = sum(reading.tight_updates for reading in self._readings)
        self.one_tick_update_share = share(tight_updates, self.tallies["updates"])
        self.median_bid_size = self._median_over_days("median_bid_size")
        self.median_ask_size = self._median_over_days("median_ask_size")
        self.tick = max((day.tick for day in days if day.tick), default=np.nan)
        self.resolution = max((day.resolution for day in days if day.resolution), default=np.nan)
        zones = (str(zone) for day in days if (zone := getattr(day.start, "tz", None)))
        self.timezone = ", ".join(dict.fromkeys(zones))

    def _median_spread(self) -> float:
        if not self.observed_seconds:
            return float("nan")
        return float(np.quantile(self._spreads, 0.5, weights=self._held.clip(0), method="inverted_cdf"))

    def _median_over_days(self, name: str) -> float:
        known = [size for reading in self._readings if (size := getattr(reading, name)) is not None]
        return float(np.median(known)) if known else float("nan")

    @cached_property
    def regimes(self) -> pd.DataFrame:
        """Mean wait in seconds, and the frequency of each next event, by regime."""
        rows = []
        for inside in (self._spreads == 1, self._spreads > 1):
            counts = np.bincount(self._next[inside & (self._next != OTHER)], minlength=4)
            total = int(counts.sum())
            frequencies = [share(count, total) for count in counts]
            rows.append([total, share(self._held[inside].sum(), total), *frequencies])
        return pd.DataFrame(rows, pd.Index(REGIMES, name="regime"), ["events", "mean_wait", *KINDS])

    @cached_property
    def reconciliation(self) -> pd.DataFrame:
        """How well the trades agree with the book, for each day that has both."""
        rows = {
            label: asdict(found) | {"verdict": str(found.verdict)}
            for label, day in zip(Days(self._days).labels, self._days, strict=True)
            if (found := reconcile(day))
        }
        return pd.DataFrame(rows.values(), pd.Index(rows, name="day"), [*_RECONCILED, "warning", "cure"])

    @cached_property
    def unobserved(self) -> pd.DataFrame:
        """Each stretch of unobserved time, in seconds from its day's start."""
        rows = [
            (label, begin, end, end - begin)
            for label, day in zip(Days(self._days).labels, self._days, strict=True)
            for begin, end in day.unobserved.tolist()
        ]
        return pd.DataFrame(rows, columns=["day", "start", "end", "seconds"])

    def _unobserved_rows(self) -> dict[str, str]:
        """The longest stretches of unobserved time, in order."""
        gaps = [(day, begin, end) for day in self._days for begin, end in day.unobserved if end - begin >= 1]
        longest = np.argsort([begin - end for _, begin, end in gaps], kind="stable")[:_LISTED_GAPS]
        rows = {
            f"unobserved from {moment_label(day, begin)} (s)": format_value(float(end - begin))
            for day, begin, end in (gaps[at] for at in sorted(longest))
        }
        if len(gaps) > _LISTED_GAPS:
            rows["shorter unobserved stretches"] = format_value(len(gaps) - _LISTED_GAPS)
        return rows

    def reconciliation_summary(self) -> pd.DataFrame:
        """The reconciliation's figures and verdict as text, one day a row."""
        table = self.reconciliation[list(_RECONCILED)]
        shares = {
            name: table[name].map("{:.1%}".format, na_action="ignore") for name in table if "share" in name
        }
        return format_table(table.assign(**shares)).rename(columns=_RECONCILED)

    def _misreadings(self) -> list[str]:
        """Results that cannot be right, each with its likely cause."""
        found, tallies = [], self.tallies
        quotes = tallies["updates"] + tallies["empty_quotes"]
        if tallies["empty_quotes"] > max(_TOLERATED_ROW_SHARE * quotes, 1):
            found.append(
                f"{tallies['empty_quotes']:,} of {quotes:,} quotes were skipped for an empty side. If a "
                f"blank or zero side means that it did not change, pass blanks='unchanged'."
            )
        if tallies["late_quotes"] > max(_TOLERATED_ROW_SHARE * quotes, _ENOUGH_TO_JUDGE):
            found.append(
                f"The stamps of {tallies['late_quotes']:,} of {quotes:,} quotes step back, so the rows may "
                "be out of order. Name their sequence number with columns={'sequence': ...}, or sort them."
            )
        moves = tallies["updates"] - tallies["repeated_quotes"] - tallies["auction_quotes"]
        if moves > len(self._readings) and self.changes == self.excluded:
            found.append(
                "The prices move, but give no event. Either every move is of both sides or of several "
                "ticks, so check tick=; or moves on one stamp cancel, so check clock_step= and ties=."
            )
        read = [day for day in self._days if day.reading and not day.simulated]
        if (longest := max((day.horizon for day in read), default=0)) > _LONGEST_DAY:
            found.append(
                f"A day lasts {longest / 86_400:,.1f} days. If the times are not in seconds, give "
                f"time_unit=; if they cover several days, give their dates or a column called day."
            )
        spans = [np.ptp(day.times) / day.horizon for day in read if len(day.times) >= _ENOUGH_TO_JUDGE]
        if spans and min(spans) < _SLIVER:
            found.append(
                f"The events of a day fill only {min(spans):.2%} of its window. Check time_unit= and "
                f"timezone=, or narrow the window with start= and end=."
            )
        return found

    @cached_property
    def warnings(self) -> list[str]:
        """Reasons to distrust a fit to these data, in plain words."""
        found = list(dict.fromkeys(note for reading in self._readings for note in reading.notes))
        found += self._misreadings()
        found += dict.fromkeys(own.warning for own in map(reconcile, self._days) if own and own.warning)
        if self.one_tick_share < SUITABLE_ONE_TICK_SHARE:
            found.append(
                f"This instrument does not suit the model: its spread is one tick only "
                f"{self.one_tick_share:.2%} of the time (median {self.median_spread:g} ticks). The paper's "
                "model is for large-tick instruments; if this is one, check the tick. flow takes any spread."
            )
        if self.excluded_share > TOLERATED_EXCLUDED_SHARE:
            found.append(
                f"{self.excluded_share:.1%} of price changes ({self.excluded:,} of {self.changes:,}) are "
                "excluded, because they move both sides or more than one tick. A model of one-tick moves "
                "describes the rest only; flow takes them all."
            )
        return found

    def to_dict(self) -> dict[str, Any]:
        """Every figure by its attribute's name, as plain values."""
        return {
            **self.tallies,
            **{name: getattr(self, name) for name in _FIGURES},
            "timezone": self.timezone,
            "unobserved": [day.unobserved.tolist() for day in self._days],
            "regimes": self.regimes.to_dict("index"),
            "reconciliation": self.reconciliation.to_dict("index"),
            "warnings": self.warnings,
        }

    def summary(self) -> pd.DataFrame:
        """The figures that are known, as text, one a row."""
        rows = {
            self._labels[name]: format_value(count) for name, count in self.tallies.items() if self._readings
        }
        for name, label in _FIGURES.items():
            if not np.isnan(value := getattr(self, name)):
                rows[label] = f"{value:.3%}" if name.endswith("share") else format_value(value)
        if self.timezone:
            rows["time zone of the window"] = self.timezone
        rows |= self._unobserved_rows()
        if len(reconciled := self.reconciliation_summary()):
            verdicts = self.reconciliation["verdict"]
            worst = reconciled.iloc[np.argmax([Verdict[name.upper()] for name in verdicts])]
            which = f", worst day ({worst.name})" if len(reconciled) > 1 else ""
            rows |= {f"reconciliation{which}: {label}": text for label, text in worst.items() if text}
        return pd.DataFrame({"value": rows})

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return "Audit", self.summary(), self.warnings
