"""The order-flow model: its paths beside real sessions, and its speed and memory. See `make bench`.

Name parts to run only those: scores, tracking, paths, checks, map, posterior, simulation, scaling. All but
the last need the real files, in the folder BAYESHAWKES_DATA.
"""

import os

for variable in ("BAYESHAWKES", "OMP_NUM", "OPENBLAS_NUM", "RAYON_NUM", "NUMBA_NUM"):
    os.environ[f"{variable}_THREADS"] = "1"

import functools
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

import bayeshawkes as bh
from bayeshawkes.diagnostics.predictive import statistics
from bayeshawkes.events import days_of
from bayeshawkes.events.kinds import FLOW_KINDS
from bayeshawkes.workflows.paper.published import STUDY_TRUTH
from benchmarks.shared import in_fresh_process, peak_megabytes, print_table

SESSIONS = {
    "SOUN": ("databento/SOUN_2025-05-02.mbp-10.csv.gz", {"start": "14:00"}),
    "ES": ("databento/esh4-glbx-mdp3-20231225.mbo.dbn.zst", {"start": "23:01"}),
    "AMZN": ("lobster", {}),
    "AIG": ("lean/aig/20131008_quote.zip", {}),
    "BAC": ("lean/bac/20131008_quote.zip", {}),
}
FITTED_SHARE = 0.6
PATH_FIGURES = ["price_moves", "one_tick_share", "mid_variance_0.01s", "mid_variance_1s", "mid_variance_10s"]
CHECK_FIGURES = ["mid_variance_1s", "queue_size_median", "filled_when_own_side_gives_way", "join_cost_ticks"]


@functools.cache
def whole_session(name: str) -> bh.Events:
    file, window = SESSIONS[name]
    return bh.read_events(Path(os.environ["BAYESHAWKES_DATA"], file), book=True, **window)


@functools.cache
def session(name: str) -> bh.Events:
    return whole_session(name).until(FITTED_SHARE * whole_session(name).horizon)


def fresh(events: bh.Events) -> bh.Events:
    """A copy for which nothing has been worked out yet."""
    return bh.Events([replace(day) for day in days_of(events)])


def processor_seconds(work: Callable[[], Any]) -> float:
    """Of all threads, so that other work on the machine counts for little."""
    began = time.process_time()
    work()
    return time.process_time() - began


