"""For each use of the best model, whether its checks support it."""

from enum import StrEnum
from typing import NamedTuple

import pandas as pd

from bayeshawkes.diagnostics.book_figures import FILLS, JOIN_COST, PRICE_MOVES
from bayeshawkes.diagnostics.predictive import INTERVALS, VARIANCE, PredictiveCheck
from bayeshawkes.events.kinds import KINDS
from bayeshawkes.model.model import structure_of
from bayeshawkes.report.outcomes import LEVEL, Outcomes
from bayeshawkes.report.wording import duration, three_digits

_FEWEST_PATHS = 100  # with fewer no figure can fail
_MOST_RUNAWAYS = 0.05
_NEAR = 1.5  # a figure that is off by more than this factor passes only for want of power
_FEWEST_RESIDUALS = 50  # of a kind


class Verdict(StrEnum):
    """What the checks say of one use."""

    SUPPORTED = "supported"
    FAILED = "not supported"
    UNCLEAR = "unclear"
    UNCHECKED = "not checked"


class Judgement(NamedTuple):
    """A verdict with its grounds."""

    verdict: Verdict
    why: str


def _timing(analysis: Outcomes) -> Judgement:
    scheme = structure_of(analysis.tested[analysis.best].model).scheme
    tests = analysis.residual_tests[analysis.best].iloc[list(scheme.price_kinds)]
    rejected = (tests["pvalue"] < LEVEL).sum()
    why = f"Residuals are rejected for {rejected} of {len(tests)} kinds of price move"
    if "graded_pvalue" in tests:
        later = (tests["graded_pvalue"] < LEVEL).sum()
        why += f", and for {later} on the graded part"
        rejected += later
    why += f". The largest KS distance is {tests['distance'].max():.2f}."
    counts = analysis.checks[analysis.best].summary().filter([*KINDS, PRICE_MOVES], axis=0)
    if counts["fails"].any():
        why += " Simulated paths miss the count of moves."
    if rejected or counts["fails"].any():
        return Judgement(Verdict.FAILED, why)
    if tests["events"].min() < _FEWEST_RESIDUALS:
        return Judgement(Verdict.UNCLEAR, f"{why} A kind has only {tests['events'].min()} events.")
    return Judgement(Verdict.SUPPORTED, why)


def _compared(figure: str, simulated: float, observed: float) -> str:
    """One simulated figure against the observed one, in words."""
    if figure == "one_tick_share":
        return f"The spread is one tick {simulated:.1%} of the time, against {observed:.1%} observed."
    if figure.startswith("wide_"):
        which = "Half of the" if figure == "wide_median_seconds" else "Nine in ten"
        return (
            f"{which} wide spreads close within {duration(simulated)}, against {duration(observed)} observed."
        )
    if figure == JOIN_COST:
        return f"Joining the queue costs {simulated:.2f} ticks, against {observed:.2f} observed."
    if figure in FILLS:
        when = "by the next move" if figure == FILLS[0] else "when their side gives way"
        return f"{simulated:.0%} of orders fill {when}, against {observed:.0%} observed."
    step = next(step for step in INTERVALS if VARIANCE.format(step) == figure)
    return (
        f"Sampled every {duration(step)}, the variance is {three_digits(simulated)}, "
        f"against {three_digits(observed)} observed."
    )


def _by_paths(check: PredictiveCheck, figures: list[str], unchecked: str) -> Judgement:
    if check.capped_share > _MOST_RUNAWAYS:
        return Judgement(Verdict.FAILED, f"{check.capped_share:.0%} of the simulated paths run away.")
    table = check.summary().reindex(figures).dropna(subset="pvalue")
    if table.empty:
        return Judgement(Verdict.UNCHECKED, unchecked)
    ratios = (table["median"] / table["observed"]).fillna(1)  # where both are zero
    factors = pd.concat([ratios, 1 / ratios], axis=1).max(axis=1).where(ratios > 0, float("inf"))
    fails = table["fails"].astype(bool)
    worst = str((factors[fails] if fails.any() else factors).idxmax())
    why = f"Simulated paths miss {fails.sum()} of {len(table)} figures. "
    why += _compared(worst, *table.loc[worst, ["median", "observed"]])
    if fails.any():
        return Judgement(Verdict.FAILED, why)
    if factors.max() > _NEAR or len(check.simulated) < _FEWEST_PATHS:
        return Judgement(Verdict.UNCLEAR, why)
    return Judgement(Verdict.SUPPORTED, why)


def uses(analysis: Outcomes) -> pd.DataFrame:
    """The ``verdict`` and ``why``, for timing, spread, volatility and fills."""
    check = analysis.checks[analysis.best]
    spread = ["one_tick_share", "wide_median_seconds", "wide_q90_seconds"]
    variances = [VARIANCE.format(step) for step in INTERVALS]
    rows = {
        "timing": _timing(analysis),
        "spread": _by_paths(check, spread, "The spread gives no figure to compare."),
        "volatility": _by_paths(check, variances, "The mid-price's variance is not known for these data."),
        "fills": _by_paths(check, [*FILLS, JOIN_COST], "Its paths have no trades to fill an order."),
    }
    if analysis.causes is None:
        rows = dict.fromkeys(
            rows, Judgement(Verdict.FAILED, "One-tick moves do not describe this instrument.")
        )
    table = [(str(verdict), why) for verdict, why in rows.values()]
    return pd.DataFrame(table, pd.Index(rows, name="use"), Judgement._fields)
