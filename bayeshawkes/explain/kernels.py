"""For how long an event acts: each source's effect on each cell, against the lag."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayeshawkes.base.arrays import Floats
from bayeshawkes.base.errors import InputError, check_number
from bayeshawkes.explain.draws import Drawn, drawn_from, evenly, interval
from bayeshawkes.explain.refitting import with_held_decays
from bayeshawkes.model.terms import check_flag
from bayeshawkes.results import Result

_LAGS_A_DECADE, _MOST_DRAWS = 5, 400


def checked_seconds(name: str, seconds: Iterable[float] | float) -> Floats:
    """Some positive spans of time, in rising order and each once."""
    listed = list(seconds) if isinstance(seconds, Iterable) and not isinstance(seconds, str) else [seconds]
    if not listed:
        raise InputError(f"{name} is empty. List some seconds, such as [0.001, 1], or leave it out.")
    return np.unique([check_number(f"Each of {name}, in seconds,", value, above=0) for value in listed])


def _usual_lags(fits: Iterable[Drawn]) -> Floats:
    """From a tenth of the shortest lifetime to three times the longest."""
    decays = np.concatenate([own.values[own.structure.families == "beta"] for own in fits])
    first, last = np.log10([0.1 / decays.max(), 3 / decays.min()]) * _LAGS_A_DECADE
    return 10 ** (np.arange(np.floor(first), np.ceil(last) + 1) / _LAGS_A_DECADE)


def _curves(drawn: Drawn, lags: Floats) -> pd.DataFrame:
    structure, layout = drawn.structure, drawn.structure.layout
    draws = evenly(drawn.draws, min(len(drawn.draws), _MOST_DRAWS))
    cells = structure.cells(np.vstack([drawn.values, draws]))
    filled_by = layout.split(structure.index).jumps[:, :, 0]
    labels, curves = [], []
    for side in range(2):
        fading = np.exp(-cells.decays[:, side, :, None] * lags)  # [draw, timescale, lag]
        for cell in range(layout.cells):
            sources = np.flatnonzero(filled_by[side, cell] < len(structure.parameters))
            effects = cells.jumps[:, side, cell][..., sources].swapaxes(1, 2) @ fading  # [draw, source, lag]
            curves.append(
                np.column_stack([own.ravel() for own in (effects[0], *interval(effects[0], effects[1:]))])
            )
            name = structure.scheme.cell_name(side, cell)
            labels += [(name, structure.terms.sources[source], lag) for source in sources for lag in lags]
    table = pd.DataFrame(labels, columns=["cell", "source", "lag"])
    table[["value", "low", "high"]] = np.vstack(curves)
    return table


def kernels(result: Result, *, lags: Iterable[float] | None = None, held: bool = False) -> pd.DataFrame:
    """What one event of each source adds to each cell's intensity, against the time since.

    The effect is the sum of alpha * exp(-beta * lag) over the timescales, with every feature at zero.

    Parameters
    ----------
    result : Fit or Posterior
    lags : sequence of float, optional
        Seconds. By default five a decade, over the range of the decays.
    held : bool
        Also fit the model with a grid of held decays, which can take any falling shape, such as a power law.
        That fit frees what was fixed or tied. A model that holds its decays already needs none.

    Returns
    -------
    pandas.DataFrame
        ``cell``, ``source``, ``lag``, and per second the ``value`` with its 90% band, ``low`` to ``high``.
        Pairs that the model does not link have no rows. That second fit adds ``held``, ``held_low`` and
        ``held_high``. Where the low end of a band of held decays is near zero, the value is the prior's.

    See Also
    --------
    attribution, bayeshawkes.plots.kernels

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> list(bh.explain.kernels(fit, lags=[0.001, 0.01]))
    ['cell', 'source', 'lag', 'value', 'low', 'high']
    """
    fits = [drawn_from(result)]
    seconds = None if lags is None else checked_seconds("lags", lags)
    if check_flag("held", held) and not fits[0].structure.held:
        fits.append(drawn_from(with_held_decays(result)))
    table, *overlays = (_curves(own, _usual_lags(fits) if seconds is None else seconds) for own in fits)
    for overlay in overlays:
        table[["held", "held_low", "held_high"]] = overlay[["value", "low", "high"]]
    table.attrs.update(mirrored=fits[0].structure.terms.recipe.mirror, held=fits[0].structure.held)
    return table