def best_times(rivals: Mapping[str, Callable[[], Any]], repeats: int) -> list[float]:
    rounds = [[processor_seconds(work) for work in rivals.values()] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def scores() -> None:
    """Held-out log-likelihoods for each event, and the kinds of price move whose residuals fail at 1%."""
    columns = {}
    for name in ("SOUN", "ES", "AMZN"):
        whole, flow = whole_session(name), bh.fit_map(session(name), "flow")
        fits = {
            "`flocking`": bh.fit_mle(session(name)),
            "`regime`, mirrored, held decays, imbalance": bh.fit_map(
                session(name), bh.Model("regime", mirror=True, decays="grid", imbalance=True)
            ),
            "`flow`": flow,
        }
        per_event = bh.diagnostics.held_out(fits, whole)["per_event"][list(fits)].to_dict()
        of_all = bh.diagnostics.held_out(flow, whole, changes="all")["per_event"].item()
        moves = bh.diagnostics.ks_test(bh.fit_map(whole, "flow")).filter(regex="widen|narrow", axis=0)
        columns[name] = {label: f"{score:.2f}" for label, score in per_event.items()}
        columns[name]["`flow`, for each change of any kind"] = f"{of_all:.2f}"
        columns[name]["kinds of price move rejected"] = str((moves["pvalue"] < 0.01).sum())
    print_table(["", *columns], pd.DataFrame(columns).itertuples())


def tracking() -> None:
    events = session("SOUN")
    fit, quotes = bh.fit_map(events, "flow"), events.book.iloc[:, 1:].to_numpy().tolist()

    def follow() -> None:
        tracker = bh.Tracker(fit)
        for quote in quotes:
            tracker.update(*quote)

    print_table(
        ["Tracker", "microseconds"],
        [["an update", f"{1e6 * best_times({'': follow}, 5)[0] / len(quotes):.1f}"]],
    )


def paths() -> None:
    """The real figure, and the median of nine paths from the MAP as a multiple of it."""
    columns = {}
    for name in ("SOUN", "ES", "AMZN"):
        events = session(name)
        fit = bh.fit_map(events, "flow")
        nine = [fit.simulate(events.horizon, seed) for seed in range(9)]
        real, *simulated = (statistics(own) | {"price_moves": len(own.changes)} for own in (events, *nine))
        medians = pd.DataFrame(simulated).median()
        columns[name] = [f"{real[key]:.5g} ({medians[key] / real[key]:.2f})" for key in PATH_FIGURES]
    print_table(["figure", *columns], zip(PATH_FIGURES, *columns.values(), strict=True))


def checks() -> None:
    """Observed, then the median of 100 paths; a star marks a failed check."""
    rows = []
    for name in SESSIONS:
        check = bh.diagnostics.predictive_check(bh.fit_map(session(name), "flow"), draws=100, seed=1)
        table = check.summary()
        cells = [
            f"{row.observed:.3g}, {row.median:.3g}{' *' if row.fails else ''}"
            for row in table.loc[CHECK_FIGURES].itertuples()
        ]
        rows.append([name, *cells, f"{table['fails'].sum()} of {len(table)}", f"{check.capped_share:.0%}"])
    print_table(["session", *CHECK_FIGURES, "figures that fail", "runaways"], rows)


def map_speed() -> None:
    import hawkes.multivariate as hawkes_rs

    rows = []
    bh.fit_map(session("ES"), "flow")
    for name in ("SOUN", "ES"):
        events, flow = session(name), session(name).flow
        streams = [flow["time"][flow["kind"] == kind].to_numpy() for kind in FLOW_KINDS]
        ours, theirs = best_times(
            {
                "ours": lambda events=events: bh.fit_map(fresh(events), "flow"),
                "hawkes-rs": functools.partial(hawkes_rs.fit, streams, events.horizon),
            },
            repeats=2,
        )
        rows.append([name, f"{len(flow):,}", f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.1f}"])
    print_table(["MAP", "changes", "flow", "hawkes-rs, the same ten kinds", "times faster"], rows)


def posterior() -> None:
    events, rows = session("SOUN"), []
    for model in (bh.Model("flow"), bh.Model("regime", timescales=3, imbalance=True)):
        bh.sample(events, model, draws=10, tune=10, seed=1)  # compiles
        began, clock = time.process_time(), time.perf_counter()
        result = bh.sample(fresh(events), model, seed=1)
        seconds = time.process_time() - began, time.perf_counter() - clock
        rows.append([model.name, *(f"{own:.3g}" for own in seconds), result.converged])
    print_table(["SOUN's posterior", "processor seconds", "seconds", "converged"], rows)


def simulation() -> None:
    fit = bh.fit_map(session("SOUN"), "flow")
    rivals = {
        "flow": lambda: fit.simulate(100_000, seed=1),
        "paper": lambda: bh.simulate(STUDY_TRUTH, 1_500_000, seed=1),
    }
    counts = len(rivals["flow"]().flow), len(rivals["paper"]())
    change, event = (1e9 * own / count for own, count in zip(best_times(rivals, 7), counts, strict=True))
    print_table(
        ["simulation", "a change of flow", "an event of the paper's model", "ratio"],
        [["a million", f"{change:.0f} ns", f"{event:.0f} ns", f"{change / event:.1f}"]],
    )


def fit_saved(path: Path) -> tuple[float, float]:
    """The MAP's processor seconds, and the peak megabytes of a process that loads these events and fits."""
    events = bh.load(path)
    bh.fit_map(events.until(600), "flow")  # loads the compiled code
    return processor_seconds(lambda: bh.fit_map(events, "flow")), peak_megabytes()


def write_path(path: Path, changes: int) -> tuple[int, float]:
    """Save so many changes, simulated from a fit to the example book. Also gives the peak megabytes."""
    fit = bh.fit_map(bh.example_events(book=True), "flow")
    with warnings.catch_warnings(action="ignore", category=bh.BayesHawkesWarning):  # it stops at the cap
        events = fit.simulate(1e8, seed=1, max_events=changes)
    peak = peak_megabytes()
    events.save(path)
    return len(events.flow), peak


def scaling() -> None:
    rows, times = [], []
    with tempfile.TemporaryDirectory() as folder:
        for changes in (500_000, 5_000_000):
            count, simulating = in_fresh_process(write_path, Path(folder, "path.nc"), changes)
            seconds, fitting = in_fresh_process(fit_saved, Path(folder, "path.nc"))
            times.append(seconds)
            ratio = f"{seconds / times[0]:.1f}"
            rows.append([f"{count:,}", f"{seconds:.3g}", ratio, f"{fitting:,.0f}", f"{simulating:,.0f}"])
    print_table(["simulated changes", "MAP, seconds", "ratio", "peak MB, fitting", "simulating"], rows)


PARTS = {
    "scores": scores,
    "tracking": tracking,
    "paths": paths,
    "checks": checks,
    "map": map_speed,
    "posterior": posterior,
    "simulation": simulation,
    "scaling": scaling,
}


def main() -> None:
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)
    for name in sys.argv[1:] or PARTS:
        if name == "scaling" or "BAYESHAWKES_DATA" in os.environ:
            PARTS[name]()
        else:
            print(f"Skipped {name}: BAYESHAWKES_DATA is unset.")


if __name__ == "__main__":
    main()
