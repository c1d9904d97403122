"""Figures of several channels: cross-spectra, spectral modes, and the residuals of DMD."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.scalars import as_count
from .._result.mode_figure import mode_figure
from .._support import style
from ..vector import DMD, CrossSpectrum, SpectralModes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cross_spectrum(
    cross: CrossSpectrum,
    channels: Sequence[int | str] | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw some channels' densities, and their coherence and phase with the first of them.

    Bands are 95% intervals, and dotted lines mark the atoms that were taken out. The phase is drawn
    only where the coherence is high enough to tell it.

    Parameters
    ----------
    cross : CrossSpectrum
        The result to draw.
    channels : list of int or str, optional
        Up to five channels, of which the first is the reference. By default the first four.
    path : path, optional
        Where to save the figure that is returned; the suffix names the format.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> y = np.random.default_rng(0).standard_normal((1000, 2)).cumsum(axis=1)
    >>> len(ks.plot.cross_spectrum(ks.cross_spectrum(y)).axes)
    3
    """
    _require(cross, CrossSpectrum, "cross_spectrum")
    return cross.plot(path, channels=channels)


def mode_energies(modes: SpectralModes, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw the energy of each spectral mode, and of all together, against frequency.

    Where the first mode stands far above the second, one structure rules that frequency. Dotted
    lines mark the atoms that were taken out.

    Parameters
    ----------
    modes : SpectralModes
        The result to draw.
    path : path, optional
        Where to save the figure that is returned; the suffix names the format.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> y = np.random.default_rng(0).standard_normal((500, 4)).cumsum(axis=1)
    >>> figure = ks.plot.mode_energies(ks.spectral_modes(y))
    """
    _require(modes, SpectralModes, "spectral_modes")
    return modes.plot(path)


def spectral_mode(
    modes: SpectralModes,
    f: float | None = None,
    rank: int = 0,
    shape: tuple[int, int] | None = None,
    path: str | os.PathLike[str] | None = None,
    *,
    points: ArrayLike | None = None,
    zoom: ArrayLike | None = None,
) -> Figure:
    """Draw one spectral mode: as images on a 2-D field, and otherwise along the channels.

    Parameters
    ----------
    modes : SpectralModes
        The result to draw.
    f : float, optional
        The frequency; by default that at which the mode has the most energy.
    rank : int
        Which mode; 0 is the leading one.
    shape : (rows, columns), optional
        The grid of the channels, if the snapshots were flattened. Row 0 is drawn at the bottom.
    path : path, optional
        Where to save the figure that is returned; the suffix names the format.
    points, zoom
        As in `mode`.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> y = np.random.default_rng(0).standard_normal((300, 4, 6)).cumsum(axis=2)
    >>> figure = ks.plot.spectral_mode(ks.spectral_modes(y), 0.1)
    """
    _require(modes, SpectralModes, "spectral_modes")
    rank = as_count("rank", rank, 0, modes.energy.shape[1] - 1)
    if f is not None and np.ndim(f):
        raise ValueError(f"f={f!r} is not a number; pass one frequency")
    row = modes.energy[:, rank].argmax() if f is None else modes.nearest(f)
    frequency, total = modes.frequencies[row], modes.total_energy[row]
    values = modes.mode(frequency, rank)
    title = (
        f"Spectral mode of rank {rank} at {frequency:.4g} {modes.frequency_unit}, "
        f"with {modes.energy[row, rank] / (total or 1):.0%} of the energy there"
    )
    grid = values.shape if shape is None and points is None and values.ndim == 2 else shape
    return style.saved(mode_figure(values.ravel(), title, grid, points, zoom), path)


def pseudospectrum(fit: DMD, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw the eigenvalues of `dmd`, coloured by their residuals, over the pseudospectrum.

    Beside that, the residuals are drawn against frequency. The grid of the contours coarsens as the
    rank grows, and above a rank of about 150 they are left out.

    Parameters
    ----------
    fit : DMD
        The result to draw.
    path : path, optional
        Where to save the figure that is returned; the suffix names the format.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> noise = np.random.default_rng(0).standard_normal(1000)
    >>> figure = ks.plot.pseudospectrum(ks.dmd(3 * np.cos(np.arange(1000)) + noise, 6))
    """
    _require(fit, DMD, "dmd")
    return fit.plot(path)


def _require(result: Any, kind: type, call: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"this draws the result of koopspec.{call}, not a {type(result).__name__}")
