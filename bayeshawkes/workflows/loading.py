"""Open what was saved."""

from typing import Any

from bayeshawkes.base import storage
from bayeshawkes.events import Events


def load(path: storage.PathLike) -> Any:
    """Open saved events, a saved fit or a saved posterior. No pickle is involved.

    Parameters
    ----------
    path : str or path
        A NetCDF file that ``.save()`` wrote, in this release or an earlier one.

    Returns
    -------
    Events, Fit or Posterior
    """
    content, days, details, groups = storage.read(path)
    if content == "fit":
        from bayeshawkes.estimation.fit import Fit

        return Fit._restore(Events(days), details, groups)
    if content == "posterior":
        from bayeshawkes.bayes.posterior import Posterior

        return Posterior._restore(Events(days), details, groups)
    return Events(days)
