"""From the columns that were read to a Series: stamps, missing-value codes, the even grid."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.history import History
from .._input.series import Series, with_history
from .._support.note import Note, code_of
from .._support.spool import by_blocks
from .._time.durations import SECONDS, StepLike, as_step
from .._time.rows import elapsed
from .._time.timestamps import (
    UNDATED_NOTE,
    Sampling,
    even_sampling_of,
    lacks_first_date,
    names_time,
    sampling_of,
    uneven_sampling,
)
from ._columns import Column, NoRowsError, Selector, TimeColumns, listing
from ._gaps import are_events, code_notes, empty_rows, without_codes
from ._probes import Probes, pivot, probes_in_turn
from ._runs import APPEND_REMEDY, begins_again, in_turn
from ._stamps import join_stamps
from ._zones import in_universal_time

_UNIX_1980 = 3e8
# An instrument's clock and a computer's agree far better than this.
_RATE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Options:
    """The arguments of `read`, checked."""

    column: Sequence[Selector] | None = None
    time: Sequence[Selector] | None = None
    dt: StepLike = None
    missing_numbers: tuple[float, ...] = ()
    missing_words: tuple[str, ...] = ()
    decimal: str | None = None
    day_first: bool | None = None
    sheet: Selector | None = None
    axis: int | None = None
    keeps_flagged: bool = False
    timezone: datetime.tzinfo | None = None
    append: bool = False
    #: The columns of errors and of groups. A reader gives them as its last signals, in this order.
    sigma: Selector | None = None
    groups: Selector | None = None
    #: Whether a table that has several signals gives them all, if none is chosen.
    reads_all: bool = False
    #: Whether the result may be mapped from the file, which must then not change while it lives.
    may_map: bool = False

    @property
    def extras(self) -> list[Selector]:
        return [each for each in (self.sigma, self.groups) if each is not None]


@dataclass
class Rows:
    """What a reader found, row by row as in the file."""

    values: NDArray[Any]
    signals: list[Column]
    time_columns: TimeColumns
    #: The data of each time column: numbers, datetime64, or the fields of dates in text.
    times: dict[str, NDArray[Any]]
    locate: Callable[[int], str] = "row {}".format
    notes: list[str] = field(default_factory=list)
    #: A step that the file states, such as that of a sampling rate.
    step: tuple[float, str | None] = (1.0, None)
    probes: Probes | None = None
    #: The names that the numbers in a column of groups stand for, if it held text.
    group_names: Sequence[str] = ()

    def keep(self, kept: NDArray[np.intp]) -> None:
        """Leave out all but these rows."""
        locate = self.locate
        self.values = take_rows(self.values, kept)
        self.times = {role: take_rows(times, kept) for role, times in self.times.items()}
        if self.probes and self.probes.of_row is not None:
            self.probes = replace(self.probes, of_row=self.probes.of_row[kept])
        self.locate = lambda row: locate(int(kept[row]))

    def spread(self, places: Sequence[str], table: NDArray[Any], kept: NDArray[np.intp]) -> None:
        """Keep some rows, with a `table` for them that has each signal at each of some places."""
        self.probes = None
        self.keep(kept)
        self.values = table
        self.signals = [
            replace(column, name=f"{column.name or f'column {column.index}'} at {place}")
            for place in places
            for column in self.signals
        ]


def take_rows(array: NDArray[Any], kept: NDArray[np.intp]) -> NDArray[Any]:
    """Return some rows of an array, which may be too large for memory."""
    return by_blocks(lambda piece: array[kept[piece]], len(kept), array[0].size)


@dataclass(frozen=True)
class Reading:
    """A series, with the labels that the command line needs beyond its own."""

    series: Series
    units: tuple[str | None, ...]
    time_name: str


def stamped(rows: Rows, options: Options) -> tuple[NDArray[Any] | None, str | None]:
    """Mark the gaps in `rows`, leave out mere events, and return any stamps with their unit."""
    if not len(rows.values):
        raise NoRowsError("there are no rows of numbers")
    if any(map(lacks_first_date, rows.times.values())):
        rows.keep(np.arange(1, len(rows.values)))
        rows.notes.append(UNDATED_NOTE)
    rows.values = without_codes(rows.values, rows.signals, options.missing_numbers)
    is_empty = empty_rows(rows.values)
    if is_empty is not None and is_empty.all():
        remedy = "choose another"
        if any(column.kind == "flagged" for column in rows.signals):
            remedy = 'its values all bear a flag; to use them, pass flagged="keep" (--flagged keep)'
        raise ValueError(f"column {listing(rows.signals)} holds only gaps; {remedy}")
    rows.notes += code_notes(rows.values, rows.locate)

    def join() -> tuple[NDArray[Any], str | None]:
        columns, times, notes = rows.time_columns, rows.times, rows.notes
        stamps, unit = join_stamps(columns, times, options.day_first, rows.locate, notes)
        return in_universal_time(stamps, columns, times, options.timezone, notes), unit

    try:
        stamps, unit = join() if rows.time_columns else (None, None)
    except ValueError:
        if is_empty is None:
            raise
        # Events may hide the even step by which the order of day and month is told.
        _leave_out(rows, is_empty)
        is_empty, (stamps, unit) = None, join()
    if stamps is not None and not (rows.probes or options.extras):
        rows.probes = probes_in_turn(rows.values, stamps)
    if rows.probes and (pivoted := pivot(rows.values, stamps, rows.probes)):
        table, firsts = pivoted
        _spread_probes(rows, rows.probes, table, firsts)
        stamps, is_empty = None if stamps is None else stamps[firsts], empty_rows(rows.values)
    elif rows.probes:
        text = f"The rows are of {len(rows.probes.names)} probes or stations with no time in common"
        rows.notes.append(Note("columns_skipped", f"{text}, and were taken as one series."))
    if stamps is not None and is_empty is not None and are_events(stamps, is_empty):
        stamps = take_rows(stamps, _leave_out(rows, is_empty))
    return stamps, unit


def _leave_out(rows: Rows, is_event: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Drop the rows that record events, and return those that are kept."""
    note = (
        "Rows without the signal fall between the samples, and were left out: "
        f"{np.count_nonzero(is_event)} in all, first {rows.locate(int(is_event.argmax()))}."
    )
    rows.notes.append(Note("rows_skipped", note))
    rows.keep(kept := np.flatnonzero(~is_event))
    return kept


