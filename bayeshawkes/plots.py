"""Every plot, as ``bayeshawkes.plots``. Each returns its Matplotlib figure; use ``.savefig`` to keep it.

A plot of one panel takes ``ax=``, to draw into a figure of your own.
"""

from bayeshawkes.report.cause_plots import attribution, kernels
from bayeshawkes.report.change_plots import contrast, stability
from bayeshawkes.report.check_plots import intensities, predictive, qq, reliability, utility
from bayeshawkes.report.estimate_plots import multi_start, posterior, profile
from bayeshawkes.report.order_plots import fills, latency, policy
from bayeshawkes.report.over_time_plot import parameters_over_time
from bayeshawkes.report.price_plots import response, volatility

__all__ = [
    "attribution",
    "contrast",
    "fills",
    "intensities",
    "kernels",
    "latency",
    "multi_start",
    "parameters_over_time",
    "policy",
    "posterior",
    "predictive",
    "profile",
    "qq",
    "reliability",
    "response",
    "stability",
    "utility",
    "volatility",
]
