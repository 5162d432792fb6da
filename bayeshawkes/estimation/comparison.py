"""Information criteria and likelihood-ratio tests."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayeshawkes.base.display import Readable
from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.estimation.bootstrap import bootstrap_pvalue
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.mle import maximise_likelihood
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.identity import same_days
from bayeshawkes.model.model import Model
from bayeshawkes.model.nesting import is_nested
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.results.scoring import check_one_clock
from bayeshawkes.simulation.seeds import Seed

EVIDENCE_NOTE = "The evidence and the probabilities depend on the priors: a wider prior lowers the evidence."
AnyResult = TypeVar("AnyResult", bound=Result)


def labelled(results: Any, kind: type[AnyResult]) -> dict[str, AnyResult]:
    """One result, a sequence of them or a mapping, as a mapping with distinct labels."""
    if isinstance(results, Mapping):
        pairs = list(results.items())
    else:
        listed = results if isinstance(results, Iterable) else [results]
        pairs = [
            (estimate_of(result).label if isinstance(result, Result) else "", result) for result in listed
        ]
    if not pairs or not all(isinstance(result, kind) for _, result in pairs):
        makers = "fit_mle or fit_map" if kind is Fit else "fit_mle, fit_map or sample"
        raise InputError(f"Expected one or more results of {makers}, in a list or a mapping.")
    named: dict[str, AnyResult] = {}
    for position, (label, result) in enumerate(pairs, 1):
        named[f"{label} #{position}" if label in named else label] = result
    return named


def _check_same_data(fits: Collection[Result]) -> None:
    check_one_clock(map(estimate_of, fits))
    if len({estimate_of(fit).structure.scheme for fit in fits}) > 1:
        raise InputError(
            "These likelihoods are of different events: flow scores every change of the book, and the other "
            "models only one-tick moves. diagnostics.held_out puts them on one scale."
        )
    if any(not same_days(days_of(one.events), days_of(other.events)) for one, other in combinations(fits, 2)):
        raise InputError(
            "These are fits to different data, so their likelihoods cannot be compared. Fit every model to "
            "the same Events."
        )


def compare(fits: Iterable[Result] | Mapping[str, Result]) -> pd.DataFrame:
    """Compare fits or posteriors of the same events.

    Parameters
    ----------
    fits : sequence of Fit or Posterior, or mapping from label to them

    Returns
    -------
    pandas.DataFrame
        One row for each, in the order given: ``parameters`` (free ones), ``loglik``, ``aic``,
        ``bic``, ``delta_aic`` and ``delta_bic`` (zero for the best), ``converged``. A posterior has
        those of its model's MLE, and adds ``log_evidence``, ``log_evidence_stderr`` and ``probability``:
        its share of the evidence among the posteriors. These three depend on the priors. A
        hierarchical posterior has no MLE, so it has only those three, and its spreads count as parameters.

    See Also
    --------
    lr_test, diagnostics.held_out

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> bh.compare([bh.fit_mle(events, name) for name in ("no-flocking", "flocking")])["bic"].idxmin()
    'flocking'
    """
    named = labelled(fits, Result)
    _check_same_data(named.values())
    posteriors: dict[str, Any] = {name: own for name, own in named.items() if not isinstance(own, Fit)}
    rows, converged = [], []
    for own in named.values():
        estimate = estimate_of(own)
        if estimate.day_to_day is not None:  # the pooled model's maximum would be another model's
            spreads = int(np.count_nonzero(estimate.day_to_day.spreads[0]))
            rows.append((len(estimate.structure.free) + spreads, np.nan, np.nan, np.nan))
            converged.append(own.converged)
            continue
        fit = own if isinstance(own, Fit) else maximise_likelihood(own.events, own.model)
        rows.append((len(estimate.structure.free), fit.loglik, fit.aic, fit.bic))
        converged.append(own.converged and fit.converged)
    table = pd.DataFrame(rows, pd.Index(named, name="model"), ["parameters", "loglik", "aic", "bic"])
    for criterion in ("aic", "bic"):
        table[f"delta_{criterion}"] = table[criterion] - table[criterion].min()
    table["converged"] = converged
    if posteriors:
        for name in ("log_evidence", "log_evidence_stderr"):
            table[name] = pd.Series({label: getattr(own, name) for label, own in posteriors.items()})
        weights = np.exp(table["log_evidence"] - table["log_evidence"].max())
        table["probability"] = weights / weights.sum()
        table.attrs["note"] = EVIDENCE_NOTE
    return table


@dataclass(frozen=True, repr=False)
class LikelihoodRatioTest(Readable):
    """The result of `lr_test`.

    Attributes
    ----------
    null, full : str
        The models' names.
    statistic : float
        Twice the gain in log-likelihood.
    df : int
        The difference in free parameters.
    pvalue : float
        From the chi-square distribution. NaN between different numbers of timescales.
    bootstrap_pvalue : float
        From the parametric bootstrap. NaN unless asked for.
    note : str
        How far the chi-square p-value can be trusted.
    """

    null: str
    full: str
    statistic: float
    df: int
    pvalue: float
    bootstrap_pvalue: float
    note: str

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        figures = {name: [getattr(self, name)] for name in ("statistic", "df", "pvalue", "bootstrap_pvalue")}
        table = pd.DataFrame(figures, [f"{self.null} against {self.full}"]).dropna(axis=1)
        return "Likelihood-ratio test", table, [self.note]


def _statistic(null: Model, full: Model, events: Events) -> float:
    return 2 * (maximise_likelihood(events, full).loglik - maximise_likelihood(events, null).loglik)


def lr_test(
    null_fit: Fit,
    full_fit: Fit,
    *,
    bootstrap: int = 0,
    seed: Seed = None,
    workers: int | None = None,
    client: Any = None,
) -> LikelihoodRatioTest:
    """Test a model against one that contains it.

    Parameters
    ----------
    null_fit, full_fit : Fit
        Maximum-likelihood fits to the same events.
    bootstrap : int
        Data sets to simulate from the null fit and refit, for a calibrated p-value.
    seed : int or numpy.random.Generator, optional
    workers : int, optional
        Local processes for the bootstrap; by default one for each core.
    client : distributed.Client, optional
        A Dask cluster to use instead.

    Returns
    -------
    LikelihoodRatioTest
        With ``statistic``, ``df``, ``pvalue`` and ``bootstrap_pvalue``.

    See Also
    --------
    compare

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> events = bh.example_events()  # simulated
    >>> bh.lr_test(bh.fit_mle(events, "no-flocking"), bh.fit_mle(events)).df
    4
    """
    fits = labelled([null_fit, full_fit], Fit).values()
    _check_same_data(fits)
    null, full = estimate_of(null_fit), estimate_of(full_fit)
    if not (null.maximises_likelihood and full.maximises_likelihood):
        raise InputError(
            "A likelihood-ratio test needs maxima of the likelihood. Use fit_mle, not a MAP with priors."
        )
    df = len(full.structure.free) - len(null.structure.free)
    if df <= 0 or not is_nested(null.structure, full.structure):
        cure = "Compare by AIC or BIC."
        if is_nested(full.structure, null.structure):
            cure = "Swap the two: the smaller comes first." if df else "They are the same model."
        raise InputError(f"{null.label} is not nested in {full.label} as a restriction of it. {cure}")

    statistic = 2 * (full_fit.loglik - null_fit.loglik)
    if statistic < -1e-4 or not (null_fit.converged and full_fit.converged):
        warn(
            f"The test of {null.label} against {full.label} is unreliable: "
            "a fit stopped short of its maximum."
        )
    elif statistic <= 1e-8:  # equal maxima can differ by the solver's tolerance
        statistic = 0.0
    if full.structure.held or null.structure.layout.timescales == full.structure.layout.timescales:
        pvalue = float(chdtrc(df, max(statistic, 0.0)))
        note = (
            "The chi-square p-value is inexact, and usually conservative, where the null puts a coefficient "
            "at zero. The bootstrap gives a calibrated one."
        )
    else:
        pvalue, note = np.nan, "The chi-square distribution does not apply to timescales. Use the bootstrap."
    calibrated = np.nan
    if bootstrap:
        refit = partial(_statistic, null_fit.model, full_fit.model)
        calibrated = float(
            bootstrap_pvalue(null, refit, statistic, bootstrap, seed, workers=workers, client=client)
        )
    return LikelihoodRatioTest(null.label, full.label, statistic, df, pvalue, calibrated, note)
