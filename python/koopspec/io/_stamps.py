"""From the time columns of a table to one stamp a row."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.spool import by_blocks
from .._support.types import Floats
from .._time.dates import (
    MAX_DATE_BYTES,
    add_seconds,
    calendar_stamps,
    checked_stamps,
    dates_to_stamps,
    digits_to_stamps,
    parse_dates,
    with_century,
)
from .._time.durations import DAY, time_unit
from .._time.timestamps import unit_by_size, unit_in_name
from ._columns import Column, TimeColumns

_ORDER_REMEDY = "pass day_first=True or False (--day-first or --month-first)"
_SECONDS = {"day of year": DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0}


def join_stamps(
    columns: TimeColumns,
    times: dict[str, NDArray[Any]],
    day_first: bool | None,
    locate: Callable[[int], str],
    notes: list[str],
) -> tuple[NDArray[Any], str | None]:
    """Join the time columns into one stamp a row, and find the unit of plain numbers."""
    has_clock = bool(times.keys() & {*_SECONDS, "clock", "hhmm"})
    if "year" in times:
        stamps = _from_parts(times)
    elif "stamp" in times:
        column = columns["stamp"]
        is_number = times["stamp"].dtype.kind != "m"
        dates = digits_to_stamps(times["stamp"], column.stem) if is_number else None
        if dates is None:
            return times["stamp"], _unit_of(column, times["stamp"])
        stamps = dates
    elif (first := next(iter(times.values()))).dtype.kind == "M":
        stamps = first
    else:
        seconds = _seconds(times) if len(times) > 1 else None
        if seconds is not None and first[:, 1].any():
            seconds = _beyond(first[:, 1], seconds)
        stamps, found = dates_to_stamps(first, day_first, locate, _ORDER_REMEDY, seconds)
        notes += found
        return stamps, None
    if has_clock:
        seconds = _seconds(times)
        own = by_blocks(lambda rows: _time_of_day(stamps[rows]), len(stamps))
        stamps = add_seconds(stamps, _beyond(own, seconds) if own.any() else seconds)
    return checked_stamps(stamps, locate), None


def text_fields(texts: NDArray[Any]) -> Floats:
    """Return the fields of the dates in an array of strings or bytes."""
    cells = [
        (text if isinstance(text, bytes) else str(text).encode(errors="replace")).strip()
        for text in texts
    ]
    return parse_dates(np.array(cells, f"S{MAX_DATE_BYTES}"))


def text_stamps(
    fields: Floats, what: str, day_first: bool | None, notes: list[str]
) -> NDArray[Any]:
    """Return the stamps of a variable that holds dates as text, given their fields."""
    if np.isnan(fields[:, 0]).any():
        raise ValueError(f"row {np.isnan(fields[:, 0]).argmax()} of {what} is no date; correct it")
    stamps, found = dates_to_stamps(fields, day_first, "row {}".format, _ORDER_REMEDY)
    notes += found
    return stamps


def _time_of_day(stamps: NDArray[Any]) -> Floats:
    return (stamps - stamps.astype("M8[D]")) / np.timedelta64(1, "s")


def _beyond(own: Floats, beside: Floats) -> Floats:
    """Return the seconds to add to dates that have a time of day, given another one beside them.

    The two tell the same time, so only the one that changes more often counts.
    """
    is_finer = np.count_nonzero(beside[1:] != beside[:-1]) > np.count_nonzero(own[1:] != own[:-1])
    return by_blocks(lambda rows: (beside[rows] - own[rows]) * is_finer, len(own))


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
            clock = times["clock"][rows]
            total += clock[:, 1] if clock.ndim == 2 else clock / np.timedelta64(1, "s")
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
    return None if stamps.dtype.kind == "m" else unit_by_size(column.stem, stamps[0])
