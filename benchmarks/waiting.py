"""Waiting times beside an earlier commit's: BAYESHAWKES_DATA=... python -m benchmarks.waiting [COMMIT].

The two take turns, and each time is the best of its turns. Processor time is summed over the cores.
"""

import os
import resource
import sys
from pathlib import Path

from benchmarks.releases import LAST_RELEASE, Checkout, then_and_now
from benchmarks.shared import print_table, seconds

FIRST_POSTERIOR = "-c", "import bayeshawkes as bh; bh.sample(bh.example_events(), seed=1)"


def timed(checkout: Checkout, caches: str, arguments: tuple[object, ...]) -> tuple[float, float]:
    """The seconds and the processor's seconds that one process takes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    waited = seconds(lambda: checkout.python(caches, *arguments))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return waited, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(commit: str = LAST_RELEASE) -> None:
    soun = Path(os.environ["BAYESHAWKES_DATA"]).absolute() / "databento/SOUN_2025-05-02.mbp-10.csv.gz"
    analyze = "-m", "bayeshawkes", "analyze", soun, "--seed", 1
    works = {  # each with the name of every turn's caches
        "`analyze` on SOUN, empty caches": (analyze, "ab"),
        "the same, warm": (analyze, "aaa"),
        "first posterior, empty caches": (FIRST_POSTERIOR, "cde"),
        "the same posterior, warm": (FIRST_POSTERIOR, "ccc"),
    }
    with then_and_now(commit) as checkouts:

        def row(work: str, arguments: tuple[object, ...], turns: str) -> list[str]:
            rounds = [[timed(checkout, caches, arguments) for checkout in checkouts] for caches in turns]
            (then, then_cpu), (now, now_cpu) = (min(own) for own in zip(*rounds, strict=True))
            return [work, *(f"{time:.1f}" for time in (then, then_cpu, now, now_cpu)), f"{now / then:.2f}"]

        header = ["work", f"{commit} (s)", "of the processor", "now (s)", "of the processor", "times as long"]
        print_table(header, (row(work, *terms) for work, terms in works.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
