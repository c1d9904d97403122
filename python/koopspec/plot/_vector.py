"""Figures of several channels: cross-spectra, spectral modes, and the residuals of DMD."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input.scalars import as_count
from .._support import style
from ..vector import DMD, CrossSpectrum, SpectralModes
from ._mode import field_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .._support.types import Floats

# The colour of atoms is kept for them.
_COLOURS = tuple(colour for colour in style.CYCLE if colour != style.ATOM)
_MARKED_ATOMS = 30
# A logarithmic axis shows at most this many decades, below which lies only rounding error.
_DECADES = 12
_LEVELS = (0.003, 0.01, 0.03, 0.1, 0.3)
# Each point of the pseudospectrum costs about rank^3 operations, and all together at most so many.
_PSEUDOSPECTRUM_BUDGET = 4e9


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
    numbers = cross.channel_numbers(range(min(cross.channels, 4)) if channels is None else channels)
    if len(numbers) > len(_COLOURS):
        raise ValueError(
            f"{len(numbers)} channels do not fit one figure; pass at most {len(_COLOURS)}"
        )
    names = [style.literal(cross.names[c]) if cross.names else f"channel {c}" for c in numbers]
    # A one-sided density halves at exactly its two ends, which would draw as a false dip.
    f = cross.frequencies
    f[[0, -1]] += np.array([1e-9, -1e-9]) / cross.dt
    density, coherence, phase = (
        np.array([estimate(f, channels=numbers), *interval(f, channels=numbers)]).real
        for estimate, interval in (
            (cross.density, cross.density_interval),
            (cross.coherence, cross.coherence_interval),
            (cross.phase, cross.phase_interval),
        )
    )
    with style.styled():
        figure, (top, middle, bottom) = style.new_figure(3, size=(6.5, 6), sharex=True)
        for i, (name, colour) in enumerate(zip(names, _COLOURS, strict=False)):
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
        _finish_frequency_axes(figure, cross, "Cross-spectrum of the continuum")
    return _saved(figure, path)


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
    f, energy = modes.frequencies, modes.energy
    # Undo the halving at the two ends of a one-sided density, which would draw as a false dip.
    is_end = modes.onesided & ((f == 0) | np.isclose(f * modes.dt, 0.5, rtol=1e-12))
    gain = np.where(is_end, 2, 1)
    with style.styled():
        figure, (ax,) = style.new_figure(size=(6.5, 3.6))
        ax.plot(f, gain * modes.total_energy, color=style.REFERENCE, lw=0.8, label="all modes")
        leading = np.array([energy, *modes.energy_interval()])[:, :, 0] * gain
        _draw_band(ax, f, leading, _COLOURS[0], "rank 0")
        for rank in range(1, energy.shape[1]):
            if rank < len(_COLOURS):
                ax.plot(f, gain * energy[:, rank], color=_COLOURS[rank], label=f"rank {rank}")
            else:
                ax.plot(f, gain * energy[:, rank], color="0.75", lw=0.6, zorder=1)
        _make_logarithmic(ax, gain[:, None] * np.column_stack([energy, modes.total_energy]))
        ax.set_ylabel("Energy per unit of frequency")
        _finish_frequency_axes(figure, modes, "Spectral modes of the continuum")
    return _saved(figure, path)


def spectral_mode(
    modes: SpectralModes,
    f: float | None = None,
    rank: int = 0,
    shape: tuple[int, int] | None = None,
    path: str | os.PathLike[str] | None = None,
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
    if shape is not None or values.ndim == 2:
        return field_figure(values.ravel(), values.shape if shape is None else shape, title, path)
    with style.styled():
        figure, (ax,) = style.new_figure()
        look: dict[str, Any] = {"marker": "o", "markersize": 3} if values.size <= 32 else {}
        ax.plot(values.real.ravel(), color=_COLOURS[0], label="real part", **look)
        ax.plot(values.imag.ravel(), color=_COLOURS[1], label="imaginary part", **look)
        ax.plot(np.abs(values).ravel(), "--", color=style.REFERENCE, label="amplitude", **look)
        ax.set(xlabel="Channel", ylabel="Mode")
        ax.locator_params(axis="x", integer=True)
        ax.set_title(style.literal(title), wrap=True)
        figure.legend(loc="outside lower center", ncols=3)
    return _saved(figure, path)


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
    z = fit.eigenvalues
    if not z.size:
        raise ValueError("the fit has no eigenvalues, as the record is all zeros; nothing to draw")
    residuals = np.maximum(fit.residuals, 10.0**-_DECADES)
    reach = 1.2 * max(1, min(float(np.abs(z).max()), 2))
    half = min(int(np.sqrt(_PSEUDOSPECTRUM_BUDGET / z.size**3) / 2), 50)
    with style.styled():
        from matplotlib.colors import LogNorm
        from matplotlib.patches import Circle

        figure, (plane, side) = style.new_figure(1, 2, size=(7.5, 3.8), width_ratios=[1, 0.8])
        if half >= 17:
            x = reach * np.arange(-half, half + 1) / half
            heights = fit.pseudospectrum(x + 1j * x[:, None])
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
        side.scatter(fit.frequency[::-1], residuals[::-1], **look)
        side.set(yscale="log", ylim=(min(residuals.min(), 0.1) / 2, 1.5 * max(residuals.max(), 1)))
        side.set(ylabel="Residual", title="Residuals")
        side.set_xlabel(f"Frequency ({style.literal(fit.frequency_unit)})")
    return _saved(figure, path)


def _require(result: Any, kind: type, call: str) -> None:
    if not isinstance(result, kind):
        raise TypeError(f"this draws the result of koopspec.{call}, not a {type(result).__name__}")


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
    if values.max() > 0:
        tops = values.max(axis=0)
        shown = values[values > tops * 10.0**-_DECADES]
        ax.set(yscale="log", ylim=(shown.min() / 2, 2 * shown.max()))


def _finish_frequency_axes(
    figure: Figure, result: CrossSpectrum | SpectralModes, title: str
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
    low, high = result.frequencies[[0, -1]]
    axes[-1].set_xlim(low - 0.01 * (high - low), high + 0.01 * (high - low))
    axes[-1].set_xlabel(f"Frequency ({style.literal(result.frequency_unit)})")
    axes[0].set_title(title)
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5))
    figure.align_ylabels()


def _saved(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    if path is not None:
        style.save_figure(figure, path)
    return figure
