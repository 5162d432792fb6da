"""Figures that the public interface gives for the files in ``format-2/2c185ce``.

That release ran this module once, as ``python tests/released/figures.py FOLDER``, to write the files from
simulated data and to record the figures in ``figures.json``. Tests compute them again.
"""

import contextlib
import json
import sys
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayeshawkes as bh
from bayeshawkes.cli.main import app

FOLDER = Path(__file__).parent / "format-2" / "2c185ce"
EVENTS = ("book.nc", "days.nc", "coarse.nc")
FITS = ("imbalance-fit.nc", "interval-fit.nc", "map.nc")
POSTERIORS = ("posterior.nc", "imbalance-posterior.nc", "hierarchical.nc")
NAMED = ("flocking", "no-flocking", "flocking-split", "no-flocking-split", "no-self", "no-narrow", "aliased")
MODELS = {
    **{name: ("days.nc", {"base": name}) for name in (*NAMED, "regime")},
    "timescales": ("days.nc", {"base": "flocking-split", "timescales": 2}),
    "time-of-day": ("days.nc", {"time_of_day": ["10:00", "10:45"]}),
    "restricted": ("days.nc", {"fixed": {"beta_ask": 400}, "tied": [["alpha_bid_self", "alpha_bid_mutual"]]}),
    "imbalance": ("book.nc", {"imbalance": True}),
    "regime-imbalance": ("book.nc", {"base": "regime", "timescales": 2, "imbalance": True}),
    "interval": ("coarse.nc", {"base": "flocking-split", "clock": "interval"}),
}
BATCHES = {"mle": None, "map": None, "nuts": {"draws": 100, "tune": 200}}  # by method, the sampling
BATCH_WINDOW = {"start": "10:00", "end": "11:30"}
_TYPICAL = {"mu": 0.03, "beta": 300.0, "alpha": 30.0, "slope": 0.4}


def flat(value, prefix=""):
    """Every number or text in nested tables, by its path."""
    if isinstance(value, pd.DataFrame | pd.Series):
        value = value.to_dict()
    if isinstance(value, list | tuple | np.ndarray):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        value = value.item() if isinstance(value, np.generic) else value
        return {prefix: None if pd.isna(value) else value}
    found = {}
    for key, item in value.items():
        found |= flat(item, f"{prefix}/{key}" if prefix else str(key))
    return found


def fingerprint(values):
    """The length, and a weighted sum that any changed or moved value alters."""
    values = np.nan_to_num(np.asarray(values, float))
    return [len(values), float(values @ np.linspace(1, 2, len(values)))]


def fingerprints(table):
    return {name: fingerprint(column) for name, column in table.select_dtypes(["number", "bool"]).items()}


@cache
def saved(name):
    return bh.load(FOLDER / name)


def path_figures(day):
    return {"counts": day.counts, "times": fingerprint(day.times), "prices": fingerprints(day.prices)}


def events_figures(name):
    events = saved(name)
    figures = {"clock_step": events.clock_step, "one_tick_share": events.audit.one_tick_share}
    for day in events.days:
        figures[str(day.start)] = {"horizon": day.horizon, **path_figures(day)}
    if name == "book.nc":
        figures["book"] = fingerprints(events.book)
        figures["trades"] = fingerprints(events.trades)
        figures["fills"] = bh.measure_fills(events).table["all"]
    return figures


def result_figures(name):
    result = saved(name)
    day, checks = result.events.days[-1], bh.diagnostics
    moments = day.times[[20, 40, 60]] + 0.002
    figures = {
        "model": result.model.name,
        "converged": result.converged,
        "params": result.params,
        "summary": result.summary().select_dtypes("number").filter(regex="^(?!ess_|r_hat)"),
        "score": result.score(result.events),
        "simulated": path_figures(result.simulate(1800, seed=1)),
        "continued": path_figures(result.simulate(600, seed=2, history=day)),
        "next": bh.next_event_probabilities(result, day, times=moments).to_numpy(),
        "intensities": checks.intensities(result, day, times=moments).to_numpy(),
        "expected": checks.expected_counts(result)["expected"],
        "residuals": checks.ks_test(result)["distance"],
        "branching": checks.branching_matrices(result).to_numpy(),
        "orders": fingerprints(bh.place_order(result, day, time=moments[1], fills=(0.7, 0.5, 0.3))),
    }
    if name in FITS:
        figures |= {"loglik": result.loglik, "aic": result.aic, "bic": result.bic}
    else:
        draws = result.idata["posterior"]
        figures["draws"] = {key: fingerprint(draws[key].values.ravel()) for key in draws.data_vars}
        figures["settings"] = result.settings
    if name in ("map.nc", "posterior.nc", "hierarchical.nc"):
        figures["radii"] = checks.spectral_radii(result)
        figures["new day"] = result.score(bh.example_events(5, seed=7).days[-1].until(1800))
    if name == "posterior.nc":
        figures["log_evidence"] = result.log_evidence
    return figures


