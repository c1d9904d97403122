"""Plots of the operator: eigenvalues in the complex plane, and projections over state space."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._input.arrays import as_numbers, as_samples
from .._support import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = ("o", "x", "+", "1")
# The colour scale covers this share of the points, so that a few extremes do not wash out the rest.
_COLOURED_SHARE = 0.995


def eigenvalues(values: Any, label: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw eigenvalues beside the unit circle. Each call on the same axes takes a new marker.

    Parameters
    ----------
    values : array_like of complex, or a result with `eigenvalues`
        Such as that of `polynomial_zeros`, `hankel_dmd` or `KoopmanApproximation`.
    label : str, optional
        The entry of the legend, as plain text.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import koopspec as ks
    >>> y = ks.systems.cat_map_observable(ks.systems.cat_map(10_000))
    >>> ax = ks.plot.eigenvalues(ks.hankel_dmd(y, 20), "Hankel DMD")
    >>> ax = ks.plot.eigenvalues(ks.polynomial_zeros(ks.moments(y, 20)), "zeros", ax=ax)
    >>> len(ax.lines)
    2
    """
    points = as_numbers(getattr(values, "eigenvalues", values), "values").ravel()
    with style.styled():
        from matplotlib.patches import Circle

        ax = style.axes_or_new(ax, size=(4, 4))
        if not any(patch.get_gid() == "unit-circle" for patch in ax.patches):
            circle = Circle((0, 0), 1, fill=False, color="0.55", linewidth=0.8, gid="unit-circle")
            ax.add_patch(circle)
        ax.plot(
            points.real,
            points.imag,
            _MARKERS[len(ax.lines) % len(_MARKERS)],
            color=style.CYCLE[len(ax.lines) % len(style.CYCLE)],
            markerfacecolor="none",
            markersize=4 if ax.lines else 6,
            label=None if label is None else style.literal(str(label)),
        )
        ax.set(xlabel="Real part", ylabel="Imaginary part", aspect="equal")
        if label is not None:
            # Inside the frame, a marker of the legend would pass for an eigenvalue.
            ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return ax


def projection(
    states: ArrayLike,
    values: ArrayLike,
    path: str | os.PathLike[str] | None = None,
    *,
    names: Sequence[str] | None = None,
) -> Figure:
    """Draw a function along a trajectory, such as the result of `project`, over state space.

    Parameters
    ----------
    states : array_like of shape (samples, 2) or (samples, 3)
        The coordinates of each state.
    values : array_like of shape (samples,)
        Complex values get two panels, for the real and imaginary parts. NaN is left out.
    path : path, optional
        Also write the figure here, in the format that the suffix names.
    names : sequence of str, optional
        The name of each coordinate, as plain text.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import koopspec as ks
    >>> states = ks.systems.lorenz(2000)
    >>> part = ks.project(states[:, 2], ks.Band(0.24, 0.28), order=100)
    >>> [ax.get_title(loc="left") for ax in ks.plot.projection(states, part).axes[:2]]
    ['Real part', 'Imaginary part']
    """
    places = as_samples(states, 0, minimum=1, name="states").block()
    colours = as_samples(values, minimum=1, name="values").block()
    dimensions = places.shape[1]
    if dimensions not in (2, 3) or np.iscomplexobj(places):
        raise ValueError(
            f"states has shape {np.shape(states)} and dtype {places.dtype}; "
            "use two or three real coordinates for each sample"
        )
    if colours.shape != (len(places), 1):
        raise ValueError(
            f"values has shape {np.shape(values)}; use one value for each of the "
            f"{len(places)} states"
        )
    if names is not None and (isinstance(names, str) or len(names) != dimensions):
        raise ValueError(f"names={names!r} does not fit; use a list of {dimensions} names")
    known = ~(np.isnan(colours[:, 0]) | np.isnan(places).any(axis=1))
    if not known.any():
        raise ValueError("every point is NaN; project with a lower order, or a longer record")
    places, colours = places[known], colours[known, 0]

    parts = {"": colours}
    if np.iscomplexobj(colours):
        parts = {"Real part": colours.real, "Imaginary part": colours.imag}
    labels = [f"$x_{k + 1}$" for k in range(dimensions)]
    if names is not None:
        labels = [style.literal(str(name)) for name in names]
    limit = float(np.quantile(np.abs(list(parts.values())), _COLOURED_SHARE)) or 1.0
    look: dict[str, Any] = {
        "s": np.clip(1e5 / len(places), 0.6, 12),
        "cmap": "coolwarm",
        "vmin": -limit,
        "vmax": limit,
        "linewidths": 0,
        "rasterized": True,
    }
    if dimensions == 3:
        look["depthshade"] = False
    with style.styled():
        figure, axes = style.new_figure(
            columns=len(parts),
            size=(0.9 + 3.3 * len(parts), 3.4),
            subplot_kw={"projection": "3d"} if dimensions == 3 else {},
        )
        for ax, (title, part) in zip(axes, parts.items(), strict=True):
            dots = ax.scatter(*places.T, **(look | {"c": part}))
            ax.set_title(title, loc="left")
            ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), labels, strict=False)))
            ax.margins(0.01)
            ax.locator_params(nbins=5)
            if dimensions == 3:
                # The layout leaves no room for the labels of three-dimensional axes.
                cast(Any, ax).set_box_aspect(None, zoom=0.87)
        figure.colorbar(dots, ax=axes, shrink=0.8, extend="both", pad=0.04)
    return style.saved(figure, path)
