"""What a coarse clock does to each likelihood, on days simulated from a fit to AIG.

Run with BAYESHAWKES_DATA set: python -m benchmarks.clock [days].
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import bayeshawkes as bh
from benchmarks.shared import print_table

MODEL, DECAYS = "flocking-split", ["beta_ask", "beta_bid"]
STEPS, CLOCKS = (0.001, 0.003), ("exact", "interval")
LEVEL = 0.01


def judged(day: bh.Events, clock: str, truth: bh.Fit) -> list[float]:
    """The decays' relative error and coverage, and whether any kind's residuals reject at LEVEL in all."""
    fit = bh.fit_mle(day, bh.Model(MODEL, clock=clock))
    misses = (fit.params - truth.params)[DECAYS]
    covered = misses.abs() <= stats.norm.ppf(0.95) * fit.stderr[DECAYS]
    pvalues = bh.diagnostics.ks_test(fit, clock=clock)["pvalue"]
    return [(misses / truth.params[DECAYS]).mean(), covered.mean(), pvalues.min() < LEVEL / len(pvalues)]


def mle_seconds(real: bh.Events, clock: str) -> float:
    times = []
    for _ in range(4):
        fresh, began = real.until(real.horizon), time.perf_counter()  # nothing kept from an earlier fit
        bh.fit_mle(fresh, bh.Model(clock=clock))
        times.append(time.perf_counter() - began)
    return min(times)


def main(days: int = 100) -> None:
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)
    real = bh.read_events(Path(os.environ["BAYESHAWKES_DATA"], "lean/aig/20131008_quote.zip"))
    truth, rows = bh.fit_mle(real, MODEL), []
    for step in STEPS:
        paths = [
            bh.simulate(truth.params, real.horizon, MODEL, seed, clock_step=step) for seed in range(days)
        ]
        for clock in CLOCKS:
            results = np.array([judged(path, clock, truth) for path in paths])
            bias, covered, rejected = results.mean(axis=0)
            error = results[:, 0].std() / days**0.5
            rows.append(
                [
                    f"{step * 1e3:g} ms",
                    clock,
                    f"{bias:+.1%} ± {error:.1%}",
                    f"{covered:.0%}",
                    f"{rejected:.0%}",
                ]
            )
    print_table(["step", "clock", "decay bias", "90% intervals cover", "true model rejected"], rows)

    exact, interval = (mle_seconds(real, clock) for clock in CLOCKS)
    print(
        f"MLE on the real day: {interval:.2f} s, {interval / exact:.1f} times the exact-time one.", flush=True
    )
    began = time.perf_counter()
    posterior = bh.sample(real, bh.Model(clock="interval"), seed=1)
    print(f"Its posterior: {time.perf_counter() - began:.0f} s, converged {posterior.converged}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
