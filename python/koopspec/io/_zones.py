"""From the wall clock of a time zone to UTC."""

from __future__ import annotations

import bisect
import datetime
import re
import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.labelled import wall_or_universal
from .._support.note import Note
from .._time.dates import has_offset
from ._columns import TimeColumns

# The zones that a header names by their winter and summer time, as in "Time (CET/CEST)".
_PAIRS = {
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "CET/CEST": "Europe/Brussels",
    "EET/EEST": "Europe/Helsinki",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
}
_DAY = 86_400


def as_zone(timezone: Any) -> datetime.tzinfo | None:
    """Return the zone that a user names."""
    if timezone is None or isinstance(timezone, datetime.tzinfo):
        return timezone
    if not isinstance(timezone, str):
        raise TypeError(f"timezone={timezone!r} must be a name such as 'Europe/Paris', or a tzinfo")
    try:
        return zoneinfo.ZoneInfo(_PAIRS.get(timezone, timezone))
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"timezone={timezone!r} is not known; use a name such as 'Europe/Paris' (on Windows, "
            "after pip install tzdata)"
        ) from None


def in_universal_time(
    stamps: NDArray[Any],
    columns: TimeColumns,
    times: dict[str, NDArray[Any]],
    zone: datetime.tzinfo | None,
    notes: list[str],
) -> NDArray[Any]:
    """Move local dates to UTC, by the given zone or else the header's. Offsets in the file win."""
    header = " ".join(f"{column.name} {column.unit}" for column in columns.values())
    if stamps.dtype.kind != "M":
        if zone:
            raise ValueError("its times are not dates, so timezone= (--timezone) does not apply")
        return stamps
    zone = zone or as_zone(next((pair for pair in _PAIRS if pair in header), None))
    is_universal = re.search(r"(?<![A-Z])UTC(?![-+A-Z])", header) or any(
        fields.ndim == 2 and has_offset(fields) for fields in times.values()
    )
    if zone is None or is_universal:
        return stamps
    universal = _to_universal(stamps, zone)
    if wall_or_universal(stamps, universal) is stamps:
        return stamps
    notes.append(Note("time_zone", f"The times were read as those of {zone}, and are now in UTC."))
    return universal


def _offset(zone: datetime.tzinfo, second: int) -> int:
    """Return how many seconds the zone is ahead of UTC, so many seconds after 1970 began."""
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)
    offset = (epoch + datetime.timedelta(seconds=second)).astimezone(zone).utcoffset()
    return round(offset.total_seconds()) if offset else 0


def _changes(zone: datetime.tzinfo, first: int, last: int) -> Iterator[tuple[int, int, int]]:
    """Yield each second at which the offset changes, with the offsets before and after it."""
    before = _offset(zone, first)

    def is_changed(second: int) -> bool:
        return _offset(zone, second) != before

    for start in range(first, last, _DAY):
        if (after := _offset(zone, start + _DAY)) != before:
            day = range(start, start + _DAY + 1)
            place = bisect.bisect_left(day, True, key=is_changed)
            yield day[place], before, after
            before = after


def _to_universal(wall: NDArray[Any], zone: datetime.tzinfo) -> NDArray[Any]:
    """The hour that comes twice is told apart by the order of the rows."""
    seconds = wall.astype("M8[s]").astype(np.int64)
    first, last = int(seconds.min()) - _DAY, int(seconds.max()) + _DAY
    offsets = np.full(len(wall), _offset(zone, first))
    way = -1 if wall[0] > wall[-1] else 1
    for moment, before, after in _changes(zone, first, last):
        offsets[seconds >= moment + max(before, after)] = after
        twice = np.flatnonzero((seconds >= moment + after) & (seconds < moment + before))
        # Stations that stand one below the other each pass through the hour by themselves.
        for rows in np.split(twice, 1 + np.flatnonzero(np.diff(twice) > 1)):
            rows = rows[::way]
            steps = np.diff(wall[rows]).astype(np.int64)
            if (steps < 0).any():
                offsets[rows[1 + int(np.argmax(steps < 0)) :]] = after
            elif not steps.any():
                offsets[rows[(len(rows) + 1) // 2 :]] = after
    return np.asarray(wall - offsets.astype("m8[s]"))
