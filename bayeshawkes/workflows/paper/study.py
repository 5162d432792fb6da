"""The paper's simulation study: how well the MLE recovers known parameters."""

from typing import Any

import numpy as np
import pandas as pd

from bayeshawkes.base.parallel import map_tasks
from bayeshawkes.estimation.mle import maximise_likelihood
from bayeshawkes.model.model import as_model
from bayeshawkes.simulation import simulate
from bayeshawkes.workflows.paper import published


def _one_path(task: tuple[int, np.random.Generator]) -> list[float]:
    horizon, rng = task
    events = simulate(published.STUDY_TRUTH, horizon, seed=rng)
    fit = maximise_likelihood(events, as_model("flocking"))
    return [horizon, len(events), fit.converged, *fit.params]


def simulate_and_fit(paths: int, rng: np.random.Generator, **execution: Any) -> pd.DataFrame:
    """A row for each path: ``horizon``, ``events``, ``converged`` and the estimates.

    Each path has its own random stream, so the result does not depend on the workers.
    """
    tasks = [(horizon, stream) for horizon in published.STUDY for stream in rng.spawn(paths)]
    rows = map_tasks(_one_path, tasks, **execution)
    return pd.DataFrame(rows, columns=["horizon", "events", "converged", *published.PARAMETERS])


def study_table(fits: pd.DataFrame) -> pd.DataFrame:
    """Bias, standard deviation and RMSE by horizon and parameter, each beside the paper's."""
    truth, tables = pd.Series(published.STUDY_TRUTH), {}
    for horizon, (bias, sd, rmse) in published.STUDY.items():
        errors = fits.loc[fits["horizon"] == horizon, published.PARAMETERS] - truth
        tables[horizon] = pd.DataFrame(
            {
                "true": truth,
                "bias": errors.mean(),
                "paper_bias": bias,
                "sd": errors.std(),
                "paper_sd": sd,
                "rmse": np.sqrt((errors**2).mean()),
                "paper_rmse": rmse,
                "sd_ratio": errors.std() / sd,
            }
        )
    return pd.concat(tables, names=["horizon", "parameter"])
