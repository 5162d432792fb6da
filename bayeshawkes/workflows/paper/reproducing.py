"""Our figure beside each one that the paper publishes."""

import math
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayeshawkes.base.display import Readable, table_text
from bayeshawkes.base.errors import BayesHawkesWarning, check_count
from bayeshawkes.base.files import PathLike, all_or_none
from bayeshawkes.diagnostics import spectral_radii
from bayeshawkes.events.events import Events
from bayeshawkes.market.read import read_events
from bayeshawkes.market.write import write_lobster
from bayeshawkes.placement.orders import ASSUMED_FILLS, FILLS_NOTE
from bayeshawkes.placement.placing import optimal_orders
from bayeshawkes.report.check_plots import utility_panels
from bayeshawkes.report.export import write_csv
from bayeshawkes.report.style import save_figure
from bayeshawkes.simulation.paths import simulate
from bayeshawkes.simulation.seeds import Seed, generator
from bayeshawkes.workflows.example import SECONDS
from bayeshawkes.workflows.paper import published
from bayeshawkes.workflows.paper.real_data import real_data_figures
from bayeshawkes.workflows.paper.study import simulate_and_fit, study_table


class Row(NamedTuple):
    """One published figure beside ours."""

    section: str
    figure: str
    published: str
    ours: float
    agrees: bool
    unchecked: str = ""  # why it says nothing about the paper

    @property
    def status(self) -> str:
        """The verdict in words."""
        if self.unchecked:
            return f"not checked: {self.unchecked}"
        return "agrees" if self.agrees else "differs"


_FIT_TOLERANCE = 0.02  # relative; for figures that rest on an optimiser or on details of extraction
_SD_TOLERANCE = 0.2
# The paper does not publish the inputs of its four utility panels. These are ours: the four kinds'
# probabilities, the fill probabilities, and the risk aversion, at a spread of two ticks.
_PANELS = {
    "Ask under downward pressure": ((0.15, 0.45, 0.15, 0.25), ASSUMED_FILLS, 1.0),
    "Bid more active": ((0.15, 0.15, 0.3, 0.4), ASSUMED_FILLS, 1.0),
    "Ask more active, fills more": (
        (0.45, 0.25, 0.15, 0.15),
        {"ask": (0.9, 0.8, 0.7), "bid": (0.5, 0.3, 0.1)},
        1.0,
    ),
    "Bid favoured, low aversion": (
        (0.15, 0.15, 0.25, 0.45),
        {"ask": (0.5, 0.3, 0.1), "bid": (0.9, 0.8, 0.7)},
        0.1,
    ),
}


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction(Readable):
    """The result of `reproduce`.

    Attributes
    ----------
    figures : pandas.DataFrame
        By section and figure: ``published`` as printed, ``ours``, and a ``status`` that starts with
        "agrees", "differs" or "not checked".
    study : pandas.DataFrame
        The simulation study by horizon (seconds) and parameter, with ``sd_ratio``: ours over the paper's.
    plots : dict of matplotlib.figure.Figure
    notes : list of str
    """

    figures: pd.DataFrame
    study: pd.DataFrame
    plots: dict[str, Figure]
    notes: list[str]

    def save(self, folder: PathLike) -> None:
        """Write ``figures.csv``, ``study.csv`` and a PNG file for each plot.

        Parameters
        ----------
        folder : str or path
        """
        figures = self.figures.reset_index()
        # As numbers where they are such, so that a negative one is not taken for a formula.
        printed = pd.to_numeric(figures["published"], errors="coerce").astype(object)
        figures["published"] = printed.where(printed.notna(), figures["published"])
        with all_or_none(folder):
            write_csv(figures, Path(folder, "figures.csv"))
            write_csv(self.study.reset_index(), Path(folder, "study.csv"))
            for name, plot in self.plots.items():
                save_figure(plot, Path(folder, f"{name}.png"))

    def _display(self) -> tuple[str, pd.DataFrame, list[str]]:
        return "The paper's figures and ours", self.figures, self.notes

    def __str__(self) -> str:
        return f"Simulation study\n{table_text(self.study.round(4))}\n\n{self!r}"


