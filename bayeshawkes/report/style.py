"""The one visual style of every figure."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from bayeshawkes.base.errors import InputError, check_choice
from bayeshawkes.base.files import PathLike, replacing

# Okabe and Ito's colours, which stay distinct for colour-blind readers. Lines also differ in dash.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY = "#222222", "#8a8a8a"
SERIES = [
    {"color": color, "linestyle": dashes}
    for color, dashes in zip((BLUE, ORANGE, GREEN, PURPLE), ("-", "--", "-.", ":"), strict=True)
]
_WIDTH = 9.0  # inches
_DPI = 130
_MOST_PANELS = 100


def png(figure: Figure, dpi: int = _DPI) -> bytes:
    """The figure as a PNG image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def _png_with(settings: dict[Any, Any], figure: Figure) -> bytes:
    with matplotlib.rc_context(settings):
        return png(figure)


def drawing_of(figure: Figure) -> Callable[[], bytes]:
    """What gives the figure's PNG image, with this process's settings of Matplotlib, in any process."""
    settings = {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if name != "backend"}
    return partial(_png_with, settings, figure)


def format_of(path: PathLike) -> str:
    """The image format that a file's name asks for; PNG where it has no ending."""
    ending = Path(path).suffix.removeprefix(".").lower() or "png"
    known = FigureCanvasBase.get_supported_filetypes()
    if ending not in known:
        raise InputError(f"Cannot draw a .{ending} file. End {path} in one of: {', '.join(sorted(known))}.")
    return ending


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write the figure atomically, in the format that the file's name asks for."""
    image, ending = io.BytesIO(), format_of(path)
    try:
        figure.savefig(image, format=ending, dpi=_DPI)
    except RuntimeError as error:  # such as .pgf without LaTeX
        raise InputError(f"Cannot draw a .{ending} file here ({error}). Try .pdf, .svg or .png.") from error
    with replacing(path) as scratch:
        scratch.write_bytes(image.getvalue())


def literal(text: object) -> str:
    """A user's label, kept from being read as Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")


class _NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot, so no global state holds on to it."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=80)


def checked_names(names: str | Iterable[str], known: Sequence[str]) -> list[str]:
    """The parameters that get a panel each."""
    chosen = [names] if isinstance(names, str) else list(names)
    if not chosen:
        raise InputError("There is no parameter to draw. Give at least one in names=.")
    for name in chosen:
        check_choice("parameter", name, known)
    return chosen


def legible(names: Sequence[str]) -> list[str]:
    """The parameters that get a panel by default: of over a hundred, only the baselines and the slopes."""
    return [name for name in names if len(names) <= _MOST_PANELS or name.startswith(("mu_", "slope_"))]


def columns_for(names: Iterable[str]) -> int:
    """How many panels with these labels fit side by side."""
    return 4 if max(map(len, names)) < 24 else 3


def _given_panel(ax: Any, count: int) -> tuple[Figure, list[Any]]:
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}. Pass a single panel.")
    if count != 1:
        raise InputError(
            f"This plot has {count} panels, so it cannot go into one ax. Leave out ax=, or where the plot "
            "takes names=, give one name."
        )
    return ax.figure.figure, [ax]  # the whole figure, also for a subfigure's axes


def panels(
    count: int, columns: int, height: float, width: float = _WIDTH, *, ax: Axes | None = None
) -> tuple[Figure, list[Any]]:
    """A figure with `count` styled axes in rows of `height` inches; or the user's `ax`, in its own style."""
    if ax is not None:
        return _given_panel(ax, count)
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _NotebookFigure((width, rows * height + 0.4), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False)))
    for spare in axes[count:]:
        spare.remove()
    for own in axes[:count]:
        own.spines[["top", "right"]].set_visible(False)
        own.spines[["left", "bottom"]].set_color(GREY)
        own.tick_params(labelsize=8, which="both", color=GREY)
        own.xaxis.label.set_size(9)
        own.yaxis.label.set_size(9)
    return figure, axes[:count]


def _legend_entries(axes: Iterable[Axes]) -> dict[str, Any]:
    """One handle for each label."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries


def finish(figure: Figure, columns: int = 5, *, ax: Axes | None = None) -> Figure:
    """Size the panels' titles, and put one legend above them all. Of a user's figure, only `ax` changes."""
    if ax is not None:
        if entries := _legend_entries([ax]):
            ax.legend(entries.values(), entries, fontsize="small")
        return figure
    for own in figure.axes:
        own.title.set_fontsize(10)
    if entries := _legend_entries(figure.axes):
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper center",
            ncols=min(len(entries), columns),
            frameon=False,
            fontsize=9,
        )
    return figure
