"""From the time columns of a table to one stamp a row."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.spool import by_blocks
from .._support.types import Floats
from .._time.dates import (
    add_seconds,
    calendar_stamps,
    checked_stamps,
    dates_to_stamps,
    digits_to_stamps,
    with_century,
)
from .._time.durations import DAY, time_unit
from .._time.timestamps import unit_by_size, unit_in_name
from ._columns import Column, TimeColumns

ORDER_REMEDY = "pass day_first=True or False (--day-first or --month-first)"
_SECONDS = {"day of year": DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_FRACTIONS = {"millisecond": 1e-3, "microsecond": 1e-6}


def join_stamps(
    columns: TimeColumns,
    times: dict[str, NDArray[Any]],
    day_first: bool | None,
    locate: Callable[[int], str],
    notes: list[str],
) -> tuple[NDArray[Any], str | None]:
    """Join the time columns into one stamp a row, and find the unit of plain numbers."""
    if role := next(filter(_FRACTIONS.__contains__, times), None):
        whole = {key: part for key, part in times.items() if key != role}
        stamps, _ = join_stamps(columns, whole, day_first, locate, notes)
        seconds = _FRACTIONS[role] * times[role]
        if seconds.max() > 1:  # It counts from each start of the logger, which the date gives.
            steps = np.diff(seconds)
            is_start = np.append(True, steps * np.median(steps) < 0)
            starts = np.flatnonzero(is_start)[np.cumsum(is_start) - 1]
            return add_seconds(stamps[starts], seconds - seconds[starts]), None
        return add_seconds(stamps.astype(f"{stamps.dtype.kind}8[s]"), seconds), None
    has_clock = bool(times.keys() & {*_SECONDS, "clock", "hhmm"})
    if "year" in times:
        stamps = _from_parts(times)
    elif "stamp" in times:
        column = columns["stamp"]
        is_number = times["stamp"].dtype.kind != "m"
        dates = digits_to_stamps(times["stamp"], column.stem, column.unit) if is_number else None
        if dates is None:
            return times["stamp"], _unit_of(column, times["stamp"])
        stamps = dates
    elif (first := next(iter(times.values()))).dtype.kind == "M":
        stamps = first
    else:
        seconds = _seconds(times) if len(times) > 1 else None
        if seconds is not None and first[:, 1].any():
            seconds = _beyond(first[:, 1], seconds)
        stamps, found = dates_to_stamps(first, day_first, locate, ORDER_REMEDY, seconds)
        notes += found
        return stamps, None
    if has_clock:
        seconds = _seconds(times)
        own = by_blocks(lambda rows: _time_of_day(stamps[rows]), len(stamps))
        stamps = add_seconds(stamps, _beyond(own, seconds) if own.any() else seconds)
    return checked_stamps(stamps, locate), None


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
    stated = re.split(" since | as ", column.unit or "")[0]
    if "JD" in stated:  # As in "BJD - 2457000, days".
        return "day"
    if time_unit(stated) or unit_in_name(column.stem):
        return stated if time_unit(stated) else unit_in_name(column.stem)
    return None if stamps.dtype.kind == "m" else unit_by_size(column.stem, stamps[0])
