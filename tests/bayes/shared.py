"""Parameters, the saved posterior, and the priors written out again with SciPy."""

from pathlib import Path

import numpy as np
from scipy import stats
from scipy.special import logsumexp

import bayeshawkes as bh
from bayeshawkes.bayes.stack import quiet_imports
from tests.reference import by_name

TRUTH = by_name(0.1, 0.15, 40, 25, 6, 4, 5, 14, 3, 4, 2.5, 9)
# sample(simulate(TRUTH, 400, seed=1), draws=200, chains=2, seed=1, priors={"ratio": "Exponential(2)"}),
# saved in format version 1. Never write it again: it shows that later releases open old files.
SAVED = Path(__file__).parents[1] / "released" / "format-1" / "posterior.nc"

DEFAULT_PRIORS = {
    "mu": stats.lognorm(3, scale=0.1),
    "beta": stats.lognorm(4, scale=10),
    "ratio": stats.expon(),
}


def arviz():
    with quiet_imports():
        import arviz
    return arviz


def to_ratios(params):
    """One timescale's parameters, each jump divided by its side's decay."""
    return {
        name.replace("alpha", "ratio"): value / (params[f"beta_{name[6:9]}"] if "alpha" in name else 1)
        for name, value in params.items()
    }


def to_jumps(sampled):
    return {
        name.replace("ratio", "alpha"): value * (sampled[f"beta_{name[6:9]}"] if "ratio" in name else 1)
        for name, value in sampled.items()
    }


def log_prior(sampled, **overrides):
    priors = DEFAULT_PRIORS | overrides
    return sum(priors.get(name, priors[name.split("_")[0]]).logpdf(value) for name, value in sampled.items())


def draws_of(posterior, names=None):
    """Flat arrays of draws by name, taken as a user takes them."""
    group = posterior.idata["posterior"]
    return {name: np.ravel(group[name].values) for name in names or posterior.model.parameters}


def predictive_score(day, draws, model="flocking", after=0):
    """The likelihood of each hundredth of what follows `after`, averaged over draws, in logarithms."""
    so_far = np.zeros((101, len(draws)))
    for row, end in zip(so_far, np.linspace(after, day.horizon, 101), strict=True):
        if end:
            part = day.until(end)
            row[:] = [bh.log_likelihood(part, params, model) for params in draws]
    return (logsumexp(np.diff(so_far, axis=0), axis=1) - np.log(len(draws))).sum()


def each_draw(posterior):
    draws = draws_of(posterior)
    return [dict(zip(draws, values, strict=True)) for values in zip(*draws.values(), strict=True)]
