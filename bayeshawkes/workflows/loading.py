"""Open what was saved."""

from typing import Any

from bayeshawkes.base.files import PathLike
from bayeshawkes.events import storage
from bayeshawkes.events.events import Events


def load(path: PathLike) -> Any:
    """Open saved events, a saved fit or a saved posterior. No pickle is involved.

    Parameters
    ----------
    path : str or path
        A NetCDF file that ``.save()`` wrote, in this release or an earlier one.

    Returns
    -------
    Events, Fit or Posterior

    See Also
    --------
    Events.save, Fit.save, Posterior.save

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> import tempfile
    >>> events = bh.example_events()  # simulated
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     events.save(f"{folder}/day.nc")
    ...     bh.load(f"{folder}/day.nc") == events
    True
    """
    content, days, details, groups = storage.read(path)
    if content == "fit":
        from bayeshawkes.estimation.fit import restore_fit

        return restore_fit(Events(days), details, groups)
    if content == "posterior":
        from bayeshawkes.bayes.posterior import restore_posterior

        return restore_posterior(Events(days), details, groups)
    return Events(days)