def model_figures(name):
    """The likelihood, its gradient and a path, at values that all differ."""
    file, arguments = MODELS[name]
    events, model = saved(file), bh.Model(**arguments)
    scales = np.random.default_rng(1).uniform(0.5, 1.5, len(model.parameters))
    params = {
        key: _TYPICAL[key.split("_")[0]] * scale for key, scale in zip(model.parameters, scales, strict=True)
    }
    params |= arguments.get("fixed", {})
    loglik, gradient = bh.log_likelihood_and_gradient(events, params, model)
    levels = events if arguments.get("imbalance") else None
    path = bh.simulate(params, 3600, model, seed=3, start="2024-01-02 10:00", levels=levels)
    return {
        "parameters": model.parameters,
        "loglik": loglik,
        "gradient": gradient,
        "path": path_figures(path),
    }


def maximum_figures(name):
    file, arguments = MODELS[name]
    fit = bh.fit_mle(saved(file), bh.Model(**arguments))
    return {"loglik": fit.loglik, "params": fit.params, "stderr": fit.stderr}


def mode_figures(name):
    file, arguments = MODELS[name]
    fit = bh.fit_map(saved(file), bh.Model(**arguments))
    return {"loglik": fit.loglik, "params": fit.params, "stderr": fit.stderr}


def example_figures():
    book = bh.example_events(book=True)
    return {
        "days": [path_figures(day) for day in bh.example_events(2).days],
        "book": path_figures(book) | fingerprints(book.book),
        "trades": fingerprints(book.trades),
    }


def digest_figures():
    """A batch draws each day's seed from its digest."""
    from bayeshawkes.events.events import days_of

    return {name: [day.digest for day in days_of(saved(name))] for name in ("days.nc", "coarse.nc")}


CASES = {
    "examples": example_figures,
    "digests": digest_figures,
    **{f"events {name}": partial(events_figures, name) for name in EVENTS},
    **{f"result {name}": partial(result_figures, name) for name in FITS + POSTERIORS},
    **{f"model {name}": partial(model_figures, name) for name in MODELS},
    **{f"mle {name}": partial(maximum_figures, name) for name in MODELS},
    **{f"map {name}": partial(mode_figures, name) for name in ("flocking", "imbalance", "interval")},
}


def without_warnings():
    """Chains this short do not converge."""
    return warnings.catch_warnings(action="ignore", category=bh.BayesHawkesWarning)


def figures(case):
    with without_warnings():
        return flat(CASES[case]())


def write_files():
    """Write the files in the current folder, so that they hold no absolute path."""
    book = bh.example_events(book=True, seed=2).until(5400)
    days = bh.Events.concat(day.until(5400) for day in bh.example_events(3, seed=2).days)
    split = bh.fit_mle(days, "flocking-split")
    coarse = split.simulate(5400, seed=2, start="2024-01-02 10:00", clock_step=0.001)
    short = {"draws": 30, "tune": 300, "chains": 2, "seed": 1}
    written = {
        "book.nc": book,
        "days.nc": days,
        "coarse.nc": coarse,
        "imbalance-fit.nc": bh.fit_mle(book, bh.Model("regime", imbalance=True)),
        "interval-fit.nc": bh.fit_mle(coarse, bh.Model("flocking-split", clock="interval")),
        "map.nc": bh.fit_map(days, bh.Model("flocking-split", time_of_day=["10:00", "10:45"])),
        "imbalance-posterior.nc": bh.sample(book, bh.Model(imbalance=True), **short),
        "hierarchical.nc": bh.sample(days, hierarchical=True, **short),
    }
    for name, value in written.items():
        value.save(name)

    analysis = bh.analyze(days.days[0], **short | {"draws": 100})
    analysis.save(".")
    Path("report.html").unlink()
    Path("best.nc").unlink()

    for seed in (0, 1):
        command = f"simulate map.nc --horizon 5400 --seed {seed} --out quotes/{seed}.csv"
        app([*command.split(), "--start", f"2024-01-0{seed + 2} 10:00"], standalone_mode=False)
    for method, sampling in BATCHES.items():
        folder = Path(f"batch-{method}")
        bh.fit_batch("quotes", folder, method=method, sampling=sampling, workers=1, **BATCH_WINDOW)
        (folder / "parameters.png").unlink()


if __name__ == "__main__":
    FOLDER = Path(sys.argv[1]).absolute()
    if not FOLDER.exists():
        FOLDER.mkdir()
        with contextlib.chdir(FOLDER):
            write_files()
    lines = [f"{json.dumps(case)}: {json.dumps(figures(case))}" for case in CASES]
    (FOLDER / "figures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
