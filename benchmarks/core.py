"""The paper's model beside an earlier commit: python -m benchmarks.core [COMMIT].

The two take turns, each in new processes with caches of its own, on simulated days. Times are of the
processor, on one thread, and each is the best of all turns.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.shared import print_table

ROOT, LAST_RELEASE, TURNS = Path(__file__).parents[1], "2c185ce", 3
PREAMBLE = """
import json, time, bayeshawkes as bh
from bayeshawkes.events.events import days_of
from bayeshawkes.workflows.paper.published import STUDY_TRUTH as truth

def best(work, repeats):
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)
"""
WARM = """
day, month = (bh.simulate(truth, horizon, seed=1) for horizon in (15_000, 1_500_000))
fresh = lambda events: bh.Events(list(days_of(events)))
print(json.dumps({
    "likelihood and gradient, a million events": best(lambda: bh.log_likelihood(month, truth), 30),
    "the same, with laying out its rows": best(lambda: bh.log_likelihood(fresh(month), truth), 10),
    "MLE, 10,000 events": best(lambda: bh.fit_mle(fresh(day)), 10),
    "MLE, a million events": best(lambda: bh.fit_mle(fresh(month)), 1),
    "simulating a million events": best(lambda: bh.simulate(truth, 1_500_000, seed=1), 8),
}))
"""
COLD = """
began = time.process_time()
bh.sample(bh.example_events(), seed=1)
print(json.dumps({"first posterior, empty caches": time.process_time() - began}))
"""


def run(source: Path, caches: Path, code: str) -> dict[str, float]:
    settings = {"NUMBA_CACHE_DIR": f"{caches}/numba", "PYTENSOR_FLAGS": f"base_compiledir={caches}/pytensor"}
    settings |= {"PYTHONPATH": str(source), "BAYESHAWKES_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", PREAMBLE + code]
    return json.loads(subprocess.check_output(command, cwd=caches, env=os.environ | settings))


def main(commit: str = LAST_RELEASE) -> None:
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as own:
        archive = subprocess.check_output(["git", "archive", commit, "bayeshawkes"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        rivals = [(Path(earlier), Path(earlier)), (ROOT, Path(own))]
        then, now = best = [run(*rival, COLD) for rival in rivals]
        for _ in range(TURNS):
            for rival, times in zip(rivals, best, strict=True):
                for work, seconds in run(*rival, WARM).items():
                    times[work] = min(seconds, times.get(work, seconds))
    rows = ([work, f"{then[work]:.3g}", f"{now[work]:.3g}", f"{now[work] / then[work]:.2f}"] for work in now)
    print_table(["work", f"{commit} (s)", "now (s)", "ratio"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
