"""Eigenvalues off the imaginary axis, with their errors."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from koopspec._result.spectrum import Spectrum
from koopspec._support import style
from koopspec.vector import DampedModes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STANDARD_ERRORS = 1.96
_LOOKS = {
    "steady": ("s", style.REFERENCE),
    "modulated": ("D", style.REFERENCE),
    "resonance": ("o", style.DENSITY),
    "wandering": ("P", style.CYCLE[3]),
    "decaying": ("v", style.PEAK),
    "growing": ("^", style.ATOM),
    "undecided": ("o", "0.6"),
}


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
    table: Any = result.oscillators if isinstance(result, Spectrum) else result
    ax = style.axes_or_new(ax, (6.5, 3.6))
    sizes = 12 + 48 * np.sqrt(table.weight / np.max(table.weight, initial=np.finfo(float).tiny))
    with style.styled():
        ax.axhline(0, color=style.REFERENCE, linewidth=0.7)
        for kind, (marker, colour) in _LOOKS.items():
            rows = np.asarray(table.kind) == kind
            if not rows.any():
                continue
            place = table.frequency[rows], table.decay_rate[rows]
            errors = _STANDARD_ERRORS * np.array([table.decay_rate_std, table.frequency_std])
            ax.scatter(*place, sizes[rows], "none", marker=marker, edgecolors=colour, label=kind)
            ax.errorbar(*place, *errors[:, rows], fmt="none", color=colour, capsize=2, lw=1)
        if len(table):
            ax.legend()
        unit = result.frequency_unit
        per = "s" if unit == "Hz" else unit.removeprefix("cycles/")
        ax.set_xlabel(f"Frequency ({style.literal(unit)})")
        ax.set_ylabel(f"Decay rate (1/{style.literal(per)})")
    figure = cast("Figure", ax.figure.figure)
    if path is not None:
        style.save_figure(figure, path)
    return figure
