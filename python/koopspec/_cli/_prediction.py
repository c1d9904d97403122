"""The table that ``koopspec analyze --predict`` writes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.record import describe
from .._input.series import Series
from .._result.decomposition import predict_since_start
from .._result.spectrum import Spectrum
from .._result.times import dates_after
from .._support.spool import blocks
from .._time.timeline import Timeline
from ._files import as_text_cell, csv_output


def write_prediction(path: str, series: Series, spectra: Sequence[Spectrum], ahead: int) -> None:
    """Write the prediction and the residual at every step of `series`, and `ahead` steps more.

    There is one spectrum for all the channels, or one for each.
    """
    count = len(series)
    values = series.values.reshape(count, -1)
    channels = values.shape[1]
    names = series.names or [f"channel {c}" if channels > 1 else "" for c in range(channels)]
    parts = ("_real", "_imag") if values.dtype.kind == "c" else ("",)
    headings = [
        f"{name}_{kind}{part}".lstrip("_")
        for kind in ("prediction", "residual")
        for name in names
        for part in parts
    ]
    timeline = describe(series).timeline
    stretches = [timeline.samples_between(spec.start, spec.stop, count) for spec in spectra]
    with csv_output(path) as writer:
        writer.writerow(map(as_text_cell, ("time", *headings)))
        for rows in blocks(count + ahead, channels):
            steps = np.arange(rows.start, rows.stop)
            predicted = np.hstack(
                [_at_steps(*pair, steps) for pair in zip(spectra, stretches, strict=True)]
            )
            residual = np.full_like(predicted, np.nan)
            inside = steps < count
            residual[inside] = values[steps[inside]] - predicted[inside]
            numbers = np.hstack([predicted, residual]).view(np.float64).tolist()
            stamped = zip(_stamps(timeline, count, steps), numbers, strict=True)
            writer.writerows([stamp, *row] for stamp, row in stamped)


def _at_steps(spec: Spectrum, stretch: range, steps: NDArray[Any]) -> NDArray[Any]:
    stride = round((len(stretch) - 1) / ((spec.samples or 2) - 1)) or 1
    elapsed = (steps - stretch.start) / stride * spec.dt
    return predict_since_start(spec, elapsed).reshape(len(steps), -1)


def _stamps(timeline: Timeline, count: int, steps: NDArray[Any]) -> list[str]:
    """Write the times of the even grid, which gaps and the future have too."""
    first, last = timeline.time_at(0), timeline.time_at(count - 1)
    if not isinstance(first, np.datetime64):
        step = (float(last) - first) / (count - 1)
        return [f"{time:.15g}" for time in first + steps * step]
    dates = dates_after(first, np.r_[0, 1, steps] * timeline.dt, timeline.unit)
    unit: Any = next(
        u for u in ("D", "s", "us") if (dates[:2].astype(f"M8[{u}]") == dates[:2]).all()
    )
    return np.datetime_as_string(dates[2:], unit).tolist()
