"""TAQ: quotes and the NBBO from WRDS, and NYSE's Daily TAQ files."""

import re
from collections.abc import Iterable, Iterator

import pyarrow.compute as pc

from bayeshawkes.market.feed import NEW_YORK, US_EQUITY_HOURS, Feed
from bayeshawkes.market.formats.vendor import Format, marked
from bayeshawkes.market.tables.columns import QUOTE_NAMES, Schema, trade_schema
from bayeshawkes.market.tables.dates import date_in_name
from bayeshawkes.market.tables.delimited import Batch
from bayeshawkes.market.tables.numbers import matches, tidy

_NAMES = {
    "time": "timem time",
    "nanoseconds": "timemnano",
    "date": "date",
    "symbol": "symroot symbol",
    "suffix": "symsuffix",
    "sequence": "quseqnum sequencenumber",
}
_BEST = {
    **_NAMES,
    "bid": "bestbid bestbidprice",
    "ask": "bestask bestofr bestofferprice",
    "bid_size": "bestbidsizeshares bestbidsiz bestbidsize",
    "ask_size": "bestasksizeshares bestofrsizeshares bestasksiz bestofrsiz bestoffersize",
    "indicator": "natbboind nationalbboind",
    "processor": "qusource sourceofquote",
}
_CODES = {"condition": "trscond salecondition cond", "correction": "trcorr tradecorrectionindicator corr"}
_FINRA = "^D$"  # the market of trades that are reported from off the exchanges
# 00 is a plain trade and 01 holds a corrected one. The rest are errors, cancelled trades and their records.
WITHDRAWN = r"^0*([2-9]|[1-9]\d)(\.0)?$"
_RESTATED = "[MQ9]"  # the official close and open, and the corrected close
# Auctions and crosses (O, 5, 6, X), prices made elsewhere (4, B, H, P, V, W, 7), other settlement (C, N, R)
# and late reports (U, Z).
_OUTSIDE_THE_QUEUE = "[O56X4BHPVW7CNRUZ]"
_MARKS = ("timem", "symroot")


def _sets_both_sides(batch: Batch) -> bool:
    """Whether any quote is itself the NBBO. The two processors, CTA and UTP, mark that differently."""
    indicator = tidy(batch.entries["indicator"])
    own = matches(indicator, r"^(1(\.0)?|G)$")
    if "processor" in batch.entries:
        own |= matches(indicator, r"^4(\.0)?$") & matches(tidy(batch.entries["processor"]), "^N$")
    return bool(own.any())


class Taq(Format):
    """The NBBO comes first and has no venue: it is one book."""

    name = "taq"
    schemas = (
        Schema(name, _BEST, (*_MARKS, "participanttimestamp bestofferprice"), NEW_YORK, trailer="end"),
        Schema(
            name,
            {**QUOTE_NAMES, **_NAMES},
            (*_MARKS, "ofr date", "participanttimestamp offerprice"),
            NEW_YORK,
            trailer="end",
        ),
    )
    trade_schemas = (
        trade_schema(name, (*_MARKS, "participanttimestamp tradeprice"), NEW_YORK, **_NAMES, **_CODES),
        trade_schema(name, ("trcorr", "trscond", "cond corr"), None, **_CODES),  # extracts, on any clock
    )
    hours = US_EQUITY_HOURS

    def named_date(self, feed: Feed) -> int | None:
        return date_in_name(feed.source)

    def mend_trades(self, batches: Iterable[Batch], feed: Feed) -> Iterable[Batch]:
        return marked(
            self.mend_rows(batches, feed),
            off_exchange={"market": _FINRA},
            void={"correction": WITHDRAWN, "condition": _RESTATED},
            hidden={"condition": _OUTSIDE_THE_QUEUE},
        )

    def mend_rows(self, batches: Iterable[Batch], feed: Feed) -> Iterator[Batch]:
        complete = False
        for batch in batches:
            complete = complete or "indicator" not in batch.entries or _sets_both_sides(batch)
            times, feed.consolidated = batch.entries["time"], "venue" not in batch.entries
            if re.fullmatch(r"\d{14,15}", tidy(times.slice(0, 1))[0].as_py()):
                # NYSE's own files pack the time as HHMMSS and nine decimals.
                times = pc.replace_substring_regex(
                    tidy(times), r"^(\d\d?)(\d\d)(\d\d)(\d{9})$", r"\1:\2:\3.\4"
                )
            yield Batch(batch.lines, batch.entries | {"time": times})
        if not complete:
            feed.note(
                "this looks like TAQ's NBBO file, which lacks the updates where one venue holds both best "
                "prices, so events are missing. Use the complete NBBO (WRDS's complete_nbbo table)."
            )


FORMAT = Taq()
