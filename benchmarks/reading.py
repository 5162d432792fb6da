"""Time and memory of reading quotes. Run with BAYESHAWKES_DATA set: python -m benchmarks.reading."""

import os
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes import read_events, read_quotes
from bayeshawkes.events import days_of
from bayeshawkes.events.reconciliation import reconcile
from benchmarks.shared import in_fresh_process, peak_megabytes, print_table, seconds

REPEATS = 7
COPIES = 10
TURNS = 15
BOOKS = {
    "AIG": "lean/aig/20131008_quote.zip",
    "BAC": "lean/bac/20131008_quote.zip",
    "SOUN": "databento/SOUN_*",
    "ES": "databento/esh4-*",
    "AMZN": "lobster/*.zip",
}
Timer = Callable[[], list[float]]  # does some work, and gives its seconds on the wall and of the CPU


def write_lean(text: bytes, path: Path, copies: int) -> None:
    """Write the day `copies` times over, each a day after the one before, on one millisecond clock."""
    stamps, rests = zip(*(line.split(b",", 1) for line in text.splitlines()), strict=True)
    with path.open("wb") as file:
        for copy in range(copies):
            shift = copy * 86_400_000
            file.writelines(
                b"%d,%s\n" % (int(stamp) + shift, rest) for stamp, rest in zip(stamps, rests, strict=True)
            )


def write_table(quotes: pd.DataFrame, path: Path, copies: int) -> None:
    """Write the day as a plain CSV with ISO times, once for each of `copies` dates."""
    wall = quotes["time"].dt.tz_localize(None).to_numpy()
    sizes = quotes[["bid_size", "ask_size"]].astype("Int64")
    for copy in range(copies):
        times = np.datetime_as_string(wall + np.timedelta64(copy, "D"), "ms")
        quotes.assign(time=times, **sizes).to_csv(path, mode="a", header=not copy, index=False)


def write_files(archive: Path, folder: Path) -> dict[str, Path]:
    with zipfile.ZipFile(archive) as opened:
        (name,) = opened.namelist()
        text = opened.read(name)
    quotes = read_quotes(archive)
    files = {"Lean zip x1": archive}
    for copies in (1, COPIES):
        write_lean(text, files.setdefault(f"Lean CSV x{copies}", folder / f"x{copies}" / name), copies)
    for copies in (1, COPIES):
        write_table(
            quotes, files.setdefault(f"plain CSV x{copies}", folder / f"x{copies}" / "quotes.csv"), copies
        )
    return files


def measure(path: Path, with_pandas: bool) -> tuple[float, float, int]:
    """The best time in seconds, the peak memory of the process in MB, and the rows or events read."""

    def read() -> int:
        return len(pd.read_csv(path) if with_pandas else read_events(path, start="10:00", end="15:30"))

    count = read()
    return min(seconds(read) for _ in range(REPEATS)), peak_megabytes(), count


def rows(archive: Path, scratch: Path) -> Iterator[list[str]]:
    single = float("nan")
    for label, path in in_fresh_process(write_files, archive, scratch).items():
        ours, peak, events = in_fresh_process(measure, path, False)
        theirs, their_peak, _ = in_fresh_process(measure, path, True)
        single = ours if label.endswith("x1") else single
        sizes = [f"{path.stat().st_size / 1e6:.0f}", f"{events:,}"]
        yield [
            label,
            *sizes,
            f"{ours:.2f}",
            f"{ours / single:.1f}",
            f"{peak:.0f}",
            f"{theirs:.2f}",
            f"{their_peak:.0f}",
        ]


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> list[float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work(*arguments, **options)
    return [time.perf_counter() - wall, time.process_time() - cpu]


def ratio(label: str, ours: Timer, theirs: Timer) -> list[str]:
    """The best times of two rivals that take turns, so that a busy spell of the machine hits both alike."""
    own, other = np.min([[ours(), theirs()] for _ in range(TURNS)], axis=0)
    return [label, f"{own[0]:.3f}", f"{other[0]:.3f}", *(f"{share:.2f}" for share in own / other)]


def ratios(data: Path, scratch: Path) -> Iterator[list[str]]:
    archive, table = data / BOOKS["AIG"], scratch / "million.csv"
    write_table(quotes := read_quotes(archive), table, 2)
    yield ratio(
        f"a CSV of {2 * len(quotes):,} quotes, against pandas with its stamps",
        partial(timed, read_events, table),
        partial(timed, pd.read_csv, table, parse_dates=["time"]),
    )
    for name, pattern in BOOKS.items():
        (day,) = days_of(read_events(data / pattern, book=True))

        def reconciling(day: Any = day) -> list[float]:
            return timed(reconcile, replace(day))  # a copy, since a day is reconciled only once

        def reading(path: Path = data / pattern) -> list[float]:
            return np.subtract(timed(read_events, path, book=True), reconciling()).tolist()

        yield ratio(f"{name}: the reconciliation, against the rest of reading its book", reconciling, reading)


def main() -> None:
    if not os.environ.get("BAYESHAWKES_DATA"):
        sys.exit(f"Set BAYESHAWKES_DATA to a folder that holds {', '.join(BOOKS.values())}.")
    archive = Path(os.environ["BAYESHAWKES_DATA"], "lean", "aig", "20131008_quote.zip")
    header = [
        "file",
        "MB",
        "events",
        "read_events (s)",
        "against x1",
        "peak MB",
        "pandas.read_csv (s)",
        "peak MB",
    ]
    warnings.simplefilter("ignore")  # of instruments that do not suit the model
    with tempfile.TemporaryDirectory() as scratch:
        compared = ratios(Path(os.environ["BAYESHAWKES_DATA"]), Path(scratch))
        print_table(["work", "seconds", "against", "ratio", "ratio of CPU time"], compared)
        for copies in (1, COPIES):
            Path(scratch, f"x{copies}").mkdir()
        print_table(header, rows(archive, Path(scratch)))


if __name__ == "__main__":
    main()
