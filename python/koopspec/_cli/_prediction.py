"""The table that ``koopspec analyze --predict`` writes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.record import describe
from .._input.series import Series
from .._result.decomposition import predict_since_start, verdict_of
from .._result.spectrum import Spectrum
from .._result.times import dates_after
from .._support.spool import blocks
from .._time.rows import later, show
from .._time.timeline import Timeline
from .._time.timestamps import ticks_per_unit
from ._files import as_text_cell, csv_output

#: From row numbers to their times as text, and the prediction there.
_Predictor = Callable[[NDArray[Any]], tuple[list[str], NDArray[Any]]]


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
    predict = (_on_grid if series.is_even else _at_stamps)(series, spectra)
    with csv_output(path) as writer:
        writer.writerow(map(as_text_cell, ("time", *headings)))
        for rows in blocks(count + ahead, channels):
            steps = np.arange(rows.start, rows.stop)
            stamps, predicted = predict(steps)
            residual = np.full_like(predicted, np.nan)
            inside = steps < count
            residual[inside] = values[steps[inside]] - predicted[inside]
            numbers = np.hstack([predicted, residual]).view(np.float64).tolist()
            stamped = zip(stamps, numbers, strict=True)
            writer.writerows([stamp, *row] for stamp, row in stamped)


def _on_grid(series: Series, spectra: Sequence[Spectrum]) -> _Predictor:
    timeline, count = describe(series).timeline, len(series)
    stretches = [timeline.samples_between(spec.start, spec.stop, count) for spec in spectra]

    def predict(steps: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
        columns = [_at_steps(*pair, steps) for pair in zip(spectra, stretches, strict=True)]
        return _stamps(timeline, count, steps), np.hstack(columns)

    return predict


def _at_stamps(series: Series, spectra: Sequence[Spectrum]) -> _Predictor:
    """Predict at uneven rows, and then at their median step."""
    stamps, last = np.asarray(series.time), len(series) - 1
    step = series.dt * ticks_per_unit(stamps, series.time_unit)

    def predict(steps: NDArray[Any]) -> tuple[list[str], NDArray[Any]]:
        future = later(stamps[last], (steps[steps > last] - last) * step)
        times = np.concatenate([stamps[steps[steps <= last]], future])
        columns = [spec.predict(times).reshape(len(steps), -1) for spec in spectra]
        return [show(time).removesuffix(" s") for time in times], np.hstack(columns)

    return predict


def _at_steps(spec: Spectrum, stretch: range, steps: NDArray[Any]) -> NDArray[Any]:
    length = verdict_of(spec)["duration"] or (spec.samples or 2) - 1
    elapsed = (steps - stretch.start) * (length / (len(stretch) - 1) * spec.dt)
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
