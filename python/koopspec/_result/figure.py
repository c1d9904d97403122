"""The figure of a spectrum, which `Spectrum.plot` and `koopspec.plot.spectrum` return."""

from __future__ import annotations

import re
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from koopspec._core.spectrum import percent
from koopspec._result.basis import combination_name
from koopspec._result.decomposition import Decomposition
from koopspec._result.frequency_axis import FrequencyAxis, Scale, choose_axis
from koopspec._result.record_figure import close_up_of, draw_close_up, draw_record
from koopspec._result.summary import summary, total_weight
from koopspec._result.trace import Trace
from koopspec._result.units import frequency_unit
from koopspec._support import style
from koopspec._support.types import Floats, Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The findings that change how the figure is to be read.
WARNINGS = frozenset(
    {
        "aliases",
        "changing_variance",
        "clock_change",
        "decaying",
        "doubtful_peak",
        "drifting_mean",
        "dt_overrides_stamps",
        "few_periods",
        "growing",
        "indefinite_moments",
        "leakage",
        "limited_band",
        "low_order",
        "narrow_peaks",
        "near_locking",
        "outlier",
        "quantized",
        "resampled",
        "rival_alias",
        "rival_frequency",
        "shifting_spectrum",
        "short_record",
        "slow_line",
        "slow_variance",
        "too_many_lines",
        "transient",
        "transient_removed",
        "wrapped_angle",
    }
)
_WARNING_COLOUR = "#8A4B00"
_FAMILY_COLOURS = (style.ATOM, style.PEAK, "#CC79A7", "#E69F00", "#7B52AB", "#8C613C")
_OTHER_COLOUR = "0.55"
#: An oscillator with this share of the variance is the main feature, and not the continuum.
_MAIN_SHARE = 0.01
#: The default band reaches every line with the first share, and a main one's with the second.
_NOTABLE_SHARE, _HARMONIC_SHARE = 1e-3, 1e-5
_LABELLED_ATOMS, _MARKED_LINES = 8, 20
_DENSITY_DECADES = 15
_WIDTH = 6.5
#: The characters that fit in a line of the title, and of a warning.
_TITLE_LINE, _WARNING_LINE = 70, 104


def spectrum_figure(spec: Decomposition, band: Any, scale: Scale, trace: Trace | None) -> Figure:
    """Draw the record, the atoms, the density and the CDF, but no panel that would be empty."""
    axis = _axis_of(spec, band, scale)
    f = axis.grid(spec.frequencies)
    heights = {
        "record": 1.3 * (trace is not None),
        "atoms": 1.4 * np.any(axis.holds(spec.atoms.frequency) & (spec.atoms.weight > 0)),
        "density": 2.3 * (spec.density(f).max() > 0),
        "cdf": 0.9,
    }
    heights = {name: height for name, height in heights.items() if height}
    heading, warnings = _heading(spec), _warnings(spec)
    text_height = 0.16 * (heading + warnings).count("\n") + 0.08 * len(_families(spec, axis))

    close_up = trace and close_up_of(trace)
    layout = [[name, "close-up" if close_up and name == "record" else name] for name in heights]

    with style.styled():
        figure, panels = style.new_panels(
            layout,
            (_WIDTH, sum(heights.values()) + text_height + 1.1),
            height_ratios=list(heights.values()),
            width_ratios=[2.6, 1],
        )
        axes = [panels[name] for name in heights]
        axes[0].set_title(heading)
        spectral = [panels[name] for name in heights if name != "record"]
        for ax in spectral[:-1]:
            ax.sharex(panels["cdf"])
            ax.tick_params(which="both", labelbottom=False)
        axis.apply(panels["cdf"], frequency_unit(spec._labels))
        if "atoms" in panels:
            _draw_atoms(panels["atoms"], spec, axis)
        if "density" in panels:
            _draw_density(panels["density"], spec, f)
            _mark_lines(panels["density"], spec, axis)
        _draw_cdf(panels["cdf"], spec, axis)
        _add_legend(figure, spec, axis, panels.get("density"))
        if trace:
            draw_record(panels["record"], trace)
        if trace and close_up:
            draw_close_up(panels["close-up"], trace, close_up)
        if warnings:
            figure.suptitle(warnings, x=0.01, ha="left", fontsize=8, color=_WARNING_COLOUR)
        figure.align_ylabels(axes)
    return figure