def _row(section: str, figure: str, printed: str, ours: float, slack: float = 0.0) -> Row:
    """A figure agrees if it meets a printed bound, or rounds to the printed digits, or is within `slack`."""
    if printed[0] in "<>":
        agrees = ours < float(printed[1:]) if printed[0] == "<" else ours > float(printed[1:])
    else:
        half_digit = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
        agrees = abs(ours - float(printed)) <= max(half_digit, slack)
    return Row(section, figure, printed, float(ours), bool(agrees))


def _unchecked(row: Row, reason: str) -> Row:
    return row._replace(unchecked=reason)


def _study_rows(fits: pd.DataFrame) -> Iterator[Row]:
    section = "simulation"
    for horizon, counts in fits.groupby("horizon")["events"]:
        error = counts.std() * math.sqrt(1 / len(counts) + 1 / published.STUDY_PATHS)
        figure = f"mean events, T = {horizon:,}"
        yield _row(section, figure, published.STUDY_EVENTS[horizon], counts.mean(), 3 * error)
    yield _row(
        "radii", "simulation study, overall", "0.886", spectral_radii(published.STUDY_TRUTH)["overall"]
    )
    for symbol, printed in published.RADII.items():
        for text, (view, radius) in zip(
            printed, spectral_radii(published.ESTIMATES[symbol]).items(), strict=True
        ):
            yield _row("radii", f"published {symbol} estimates, {view}", text, radius)


def _placement_rows() -> Iterator[Row]:
    def sell_best(risk_aversion: float, chances: Any = published.EXAMPLE_PROBABILITIES) -> pd.Series:
        terms: dict[str, Any] = {**published.EXAMPLE_TERMS, "risk_aversion": risk_aversion}
        return optimal_orders(chances, ASSUMED_FILLS, **terms).loc["sell_best"]

    order = sell_best(1.0)
    yield _row("placement", "gain per share, K", "0.00406", order["mean"] / order["size"])
    yield _row("placement", "curvature, c2", "-2.4e-5", -order["variance"] / order["size"] ** 2)
    yield _row("placement", "size (shares)", "85", order["size"])
    yield _row("placement", "utility", "0.17", order["utility"])
    yield _row("placement", "size at half the risk aversion", "169", sell_best(0.5)["size"])
    baselines = np.array([published.ESTIMATES["INTC"]["mu_ask"], 0, 0, published.ESTIMATES["INTC"]["mu_bid"]])
    yield _row(
        "placement", "size at INTC's baselines", "83", sell_best(1.0, baselines / baselines.sum())["size"]
    )


def _amzn_rows(events: Events | None) -> Iterator[Row]:
    share, spread = (
        (np.nan, np.nan) if events is None else (events.audit.one_tick_share, events.audit.median_spread)
    )
    for row in (
        _row("AMZN", "time at one tick (%)", "0.16", 100 * share),
        _row("AMZN", "median spread (ticks)", "12", spread),
    ):
        yield _unchecked(row, "no file") if events is None else row


def _stand_in(symbol: str, rng: np.random.Generator) -> Events:
    """A day simulated from the published estimates, sent through LOBSTER's format and our reader."""
    day = simulate(published.ESTIMATES[symbol], SECONDS, seed=rng, start="2012-06-21 10:00", bid=27.0)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # Days from the paper's model are often too wide for the audit; the table shows that figure.
        warnings.simplefilter("ignore", BayesHawkesWarning)
        return read_events(write_lobster(day, folder, symbol)[0])


