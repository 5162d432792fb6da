"""Simulated days with a user's own series, and their likelihood by brute force from parameters' names."""

import functools
import re

import numpy as np
import pandas as pd

import bayeshawkes as bh

KINDS = ("ask_up", "ask_down", "bid_up", "bid_down")
CELLS = [(kind, "wide") for kind in KINDS] + [("ask_up", "tight"), ("bid_down", "tight")]
OPPOSITE = {"ask": "bid", "bid": "ask", "up": "down", "down": "up", "buy": "sell", "sell": "buy"}


def series_frames(horizon, seed, pace=1.0):
    """Covariates `vix` and `tilt`, and sources `buy`, `sell` and `news`, about `pace` a second."""
    rng, count = np.random.default_rng(seed), int(horizon * pace)
    times = np.append(0.0, np.sort(rng.uniform(0, horizon, count)))
    values = {"vix": rng.normal(20, 2, count + 1), "tilt": rng.normal(0, 1, count + 1)}
    arrivals = np.sort(rng.uniform(0, horizon, count))
    sources = pd.DataFrame({"time": arrivals, "source": rng.choice(["buy", "sell", "news"], count)})
    return pd.DataFrame({"time": times, **values}), sources


def with_series(events, seed=0, pace=1.0):
    covariates, sources = series_frames(events.horizon, seed, pace)
    return events.with_covariates(covariates).with_sources(sources)


def values_for(model, seed=0):
    """Distinct, subcritical values for the free parameters of any model."""
    rng, arguments, params = np.random.default_rng(seed), model.to_dict(), {}
    held = arguments.get("decays")
    count = len(held) if held else arguments["timescales"]
    for name in model.parameters:
        k = int(name[-1]) - 1 if count > 1 and name.startswith(("beta", "alpha")) else 0
        decay = held[k] if held else 30.0 / 10**k
        if name.startswith("beta") and not held:
            params[name] = decay * rng.uniform(0.8, 1.25)
        elif name.startswith("mu"):
            params[name] = rng.uniform(0.1, 0.4)
        elif name.startswith("alpha"):
            params[name] = decay * rng.uniform(0.03, 0.15) / count
        elif name.startswith("slope"):
            params[name] = rng.uniform(-0.2, 0.2)
    return params


def _reflected(name):
    return re.sub("[a-z]+", lambda word: OPPOSITE.get(word[0], word[0]), name)


def regime_log_likelihood(events, covariates, sources, model, params):
    """Of one day under `regime` with any options but the imbalance and periods, by sums over all pairs."""
    arguments = model.to_dict()
    held, scales = arguments.get("decays"), arguments.get("scales", {})
    count = len(held) if held else arguments["timescales"]
    suffixes = [f"_{k + 1}" for k in range(count)] if count > 1 else [""]
    changes = events.changes
    past = {kind: changes["time"][changes["kind"] == kind].to_numpy() for kind in KINDS}
    past |= {n: sources["time"][sources["source"] == n].to_numpy() for n in arguments.get("sources", [])}
    edges = np.unique(np.r_[0, changes["time"], covariates["time"], sources["time"], events.horizon])
    begins, ends = edges[:-1], edges[1:]
    first_spread = round((events.prices["ask"][0] - events.prices["bid"][0]) / 0.01)
    wide = np.append(first_spread, changes["spread"])[np.searchsorted(changes["time"], begins, "right")] > 1
    held_rows = covariates.iloc[np.searchsorted(covariates["time"], begins, "right") - 1]

    total = 0.0
    for kind, regime in CELLS:
        mirrored = arguments.get("mirror") and kind.startswith("bid")

        def value(name, mirrored=mirrored):
            return params[_reflected(name) if mirrored else name]

        cell = f"{kind}_{regime}"
        at_end = np.full(len(ends), value(f"mu_{cell}"))
        integral = at_end * (ends - begins)
        for k, suffix in enumerate(suffixes):
            decay = held[k] if held else value(f"beta_{kind[:3]}{suffix}")
            for source, times in past.items():
                ages = begins[:, None] - times
                memory = np.where(ages >= 0, np.exp(-decay * np.abs(ages)), 0).sum(axis=1)
                height = value(f"alpha_{cell}_from_{source}{suffix}") * memory
                at_end = at_end + height * np.exp(-decay * (ends - begins))
                integral = integral - height * np.expm1(-decay * (ends - begins)) / decay
        factor = (wide == (regime == "wide")) * 1.0
        for name in arguments.get("covariates", []):
            factor *= np.exp(
                value(f"slope_{cell}_on_{name}") * (held_rows[name].to_numpy() - scales[name][0])
            )
        scored = np.isin(ends, past[kind]) & (factor > 0)
        total += np.log((at_end * factor)[scored]).sum() - integral @ factor
    return total


@functools.cache
def small_day(seed=0, horizon=120.0):
    """A day of the paper's model with series that do not act on it, and their frames."""
    day = bh.simulate(values_for(bh.Model(), seed), horizon, seed=seed, start="10:00")
    return with_series(day, seed), *series_frames(horizon, seed)
