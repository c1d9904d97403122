"""The figure of one Koopman mode, on a grid or on scattered points."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from koopspec._input.arrays import as_points
from koopspec._result.decomposition import labels_of
from koopspec._result.units import frequency_unit, period_unit
from koopspec._support import style
from koopspec._support.types import Complexes, Floats
from koopspec.operator import Modes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

    from koopspec._result.spectrum import Spectrum

#: Fewer points than this are sensors rather than a mesh, and are drawn as dots.
_FEWEST_MESH_POINTS = 100
#: A triangle whose longest side is this many times the spacing at its corners bridges a hole.
_BRIDGE_RATIO = 3.0

#: Draws real values on some axes, with the keywords of a colour scale.
_Painter = Callable[..., Any]


def mode(
    spec: Spectrum | Modes,
    index: int = 0,
    shape: tuple[int, int] | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    points: ArrayLike | None = None,
) -> Figure:
    """Draw the Koopman mode of one atom on a 2-D field: its real part, amplitude and phase.

    Parameters
    ----------
    spec : Spectrum or Modes
        The result for a field. From moments only the amplitude is known and drawn.
    index : int
        Which atom; 0 is the heaviest, or the first line of `Modes`.
    shape : (rows, columns), optional
        The grid of the channels, if the snapshots were flattened. Row 0 is drawn at the bottom.
    path : path, optional
        Also write the figure here, in the format that the suffix names.
    points : array_like, optional
        The place of each channel, instead of a grid: the shape (channels, 2), or a pair (x, y).
        The space between them is filled, but for holes such as a body in the flow. Fewer than 100
        points are drawn as dots.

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
    lines = spec if isinstance(spec, Modes) else spec.atoms
    count = len(lines)
    if not -count <= operator.index(index) < count:
        remedy = f"use 0 to {count - 1}" if count else "there is no mode to draw"
        raise ValueError(f"index={index}, but the spectrum has {count} atoms; {remedy}")
    if points is not None and shape is not None:
        raise ValueError("shape and points both place the channels; give one")
    if shape is None and not isinstance(spec, Modes):
        grid = spec.channel_shape
    else:
        grid = lines.mode[index].shape if shape is None else shape
    has_phases = isinstance(spec, Modes) or not np.isnan(spec.atoms.phase[index])
    return field_figure(lines.mode[index], grid, _title(spec, index), path, has_phases, points)


def field_figure(
    values: Complexes,
    shape: tuple[int, ...],
    title: str,
    path: str | os.PathLike[str] | None,
    has_phases: bool = True,
    points: ArrayLike | None = None,
) -> Figure:
    """Draw a flat mode on a grid or on points: its amplitude, and any real part and phase."""
    size = np.abs(values).max(initial=0, where=~np.isnan(values))

    with style.styled():
        if points is not None:
            field, paint, aspect = _on_points(values, _coordinates(points, values.size))
        else:
            field, paint, aspect = _on_grid(values, tuple(shape))
        panels = [("Amplitude", np.abs(field), "viridis", 0.0, size)]
        if has_phases:
            panels.insert(0, ("Real part", field.real, "RdBu_r", -size, size))
            panels.append(("Phase (rad)", np.angle(field), "twilight", -np.pi, np.pi))

        aspect = float(np.clip(aspect, 0.25, 2.0))
        width = 6.5 if len(panels) > 1 else 4.0
        figure, axes = style.new_figure(
            1, len(panels), size=(width, 0.85 * aspect * width / len(panels) + 1.3), sharey=True
        )
        for ax, (label, image, colours, low, high) in zip(axes, panels, strict=True):
            drawn = paint(ax, image, cmap=colours, vmin=low, vmax=high)
            ax.set_box_aspect(aspect)
            ax.grid(visible=False)
            figure.colorbar(drawn, ax=ax, location="bottom", label=label, aspect=14)
        figure.suptitle(style.literal(title), fontsize=10, wrap=True)
    if path is not None:
        style.save_figure(figure, path)
    return figure


def _title(spec: Spectrum | Modes, index: int) -> str:
    if isinstance(spec, Modes):
        frequency = spec.frequency[index]
        return f"Koopman mode at frequency {frequency:.5g}, period {1 / abs(frequency):.5g}"
    return (
        f"Koopman mode at {spec.atoms.frequency[index]:.5g} {frequency_unit(labels_of(spec))}, "
        f"period {spec.atoms.period[index]:.5g} {period_unit(labels_of(spec))}"
    )


def _on_grid(values: Complexes, grid: tuple[int, ...]) -> tuple[Complexes, _Painter, float]:
    """Return the values to draw, how to draw them, and the picture's height over its width."""
    if len(grid) != 2 or min(grid) < 1 or math.prod(grid) != values.size:
        raise ValueError(
            f"shape {grid} is not a 2-D grid of the {values.size} channels; pass "
            f"shape=(rows, columns) with rows * columns = {values.size}"
        )

    def paint(ax: Axes, image: Floats, **scale: Any) -> Any:
        return ax.imshow(image, origin="lower", aspect="auto", **scale)

    return values.reshape(grid), paint, grid[0] / grid[1]


def _coordinates(points: ArrayLike, channels: int) -> Floats:
    """Return the shape (2, channels)."""
    array = as_points(points, "points")
    is_pair = isinstance(points, tuple) or array.shape != (channels, 2)
    if array.size != 2 * channels or 2 not in (array.shape[0], array.shape[-1]):
        raise ValueError(
            f"points has shape {array.shape}, but the mode has {channels} channels; use the shape "
            f"({channels}, 2), or a pair (x, y)"
        )
    return array.reshape(2, -1) if is_pair and len(array) == 2 else array.reshape(-1, 2).T


def _on_points(values: Complexes, places: Floats) -> tuple[Complexes, _Painter, float]:
    """As `_on_grid`. A triangle shows the mean of its corners, so no phase is averaged."""
    mesh = _triangulated(places)
    width, height = np.ptp(places, axis=1)

    def paint(ax: Axes, image: Floats, **scale: Any) -> Any:
        if mesh is None:
            return ax.scatter(
                places[0], places[1], c=image, edgecolors="0.3", linewidths=0.4, **scale
            )
        ax.margins(0)
        return ax.tripcolor(mesh, facecolors=image, rasterized=True, **scale)

    field = values if mesh is None else values[mesh.triangles].mean(axis=1)
    return field, paint, height / width if width else 1.0


def _triangulated(places: Floats) -> Triangulation | None:
    """Return the Delaunay triangles that span no hole, or None if the points make no mesh."""
    from matplotlib.tri import Triangulation

    if places.shape[1] < _FEWEST_MESH_POINTS:
        return None
    try:
        triangles = Triangulation(*places).triangles
    except (RuntimeError, ValueError):
        return None  # The points lie on one line.
    corners = (places[0] + 1j * places[1])[triangles]
    longest = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)
    # The spacing at a point is the size of its smallest triangle, which follows a graded mesh, and
    # the long side of the flat cells in a boundary layer.
    spacing = np.full(places.shape[1], np.inf)
    np.minimum.at(spacing, triangles, longest[:, None])
    # Random points leave small voids, so each takes the mean spacing of the triangles around it.
    around = np.repeat(spacing[triangles].max(axis=1), 3)
    spacing = np.bincount(triangles.ravel(), around) / np.bincount(triangles.ravel()).clip(1)
    kept = longest <= _BRIDGE_RATIO * spacing[triangles].max(axis=1)
    return Triangulation(places[0], places[1], triangles[kept])
