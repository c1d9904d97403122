"""Figures of a `Spectrum`: the whole result, and one Koopman mode."""

from __future__ import annotations

import math
import operator
import os
from typing import TYPE_CHECKING

import numpy as np

from koopspec import _style
from koopspec._result.decomposition import labels_of
from koopspec._result.figure import spectrum_figure
from koopspec._result.units import frequency_unit, period_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from koopspec._result.spectrum import Spectrum
    from koopspec._types import Complexes

__all__ = ["mode", "spectrum"]


def spectrum(spec: Spectrum, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw the atoms, the density with its 95% interval, and the CDF, over one frequency axis.

    Parameters
    ----------
    spec : Spectrum
        The result to draw.
    path : path, optional
        Also write the figure here, in the format that the suffix names.

    Returns
    -------
    matplotlib.figure.Figure
        Its three `axes` can be changed further.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> figure = ks.plot.spectrum(ks.analyze(np.cos(0.3 * np.arange(1000))))
    >>> len(figure.axes)
    3
    """
    return spectrum_figure(spec, path)


def mode(
    spec: Spectrum,
    index: int = 0,
    shape: tuple[int, int] | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw the Koopman mode of one atom on a 2-D field: its real part, amplitude and phase.

    Parameters
    ----------
    spec : Spectrum
        The result for a field. From an accumulator only the amplitude is known and drawn.
    index : int
        Which atom; 0 is the heaviest.
    shape : (rows, columns), optional
        The grid of the channels, if the snapshots were flattened. Row 0 is drawn at the bottom.
    path : path, optional
        Also write the figure here, in the format that the suffix names.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> t, y, x = np.ogrid[:500, :6, :8]
    >>> spec = ks.analyze(np.sin(0.5 * y + 0.3) * np.cos(0.6 * t - 0.8 * x))
    >>> figure = ks.plot.mode(spec, 0)
    """
    count = len(spec.atoms)
    if not -count <= operator.index(index) < count:
        remedy = f"use 0 to {count - 1}" if count else "there is no mode to draw"
        raise ValueError(f"index={index}, but the spectrum has {count} atoms; {remedy}")
    title = (
        f"Koopman mode at {spec.atoms.frequency[index]:.5g} {frequency_unit(labels_of(spec))}, "
        f"period {spec.atoms.period[index]:.5g} {period_unit(labels_of(spec))}"
    )
    grid = spec.channel_shape if shape is None else shape
    has_phases = not np.isnan(spec.atoms.phase[index])
    return field_figure(spec.atoms.mode[index], grid, title, path, has_phases)


def field_figure(
    values: Complexes,
    shape: tuple[int, ...],
    title: str,
    path: str | os.PathLike[str] | None,
    has_phases: bool = True,
) -> Figure:
    """Draw a flat mode on a 2-D grid: its amplitude, and its real part and phase if it has them."""
    grid = tuple(shape)
    if len(grid) != 2 or min(grid) < 1 or math.prod(grid) != values.size:
        raise ValueError(
            f"shape {grid} is not a 2-D grid of the {values.size} channels; pass "
            f"shape=(rows, columns) with rows * columns = {values.size}"
        )
    field = values.reshape(grid)
    size = np.nanmax(np.abs(field))
    panels = [("Amplitude", np.abs(field), "viridis", 0.0, size)]
    if has_phases:
        panels.insert(0, ("Real part", field.real, "RdBu_r", -size, size))
        panels.append(("Phase (rad)", np.angle(field), "twilight", -np.pi, np.pi))

    aspect = float(np.clip(grid[0] / grid[1], 0.25, 2.0))
    width = 6.5 if len(panels) > 1 else 4.0
    with _style.styled():
        figure, axes = _style.new_figure(
            1, len(panels), size=(width, 0.85 * aspect * width / len(panels) + 1.3), sharey=True
        )
        for ax, (label, image, colours, low, high) in zip(axes, panels, strict=True):
            drawn = ax.imshow(image, colours, vmin=low, vmax=high, origin="lower", aspect="auto")
            ax.set_box_aspect(aspect)
            ax.grid(visible=False)
            figure.colorbar(drawn, ax=ax, location="bottom", label=label, aspect=14)
        figure.suptitle(_style.literal(title), fontsize=10, wrap=True)
    if path is not None:
        _style.save_figure(figure, path)
    return figure
