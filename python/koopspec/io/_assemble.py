"""From the columns that were read to a Series: stamps, missing-value codes, the even grid."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.series import Series
from .._spool import blocks, by_blocks
from .._time.dates import (
    add_seconds,
    calendar_stamps,
    checked_stamps,
    dates_to_stamps,
    digits_to_stamps,
    with_century,
)
from .._time.durations import DAY, StepLike, as_step, time_unit
from .._time.timestamps import DATE_WORDS, Sampling, names_time, sampling_of, unit_in_name, words_of
from ._columns import Clock, Column, Selector, listing

_SECONDS = {"day of year": DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_USUAL_CODE = re.compile(r"-?9{2,}(\.9+)?|-999\.25|-?3276[78]")
_SCREENED_VALUES = 1 << 22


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


@dataclass
class Rows:
    """What a reader found, row by row as in the file."""

    values: NDArray[Any]
    signals: list[Column]
    clock: Clock
    #: The data of each column of the clock: numbers, datetime64, or the fields of dates in text.
    times: dict[str, NDArray[Any]]
    locate: Callable[[int], str] = "row {}".format
    notes: list[str] = field(default_factory=list)
    #: A step that the file states, such as that of a sampling rate.
    step: tuple[float, str | None] = (1.0, None)


@dataclass(frozen=True)
class Reading:
    """A series, with the labels that the command line needs beyond its own."""

    series: Series
    units: tuple[str | None, ...]
    time_name: str


def assemble(rows: Rows, options: Options) -> Reading:
    """Put rows on their even grid, and label them."""
    if not len(rows.values):
        raise ValueError("there are no rows of numbers")
    values = _without_codes(rows.values, options.missing_numbers)
    if values.dtype.kind == "f" and all(
        np.isnan(values[piece]).all() for piece in blocks(len(values), values[0].size)
    ):
        raise ValueError(f"column {listing(rows.signals)} holds only gaps; choose another")
    stamps, unit = _stamps(rows, options.day_first) if rows.clock else (None, None)
    if stamps is None:
        sampling = Sampling(*(rows.step if options.dt is None else as_step(options.dt)))
    else:
        sampling = _sampling(rows, stamps, unit, options)
    notes = (*rows.notes, *sampling.notes, *_code_notes(values))
    if sampling.grid and stamps is not None:
        values, stamps = sampling.grid.spread(values), sampling.grid.spread(stamps)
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
    )
    time_names = [column.name for column in rows.clock.values()]
    return Reading(
        series, units, time_names[0] if len(time_names) == 1 and time_names[0] else "time"
    )


def _sampling(rows: Rows, stamps: NDArray[Any], unit: str | None, options: Options) -> Sampling:
    try:
        return sampling_of(stamps, options.dt, unit, rows.locate)
    except ValueError as error:
        column = rows.clock.get("stamp")
        if column is None or options.time or names_time(column.stem) or column.stem == "t":
            raise
        remedy = f"If column {column.label} is not the time, pass time=False (--time none)"
        raise ValueError(f"{error}. {remedy}") from None


def _without_codes(values: NDArray[Any], codes: tuple[float, ...]) -> NDArray[Any]:
    if not codes:
        return values
    dtype = values.dtype if values.dtype.kind in "fc" else np.dtype(np.float64)
    with np.errstate(over="ignore"):
        stored = np.array(codes).astype(dtype)

    def piece(rows: slice) -> NDArray[Any]:
        block = values[rows].astype(dtype)
        block[np.isin(block, stored)] = np.nan
        return block

    return by_blocks(piece, len(values), values[0].size)


def _code_notes(values: NDArray[Any]) -> list[str]:
    """Point out an extreme value that stands far from the rest and looks like a code for a gap."""
    if values.dtype.kind not in "if":
        return []
    head = values[: max(1, _SCREENED_VALUES // values[0].size)]
    for extreme in (np.fmin.reduce(head, None), np.fmax.reduce(head, None)):
        if _USUAL_CODE.fullmatch(f"{extreme:g}") or 1e19 < abs(float(extreme)) < math.inf:
            rest = head[np.isfinite(head) & (head != extreme)]
            low, high = (float(rest.min()), float(rest.max())) if rest.size else (0, 0)
            if 0 < high - low < max(low - float(extreme), float(extreme) - high):
                return [
                    f"The value {extreme:g} lies far from all others and was read as data. If it "
                    "marks a gap, pass it as missing= (--missing)."
                ]
    return []


def _stamps(rows: Rows, day_first: bool | None) -> tuple[NDArray[Any], str | None]:
    """Join the columns of the clock into one stamp a row, and find the unit of plain numbers."""
    times = rows.times
    if "year" in times:
        stamps = _from_parts(times)
    elif "stamp" in times:
        column = rows.clock["stamp"]
        is_number = times["stamp"].dtype.kind != "m"
        dates = digits_to_stamps(times["stamp"], column.stem) if is_number else None
        if dates is None:
            return times["stamp"], _unit_of(column, times["stamp"])
        stamps = dates
    elif (first := next(iter(times.values()))).dtype.kind == "M":
        stamps = first
    else:
        remedy = "pass day_first=True or False (--day-first or --month-first)"
        offsets = _seconds(times) if len(times) > 1 else None
        stamps, notes = dates_to_stamps(first, day_first, rows.locate, remedy, offsets)
        rows.notes += notes
        return stamps, None
    if times.keys() & {*_SECONDS, "clock", "hhmm"}:
        stamps = add_seconds(stamps, _seconds(times))
    return checked_stamps(stamps, rows.locate), None


def _from_parts(times: dict[str, NDArray[Any]]) -> NDArray[Any]:
    years = times["year"]
    if 0 < years[0] < 100 and years.max() < 100:
        years = with_century(years.astype(np.float64))

    def piece(rows: slice) -> NDArray[Any]:
        part = {
            role: times[role][rows].astype(np.float64)
            for role in ("month", "quarter", "day")
            if role in times
        }
        month = 3 * part["quarter"] - 2 if "quarter" in part else part.get("month", 1)
        return calendar_stamps(years[rows].astype(np.float64), month, part.get("day", 1))

    return by_blocks(piece, len(years))


def _seconds(times: dict[str, NDArray[Any]]) -> NDArray[Any]:
    """Add up the columns that count from the start of a day, or of a year."""

    def piece(rows: slice) -> NDArray[Any]:
        total = np.zeros(rows.stop - rows.start)
        if "clock" in times:
            total += times["clock"][rows, 1]
        with np.errstate(over="ignore", invalid="ignore"):
            if "hhmm" in times:
                hours, minutes = np.divmod(times["hhmm"][rows].astype(np.float64), 100)
                total += 60 * (60 * hours + minutes)
            for role in _SECONDS.keys() & times.keys():
                total += _SECONDS[role] * times[role][rows].astype(np.float64)
        return total - DAY * ("day of year" in times)

    return by_blocks(piece, len(next(iter(times.values()))))


def _unit_of(column: Column, stamps: NDArray[Any]) -> str | None:
    stated = (column.unit or "").partition(" since ")[0]
    if time_unit(stated) or unit_in_name(column.stem):
        return stated if time_unit(stated) else unit_in_name(column.stem)
    words = set(words_of(column.stem))
    if stamps.dtype.kind == "m":
        return None
    if words & DATE_WORDS and 1000 < stamps[0] < 2500:
        return "year"
    if words & {"timestamp", "epoch", "unix", "unixtime", "posix"}:
        # Between 1980 and 2100, the size of a Unix time tells its unit.
        scales = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
        return next((unit for unit, scale in scales.items() if 3e8 < stamps[0] / scale < 4e9), None)
    return None
