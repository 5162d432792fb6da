"""An analysis in a few plain sentences, each derived from its numbers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayeshawkes.diagnostics.predictive import PredictiveCheck
from bayeshawkes.events.events import days_of
from bayeshawkes.events.kinds import KINDS, SIDES
from bayeshawkes.placement.orders import FILLS_NOTE, ILLUSTRATION_NOTE, verdict
from bayeshawkes.report.outcomes import Outcomes
from bayeshawkes.results import estimate_of

CROSS_SIDE_TESTS = (("no-flocking", "flocking"), ("no-flocking-split", "flocking-split"))
LEVEL = 0.01  # a test rejects below this p-value

_FIGURE_GROUPS = {
    "one_tick_share": "the time at one tick",
    KINDS: "the counts by kind",
    "wide_": "how long a wide spread lasts",
    "mid_variance": "the variance of the mid-price",
}


def listed(items: Iterable[str]) -> str:
    """The items as "a, b and c"."""
    *firsts, last = items
    return f"{', '.join(firsts)} and {last}" if firsts else last


def _duration(seconds: float, like: float) -> str:
    """A time to three digits, in the unit that suits `like`."""
    scale, unit = (1, "s") if like >= 1 else (1e3, "ms") if like >= 1e-3 else (1e6, "µs")
    return f"{float(f'{seconds * scale:.3g}'):,g} {unit}"


def _pvalue(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"


def _data(analysis: Outcomes) -> str:
    audit = analysis.events.audit
    sentence = (
        f"The data hold {days_of(analysis.events).description}, and the spread is one tick "
        f"{audit.one_tick_share:.2%} of the time."
    )
    if audit.lock_widening_share >= 0.005:
        sentence += (
            f" Locked quotes are read as a wide spread, which gives {audit.lock_widening_share:.0%} of the "
            "widening events."
        )
    return sentence


def _cross_side(analysis: Outcomes) -> str:
    tests = analysis.tests.set_index(["null", "full"])
    if CROSS_SIDE_TESTS[0] not in tests.index:
        return ""
    shared, *split = (tests.loc[pair] for pair in CROSS_SIDE_TESTS if pair in tests.index)
    verdict = "is needed" if shared["pvalue"] < LEVEL else "is not shown to be needed"
    if split and shared["pvalue"] < LEVEL <= split[0]["pvalue"]:
        verdict = "is needed only while each side has one baseline"
    also = "".join(
        f", and by {test['statistic'] / 2:,.1f} with a baseline for each kind ({_pvalue(test['pvalue'])})"
        for test in split
    )
    return (
        f"The cross-side (flocking) term {verdict}: it raises the log-likelihood by "
        f"{shared['statistic'] / 2:,.1f} ({_pvalue(shared['pvalue'])}){also}."
    )


def _memory(analysis: Outcomes) -> str:
    posterior = analysis.posterior
    estimate, sides = estimate_of(posterior), []
    for side in range(2):
        part = next(part for part, own in estimate.structure.parts.items() if side in own)
        heaviest = estimate.peak_labels.get(part, np.zeros(len(estimate.draws))) == 0
        lives = np.log(2) / estimate.draws[heaviest][:, estimate.structure.free_in([side], "beta")]
        spans = [
            f"{_duration(mean, mean)} (90% interval {_duration(low, mean)} to {_duration(high, mean)})"
            for mean, low, high in zip(
                lives.mean(axis=0), *np.quantile(lives, [0.05, 0.95], axis=0), strict=True
            )
        ]
        share = f" (in the peak that holds {heaviest.mean():.0%} of the mass)" * bool(heaviest.mean() < 0.995)
        sides += [f"{listed(spans)} on the {SIDES[side]} side{share}"] if spans else []
    if not sides:
        return ""
    caveat = ""
    if estimate_of(posterior).clock_limited.any():
        caveat += (
            f" That is so near the clock's step of {_duration(*[analysis.events.audit.resolution] * 2)} "
            "that it partly measures the clock."
        )
    caveat += " The posterior did not converge, so these figures are rough." * (not posterior.converged)
    return f"Under {posterior.model.name}, an event's effect halves in {listed(sides)}.{caveat}"


def _order(analysis: Outcomes) -> str:
    if analysis.orders is None or ILLUSTRATION_NOTE in analysis.orders.notes:
        return ""
    basis = (
        FILLS_NOTE if FILLS_NOTE in analysis.orders.notes else "The fills are measured on the data before it."
    )
    advice = verdict(analysis.orders).replace("Best action:", "The best action is")
    return f"For a limit order at {analysis.order_time}, {advice[0].lower()}{advice[1:]} {basis}"


def _prediction(analysis: Outcomes) -> str:
    if analysis.held_out is None:
        return f"No held-out score could be computed; by BIC, {analysis.best} fits best."
    table, own = analysis.held_out, analysis.posterior.model.name
    scored = table[np.isfinite(table["loglik"])]
    sentences = []
    if len(scored):
        lead = ""
        if own != analysis.best and own in scored.index:
            gap, error = scored.loc[own, ["difference", "stderr"]]
            lead = f", {-gap:.3g} per event in log-likelihood ahead of {own} (standard error {error:.2g})"
        sentences.append(f"On {analysis.held_out_part}, held out, {analysis.best} predicts best{lead}.")
        rivals = scored.iloc[1:]
        if len(close := rivals.index[-rivals["difference"] <= 2 * rivals["stderr"]]):
            sentences.append(f"Its lead over {listed(close)} is within two standard errors.")
    if len(ruled_out := table.index.difference(scored.index)):
        sentences.append(
            f"An estimate of zero makes {listed(ruled_out)} call some held-out events impossible."
        )
    return " ".join(sentences)


def _predictive_failures(check: PredictiveCheck) -> list[str]:
    table = check.summary()
    phrases = []
    for prefix, phrase in _FIGURE_GROUPS.items():
        if table["fails"][table.index.str.startswith(prefix)].any():
            if prefix in table.index:
                observed, median = table.loc[prefix, ["observed", "median"]]
                phrase += f" ({median:.2%} against {observed:.2%} observed)"
            phrases.append(phrase)
    return phrases


def _failures(name: str, ks: pd.DataFrame, check: PredictiveCheck) -> str:
    parts = []
    if len(rejected := ks.index[ks["pvalue"] < LEVEL]):
        kinds = "all four kinds" if len(rejected) == len(KINDS) else listed(rejected)
        parts.append(f"its residuals are rejected at the {LEVEL:.0%} level for {kinds}")
    if missed := _predictive_failures(check):
        parts.append(f"days simulated from it miss {listed(missed)}")
    if check.capped_share:
        parts.append(f"{check.capped_share:.0%} of its simulated days run away")
    if not parts:
        return f"The model {name} passes the residual and predictive checks."
    return f"The model {name} still fails some checks: {'; '.join(parts)}."


def findings(analysis: Outcomes) -> list[str]:
    """What was found; the last sentences say which model predicts best, and which checks fail."""
    sentences = [step(analysis) for step in (_data, _cross_side, _memory, _order, _prediction)]
    sentences += [_failures(name, ks, analysis.checks[name]) for name, ks in analysis.residual_tests.items()]
    return list(filter(None, sentences))
