"""A quadratic brute force of the model, and parameter sets that tests share.

It follows the matrices in Section 2 of the paper, sums over every pair of events, and uses none of
the package's numerics. The model is read off the parameters' names: the paper's or `regime`'s, with
any timescales (`_1`, `_2`) and times of day (`_at_1030`). One of the paper's jumps that is left out
is zero, so its restricted models need no more; for `aliased`, give `widen` as well as `mutual`.
"""

import re
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd

import bayeshawkes as bh
from bayeshawkes.events.events import days_of

KINDS = ("ask_up", "ask_down", "bid_up", "bid_down")
SIDE_OF = ("ask", "ask", "bid", "bid")
ROLES = ("self", "mutual", "narrow", "widen")
NAMES = ["mu_ask", "mu_bid", "beta_ask", "beta_bid"]
NAMES += [f"alpha_{side}_{role}" for side in ("ask", "bid") for role in ROLES]
MODELS = (
    "flocking",
    "no-flocking",
    "flocking-split",
    "no-flocking-split",
    "no-self",
    "no-narrow",
    "aliased",
    "regime",
)


def by_name(*values):
    return dict(zip(NAMES, values, strict=True))


# The paper's simulation study, and its estimates for INTC.
STUDY = by_name(0.08, 0.08, 0.6, 1.2, 0.24, 0.06, 0.3, 0.12, 0.24, 0.06, 0.3, 0.12)
INTC = by_name(0.0202, 0.022, 438.89, 679.43, 0.052, 80.23, 3.073, 300.55, 0.034, 164.77, 0.001, 496.58)


def random_params(model, seed=0, decays=None):
    """Distinct, subcritical values for every parameter of a model; `decays` is one for each timescale."""
    rng = np.random.default_rng(seed)
    names = (bh.Model(model) if isinstance(model, str) else model).parameters
    betas = [name for name in names if name.startswith("beta")]
    count = len(betas) // 2
    decays = 3.0 * 8.0 ** np.arange(count)[::-1] if decays is None else np.asarray(decays, float)
    params = {name: decays[i % count] * rng.uniform(0.8, 1.25) for i, name in enumerate(betas)}
    for name in names:
        if name.startswith("mu"):
            params[name] = rng.uniform(0.1, 0.4)
        elif name.startswith("alpha"):
            scale = name[name.rindex("_") :] if count > 1 else ""
            params[name] = params[f"beta_{name[6:9]}{scale}"] * rng.uniform(0.03, 0.25) / count
    return {name: float(params[name]) for name in names}


def two_peaked_events():
    """A day from two timescales, on which `flocking` has two peaks of similar height along beta_ask.

    They lie near 0.55 and 183 per second, the slow one 1.8 higher. The bid side has one peak.
    """
    model = bh.Model("no-flocking", timescales=2)
    params = dict.fromkeys(model.parameters, 0.0) | {
        "mu_ask": 0.2,
        "mu_bid": 0.2,
        "beta_ask_1": 300.0,
        "beta_ask_2": 0.5,
        "alpha_ask_self_1": 20.0,
        "alpha_ask_self_2": 0.25,
        "beta_bid_1": 20.0,
        "beta_bid_2": 0.5,
        "alpha_bid_self_1": 4.0,
        "alpha_bid_mutual_1": 4.0,
    }
    return bh.simulate(params, 1000, model, seed=6)


def _scales(params):
    return [name.removeprefix("beta_ask") for name in params if name.startswith("beta_ask")]


def gate(wide):
    return np.array([1, wide, wide, 1], float)


def jump_matrix(params, wide, scale=""):
    """The jump in each kind's intensity (rows) after each kind of event (columns), gate included."""
    if any("_from_" in name for name in params):
        regime = "wide" if wide else "tight"
        rows = [
            [params[f"alpha_{kind}_{regime}_from_{source}{scale}"] if is_open else 0.0 for source in KINDS]
            for kind, is_open in zip(KINDS, gate(wide), strict=True)
        ]
        return np.array(rows)
    s1, c1, n1, w1, s2, c2, n2, w2 = (params.get(name + scale, 0.0) for name in NAMES[4:])
    phi = np.array([[s1, c1, 0, 0], [c1, s1, 0, 0], [0, 0, s2, c2], [0, 0, c2, s2]])
    psi = np.array([[0, 0, n1, w1], [0, 0, n1, w1], [w2, n2, 0, 0], [w2, n2, 0, 0]])
    activation = np.array([not wide, wide, wide, not wide], float)[:, None]
    return (phi + activation * psi) * gate(wide)[:, None]


def decay_vector(params, scale=""):
    return np.array([params[f"beta_{side}{scale}"] for side in SIDE_OF])


