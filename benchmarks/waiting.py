"""Waiting times beside an earlier commit's: BAYESHAWKES_DATA=... python -m benchmarks.waiting [COMMIT].

The two take turns, each in new processes with caches of its own. A warm command's time is its best of two
turns. Processor time, summed over the cores, is given too, since a busy machine disturbs it less.
"""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.shared import print_table, seconds

ROOT, LAST_RELEASE = Path(__file__).parents[1], "2c185ce"


def run(source: Path, scratch: Path, *words: object) -> tuple[float, float]:
    """The seconds and the processor's seconds that one command takes, with its caches in `scratch`."""
    scratch.mkdir(exist_ok=True)
    caches = {"NUMBA_CACHE_DIR": f"{scratch}/numba", "PYTENSOR_FLAGS": f"base_compiledir={scratch}/pytensor"}
    command = partial(
        subprocess.run,
        [sys.executable, "-m", "bayeshawkes", *map(str, words)],
        env=os.environ | caches | {"PYTHONPATH": str(source)},
        cwd=scratch,
        capture_output=True,
        check=True,
    )
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    waited = seconds(command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return waited, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(commit: str = LAST_RELEASE) -> None:
    data = Path(os.environ["BAYESHAWKES_DATA"]).absolute()
    soun, bac = data / "databento/SOUN_2025-05-02.mbp-10.csv.gz", data / "lean/bac/20131008_quote.zip"
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "bayeshawkes"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sources = {"then": Path(folder), "now": ROOT}

        def row(work: str, caches: str, turns: int, *words: object) -> list[str]:
            rounds = [
                [run(source, Path(folder, f"{caches}-{name}"), *words) for name, source in sources.items()]
                for _ in range(turns)
            ]
            (then, then_cpu), (now, now_cpu) = (min(own) for own in zip(*rounds, strict=True))
            return [work, f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}", f"{now_cpu / then_cpu:.2f}"]

        # The first work under each name finds those caches empty.
        works = [
            ("`analyze` on SOUN, empty caches", "analyze", 1, "analyze", soun, "--seed", 1),
            ("the same, warm", "analyze", 2, "analyze", soun, "--seed", 1),
            (
                "`fit --method nuts` on BAC, empty caches",
                "fit",
                1,
                "fit",
                bac,
                "--method",
                "nuts",
                "--seed",
                1,
            ),
            ("`fit` on BAC, warm", "fit", 2, "fit", bac),
        ]
        header = ["work", f"{commit} (s)", "now (s)", "times as long", "in processor time"]
        print_table(header, (row(*work) for work in works))


if __name__ == "__main__":
    main(*sys.argv[1:])