def _spread_probes(
    rows: Rows, probes: Probes, table: NDArray[Any], firsts: NDArray[np.intp]
) -> None:
    rows.spread(probes.names, table, firsts)
    note = f"The rows are of {len(probes.names)} probes or stations, which became channels."
    rows.notes.append(Note("table_reshaped", note))


def assemble(rows: Rows, options: Options) -> Reading:
    """Put rows on their even grid, and label them."""
    return place(rows, *stamped(rows, options), options)


def place(rows: Rows, stamps: NDArray[Any] | None, unit: str | None, options: Options) -> Reading:
    """Do the same for rows whose stamps are known."""
    extras = _split_extras(rows, options)
    values, history = rows.values, None
    if options.append and stamps is not None:
        stamps = in_turn(stamps, values, rows.locate, rows.notes)
    if stamps is None:
        sampling = Sampling(*(rows.step if options.dt is None else as_step(options.dt)))
    elif extras and options.dt is None and not even_sampling_of(stamps):
        sampling = uneven_sampling(stamps, unit)
    elif options.dt is None and (stated := _stated_sampling(rows, stamps, unit)):
        sampling, stamps = stated, None
    else:
        sampling = _sampling(rows, stamps, unit, options)
    notes = (*rows.notes, *sampling.notes)
    if extras and sampling.grid:
        if options.dt is not None:
            raise ValueError("errors and groups cannot be resampled; leave out dt= (--dt)")
        sampling, notes = replace(sampling, grid=None, is_uneven=True), tuple(rows.notes)
    if sampling.is_uneven and stamps is not None:
        order = np.argsort(stamps, kind="stable")
        values, stamps = take_rows(values, order), stamps[order]
        extras = {name: column[order] for name, column in extras.items()}
    elif sampling.grid and stamps is not None:
        values, stamps = sampling.grid.spread(values), sampling.grid.times(stamps)
        history = History.of(sampling.grid, rows.values, values)
    units = tuple(column.unit for column in rows.signals)
    names = tuple(column.name or f"column {column.index}" for column in rows.signals)
    is_named = any(column.name for column in rows.signals)
    series = Series(
        values[:, 0] if values.shape[1:] == (1,) else values,
        sampling.dt,
        time=stamps,
        time_unit=sampling.unit,
        value_unit=units[0] if len(set(units)) == 1 else None,
        names=names if (is_named or len(names) > 1) and len(names) == values[0].size else (),
        notes=notes,
        is_even=not sampling.is_uneven,
        sigma=extras.get("sigma"),
        groups=extras.get("groups"),
    )
    series = with_history(series, history)
    time_names = [column.name for column in rows.time_columns.values()]
    return Reading(
        series, units, time_names[0] if len(time_names) == 1 and time_names[0] else "time"
    )


