"""The imbalance on two single-venue sessions: BAYESHAWKES_DATA=... python -m benchmarks.queues."""

import os
import warnings
from pathlib import Path

import bayeshawkes as bh
from bayeshawkes import diagnostics
from bayeshawkes.events.events import days_of
from bayeshawkes.model.model import structure_of
from bayeshawkes.process.timeline import timeline_of
from bayeshawkes.workflows.paper.published import STUDY_TRUTH
from benchmarks.shared import best_times, print_table

SESSIONS = {
    "SOUN": ("databento/SOUN_2025-05-02.mbp-10.csv.gz", "14:00"),
    "ES": ("databento/esh4-glbx-mdp3-20231225.mbo.dbn.zst", "23:01"),
}
MODELS = [
    bh.Model(),
    bh.Model("regime"),
    bh.Model("regime", timescales=3),
    bh.Model("regime", imbalance=True),
    bh.Model("regime", timescales=3, imbalance=True),
]


def session(name: str, events: bh.Events) -> None:
    seen = events.until(0.6 * events.horizon)
    print(f"{name}: {len(seen):,} events fitted, {len(events) - len(seen):,} held out\n")
    fits = [bh.fit_mle(seen, model) for model in MODELS]
    scores, rows = diagnostics.held_out(fits, events), []
    for fit in fits:
        forecasts = diagnostics.log_scores(fit, events, at="seconds", start=seen.horizon)
        rows.append(
            [
                fit.model.name,
                f"{scores.loc[fit.model.name, 'per_event']:.2f}",
                "{:.3f} ± {:.3f}".format(*forecasts.iloc[0, 1:]),
            ]
        )
    rows.append(["logistic regression", "", "{:.3f} ± {:.3f}".format(*forecasts.loc["logistic"][1:])])
    print_table(["model", "log-likelihood per event", "log score at each second"], rows)
    for latency in (0, 0.001):
        result = bh.backtest(fits[-1], events, latency=latency, queue="even")
        print(result, end="\n\n")
    print(
        result.single.round(3),
        bh.measure_fills(events),
        bh.measure_fills(events).after.round(2),
        sep="\n",
        end="\n\n",
    )
    print(
        "NUTS on regime with the imbalance:",
        str(bh.sample(seen, MODELS[-2], seed=1)).split("* ")[1],
        end="\n\n",
    )


def speed(book: bh.Events) -> None:
    model = bh.Model(imbalance=True)
    params = STUDY_TRUTH | dict.fromkeys(model.parameters[12:], 0.1)
    plain, tilted = bh.simulate(STUDY_TRUTH, 1.5e6, seed=1), bh.simulate(params, 2e5, model, 1, levels=book)
    rows = len(timeline_of(days_of(tilted), structure_of(model)).durations)
    works = {
        "plain": lambda: bh.log_likelihood_and_gradient(plain, STUDY_TRUTH),
        "tilted": lambda: bh.log_likelihood_and_gradient(tilted, params, model),
    }
    times = best_times(works, 9)
    each = times["plain"] / len(plain), times["tilted"] / rows
    print(
        f"Value and gradient: {each[0] * 1e9:.1f} ns an event plain, {each[1] * 1e9:.1f} ns a row with the "
        f"imbalance."
    )
    quotes = book.book.iloc[:, 1:].to_numpy().tolist()
    for result in (bh.fit_mle(book, MODELS[-1]), bh.sample(book, MODELS[-2], seed=1)):

        def feed(result: object = result) -> None:
            tracker = bh.Tracker(result)
            for row in quotes:
                tracker.update(*row)

        micros = best_times({"feed": feed}, 3)["feed"] / len(quotes) * 1e6
        print(
            f"Tracker.update from a {type(result).__name__} of {result.model.name}: {micros:.1f} "
            f"microseconds."
        )


def main() -> None:
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)
    folder = Path(os.environ["BAYESHAWKES_DATA"])
    days = {
        name: bh.read_events(folder / file, start=start, book=True)
        for name, (file, start) in SESSIONS.items()
    }
    for name, events in days.items():
        session(name, events)
    speed(days["SOUN"])


if __name__ == "__main__":
    main()
