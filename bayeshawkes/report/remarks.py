"""The sentences that go with the report's tables, each derived from the numbers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.blocks import BLOCKS, median_interval
from bayeshawkes.diagnostics.predictive import PredictiveCheck, wide_spells
from bayeshawkes.estimation.fit import Fit, with_its_errors
from bayeshawkes.events.events import days_of
from bayeshawkes.events.kinds import KINDS, SIDES
from bayeshawkes.placement.orders import FILLS_NOTE, verdict
from bayeshawkes.report.outcomes import CROSS_SIDE_TESTS, LEVEL, FillsBasis, Outcomes, fills_basis
from bayeshawkes.report.wording import duration, listed, p_text, span
from bayeshawkes.results import Result, estimate_of

_FIGURE_GROUPS = {
    "one_tick_share": "the time at one tick",
    KINDS: "the counts by kind",
    "wide_": "how long a wide spread lasts",
    "mid_variance": "the variance of the mid-price",
}


def _closing(analysis: Outcomes) -> str:
    spells = np.concatenate([wide_spells(day) for day in days_of(analysis.events)])
    if analysis.recommended is None or len(spells) < BLOCKS:
        return ""
    median, long = np.quantile(spells, [0.5, 0.9])
    step = analysis.events.audit.resolution
    if median < 2 * step:
        typical = f"two of the clock's steps of {duration(step)}"
    else:
        low, high = median_interval(spells)
        typical = f"{duration(median)} (90% interval {span(low, high, median)})"
    most = f"nine in ten within {duration(long)}"
    return f"In the data, half of the wide spreads close within {typical}, and {most}."


def _cross_side(tests: pd.DataFrame) -> str:
    tests = tests.set_index(["null", "full"])
    if CROSS_SIDE_TESTS[0] not in tests.index:
        return ""
    shared, *split = (tests.loc[pair] for pair in CROSS_SIDE_TESTS if pair in tests.index)
    verdict = "is needed" if shared["pvalue"] < LEVEL else "is not shown to be needed"
    if split and shared["pvalue"] < LEVEL <= split[0]["pvalue"]:
        verdict = "is needed only while each side has one baseline"
    also = "".join(
        f", and by {test['statistic'] / 2:,.1f} with a baseline for each kind ({p_text(test['pvalue'])})"
        for test in split
    )
    return (
        f"The cross-side (flocking) term {verdict}: it raises the log-likelihood by "
        f"{shared['statistic'] / 2:,.1f} ({p_text(shared['pvalue'])}){also}."
    )


def _half_lives(result: Result, side: int) -> str:
    """One side's half-lives with their intervals, in the heaviest peak; empty if its decays are fixed."""
    is_fit = isinstance(result, Fit)
    estimate = estimate_of(with_its_errors(result) if isinstance(result, Fit) else result)
    structure = estimate.structure
    part = next(part for part, own in structure.parts.items() if side in own.sides)
    in_heaviest = estimate.peak_labels.get(part, np.zeros(len(estimate.draws))) == 0
    fitted = np.intersect1d(structure.layout.split(structure.index[side]).decays, structure.free)
    decays = estimate.draws[in_heaviest][:, fitted]
    phrases = []
    for half_lives in np.log(2) / decays.T:
        centre = np.median(half_lives) if is_fit else half_lives.mean()
        low, high = np.quantile(half_lives, [0.05, 0.95])
        phrase = duration(centre)
        if low < high:
            phrase += f" ({span(low, high, centre)})"
        phrases.append(phrase)
    if not phrases:
        return ""
    text = f"{listed(phrases)} on the {SIDES[side]} side"
    if in_heaviest.mean() < 0.995:
        text += f" (in the peak that holds {in_heaviest.mean():.0%} of the mass)"
    return text


def _memory(result: Result) -> str:
    by_side = [_half_lives(result, side) for side in range(len(SIDES))]
    halves = "; ".join(filter(None, by_side))
    if not halves:
        return ""
    text = f"Under {result.model.name}, an event's effect halves in {halves} (90% intervals in brackets)."
    estimate = estimate_of(result)
    if estimate.clock_limited.any():
        step = duration(result.events.audit.resolution)
        if estimate.structure.interval:
            text += f" The fastest is too quick for the clock's step of {step} to give it."
        else:
            text += f" That partly measures the clock's step of {step}, which the interval clock allows for."
    if not result.converged:
        text += " It did not converge, so these figures are rough."
    return text


def early_findings(tests: pd.DataFrame, fit: Fit) -> str:
    """What maximum likelihood says, to show before the slower steps."""
    return " ".join(filter(None, [_cross_side(tests), _memory(fit)]))


def _order(analysis: Outcomes) -> str:
    basis = fills_basis(analysis.events, analysis.options["order"])
    if analysis.orders is None or analysis.recommended is None or basis is FillsBasis.PAPER:
        return ""
    fills = FILLS_NOTE if basis is FillsBasis.ASSUMED else "The fills are measured on the data before it."
    advice = verdict(analysis.orders).replace("Best action:", "The best action is")
    moment = f"For a limit order at {analysis.order_time}, to rest until the next move"
    return f"{moment}, {advice[0].lower()}{advice[1:]} {fills}"


def _forecast(analysis: Outcomes) -> str:
    if analysis.forecasts is None or not np.isfinite(analysis.forecasts["stderr"]["exact"]):
        return ""
    score, error = analysis.forecasts.loc["exact", ["log_score", "stderr"]]
    coin = np.log(0.5)
    if score > coin + 2 * error:
        judged = "better than"
    elif score < coin - 2 * error:
        judged = "worse than"
    else:
        judged = "level with"
    return (
        f"Asked at each graded second which side gives way next, the best model of one-tick moves is "
        f"{judged} a coin: a log score of {score:.3f} ± {error:.3f} against {coin:.3f}."
    )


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
    rejected = ks.index[ks["pvalue"] < LEVEL]
    if len(rejected):
        kinds = "all four kinds" if len(rejected) == len(KINDS) else listed(rejected)
        parts.append(f"its residuals are rejected at the {LEVEL:.0%} level for {kinds}")
    if missed := _predictive_failures(check):
        parts.append(f"days simulated from it miss {listed(missed)}")
    if check.capped_share:
        parts.append(f"{check.capped_share:.0%} of its simulated days run away")
    if not parts:
        return f"The model {name} passes the residual and predictive checks."
    return f"The model {name} fails some checks: {'; '.join(parts)}."


class Remarks(NamedTuple):
    """What the report says beyond the findings. Each is empty where there is nothing to say."""

    closing: str
    forecast: str
    order: str
    paper: list[str]  # of the paper's models, and of the one that was sampled beside the best


def remarks(analysis: Outcomes) -> Remarks:
    """The remarks on an analysis."""
    name = analysis.posterior.model.name
    failures = _failures(name, analysis.residual_tests[name], analysis.checks[name])
    paper = [_cross_side(analysis.tests), _memory(analysis.posterior), failures]
    return Remarks(_closing(analysis), _forecast(analysis), _order(analysis), list(filter(None, paper)))
