"""The figure of a spectrum, which `Spectrum.plot` and `koopspec.plot.spectrum` return."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from koopspec._result.basis import combination_name
from koopspec._result.decomposition import Decomposition
from koopspec._result.report import summary
from koopspec._result.units import frequency_unit
from koopspec._support import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELLED_ATOMS = 6
# The least distance between two labels, as a share of the width of the axes.
_LABEL_SPACING = 0.09
_DENSITY_DECADES = 12
_MIN_POINTS = 1001


def spectrum_figure(spec: Decomposition, path: str | os.PathLike[str] | None) -> Figure:
    """Draw the atoms, the density and the CDF, and write the figure to `path` if one is given."""
    with style.styled():
        figure, (top, middle, bottom) = style.new_figure(
            3, size=(6.5, 5.6), sharex=True, gridspec_kw={"height_ratios": [3, 4, 2.4]}
        )
        _draw_atoms(top, spec)
        _draw_density(middle, spec)
        _draw_cdf(bottom, spec)
        name = f"{style.literal(spec.names[0])}: " if len(spec.names) == 1 else ""
        top.set_title(name + style.literal(summary(spec)), wrap=True)
        low, high = spec.frequencies[[0, -1]]
        bottom.set_xlim(low - 0.01 * (high - low), high + 0.01 * (high - low))
        bottom.set_xlabel(f"Frequency ({style.literal(frequency_unit(spec._labels))})")
        figure.align_ylabels()
    if path is not None:
        style.save_figure(figure, path)
    return figure


def _squared_unit(spec: Decomposition) -> str:
    unit = style.literal(spec.value_unit or "")
    return f"({unit})²" if set(unit) & set("/ ^*-") else unit and f"{unit}²"


def _say_empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="0.45")
    ax.set_yticks([])


def _draw_atoms(ax: Axes, spec: Decomposition) -> None:
    atoms = spec.atoms
    unit = _squared_unit(spec)
    ax.set_ylabel(f"Atom weight ({unit})" if unit else "Atom weight")
    weights = atoms.weight[atoms.weight > 0]
    if weights.size == 0:
        _say_empty(ax, "no atoms")
        return
    margin = max(10.0, (weights[0] / weights[-1]) ** 0.25)
    ax.set_yscale("log")
    ax.set_ylim(weights[-1] / margin, weights[0] * margin**2)
    ax.vlines(atoms.frequency, weights[-1] / margin, atoms.weight, color=style.ATOM)
    ax.plot(atoms.frequency, atoms.weight, "o", color=style.ATOM, markersize=4)

    low, high = spec.frequencies[[0, -1]]
    place = (atoms.frequency - low) / (high - low)
    for i in range(min(len(atoms), _LABELLED_ATOMS)):
        if np.all(np.abs(place[:i] - place[i]) > _LABEL_SPACING):
            name = combination_name(atoms.combination[i], typeset=True)
            ax.annotate(
                f"{name}\n{atoms.frequency[i]:.4g}".lstrip(),
                (atoms.frequency[i], atoms.weight[i]),
                xytext=(0, 5),
                textcoords="offset points",
                ha="left" if place[i] < 0.04 else "right" if place[i] > 0.96 else "center",
                fontsize=8,
            )


def _draw_density(ax: Axes, spec: Decomposition) -> None:
    unit = _squared_unit(spec)
    per = style.literal(frequency_unit(spec._labels))
    ax.set_ylabel(f"Density ({unit} per {per})" if unit else "Density")
    # A one-sided density halves at exactly its two ends, which would draw as a false dip.
    f = spec.frequencies
    f[[0, -1]] += np.array([1e-9, -1e-9]) / spec.dt
    density = spec.density(f)
    if not density.max() > 0:
        _say_empty(ax, "no continuous part")
        return
    low, high = spec.density_interval(f)
    ax.set_yscale("log")
    ax.plot(f, density, color=style.DENSITY, label="continuous density")
    if np.any(high > low):
        ax.fill_between(f, low, high, color=style.DENSITY, alpha=0.2, lw=0, label="95% interval")
    if len(spec.peaks):
        at = spec.peaks.frequency
        height = np.interp(at, f, density)
        ax.plot(at, height, "v", color=style.PEAK, markersize=5, label="sharp peak, not an atom")
    floor = max(low.min(), density.max() * 10.0**-_DENSITY_DECADES)
    # The top is kept free for the legend.
    ax.set_ylim(floor / 2, 2 * high.max() * (4 * high.max() / floor) ** 0.15)
    ax.legend(loc="upper right", ncols=3, borderaxespad=0)


def _draw_cdf(ax: Axes, spec: Decomposition) -> None:
    nodes, jumps = spec.frequencies, spec.atoms.frequency
    even = np.linspace(nodes[0], nodes[-1], _MIN_POINTS)
    f = np.unique(np.concatenate([nodes, even, jumps, np.nextafter(jumps, -np.inf)]))
    ax.plot(f, spec.cdf(f) / (spec.cdf(np.inf) or 1.0), color=style.REFERENCE)
    ax.set_ylim(-0.03, 1.05)
    ax.set_ylabel("Cumulative share")
