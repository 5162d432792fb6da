"""Time and memory at 10M simulated events against 1M, on one thread: python -m benchmarks.scaling."""

import os
import tracemalloc
from functools import partial

import bayeshawkes as bh
from bayeshawkes.workflows.paper.published import STUDY_TRUTH
from benchmarks.shared import best_times, print_table

HORIZONS = {"1M": 1.485e6, "10M": 1.485e7}


def megabytes(work) -> float:
    """The peak of the memory that `work` allocates."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    os.environ["BAYESHAWKES_THREADS"] = "1"
    sizes = {name: bh.simulate(STUDY_TRUTH, horizon, seed=1) for name, horizon in HORIZONS.items()}
    works = {  # on a copy, nothing is reused from an earlier call
        "likelihood, first call": (lambda e: bh.log_likelihood(bh.Events.concat([e]), STUDY_TRUTH), 7),
        "likelihood, later calls": (lambda e: bh.log_likelihood(e, STUDY_TRUTH), 15),
        "MLE": (lambda e: bh.fit_mle(bh.Events.concat([e])), 2),
    }
    rows = []
    for label, (work, repeats) in works.items():
        rivals = {name: partial(work, events) for name, events in sizes.items()}
        small, large = best_times(rivals, repeats).values()
        less, more = map(megabytes, rivals.values())
        figures = (small, large, large / small, less, more, more / less)
        rows.append([label, *(f"{float(f'{figure:.3g}'):,g}" for figure in figures)])
    print_table(["work", "1M (s)", "10M (s)", "ratio", "1M (MB)", "10M (MB)", "ratio"], rows)


if __name__ == "__main__":
    main()
