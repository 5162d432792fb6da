"""Models fitted to two real days and scored on the third.

Run with BAYESHAWKES_DATA set: python -m benchmarks.held_out.
"""

import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bayeshawkes as bh
from bayeshawkes import diagnostics
from benchmarks.shared import print_table

STOCKS = ("bac", "aig")
TRAINING_DAYS, TEST_DAY = ("20131007", "20131008"), "20131009"
SHAPES = (("no-flocking", 1), ("flocking", 1), ("regime", 1), ("regime", 3))
KINDS = ("ask_up", "ask_down", "bid_up", "bid_down")
SIMULATED_DAYS = 200
REJECTED_BELOW = 0.01
SEED = 1


def read(folder: Path, stock: str, dates: Sequence[str]) -> bh.Events:
    return bh.read_events([folder / "lean" / stock / f"{date}_quote.zip" for date in dates])


def fit_all(training: bh.Events) -> dict[str, Any]:
    """Each model's MLE under the interval clock."""
    return {
        bh.Model(base, timescales=count).name: bh.fit_mle(
            training, bh.Model(base, timescales=count, clock="interval")
        )
        for base, count in SHAPES
    }


def fit_row(result: Any, test: bh.Events, score: Any) -> list[str]:
    check = diagnostics.predictive_check(result, test, draws=SIMULATED_DAYS, seed=SEED)
    tests = diagnostics.ks_test(result, test).loc[list(KINDS)]
    return [
        f"{score['per_event']:.3f}",
        f"{score['difference']:.3f} ± {score['stderr']:.3f}" if score["difference"] else "best",
        f"{check.simulated['one_tick_share'].median():.3f}",
        f"{check.capped_share:.0%}",
        *(f"{row.distance:.3f}{' †' * (row.pvalue < REJECTED_BELOW)}" for row in tests.itertuples()),
        "yes" if result.converged else "no",
    ]


def forecast_row(result: Any, test: bh.Events) -> list[str]:
    return [
        f"{row.log_score:.3f} ± {row.stderr:.3f}" for row in diagnostics.log_scores(result, test).itertuples()
    ]


def report(stock: str, training: bh.Events, test: bh.Events) -> None:
    print(
        f"{stock.upper()}: {len(training):,} events fitted, {len(test):,} scored; the scored day is at one "
        f"tick {test.audit.one_tick_share:.3f} of the time.\n"
    )
    results = fit_all(training)
    scores = diagnostics.held_out(results, test)
    header = ["model", "per event", "against the best", "simulated time at one tick", "paths that ran away"]
    print_table(
        [*header, *(f"KS {kind}" for kind in KINDS), "converged"],
        [[label, *fit_row(result, test, scores.loc[label])] for label, result in results.items()],
    )
    print_table(
        ["next-event log score", "exact", "instantaneous", "frequency"],
        [[label, *forecast_row(result, test)] for label, result in results.items()],
    )
    for label, result in results.items():
        for message in result.warnings:
            print(f"- {label}: {message}")
    print(flush=True)


def main() -> None:
    if not os.environ.get("BAYESHAWKES_DATA"):
        sys.exit("Set BAYESHAWKES_DATA to a folder that holds lean/bac and lean/aig, 2013-10-07 to 09.")
    folder = Path(os.environ["BAYESHAWKES_DATA"])
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)  # each result's are printed under its table
    print(
        f"Seed {SEED}. Time at one tick is the median of "
        f"{SIMULATED_DAYS} simulated days. † marks residuals rejected at p < {REJECTED_BELOW}.\n"
    )
    for stock in STOCKS:
        report(stock, read(folder, stock, TRAINING_DAYS), read(folder, stock, [TEST_DAY]))


if __name__ == "__main__":
    main()
