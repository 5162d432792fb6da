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


def start(source: Path, scratch: Path, *arguments: object) -> subprocess.Popen:
    caches = {"NUMBA_CACHE_DIR": f"{scratch}/numba", "PYTENSOR_FLAGS": f"base_compiledir={scratch}/pytensor"}
    return subprocess.Popen(
        [sys.executable, "-u", *map(str, arguments)],
        env=os.environ | caches | {"PYTHONPATH": str(source)},
        cwd=scratch,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def run(source: Path, scratch: Path, *arguments: object, until: str | None = None) -> str:
    """The last line that Python prints, or the first that holds `until`, where it is stopped."""
    with start(source, scratch, *arguments) as process:
        for line in process.stdout:
            if until and until in line:
                process.kill()
                return line
    if process.returncode or until:
        raise RuntimeError(f"{arguments} ended early: {line}")
    return line


def main(commit: str = FIRST_RELEASE) -> None:
    data = Path(os.environ["BAYESHAWKES_DATA"]).absolute()
    bac, aig = (data / "lean" / name / "20131008_quote.zip" for name in ("bac", "aig"))
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as own:
        archive = subprocess.check_output(["git", "archive", commit, "bayeshawkes"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        rivals = [partial(run, Path(earlier), Path(earlier)), partial(run, ROOT, Path(own))]

        def command(*words: object, turns: int = 1, until: str | None = None) -> list[float]:
            works = [partial(one, "-m", "bayeshawkes", *words, until=until) for one in rivals]
            times = [[seconds(work) for work in works] for _ in range(turns)]
            return [min(own) for own in zip(*times, strict=True)]

        def script(code: str, file: Path, turns: int = 1) -> list[float]:
            code = f"import sys, time, bayeshawkes as bh{code}"
            times = [[float(one("-c", code, file, seed)) for one in rivals] for seed in range(turns)]
            return [statistics.median(own) for own in zip(*times, strict=True)]

        works = {
            "`fit --method nuts` on BAC, empty caches": lambda: command("fit", bac, "--method", "nuts"),
            "`fit` on BAC": lambda: command("fit", bac, turns=2),
            "`analyze` on BAC": lambda: command("analyze", bac, "--seed", 1, turns=4),
            "the same, until it prints the test of the cross-side term": lambda: command(
                "analyze", bac, "--seed", 1, turns=2, until="cross-side"
            ),
            "`bh.sample` on AIG, for 1,000 of the least ESS": lambda: script(SAMPLING, aig, turns=5),
            "`summary()` of three-timescale `regime` on BAC": lambda: script(SUMMARY, bac),
        }
        timed = ((name, *work()) for name, work in works.items())
        rows = ([name, f"{then:.2f}", f"{now:.2f}", f"{then / now:.2f}"] for name, then, now in timed)
        print_table(["work", f"{commit} (s)", "now (s)", "times faster"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
