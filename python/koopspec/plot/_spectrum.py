"""The figure of a whole `Spectrum`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from koopspec._result.figure import spectrum_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from koopspec._result.spectrum import Spectrum

__all__ = ["spectrum"]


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
