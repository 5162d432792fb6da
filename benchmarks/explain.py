"""Whether explanations are right, and how long they take: python -m benchmarks.explain [DAYS].

Simulated days of one model give the coverage of contrasts and the size of the test of stability. With
BAYESHAWKES_DATA set, SOUN gives that test's verdict on a real day, and the times.
"""

import os
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayeshawkes as bh
from bayeshawkes.explain.draws import drawn_from
from bayeshawkes.explain.quantities import quantities_of
from bayeshawkes.explain.stability import shuffled_p_values
from bayeshawkes.model.observation import scored_count
from bayeshawkes.workflows.explaining import explained
from benchmarks.shared import print_table

SOUN = "databento/SOUN_2025-05-02.mbp-10.csv.gz"
TRUTH = dict(zip(bh.Model().parameters, [0.1, 0.15, 40, 25, 6, 4, 5, 14, 3, 4, 2.5, 9], strict=True))
FAMILIES = {
    "parameters": "^(mu|beta|alpha|slope)",
    "ratios": "^ratio",
    "half-lives": "^half_life",
    "shares": "^share",
}


def p_of_quarters(fit):
    """What `stability` gives for one day, without the fits of its parts, which the test does not use."""
    whole = quantities_of(drawn_from(fit))
    return np.nanmin(shuffled_p_values(whole, whole.span_middles // (fit.events.horizon / 4))[1])


def calibration(label, simulate, fit, days):
    """A row of the table, from so many simulated days."""
    holds, p_values, counts = [], [], []
    for pair in range(days // 2):
        fits = [fit(simulate(seed=seed)) for seed in (2 * pair, 2 * pair + 1)]
        table = bh.explain.contrast(*fits).dropna()
        holds.append((table["low"] <= 0) & (table["high"] >= 0))
        p_values += map(p_of_quarters, fits)
        counts.append(scored_count(drawn_from(fits[0]).days, drawn_from(fits[0]).structure))
    coverage = [
        pd.DataFrame(holds).filter(regex=regex).stack().astype(float).mean() for regex in FAMILIES.values()
    ]
    rejected = [np.mean(np.array(p_values) <= level) for level in (0.05, 0.1)]
    return [label, days, f"{np.median(counts):,.0f}", *(f"{share:.1%}" for share in coverage + rejected)]


def simulated(days):
    flow = bh.fit_map(bh.example_events(book=True), "flow")
    cases = [
        ("`flocking`, MLE", partial(bh.simulate, TRUTH, 4000), bh.fit_mle, days),
        ("the same, short", partial(bh.simulate, TRUTH, 600), bh.fit_mle, days),
        ("`flow`, MAP", partial(flow.simulate, 6000), partial(bh.fit_map, model="flow"), days // 5),
    ]
    header = ["model", "days", "events", *FAMILIES, "rejected at 5%", "at 10%"]
    print_table(header, (calibration(*case) for case in cases))


def processor_seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def explain_saved(path):
    explained(bh.load(path), seed=1).save(path.parent / "explained", "png")


def real(folder, scratch):
    events = bh.read_events(folder / SOUN, book=True)
    sample = partial(bh.sample, events, seed=1, cores=1)
    results = {"MLE": bh.fit_mle(events), "posterior": sample(), "`flow`, MAP": bh.fit_map(events, "flow")}
    rivals = {"sampling": sample}
    for number, (label, result) in enumerate(results.items()):
        result.save(scratch / f"{number}.nc")
        rivals[label] = partial(explain_saved, scratch / f"{number}.nc")
    rounds = [{label: processor_seconds(work) for label, work in rivals.items()} for _ in range(2)]
    best = pd.DataFrame(rounds).min()
    print(f"Sampling the paper's model once takes {best['sampling']:.1f} s.\n")
    print_table(
        ["SOUN, whole file", "p of stability", "explain (s)", "times sampling"],
        (
            [
                label,
                bh.explain.stability(result).attrs["p_value"],
                f"{best[label]:.1f}",
                f"{best[label] / best['sampling']:.2f}",
            ]
            for label, result in results.items()
        ),
    )


if __name__ == "__main__":
    os.environ["BAYESHAWKES_THREADS"] = "1"
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)
    if days := int(sys.argv[1]) if sys.argv[1:] else 400:
        simulated(days)
    if data := os.environ.get("BAYESHAWKES_DATA"):
        with tempfile.TemporaryDirectory() as scratch:
            real(Path(data), Path(scratch))
