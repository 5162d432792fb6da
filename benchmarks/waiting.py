"""Time to a first result in a new process, with empty and with filled caches: python -m benchmarks.waiting.

It uses BAC and AIG on 2013-10-08 where BAYESHAWKES_DATA is set, and simulated days otherwise.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import bayeshawkes as bh
from bayeshawkes.market.write import write_quotes
from benchmarks.shared import print_table, seconds


def day_files(scratch: Path) -> dict[str, Path]:
    if data := os.environ.get("BAYESHAWKES_DATA"):
        return {name.upper(): Path(data, "lean", name, "20131008_quote.zip") for name in ("bac", "aig")}
    files = {f"simulated day {seed}": scratch / f"{seed}.csv" for seed in (1, 2)}
    for seed, file in enumerate(files.values(), 1):
        write_quotes(bh.example_events(seed=seed), file)
    return files


def cold_and_warm(scratch: Path, *arguments: object) -> list[str]:
    with tempfile.TemporaryDirectory() as cache:
        caches = {"NUMBA_CACHE_DIR": f"{cache}/numba", "PYTENSOR_FLAGS": f"base_compiledir={cache}/pytensor"}
        command = [sys.executable, "-m", "bayeshawkes", *map(str, arguments)]

        def run() -> None:
            subprocess.run(command, env=os.environ | caches, cwd=scratch, capture_output=True, check=True)

        return [f"{seconds(run):.1f}" for _ in range(2)]


def sampling(name: str, file: Path) -> list[str]:
    events, results = bh.read_events(file), []
    first, again = (seconds(lambda: results.append(bh.sample(events, seed=1))) for _ in range(2))
    ess = results[-1].summary()["ess_bulk"].min()
    return [name, f"{len(events):,}", f"{first:.1f}", f"{again:.1f}", f"{ess:,.0f}", f"{ess / again:,.0f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        files = {name: file.absolute() for name, file in day_files(scratch).items()}
        name, file = next(iter(files.items()))
        commands = {
            "`--help`": ["--help"],
            f"`fit`, {name}": ["fit", file],
            f"`analyze`, {name}": ["analyze", file],
        }
        rows = ([label, *cold_and_warm(scratch, *arguments)] for label, arguments in commands.items())
        print_table(["command", "cold (s)", "warm (s)"], rows)

        fill_cache = [sys.executable, "-m", "bayeshawkes", "fit", file, "--method", "nuts"]
        subprocess.run(fill_cache, capture_output=True, check=True)
        importing = seconds(lambda: bh.sample)
        print(f"Importing PyMC takes {importing:.1f} s. Then, in that process, with filled caches:\n")
        header = ["`bh.sample`", "events", "first call (s)", "second (s)", "least bulk ESS", "ESS a second"]
        print_table(header, (sampling(name, file) for name, file in files.items()))


if __name__ == "__main__":
    main()