def _wrapped(text: str, width: int) -> str:
    return "\n".join(map(style.literal, textwrap.wrap(text, width)))


def _sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.) (?=[A-Z0-9])", text)


def _heading(spec: Decomposition) -> str:
    """Return the first sentence of the summary, and any more that fit in two lines."""
    first, *rest = _sentences(summary(spec))
    text = f"{spec.names[0]}: {first}" if len(spec.names) == 1 else first
    while rest and len(textwrap.wrap(f"{text} {rest[0]}", _TITLE_LINE)) <= 2:
        text += f" {rest.pop(0)}"
    return _wrapped(text, _TITLE_LINE)


def _warnings(spec: Decomposition) -> str:
    """Return the first sentence of each note that changes the reading."""
    notes = [note for note, code in zip(spec.notes, spec.findings, strict=True) if code in WARNINGS]
    sentences = dict.fromkeys(_sentences(note)[0] for note in notes)
    return "\n".join(_wrapped(f"Note: {sentence}", _WARNING_LINE) for sentence in sentences)


def _axis_of(spec: Decomposition, band: Any, scale: Scale) -> FrequencyAxis:
    found, total = spec.oscillators, total_weight(spec)
    mains = np.flatnonzero(found.weight >= _MAIN_SHARE * total)
    lines = [found.frequency[:1], spec.atoms.frequency[:1]]
    for table in (spec.atoms, spec.peaks):
        least = np.where(np.isin(table.oscillator, mains), _HARMONIC_SHARE, _NOTABLE_SHARE)
        lines.append(table.frequency[table.weight >= least * total])
    main = float(found.frequency[0]) if mains.size else None
    f = np.unique(np.r_[spec.frequencies, spec.atoms.frequency])
    resolution = 0.1 / (max(spec.order or spec._verdict["duration"], 1) * spec.dt)
    return choose_axis(
        f, spec.cdf(f), np.concatenate(lines), main, resolution, band, scale, spec.time_unit
    )


def _families(spec: Decomposition, axis: FrequencyAxis) -> dict[int, str]:
    """Give a colour to each of the heaviest oscillators that matter and have a line on the axis."""
    share = spec.oscillators.weight / (total_weight(spec) or 1.0)
    rows = np.arange(len(share))
    has_atoms = np.isin(rows, spec.atoms.oscillator) & (share >= spec.negligible)
    seen = [t.oscillator[axis.holds(t.frequency)] for t in (spec.atoms, spec.peaks)]
    seen.append(rows[axis.holds(spec.oscillators.frequency)])
    is_named = (has_atoms | (share >= _NOTABLE_SHARE)) & np.isin(rows, np.concatenate(seen))
    return dict(zip(rows[is_named].tolist(), _FAMILY_COLOURS, strict=False))


def _colours(families: dict[int, str], rows: Integers) -> list[str]:
    return [families.get(row, _OTHER_COLOUR) for row in rows.tolist()]


def _squared_unit(spec: Decomposition) -> str:
    unit = style.literal(spec.value_unit or "")
    return f"({unit})²" if set(unit) & set("/ ^*-") else unit and f"{unit}²"


def _write_labels(ax: Axes, labels: list[tuple[float, float, str, str]]) -> None:
    """Write each (x, y, text, colour) above its point, unless an earlier one is in its way."""
    to_axes = ax.transData + ax.transAxes.inverted()
    taken: list[tuple[float, float, float]] = []
    for x, y, text, colour in labels:
        across, up = to_axes.transform((x, y))
        # A character of 8 points takes about this share of the axes' width.
        half = 0.0065 * len(text)
        centre = float(np.clip(across, half, 1 - half))
        if all(abs(centre - c) > half + h or abs(up - u) > 0.14 for c, h, u in taken):
            taken.append((centre, half, up))
            ax.annotate(
                text,
                (x, y),
                xytext=(0, 6),
                textcoords="offset points",
                ha="left" if centre > across else "right" if centre < across else "center",
                fontsize=8,
                color=colour,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
            )


