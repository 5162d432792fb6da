"""Several models on the same events: their fits, the tests between them, and their held-out scores."""

from collections.abc import Iterable, Mapping
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError
from bayeshawkes.diagnostics.forecasts import held_out
from bayeshawkes.estimation.comparison import lr_test
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.mle import check_enough, maximise_likelihood
from bayeshawkes.events.events import Events, days_of
from bayeshawkes.model.catalog import MODELS_OF_MOVES
from bayeshawkes.model.model import Model, structure_of
from bayeshawkes.model.nesting import is_nested
from bayeshawkes.report.outcomes import CROSS_SIDE_TESTS
from bayeshawkes.results import estimate_of

HELD_OUT_SHARE = 0.3
TRADED_SHARE = 0.4


def _same_family(one: Model, other: Model) -> bool:
    first, second = structure_of(one), structure_of(other)
    return is_nested(first, second) and is_nested(second, first)


def candidates(chosen: Model) -> list[Model]:
    """The named models, with `chosen` added or in the place of the one that it equals."""
    models = {name: Model(name) for name in MODELS_OF_MOVES}
    namesake = models.get(chosen.name)
    if namesake is not None and not _same_family(chosen, namesake):
        raise InputError(
            f"This model is called {chosen.name!r} but differs from the built-in one, which it is compared "
            "with. Give it another name, or rename its file."
        )
    return list((models | {chosen.name: chosen}).values())


def fit_each(events: Events, models: Iterable[Model]) -> tuple[dict[str, Fit], dict[str, str]]:
    """The MLE of each model that the events can support, and why any other is left out; both by name."""
    fits, left_out = {}, {}
    for model in models:
        try:
            check_enough(events, model)
            fits[model.name] = maximise_likelihood(events, model)
        except InputError as error:
            left_out[model.name] = f"{model.name} is left out. {error}"
    return fits, left_out


def fit_earlier(earlier: Events, models: Iterable[Model], held_out_part: str) -> dict[str, Fit]:
    """The MLEs on the data before a held-out part, of which there must be one."""
    fits, left_out = fit_each(earlier, models)
    if not fits:
        first_reason = next(iter(left_out.values()))
        raise InputError(f"Nothing can be fitted without {held_out_part}. {first_reason}")
    return fits


def nested_tests(fits: Mapping[str, Fit], **bootstrap: Any) -> pd.DataFrame:
    """Likelihood-ratio tests between nested fits with none in between, and of the cross-side term."""
    maxima = {
        name: structure_of(fit.model) for name, fit in fits.items() if estimate_of(fit).maximises_likelihood
    }
    nested = [
        (null, full)
        for null, full in permutations(maxima, 2)
        if len(maxima[null].free) < len(maxima[full].free) and is_nested(maxima[null], maxima[full])
    ]
    figures = ["statistic", "df", "pvalue"]
    if bootstrap.get("bootstrap"):
        figures.append("bootstrap_pvalue")
    rows = []
    cross_side_first = sorted(nested, key=lambda pair: pair not in CROSS_SIDE_TESTS)
    for null, full in cross_side_first:
        adjacent = not any((null, other) in nested and (other, full) in nested for other in maxima)
        if adjacent or (null, full) in CROSS_SIDE_TESTS:
            test = lr_test(fits[null], fits[full], **bootstrap)
            rows.append([null, full, *(getattr(test, name) for name in figures)])
    return pd.DataFrame(rows, columns=["null", "full", *figures])


def split_by_time(events: Events, share: float) -> tuple[Events, Events, str]:
    """The earlier data, what to score after them, and in words the last `share` of the days or time."""
    days = events.days
    if len(days) > 1:
        count = max(round(share * len(days)), 1)
        phrase = f"the last {count} days" if count > 1 else f"the last day ({days_of(events).labels[-1]})"
        return Events.concat(days[:-count]), Events.concat(days[-count:]), phrase
    day = days_of(events)[0]
    edges = np.concatenate([[0], day.unobserved.ravel(), [day.horizon]])
    observed = day.observed_before(edges)
    cut = float(np.interp((1 - share) * observed[-1], observed, edges))
    return events.until(cut), events, f"the last {share:.0%} of the time"


def split_by_events(events: Events, share: float = HELD_OUT_SHARE) -> tuple[Events, Events, str]:
    """The same for scoring events, of which a single day's last part then holds a known share."""
    if len(events.days) > 1:
        return split_by_time(events, share)
    earlier = events.until(events.times[max(int((1 - share) * len(events)) - 1, 0)])
    return earlier, events, f"the last {share:.0%} of the day's events"


def held_out_scores(events: Events, models: Iterable[Model]) -> tuple[pd.DataFrame, str]:
    """Refit to the earlier data and score the rest; with a phrase that says what was held out."""
    earlier, scored, phrase = split_by_events(events)
    return score_table(fit_earlier(earlier, models, phrase), scored), phrase


def score_table(fits: Mapping[str, Fit], scored: Events) -> pd.DataFrame:
    """The held-out scores of fits, with whether each converged."""
    table = held_out(fits, scored)
    return table.assign(converged=[fits[name].converged for name in table.index])
