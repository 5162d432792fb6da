"""The best model for some events: climb from the paper's models while a held-out score improves."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.bayes.starts import steadied
from bayeshawkes.diagnostics.forecasts import held_out
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.catalog import RECIPES
from bayeshawkes.model.model import Model, amended, structure_of
from bayeshawkes.results import Result, estimate_of
from bayeshawkes.workflows.contest import fit_each, split_by_events

BEST = "best"
_MOST_TIMESCALES = 4


class Choice(NamedTuple):
    """The outcome of a climb. Everything in it was fitted to the earlier data, with exact times."""

    name: str
    table: pd.DataFrame  # as from held_out, with each model's parameters
    fits: dict[str, Fit]
    result: Result  # the chosen model as it was scored
    scored: Events
    part: str  # what was held out, in words

    @property
    def model(self) -> Model:
        """The chosen model, under the interval clock if the clock is coarse beside its decays."""
        model, coarse = self.result.model, estimate_of(self.result).clock_limited.any()
        return amended(model, clock="interval") if coarse else model


def simplest_of_the_best(table: pd.DataFrame) -> str:
    """The model with the fewest parameters among those within a standard error of the best score."""
    return str(table["parameters"][-table["difference"] <= table["stderr"]].idxmin())


def choose(
    events: Events,
    models: Iterable[Model] | None = None,
    *,
    climb: bool = True,
    announce: Callable[[str], None] = lambda step: None,
) -> Choice:
    """Score `models`, by default the named ones; then add timescales to `regime`, and the imbalance."""
    earlier, scored, part = split_by_events(events)
    fits, notes = fit_each(earlier, map(Model, RECIPES) if models is None else models)
    if not fits:
        raise InputError(f"Nothing can be fitted without {part}. {notes[0]}")
    results = {name: steadied(fit) for name, fit in fits.items()}

    def ranked(names: Iterable[str]) -> pd.DataFrame:
        table = held_out({name: results[name] for name in names}, scored).drop(columns="impossible")
        return table.assign(parameters=[len(structure_of(fits[name].model).free) for name in table.index])

    def helps(model: Model, rival: Model) -> bool:
        if model.name not in fits:
            announce(f"Trying {model.name}")
            if not (added := fit_each(earlier, [model])[0]):
                return False
            fits.update(added)
            results[model.name] = steadied(added[model.name])
        return simplest_of_the_best(ranked([model.name, rival.name])) == model.name

    if climb and "regime" in fits:
        top = Model("regime")
        for timescales in range(2, _MOST_TIMESCALES + 1):
            if not helps(richer := Model("regime", timescales=timescales), top):
                break
            top = richer
        if all(day.sizes is not None for day in days_of(events)):
            for plain in dict.fromkeys([fits[simplest_of_the_best(ranked(fits))].model, top]):
                helps(amended(plain, imbalance=True), plain)
    name = simplest_of_the_best(table := ranked(fits))
    return Choice(name, table, fits, results[name], scored, part)
