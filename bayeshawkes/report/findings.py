"""An analysis in at most 200 plain words, each sentence derived from its numbers."""

import pandas as pd

from bayeshawkes.events.events import days_of
from bayeshawkes.events.kinds import SIDES
from bayeshawkes.events.reconciliation import Verdict as Reconciled
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.model import structure_of
from bayeshawkes.placement.fills import can_measure
from bayeshawkes.report.outcomes import LEVEL, PAPER, Outcomes, is_large_tick, suits, without_cross_side
from bayeshawkes.report.uses import Verdict, uses
from bayeshawkes.report.wording import duration, listed, p_text, span

_DASH = "\N{EN DASH}"
_MOVED_LEVEL = 0.05  # as in the plot of stability
_BLURRED_STEPS = 7  # of the clock; a half-life of fewer is a decay that lasts under ten
_CAUSES = {
    "share_moves_from_moves": "earlier moves",
    "share_moves_from_trades": "trades",
    "share_moves_from_cancels": "cancellations",
    "share_moves_from_adds": "new orders",
}
_SHARES = {
    **{name: f"the share from {cause}" for name, cause in _CAUSES.items()},
    "share_moves_from_baseline": "the unprompted share",
    "share_moves_cross_side": "the other side's share",
    "share_cross_side": "the other side's share",
    "share_endogenous": "the triggered share",
}
_ADVICE = {"model": "follow the learnt policy", "join": "join the queue", "cross": "cross at once"}
_RIVALS = {"join": "joining the queue", "cross": "crossing"}


def _share(row: pd.Series) -> str:
    if not row["low"] < row["high"]:
        return f"{row['value']:.0%}"
    return f"{row['value']:.0%} ({100 * row['low']:.0f}{_DASH}{100 * row['high']:.0f})"


def _time(row: pd.Series) -> str:
    if not row["low"] < row["high"]:
        return duration(row["value"])
    return f"{duration(row['value'])} ({span(row['low'], row['high'], row['value'], _DASH)})"


def _data(analysis: Outcomes) -> str:
    events, audit = analysis.events, analysis.events.audit
    if not is_large_tick(events):
        reason = f"its spread is one tick only {audit.one_tick_share:.2%} of the time"
        return f"This instrument does not suit the paper's model: {reason}."
    if not suits(events):
        reason = f"{audit.excluded_share:.0%} of its price changes are not one-tick moves"
        return f"This instrument does not suit the paper's model: {reason}."
    facts = [days_of(events).description, f"a one-tick spread {audit.one_tick_share:.1%} of the time"]
    verdicts = audit.reconciliation["verdict"]
    if len(verdicts) and (verdicts == str(Reconciled.SOUND)).all():
        facts.append("trades that match the book")
    text = (
        f"The data {'need care (see the warnings)' if audit.warnings else 'pass the audit'}: {listed(facts)}."
    )
    if audit.lock_widening_share >= 0.005:
        text += f" Locked quotes give {audit.lock_widening_share:.0%} of the widening events."
    return text


def _source(analysis: Outcomes) -> str:
    """Which model answers."""
    if structure_of(analysis.tested[analysis.best].model).scheme != MOVES:
        model = "the order-flow model"
    elif analysis.best == PAPER:
        model = "the paper's model"
    else:
        model = "the best model of price moves"
    text = f"Answers come from {model}, with 90% intervals."
    if analysis.best_posterior and not analysis.best_posterior.converged:
        text += " Its posterior did not converge, so they are rough."
    return text


def _flocking(analysis: Outcomes, causes: pd.DataFrame) -> str:
    share = causes.filter(like="cross_side", axis=0).iloc[0]
    test = analysis.tests[analysis.tests["null"] == without_cross_side(analysis.best)]
    amount = f"the other side triggers {_share(share)} of price moves"
    if test.empty:
        if not share["high"] > 0:
            return "The sides are not shown to flock: a model without that term predicts as well."
        return f"Flocking was not tested, but {amount}."
    pvalue = test["pvalue"].iloc[0]
    if pvalue < LEVEL:
        return f"The sides flock ({p_text(pvalue)}): {amount}."
    return f"The sides are not shown to flock ({p_text(pvalue)})."


def _drivers(causes: pd.DataFrame) -> str:
    if "share_endogenous" in causes.index:
        return f"Earlier moves trigger {_share(causes.loc['share_endogenous'])} of price moves."
    rows = causes.loc[list(_CAUSES)].sort_values("value", ascending=False)
    shares = [f"{_CAUSES[str(name)]} {_share(row)}" for name, row in rows.iterrows() if row["high"] > 0]
    return f"Price moves are triggered by {listed(shares)}."


