"""Results side by side as a journal prints them, in LaTeX and CSV."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayeshawkes.base.display import Readable, csv_text
from bayeshawkes.base.errors import InputError, unknown
from bayeshawkes.base.files import PathLike, write_text
from bayeshawkes.estimation.comparison import labelled
from bayeshawkes.estimation.fit import AT_ZERO, FIXED, Fit
from bayeshawkes.events.identity import same_days
from bayeshawkes.explain.draws import drawn_from, interval
from bayeshawkes.explain.quantities import quantities_of
from bayeshawkes.model.observation import scored_count
from bayeshawkes.model.terms import check_flag
from bayeshawkes.results import Result, estimate_of

_COLUMNS = ["estimate", "stderr", "low", "high", "note"]
_COUNTS, _CRITERIA = ("events", "parameters"), {"log-likelihood": "loglik", "AIC": "aic", "BIC": "bic"}
_MOST_DECIMALS, _LINES_ON_A_PAGE = 7, 50
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # or it would be an argument of the line break before it
    "*": "{*}",
}


def _of_fit(fit: Fit) -> pd.DataFrame:
    structure = estimate_of(fit).structure
    rows = fit.summary(totals=structure.held)
    if structure.held:
        return rows.rename(columns={"q5": "low", "q95": "high"})
    margins = ndtri(0.95) * rows["stderr"]
    low, high = rows["estimate"] - margins, rows["estimate"] + margins
    at_zero = np.array(estimate_of(fit).status) == AT_ZERO
    low = low.where(structure.signed, low.clip(lower=0)).mask(at_zero, 0.0)
    return rows.assign(low=low, high=high.mask(at_zero, rows["upper_95"]), note=estimate_of(fit).status)


def _of_posterior(posterior: Any) -> pd.DataFrame:
    summary = posterior.summary(totals=estimate_of(posterior).structure.held)
    rows = summary.rename(columns={"mean": "estimate", "sd": "stderr", "q5": "low", "q95": "high"})
    if "peak_mean" in rows:
        rows["estimate"] = rows["peak_mean"].fillna(rows["estimate"])
    fixed = rows["stderr"] == 0
    rows.loc[fixed, ["stderr", "low", "high"]] = np.nan
    return rows.assign(note=np.where(fixed, FIXED, rows.get("note", "")))


def _derived(result: Result) -> pd.DataFrame:
    own = quantities_of(drawn_from(result))
    low, high = interval(own.values, own.draws)
    columns = {"estimate": own.values, "stderr": own.draws.std(axis=0), "low": low, "high": high}
    return pd.DataFrame(columns, own.names)


def _rows(result: Result, names: Sequence[str] | None) -> pd.DataFrame:
    """A result's estimates by name, in _COLUMNS."""
    rows = _of_fit(result) if isinstance(result, Fit) else _of_posterior(result)
    if names is not None and not set(names) <= set(rows.index):
        rows = pd.concat([rows, _derived(result).drop(rows.index, errors="ignore")])
    return rows.reindex(columns=_COLUMNS)


def _footer(result: Result) -> pd.DataFrame:
    estimate = estimate_of(result)
    counts = scored_count(estimate.days, estimate.structure), len(estimate.structure.free)
    criteria = [getattr(result, name) if isinstance(result, Fit) else np.nan for name in _CRITERIA.values()]
    return pd.DataFrame({"estimate": [*criteria, *counts]}, [*_CRITERIA, *_COUNTS])


def _rounded(value: float, error: float) -> str:
    """To the error's second digit."""
    decimals = max(1 - math.floor(math.log10(error)), 0) if 0 < error < math.inf else None
    return f"{value:.4g}" if decimals is None or decimals > _MOST_DECIMALS else f"{value:.{decimals}f}"


