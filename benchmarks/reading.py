"""Time and memory of reading quotes. Run with BAYESHAWKES_DATA set: python -m benchmarks.reading."""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from bayeshawkes import read_events, read_quotes

REPEATS = 3
COPIES = 10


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
    best = float("inf")
    for _ in range(REPEATS):
        began = time.perf_counter()
        count = len(pd.read_csv(path) if with_pandas else read_events(path, start="10:00", end="15:30"))
        best = min(best, time.perf_counter() - began)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return best, peak / 1e6, count


def main() -> None:
    if not os.environ.get("BAYESHAWKES_DATA"):
        sys.exit("Set BAYESHAWKES_DATA to a folder that holds lean/aig/20131008_quote.zip.")
    archive = Path(os.environ["BAYESHAWKES_DATA"], "lean", "aig", "20131008_quote.zip")
    # A fresh process for each task, so that each peak of memory is its own.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as scratch:
        for copies in (1, COPIES):
            Path(scratch, f"x{copies}").mkdir()
        print(
            "| file | MB | events | read_events (s) | against x1 | peak MB | pandas.read_csv (s) | peak MB |"
        )
        print("|---|---|---|---|---|---|---|---|")
        single = float("nan")
        for label, path in pool.submit(write_files, archive, Path(scratch)).result().items():
            ours, peak, events = pool.submit(measure, path, False).result()
            theirs, their_peak, _ = pool.submit(measure, path, True).result()
            single = ours if label.endswith("x1") else single
            print(
                f"| {label} | {path.stat().st_size / 1e6:.0f} | {events:,} | {ours:.2f} "
                f"| {ours / single:.1f} | {peak:.0f} | {theirs:.2f} | {their_peak:.0f} |"
            )


if __name__ == "__main__":
    main()
