"""Predictive checks: whether days simulated from the model look like the days observed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import check_count
from bayeshawkes.base.threads import map_threads
from bayeshawkes.diagnostics.book_figures import PRICE_MOVES, book_figures, book_notes, order_lot
from bayeshawkes.events.day import Day
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.kinds import OTHER
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.cells import FLOW
from bayeshawkes.model.model import ModelLike, structure_of
from bayeshawkes.model.priors import draw_prior
from bayeshawkes.model.structure import Structure
from bayeshawkes.results import Result, estimate_of, events_for
from bayeshawkes.simulation.paths import replicate
from bayeshawkes.simulation.seeds import Seed, generator
from bayeshawkes.simulation.stretches import RunawayError

INTERVALS = (0.001, 0.01, 0.1, 1.0, 10.0, 60.0)  # seconds between samples of the mid-price
VARIANCE = "mid_variance_{:g}s"
FAILING_PVALUE = 0.02
_FEWEST_TO_FAIL = round(2 / FAILING_PVALUE)  # the smallest p-value of n paths is 2 / (n + 1)


def wide_spells(day: Day) -> Floats:
    """The observed length in seconds of each stretch of wide spread."""
    wide = day.spreads > 1
    firsts = np.flatnonzero(np.diff(wide, prepend=~wide[0]))
    return np.add.reduceat(day.holding_times(), firsts)[wide[firsts]]


def squared_mid_moves(day: Day, interval: float) -> float:
    """The sum of squared changes of the mid-price, in ticks, between samples `interval` apart."""
    if day.bids is None and (day.kinds == OTHER).any():
        return np.nan
    firsts = np.flatnonzero(np.diff(day.times // interval, prepend=-1))
    mids = day.bid_path() + day.spreads / 2
    return float((np.diff(mids[np.append(firsts, len(day.times))]) ** 2).sum())


def statistics(events: Events) -> dict[str, float]:
    """The figures that a predictive check compares."""
    days, audit = days_of(events), events.audit
    spells = np.concatenate([wide_spells(day) for day in days])
    median, long = np.quantile(spells, [0.5, 0.9]) if len(spells) else (np.nan, np.nan)
    variances = {
        VARIANCE.format(interval): sum(squared_mid_moves(day, interval) for day in days)
        / audit.observed_seconds
        for interval in INTERVALS
    }
    return {
        "one_tick_share": audit.one_tick_share,
        **events.counts.to_dict(),
        "wide_median_seconds": median,
        "wide_q90_seconds": long,
        **variances,
    }


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveCheck(Readable):
    """Observed figures beside those of simulated data sets with the same windows.

    The figures are the share of time at one tick, the count of each kind, how long a wide spread
    lasts (median and 90th percentile, seconds), and the mid-price's variance in ticks squared per
    second at several sampling intervals. A check of ``flow`` adds all price moves, the count of its ten
    kinds, quantiles of the best queues' sizes, the share of one-lot orders at the best price that fill,
    and the cost in ticks of joining the queue for 30 s.

    Attributes
    ----------
    label : str
    observed : pandas.Series
    simulated : pandas.DataFrame
        A row for each data set that stayed under the cap on events.
    capped_share : float
        The share of data sets that ran away, and are left out.
    """

    label: str
    observed: pd.Series
    simulated: pd.DataFrame
    capped_share: float

    def summary(self) -> pd.DataFrame:
        """A row for each figure.

        Returns
        -------
        pandas.DataFrame
            ``observed``, the simulated ``q5``, ``median`` and ``q95``, a two-sided ``pvalue``, and
            ``fails`` where it is under 0.02. The p-value is NaN where there is nothing to compare.
        """
        table = self.simulated.quantile([0.05, 0.5, 0.95]).set_axis(["q5", "median", "q95"]).T
        table.insert(0, "observed", self.observed)
        tail = np.minimum(self.simulated.le(self.observed).sum(), self.simulated.ge(self.observed).sum())
        count = self.simulated.count()
        pvalue = (2 * (tail + 1) / (count + 1)).clip(upper=1)
        table["pvalue"] = pvalue.where(self.observed.notna() & (count > 0))
        return table.assign(fails=table["pvalue"] < FAILING_PVALUE).rename_axis("figure")

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        title = f"Predictive check of {self.label}, {len(self.simulated)} simulated data sets"
        summary, notes = self.summary(), []
        if self.capped_share:
            notes.append(f"{self.capped_share:.1%} of the paths ran away and are left out.")
        if len(self.simulated) < _FEWEST_TO_FAIL:
            notes.append(
                f"No figure can fail with under {_FEWEST_TO_FAIL} paths, so this is no pass. Raise draws."
            )
        if PRICE_MOVES in summary.index:
            notes += book_notes(summary, [VARIANCE.format(interval) for interval in INTERVALS])
        return title, summary, notes


def _check(
    label: str, events: Events, structure: Structure, draws: Floats, rng: np.random.Generator
) -> PredictiveCheck:
    lot = order_lot(days_of(events)) if structure.scheme == FLOW else None

    def figures(own: Events) -> dict[str, float]:
        of_book = book_figures(days_of(own), lot) if structure.scheme == FLOW else {}
        return statistics(own) | of_book

    def of_path(task: tuple[Floats, np.random.Generator]) -> dict[str, float] | None:
        try:
            return figures(replicate(days_of(events), structure, *task))
        except RunawayError:
            return None

    observed = pd.Series(figures(events))
    if structure.scheme == FLOW:  # its paths are long enough to repay threads, each with its own generator
        tasks = list(zip(draws, rng.spawn(len(draws)), strict=True))
        paths = map_threads(of_path, tasks, len(tasks) * len(events.flow), is_long=True)
    else:
        paths = [of_path((values, rng)) for values in draws]
    rows = [row for row in paths if row is not None]
    simulated = pd.DataFrame(rows, columns=observed.index, dtype=float)
    return PredictiveCheck(label, observed, simulated, 1 - len(rows) / len(draws))


def predictive_check(
    result: Result, events: Events | None = None, *, draws: int = 200, seed: Seed = None
) -> PredictiveCheck:
    """Simulate from a posterior's draws, or from a fit's estimates, and compare with the data.

    Parameters
    ----------
    result : Fit or Posterior
    events : Events, optional
        By default the result's own.
    draws : int
        Data sets to simulate. No check can fail with fewer than 100.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    PredictiveCheck

    See Also
    --------
    prior_predictive_check, plots.predictive

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> bool(bh.diagnostics.predictive_check(fit, seed=1).summary().loc["one_tick_share", "fails"])
    True
    """
    events, estimate = events_for(result, events), estimate_of(result)
    values = estimate.values_for(days_of(events), check_count("draws", draws))
    return _check(
        estimate.label, events, estimate.structure, values[np.arange(draws) % len(values)], generator(seed)
    )


def prior_predictive_check(
    events: Events,
    model: ModelLike = "flocking",
    *,
    priors: Mapping[str, str] | None = None,
    draws: int = 200,
    seed: Seed = None,
) -> PredictiveCheck:
    """Simulate from the prior, and compare with the data.

    Many draws from the default priors run away; ``capped_share`` says how many.

    Parameters
    ----------
    events : Events
    model : str, path or Model
    priors : mapping, optional
        As in `sample`.
    draws, seed
        As in `predictive_check`.

    Returns
    -------
    PredictiveCheck

    See Also
    --------
    predictive_check, prior_sensitivity

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> check = bh.diagnostics.prior_predictive_check(events, draws=10, seed=1)
    """
    model, rng = model_for(days_of(events), model, priors=priors), generator(seed)
    values = draw_prior(structure := structure_of(model), check_count("draws", draws), rng)
    return _check(f"{model.name} (prior)", events, structure, values, rng)
