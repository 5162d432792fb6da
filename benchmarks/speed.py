"""Us beside hawkes-rs, tick and hawkesbook: one run, the same events, one thread each. See `make bench`.

The peers fit an ungated four-kind process with one decay (hawkesbook has one for each kind).
"""

import os

for variable in ("BAYESHAWKES", "OMP_NUM", "OPENBLAS_NUM", "RAYON_NUM", "NUMBA_NUM"):
    os.environ[f"{variable}_THREADS"] = "1"

import contextlib
import io
from collections.abc import Iterator
from importlib.metadata import version

import hawkes.multivariate as hawkes_rs
import hawkesbook
import numpy as np
import pytensor
from tick.hawkes import ModelHawkesExpKernLogLik, SimuHawkesExpKernels

import bayeshawkes as bh
from bayeshawkes.workflows.paper.published import STUDY_TRUTH
from benchmarks.shared import best_times, print_table, seconds

EVENTS_A_SECOND = 0.6735  # under STUDY_TRUTH
# An ungated process with about the same rate of events; excitation is in branching ratios.
BASELINES, EXCITATION, DECAY = np.full(4, 0.08), np.full((4, 4), 0.13), 0.9


def simulated(count: int) -> bh.Events:
    return bh.simulate(STUDY_TRUTH, count / EVENTS_A_SECOND, seed=1)


def by_kind(events: bh.Events) -> list[np.ndarray]:
    return [events.times[events.kinds == kind] for kind in range(4)]


def rows(work: str, times: dict[str, float], unit: str, scale: float) -> Iterator[list[str]]:
    ours = times.pop("ours")
    for peer, theirs in times.items():
        figures = [f"{float(f'{value * scale:.3g}'):,g} {unit}" for value in (ours, theirs)]
        yield [work, figures[0], peer, figures[1], f"{theirs / ours:.1f}"]


def gradient() -> Iterator[list[str]]:
    events = simulated(1_000_000)
    streams, parameters = by_kind(events), hawkes_rs.Parameters(BASELINES, EXCITATION, DECAY)

    def tick_at_a_new_decay() -> None:
        model = ModelHawkesExpKernLogLik(DECAY, n_threads=1).fit(streams, end_times=events.horizon)
        model.loss_and_grad(np.append(BASELINES, EXCITATION))

    rivals = {
        "ours": lambda: bh.log_likelihood_and_gradient(events, STUDY_TRUTH),
        "hawkes-rs": lambda: hawkes_rs.negative_log_likelihood_and_gradient(
            parameters, streams, events.horizon
        ),
        "tick": tick_at_a_new_decay,
    }
    yield from rows("value and gradient, 1M events", best_times(rivals, 15), "ns an event", 1e9 / len(events))
    first = {
        "ours": lambda: bh.log_likelihood_and_gradient(bh.Events.concat([events]), STUDY_TRUTH),
        "hawkes-rs": rivals["hawkes-rs"],
    }
    yield from rows(
        "the same, first call on new events", best_times(first, 7), "ns an event", 1e9 / len(events)
    )


def mle(count: int, repeats: int, *, with_hawkesbook: bool = False) -> Iterator[list[str]]:
    events = simulated(count)
    streams = by_kind(events)
    rivals = {
        "ours": lambda: bh.fit_mle(bh.Events.concat([events])).stderr,  # a copy, so that nothing is reused
        "hawkes-rs, one start": lambda: hawkes_rs.fit(streams, events.horizon),
    }
    times = best_times(rivals, repeats)
    if with_hawkesbook:
        start = (BASELINES, EXCITATION * DECAY, np.full(4, DECAY))
        kinds = events.kinds.astype(int)
        with contextlib.redirect_stdout(io.StringIO()):  # it prints its iterations
            hawkesbook.mutual_exp_mle(events.times[:50], kinds[:50], events.times[50], start)  # compile it
            times["hawkesbook, one start"] = seconds(
                lambda: hawkesbook.mutual_exp_mle(events.times, kinds, events.horizon, start)
            )
    yield from rows(f"global MLE with standard errors, {count // 1000}k events", times, "s", 1)


def simulation() -> Iterator[list[str]]:
    horizon = 1_000_000 / EVENTS_A_SECOND
    parameters = hawkes_rs.Parameters(BASELINES, EXCITATION, DECAY)

    def with_tick() -> int:
        process = SimuHawkesExpKernels(EXCITATION, DECAY, BASELINES, end_time=horizon, seed=1, verbose=False)
        process.simulate()
        return process.n_total_jumps

    rivals = {
        "ours": lambda: len(bh.simulate(STUDY_TRUTH, horizon, seed=1)),
        "hawkes-rs": lambda: sum(map(len, hawkes_rs.simulate(parameters, horizon, 1))),
        "tick": with_tick,
    }
    counts = {name: work() for name, work in rivals.items()}
    times = {name: time / counts[name] for name, time in best_times(rivals, 9).items()}
    yield from rows("simulation, 1M events", times, "ns an event", 1e9)


def pymc_gradient() -> Iterator[list[str]]:
    events = simulated(7000)

    def hundred_gradients(backend: str):
        model = bh.build_model(events, backend=backend)
        function = pytensor.function(model.value_vars, [model.logp(), model.dlogp()], mode="NUMBA")
        point = model.initial_point()
        values = [point[variable.name] for variable in model.value_vars]
        return lambda: [function(*values) for _ in range(100)]

    rivals = {"ours": hundred_gradients("numba"), "our `pytensor.scan` back end": hundred_gradients("scan")}
    yield from rows(
        "the PyMC model's gradient, 7k events", best_times(rivals, 7), "ns an event", 1e7 / len(events)
    )


def main() -> None:
    print(", ".join(f"{name} {version(name)}" for name in ("bayeshawkes", "hawkes-rs", "tick", "hawkesbook")))
    works = (gradient(), mle(100_000, 3), mle(7000, 9, with_hawkesbook=True), simulation(), pymc_gradient())
    print_table(["work", "ours", "peer", "theirs", "times faster"], (row for work in works for row in work))


if __name__ == "__main__":
    main()