def _split_extras(rows: Rows, options: Options) -> dict[str, NDArray[Any]]:
    """Take the columns of errors and of groups from the end of the signals."""
    names = [name for name in ("sigma", "groups") if getattr(options, name) is not None]
    if not names:
        return {}
    if rows.values.ndim != 2 or rows.values.shape[1] <= len(names):
        raise ValueError("sigma and groups (--sigma, --groups) need a table with such columns")
    extras = dict(zip(names, rows.values[:, -len(names) :].real.T, strict=True))
    rows.values, rows.signals = rows.values[:, : -len(names)], rows.signals[: -len(names)]
    if rows.group_names:
        extras["groups"] = np.array(rows.group_names)[extras["groups"].astype(np.intp)]
    if "sigma" in extras:
        is_bad = ~(np.isfinite(extras["sigma"]) & (extras["sigma"] > 0))
        if (is_bad := is_bad & ~np.isnan(rows.values).all(axis=1)).any():
            row = int(is_bad.argmax())
            raise ValueError(
                f"the error in {rows.locate(row)} is {extras['sigma'][row]:g}; give a finite "
                "error above 0, or remove that row"
            )
    return extras


def _stated_sampling(rows: Rows, stamps: NDArray[Any], unit: str | None) -> Sampling | None:
    """Return the step that the file states, if its stamps only tell when the samples arrived.

    A computer stamps an instrument's samples by its wall clock, in bursts. Such stamps lie on no
    grid, but keep the stated rate on average.
    """
    step = rows.signals[0].step
    is_wall_clock = stamps.dtype.kind in "mM" or (unit == "s" and stamps[0] > _UNIX_1980)
    if not (step and step.unit and is_wall_clock and len(stamps) > 2):
        return None
    size, size_unit = as_step(f"{step.size!r} {step.unit.lower()}")
    picks = np.linspace(0, len(stamps) - 1, min(len(stamps), 4096)).astype(np.intp)
    centred = picks - picks.mean()
    mean_step = centred @ elapsed(stamps[picks], stamps[0]) / (centred @ centred)
    ratio = mean_step / (size * SECONDS[size_unit or "s"])
    if not abs(ratio - 1) < _RATE_TOLERANCE or even_sampling_of(stamps):
        return None
    text = (
        "The time stamps are uneven but keep the rate that the file states, as times of arrival "
        f"do, so the rows were taken as {size:.6g} {size_unit} apart."
    )
    return Sampling(size, size_unit, None, (Note("stamps_ignored", text),))


def _sampling(rows: Rows, stamps: NDArray[Any], unit: str | None, options: Options) -> Sampling:
    try:
        sampling = sampling_of(
            stamps, options.dt, unit, rows.locate, rows.values, may_be_uneven=True
        )
    except ValueError as error:
        if "come again" in str(error) and begins_again(stamps):
            raise ValueError(f"{error}. {APPEND_REMEDY}") from None
        column = rows.time_columns.get("stamp")
        if column is None or options.time or names_time(column.stem) or column.stem == "t":
            raise
        remedy = f"If column {column.label} is not the time, pass time=False (--time none)"
        raise ValueError(f"{error}. {remedy}") from None
    notes = [
        Note("restart", f"{note} {APPEND_REMEDY}.")
        if code_of(note) == "restart" and begins_again(stamps)
        else note
        for note in sampling.notes
    ]
    return replace(sampling, notes=tuple(notes))
