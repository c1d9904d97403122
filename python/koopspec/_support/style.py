"""The look that all plots share. It is set on each figure, never in Matplotlib's global state."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .atomic import atomic_write
from .extras import require
from .wording import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which survives colour blindness.
DENSITY = "#0072B2"
ATOM = "#D55E00"
PEAK = "#009E73"
REFERENCE = "#333333"
CYCLE = (DENSITY, ATOM, PEAK, "#CC79A7", "#E69F00", "#56B4E9")

_DOTS_PER_INCH = 200
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}


def styled() -> AbstractContextManager[None]:
    """Return a context in which new artists take the shared fonts, line widths and colours."""
    require("matplotlib", "plot")
    import matplotlib as mpl
    from matplotlib.rcsetup import cycler

    return mpl.rc_context({**_SETTINGS, "axes.prop_cycle": cycler(color=CYCLE)})


def tidy(ax: Axes) -> None:
    """Open the frame of `ax` at the top and right, and put a faint grid behind it."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.tick_params(labelsize=8)


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.5, 3.2), **options: Any
) -> tuple[Figure, list[Axes]]:
    """Make a pyplot figure of `size` inches, and its tidied axes row by row."""
    with styled():
        import matplotlib.pyplot as plt

        figure, grid = plt.subplots(
            rows, columns, figsize=size, layout="constrained", squeeze=False, **options
        )
    axes = list(grid.flat)
    for ax in axes:
        tidy(ax)
    return figure, axes


def new_panels(
    layout: Any, size: tuple[float, float], **options: Any
) -> tuple[Figure, dict[str, Axes]]:
    """Do as `new_figure`, for rows of names in which a repeated name spans its cells."""
    with styled():
        import matplotlib.pyplot as plt

        figure, panels = plt.subplot_mosaic(layout, figsize=size, layout="constrained", **options)
    for ax in panels.values():
        tidy(ax)
    return figure, panels


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.5, 3.2)) -> Axes:
    """Return the caller's axes as they are, or those of a new figure."""
    return new_figure(size=size)[1][0] if ax is None else ax


def literal(text: str) -> str:
    """Escape a user's text so that Matplotlib does not read it as mathematics."""
    return printable(text).replace("$", r"\$")


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure atomically, in the format that the suffix names (PNG if there is none)."""
    suffix = Path(path).suffix.lstrip(".").lower() or "png"
    formats = figure.canvas.get_supported_filetypes()
    if suffix not in formats:
        raise ValueError(f"cannot write a figure as {suffix!r}; use one of {', '.join(formats)}")
    with atomic_write(path) as file:
        figure.savefig(file, format=suffix, dpi=_DOTS_PER_INCH)


def saved(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Return the figure, after writing it to `path` if there is one."""
    if path is not None:
        save_figure(figure, path)
    return figure
