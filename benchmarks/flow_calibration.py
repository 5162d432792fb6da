"""Coverage of the order-flow posterior on simulated books: python -m benchmarks.flow_calibration [BOOKS].

Parameters are drawn from a prior, a book is simulated from each draw, and its posterior is sampled under that
same prior. If all is right, 90% intervals hold the true value 90% of the time.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayeshawkes as bh
from benchmarks.shared import print_table

# Narrower than the default, nearly all of whose draws run away.
PRIORS = {"mu": "LogNormal(log(0.2), 0.5)", "ratio": "Gamma(0.1, 15)", "slope": "Normal(0, 0.1)"}
SAMPLING = {"chains": 2, "tune": 300, "draws": 500, "cores": 1}
MODEL, SECONDS = bh.Model("flow", median_size=500, priors=PRIORS), 2000


def draw_truth(rng: np.random.Generator) -> pd.Series:
    """A draw from PRIORS, written out here so that the package's own reading of them is tested too."""
    truth = {}
    for name in MODEL.parameters:
        if name.startswith("mu"):
            truth[name] = rng.lognormal(np.log(0.2), 0.5)
        elif name.startswith("alpha"):
            truth[name] = rng.gamma(0.1, 1 / 15) * 10.0 ** (6 - int(name[-1]))
        elif name.startswith("slope"):
            truth[name] = rng.normal(0, 0.1)
    return pd.Series(truth)


def totals(truth: pd.Series) -> pd.Series:
    jumps = truth.filter(regex="^alpha")
    ratios = jumps / [10.0 ** (6 - int(name[-1])) for name in jumps.index]
    summed = ratios.groupby(lambda name: name.replace("alpha", "ratio")[:-2]).sum()
    return pd.concat([truth.drop(jumps.index), summed])


def one_book(marks: bh.Events, rng: np.random.Generator) -> pd.DataFrame:
    while True:  # selecting on the data alone leaves the coverage as it is
        truth = draw_truth(rng)
        book = bh.simulate(truth, SECONDS, MODEL, rng, levels=marks, max_events=60_000)
        if book.horizon == SECONDS:
            break
    posterior = bh.sample(book, MODEL, seed=rng, **SAMPLING)
    table = posterior.summary().assign(truth=totals(truth), changes=len(book.flow))
    return table.assign(
        covered=table["truth"].between(table["q5"], table["q95"]), diverged=posterior.divergences
    )


def main() -> None:
    warnings.simplefilter("ignore", bh.BayesHawkesWarning)
    marks, count = bh.example_events(book=True), int(sys.argv[1]) if len(sys.argv) > 1 else 40
    books = [one_book(marks, np.random.default_rng(number)) for number in range(count)]
    table = pd.concat(books)
    family, leg = (table.index.str.split("_").str[place] for place in (0, 1))
    method = np.where(leg.isin(["widen", "narrow"]), "price cells, by NUTS", "size cells, by Laplace")
    coverage = table["covered"].groupby([method, family]).agg(lambda own: f"{own.mean():.1%} of {len(own):,}")
    print_table(["90% intervals cover", *coverage.unstack().columns], coverage.unstack().itertuples())
    diverged = sum(book["diverged"].iloc[0] > 0 for book in books)
    print(f"{count} books of a median {table['changes'].median():,.0f} changes; {diverged} had a divergence.")


if __name__ == "__main__":
    main()
