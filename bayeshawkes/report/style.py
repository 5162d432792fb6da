"""The one visual style of every figure."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayeshawkes.base.files import PathLike, replacing

# Okabe and Ito's colours, which stay distinct for colour-blind readers. Lines also differ in dash.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY = "#222222", "#8a8a8a"
SERIES = [
    {"color": color, "linestyle": dashes}
    for color, dashes in zip((BLUE, ORANGE, GREEN, PURPLE), ("-", "--", "-.", ":"), strict=True)
]
_WIDTH = 9.0  # inches


def png(figure: Figure, dpi: int = 130) -> bytes:
    """The figure as a PNG image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def save_png(figure: Figure, path: PathLike) -> None:
    """Write the figure atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(png(figure))


def literal(text: object) -> str:
    """A user's label, kept from being read as Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")


class _NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot, so no global state holds on to it."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=80)


def panels(count: int, columns: int, height: float, width: float = _WIDTH) -> tuple[Figure, list[Any]]:
    """A figure with `count` styled axes in rows of `height` inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = _NotebookFigure((width, rows * height + 0.4), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, squeeze=False)))
    for spare in axes[count:]:
        spare.remove()
    for ax in axes[:count]:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.tick_params(labelsize=8, which="both", color=GREY)
        ax.xaxis.label.set_size(9)
        ax.yaxis.label.set_size(9)
    return figure, axes[:count]


def finish(figure: Figure, columns: int = 5) -> Figure:
    """Size the panels' titles, and put one legend above them all."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        ax.title.set_fontsize(10)
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper center",
            ncols=min(len(entries), columns),
            frameon=False,
            fontsize=9,
        )
    return figure
