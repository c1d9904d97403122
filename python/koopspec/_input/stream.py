"""The edge for a record that arrives in chunks, whose time stamps run on from one to the next."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.quantities import is_quantity, magnitude_in, unit_of
from .._time.durations import SECONDS
from .._time.grid import MAX_STRETCH
from .._time.timestamps import sampling_of
from .arrays import Samples, as_array, as_samples
from .field import samples_of
from .record import take_apart, time_or_first_axis
from .series import Series

# A step between stamps is a whole number of samples if it misses one by at most the first of these.
# The second bounds the rms miss: stamps that scatter by 7%, as a whole record's may, give 0.1.
_MAX_STEP_ERROR, _MAX_RMS_STEP_ERROR = 0.3, 0.14
# The rms is judged only on at least this many steps.
_FEWEST_STEPS = 16
# However short a chunk is, it may be padded with gaps to this many values.
_MAX_PADDED_VALUES = 2**24
_SECONDS_IN_MONTH = SECONDS["year"] / 12


@dataclass(frozen=True)
class StreamState:
    """What the chunks so far have said of their time and their unit."""

    #: The time between samples: in seconds for dates, else in the numbers of the stamps.
    step: float | None = None
    #: The stamp of the latest sample, as an array of one value, if the latest chunk had stamps.
    last: NDArray[Any] | None = None
    #: The unit of the first chunk that was a quantity, to which later ones are converted.
    unit: Any = None
    #: Whether a chunk whose stamps do not run on is joined with a warning, rather than refused.
    may_break: bool = True

    def restarted(self) -> StreamState:
        """Return the state for a new trajectory, whose stamps need not follow the last."""
        return replace(self, last=None)


def read_chunk(
    chunk: Any, state: StreamState, row_width: int = 1, stacklevel: int = 1
) -> tuple[Samples, StreamState]:
    """Check the next chunk, and return its samples with the state that follows them.

    Rows that the stamps skip, inside the chunk or since the last one, become gaps. If `row_width`
    is above 1, a chunk with one axis is a single time step. `stacklevel` counts from the caller.
    """
    if type(chunk) in (np.ndarray, float, np.float64):
        # A solver may call once a step, so bare numbers skip the search for labels.
        samples = _as_steps(np.asarray(chunk), 0, row_width)
        return samples, state if state.last is None else state.restarted()
    chunk = samples_of(chunk)
    if isinstance(chunk, Series):
        chunk = chunk.values
    if is_quantity(chunk):
        state = state if state.unit is not None else replace(state, unit=unit_of(chunk))
        chunk, unit = magnitude_in(chunk, state.unit), unit_of(chunk)
        if chunk is None:
            raise TypeError(f"the chunk is in {unit}, but earlier ones were in {state.unit}")
    parts = take_apart(chunk, time_or_first_axis(chunk))
    data = as_array(parts.data, "the chunk")
    samples = _as_steps(data, parts.axis, row_width)
    if not samples.count:
        return samples, state
    # The labels of one snapshot name its channels, not times.
    if parts.stamps is None or _is_one_step(data, row_width):
        return samples, state.restarted()
    try:
        return _on_grid(samples, parts.stamps, state, parts.may_be_row_numbers, stacklevel + 2)
    except ValueError:
        if not parts.may_be_row_numbers:
            raise
        return samples, state.restarted()


def _is_one_step(data: NDArray[Any], row_width: int) -> bool:
    return data.ndim == 0 or (data.ndim == 1 and row_width > 1)


def _as_steps(data: NDArray[Any], axis: int | None, row_width: int) -> Samples:
    if _is_one_step(data, row_width):
        shape = (1,) if row_width == 1 else (1, -1) if data.size else (0, row_width)
        data, axis = data.reshape(shape), 0
    return as_samples(data, axis, minimum=0, name="the chunk")


def _on_grid(
    samples: Samples,
    stamps: NDArray[Any],
    state: StreamState,
    may_be_row_numbers: bool,
    stacklevel: int,
) -> tuple[Samples, StreamState]:
    """Place the rows of a chunk by their stamps, counting from the sample after `state.last`."""
    if stamps[-1] < stamps[0] and not may_be_row_numbers:
        mask = None if samples.mask is None else samples.mask[::-1]
        samples, stamps = replace(samples, values=samples.values[::-1], mask=mask), stamps[::-1]
    last = state.last
    if last is not None and _time_kind(last) != _time_kind(stamps):
        last, state = None, replace(state, step=None)
    step = state.step or (1.0 if may_be_row_numbers and len(stamps) < 3 else _step(stamps, last))
    if step is None:
        return samples, replace(state, last=stamps[-1:].copy())

    room = max(MAX_STRETCH * len(stamps), _MAX_PADDED_VALUES // samples.channels)
    places = np.append(0, np.cumsum(_whole_steps(stamps, step, room)))
    if last is not None:
        try:
            places += _whole_steps(np.concatenate([last, stamps[:1]]), step, room)[0] - 1
        except ValueError:
            if not (may_be_row_numbers or state.may_break):
                raise ValueError(
                    f"the chunk starts at {stamps[0]}, which does not continue the samples up to "
                    f"{last[0]}; pass the bare values to join it to them all the same"
                ) from None
            if not may_be_row_numbers:
                warnings.warn(
                    f"the chunk starts at {stamps[0]}, which does not continue the samples up to "
                    f"{last[0]}, so it was joined to them directly; if it starts a new run, call "
                    "end_trajectory() on an accumulator, or flush() on a filter, before it",
                    RuntimeWarning,
                    stacklevel=stacklevel,
                )
    if places[-1] >= samples.count:
        block = samples.block()
        padded = np.full((places[-1] + 1, samples.channels), np.nan, block.dtype)
        padded[places] = block
        samples = replace(samples, values=padded, mask=None)
    return samples, replace(state, step=step, last=stamps[-1:].copy())


def _time_kind(stamps: NDArray[Any]) -> str:
    return stamps.dtype.kind if stamps.dtype.kind in "mM" else "f"


def _step(stamps: NDArray[Any], last: NDArray[Any] | None) -> float | None:
    """Find the step from the first stamps of a stream, or return None if there is only one."""
    if last is not None and len(stamps) == 1 and last[0] < stamps[0]:
        stamps = np.concatenate([last, stamps])
    if len(stamps) < 2:
        return None
    sampling = sampling_of(stamps)
    return sampling.dt * SECONDS.get(sampling.unit or "", 1.0)


def _whole_steps(stamps: NDArray[Any], step: float, room: int) -> NDArray[np.int64]:
    """Return the number of samples from each stamp to the next, of which `room` are allowed."""
    elapsed = np.diff(stamps.astype(np.int64) if stamps.dtype.kind == "u" else stamps)
    if elapsed.dtype.kind != "m":
        ratios = elapsed / step
    elif np.datetime_data(elapsed.dtype)[0] in ("Y", "M"):
        ratios = elapsed / np.timedelta64(1, "M") * (_SECONDS_IN_MONTH / step)
    else:
        ratios = elapsed / np.timedelta64(1, "s") / step
    whole = np.maximum(np.rint(ratios), 1)
    error = np.nan_to_num(np.abs(ratios - whole), nan=np.inf)
    is_uneven = error.max(initial=0) > _MAX_STEP_ERROR or (
        len(error) >= _FEWEST_STEPS and np.sqrt(np.mean(error**2)) > _MAX_RMS_STEP_ERROR
    )
    if is_uneven or whole.sum() > room:
        row = 1 + int(np.argmax(error if is_uneven else whole))
        fault = "leave the even grid" if is_uneven else "skip too many samples"
        raise ValueError(
            f"the time stamps of the chunk {fault} at row {row} ({stamps[row - 1]}, then "
            f"{stamps[row]}), where the step of the stream is {step:g}"
            f"{' s' * (elapsed.dtype.kind == 'm')}; pass the whole record to analyze or project, "
            "or the bare values to take the rows as evenly spaced"
        )
    return whole.astype(np.int64)
