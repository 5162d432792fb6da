"""Every explanation of one result, written to a folder as figures and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayeshawkes import explain, plots
from bayeshawkes.base.files import all_or_none
from bayeshawkes.explain.paths import PATHS, beside_the_model
from bayeshawkes.explain.response import response_curve, usual_kinds
from bayeshawkes.explain.table import Table
from bayeshawkes.explain.volatility import volatility_curve
from bayeshawkes.report.export import write_csv
from bayeshawkes.report.style import save_figure
from bayeshawkes.results import Result
from bayeshawkes.simulation.seeds import Seed

_NAMES = ("kernels", "attribution", "response", "volatility", "stability", "contrast")


@dataclass(frozen=True)
class Explanation:
    """What each function of `explain` gave."""

    drawn: dict[str, Any]  # by name, what its plot takes: a table, or for the response one for each kind
    table: Table

    @property
    def rows(self) -> dict[str, pd.DataFrame]:
        """Each as one flat table."""
        tables = self.drawn | {"response": pd.concat(self.drawn["response"], names=["kind"])}
        return {name: own.reset_index(drop=own.index.names == [None]) for name, own in tables.items()}

    def save(self, folder: Path, ending: str) -> list[str]:
        """Write all files or none, and give their names. No contrast stays from an earlier run."""
        obsolete = [f"{name}.{own}" for name in _NAMES if name not in self.drawn for own in ("csv", ending)]
        with all_or_none(folder, obsolete):
            for name, rows in self.rows.items():
                write_csv(rows, folder / f"{name}.csv")
                save_figure(getattr(plots, name)(self.drawn[name]), folder / f"{name}.{ending}")
            self.table.to_csv(folder / "table.csv")
            self.table.to_latex(folder / "table.tex")
        return list(self.drawn)


def explained(
    result: Result,
    other: Result | None = None,
    *,
    kinds: Sequence[str] | None = None,
    lags: Sequence[float] | None = None,
    steps: Sequence[float] | None = None,
    parts: int | Sequence[Any] | None = None,
    draws: int = PATHS,
    seed: Seed = None,
) -> Explanation:
    """Explain a result, and contrast any `other` with it. One set of paths serves all curves."""
    responses = {kind: response_curve(result, kind, lags) for kind in kinds or usual_kinds(result)}
    curves = [volatility_curve(result, steps), *responses.values()]
    drawn: dict[str, Any] = {"stability": explain.stability(result, parts=parts)}
    if other is not None:
        drawn["contrast"] = explain.contrast(result, other)
    drawn["kernels"] = explain.kernels(result, held=True)
    drawn["attribution"] = explain.attribution(result, intervals=True)
    drawn["volatility"], *by_kind = beside_the_model(result, curves, draws, seed)
    drawn["response"] = dict(zip(responses, by_kind, strict=True))
    table = explain.table(result if other is None else {"first": result, "second": other})
    return Explanation({name: drawn[name] for name in _NAMES if name in drawn}, table)
