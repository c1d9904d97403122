"""The band and the scale of a frequency axis: those asked for, or those that show the variance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from koopspec._input.frequencies import in_cycles_per
from koopspec._support import style
from koopspec._support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scale = Literal["auto", "linear", "log"]

#: The band that is chosen holds at least this share of the variance.
_SHOWN_SHARE = 0.95
#: Below this share of the band, a feature is lost against the edge of a linear axis.
_EDGE = 0.04
_POINTS = 1001


@dataclass(frozen=True)
class FrequencyAxis:
    """An axis from `low` to `high`. If logarithmic and about 0, it is linear within `knee` of 0."""

    low: float
    high: float
    is_log: bool
    knee: float

    def holds(self, f: Floats) -> Any:
        """Say which frequencies are on the axis."""
        return (self.low <= f) & (f <= self.high)

    def grid(self, nodes: Floats) -> Floats:
        """Return the `nodes` that are on the axis, and enough points between for a smooth curve."""
        between = np.linspace(self.low, self.high, _POINTS)
        if self.is_log:
            rising = np.geomspace(self.knee / 2, max(-self.low, self.high), _POINTS)
            between = np.r_[between, rising, -rising]
        f = np.unique(np.r_[nodes, between])
        # A one-sided density halves at exactly its two ends, which would draw as a false dip.
        inset = 1e-12 * (self.high - self.low) + 1e-10 * np.abs([self.low, self.high])
        return np.clip(f[self.holds(f)], self.low + inset[0], self.high - inset[1])

    def apply(self, ax: Axes, unit: str) -> None:
        """Give `ax` this scale, these limits with a small margin, and the label."""
        if self.is_log and self.low > 0:
            ax.set_xscale("log")
        elif self.is_log:
            ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(self.knee)))
        scale = ax.xaxis.get_transform()
        ends = scale.transform(np.array([self.low, self.high]))
        ax.set_xlim(*scale.inverted().transform(ends + 0.01 * np.ptp(ends) * np.array([-1, 1])))
        ax.set_xlabel(f"Frequency ({style.literal(unit)})")


def choose_axis(
    f: Floats,
    cumulative: Floats,
    lines: Floats,
    main: float | None,
    resolution: float,
    band: Any,
    scale: Scale,
    time_unit: str | None,
) -> FrequencyAxis:
    """Check `band` and `scale`, and choose what they leave open.

    `cumulative` is the variance up to each of `f`, which spans the whole spectrum. The `lines` must
    be seen, and the `main` one, if any, seen well. Nothing is known below `resolution`.
    """
    if not isinstance(scale, str) or scale not in ("auto", "linear", "log"):
        raise ValueError(f'scale={scale!r} is not known; use "auto", "linear" or "log"')
    nyquist, is_twosided = max(-f[0], f[-1]), f[0] < 0
    sizes = np.abs(lines[lines != 0])
    knee = min(resolution, nyquist / 10, sizes.min(initial=np.inf) / 2)
    median, most = _quantiles(f, cumulative, [0.5, _SHOWN_SHARE])
    centre = abs(main or median)

    if band is not None:
        low, high = _as_band(band, f[0], f[-1], time_unit)
        is_log = scale == "log"
    else:
        high = max(1.5 * most, 1.25 * sizes.max(initial=0), 2.5 * centre)
        # With no line to look at, a falling spectrum is read by its slope, on the whole band.
        reach = min(high, nyquist) if main else nyquist
        is_log = centre < _EDGE * reach if scale == "auto" else scale == "log"
        if is_log or not 0 < high < 0.7 * nyquist:
            high = nyquist
        low, high = (max(-high, f[0]) if is_twosided else f[0]), min(high, f[-1])
    knee = min(knee, max(-low, high) / 10)
    return FrequencyAxis(knee if is_log and low == 0 else low, high, bool(is_log), knee)


def _quantiles(f: Floats, cumulative: Floats, shares: list[float]) -> Floats:
    """Return the sizes of frequency within which these shares of the variance lie."""
    mass = np.diff(cumulative, prepend=0)
    if not mass.sum() > 0:
        return np.full(len(shares), f[-1])
    rising = np.argsort(np.abs(f), kind="stable")
    within = np.cumsum(mass[rising])
    return np.abs(f[rising][np.searchsorted(within, within[-1] * np.array(shares))])


def _as_band(band: Any, first: float, last: float, time_unit: str | None) -> tuple[float, float]:
    """Return the part of the spectrum, from `first` to `last`, that `band` names."""
    try:
        low, high = band
    except (TypeError, ValueError):
        raise TypeError(f"band={band!r} must be a pair (low, high) of frequencies") from None
    ends = in_cycles_per(time_unit, [low, high], "band")
    try:
        low = first if ends[0] is None else max(float(ends[0]), first)
        high = last if ends[1] is None else min(float(ends[1]), last)
    except (TypeError, ValueError):
        raise TypeError(f"band={band!r} must hold numbers, or None for an open end") from None
    if not low < high:
        raise ValueError(
            f"band={band!r} holds none of the spectrum, which runs from {first:g} to {last:g}; "
            "give the lower frequency first"
        )
    return low, high
