"""Files of named arrays: choosing the signal and its time among them, and copying them out."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import time_axis
from .._support.limits import MAX_CHANNELS
from .._support.note import Note
from .._support.spool import IN_MEMORY_BYTES, Spool, by_blocks
from .._time.dates import has_offset, text_fields, text_stamps
from .._time.timestamps import names_time
from ._assemble import Options, Rows
from ._columns import (
    SAMPLE_ROWS,
    SURVEY_ROWS,
    Column,
    Step,
    TimeColumns,
    look_up,
    matching,
    unused_notes,
)
from ._limits import MAX_COLUMNS
from ._probes import Probes, probe_column
from ._roles import choose, time_ranks
from ._source import Outline, library_errors
from ._stamps import ORDER_REMEDY
from ._units import split_unit

_RATE = re.compile(r"(?i)fs|sr|s_?(rate|freq)|samp(le|ling)?[_ ]?(rate|freq(uency)?)")
_INTERVAL = re.compile(
    r"(?i)dt|delta_?t|t_?interval|x_?(spacing|increment)|samp(le|ling)?[_ ]?(interval|period)"
)
_KINDS = dict.fromkeys("biuf", "number") | {"c": "complex", "M": "date", "m": "clock"}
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
    step: Step | None = None
    gap_codes: tuple[float, ...] = ()
    #: Of a column of a table, its first values, so that it need not be opened to be judged.
    head: NDArray[Any] | None = None
    #: Of a column of a table, gives its different values, and which of them each row has.
    labels: Callable[[], tuple[list[str], NDArray[np.intp]]] | None = None
    #: Whether the format says that it is of one time only.
    is_snapshot: bool = False
    is_index: bool = False
    #: Why it cannot be read, and after a semicolon the remedy.
    refusal: str | None = None
    #: What reading it has shown, for the notes if it is chosen.
    notes: list[str] = field(default_factory=list)

    @classmethod
    def unreadable(cls, name: str, refusal: str) -> Variable:
        return cls(name, (0,), np.dtype(object), list, refusal=refusal)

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
        affordable = max(SAMPLE_ROWS, (1 << 22) * self.shape[axis] // math.prod(self.shape))
        count = min(self.shape[axis], 1 << 14, affordable)
        rows = self.rows(axis, slice(0, count)) if self.head is None else self.head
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
    kind = _KINDS.get(variable.dtype.kind, "text")
    aliases = (name.rpartition("/")[2],) if variable.head is None else (split_unit(name)[0],)
    column = Column(index, name, kind, variable.unit, aliases, is_index=variable.is_index)
    column.step, column.gap_codes = variable.step, variable.gap_codes
    if samples and kind == "number":
        with np.errstate(all="ignore"):
            column.sample, column.survey = (rows.astype(np.float64) for rows in samples)
    return column


def step_named(name: str, value: float) -> Step | None:
    """Return the step that a number states, if it is named as a step or a sampling rate is."""
    stem = name.rpartition("/")[2]
    if not 0 < value < math.inf or not (_INTERVAL.fullmatch(stem) or _RATE.fullmatch(stem)):
        return None
    return Step(value if _INTERVAL.fullmatch(stem) else 1 / value, None, f"{name} = {value:g}")


def _stated_step(scalars: list[Variable]) -> Step | None:
    for variable in scalars:
        if variable.dtype.kind in "iuf" and step_named(variable.name, 1.0):
            value = float(np.asarray(variable.data[(0,) * len(variable.shape)]))
            if step := step_named(variable.name, value):
                return step
    return None


def _check_unreadable(
    found: list[Variable], options: Options, has_others: bool, notes: list[str]
) -> None:
    """Refuse a variable that cannot be read if it is needed, and else say that it was left out."""
    wanted = {str(name).casefold() for name in (*(options.column or ()), *(options.time or ()))}
    for variable in found:
        if variable.dtype.kind == "V":
            variable.refusal = "holds nested records; save its numbers as plain arrays"
        if variable.refusal:
            name = variable.name.casefold()
            if not has_others or wanted & {name, name.rpartition("/")[2]}:
                raise ValueError(f"{variable.name!r} {variable.refusal}")
            notes.append(
                Note(
                    "variable_skipped",
                    f"{variable.name!r} was left out: it {variable.refusal.partition(';')[0]}.",
                )
            )


def _as_dates(variable: Variable, options: Options, notes: list[str]) -> Variable | None:
    """Return a vector of dates in text as one of datetime64, and None for any other variable."""
    is_text = variable.dtype.kind in "SUO" and variable.head is None
    if not is_text or len(variable.long_axes) != 1 or 0 in variable.shape:
        return None
    (axis,) = variable.long_axes
    if not (first := text_fields(variable.rows(axis, slice(0, 1))))[0, 0] > 0:
        return None

    def load() -> NDArray[Any]:
        fields = by_blocks(lambda rows: text_fields(variable.rows(axis, rows)), max(variable.shape))
        stamps, found = text_stamps(fields, repr(variable.name), options.day_first, ORDER_REMEDY)
        notes.extend(found)
        return stamps

    head, unit = np.zeros(1, "M8[us]"), "UTC" if has_offset(first) else None
    return Variable(variable.name, (max(variable.shape),), head.dtype, load, unit, head=head)


def _find_axis(variable: Variable, lengths: list[int], axis: int | None) -> int:
    """Return the time axis: as given, as marked, as long as the time stamps, or else the first."""
    long_axes = variable.long_axes
    if axis is None and variable.is_snapshot:
        raise ValueError(
            f"the time of {variable.name!r} has one step; join the files of several steps first, "
            "or choose another axis with axis= (--axis)"
        )
    if len(long_axes) == 1:
        return long_axes[0]
    if axis is None and variable.axis in long_axes:
        return variable.axis
    fitting = [i for length in lengths for i in long_axes if variable.shape[i] == length]
    if axis is None and fitting:
        return fitting[0]
    if axis is None:
        return long_axes[time_axis(tuple(variable.shape[i] for i in long_axes), None)]
    found = time_axis(variable.shape, axis)
    if found not in long_axes:
        raise ValueError(f"axis={axis} of shape {variable.shape} has one sample; choose another")
    return found


def read_variables(
    found: list[Variable],
    options: Options,
    outline: Outline,
    report: Callable[[float], None] = lambda fraction: None,
) -> Rows:
    """Choose among the variables of a file as among the columns of a table."""
    # Dates in text come last, so that they shift no index of an array of numbers.
    found = [*found, *filter(None, (_as_dates(text, options, outline.notes) for text in found))]
    usable = [
        variable
        for variable in found
        # A table's text is listed too, so that its columns keep their indices.
        if (variable.dtype.kind in _KINDS or variable.head is not None) and 0 not in variable.shape
    ]
    arrays = [variable for variable in usable if variable.long_axes]
    _check_unreadable(found, options, bool(arrays), outline.notes)
    if not arrays:
        raise ValueError("the file holds no array of two or more numbers")
    variables = {}
    for index, variable in enumerate(arrays):
        is_vector = len(variable.long_axes) == 1
        samples = variable.examine(variable.long_axes[0]) if is_vector else ()
        variables[_column(index, variable.name, variable, samples)] = variable
    outline.columns = list(variables)
    if label := probe_column([column for column in variables if variables[column].labels]):
        label.is_auxiliary = True
    if len({(variable.shape, variable.step) for variable in arrays}) > 1:
        options = replace(options, reads_all=False)  # They make no table.
    timing = time_ranks([column for column in variables if len(variables[column].long_axes) == 1])
    if options.time and all(matching(list(variables), str(name)) for name in options.time):
        timing = dict.fromkeys(look_up(list(variables), options.time), 1)
    # The surest time comes first, and of equals the longest, in whatever order they were stored.
    ranked = sorted(((rank, max(variables[c].shape)) for c, rank in timing.items()), reverse=True)
    lengths = [length for _, length in ranked]
    others = [column for column in variables if column not in timing]
    if lengths and any(lengths[0] in variables[column].shape for column in others):
        # Beside a timed record, a short vector that has no time of its own is a parameter.
        for column in variables:
            size = math.prod(variables[column].shape)
            column.is_auxiliary |= column in others and size < lengths[0] and size not in lengths
    asked = options.column
    table, options = _find_table(variables, [c for c in others if not c.is_auxiliary], options)
    if table:
        axis = _find_axis(table, lengths, options.axis)
        fitting = [c for c in timing if max(variables[c].shape) == table.shape[axis]]
        outside = {c: variables[c] for c in _nearest_in_groups(fitting, table.name)}
        rows = _read_table(table, axis, outside, options, report)
        if len(arrays) == 1:
            outline.columns = sorted(
                {*rows.signals, *rows.time_columns.values()}, key=lambda c: c.index
            )
    else:
        rows = _read_whole(variables, lengths, options, report)
    is_label_free = rows.time_columns and label not in (*rows.signals, *rows.time_columns.values())
    if label and is_label_free and (labels := variables[label].labels):
        rows.probes = Probes.labelled(label, *labels())
    chosen = [c for c, variable in variables.items() if variable is table] or rows.signals
    rows.notes += [note for column in chosen for note in variables[column].notes]
    outline.signals, outline.time_columns = [*chosen, *rows.signals], [*rows.time_columns.values()]
    used = [*outline.signals, *outline.time_columns, label if rows.probes else None]
    rows.notes += unused_notes(list(variables), used, asked)
    if not rows.time_columns and options.dt is None:
        step = _stated_step([variable for variable in usable if not variable.long_axes])
        for column in rows.signals:
            column.step = column.step or step
        if options.time is None and any(names_time(column.stem) for column in timing):
            rows.notes.append(
                Note(
                    "no_time_column",
                    "The file's time is not as long as the signal, and was not used.",
                )
            )
    return rows


def _nearest_in_groups(times: list[Column], name: str) -> list[Column]:
    """Return those in the group of `name`, or else in the nearest one above it, or else all."""
    while name:
        name = name.rpartition("/")[0]
        if found := [column for column in times if column.name.rpartition("/")[0] == name]:
            return found
    return times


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
    outside: dict[Column, Variable],
    options: Options,
    report: Callable[[float], None],
) -> Rows:
    count = table.shape[axis]
    width = math.prod(table.shape) // count
    _check_channels(table, width)
    # With its time stamps beside it, or its time axis marked, no column of the array is time.
    samples = () if outside or table.axis is not None else table.examine(axis)
    examined = {*range(_EXAMINED), width - 1}
    inner = [
        _column(i, "", table, [rows[:, i] for rows in samples if i in examined])
        for i in range(width)
    ]
    signals, time_columns = choose(
        [*inner, *outside],
        options.column,
        options.time,
        options.reads_all,
        look_up(inner, options.extras),
    )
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
    rows = _rows(values, signals, time_columns, times)
    rows.notes += unused_notes(inner, [*signals, *time_columns.values()], options.column)
    return rows


def _rows(
    values: NDArray[Any],
    signals: list[Column],
    columns: TimeColumns,
    times: dict[str, NDArray[Any]],
) -> Rows:
    if list(times) == ["clock"]:  # Durations with no date beside them are stamps as they are.
        return Rows(values, signals, {"stamp": columns["clock"]}, {"stamp": times["clock"]})
    return Rows(values, signals, columns, times)


def _check_channels(variable: Variable, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise ValueError(
            f"shape {variable.shape} has {channels} channels, above the limit of {MAX_CHANNELS}; "
            "take fewer at a time"
        )


def _read_whole(
    variables: dict[Column, Variable],
    lengths: list[int],
    options: Options,
    report: Callable[[float], None],
) -> Rows:
    """Read whole variables: some vectors side by side, or one field."""
    columns = list(variables)
    signals, _ = choose(
        columns, options.column, options.time, options.reads_all, look_up(columns, options.extras)
    )
    axes = [_find_axis(variables[column], lengths, options.axis) for column in signals]
    counts = {variables[column].shape[axis] for column, axis in zip(signals, axes, strict=True)}
    if len(counts) > 1:
        raise ValueError(
            f"the chosen variables differ in length ({sorted(counts)}); choose one at a time"
        )
    count = counts.pop()

    # The time that goes with a signal is as long as it, and best found in its own group.
    peers = [c for c in columns if c in signals or math.prod(variables[c].shape) == count]
    if options.time is None:
        timing = [column for column in time_ranks(peers) if column not in signals]
        others = set(timing) - set(_nearest_in_groups(timing, signals[0].name))
        peers = [column for column in peers if column not in others]
    group = signals[0].name.rpartition("/")[0]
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
    return _rows(values, signals, time_columns, times)