def _draw_atoms(ax: Axes, spec: Decomposition, axis: FrequencyAxis) -> None:
    atoms = spec.atoms
    rows = np.flatnonzero(axis.holds(atoms.frequency) & (atoms.weight > 0))
    f, weight = atoms.frequency[rows], atoms.weight[rows]
    colours = _colours(_families(spec, axis), atoms.oscillator[rows])
    unit = _squared_unit(spec)
    margin = max(5.0, (weight[0] / weight[-1]) ** 0.15)
    ax.set(yscale="log", ylim=(weight[-1] / margin, weight[0] * margin**2))
    ax.set_ylabel(f"Atom weight\n({unit})" if unit else "Atom weight")
    ax.vlines(f, weight[-1] / margin, weight, colors=colours, linewidth=1)
    ax.scatter(f, weight, s=14, c=colours, zorder=3)
    names = [
        combination_name(atoms.combination[row], typeset=True) or f"{atoms.frequency[row]:.4g}"
        for row in rows[:_LABELLED_ATOMS]
    ]
    _write_labels(ax, list(zip(f, weight, names, colours, strict=False)))


def _draw_density(ax: Axes, spec: Decomposition, f: Floats) -> None:
    unit = _squared_unit(spec)
    per = style.literal(frequency_unit(spec._labels))
    ax.set_ylabel(f"Density\n({unit} per {per})" if unit else "Density")
    density, (low, high) = spec.density(f), spec.density_interval(f)
    floor = max(low.min(), density.max() * 10.0**-_DENSITY_DECADES)
    # The top is kept free for the names of the oscillators.
    ax.set(yscale="log", ylim=(floor / 2, 2 * high.max() * (4 * high.max() / floor) ** 0.15))
    has_interval = np.any(high > low)
    label = "continuous density" + ", with its 95% interval" * bool(has_interval)
    ax.plot(f, density, color=style.DENSITY, label=label)
    if has_interval:
        ax.fill_between(f, low, high, color=style.DENSITY, alpha=0.2, linewidth=0)


def _mark_lines(ax: Axes, spec: Decomposition, axis: FrequencyAxis) -> None:
    """Mark the atoms with dots and the peaks with triangles, and name the fundamentals."""
    floor, families = ax.get_ylim()[0], _families(spec, axis)
    for table, marker in ((spec.peaks, "v"), (spec.atoms, "o")):
        rows = np.flatnonzero(axis.holds(table.frequency))[:_MARKED_LINES][::-1]
        f, colours = table.frequency[rows], _colours(families, table.oscillator[rows])
        if f.size:
            ax.scatter(f, np.maximum(spec.density(f), floor), 20, colours, marker=marker, zorder=3)
    found = spec.oscillators
    labels = [
        (f, max(float(spec.density(f)), floor), f"{f:.4g}", colour)
        for row, colour in families.items()
        if axis.holds(f := found.frequency[row])
    ]
    _write_labels(ax, labels)


def _add_legend(figure: Figure, spec: Decomposition, axis: FrequencyAxis, ax: Axes | None) -> None:
    from matplotlib.lines import Line2D

    found, total = spec.oscillators, total_weight(spec)
    unit = style.literal(frequency_unit(spec._labels))
    handles = ax.get_legend_handles_labels()[0] if ax else []
    for row, colour in _families(spec, axis).items():
        handles.append(
            Line2D(
                [],
                [],
                linestyle="none",
                marker="o" if row in spec.atoms.oscillator else "v",
                markersize=5,
                color=colour,
                label=f"{found.frequency[row]:.5g} {unit}, {found.kind[row]}: "
                + percent(min(found.weight[row] / total, 1)),
            )
        )
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=2)


def _draw_cdf(ax: Axes, spec: Decomposition, axis: FrequencyAxis) -> None:
    jumps = spec.atoms.frequency
    f = axis.grid(np.r_[spec.frequencies, jumps, np.nextafter(jumps, -np.inf)])
    f = np.r_[f, axis.high]  # An atom may lie at the very end.
    ax.plot(f, spec.cdf(f) / (spec.cdf(np.inf) or 1.0), color=style.REFERENCE)
    ax.set(ylim=(-0.03, 1.05), ylabel="Cumulative\nshare")
