"""Model selection: start from the named models, and add terms while a held-out score improves."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from bayeshawkes.bayes.starts import regularised
from bayeshawkes.diagnostics.forecasts import held_out
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.catalog import MODELS_OF_MOVES
from bayeshawkes.model.model import Model, amended, structure_of
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.workflows.contest import fit_each, fit_earlier, split_by_events

BEST = "best"
_MOST_TIMESCALES = 4


class Selection(NamedTuple):
    """The selected model and its rivals, all fitted to the earlier data with exact times."""

    name: str
    table: pd.DataFrame  # as from held_out, with each model's parameters
    fits: dict[str, Fit]
    result: Result  # the selected model as it was scored
    scored: Events
    part: str  # what was held out, in words

    @property
    def model(self) -> Model:
        """The selected model, under the interval clock if the clock is coarse beside its decays."""
        if estimate_of(self.result).clock_limited.any():
            return amended(self.result.model, clock="interval")
        return self.result.model


def simplest_of_the_best(table: pd.DataFrame) -> str:
    """The model with the fewest parameters among those within a standard error of the best score."""
    near_the_top = -table["difference"] <= table["stderr"]
    return str(table["parameters"][near_the_top].idxmin())


def select_model(
    events: Events,
    models: Iterable[Model] | None = None,
    *,
    try_richer: bool = True,
    announce: Callable[[str], None] = lambda step: None,
) -> Selection:
    """Score `models`, by default the named ones; then add timescales to `regime`, and the imbalance."""
    earlier, scored, part = split_by_events(events)
    fits = fit_earlier(earlier, map(Model, MODELS_OF_MOVES) if models is None else models, part)
    results = {name: regularised(fit) for name, fit in fits.items()}

    def ranked(names: Iterable[str]) -> pd.DataFrame:
        table = held_out({name: results[name] for name in names}, scored).drop(columns="impossible")
        return table.assign(parameters=[len(structure_of(fits[name].model).free) for name in table.index])

    def enter(model: Model) -> None:
        """Add a model to those that are ranked, if the earlier data can bear it."""
        if model.name in fits:
            return
        announce(f"Trying {model.name}")
        added, _ = fit_each(earlier, [model])
        for name, fit in added.items():
            fits[name] = fit
            results[name] = regularised(fit)

    def beats(model: Model, rival: Model) -> bool:
        return model.name in fits and simplest_of_the_best(ranked([model.name, rival.name])) == model.name

    if try_richer and "regime" in fits:
        richest = Model("regime")
        for timescales in range(2, _MOST_TIMESCALES + 1):
            richer = Model("regime", timescales=timescales)
            enter(richer)
            if not beats(richer, richest):
                break
            richest = richer
        if all(day.sizes is not None for day in days_of(events)):
            leader = fits[simplest_of_the_best(ranked(fits))].model
            for model in dict.fromkeys([leader, richest]):
                enter(amended(model, imbalance=True))
    table = ranked(fits)
    name = simplest_of_the_best(table)
    return Selection(name, table, fits, results[name], scored, part)
