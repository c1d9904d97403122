"""The figure of a whole `Spectrum`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from koopspec._result.frequency_axis import Scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from koopspec._result.spectrum import Spectrum

__all__ = ["spectrum"]


def spectrum(
    spec: Spectrum,
    path: str | os.PathLike[str] | None = None,
    *,
    band: Any = None,
    scale: Scale = "auto",
    record: Any = None,
    t: Any = None,
) -> Figure:
    """Draw the atoms, the density with its 95% interval, and the CDF, over one frequency axis.

    Parameters
    ----------
    spec : Spectrum
        The result to draw.
    path, band, scale, record, t
        As in `Spectrum.plot`.

    Returns
    -------
    matplotlib.figure.Figure
        Its `axes` can be changed further.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> figure = ks.plot.spectrum(ks.analyze(np.cos(0.3 * np.arange(1000))))
    >>> figure.axes[-1].get_xlabel()
    'Frequency (cycles/sample)'
    """
    return spec.plot(path, band=band, scale=scale, record=record, t=t)
