"""An analysis in a few plain sentences, each derived from its numbers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayeshawkes.base.blocks import BLOCKS, median_interval
from bayeshawkes.diagnostics.predictive import PredictiveCheck, wide_spells
from bayeshawkes.estimation.fit import Fit, with_its_errors
from bayeshawkes.events.events import days_of
from bayeshawkes.events.kinds import KINDS, SIDES
from bayeshawkes.placement.fills import CONSOLIDATED_NOTE
from bayeshawkes.placement.orders import FILLS_NOTE, ILLUSTRATION_NOTE, verdict
from bayeshawkes.report.outcomes import Outcomes, suits
from bayeshawkes.results import Result, estimate_of

CROSS_SIDE_TESTS = (("no-flocking", "flocking"), ("no-flocking-split", "flocking-split"))
_PAPER = "flocking"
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
    (median, long), step = np.quantile(spells, [0.5, 0.9]), analysis.events.audit.resolution
    low, high = (_duration(end, median) for end in median_interval(spells))
    typical = f"{_duration(median, median)} (90% interval {low.split()[0]} to {high.split()[0]})"
    if median < 2 * step:
        typical = f"two of the clock's steps of {_duration(step, step)}"
    most = f"nine in ten within {_duration(long, long)}"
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


def _memory(result: Result) -> str:
    estimate, sides = estimate_of(with_its_errors(result) if isinstance(result, Fit) else result), []
    for side in range(2):
        part = next(part for part, own in estimate.structure.parts.items() if side in own)
        heaviest = estimate.peak_labels.get(part, np.zeros(len(estimate.draws))) == 0
        lives = np.log(2) / estimate.draws[heaviest][:, estimate.structure.free_in([side], "beta")]
        centres = np.median(lives, axis=0) if isinstance(result, Fit) else lives.mean(axis=0)
        spans = [
            _duration(centre, centre)
            + f" ({_duration(low, centre).split()[0]} to {_duration(high, centre).split()[0]})"
            * bool(low < high)
            for centre, low, high in zip(centres, *np.quantile(lives, [0.05, 0.95], axis=0), strict=True)
        ]
        share = f" (in the peak that holds {heaviest.mean():.0%} of the mass)" * bool(heaviest.mean() < 0.995)
        sides += [f"{listed(spans)} on the {SIDES[side]} side{share}"] if spans else []
    if not sides:
        return ""
    caveat = ""
    if estimate_of(result).clock_limited.any():
        step = _duration(*[result.events.audit.resolution] * 2)
        caveat += (
            f" The fastest is too quick for the clock's step of {step} to give it."
            if estimate.structure.interval
            else f" That partly measures the clock's step of {step}, which the interval clock allows for."
        )
    caveat += " It did not converge, so these figures are rough." * (not result.converged)
    halves = f"an event's effect halves in {'; '.join(sides)} (90% intervals in brackets)"
    return f"Under {result.model.name}, {halves}.{caveat}"


def early_findings(tests: pd.DataFrame, fit: Fit) -> str:
    """What maximum likelihood says, to show before the slower steps."""
    return " ".join(filter(None, [_cross_side(tests), _memory(fit)]))


def _order(analysis: Outcomes) -> str:
    if analysis.orders is None or analysis.recommended is None or ILLUSTRATION_NOTE in analysis.orders.notes:
        return ""
    basis = (
        FILLS_NOTE if FILLS_NOTE in analysis.orders.notes else "The fills are measured on the data before it."
    )
    advice = verdict(analysis.orders).replace("Best action:", "The best action is")
    moment = f"For a limit order at {analysis.order_time}, to rest until the next move"
    return f"{moment}, {advice[0].lower()}{advice[1:]} {basis}"


def _choice(analysis: Outcomes) -> str:
    if analysis.climb is None:
        return f"No held-out score could be computed; by BIC, {analysis.best} fits best."
    scores, top = analysis.climb["per_event"], analysis.climb.index[0]
    sentence = f"On {analysis.held_out_part}, held out, {analysis.best} predicts best"
    if top != analysis.best:
        sentence += f" for its size (it is within a standard error of the larger {top})"
    sentence += f": a log-likelihood of {scores[analysis.best]:.3g} per event"
    if analysis.best != _PAPER and _PAPER in scores:
        sentence += f", against {scores[_PAPER]:.3g} for the paper's {_PAPER}"
    if analysis.recommended is None:
        return f"{sentence}."
    clock = " with the interval clock" * estimate_of(analysis.recommended).structure.interval
    return f"{sentence}. Trust that model{clock} over the others; it is saved as best.nc."


def _forecast(analysis: Outcomes) -> str:
    if analysis.forecasts is None or not np.isfinite(analysis.forecasts["stderr"]["exact"]):
        return ""
    (score, error), coin = analysis.forecasts.loc["exact", ["log_score", "stderr"]], np.log(0.5)
    judged = (
        "better than"
        if score > coin + 2 * error
        else "worse than"
        if score < coin - 2 * error
        else "level with"
    )
    return (
        f"Asked at each held-out second which side gives way next, the best model is {judged} a coin: a log "
        f"score of {score:.3f} ± {error:.3f} against {coin:.3f}."
    )


def _backtest(analysis: Outcomes) -> str:
    if analysis.backtest is None:
        return ""
    table, policy = analysis.backtest.table, analysis.backtest.policy
    return (
        f"Replayed there with a latency of {_duration(policy.latency, policy.latency)}, an order of size "
        f"{policy.size:g} within {policy.deadline:g} s costs {table['cost']['model']:.2f} ± "
        f"{table['stderr']['model']:.2f} tick a share by its policy, {table['cost']['join']:.2f} by joining "
        f"the queue and {table['cost']['cross']:.2f} by crossing."
    ) + f" {CONSOLIDATED_NOTE}" * (CONSOLIDATED_NOTE in policy.notes)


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
    """What was found: of the data, of the best model, of the sampled one, and which checks fail."""
    best = analysis.recommended
    sentences = [_data(analysis), _choice(analysis), _memory(best) if best else ""]
    sentences += [
        _closing(analysis),
        _order(analysis),
        _forecast(analysis),
        _backtest(analysis),
        _cross_side(analysis.tests),
    ]
    sentences += [_memory(analysis.posterior)]
    sentences += [
        _failures(analysis.tested[name].model.name, ks, analysis.checks[name])
        for name, ks in analysis.residual_tests.items()
    ]
    return list(filter(None, dict.fromkeys(sentences)))
