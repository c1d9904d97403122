"""The numbers of a tracked oscillator, with their report and their figure."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from koopspec._core import SampleView
from koopspec._core.track import track
from koopspec._result.decomposition import Decomposition
from koopspec._result.report import plain
from koopspec._result.units import frequency_unit, period_unit
from koopspec._result.verdict import Labels
from koopspec._support import style
from koopspec._support.extras import require
from koopspec._support.types import Floats
from koopspec._support.wording import counted, printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_DRAWN = 4000


@dataclass(frozen=True, eq=False, repr=False)
class CourseColumns:
    """The columns of a `Course`."""

    COLUMNS: ClassVar[tuple[str, ...]] = (
        "time",
        "amplitude",
        "amplitude_std",
        "phase",
        "phase_std",
        "frequency",
        "frequency_std",
    )
    _labels: Labels
    time: NDArray[Any]
    amplitude: Floats
    amplitude_std: Floats
    phase: Floats
    phase_std: Floats
    frequency: Floats
    frequency_std: Floats

    def __post_init__(self) -> None:
        for name in self.COLUMNS:
            getattr(self, name).flags.writeable = False

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        cycles = abs(self.phase[-1] - self.phase[0]) / (2 * np.pi)
        lines = [f"Course of one oscillator: {counted(len(self), 'sample')}, {cycles:,.1f} cycles"]
        for name, unit in self._units().items():
            values, error = getattr(self, name), np.median(getattr(self, f"{name}_std"))
            lines.append(
                f"  {name} {values.min():.6g} to {values.max():.6g}, mean {values.mean():.6g}"
                f"{unit and ' '}{unit}; typical error {error:.1g}"
            )
        return "\n".join(lines)

    def _units(self) -> dict[str, str]:
        labels = self._labels
        return {
            "frequency": frequency_unit(labels),
            "amplitude": printable(labels.value_unit or ""),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the columns and the units with the types of strict JSON only."""
        time = self.time.astype(str) if self.time.dtype.kind == "M" else self.time
        columns = {name: plain(getattr(self, name)) for name in self.COLUMNS[1:]}
        units = {"time_unit": self._labels.time_unit, "value_unit": self._labels.value_unit}
        return {"version": 1, **units, "time": plain(time), **columns}

    def to_dataframe(self) -> pd.DataFrame:
        """Return the columns as a pandas DataFrame."""
        require("pandas", "io")
        import pandas as pd

        return pd.DataFrame({name: getattr(self, name) for name in self.COLUMNS}, copy=True)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the frequency, the amplitude and the phase's drift, with 95% bands.

        Parameters
        ----------
        path : path, optional
            Also write the figure here, in the format that the suffix names.
        """
        shown = slice(None, None, -(-len(self) // _MOST_DRAWN))
        drift = self.phase - np.linspace(self.phase[0], self.phase[-1], len(self))
        units = {name: f"\n({unit})" if unit else "" for name, unit in self._units().items()}
        panels = [
            (f"frequency{units['frequency']}", self.frequency, self.frequency_std),
            (f"amplitude{units['amplitude']}", self.amplitude, self.amplitude_std),
            ("phase drift (rad)", drift, self.phase_std),
        ]
        figure, axes = style.new_figure(3, size=(6.5, 5.5), sharex=True)
        with style.styled():
            time = self.time[shown]
            for ax, (label, values, errors) in zip(axes, panels, strict=True):
                middle, half = values[shown], 1.96 * errors[shown]
                ax.fill_between(time, middle - half, middle + half, alpha=0.25, linewidth=0)
                ax.plot(time, middle)
                ax.set_ylabel("\n".join(map(style.literal, label.split("\n"))))
                ax.ticklabel_format(axis="y", useOffset=False)
            if time.dtype.kind != "M":
                axes[-1].set_xlabel(style.literal(f"time ({period_unit(self._labels)})"))
        return style.saved(figure, path)


def course_columns(
    samples: SampleView, spec: Decomposition, frequency: float | None
) -> dict[str, Any]:
    """Track an oscillator of the samples that gave `spec`, and return the columns."""
    columns = track(samples, spec._core, frequency)
    share = np.linspace(0, 1, len(columns["phase"]))
    start: Any = spec.start
    stop: Any = spec.stop
    if isinstance(start, np.datetime64):
        start = start.astype(np.promote_types(start.dtype, "M8[ms]"))
        span = stop - start
        time = start + np.rint(share * span.astype(float)).astype(span.dtype)
    else:
        time = start + (stop - start) / (len(share) - 1) * np.arange(len(share))
    return {"_labels": spec._labels, "time": time, **columns}
