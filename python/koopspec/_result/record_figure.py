"""The panels that show a record, the stretch of it that was analysed, and the fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from koopspec._result.trace import Trace
from koopspec._result.units import period_unit
from koopspec._support import style
from koopspec._support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A long record is drawn as the least and the greatest value in each of so many bins.
_BINS = 1000
#: The range of the fit in a bin is taken at these shares of it. Steps of the golden ratio meet
#: every phase, where even ones could all meet the same.
_FIT_PLACES = np.arange(64) * (np.sqrt(5) - 1) / 2 % 1
_MOST_DOTS = 20_000
#: More cycles than this run together, so a close-up shows a few, in at least so many samples.
_LEGIBLE_CYCLES, _CLOSE_UP_CYCLES, _CLOSE_UP_SAMPLES = 40, 5, 16
#: An oscillator with less of the variance cannot be seen in the record.
_CLOSE_UP_SHARE = 0.1
#: Outliers go off the axis if they would stretch it by more than this factor.
_OUTLYING = 8
_RECORD: dict[str, Any] = {"color": "0.35", "linewidth": 0.7, "label": "record"}
_FIT: dict[str, Any] = {"color": style.ATOM, "linewidth": 0.7, "alpha": 0.7}


def draw_record(ax: Axes, trace: Trace) -> None:
    """Draw the whole record, shade what was left out, and draw the fit on the rest."""
    spec, count, rows = trace.spec, trace.samples.count, trace.rows
    _draw_steps(ax, trace, range(count), ticks=6)
    label: str | None = "left out"
    for ends in ([0, rows[0]], [rows[-1], count - 1]):
        if ends[0] < ends[1]:
            times = trace.on_clock(trace.elapsed(np.array(ends)))
            ax.axvspan(
                *times, facecolor="0.9", edgecolor="0.6", linewidth=0.5, zorder=0, label=label
            )
            label = None
    ax.set_ylabel(_value_label(trace))
    if not trace.is_dated:
        # A `dt` that overrides the stamps has another unit than they do.
        scale = np.ptp(trace.on_clock(np.array([0, trace.span]))) / trace.span
        unit = style.literal(period_unit(spec._labels))
        ax.set_xlabel(f"Time ({unit})" if np.isclose(scale, 1, rtol=0.01) else "Time")
    low, high = ax.get_ylim()
    if "outlier" in spec.findings and "decaying" not in spec.oscillators.kind:
        # One wild sample would flatten all the others.
        bulk = np.nanquantile(np.asarray(ax.lines[0].get_ydata()), [0.005, 0.995])
        if high - low > _OUTLYING * np.ptp(bulk) > 0:
            low, high = np.clip(bulk + np.ptp(bulk) * np.array([-0.5, 0.5]), low, high)
    ax.set_ylim(low, high + 0.25 * (high - low))
    ax.legend(loc="upper left", ncols=3, borderaxespad=0.1, borderpad=0.1)


def close_up_of(trace: Trace) -> range | None:
    """Return a few cycles of the main oscillator, if the whole record has too many to see."""
    found, rows = trace.spec.oscillators, trace.rows
    if not len(found) or found.weight[0] < _CLOSE_UP_SHARE * trace.spec.variance:
        return None
    frequency = abs(found.frequency[0])
    if frequency * np.ptp(trace.elapsed(np.array([0, trace.samples.count - 1]))) <= _LEGIBLE_CYCLES:
        return None
    window = _CLOSE_UP_CYCLES / frequency
    if trace.true_times is not None:
        times = trace.true_times[rows.start : rows.stop]
        counts = np.searchsorted(times, times + window) - np.arange(len(times))
        densest = rows[counts.argmax() :][: counts.max()]
        return densest if len(densest) >= _CLOSE_UP_SAMPLES else None
    length = max(round(window / trace.span * (len(rows) - 1)), _CLOSE_UP_SAMPLES)
    # A ring-down is at its clearest where it begins.
    return rows[:length] if found.kind[0] == "decaying" else rows[-length:]


def draw_close_up(ax: Axes, trace: Trace, steps: range) -> None:
    """Draw some steps of the record and of the fit."""
    _draw_steps(ax, trace, steps, ticks=2)
    ax.yaxis.tick_right()
    ax.spines["left"].set_visible(False)
    ax.spines["right"].set_visible(True)


def _value_label(trace: Trace) -> str:
    spec = trace.spec
    name = "Record" if np.size(spec.mean) == 1 else f"Channel {trace.channel}"
    name = style.literal(spec.names[trace.channel][:18]) if spec.names else name
    unit = f" ({style.literal(spec.value_unit)})" if spec.value_unit else ""
    return name + unit + ",\nreal part" * trace.samples.is_complex


def _draw_steps(ax: Axes, trace: Trace, steps: range, ticks: int) -> None:
    spec = trace.spec
    inside = range(max(steps.start, trace.rows.start), min(steps.stop, trace.rows.stop))
    if trace.true_times is None:
        elapsed, values = _thinned(trace, steps)
        # A sample between two gaps has no line to it.
        is_known = np.pad(~np.isnan(values), 1)
        alone = np.flatnonzero(is_known[1:-1] & ~is_known[2:] & ~is_known[:-2]).tolist()
        dots: dict[str, Any] = {"marker": ".", "markevery": alone} if alone else {}
    else:
        stride = 1 + len(steps) // _MOST_DOTS
        elapsed = trace.elapsed(np.array(steps[::stride]))
        values = trace.values(steps.start, steps.stop)[::stride]
        dots = {"marker": ".", "linestyle": "none"}
    ax.plot(trace.on_clock(elapsed), values, markersize=2.5, **dots, **_RECORD)
    if spec._verdict["has_phases"]:
        elapsed, values = _fit_on(trace, inside)
        # Between scattered samples, the fit would hide them.
        order = 2 if trace.true_times is None else 1.5
        label = "fit" if len(spec.atoms) else "mean and trend"
        ax.plot(trace.on_clock(elapsed), values, label=label, zorder=order, **_FIT)
    ax.margins(x=0.01)
    if trace.is_dated:
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        locator = AutoDateLocator(minticks=2, maxticks=ticks + 3)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        ax.locator_params(axis="x", nbins=ticks)
        ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-4, 8))


def _thinned(trace: Trace, steps: range) -> tuple[Floats, Floats]:
    """Return the times and values of a few steps, or of many the extremes of each bin."""
    if len(steps) <= 4 * _BINS:
        return trace.elapsed(np.array(steps)), trace.values(steps.start, steps.stop)
    edges = np.linspace(steps.start, steps.stop, _BINS + 1).astype(int)
    bins = map(trace.values, edges[:-1], edges[1:])
    extremes = np.array([(np.fmin.reduce(values), np.fmax.reduce(values)) for values in bins])
    return trace.elapsed(np.repeat(edges[:-1] + edges[1:] - 1, 2) / 2), extremes.ravel()


def _fit_on(trace: Trace, steps: range) -> tuple[Floats, Floats]:
    """Do as `_thinned` for the fit, which scattered samples show between them too."""
    if trace.true_times is None and len(steps) <= 4 * _BINS:
        elapsed = trace.elapsed(np.array(steps))
        return elapsed, trace.fit(elapsed)
    first, last = trace.elapsed(np.array([steps[0], steps[-1]]))
    starts, width = np.linspace(first, last, _BINS, endpoint=False, retstep=True)
    places = _FIT_PLACES[: len(steps) // _BINS] if trace.true_times is None else _FIT_PLACES
    values = trace.fit((starts[:, None] + width * places).ravel()).reshape(_BINS, -1)
    return np.repeat(starts + width / 2, 2), np.c_[values.min(1), values.max(1)].ravel()
