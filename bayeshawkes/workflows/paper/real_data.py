"""The figures of the paper's real-data section, for any one day."""

import numpy as np
from matplotlib.figure import Figure

from bayeshawkes import diagnostics
from bayeshawkes.estimation.comparison import lr_test
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.events import Events, days_of, only_day
from bayeshawkes.events.kinds import SPREAD_STEP
from bayeshawkes.model.catalog import MODELS_OF_MOVES
from bayeshawkes.model.model import Model
from bayeshawkes.placement.orders import ASSUMED_FILLS, Payoff, fill_chances
from bayeshawkes.placement.placing import next_event_probabilities
from bayeshawkes.report.check_plots import qq
from bayeshawkes.simulation.seeds import Seed
from bayeshawkes.workflows.paper import published

_WIDENING = SPREAD_STEP[:4] > 0


def _descriptive(events: Events) -> dict[str, float]:
    audit = events.audit
    return {
        "events": len(events),
        "time at one tick (%)": 100 * audit.one_tick_share,
        "changes excluded (%)": 100 * audit.excluded_share,
        "widening events": events.counts[_WIDENING].sum(),
        "mean wait at one tick (s)": audit.regimes.loc["tight", "mean_wait"],
        "ask_up next at one tick": audit.regimes.loc["tight", "ask_up"],
        "ask_down next when wide": audit.regimes.loc["wide", "ask_down"],
        "median size at the best ask": audit.median_ask_size,
    }


def _comparisons(fits: dict[str, Fit]) -> dict[str, float]:
    figures: dict[str, float] = {}
    for name, fit in fits.items():
        figures |= {f"{name} {criterion}": getattr(fit, criterion) for criterion in ("loglik", "aic", "bic")}
        if not name.startswith("flocking"):
            test = lr_test(fit, fits["flocking-split" if name.endswith("split") else "flocking"])
            figures |= {f"LR statistic, {name}": test.statistic, f"p-value, {name}": test.pvalue}
        expected = diagnostics.expected_counts(fit)["expected"]
        figures[f"{name} expected widening events"] = expected[_WIDENING].sum()
        figures[f"{name} expected narrowing events"] = expected[~_WIDENING].sum()
        figures[f"{name} largest KS p-value"] = diagnostics.ks_test(fit)["pvalue"].max()
    return figures


def _surface(fit: Fit, starts: int, seed: Seed) -> dict[str, float]:
    curvature = diagnostics.conditioning(fit, scales=published.SCALES, include_zeros=True)
    searches = diagnostics.multi_start(fit.events, starts=starts, seed=seed)
    return {
        "log-likelihood range over starts": np.ptp(searches["loglik"]),
        "condition number": curvature.condition_number,
        "smallest eigenvalue": curvature.eigenvalues[0],
        "largest eigenvalue": curvature.eigenvalues[-1],
        "days for 10% precision": curvature.days_needed,
    }


def _sizes(fit: Fit) -> dict[str, float]:
    """The sell order at the best ask, from the intensities at the end of each spell at one tick.

    The paper speaks of a spell's beginning, but its median is the size at the baselines alone,
    which holds only once the excitation from the narrowing move has died.
    """
    day = days_of(fit.events)[0]
    ends = np.nextafter(day.times[(day.spreads[:-1] == 1) & (day.spreads[1:] > 1)], 0)
    chances = next_event_probabilities(fit, times=ends, method="instant").to_numpy()
    payoff = Payoff.of(
        chances, fill_chances(ASSUMED_FILLS, 1), 1, risk_aversion=1, inventory=0, **published.EXAMPLE_TERMS
    )
    sizes = payoff.best_size(None)[:, 0] if len(ends) else np.array([np.nan])
    return {
        "median size from instantaneous intensities": np.median(sizes),
        "sizes within 5 of that median (%)": 100 * np.mean(np.abs(sizes - np.median(sizes)) <= 5),
        "largest such size": sizes.max(),
    }


def real_data_figures(events: Events, starts: int, seed: Seed) -> tuple[dict[str, float], Fit, Figure]:
    """Our value for each name in `published.REAL_DATA`, the fit of flocking, and the QQ plots."""
    only_day(events, "The paper's real-data section")
    check_enough(events, Model("flocking-split"))
    fits = {name: maximise_likelihood(events, Model(name)) for name in MODELS_OF_MOVES if name != "regime"}
    full = fits["flocking"]
    figures = _descriptive(events) | _comparisons(fits) | _surface(full, starts, seed) | _sizes(full)
    return figures, full, qq([full, fits["no-flocking"]])
