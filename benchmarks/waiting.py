"""Waiting times beside an earlier commit's: BAYESHAWKES_DATA=... python -m benchmarks.waiting [COMMIT].

The two take turns, each in new processes with caches of its own. The days are BAC and AIG on 2013-10-08.
A warm command's time is its best of several turns, and sampling's is the median over five seeds.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.shared import print_table, seconds

ROOT, FIRST_RELEASE = Path(__file__).parents[1], "2dd6f77"
SAMPLING = """
events = bh.read_events(sys.argv[1])
bh.sample(events, seed=0, tune=20, draws=20)
began = time.perf_counter()
posterior = bh.sample(events, seed=int(sys.argv[2]))
print((time.perf_counter() - began) / posterior.summary()["ess_bulk"].min() * 1000)
"""
SUMMARY = """
fit = bh.fit_mle(bh.read_events(sys.argv[1]), bh.Model("regime", timescales=3))
began = time.perf_counter()
fit.summary()
print(time.perf_counter() - began)
"""


def run(source: Path, scratch: Path, *arguments: object) -> str:
    caches = {"NUMBA_CACHE_DIR": f"{scratch}/numba", "PYTENSOR_FLAGS": f"base_compiledir={scratch}/pytensor"}
    environment = os.environ | caches | {"PYTHONPATH": str(source)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=environment, cwd=scratch, capture_output=True, text=True, check=True
    ).stdout


def main(commit: str = FIRST_RELEASE) -> None:
    data = Path(os.environ["BAYESHAWKES_DATA"]).absolute()
    bac, aig = (data / "lean" / name / "20131008_quote.zip" for name in ("bac", "aig"))
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as own:
        archive = subprocess.check_output(["git", "archive", commit, "bayeshawkes"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        rivals = [partial(run, Path(earlier), Path(earlier)), partial(run, ROOT, Path(own))]

        def command(*words: object, turns: int = 1) -> list[float]:
            times = [
                [seconds(partial(one, "-m", "bayeshawkes", *words)) for one in rivals] for _ in range(turns)
            ]
            return [min(own) for own in zip(*times, strict=True)]

        def script(code: str, file: Path, turns: int = 1) -> list[float]:
            code = f"import sys, time, bayeshawkes as bh{code}"
            times = [[float(one("-c", code, file, seed)) for one in rivals] for seed in range(turns)]
            return [statistics.median(own) for own in zip(*times, strict=True)]

        works = {
            "`fit --method nuts` on BAC, empty caches": lambda: command("fit", bac, "--method", "nuts"),
            "`fit` on BAC": lambda: command("fit", bac, turns=2),
            "`analyze` on BAC": lambda: command("analyze", bac, "--seed", 1, turns=4),
            "`bh.sample` on AIG, for 1,000 of the least ESS": lambda: script(SAMPLING, aig, turns=5),
            "`summary()` of three-timescale `regime` on BAC": lambda: script(SUMMARY, bac),
        }
        timed = ((name, *work()) for name, work in works.items())
        rows = ([name, f"{then:.2f}", f"{now:.2f}", f"{then / now:.2f}"] for name, then, now in timed)
        print_table(["work", f"{commit} (s)", "now (s)", "times faster"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
