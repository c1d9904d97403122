"""The samples of a record against the phase of each of its oscillations."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from koopspec._input.arrays import as_samples
from koopspec._input.record import describe
from koopspec._input.series import Series
from koopspec._input.times import Timing, as_errors
from koopspec._result.decomposition import labels_of, predict_since_start
from koopspec._result.times import elapsed_since
from koopspec._result.units import period_unit
from koopspec._support.style import CYCLE, REFERENCE, literal, new_figure, save_figure, styled
from koopspec._support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from koopspec._result.spectrum import Spectrum

__all__ = ["folded"]

_MOST_PANELS, _MOST_BARS, _MOST_POINTS = 4, 2000, 100_000
# A line is a harmonic if it slips by less than this many cycles over the record.
_SLIP = 0.25


def folded(
    spec: Spectrum,
    y: Any,
    *,
    t: Any = None,
    sigma: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Figure:
    """Draw the samples against the phase of each basic frequency, with the fitted curve.

    Each panel leaves out the trend, the offsets of the groups, and the atoms that are not
    harmonics of its frequency. Phase 0 is at `Spectrum.start`.

    Parameters
    ----------
    spec : Spectrum
        The result of `analyze`, for one real channel.
    y, t, sigma, groups
        The record, as `analyze` had it. Bare values are taken to be `spec.dt` apart.
    frequency : float or array_like, optional
        The frequencies to fold at; by default the first four basic ones, or the heaviest peak.
    path : path, optional
        Also write the figure here, in the format that the suffix names.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> t = np.random.default_rng(0).uniform(0, 100, 80)
    >>> y = np.sin(4 * t) + 0.3 * np.sin(8 * t)
    >>> len(ks.plot.folded(ks.analyze(y, t=t), y, t=t).axes)
    1
    """
    if isinstance(y, Series):
        sigma = y.sigma if sigma is None else sigma
        groups = y.groups if groups is None else groups
    time, values = _rows(spec, y, t)
    errors = as_errors(sigma, len(values))
    labels = np.zeros(len(values), int) if groups is None else np.asarray(groups).astype(str)
    if labels.shape != values.shape:
        raise ValueError(f"groups has the shape {labels.shape} for {len(values)} samples")
    residual = values - predict_since_start(spec, time)
    length = float(elapsed_since(spec.start or 0.0, spec.stop or 0.0, spec.time_unit))
    is_shown = np.isfinite(residual) & (np.abs(time - length / 2) <= 0.5001 * length)
    if not is_shown.any():
        raise ValueError("no sample lies in the stretch that was analysed; pass the same y and t")
    members = {
        name: np.flatnonzero(is_shown & (labels == name)) for name in np.unique(labels[is_shown])
    }
    for rows in members.values() if len(members) > 1 else ():
        residual[rows] -= np.average(
            residual[rows], weights=errors[rows] ** -2 if errors.size else None
        )

    frequencies = _frequencies(spec, frequency)
    figure, axes = new_figure(
        len(frequencies), size=(6.5, 0.6 + 2.6 * len(frequencies)), sharex=True
    )
    with styled():
        for ax, f in zip(axes, frequencies, strict=True):
            own = residual + _harmonics(spec, f, length, time)
            _draw_samples(ax, time * f % 1, own, errors, members)
            cycle = np.linspace(0, 1, 400)
            ax.plot(cycle, _harmonics(spec, f, length, cycle / f), color=REFERENCE, zorder=3)
            ax.set_title(literal(f"Period {1 / f:.7g} {period_unit(labels_of(spec))}"))
            unit = f" ({spec.value_unit})" if spec.value_unit else ""
            ax.set_ylabel(literal(f"{spec.names[0] if spec.names else 'Value'}{unit}"))
        axes[-1].set(xlabel="Phase (cycles)", xlim=(0, 1))
        if 1 < len(members) <= len(CYCLE):
            handles: list[Any] = axes[0].containers
            names = [literal(str(name)) for name in members]
            figure.legend(handles, names, loc="outside right upper")
    if path is not None:
        save_figure(figure, path)
    return figure


def _rows(spec: Spectrum, y: Any, t: Any) -> tuple[Floats, Floats]:
    """Return the time since `spec.start` and the value of each row."""
    # Any error bar keeps the rows as they came, with their stamps.
    found = describe(y, timing=Timing(t, sigma=1.0))
    samples = as_samples(found.data, found.axis)
    if samples.channels > 1 or samples.is_complex or np.size(spec.mean) > 1:
        raise ValueError("folded draws one real channel; analyse and pass a single one")
    stamps = found.timeline.stamps
    if stamps is None:
        stamps = np.arange(samples.count) * (found.dt if isinstance(y, Series) else spec.dt)
    return elapsed_since(spec.start or 0.0, stamps, spec.time_unit), samples.block()[:, 0]


def _frequencies(spec: Spectrum, given: ArrayLike | None) -> Floats:
    if given is not None:
        chosen = np.ravel(given).astype(float)
        if not (chosen.size and (chosen > 0).all() and np.isfinite(chosen).all()):
            raise ValueError(f"frequency={given!r} is not allowed; use finite numbers above 0")
        return chosen
    found = spec.basis.frequency if len(spec.basis.frequency) else spec.peaks.frequency[:1]
    if not len(found):
        raise ValueError("the spectrum has no atom or peak to fold at; give a frequency")
    return np.abs(found[:_MOST_PANELS])


def _harmonics(spec: Spectrum, f: float, length: float, time: Floats) -> Floats:
    """Add up the mean and the atoms at whole multiples of `f`."""
    total = np.full(len(time), float(spec.mean))
    for line, mode in zip(spec.atoms.frequency, np.ravel(spec.atoms.mode), strict=True):
        multiple = round(line / f)
        if multiple and abs(line - multiple * f) * length < _SLIP:
            total += (mode * np.exp(2j * np.pi * line * time)).real
    return total


def _draw_samples(
    ax: Axes, phase: Floats, values: Floats, errors: Floats, members: dict[Any, NDArray[Any]]
) -> None:
    count = sum(map(len, members.values()))
    is_sparse = count <= _MOST_BARS
    for i, group in enumerate(members.values()):
        rows = group[:: 1 + count // _MOST_POINTS]
        ax.errorbar(
            phase[rows],
            values[rows],
            errors[rows] if errors.size and is_sparse else None,
            fmt="o",
            color=CYCLE[i % len(CYCLE)],
            markersize=3 if is_sparse else 1,
            markeredgewidth=0,
            elinewidth=0.5,
            alpha=0.8 if is_sparse else 0.3,
            rasterized=not is_sparse,
        )
