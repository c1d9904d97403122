"""The figure of one mode: on a grid, on scattered points, or along the channels."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from koopspec._input.arrays import as_points
from koopspec._support import style
from koopspec._support.types import Complexes, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

#: Fewer points than this are sensors rather than a mesh, and are drawn as dots.
_FEWEST_MESH_POINTS = 100
#: A triangle whose longest side is this many times the spacing at its corners bridges a hole.
_BRIDGE_RATIO = 3.0
#: Below this share of the largest amplitude in view, the phase is left blank.
_LEAST_AMPLITUDE = 0.01
#: Pictures with less height than this share of their width go one above the other.
_WIDE = 0.45


@dataclass(frozen=True)
class _Picture:
    """Values at places, and a function that draws real ones with a colour scale's keywords."""

    values: Complexes
    x: Floats
    y: Floats
    names: tuple[str, str]
    #: The height over the width.
    aspect: float
    paint: Callable[..., Any]


def mode_figure(
    values: Complexes,
    title: str,
    shape: tuple[int, ...] | None,
    points: ArrayLike | None,
    zoom: ArrayLike | None,
    has_phases: bool = True,
) -> Figure:
    """Draw a flat mode on a grid of `shape`, on `points`, or with neither along the channels."""
    if points is not None and shape is not None:
        raise ValueError("shape and points both place the channels; give one")
    with style.styled():
        if points is not None:
            picture = _on_points(values, _coordinates(points, values.size))
        elif shape is not None:
            picture = _on_grid(values, tuple(shape))
        elif zoom is not None:
            raise ValueError("zoom is for a mode on a 2-D field; pass shape or points as well")
        else:
            return _along_channels(values, title, has_phases)
        return _as_images(picture, title, None if zoom is None else _as_zoom(zoom), has_phases)


def checked_index(index: int, count: int) -> int:
    """Refuse the number of a mode that does not exist."""
    if not -count <= operator.index(index) < count:
        remedy = f"use 0 to {count - 1}" if count else "there is no mode to draw"
        raise ValueError(f"index={index}, but the spectrum has {count} atoms; {remedy}")
    return index


def _as_zoom(zoom: ArrayLike) -> Floats:
    edges = as_points(zoom, "zoom")
    if edges.shape != (4,) or not (edges[0] < edges[1] and edges[2] < edges[3]):
        raise ValueError(f"zoom={zoom!r} must be (left, right, bottom, top), each pair rising")
    return edges


def _as_images(picture: _Picture, title: str, zoom: Floats | None, has_phases: bool) -> Figure:
    field, aspect = picture.values, picture.aspect
    amplitude, is_seen = np.abs(field), ~np.isnan(field)
    if zoom is not None:
        left, right, bottom, top = zoom
        x, y, aspect = picture.x, picture.y, (top - bottom) / (right - left)
        is_seen &= (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
        if not is_seen.any():
            raise ValueError(
                f"zoom shows none of the field, which spans {x.min():g} to {x.max():g} across and "
                f"{y.min():g} to {y.max():g} upwards"
            )
    size = amplitude.max(initial=0, where=is_seen)
    panels = [("Amplitude", amplitude, "viridis", 0.0, size)]
    if has_phases:
        phase = np.where(amplitude > _LEAST_AMPLITUDE * size, np.angle(field), np.nan)
        panels.insert(0, ("Real part", field.real, "RdBu_r", -size, size))
        panels.append(("Phase (rad)", phase, "twilight", -np.pi, np.pi))

    count, aspect = len(panels), float(np.clip(aspect, 0.15, 2.0))
    is_wide = aspect < _WIDE
    if is_wide:
        rows, columns, inches = count, 1, (6.5, count * (5 * aspect + 0.15) + 0.9)
    else:
        width = 6.5 if count > 1 else 4.0
        rows, columns, inches = 1, count, (width, 0.85 * aspect * width / count + 1.5)
    figure, axes = style.new_figure(rows, columns, size=inches, sharex=True, sharey=True)
    for ax, (label, image, colours, low, high) in zip(axes, panels, strict=True):
        drawn = picture.paint(ax, image, cmap=colours, vmin=low, vmax=high)
        ax.set(box_aspect=aspect, xlabel=picture.names[0], ylabel=picture.names[1])
        ax.label_outer()
        ax.grid(visible=False)
        location = "right" if is_wide else "bottom"
        figure.colorbar(drawn, ax=ax, location=location, label=label, aspect=14)
    if has_phases:
        # The palest phase would look like a blank, so the blanks are hatched.
        axes[-1].patch.set(hatch="//////", edgecolor="0.8")
    if zoom is not None:
        axes[0].set(xlim=tuple(zoom[:2]), ylim=tuple(zoom[2:]))
    figure.suptitle(style.literal(title), fontsize=10, wrap=True)
    return figure


def _along_channels(values: Complexes, title: str, has_phases: bool) -> Figure:
    figure, (ax,) = style.new_figure()
    look: dict[str, Any] = {"marker": "o", "markersize": 3} if values.size <= 32 else {}
    if has_phases:
        ax.plot(values.real, color=style.DENSITY, label="real part", **look)
        ax.plot(values.imag, color=style.PEAK, label="imaginary part", **look)
    ax.plot(np.abs(values), "--", color=style.REFERENCE, label="amplitude", **look)
    ax.set(xlabel="Channel", ylabel="Mode")
    ax.locator_params(axis="x", integer=True)
    ax.set_title(style.literal(title), wrap=True)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _on_grid(values: Complexes, grid: tuple[int, ...]) -> _Picture:
    if len(grid) != 2 or min(grid) < 1 or math.prod(grid) != values.size:
        raise ValueError(
            f"shape {grid} is not a 2-D grid of the {values.size} channels; pass "
            f"shape=(rows, columns) with rows * columns = {values.size}"
        )

    def paint(ax: Axes, image: Floats, **scale: Any) -> Any:
        return ax.imshow(image, origin="lower", aspect="auto", **scale)

    y, x = np.indices(grid, float)
    return _Picture(values.reshape(grid), x, y, ("Column", "Row"), grid[0] / grid[1], paint)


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


def _on_points(values: Complexes, places: Floats) -> _Picture:
    """A triangle shows the mean of its corners, so no phase is averaged."""
    mesh = _triangulated(places)
    width, height = np.ptp(places, axis=1)

    def paint(ax: Axes, image: Floats, **scale: Any) -> Any:
        if mesh is None:
            return ax.scatter(
                places[0], places[1], c=image, edgecolors="0.3", linewidths=0.4, **scale
            )
        ax.margins(0)
        return ax.tripcolor(mesh, facecolors=image, rasterized=True, **scale)

    field, (x, y) = values, places
    if mesh is not None:
        field, (x, y) = values[mesh.triangles].mean(axis=1), places[:, mesh.triangles].mean(axis=2)
    return _Picture(field, x, y, ("x", "y"), height / width if width else 1.0, paint)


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
