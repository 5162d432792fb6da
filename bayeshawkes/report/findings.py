"""An analysis in a few plain sentences, each derived from its numbers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayeshawkes.base.blocks import BLOCKS, median_interval
from bayeshawkes.diagnostics.predictive import PredictiveCheck, wide_spells
from bayeshawkes.estimation.fit import Fit, with_its_errors
from bayeshawkes.events.events import days_of
from bayeshawkes.events.kinds import FLOW_KINDS, KINDS, SIDES
from bayeshawkes.placement.caveats import CONSOLIDATED_NOTE
from bayeshawkes.placement.orders import FILLS_NOTE, verdict
from bayeshawkes.report.outcomes import FillsBasis, Outcomes, fills_basis, suits
from bayeshawkes.results import Result, estimate_of

CROSS_SIDE_TESTS = (("no-flocking", "flocking"), ("no-flocking-split", "flocking-split"))
_PAPER = "flocking"
LEVEL = 0.01  # a test rejects below this p-value

_FIGURE_GROUPS = {
    "one_tick_share": "the time at one tick",
    KINDS: "the counts by kind",
    "wide_": "how long a wide spread lasts",
    "mid_variance": "the variance of the mid-price",
    ("price_moves", *FLOW_KINDS): "the counts of the order flow",
    "queue_size": "the queues' sizes",
    "filled_": "the share of orders that fill",
    "join_cost": "the cost of joining the queue",
}


def listed(items: Iterable[str]) -> str:
    """The items as "a, b and c"."""
    *firsts, last = items
    return f"{', '.join(firsts)} and {last}" if firsts else last


def _unit_for(seconds: float) -> tuple[float, str]:
    """The unit that suits a time, with how many of it make a second."""
    if seconds >= 1:
        return 1, "s"
    if seconds >= 1e-3:
        return 1e3, "ms"
    return 1e6, "µs"


def _three_digits(value: float) -> str:
    rounded = float(f"{value:.3g}")
    return f"{rounded:,g}"


def _duration(seconds: float) -> str:
    scale, unit = _unit_for(seconds)
    return f"{_three_digits(seconds * scale)} {unit}"


def _span(low: float, high: float, centre: float) -> str:
    """An interval of times, as bare numbers in the unit of its centre."""
    scale, _ = _unit_for(centre)
    return f"{_three_digits(low * scale)} to {_three_digits(high * scale)}"


def _pvalue(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"


def _data(analysis: Outcomes) -> str:
    if not suits(analysis.events):
        return (
            f"This instrument does not suit the model, so nothing is recommended: the spread is one tick "
            f"only {analysis.events.audit.one_tick_share:.2%} of the time, in "
            f"{days_of(analysis.events).description}. What follows only shows how the paper's models fare "
            f"on it."
        )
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


def _closing(analysis: Outcomes) -> str:
    spells = np.concatenate([wide_spells(day) for day in days_of(analysis.events)])
    if analysis.recommended is None or len(spells) < BLOCKS:
        return ""
    median, long = np.quantile(spells, [0.5, 0.9])
    step = analysis.events.audit.resolution
    if median < 2 * step:
        typical = f"two of the clock's steps of {_duration(step)}"
    else:
        low, high = median_interval(spells)
        typical = f"{_duration(median)} (90% interval {_span(low, high, median)})"
    most = f"nine in ten within {_duration(long)}"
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
        f", and by {test['statistic'] / 2:,.1f} with a baseline for each kind ({_pvalue(test['pvalue'])})"
        for test in split
    )
    return (
        f"The cross-side (flocking) term {verdict}: it raises the log-likelihood by "
        f"{shared['statistic'] / 2:,.1f} ({_pvalue(shared['pvalue'])}){also}."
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
        phrase = _duration(centre)
        if low < high:
            phrase += f" ({_span(low, high, centre)})"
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
        step = _duration(result.events.audit.resolution)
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


def _selection(analysis: Outcomes) -> str:
    if analysis.selection is None:
        return f"No held-out score could be computed; by BIC, {analysis.best} fits best."
    scores, top = analysis.selection["per_event"], analysis.selection.index[0]
    sentence = f"On {analysis.held_out_part}, held out, {analysis.best} predicts best"
    if top != analysis.best:
        sentence += f" for its size (it is within a standard error of the larger {top})"
    sentence += f": a log-likelihood of {scores[analysis.best]:.3g} per event"
    if analysis.best != _PAPER and _PAPER in scores:
        sentence += f", against {scores[_PAPER]:.3g} for the paper's {_PAPER}"
    if analysis.recommended is None:
        return f"{sentence}."
    clock = " with the interval clock" if estimate_of(analysis.recommended).structure.interval else ""
    return f"{sentence}. Trust that model{clock} over the others; it is saved as best.nc."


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
        f"Asked at each held-out second which side gives way next, the best model is {judged} a coin: a log "
        f"score of {score:.3f} ± {error:.3f} against {coin:.3f}."
    )


def _backtest(analysis: Outcomes) -> str:
    if analysis.backtest is None:
        return ""
    table, policy = analysis.backtest.table, analysis.backtest.policy
    text = (
        f"Replayed there with a latency of {_duration(policy.latency)}, an order of size "
        f"{policy.size:g} within {policy.deadline:g} s costs {table['cost']['model']:.2f} ± "
        f"{table['stderr']['model']:.2f} tick a unit by its policy, {table['cost']['join']:.2f} by joining "
        f"the queue and {table['cost']['cross']:.2f} by crossing."
    )
    if any(day.reading is not None and day.reading.consolidated for day in days_of(analysis.events)):
        text += f" {CONSOLIDATED_NOTE}"
    return text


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
    return f"The model {name} still fails some checks: {'; '.join(parts)}."


def findings(analysis: Outcomes) -> list[str]:
    """What was found: of the data, of the best model, of the sampled one, and which checks fail."""
    best = analysis.recommended
    sentences = [
        _data(analysis),
        _selection(analysis),
        _memory(best) if best else "",
        _closing(analysis),
        _order(analysis),
        _forecast(analysis),
        _backtest(analysis),
        _cross_side(analysis.tests),
        _memory(analysis.posterior),
    ]
    sentences += [
        _failures(analysis.tested[name].model.name, ks, analysis.checks[name])
        for name, ks in analysis.residual_tests.items()
    ]
    return list(filter(None, dict.fromkeys(sentences)))