def _lasting(analysis: Outcomes, causes: pd.DataFrame) -> str:
    lives = causes.filter(like="half_life", axis=0).dropna(subset="value")
    if lives.empty:
        return ""
    if len(lives) == 1:
        when = _time(lives.iloc[0])
    elif list(lives.index) == [f"half_life_{side}" for side in SIDES]:
        when = listed(f"{_time(lives.iloc[at])} on the {side}" for at, side in enumerate(SIDES))
    else:
        when = f"{duration(lives['value'].min())} to {duration(lives['value'].max())}, by timescale"
    step = analysis.events.audit.resolution
    blurred = (
        f", which the {duration(step)} clock blurs" if lives["value"].min() < _BLURRED_STEPS * step else ""
    )
    return f"Half of the effect is spent in {when}{blurred}."


def causes_by_part(analysis: Outcomes) -> pd.DataFrame | None:
    """The causes' rows of the table of stability. Their p-values allow for testing these few, not all."""
    if analysis.stability is None or analysis.causes is None:
        return None
    table = analysis.stability.loc[analysis.causes.index]
    return table.assign(p_adjusted=(table["p_value"] * len(analysis.causes)).clip(upper=1))


def _stability(analysis: Outcomes) -> str:
    days, through = days_of(analysis.events), "through the day"
    if len(days) > 1:
        through = "from day to day"
    elif days[0].horizon < 3600:
        through = "through this short window"
    table = causes_by_part(analysis)
    if analysis.stability is None or table is None or table.dropna().empty:
        return f"Whether that holds {through} could not be tested."
    by_quantity = table.dropna().groupby(level="quantity", sort=False)
    pvalues, least, most = (
        by_quantity["p_adjusted"].first(),
        by_quantity["value"].min(),
        by_quantity["value"].max(),
    )
    moved = pvalues.index[(pvalues <= _MOVED_LEVEL) & (least < most)]
    if moved.empty:
        others = ", though other parameters do" if analysis.stability.attrs["p_value"] <= _MOVED_LEVEL else ""
        return f"These figures show no clear change {through}{others}."
    name = (1 - least / most)[moved].idxmax()
    if name in _SHARES:
        change = f"{_SHARES[name]} runs from {least[name]:.0%} to {most[name]:.0%}"
    else:
        article = "the" if name == "half_life_moves" else "one"
        change = f"{article} half-life runs from {duration(least[name])} to {duration(most[name])}"
    return f"That does not hold {through}: {change} ({p_text(pvalues[name])})."


def _order(analysis: Outcomes) -> str:
    if analysis.backtest is None:
        reason = "see the notes" if can_measure(analysis.events) else "that needs sizes and trades"
        return f"No order's cost was measured: {reason}."
    table, policy = analysis.backtest.table, analysis.backtest.policy
    cost, error = table.loc["model", ["cost", "stderr"]]
    rivals = [
        f"{table['cost'][name]:.2f} for {words}"
        for name, words in _RIVALS.items()
        if name != policy.recommended
    ]
    advice = _ADVICE[policy.recommended]
    text = (
        f"For an order of size {policy.size:,g} within {policy.deadline:g} s, {advice}. "
        f"On unseen data that cost {cost:.2f} ± {error:.2f} ticks a unit, against {listed(rivals)}."
    )
    if any(day.reading is not None and day.reading.consolidated for day in days_of(analysis.events)):
        text += " A consolidated feed only bounds these costs."
    return text


def _trust(analysis: Outcomes) -> str:
    verdicts = uses(analysis)["verdict"]
    supported, failed = (list(verdicts.index[verdicts == own]) for own in (Verdict.SUPPORTED, Verdict.FAILED))
    if supported and failed:
        return f"The checks support the model for {listed(supported)}, but reject it for {listed(failed)}."
    if supported:
        return f"The checks support the model for {listed(supported)}."
    if failed:
        return f"The checks reject the model for {listed(failed)}, so read its figures as approximate."
    return "The checks neither support nor reject the model."


def findings(analysis: Outcomes) -> list[str]:
    """The data, flocking, what moves the price, stability, the order, and what the checks support."""
    causes = analysis.causes
    if causes is None:
        return [
            _data(analysis),
            "Nothing is recommended. The order-flow model takes any spread and any jump; the notes say "
            "why it was not tried.",
        ]
    return [
        f"{_data(analysis)} {_source(analysis)}",
        _flocking(analysis, causes),
        f"{_drivers(causes)} {_lasting(analysis, causes)}".strip(),
        _stability(analysis),
        _order(analysis),
        _trust(analysis),
    ]
