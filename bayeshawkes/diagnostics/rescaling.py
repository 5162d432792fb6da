"""Intensities, compensators and the time-rescaled residuals built on them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.estimation.bootstrap import bootstrap_pvalue
from bayeshawkes.estimation.mle import maximise_likelihood
from bayeshawkes.events.day import Days
from bayeshawkes.events.events import Events, days_of, only_day
from bayeshawkes.model.model import Model
from bayeshawkes.process.bursts import with_drawn_times
from bayeshawkes.process.intensity import Trajectory, query_seconds, trajectory_of
from bayeshawkes.results import Result, estimate_of, events_for
from bayeshawkes.simulation.seeds import Seed, generator


def _trajectories(
    result: Result, events: Events, rng: np.random.Generator | None = None
) -> Iterator[Trajectory]:
    """Each day's path; with `rng`, through times that are drawn within the clock's steps."""
    estimate, days = estimate_of(result), days_of(events)
    for day, values in zip(days.singly, estimate.values_by_day(days), strict=True):
        if rng is not None:
            day = Days([with_drawn_times(day[0], estimate.structure, values, rng)])
        yield trajectory_of(day, estimate.structure, values)


def _kinds(result: Result) -> tuple[str, ...]:
    return estimate_of(result).structure.scheme.kinds


def _along_day(quantity: str, result: Result, events: Events | None, times: ArrayLike | None) -> pd.DataFrame:
    events = events_for(result, events)
    day = only_day(events, quantity)
    trajectory = next(_trajectories(result, events))
    seconds = trajectory.ends[trajectory.event_rows()[0]] if times is None else query_seconds(day, times)
    values = getattr(trajectory, quantity)(seconds)
    return pd.DataFrame(values, pd.Index(seconds, name="time"), _kinds(result))


def intensities(
    result: Result, events: Events | None = None, *, times: ArrayLike | None = None
) -> pd.DataFrame:
    """Each kind's intensity just before given times, per second; zero while unobserved.

    Parameters
    ----------
    result : Fit or Posterior
        A posterior stands for its ``params``, here and in the other residual checks.
    events : Events, optional
        One day; by default the result's own.
    times : array_like, optional
        Seconds from the window's start, or clock times; by default those of the events.

    Returns
    -------
    pandas.DataFrame
        A row for each time, a column for each kind.

    See Also
    --------
    compensators, plots.intensities

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> bh.diagnostics.intensities(fit, times=[60, 120]).shape
    (2, 4)
    """
    return _along_day("intensities", result, events, times)


def compensators(
    result: Result, events: Events | None = None, *, times: ArrayLike | None = None
) -> pd.DataFrame:
    """The integrals of the intensities from the window's start: the events expected so far.

    Parameters
    ----------
    result, events, times
        As in `intensities`.

    Returns
    -------
    pandas.DataFrame
        A row for each time, a column for each kind.

    See Also
    --------
    intensities, residuals

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> bh.diagnostics.compensators(fit, times=[60, 120]).shape
    (2, 4)
    """
    return _along_day("compensators", result, events, times)


def expected_counts(result: Result, events: Events | None = None) -> pd.DataFrame:
    """Observed against expected counts of each kind.

    Parameters
    ----------
    result : Fit or Posterior
    events : Events, optional
        By default the result's own.

    Returns
    -------
    pandas.DataFrame
        ``observed``, ``expected`` (the whole compensator), and ``z``, their difference in
        standard deviations if the model is right.

    See Also
    --------
    ks_test, predictive_check

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> int(bh.diagnostics.expected_counts(fit)["observed"].sum()) == len(fit.events)
    True
    """
    events = events_for(result, events)
    paths = _trajectories(result, events, generator(0) if estimate_of(result).structure.interval else None)
    kinds = _kinds(result)
    observed, expected = np.zeros(len(kinds), int), np.zeros(len(kinds))
    for path in paths:
        observed += np.bincount(path.event_rows()[1], minlength=len(kinds))
        expected += path.row_compensators().sum(axis=0)
    table = pd.DataFrame({"observed": observed, "expected": expected}, pd.Index(kinds, name="kind"))
    return table.assign(z=(table["observed"] - expected) / np.sqrt(table["expected"]))


def residuals(
    result: Result, events: Events | None = None, *, clock: str = "interval", seed: Seed = 0
) -> pd.DataFrame:
    """Time-rescaled residuals: the compensator's growth since the previous event of the same kind.

    If the model is right they are independent Exponential(1).

    Parameters
    ----------
    result : Fit or Posterior
    events : Events, optional
        By default the result's own.
    clock : {"interval", "exact"}
        "interval" draws each event's time within its step of the clock, by its likelihood. "exact" takes the
        times as given, which on a coarse clock rejects even a true model. ``flow``, and a model with a user's
        series, always take them as given.
    seed : int or numpy.random.Generator
        For those draws.

    Returns
    -------
    pandas.DataFrame
        One row for each event: ``day``, ``time`` in seconds, ``kind``, ``residual``.

    See Also
    --------
    ks_test, plots.qq

    References
    ----------
    Brown and others (2002), The time-rescaling theorem and its application to neural spike train data
    analysis.

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> round(float(bh.diagnostics.residuals(fit)["residual"].mean()), 1)
    1.0
    """
    check_choice("clock", clock, ("interval", "exact"))
    frames, rng = [], generator(seed) if clock == "interval" else None
    for number, path in enumerate(_trajectories(result, events_for(result, events), rng)):
        rows, kinds = path.event_rows()
        reached, rescaled = path.row_compensators().cumsum(axis=0)[rows, kinds], np.empty(len(rows))
        for kind in np.unique(kinds):
            rescaled[kinds == kind] = np.diff(reached[kinds == kind], prepend=0)
        labels = pd.Categorical.from_codes(kinds, _kinds(result))
        frames.append(
            pd.DataFrame({"day": number, "time": path.ends[rows], "kind": labels, "residual": rescaled})
        )
    return pd.concat(frames, ignore_index=True)


def _ks_table(result: Result, events: Events | None, clock: str) -> pd.DataFrame:
    from scipy.stats import kstest

    rows = [
        (len(own), own.mean(), *(kstest(own, "expon")[:2] if len(own) else (np.nan, np.nan)))
        for _, own in residuals(result, events, clock=clock).groupby("kind", observed=False)["residual"]
    ]
    return pd.DataFrame(rows, pd.Index(_kinds(result), name="kind"), ["events", "mean", "distance", "pvalue"])


def _refitted_distances(model: Model, clock: str, events: Events) -> Floats:
    return _ks_table(maximise_likelihood(events, model), None, clock)["distance"].to_numpy()


def ks_test(
    result: Result,
    events: Events | None = None,
    *,
    bootstrap: int = 0,
    seed: Seed = None,
    workers: int | None = None,
    client: Any = None,
    clock: str = "interval",
) -> pd.DataFrame:
    """Kolmogorov-Smirnov tests of each kind's residuals against Exponential(1).

    Parameters
    ----------
    result : Fit or Posterior
    events : Events, optional
        By default the result's own.
    bootstrap : int
        Data sets to simulate and refit, for a p-value that allows for estimation. It needs an
        MLE, tested on its own events.
    seed, workers, client
        As in `lr_test`.
    clock
        As in `residuals`.

    Returns
    -------
    pandas.DataFrame
        By kind: ``events``, the residuals' ``mean``, the KS ``distance``, ``pvalue`` (too high
        on the events that were fitted), and ``bootstrap_pvalue`` if asked for.

    See Also
    --------
    residuals, plots.qq

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> bool(bh.diagnostics.ks_test(fit)["pvalue"].min() < 0.01)  # another model made this day
    True
    """
    table = _ks_table(result, events, clock)
    if not bootstrap:
        return table
    estimate = estimate_of(result)
    if not (estimate.maximises_likelihood and events in (None, result.events)):
        raise InputError(
            "The bootstrap repeats a maximum-likelihood fit to the same events. Pass a fit_mle result alone; "
            "on other events the plain p-value applies."
        )
    refit, observed = partial(_refitted_distances, result.model, clock), table["distance"].to_numpy()
    calibrated = bootstrap_pvalue(estimate, refit, observed, bootstrap, seed, workers=workers, client=client)
    return table.assign(bootstrap_pvalue=np.where(np.isnan(observed), np.nan, calibrated))
