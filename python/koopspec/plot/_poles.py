"""Eigenvalues off the imaginary axis, with their errors."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from koopspec._result.decomposition import labels_of
from koopspec._result.pole_figure import pole_figure
from koopspec._result.spectrum import Spectrum
from koopspec._result.units import frequency_unit
from koopspec._support import style
from koopspec.vector import DampedModes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def poles(
    result: DampedModes | Spectrum,
    path: str | os.PathLike[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
    """Draw each decay rate against its frequency, with the 95% intervals of both.

    What lies below the line at 0 grows. The area of a marker rises with the weight.

    Parameters
    ----------
    result : DampedModes or Spectrum
        Of a `Spectrum`, the `oscillators` are drawn.
    path : path, optional
        Also write the figure here, in the format that the suffix names.
    ax : matplotlib.axes.Axes, optional
        Draw on these axes.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> figure = ks.plot.poles(ks.damped_modes(0.99 ** np.arange(300) * np.cos(np.arange(300))))
    >>> figure.axes[0].get_ylabel()
    'Decay rate (1/sample)'
    """
    if not isinstance(result, DampedModes | Spectrum):
        raise TypeError(f"result is a {type(result).__name__}; pass a DampedModes or a Spectrum")
    if isinstance(result, Spectrum):
        figure = pole_figure(result.oscillators, frequency_unit(labels_of(result)), ax)
    else:
        figure = pole_figure(result, result.frequency_unit, ax)
    return style.saved(figure, path)
