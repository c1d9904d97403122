"""Files of named arrays: choosing the signal and its time among them, and copying them out."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import time_axis
from .._limits import MAX_CHANNELS
from .._spool import IN_MEMORY_BYTES, Spool, by_blocks
from .._time.durations import as_step
from .._time.timestamps import names_time
from ._assemble import Options, Rows
from ._columns import SAMPLE_ROWS, SURVEY_ROWS, Column, look_up, matching
from ._limits import MAX_COLUMNS
from ._roles import choose, time_ranks
from ._source import library_errors

_RATE = re.compile(r"fs|sr|sampl(e|ing)_?(rate|freq(uency)?)", re.IGNORECASE)
_KINDS = {"c": "complex", "M": "date"}
_SLAB_BYTES = 8 << 20
# Of a wide array, only so many of the first columns are examined for time.
_EXAMINED = 8


@dataclass(eq=False)
class Variable:
    """An array in a file. `open` returns something that can be sliced, and reads little itself."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    open: Callable[[], Any]
    unit: str | None = None
    #: The time axis, where the format marks it.
    axis: int | None = None

    @classmethod
    def of(cls, name: str, array: NDArray[Any]) -> Variable:
        return cls(name, array.shape, array.dtype, lambda: array)

    @cached_property
    def data(self) -> Any:
        return self.open()

    @property
    def long_axes(self) -> list[int]:
        return [axis for axis, size in enumerate(self.shape) if size != 1]

    def rows(self, axis: int, piece: slice) -> NDArray[Any]:
        """Read some time steps, with time first and no axes of length one."""
        index = tuple(
            piece if i == axis else 0 if size == 1 else slice(None)
            for i, size in enumerate(self.shape)
        )
        data = self.data
        with library_errors(f"variable {self.name!r}"):
            block = np.asarray(data[index])
        return np.moveaxis(block, self.long_axes.index(axis), 0)

    def examine(self, axis: int) -> tuple[NDArray[Any], NDArray[Any]]:
        """Read the rows by which a column is judged."""
        reach = min(self.shape[axis], 1 << 14)
        rows = self.rows(
            axis,
            slice(
                0,
                min(reach, max(SAMPLE_ROWS, (1 << 22) * self.shape[axis] // math.prod(self.shape))),
            ),
        )
        return rows[:SAMPLE_ROWS], rows[:: max(1, len(rows) // SURVEY_ROWS)]

    def load(self, axis: int, report: Callable[[float], None]) -> NDArray[Any]:
        """Return all of it, time first: in memory if it is small, else mapped from a file."""
        count, size = self.shape[axis], math.prod(self.shape) * self.dtype.itemsize
        if size <= IN_MEMORY_BYTES:
            return np.array(self.rows(axis, slice(None)), order="C")
        if isinstance(self.data, np.ndarray):
            return self.rows(axis, slice(None))
        step = max(1, _SLAB_BYTES * count // size)
        # Reading whole chunks saves decompressing each of them many times.
        chunks = getattr(self.data, "chunks", None)
        if chunks and chunks[axis] <= 32 * step:
            step = chunks[axis] * max(1, step // chunks[axis])
        with contextlib.closing(Spool()) as spool:
            for start in range(0, count, step):
                spool.append(self.rows(axis, slice(start, start + step)))
                report(start / count)
            return spool.array()


def _column(
    index: int, name: str, variable: Variable, samples: Sequence[NDArray[Any]] = ()
) -> Column:
    kind = "clock" if variable.dtype.kind == "m" else _KINDS.get(variable.dtype.kind, "number")
    column = Column(index, name, kind, variable.unit, (name.rpartition("/")[2],))
    if samples and kind == "number":
        with np.errstate(all="ignore"):
            column.sample, column.survey = (rows.astype(np.float64) for rows in samples)
    return column


def _stated_step(scalars: list[Variable], notes: list[str]) -> tuple[float, str | None]:
    """Take the step from a single number named dt, or from one named as a sampling rate is."""
    for variable in scalars:
        name = variable.name.rpartition("/")[2]
        if variable.dtype.kind in "iuf" and (name.lower() == "dt" or _RATE.fullmatch(name)):
            value = float(np.asarray(variable.data[(0,) * len(variable.shape)]))
            if 0 < value < math.inf:
                notes.append(f"The time step comes from {variable.name} = {value:g} in the file.")
                return as_step(value if name.lower() == "dt" else 1 / value)
    return 1.0, None


def _find_axis(variable: Variable, lengths: set[int], axis: int | None) -> int:
    """Return the time axis: as given, as marked, as long as the time stamps, or else the first."""
    long_axes = variable.long_axes
    if axis is None and variable.axis is not None and variable.axis not in long_axes:
        raise ValueError(
            f"the time of {variable.name!r} has one step; join the files of several steps first, "
            "or choose another axis with axis= (--axis)"
        )
    if len(long_axes) == 1:
        return long_axes[0]
    if axis is None and variable.axis in long_axes:
        return variable.axis
    fitting = [i for i in long_axes if variable.shape[i] in lengths]
    if axis is None and fitting:
        return fitting[0]
    if axis is None:
        return long_axes[time_axis(tuple(variable.shape[i] for i in long_axes), None)]
    found = time_axis(variable.shape, axis)
    if found not in long_axes:
        raise ValueError(f"axis={axis} of shape {variable.shape} has one sample; choose another")
    return found


def read_variables(
    found: list[Variable], options: Options, report: Callable[[float], None]
) -> Rows:
    """Choose among the variables of a file as among the columns of a table."""
    usable = [
        variable
        for variable in found
        if variable.dtype.kind in "biufcmM" and 0 not in variable.shape
    ]
    arrays = [variable for variable in usable if variable.long_axes]
    if not arrays:
        raise ValueError("the file holds no array of two or more numbers")
    variables = {}
    for index, variable in enumerate(arrays):
        is_vector = len(variable.long_axes) == 1
        samples = variable.examine(variable.long_axes[0]) if is_vector else ()
        variables[_column(index, variable.name, variable, samples)] = variable
    timing = time_ranks([column for column in variables if len(variables[column].long_axes) == 1])
    if options.time and all(matching(list(variables), str(name)) for name in options.time):
        timing = dict.fromkeys(look_up(list(variables), options.time), 1)
    lengths = {max(variables[column].shape) for column in timing}

    table, options = _find_table(variables, [c for c in variables if c not in timing], options)
    if table:
        axis = _find_axis(table, lengths, options.axis)
        rows = _read_table(table, axis, {c: variables[c] for c in timing}, options, report)
    else:
        rows = _read_whole(variables, lengths, options, report)
    if not rows.time_columns and options.dt is None:
        scalars = [variable for variable in usable if not variable.long_axes]
        rows.step = _stated_step(scalars, rows.notes)
        if options.time is None and any(names_time(column.stem) for column in timing):
            rows.notes.append("The file's time is not as long as the signal, and was not used.")
    return rows


def _find_table(
    variables: dict[Column, Variable], signals: list[Column], options: Options
) -> tuple[Variable | None, Options]:
    """Return any 2-D variable whose columns are the choice, and options that choose them."""
    columns, selectors = list(variables), options.column
    parts = [re.fullmatch(r"(.+)\[(-?[0-9]+)\]", str(selector)) for selector in selectors or ()]
    named = [] if selectors is None else matching(columns, str(selectors[0]))
    if parts and not named and all(part and parts[0] and part[1] == parts[0][1] for part in parts):
        chosen = look_up(columns, [part[1] for part in parts if part][:1])
        selectors = [int(part[2]) for part in parts if part]
    elif selectors is not None and named:
        chosen, selectors = (named, ["all"]) if len(selectors) == 1 else ([], selectors)
    else:
        chosen = signals
    if len(chosen) == 1:
        variable = variables[chosen[0]]
        sizes = [variable.shape[i] for i in variable.long_axes]
        if len(sizes) == 2 and min(sizes) <= MAX_COLUMNS:
            return variable, replace(options, column=selectors)
    return None, options


def _read_table(
    table: Variable,
    axis: int,
    timing: dict[Column, Variable],
    options: Options,
    report: Callable[[float], None],
) -> Rows:
    count = table.shape[axis]
    width = math.prod(table.shape) // count
    _check_channels(table, width)
    outside = {
        column: variable for column, variable in timing.items() if max(variable.shape) == count
    }
    # With its time stamps beside it, or its time axis marked, no column of the array is time.
    samples = () if outside or table.axis is not None else table.examine(axis)
    examined = {*range(_EXAMINED), width - 1}
    inner = [
        _column(i, "", table, [rows[:, i] for rows in samples if i in examined])
        for i in range(width)
    ]
    signals, time_columns = choose([*inner, *outside], options.column, options.time)
    data = table.load(axis, report)
    times = {
        role: outside[column].load(outside[column].long_axes[0], report)
        if column in outside
        else data[:, column.index]
        for role, column in time_columns.items()
    }
    if any(column in outside for column in signals):
        raise ValueError(f"variable {table.name!r} has only {width} columns, counted from 0")
    picks = [column.index for column in signals]
    if picks == list(range(picks[0], picks[0] + len(picks))):
        values = data[:, picks[0] : picks[0] + len(picks)]
    else:
        values = by_blocks(lambda rows: data[rows][:, picks], count, width)
    for column in signals if table.name else ():
        column.name = f"{table.name}[{column.index}]"
    return Rows(values, signals, _as_stamp(time_columns, times), _as_stamp(times, times))


def _as_stamp(by_role: dict[str, Any], times: dict[str, NDArray[Any]]) -> dict[str, Any]:
    """Durations need no reading as a time of day in text does: they are stamps as they are."""
    return {"stamp": by_role["clock"]} if "clock" in times else by_role


def _check_channels(variable: Variable, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise ValueError(
            f"shape {variable.shape} has {channels} channels, above the limit of {MAX_CHANNELS}; "
            "take fewer at a time"
        )


def _read_whole(
    variables: dict[Column, Variable],
    lengths: set[int],
    options: Options,
    report: Callable[[float], None],
) -> Rows:
    """Read whole variables: some vectors side by side, or one field."""
    columns = list(variables)
    signals, _ = choose(columns, options.column, options.time)
    axes = [_find_axis(variables[column], lengths, options.axis) for column in signals]
    counts = {variables[column].shape[axis] for column, axis in zip(signals, axes, strict=True)}
    if len(counts) > 1:
        raise ValueError(
            f"the chosen variables differ in length ({sorted(counts)}); choose one at a time"
        )
    count = counts.pop()

    # The time that goes with a signal is as long as it, and best found in its own group.
    group = signals[0].name.rpartition("/")[0]
    peers = [c for c in columns if c in signals or math.prod(variables[c].shape) == count]
    peers.sort(key=lambda column: column.name.rpartition("/")[0] != group)
    stated = look_up(columns, options.time or [])
    if not set(stated) <= set(peers):
        raise ValueError(
            f"the time {stated[0].label} is not a vector of {count} values, as the signal is"
        )
    time = None if options.time is None else [peers.index(column) for column in stated]
    _, time_columns = choose(peers, [peers.index(column) for column in signals], time)
    times = {
        role: variables[column].load(variables[column].long_axes[0], report)
        for role, column in time_columns.items()
    }

    _check_channels(
        variables[signals[0]], sum(math.prod(variables[c].shape) for c in signals) // count
    )
    parts = [
        variables[column].load(axis, report) for column, axis in zip(signals, axes, strict=True)
    ]
    values = parts[0]
    if len(parts) > 1:
        width = sum(part[0].size for part in parts)
        values = by_blocks(
            lambda rows: np.hstack([p[rows].reshape(len(p[rows]), -1) for p in parts]), count, width
        )
    return Rows(values, signals, _as_stamp(time_columns, times), _as_stamp(times, times))