def baseline_vector(params, wide, period=""):
    regime = "wide" if wide else "tight"
    rates = np.zeros(4)
    for i in np.flatnonzero(gate(wide)):
        names = [f"mu_{owner}{period}" for owner in (f"{KINDS[i]}_{regime}", KINDS[i], SIDE_OF[i])]
        rates[i] = next(params[name] for name in names if name in params)
    return rates


class _Path:
    """One day under given parameters, inside one calendar day."""

    def __init__(self, events, params):
        (day,) = days_of(events)
        self.day, self.params = day, dict(params)
        self.times, self.kinds = day.times[day.kinds >= 0], day.kinds[day.kinds >= 0]
        self.scales = _scales(self.params)
        self.jumps = {(w, k): jump_matrix(self.params, w, k) for w in (False, True) for k in self.scales}
        clocks = sorted({found[1] for name in self.params if (found := re.search(r"_at_(\d{4})$", name))})
        self.periods = [f"_at_{clock}" for clock in clocks] or [""]
        self.baselines = {
            (w, p): baseline_vector(self.params, w, p) for w in (False, True) for p in self.periods
        }
        self.period_starts = np.array([-np.inf])
        if clocks:
            start = day.start - day.start.normalize() if isinstance(day.start, pd.Timestamp) else day.start
            seconds = np.array([3600 * int(clock[:2]) + 60 * int(clock[2:]) for clock in clocks])
            self.period_starts = seconds - start.total_seconds()

    def state(self, time, happened):
        """Whether the market is observed, whether the spread is wide, and the baselines."""
        observed = not any(begin <= time < end for begin, end in self.day.unobserved)
        wide = bool(self.day.spreads[happened.sum()] > 1)
        period = self.periods[np.sum(self.period_starts <= time) - 1]
        return observed, wide, self.baselines[wide, period]

    def excitation(self, wide, scale, time, earlier):
        decays = decay_vector(self.params, scale)[:, None]
        heights = self.jumps[wide, scale][:, self.kinds[earlier]]
        return (heights * np.exp(-decays * (time - self.times[earlier]))).sum(axis=1)

    def intensity(self, time):
        observed, wide, rates = self.state(time, self.day.times < time)
        return observed * (
            rates + sum(self.excitation(wide, k, time, self.times < time) for k in self.scales)
        )

    def breaks(self, end):
        """The times up to `end` between which intensities are smooth."""
        points = np.concatenate([[0, end], self.day.times, self.day.unobserved.ravel(), self.period_starts])
        return np.unique(points[(points >= 0) & (points <= end)])

    def compensator(self, end):
        total = np.zeros(4)
        for left, right in pairwise(self.breaks(end)):
            observed, wide, rates = self.state(left, self.day.times <= left)
            if observed:
                total += rates * (right - left)
                for scale in self.scales:
                    decays = decay_vector(self.params, scale)
                    height = self.excitation(wide, scale, left, self.times <= left)
                    total -= height * np.expm1(-decays * (right - left)) / decays
        return total


def intensities(events, params, times):
    """One day's four intensities just before each of `times`, as [time, kind]."""
    path = _Path(events, params)
    return np.array([path.intensity(time) for time in times]).reshape(-1, 4)


def compensators(events, params, times):
    """The integrals of one day's intensities from 0 to each of `times`, as [time, kind]."""
    path = _Path(events, params)
    return np.array([path.compensator(time) for time in times]).reshape(-1, 4)


def log_likelihood(events, params):
    """The total over days."""
    total = 0.0
    for day in events.days:
        rates = intensities(day, params, day.times)[np.arange(len(day)), day.kinds]
        total += np.log(rates).sum() - compensators(day, params, [day.horizon]).sum()
    return float(total)


SLOPES = {
    "slope_ask_up_tight": 0.8,
    "slope_ask_up_wide": 0.3,
    "slope_ask_down_wide": -0.2,
    "slope_bid_down_tight": -0.7,
    "slope_bid_down_wide": -0.4,
    "slope_bid_up_wide": 0.1,
}


def tilted_params(model, seed=0):
    return random_params(bh.Model(**model.to_dict() | {"imbalance": False}), seed) | SLOPES


def tilted_day(model, seconds, seed, level_lasts=0.5):
    """A path of a model with the imbalance, whose level wanders as a made-up book's does."""
    rng = np.random.default_rng(0)
    quotes = pd.DataFrame(
        {"time": np.cumsum(rng.exponential(level_lasts, 2000)).round(9), "bid": 10.0, "ask_size": 50}
    )
    quotes["ask"], quotes["bid_size"] = 11 + np.arange(2000) // 7 % 2, 50 * rng.lognormal(0, 1, 2000)
    with warnings.catch_warnings(action="ignore", category=bh.BayesHawkesWarning):
        levels = bh.extract_events(quotes, 1, book=True)
    return bh.simulate(tilted_params(model), seconds, model, seed, levels=levels, start="10:00")
