"""Model selection: fit to the first part of the data, choose on the next, and leave the last for grading."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.bayes.starts import regularised
from bayeshawkes.diagnostics.forecasts import held_out
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.events.clock import FINE_CLOCK, clock_label, time_of_day
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.events.reconciliation import Verdict
from bayeshawkes.explain.refitting import quick_fit
from bayeshawkes.model.binding import model_for
from bayeshawkes.model.catalog import GRID, MODELS_OF_MOVES
from bayeshawkes.model.cells import MOVES
from bayeshawkes.model.model import Model, amended, structure_of
from bayeshawkes.report.outcomes import suits
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.workflows.contest import fit_earlier, split_by_events

BEST = "best"
_GRADED_SHARE, _CHOOSING_SHARE = 0.2, 0.25  # of all the data, and of the rest
_MOST_PERIODS, _SHORTEST_PERIOD = 4, 10  # minutes
_MINUTE, _MINUTES_A_DAY = pd.Timedelta(minutes=1), 24 * 60


class Split(NamedTuple):
    """Data to fit, and what `held_out` takes to score the part after them."""

    fitted: Events
    scored: Events
    part: str  # what is scored, in words


class Selection(NamedTuple):
    """The chosen models and their rivals, all fitted to the first part with exact times."""

    best: str
    best_of_moves: str  # the same, unless that is flow
    table: pd.DataFrame  # as from held_out, with each model's parameters
    fits: dict[str, Fit]
    choosing: Split
    grading: Split
    notes: list[str]

    def as_stated(self, name: str) -> Model:
        """One of the models, without what it took from the first part of the data."""
        model = self.fits[name].model
        return model if structure_of(model).scheme == MOVES else _flow(structure_of(model).starts)

    @property
    def model(self) -> Model:
        """The best model of moves, under the interval clock if the clock is coarse beside a fitted decay."""
        fit = self.fits[self.best_of_moves]
        if not structure_of(fit.model).held and estimate_of(fit).clock_limited.any():
            return amended(fit.model, clock="interval")
        return fit.model


def _flow(starts: Iterable[str] = ()) -> Model:
    return Model("flow", time_of_day=list(starts) or None)


def simplest_of_the_best(table: pd.DataFrame) -> str:
    """The model with the fewest parameters among those within a standard error of the best score."""
    near_the_top = -table["difference"] <= table["stderr"]
    near_the_top.iloc[0] = True  # also where there is no standard error
    return str(table["parameters"][near_the_top].idxmin())


def for_scoring(fit: Fit) -> Result:
    """A fit with no estimate at zero, so that one rare event cannot wreck its score."""
    return regularised(fit) if fit.method == "mle" else fit


@dataclass
class _Contest:
    """The models that have been fitted so far."""

    split: Split
    fits: dict[str, Fit]
    announce: Callable[[str], None]

    def __post_init__(self) -> None:
        self._results = {name: for_scoring(fit) for name, fit in self.fits.items()}

    def enter(self, model: Model) -> str | None:
        """Fit a model and give its name; None if the data cannot bear it."""
        try:
            model = model_for(days_of(self.split.fitted), model)
            if model.name not in self.fits:
                self.announce(f"Trying {model.name}")
                self.fits[model.name] = quick_fit(self.split.fitted, model)
                self._results[model.name] = for_scoring(self.fits[model.name])
        except InputError:
            return None
        return model.name

    def ranked(self, names: Iterable[str]) -> pd.DataFrame:
        table = held_out({name: self._results[name] for name in names}, self.split.scored)
        parameters = [len(structure_of(self.fits[name].model).free) for name in table.index]
        return table.drop(columns="impossible").assign(parameters=parameters)

    def leader(self, names: Iterable[str]) -> str:
        return simplest_of_the_best(self.ranked(names))

    def leading_model(self) -> Model:
        return self.fits[self.leader(self.fits)].model


def _has_sizes(events: Events) -> bool:
    return all(day.sizes is not None for day in days_of(events))


def _periods(events: Events, fitted: Events) -> list[str]:
    """Equal periods of the fitted hours. The last runs on, so that a later part has a fitted baseline."""
    days = days_of(events)
    if any(day.start is None for day in days):
        return []
    opens = np.array([time_of_day(day.clock_at(0)) / _MINUTE for day in days])
    if (opens + [day.horizon / 60 for day in days]).max() > _MINUTES_A_DAY:
        return []
    minutes = max(day.horizon for day in days_of(fitted)) / 60
    count = min(int(minutes // _SHORTEST_PERIOD), _MOST_PERIODS)
    if count < 2:
        return []
    starts = int(opens.min()) + np.arange(count) * int(minutes / count)
    return [clock_label(int(start) * _MINUTE)[:5] for start in starts]


def why_not_flow(events: Events) -> str:
    """Why this feed cannot bear the order-flow model; empty if it can."""
    days = days_of(events)
    if not _has_sizes(events):
        return "it needs the queues' sizes, which book=True reads"
    if (events.audit.reconciliation["verdict"] == str(Verdict.MEANINGLESS)).any():
        return "the trades contradict the book"
    if not suits(events):  # then no other model describes these data at all
        return ""
    if any(day.reading is not None and day.reading.consolidated for day in days):
        return "on a consolidated feed a size may be one venue's"
    if (step := max(day.resolution for day in days)) > FINE_CLOCK:
        return f"a clock of {step:g} s hides the order of the book's changes"
    return ""


def _best_of_moves(contest: _Contest, events: Events, periods: list[str]) -> str:
    step = max(day.resolution for day in days_of(events))
    decays = [decay for decay in GRID if decay * step <= 1 + 1e-9]
    plain = [Model("regime", mirror=True)]
    if decays:
        held = "grid" if len(decays) == len(GRID) else decays
        plain += [Model("regime", decays=held, mirror=mirror) for mirror in (True, False)]
    for model in plain:
        contest.enter(model)
    first_leader = contest.leading_model()
    if not structure_of(first_leader).held:  # held decays suit a power law, but not a few sharp timescales
        contest.enter(Model("regime", timescales=2))
    if _has_sizes(events):
        for model in dict.fromkeys([contest.leading_model(), Model("regime"), *plain[1:2]]):
            contest.enter(amended(model, imbalance=True))
    # A slow timescale can stand in for the time of day, so the first leader gets periods too.
    for model in dict.fromkeys([first_leader, contest.leading_model()]):
        if periods and not structure_of(model).starts:
            contest.enter(amended(model, time_of_day=periods))
    return contest.leader(contest.fits)


def select_model(
    events: Events,
    models: Iterable[Model] | None = None,
    *,
    try_flow: bool = False,
    announce: Callable[[str], None] = lambda step: None,
) -> Selection:
    """Score `models`, by default the named ones, and richer ones. The last part of the data has no say."""
    grading = Split(*split_by_events(events, _GRADED_SHARE))
    fitted, scored, part = split_by_events(grading.fitted, _CHOOSING_SHARE)
    if len(events.days) == 1:
        part = f"the {_CHOOSING_SHARE * (1 - _GRADED_SHARE):.0%} of the day's events"
    choosing = Split(fitted, scored, f"{part} before the graded part")
    named = map(Model, MODELS_OF_MOVES) if models is None else models
    contest = _Contest(choosing, fit_earlier(fitted, named, f"{grading.part} and a part before it"), announce)
    periods, notes = _periods(events, fitted), []
    best = best_of_moves = _best_of_moves(contest, events, periods)
    table = contest.ranked(contest.fits)

    if try_flow and (reason := why_not_flow(events)):
        notes.append(f"The order-flow model was not tried: {reason}.")
    elif try_flow:
        flows = list(filter(None, map(contest.enter, dict.fromkeys([_flow(), _flow(periods)]))))
        if not flows:
            notes.append("The order-flow model was not tried: the book has too few changes.")
        elif not suits(events):  # the other models leave most of the price changes out
            best = contest.leader(flows)
        try:
            table = contest.ranked(contest.fits)
        except InputError as error:
            notes.append(f"The order-flow model is not ranked beside the others. {error}")
        if suits(events) and (leader := simplest_of_the_best(table)) in flows:
            best = leader
    return Selection(best, best_of_moves, table, contest.fits, choosing, grading, notes)
