"""Checks that tell where a model fails. Each gives a table; `bayeshawkes.plots` draws them."""

from bayeshawkes.diagnostics.forecasts import held_out, log_scores, reliability
from bayeshawkes.diagnostics.parameters import (
    branching_matrices,
    estimates,
    prior_sensitivity,
    spectral_radii,
)
from bayeshawkes.diagnostics.predictive import predictive_check, prior_predictive_check
from bayeshawkes.diagnostics.rescaling import compensators, expected_counts, intensities, ks_test, residuals
from bayeshawkes.diagnostics.surface import conditioning, multi_start

__all__ = [
    "branching_matrices",
    "compensators",
    "conditioning",
    "estimates",
    "expected_counts",
    "held_out",
    "intensities",
    "ks_test",
    "log_scores",
    "multi_start",
    "predictive_check",
    "prior_predictive_check",
    "prior_sensitivity",
    "reliability",
    "residuals",
    "spectral_radii",
]