def _stock_rows(symbol: str, given: Events | None, rng: np.random.Generator) -> tuple[list[Row], Figure]:
    events = _stand_in(symbol, rng) if given is None else given
    figures, fit, plot = real_data_figures(events, published.STARTS[symbol], rng)
    column = list(published.ESTIMATES).index(symbol)
    printed = {name: text for name, texts in published.REAL_DATA.items() if (text := texts[column])}
    rows = [
        _row(symbol, name, text, figures[name], _FIT_TOLERANCE * abs(float(text.lstrip("<>"))))
        for name, text in printed.items()
    ]
    for name, error in published.STDERRS[symbol].items():
        rows.append(_row(symbol, name, f"{published.ESTIMATES[symbol][name]:g}", fit.params[name], error / 2))
        row = _row(symbol, f"stderr of {name}", f"{error:g}", fit.stderr[name], _SD_TOLERANCE * error)
        rows.append(row if fit.params[name] else _unchecked(row, "estimated at zero"))
    for text, (view, radius) in zip(published.RADII[symbol], spectral_radii(fit).items(), strict=True):
        rows.append(_row(symbol, f"radius, {view}", text, radius, _FIT_TOLERANCE))
    reason = ""
    if given is None:
        reason = "simulated stand-in"
    elif not rows[0].agrees:  # the count of events
        reason = "not the paper's day"
    plot.suptitle(f"{symbol} ({reason})" if reason else symbol, x=0.01, ha="left", fontsize=10)
    return [_unchecked(row, reason) if reason else row for row in rows], plot


def _utility_plot() -> Figure:
    panels = {}
    for title, (chances, fills, aversion) in _PANELS.items():
        sides = fills.items() if isinstance(fills, dict) else [("both sides", fills)]
        stated = ", ".join(f"{side} {q}" for side, q in sides)
        terms: dict[str, Any] = {**published.EXAMPLE_TERMS, "spread": 2, "risk_aversion": aversion}
        heading = f"{title}\np = {chances}, risk aversion {aversion:g}\nfills: {stated}"
        panels[heading] = optimal_orders(chances, fills, **terms)
    return utility_panels(panels)


def _notes(study: pd.DataFrame, fits: pd.DataFrame, paths: int) -> list[str]:
    ratios = study["sd_ratio"].drop(500, level="horizon")
    apart = [f"{name} at T = {t:,}" for t, name in ratios.index[(ratios - 1).abs() > _SD_TOLERANCE]]
    return [
        f"Simulation study, {paths} paths a horizon: at T = 2,000 and 10,000 our standard deviations are "
        f"{ratios.min():.2f} to {ratios.max():.2f} times the paper's. More than {_SD_TOLERANCE:.0%} apart: "
        f"{', '.join(apart) or 'none'}. {(~fits['converged']).sum()} of {len(fits)} fits did not converge.",
        "Rows marked 'not checked' say nothing about the paper. They need LOBSTER's files for 2012-06-21.",
        "The utility panels use inputs of ours, stated on each, with a spread of two ticks of 0.01 and a "
        f"rebate of 0.0003. {FILLS_NOTE}",
    ]


def reproduce(
    *,
    amzn: PathLike | None = None,
    intc: PathLike | None = None,
    msft: PathLike | None = None,
    paths: int = published.STUDY_PATHS,
    seed: Seed = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Reproduction:
    """Compute our figure beside each one in Lee and Lee's paper.

    Parameters
    ----------
    amzn, intc, msft : str or path, optional
        LOBSTER's sample files for 2012-06-21. Without INTC or MSFT, a simulated day in LOBSTER's
        format stands in, and its rows are marked as not checked.
    paths : int
        Paths at each of the simulation study's three horizons.
    seed : int or numpy.random.Generator, optional
    workers, client
        As in `fit_batch`. The results do not depend on them.
    progress : bool
        Show a progress bar on stderr.

    Returns
    -------
    Reproduction

    See Also
    --------
    analyze
    """
    paths = check_count("paths", paths, 2)
    study_rng, *stock_rngs = generator(seed).spawn(3)
    amazon, *stocks = (None if file is None else read_events(file) for file in (amzn, intc, msft))
    label = "Simulation study" if progress else None
    fits = simulate_and_fit(paths, study_rng, workers=workers, client=client, progress=label)
    rows = [*_study_rows(fits), *_placement_rows(), *_amzn_rows(amazon)]
    plots = {"utility": _utility_plot()}
    for symbol, events, rng in zip(published.ESTIMATES, stocks, stock_rngs, strict=True):
        own, plots[f"qq_{symbol.lower()}"] = _stock_rows(symbol, events, rng)
        rows += own
    columns = ["section", "figure", "published", "ours", "status"]
    figures = pd.DataFrame({name: [getattr(row, name) for row in rows] for name in columns})
    study = study_table(fits)
    return Reproduction(figures.set_index(["section", "figure"]), study, plots, _notes(study, fits, paths))
