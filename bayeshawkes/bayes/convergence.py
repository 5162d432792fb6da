"""Summaries of draws, and whether the chains behind them can be trusted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayeshawkes.base.arrays import Floats
from bayeshawkes.model.structure import Structure
from bayeshawkes.results.totals import totals_of

R_HAT_LIMIT = 1.01
ESS_LIMIT = 400
_COLUMNS = ["mean", "sd", "q5", "q95", "ess_bulk", "ess_tail", "r_hat"]


def flat_variables(labelled: xr.Dataset) -> dict[str, Floats]:
    """Each quantity's draws as [chain, draw], with a name for each day of those that vary."""
    flat: dict[str, Floats] = {}
    for name in labelled:
        variable = labelled.variables[name]  # labelled[name] takes time in proportion to their number
        if "day" in variable.dims:
            days = labelled.variables["day"].values
            flat |= {f"{name}[{day}]": variable.values[..., at] for at, day in enumerate(days)}
        else:
            flat[str(name)] = variable.values
    return flat


def describe(variables: dict[str, Floats]) -> pd.DataFrame:
    """A summary row for each of some draws [chain, draw]."""
    draws = np.array(list(variables.values()))
    r_hat = array_stats.rhat(draws) if draws.shape[1] > 1 else np.full(len(draws), np.nan)
    sizes = array_stats.ess(draws, method="bulk"), array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    moments = draws.mean(axis=(1, 2)), draws.std(axis=(1, 2), ddof=1)
    columns = [*moments, *np.quantile(draws, [0.05, 0.95], axis=(1, 2)), *sizes, r_hat]
    return pd.DataFrame(np.transpose(columns), list(variables), _COLUMNS)


def describe_all(labelled: xr.Dataset, structure: Structure, left_out: Sequence[str] = ()) -> pd.DataFrame:
    """A summary row for each quantity, but for the parameters of the parts `left_out`.

    Where decays are held, a ratio's row follows from its jump's.
    """
    skipped = [i for part in left_out for i in structure.free_in(structure.parts[part])]
    variables = flat_variables(labelled)
    for i in skipped:
        for name in (structure.names[i], structure.parameters[i].prior_name):
            variables.pop(name, None)
    jumps = np.setdiff1d(structure.free_in(family="alpha"), skipped) if structure.held else np.empty(0, int)
    ratios = [structure.parameters[i].prior_name for i in jumps]
    table = describe({name: variables[name] for name in pd.Index(variables).difference(ratios, sort=False)})
    of_ratios = table.loc[[structure.names[i] for i in jumps]].set_axis(ratios)
    of_ratios[_COLUMNS[:4]] /= structure.fixed_values[structure.decay_of[jumps], None]
    return pd.concat([table, of_ratios]).loc[list(variables)] if ratios else table


def describe_totals(draws: Floats, structure: Structure, chains: int) -> pd.DataFrame:
    """A summary row for each total over the timescales, from draws [draw, parameter]."""
    names, weights = totals_of(structure)
    totals = (weights @ draws.T).reshape(len(names), chains, -1)
    varies = np.ptp(totals, axis=(1, 2)) > 0
    table = describe({name: own for name, own, kept in zip(names, totals, varies, strict=True) if kept})
    table = table.reindex(names)
    table.loc[~varies, _COLUMNS[:4]] = totals[~varies, 0, :1] * [1, 0, 1, 1]
    return table


def problems(table: pd.DataFrame, mass: float = 1.0, place: str = "") -> list[str]:
    """What is wrong with some chains. In a peak of `mass`, an error counts in that proportion."""
    r_hat, ess, found = table["r_hat"], table["ess_bulk"].fillna(0), []
    if r_hat.isna().any():
        found.append("R-hat needs at least two chains that move")
    elif r_hat.max() >= 1 + (R_HAT_LIMIT - 1) / mass:
        found.append(
            f"the chains disagree on {r_hat.idxmax()}{place} (R-hat {r_hat.max():.3f}), so run them longer"
        )
    if ess.min() < ESS_LIMIT * mass:
        found.append(
            f"{ess.idxmin()}{place} rests on only {ess.min():.0f} effective draws, so ask for more draws"
        )
    return found
