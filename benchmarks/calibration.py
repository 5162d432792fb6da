"""Simulation-based calibration of the flocking posterior. Run: python -m benchmarks.calibration.

Parameters are drawn from a prior, a day is simulated from each draw, and the posterior under that
same prior is sampled. If all is right, the true value's rank among the draws is uniform.
"""

import argparse
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import bayeshawkes as bh
from bayeshawkes.report import style

# Narrower than the default, many of whose draws run away.
PRIORS = {"mu": "LogNormal(log(0.05), 0.5)", "beta": "LogNormal(log(100), 1)", "ratio": "Exponential(10)"}
HORIZONS = {"short": 600, "long": 10_000}  # seconds
SAMPLING = {"chains": 2, "tune": 500, "draws": 1000, "cores": 1}
RANKED_DRAWS = 99  # thinned, so that they are nearly independent
BINS = 10
LEVEL = 0.9
MAX_EVENTS = 100_000


@dataclass
class Study:
    """A row for each data set and parameter, and a row for each data set."""

    parameters: pd.DataFrame
    runs: pd.DataFrame


def draw_truth(rng: np.random.Generator) -> pd.Series:
    """A draw from PRIORS, written out here so that the package's own reading of them is tested too."""
    truth = {f"mu_{side}": rng.lognormal(np.log(0.05), 0.5) for side in ("ask", "bid")}
    truth |= {f"beta_{side}": rng.lognormal(np.log(100), 1) for side in ("ask", "bid")}
    for side in ("ask", "bid"):
        for role in ("self", "mutual", "narrow", "widen"):
            truth[f"alpha_{side}_{role}"] = rng.exponential(1 / 10) * truth[f"beta_{side}"]
    return pd.Series(truth)


def one_data_set(horizon: float, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, float]]:
    redrawn = 0
    while True:
        truth = draw_truth(rng)
        try:
            events = bh.simulate(truth, horizon, seed=rng, max_events=MAX_EVENTS)
            fit = bh.fit_mle(events)
            break
        except bh.InputError:  # a runaway or too few events; selecting on the data alone keeps ranks uniform
            redrawn += 1
    posterior = bh.sample(events, priors=PRIORS, seed=rng, **SAMPLING)
    draws = pd.DataFrame({name: posterior.idata["posterior"][name].values.ravel() for name in truth.index})
    thinned = draws.iloc[np.linspace(0, len(draws) - 1, RANKED_DRAWS).astype(int)]
    low, high = draws.quantile((1 - LEVEL) / 2), draws.quantile((1 + LEVEL) / 2)
    wald = (fit.params - truth).abs() <= stats.norm.ppf((1 + LEVEL) / 2) * fit.stderr
    table = pd.DataFrame(
        {
            "rank": (thinned < truth).sum(),
            "posterior": truth.between(low, high),
            "wald": wald.astype(float).where(fit.stderr.notna()),
        }
    )
    run = {
        "events": len(events),
        "redrawn": redrawn,
        "converged": posterior.converged,
        "diverged": posterior.divergences > 0,
    }
    return table, run


def study(horizon: int, count: int) -> Study:
    tables, runs = [], []
    for number in range(count):
        table, run = one_data_set(horizon, np.random.default_rng([horizon, number]))
        tables.append(table)
        runs.append(run)
        print(f"\r{horizon:,} s: {number + 1} of {count}", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    return Study(pd.concat(tables), pd.DataFrame(runs))


def histogram(ranks: pd.Series) -> np.ndarray:
    return np.bincount(ranks * BINS // (RANKED_DRAWS + 1), minlength=BINS)


def rank_plot(studies: dict[str, Study], count: int) -> Figure:
    names = bh.Model().parameters
    figure, axes = style.panels(len(names), 4, 1.6)
    band = stats.binom.interval(0.99, count, 1 / BINS)
    edges = np.linspace(0, RANKED_DRAWS + 1, BINS + 1)
    for ax, name in zip(axes, names, strict=True):
        ax.axhspan(*band, color=style.GREY, alpha=0.2, linewidth=0, label="99% range of a bin if calibrated")
        for (label, result), look in zip(studies.items(), style.SERIES, strict=False):
            counts = histogram(result.parameters.loc[[name], "rank"])
            ax.stairs(counts, edges, baseline=None, linewidth=1.5, label=f"{label} day", **look)
        ax.set(title=name, xlim=edges[[0, -1]], ylim=(0, None))
    for ax in axes[::4]:
        ax.set_ylabel("data sets")
    for ax in axes[-4:]:
        ax.set_xlabel("rank of the true value")
    return style.finish(figure)


def print_tables(studies: dict[str, Study]) -> None:
    print("| day | seconds | data sets | median events | redrawn | not converged | with a divergence |")
    print("|---|---|---|---|---|---|---|")
    for label, result in studies.items():
        runs = result.runs
        print(
            f"| {label} | {HORIZONS[label]:,} | {len(runs)} | {runs['events'].median():,.0f} "
            f"| {runs['redrawn'].sum()} | {(~runs['converged']).sum()} | {runs['diverged'].sum()} |"
        )
    columns = ("posterior covers", "Wald covers", "no Wald interval", "uniform ranks, p")
    print(f"\n| parameter | {' | '.join(f'{label}: {c}' for label in studies for c in columns)} |")
    print("|---" * (1 + len(columns) * len(studies)) + "|")
    for name in [*bh.Model().parameters, "all"]:
        cells = [name]
        for result in studies.values():
            own = result.parameters if name == "all" else result.parameters.loc[[name]]
            cells += [f"{own[column].mean():.1%}" for column in ("posterior", "wald")]
            cells.append(f"{own['wald'].isna().mean():.1%}")
            # One data set's ranks depend on one another, so they are not pooled.
            cells.append("" if name == "all" else f"{stats.chisquare(histogram(own['rank'])).pvalue:.3f}")
        print(f"| {' | '.join(cells)} |")
    print(
        f"\nIntervals are {LEVEL:.0%}. Wald coverage is among the fits that have a standard error; an "
        "estimate at zero or at an edge has none. Runs that did not converge are kept."
    )
    print(f"\nPriors: {PRIORS}. Sampling: {SAMPLING}. Ranks are among {RANKED_DRAWS} thinned draws.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200, help="for each length of day")
    parser.add_argument("--plot", type=Path, default=Path("docs/images/calibration.png"))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)  # counted in the table instead
    studies = {label: study(horizon, arguments.data_sets) for label, horizon in HORIZONS.items()}
    print_tables(studies)
    style.save_figure(rank_plot(studies, arguments.data_sets), arguments.plot)


if __name__ == "__main__":
    main()
