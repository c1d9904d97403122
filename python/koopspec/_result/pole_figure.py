"""The figure of decay rates against frequencies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from koopspec._support import style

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


def pole_figure(table: Any, unit: str, ax: Axes | None = None) -> Figure:
    """Draw `Oscillators` or `DampedModes`, whose frequencies are in `unit`."""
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
            ax.errorbar(
                place[0],
                place[1],
                errors[0, rows],
                errors[1, rows],
                fmt="none",
                color=colour,
                capsize=2,
                lw=1,
            )
        if len(table):
            ax.legend()
        per = "s" if unit == "Hz" else unit.removeprefix("cycles/")
        ax.set_xlabel(f"Frequency ({style.literal(unit)})")
        ax.set_ylabel(f"Decay rate (1/{style.literal(per)})")
    return ax.figure.figure
