"""Figures of several channels: cross-spectra, spectral modes, and the residuals of DMD."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._result.frequency_axis import FrequencyAxis, Scale, choose_axis
from .._support import style
from .._support.types import Complexes, Floats
from ._continuum import AtomsAndContinuum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The colour of atoms is kept for them.
COLOURS = tuple(colour for colour in style.CYCLE if colour != style.ATOM)
_MARKED_ATOMS = 30
# A logarithmic axis shows at most this many decades, below which lies only rounding error.
_DECADES = 12
_LEVELS = (0.003, 0.01, 0.03, 0.1, 0.3)
# Each point of the pseudospectrum costs about rank^3 operations, and all together at most so many.
_PSEUDOSPECTRUM_BUDGET = 4e9


def axis_of(
    result: AtomsAndContinuum, f: Floats, densities: Floats, band: Any, scale: Scale
) -> FrequencyAxis:
    """Choose an axis for the heaviest atom and the columns of `densities`, all alike."""
    masses = densities * np.gradient(f)[:, None]
    totals = masses.sum(axis=0)
    cumulative = np.cumsum(masses @ (1 / np.where(totals > 0, totals, np.inf)))
    resolution, atom = float(np.diff(f).max()), result.atoms.frequency[:1]
    return choose_axis(f, cumulative, atom, None, resolution, band, scale, result.time_unit)


def cross_figure(
    cross: AtomsAndContinuum, axis: FrequencyAxis, names: list[str], f: Floats, curves: list[Floats]
) -> Figure:
    """Draw the density, coherence and phase, each given as the rows (estimate, low, high)."""
    density, coherence, phase = curves
    with style.styled():
        figure, (top, middle, bottom) = style.new_figure(3, size=(6.5, 6), sharex=True)
        for i, (name, colour) in enumerate(zip(names, COLOURS, strict=False)):
            # The blank keeps a name that begins with an underscore, which a legend would hide.
            _draw_band(top, f, density[:, :, i, i], colour, f" {name}")
            if i:
                _draw_band(middle, f, coherence[:, :, i, 0], colour)
                _draw_phase(bottom, f, phase[:, :, i, 0], colour)
        _make_logarithmic(top, np.einsum("fcc->fc", density[0]))
        top.set_ylabel("Density")
        middle.set(ylim=(0, 1.02), ylabel="Coherence")
        bottom.set(ylim=(-1.05 * np.pi, 1.05 * np.pi), ylabel="Phase lead (rad)")
        bottom.set_yticks(np.pi * np.linspace(-1, 1, 5), ["−π", "−π/2", "0", "π/2", "π"])
        middle.set_title(f"Against {names[0]}", fontsize=9)
        _finish_frequency_axes(figure, cross, axis, "Cross-spectrum of the continuum")
    return figure


def energy_figure(
    modes: AtomsAndContinuum, axis: FrequencyAxis, f: Floats, energies: Floats, total: Floats
) -> Figure:
    """Draw the total, and the energies by rank, which come as the rows (estimate, low, high)."""
    # Undo the halving at the two ends of a one-sided density, which would draw as a false dip.
    is_end = modes.onesided & ((f == 0) | np.isclose(f * modes.dt, 0.5, rtol=1e-12))
    gain, energy = np.where(is_end, 2, 1), energies[0]
    with style.styled():
        figure, (ax,) = style.new_figure(size=(6.5, 3.6))
        ax.plot(f, gain * total, color=style.REFERENCE, lw=0.8, label="all modes")
        leading = energies[:, :, 0] * gain
        _draw_band(ax, f, leading, COLOURS[0], "rank 0")
        for rank in range(1, energy.shape[1]):
            if rank < len(COLOURS):
                ax.plot(f, gain * energy[:, rank], color=COLOURS[rank], label=f"rank {rank}")
            else:
                ax.plot(f, gain * energy[:, rank], color="0.75", lw=0.6, zorder=1)
        _make_logarithmic(ax, (gain[:, None] * np.c_[energy, total])[axis.holds(f)])
        ax.set_ylabel("Energy per unit of frequency")
        _finish_frequency_axes(figure, modes, axis, "Spectral modes of the continuum")
    return figure


def residual_figure(
    z: Complexes,
    frequency: Floats,
    unit: str,
    residuals: Floats,
    pseudospectrum: Callable[[Complexes], Floats],
) -> Figure:
    """Draw the eigenvalues `z` over the pseudospectrum, and their residuals by frequency."""
    if not z.size:
        raise ValueError("the fit has no eigenvalues, as the record is all zeros; nothing to draw")
    residuals = np.maximum(residuals, 10.0**-_DECADES)
    reach = 1.2 * max(1, min(float(np.abs(z).max()), 2))
    half = min(int(np.sqrt(_PSEUDOSPECTRUM_BUDGET / z.size**3) / 2), 50)
    with style.styled():
        from matplotlib.colors import LogNorm
        from matplotlib.patches import Circle

        figure, (plane, side) = style.new_figure(1, 2, size=(7.5, 3.8), width_ratios=[1, 0.8])
        if half >= 17:
            x = reach * np.arange(-half, half + 1) / half
            heights = pseudospectrum(x + 1j * x[:, None])
            levels = [level for level in _LEVELS if heights.min() < level < heights.max()]
            if levels:
                lines = plane.contour(x, x, heights, levels, colors="0.45", linewidths=0.6)
                plane.clabel(lines, fmt="%g", fontsize=7)
        plane.add_patch(Circle((0, 0), 1, fill=False, color="0.3", linewidth=0.6, linestyle=":"))
        scale = LogNorm(min(residuals.min(), 0.1), max(residuals.max(), 1))
        look: dict[str, Any] = {
            "c": residuals[::-1],
            "norm": scale,
            "s": 16,
            "zorder": 3,
            "linewidths": 0,
        }
        plane.scatter(z.real[::-1], z.imag[::-1], **look)
        plane.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        plane.set(
            xlabel="Real part", ylabel="Imaginary part", title="Eigenvalues and pseudospectrum"
        )
        side.scatter(frequency[::-1], residuals[::-1], **look)
        side.set(yscale="log", ylim=(min(residuals.min(), 0.1) / 2, 1.5 * max(residuals.max(), 1)))
        side.set(ylabel="Residual", title="Residuals")
        side.set_xlabel(f"Frequency ({style.literal(unit)})")
    return figure


def _draw_band(ax: Axes, f: Floats, curves: Floats, colour: str, label: str | None = None) -> None:
    """Draw an estimate over its interval, given as the rows (estimate, low, high)."""
    ax.plot(f, curves[0], color=colour, label=label)
    ax.fill_between(f, curves[1], curves[2], color=colour, alpha=0.2, linewidth=0)


def _draw_phase(ax: Axes, f: Floats, curves: Floats, colour: str) -> None:
    """Draw each turn of a phase on its own, so that no line crosses the axes where it wraps."""
    curves = np.where(curves[2] - curves[1] <= np.pi, curves, np.nan)
    wraps = 1 + np.flatnonzero(np.abs(np.diff(curves[0])) > np.pi)
    f, curves = np.insert(f, wraps, f[wraps]), np.insert(curves, wraps, np.nan, axis=1)
    _draw_band(ax, f, curves, colour)


def _make_logarithmic(ax: Axes, values: Floats) -> None:
    if values.max(initial=0) > 0:
        tops = values.max(axis=0)
        shown = values[values > tops * 10.0**-_DECADES]
        ax.set(yscale="log", ylim=(shown.min() / 2, 2 * shown.max()))


def _finish_frequency_axes(
    figure: Figure, result: AtomsAndContinuum, axis: FrequencyAxis, title: str
) -> None:
    """Mark the atoms, label the frequencies, and put the legend under the figure."""
    axes, marked = figure.axes, result.atoms.frequency[:_MARKED_ATOMS]
    handles, labels = axes[0].get_legend_handles_labels()
    marks = [
        ax.axvline(f, color=style.ATOM, linestyle=":", linewidth=1, zorder=1)
        for ax in axes
        for f in marked
    ]
    if marks:
        is_all = len(marked) == len(result.atoms)
        handles.append(marks[0])
        labels.append(
            "atom, taken out" if is_all else f"the {len(marked)} heaviest atoms, taken out"
        )
    axis.apply(axes[-1], result.frequency_unit)
    axes[0].set_title(title)
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5))
    figure.align_ylabels()
