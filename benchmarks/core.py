"""The paper's model beside an earlier commit: python -m benchmarks.core [COMMIT].

The two take turns, on simulated days. Times are of the processor, on one thread, and the best of all turns.
"""

import json
import sys

from benchmarks.releases import LAST_RELEASE, then_and_now
from benchmarks.shared import print_table

TURNS, ONE_THREAD = 3, {"BAYESHAWKES_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
WORK = """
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


def main(commit: str = LAST_RELEASE) -> None:
    then, now = best = dict[str, float](), dict[str, float]()
    with then_and_now(commit) as checkouts:
        for _ in range(TURNS):
            for checkout, times in zip(checkouts, best, strict=True):
                for work, seconds in json.loads(checkout.python("caches", "-c", WORK, **ONE_THREAD)).items():
                    times[work] = min(seconds, times.get(work, seconds))
    rows = ([work, f"{then[work]:.3g}", f"{now[work]:.3g}", f"{now[work] / then[work]:.2f}"] for work in now)
    print_table(["work", f"{commit} (s)", "now (s)", "ratio"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