def _printed(row: pd.Series, *, with_interval: bool) -> tuple[str, str]:
    """An estimate, and the line below it."""
    if pd.isna(row["estimate"]):
        return "", ""
    error = row["stderr"]
    if row["note"] == AT_ZERO and pd.notna(row["high"]):
        below = f"[0, {row['high']:.2g}]"
    elif pd.isna(error):
        below = f"({row['note']})" if pd.notna(row["note"]) and row["note"] else ""
    elif with_interval:
        below = f"[{_rounded(row['low'], error)}, {_rounded(row['high'], error)}]"
    else:
        below = f"({_rounded(error, error)})"
    return _rounded(row["estimate"], error), below


def _latex_text(text: object) -> str:
    return " ".join(str(text).split()).translate(str.maketrans(_LATEX))


def _latex_cell(cell: str) -> str:
    """Numbers in mathematics, for a true minus and powers of ten."""
    if not re.search(r"\d", cell):
        return _latex_text(cell)
    powers = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", cell)
    return f"${powers}$"


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        write_text(path, text)
    return text


class Table(Readable):
    """Results side by side, from `table`.

    Attributes
    ----------
    numbers : pandas.DataFrame
        A row for each quantity, then ``log-likelihood``, ``AIC``, ``BIC``, ``events`` and ``parameters``.
        Each result has ``estimate``, ``stderr``, the 90% interval ``low`` to ``high``, and ``note``.
    notes : list of str
        What the brackets mean, and what cannot be compared.
    """

    def __init__(self, numbers: pd.DataFrame, with_interval: Mapping[str, bool], notes: list[str]) -> None:
        self.numbers, self.notes, self._with_interval = numbers, notes, with_interval

    def _lines(self) -> tuple[list[list[str]], list[list[str]]]:
        """The body's cells and the footer's, each line led by its name."""
        body, footer = list[list[str]](), []
        for name, row in self.numbers.iterrows():
            if name in _CRITERIA or name in _COUNTS:
                values, decimals = row.xs("estimate", level=1), int(name in _CRITERIA)
                footer.append(
                    [name, *("" if pd.isna(value) else f"{value:.{decimals}f}" for value in values)]
                )
                continue
            cells = [_printed(row[label], with_interval=own) for label, own in self._with_interval.items()]
            body += [[name, *(above for above, _ in cells)], ["", *(below for _, below in cells)]]
        return body, footer

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        body, footer = self._lines()
        cells = pd.DataFrame(body + footer).set_index(0).rename_axis(None)
        return "Estimates", cells.set_axis(list(self._with_interval), axis=1), self.notes

    def to_latex(self, path: PathLike | None = None) -> str:
        """The table as a LaTeX ``tabular``, or a ``longtable`` where it would overrun a page.

        Parameters
        ----------
        path : str or path, optional
            Also write it there.

        Returns
        -------
        str
            It needs the package booktabs. The notes are comments at its top, for a caption.
        """
        body, footer = (
            [" & ".join([_latex_text(name), *map(_latex_cell, cells)]) + r" \\" for name, *cells in lines]
            for lines in self._lines()
        )
        is_long = len(body) > _LINES_ON_A_PAGE
        environment = "longtable" if is_long else "tabular"
        lines = [
            rf"% Needs \usepackage{{booktabs{',longtable' if is_long else ''}}}",
            *(f"% {' '.join(note.split())}" for note in self.notes),
            rf"\begin{{{environment}}}{{l{'c' * len(self._with_interval)}}}",
            r"\toprule",
            " & ".join(["", *map(_latex_text, self._with_interval)]) + r" \\",
            r"\midrule\endhead" if is_long else r"\midrule",
            *body,
            r"\midrule",
            *footer,
            r"\bottomrule",
            rf"\end{{{environment}}}",
        ]
        return _written("\n".join(lines) + "\n", path)

    def to_csv(self, path: PathLike | None = None) -> str:
        """`numbers` in full precision. An apostrophe keeps a label from running as a spreadsheet's formula.

        Parameters
        ----------
        path : str or path, optional
            Also write it there.

        Returns
        -------
        str
            The columns are ``quantity``, and for each result its label, ``<label> stderr``, ``<label> low``,
            ``<label> high`` and ``<label> note``.
        """
        names = [label if own == "estimate" else f"{label} {own}" for label, own in self.numbers.columns]
        flat = self.numbers.set_axis(names, axis=1).reset_index(allow_duplicates=True)
        return _written(csv_text(flat), path)


