"""Fit 250 simulated stock-days from quote files: python -m benchmarks.panel."""

import tempfile
from pathlib import Path

import pandas as pd
from distributed import Client, LocalCluster

import bayeshawkes as bh
from bayeshawkes.market.write import write_quotes
from bayeshawkes.workflows.example import PARAMS, SECONDS
from benchmarks.shared import print_table, seconds

DAYS, WORKERS = 250, 2
ACTIVITY = 10  # times the example's baselines, for about 10,000 events a day


def main() -> None:
    params = {name: value * (ACTIVITY if name.startswith("mu") else 1) for name, value in PARAMS.items()}
    with tempfile.TemporaryDirectory() as folder:
        quotes, tables = Path(folder, "quotes"), []
        for seed, start in enumerate(pd.date_range("2024-01-02 10:00", periods=DAYS, freq="B")):
            write_quotes(
                bh.simulate(params, SECONDS, "flocking-split", seed, start=start), quotes / f"{seed:03}.csv"
            )

        def row(label: str, out: str, cores: int, **where: object) -> list[str]:
            time = seconds(lambda: tables.append(bh.fit_batch(quotes, Path(folder, out), **where)))
            pd.testing.assert_frame_equal(tables[-1], tables[0])
            return [label, f"{time:.1f}", f"{time * cores / DAYS:.3f}"]

        bh.fit_mle(bh.example_events())  # fill the cache of compiled code
        rows = [
            row("one process", "a", 1, workers=1),
            row(f"{WORKERS} local processes", "b", WORKERS, workers=WORKERS),
        ]
        options = {
            "n_workers": WORKERS,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
        }
        with LocalCluster(**options) as cluster, Client(cluster) as client:
            rows.append(row(f"Dask, {WORKERS} workers", "c", WORKERS, client=client))
        rows.append(row("a rerun with nothing to do", "a", 1, workers=1))
    events, converged = tables[0]["events"].mean(), tables[0]["converged"].sum()
    print(f"{events:,.0f} events a day; {converged} of {DAYS} converged.\n")
    print_table(["run", "seconds", "core-seconds a stock-day"], rows)


if __name__ == "__main__":
    main()
