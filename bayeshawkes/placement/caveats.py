"""What every replay checks of a book first, and what it must tell its user."""

from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.events.book import sizes_of, trades_of
from bayeshawkes.events.day import Days
from bayeshawkes.events.reconciliation import Verdict, reconcile

CONSOLIDATED_NOTE = (
    "The feed is consolidated, so the queue is not one queue, and a size may be one venue's. These figures "
    "only bound the truth."
)


def check_book(days: Days, purpose: str) -> list[str]:
    """Refuse a book that is missing or that its trades contradict. Warn of each doubt, and return those."""
    doubts = []
    for label, day in zip(days.labels, days, strict=True):
        sizes_of(day, purpose)
        trades_of(day, purpose)
        found = reconcile(day)
        assert found is not None
        if found.verdict == Verdict.MEANINGLESS:
            which = label if len(days) > 1 else "this book"
            raise InputError(f"{purpose} would give meaningless figures on {which}. {found.warning}")
        if found.verdict == Verdict.DOUBTFUL and found.warning not in doubts:
            doubts.append(found.warning)
    for doubt in doubts:
        warn(doubt)
    return doubts


def feed_notes(days: Days) -> list[str]:
    """What the kind of feed means for a replay."""
    readings = [day.reading for day in days if day.reading]
    notes = []
    if any(reading.inferred_trades for reading in readings):
        notes.append(
            "Where the feed does not name a trade's aggressor, it is inferred from the quote before."
        )
    if any(reading.consolidated for reading in readings):
        notes.append(CONSOLIDATED_NOTE)
    if any(day.simulated for day in days):
        notes.append("The data are simulated.")
    return notes