def _notes(
    numbers: pd.DataFrame, results: Mapping[str, Result], with_interval: Mapping[str, bool]
) -> list[str]:
    estimates = [estimate_of(result) for result in results.values()]
    notes = ["Rates are per second, and half-lives in seconds."]
    if not all(with_interval.values()):
        notes.append("Round brackets hold standard errors.")
    if any(with_interval.values()):
        notes.append("Square brackets hold 90% intervals.")
    if (numbers.xs("note", axis=1, level=1) == AT_ZERO).any(axis=None):
        notes.append("An estimate of zero has its one-sided 95% bound, where the likelihood gives one.")
    if any(estimate.structure.held for estimate in estimates):
        notes.append("With held decays, a ratio is a total over them.")
    if not all(isinstance(result, Fit) for result in results.values()):
        notes.append("A posterior gives its mean, in the heaviest peak, and has no maximised likelihood.")
    fits = [estimate_of(result) for result in results.values() if isinstance(result, Fit)]
    for one, other in combinations(fits, 2):
        alike = (one.structure.scheme, one.structure.interval) == (
            other.structure.scheme,
            other.structure.interval,
        )
        if not (alike and same_days(one.days, other.days)):
            notes.append("The likelihoods differ in their events or clock, so they do not rank the models.")
            break
    notes += [f"{label} did not converge." for label, result in results.items() if not result.converged]
    return notes


def table(
    results: Result | Iterable[Result] | Mapping[str, Result],
    *,
    names: Sequence[str] | None = None,
    intervals: bool = False,
) -> Table:
    """Estimates side by side, with errors or intervals, the log-likelihood, AIC and BIC.

    Parameters
    ----------
    results : Fit or Posterior, or a sequence or mapping of them
        A mapping's keys label the columns.
    names : sequence of str, optional
        The rows: any of the quantities of `contrast`, such as ``half_life_ask`` or ``share_endogenous``. By
        default the parameters; with held decays, their totals.
    intervals : bool
        Print 90% intervals for fits too, in the place of standard errors.

    Returns
    -------
    Table
        It prints as a journal would, and has ``to_latex``, ``to_csv``, ``numbers`` and ``notes``.

    See Also
    --------
    contrast, bayeshawkes.compare

    Examples
    --------
    >>> import bayeshawkes as bh
    >>> day = bh.example_events()  # simulated
    >>> fits = [bh.fit_mle(day, model) for model in ("flocking", "no-flocking")]
    >>> "toprule" in bh.explain.table(fits).to_latex()
    True
    """
    named = {str(label): result for label, result in labelled(results, Result).items()}
    check_flag("intervals", intervals)
    if names is not None:
        names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        if not names:
            raise InputError("names is empty. List the rows, such as ['half_life_ask'], or leave it out.")
    rows = {label: _rows(result, names) for label, result in named.items()}
    known = list(dict.fromkeys(name for own in rows.values() for name in own.index))
    if strangers := [name for name in names or () if name not in known]:
        raise unknown("quantity", strangers[0], known)
    columns = {
        label: pd.concat([rows[label].reindex(names or known), _footer(result)])
        for label, result in named.items()
    }
    with_interval = {label: intervals or not isinstance(result, Fit) for label, result in named.items()}
    numbers = pd.concat(columns, axis=1).rename_axis("quantity")
    return Table(numbers, with_interval, _notes(numbers, named, with_interval))
