"""Who triggers whom: the share of each kind's events that is due to the baseline and to each source."""

import pandas as pd

from bayeshawkes.explain.draws import drawn_from, interval
from bayeshawkes.explain.quantities import index_of, quantities_of
from bayeshawkes.explain.shares import ALL, share_labels
from bayeshawkes.model.terms import check_flag
from bayeshawkes.results import Result


def side_by_side(shares: pd.Series) -> pd.DataFrame:
    """Shares by (kind, source) as a row for each kind, in their own order."""
    by_kind = shares.drop(ALL, level="kind")
    kinds, sources = (by_kind.index.unique(level) for level in ("kind", "source"))
    return by_kind.unstack().loc[kinds, sources]


def attribution(result: Result, *, intervals: bool = False) -> pd.DataFrame:
    """The share of each kind's events that the baseline and each source caused.

    A term's share of the intensity at an event is the chance that it caused that event. These chances are
    averaged over the fitted events of each kind.

    Parameters
    ----------
    result : Fit or Posterior
    intervals : bool
        Give a row for each share, with its 90% interval.

    Returns
    -------
    pandas.DataFrame
        A row for each kind, with the columns ``baseline`` and each source. A row sums to one; it is NaN if
        the kind had no event. ``attrs["endogenous"]`` is the share of all events that the model's own kinds
        triggered, and ``attrs["cross_side"]`` the share that the other side triggered.

        With `intervals`, ``share``, ``low`` and ``high`` by ``kind`` and ``source``. Those two overall shares
        come first, under the kind ``all``. An interval is for the process's share in the long run.

    See Also
    --------
    kernels, bayeshawkes.plots.attribution

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> fit = bh.fit_mle(bh.example_events())  # a simulated day
    >>> list(bh.explain.attribution(fit))
    ['baseline', 'ask_up', 'ask_down', 'bid_up', 'bid_down']
    """
    check_flag("intervals", intervals)
    drawn = drawn_from(result)
    quantities, labels = quantities_of(drawn), share_labels(drawn.structure)
    values = quantities.values[-len(labels) :]
    low, high = interval(values, quantities.draws[:, -len(labels) :])
    index = index_of(labels, ["kind", "source"])
    table = pd.DataFrame({"share": values, "low": low, "high": high}, index)
    overall = {source: float(share) for source, share in table["share"][ALL].items()}
    if not intervals:
        table = side_by_side(table["share"])
    table.attrs.update(overall)
    return table
