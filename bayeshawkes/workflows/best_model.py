"""What `analyze` asks of the best model, whichever that is."""

import numpy as np
import pandas as pd

from bayeshawkes import diagnostics
from bayeshawkes.estimation.comparison import lr_test
from bayeshawkes.estimation.fit import Fit
from bayeshawkes.estimation.held import held_fit
from bayeshawkes.estimation.mle import maximise_likelihood
from bayeshawkes.events.events import Events
from bayeshawkes.explain.draws import drawn_from, interval
from bayeshawkes.explain.quantities import quantities_of
from bayeshawkes.model.model import Model, amended, structure_of
from bayeshawkes.model.structure import Structure
from bayeshawkes.report.outcomes import without_cross_side
from bayeshawkes.results import Result

_OF_FLOW = ("share_moves_", "half_life_moves")
_OF_MOVES = ("share_cross_side", "share_endogenous", "half_life_")


def cross_side_jumps(structure: Structure) -> list[str]:
    """The free jumps by which only the other side's events excite a side's price moves."""
    scheme, crossing, own = structure.scheme, set[int](), set[int]()
    jumps = structure.layout.split(structure.index).jumps[..., : len(scheme.kinds)]
    for side, kinds in enumerate(scheme.cell_kinds):
        of_moves = jumps[side, np.isin(kinds, scheme.price_kinds)]
        crossing.update(of_moves[..., scheme.kind_sides != side].flat)
        own.update(of_moves[..., scheme.kind_sides == side].flat)
    return [structure.names[i] for i in structure.free if i in crossing - own]


def cross_side_test(fit: Fit) -> pd.DataFrame | None:
    """A row for the table of tests: a fit's model against itself without those jumps. None if it has none.

    With held decays, a rare cell's slopes may have no maximum. So both fits hold the slopes at the null's
    posterior mode, which favours the null.
    """
    events, structure, full = fit.events, structure_of(fit.model), fit
    jumps = dict.fromkeys(cross_side_jumps(structure), 0.0)
    if not jumps:
        return None

    fixed = dict(fit.model.to_dict()["fixed"])
    for part in structure.parts.values():
        if not structure.moves_a_price(part):  # it is the same in both fits, so it need not be solved again
            fixed |= fit.params.iloc[structure.free_in(part)].to_dict()

    def holding(values: dict[str, float]) -> Model:
        return amended(fit.model, fixed=fixed | values, priors={})

    slopes: dict[str, float] = {}
    if structure.held:
        mode = held_fit(events, holding(jumps)).params
        slopes = mode.iloc[structure.free_in(family="slope")].to_dict()
        full = maximise_likelihood(events, holding(slopes))
    test = lr_test(maximise_likelihood(events, holding(jumps | slopes)), full)
    row = {"null": without_cross_side(fit.model.name), "full": fit.model.name}
    return pd.DataFrame([row | {name: getattr(test, name) for name in ("statistic", "df", "pvalue")}])


def causes_of(result: Result) -> pd.DataFrame:
    """The shares and half-lives that describe the price moves: ``value``, and ``low`` to ``high``."""
    quantities = quantities_of(drawn_from(result))
    low, high = interval(quantities.values, quantities.draws)
    names = pd.Index(quantities.names, name="quantity")
    table = pd.DataFrame({"value": quantities.values, "low": low, "high": high}, names)
    of_flow = names.str.startswith(_OF_FLOW)
    return table[of_flow if of_flow.any() else names.str.startswith(_OF_MOVES)]


def residual_pvalues(result: Result, events: Events, start: float | None) -> pd.Series:
    """The KS p-value of each kind's residuals after `start` seconds; NaN where it has none."""
    from scipy.stats import kstest

    table = diagnostics.residuals(result, events)
    if start is not None:
        table = table[table["time"] > start]
    by_kind = table.groupby("kind", observed=False)["residual"]
    return pd.Series({kind: kstest(own, "expon").pvalue if len(own) else np.nan for kind, own in by_kind})
