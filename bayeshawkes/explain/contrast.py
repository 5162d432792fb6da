"""What changed: the differences between two results, with intervals."""

import numpy as np
import pandas as pd

from bayeshawkes.base.errors import InputError, warn
from bayeshawkes.events.identity import overlap
from bayeshawkes.explain.draws import DRAWS, Drawn, drawn_from, interval
from bayeshawkes.explain.quantities import quantities_of
from bayeshawkes.model.structure import some
from bayeshawkes.results import Result

_TOUCHING = 1e-6  # seconds; two windows that only meet overlap by their rounding


def _shared_seconds(first: Drawn, second: Drawn) -> float:
    spans = (overlap(day, other) for day in first.days for other in second.days)
    return sum(end - begin for begin, end in filter(None, spans) if end - begin > _TOUCHING)


def contrast(first: Result, second: Result) -> pd.DataFrame:
    """The differences between two results: of two days, two stocks, or before and after a moment.

    The two are taken as independent, so sharing data brings a warning.

    Parameters
    ----------
    first, second : Fit or Posterior
        Of different models, the quantities that both have are compared, and a warning names the rest.

    Returns
    -------
    pandas.DataFrame
        By ``quantity``: the ``difference`` (second less first) with its 90% interval, ``low`` to ``high``,
        and the two values, ``first`` and ``second``. The quantities are the free parameters (per second),
        ``ratio_*``, ``half_life_*`` (seconds) and the ``share_*`` of `attribution`. With held decays, each
        ratio is a total over them. What a fit leaves at an edge or unidentified has no interval.

    See Also
    --------
    stability, bayeshawkes.plots.contrast

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events()  # simulated
    >>> halves = day.until(day.horizon / 2), day.between(day.horizon / 2, day.horizon)
    >>> list(bh.explain.contrast(*map(bh.fit_mle, halves)))
    ['difference', 'low', 'high', 'first', 'second']
    """
    drawn = drawn_from(first), drawn_from(second)
    if drawn[0].structure.scheme != drawn[1].structure.scheme:
        raise InputError(
            f"{first.model.name} and {second.model.name} are models of different events, so nothing in them "
            "means the same. Fit one model to both sets of data."
        )
    if seconds := _shared_seconds(*drawn):
        warn(
            f"These two results share {seconds:,.6g} s of data, but the intervals take them as independent, "
            "so they are too wide. Cut the data apart with Events.between."
        )
    before, after = map(quantities_of, drawn)
    names = [name for name in before.names if name in after.names]
    if lone := [name for name in (*before.names, *after.names) if name not in names]:
        warn(f"Only one of the two models has {some(lone)}, which the contrast leaves out.")
    left, right = ([own.names.index(name) for name in names] for own in (before, after))
    # Both sets of draws came from one seed, so they are paired anew.
    pairing = np.random.default_rng(0).permutation(DRAWS)
    difference = after.values[right] - before.values[left]
    low, high = interval(difference, after.draws[pairing][:, right] - before.draws[:, left])
    columns = {"difference": difference, "low": low, "high": high}
    return pd.DataFrame(
        columns | {"first": before.values[left], "second": after.values[right]},
        pd.Index(names, name="quantity"),
    )
