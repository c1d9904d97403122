"""The figure of one Koopman mode, on a grid or on scattered points."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from koopspec._result.decomposition import labels_of
from koopspec._result.mode_figure import checked_index, mode_figure
from koopspec._result.units import frequency_unit, period_unit
from koopspec._support import style
from koopspec.operator import Modes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from koopspec._result.spectrum import Spectrum


def mode(
    spec: Spectrum | Modes,
    index: int = 0,
    shape: tuple[int, int] | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    points: ArrayLike | None = None,
    zoom: ArrayLike | None = None,
) -> Figure:
    """Draw the Koopman mode of one atom: its real part, amplitude and phase.

    The phase is blank where the amplitude is under 1% of the largest in view. A mode that has one
    axis of channels, and no `shape` or `points`, is drawn along that axis.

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
    zoom : (left, right, bottom, top), optional
        The part to show, in the coordinates of `points`, or in columns and rows. The colours are
        scaled to that part.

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
    if isinstance(spec, Modes):
        return spec.plot(path, index=index, shape=shape, points=points, zoom=zoom)
    atoms, labels = spec.atoms, labels_of(spec)
    checked_index(index, len(atoms))
    grid: tuple[int, ...] | None = shape
    if shape is None and points is None and len(spec.channel_shape) != 1:
        grid = spec.channel_shape
    title = (
        f"Koopman mode at {atoms.frequency[index]:.5g} {frequency_unit(labels)}, "
        f"period {atoms.period[index]:.5g} {period_unit(labels)}"
    )
    has_phases = not np.isnan(atoms.phase[index])
    return style.saved(mode_figure(atoms.mode[index], title, grid, points, zoom, has_phases), path)
