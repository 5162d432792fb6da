"""Every plot, as ``bayeshawkes.plots``. Each returns its Matplotlib figure; use ``.savefig`` to keep it."""

from bayeshawkes.report.check_plots import intensities, predictive, qq, reliability, utility
from bayeshawkes.report.estimate_plots import multi_start, parameters_over_time, posterior, profile
from bayeshawkes.report.order_plots import fills, policy

__all__ = [
    "fills",
    "intensities",
    "multi_start",
    "parameters_over_time",
    "policy",
    "posterior",
    "predictive",
    "profile",
    "qq",
    "reliability",
    "utility",
]
