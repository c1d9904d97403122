"""Dates written as text or as digits, turned into datetime64 a whole column at a time.

Between the two stands an array of *fields*, three floats a row: the date as YYYYMMDD (0 for a time
of day alone, NaN for what is no date), the seconds into that day, and flags for what the cell
leaves open. Only the whole column settles the order of day and month, and the century.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note
from .._support.spool import blocks, by_blocks
from .._support.types import Floats
from .durations import DAY, SECONDS
from .rows import MONTH
from .timestamps import DATE_WORDS, MONTH_SLACK, even_sampling_of, words_of

_EITHER_ORDER, _SHORT_YEAR, _HAS_OFFSET = 1, 2, 4
#: No date is longer than this.
MAX_DATE_BYTES = 64

# A spreadsheet's day numbers for 1908 and 2173. Smaller numbers are taken for years.
_SERIAL_DAYS = (3000, 100_000)

_MONTHS = "january february march april may june july august september october november december"

#: The hours by which the time of a zone is ahead of UTC. A name that two zones share, such as CST,
#: is the American one; the other's stamps all move alike, which changes no frequency.
UTC_OFFSETS = {"UTC": 0, "GMT": 0, "BST": 1, "AST": -4, "HST": -10, "JST": 9} | {
    name: offset + is_summer
    for offset, names in {
        -9: "AKST AKDT",
        -8: "PST PDT",
        -7: "MST MDT",
        -6: "CST CDT",
        -5: "EST EDT",
        0: "WET WEST",
        1: "CET CEST",
        2: "EET EEST",
        10: "AEST AEDT",
        12: "NZST NZDT",
    }.items()
    for is_summer, name in enumerate(names.split())
}

# The patterns see a cell in lower case, with every digit as 0.
_NAME, _YEAR = r"(?P<name>[a-z]{3,9})\.?", r"(?P<year>0000|00)"
# The Chinese and Japanese signs, as the bytes of UTF-8.
_YEAR_SIGN, _MONTH_SIGN, _DAY_SIGN = (sign.encode().decode("latin-1") for sign in "年月日")
_DATES = (
    r"(?P<year>0000)([-/.])(?P<month>00?)\2(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t _:]0)",
    rf"(?P<day>00?)\.(?P<month>00?)\.{_YEAR}",
    rf"(?P<month>00?)(?P<either>[-/])(?P<day>00?)(?P=either){_YEAR}",
    rf"(?P<day>00?)\.?[- /]?{_NAME}[- /,]*{_YEAR}",
    rf"{_NAME}[- /](?P<day>00?)[- /,]+{_YEAR}",
    rf"(?P<year>0000)[- /]{_NAME}(?:[- /](?P<day>00?))?",
    rf"{_NAME}[- /]?{_YEAR}",
    r"(?P<year>0000)[-/m](?P<month>00?)",
    r"(?P<month>00?)[-/](?P<year>0000)",
    r"(?P<year>0000)[- ]?q(?P<quarter>0)",
    r"q(?P<quarter>0)[- /](?P<year>0000)",
    r"(?P<year>0000)-(?P<day_of_year>000)",
    r"(?P<year>0000)-?w(?P<week>00)(?:-?(?P<weekday>0))?",
    rf"(?P<year>0000){_YEAR_SIGN}(?P<month>00?){_MONTH_SIGN}(?:(?P<day>00?){_DAY_SIGN})?",
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_SECOND = r"(?P<second>00)(?:(?:[.,]|:(?=000))(?P<fraction>0+))?"
_ZONE = (
    rf"(?: ?(?:z|(?P<zone_name>{'|'.join(UTC_OFFSETS).lower()})))?"
    r"(?: ?(?P<sign>[-+])(?P<zone>00)(?::?(?P<zone_minute>00))?)?"
)
_CLOCK = rf"(?P<hour>0{{1,4}}):(?P<minute>00)(?::{_SECOND})?(?: ?(?P<half>[ap])m)?{_ZONE}"
_PACKED_CLOCK = rf"(?P<hour>00)(?:(?P<minute>00)(?:{_SECOND})?)?{_ZONE}"

# Only after a date can 18.30.00 be told from one.
_DOTTED_CLOCK = rf"(?P<hour>00?)\.(?P<minute>00)(?:\.{_SECOND})?"
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9).lower()

_PATTERNS = [
    *(
        _WEEKDAY + date + clock
        for date in _DATES
        for clock in (
            "",
            rf"(?:t|_|,? +){_CLOCK}",
            rf"[t_ :]{_PACKED_CLOCK}",
            rf"[ -]{_DOTTED_CLOCK}",
        )
    ),
    *(f"{_CLOCK} +{date}" for date in _DATES),
    # This is the form of C's ctime, and of the date command.
    rf"{_WEEKDAY}{_NAME} +(?P<day>00?) {_CLOCK} (?P<year>0000)",
    rf"(?:(?P<days>0+) days?,? )?{_CLOCK}",
    r"(?P<minute>00?):(?P<second>00)[.,](?P<fraction>0+)",
    # MATLAB writes a duration so.
    r"(?P<elapsed>0+)(?:\.(?P<fraction>0+))? sec",
]
_DATE_HINT = (
    rb"0[-/:mqw]0|0[- ][qw]0|q0[- /]0|0\.0+\.0|0{8}[t_ :]0|[a-z]{3}[-/ .]*0[0, -]|0[-/ .]*[a-z]{3}"
    rb"|0000" + _YEAR_SIGN.encode("latin-1")
)


@lru_cache(maxsize=1024)
def _match(shape: bytes) -> re.Match[str] | None:
    # Most cells are no dates, and turning them away here saves compiling the patterns.
    if not re.search(_DATE_HINT, shape):
        return None
    text = shape.decode("latin-1")
    # An interval, such as "01.05.2021 00:00 - 01.05.2021 01:00", stands for its beginning.
    if interval := re.fullmatch(r"(.{8,}) - \1", text):
        text = interval[1]
    # Some tools put single quotes around a time.
    ends = (1, len(text) - 1) if text[0] == text[-1] == "'" else (0, len(text))
    matches = (re.compile(pattern).fullmatch(text, *ends) for pattern in _PATTERNS)
    match = next(filter(None, matches), None)
    name = match and match.groupdict().get("name")
    return None if name and not month_number(name) else match


def month_number(name: str) -> int:
    """Return 1 to 12 for an English month or its abbreviation, and 0 for anything else."""
    name = name.lower().rstrip(".")
    matches = (i for i, month in enumerate(_MONTHS.split(), 1) if month.startswith(name))
    return next(matches, 0) if len(name) >= 3 else 0


def date_kind(cell: str) -> str | None:
    """Return "date", "clock" for a time of day alone, or None."""
    match = len(cell) <= MAX_DATE_BYTES and _match(
        cell.encode(errors="replace").translate(_TO_SHAPE)
    )
    if not match:
        return None
    return "date" if "year" in match.groupdict() else "clock"


def parse_dates(cells: NDArray[np.bytes_]) -> Floats:
    """Return the fields of each cell. Cells of one shape are matched once, and cut by position."""
    fields = np.full((len(cells), 3), np.nan)
    if not cells.size:
        return fields
    raw = cells.tobytes()
    digits = np.frombuffer(raw, np.uint8).reshape(len(cells), -1)
    shapes = np.frombuffer(raw.translate(_TO_SHAPE), cells.dtype)
    groups: list[tuple[bytes, Any]] = [(shapes[0], slice(None))]
    if (shapes != shapes[0]).any():
        kinds, kind_of, counts = np.unique(shapes, return_inverse=True, return_counts=True)
        rows_of = np.split(np.argsort(kind_of, kind="stable"), np.cumsum(counts)[:-1])
        groups = list(zip(kinds, rows_of, strict=True))
    for shape, rows in groups:
        if match := _match(bytes(shape)):
            fields[rows] = _cut_fields(digits[rows], match)
    return fields


def _cut_fields(digits: NDArray[np.uint8], match: re.Match[str]) -> Floats:
    found = match.groupdict()

    def number(group: str, default: float = 0.0) -> Any:
        if not found.get(group):
            return default
        value = np.zeros(len(digits))
        for position in range(*match.span(group)):
            value *= 10
            value += digits[:, position] - np.uint8(ord("0"))
        return value

    month = number("month", month_number(found.get("name") or ""))
    if found.get("quarter"):
        month = 3 * number("quarter") - 2
    hour, minute, second = number("hour"), number("minute"), number("second")
    is_valid = (minute < 60) & (second <= 60) & (hour <= 24 if "year" in found else True)
    if found.get("half"):
        hour = hour % 12 + 12 * (found["half"] == "p")
    hour += 24 * number("days")
    fraction = number("fraction") / 10.0 ** len(found.get("fraction") or "")
    zone = (60 * number("zone") + number("zone_minute")) * (-1 if found.get("sign") == "-" else 1)
    if found.get("zone_name") and not found.get("sign"):
        zone = 60 * UTC_OFFSETS[found["zone_name"].upper()]

    fields = np.empty((len(digits), 3))
    code = 1e4 * number("year") + 100 * month + number("day", 1) if "year" in found else 0.0
    if found.get("week"):
        code = _code_of_week(number("year"), number("week"), number("weekday", 1))
    elif found.get("day_of_year"):
        code = _code_of_day(number("year"), number("day_of_year"))
    fields[:, 0] = np.where(is_valid, code, np.nan)
    fields[:, 1] = 60 * (60 * hour + minute - zone) + second + number("elapsed") + fraction
    is_short = len(found.get("year", "")) == 2
    is_zoned = bool(found.get("sign") or found.get("zone_name") or match[0].endswith("z"))
    fields[:, 2] = (
        _EITHER_ORDER * ("either" in found) + _SHORT_YEAR * is_short + _HAS_OFFSET * is_zoned
    )
    return fields


def has_offset(fields: Floats) -> bool:
    """Say whether the first of these dates stated its offset, and so has been moved to UTC."""
    return bool(fields[0, 2] >= _HAS_OFFSET)


def _new_years_day(year: Floats) -> NDArray[Any]:
    return (year.astype(np.int64) - 1970).astype("M8[Y]").astype("M8[D]")


def _code_of_day(year: Floats, day: Floats, is_valid: Any = None) -> Floats:
    """Return YYYYMMDD for days that count from 1 in a year. By default they must lie in it."""
    dates = _new_years_day(year) + (day - 1).astype("m8[D]")
    months = dates.astype("M8[M]")
    years, month = np.divmod(months.astype(np.int64) + 12 * 1970, 12)
    code = 1e4 * years + 100 * (month + 1) + (dates - months).astype(np.int64) + 1
    return np.where(years == year if is_valid is None else is_valid, code, np.nan)


def _code_of_week(year: Floats, week: Floats, weekday: Any) -> Floats:
    """Return YYYYMMDD for a day of an ISO week. The first week holds the 4th of January."""
    # Day 0, the first of 1970, was a Thursday, and so its 4th of January a Sunday.
    monday = 4 - (_new_years_day(year).astype(np.int64) + 6) % 7
    is_valid = (week >= 1) & (week <= 53) & (weekday >= 1) & (weekday <= 7)
    return _code_of_day(year, monday + 7 * (week - 1) + weekday - 1, is_valid)


def calendar_stamps(year: Any, month: Any = 1, day: Any = 1, seconds: Any = 0.0) -> NDArray[Any]:
    """Return datetime64 for arrays of calendar parts, with NaT where they make no date."""
    is_valid = (year >= 0) & (year <= 9999) & (month >= 1) & (month <= 12) & (abs(seconds) < 1e9)
    is_valid &= (day >= 1) & (day <= 31)
    for part in (year, month, day):
        is_valid &= part == np.floor(part)
    with np.errstate(all="ignore"):
        months = np.where(is_valid, 12 * year + month - 1, 12 * 1970).astype(np.int64)
        offset = np.where(is_valid, (day - 1) * DAY * 1e6 + np.rint(seconds * 1e6), 0)
    # NumPy's calendar is slow, so it is asked once a month rather than once a row.
    lowest = months.min()
    firsts = (np.arange(lowest, months.max() + 2) - 12 * 1970).astype("M8[M]").astype("M8[us]")
    is_valid &= day <= (np.diff(firsts) / np.timedelta64(1, "D"))[months - lowest]
    stamps = firsts[months - lowest] + offset.astype(np.int64).view("m8[us]")
    return np.where(is_valid, stamps, np.datetime64("NaT", "us"))


def split_code(code: Floats) -> tuple[Floats, Floats, Floats]:
    """Split YYYYMMDD into year, month and day."""
    year, year_month = np.floor(code / 1e4), np.floor(code / 100)
    return year, year_month - 100 * year, code - 100 * year_month


def unwrap(values: Floats, period: float) -> Floats:
    """Carry a count that starts again, such as a time of day, on past each new start."""
    turns = np.cumsum(-np.rint(np.nan_to_num(np.diff(values, prepend=values[0])) / period))
    return np.asarray(values + period * turns)


def with_century(years: Floats) -> Floats:
    """Complete two-digit years, so that they run on without a jump and end before 2069."""
    years = unwrap(years, 100)
    return np.asarray(years + 100 * np.floor((2068 - np.nanmax(years)) / 100))


def dates_to_stamps(
    fields: Floats,
    day_first: bool | None,
    locate: Callable[[int], str],
    remedy: str,
    clock: Floats | None = None,
) -> tuple[NDArray[Any], list[str]]:
    """Return the stamps of a column of fields, and notes.

    `remedy` tells how to settle the order of day and month, and `clock` adds seconds into the day.
    """
    rows = len(fields)
    if not fields[0, 0] and not fields[-1, 0]:
        return _times_of_day(fields[:, 1]), []
    flags = {int(fields[0, 2])}
    for piece in blocks(rows):
        flags.update(map(int, np.unique(fields[piece, 2][fields[piece, 2] != fields[0, 2]])))
    years = None
    if any(flag & _SHORT_YEAR for flag in flags):
        years = with_century(split_code(fields[:, 0])[0] % 100)

    def stamps_if(swap: bool) -> NDArray[Any]:
        def piece(rows: slice) -> NDArray[Any]:
            year, month, day = split_code(fields[rows, 0])
            if swap:
                either = fields[rows, 2] % 2 == _EITHER_ORDER
                month, day = np.where(either, day, month), np.where(either, month, day)
            seconds = fields[rows, 1] + (0 if clock is None else clock[rows])
            return calendar_stamps(year if years is None else years[rows], month, day, seconds)

        return by_blocks(piece, rows)

    if not any(flag & _EITHER_ORDER for flag in flags):
        return checked_stamps(stamps_if(False), locate), []
    if day_first is not None:
        return checked_stamps(stamps_if(day_first), locate), []
    return _settle_order({"month": stamps_if(False), "day": stamps_if(True)}, locate, remedy)


def text_fields(texts: Iterable[Any]) -> Floats:
    """Return the fields of dates that are strings or bytes, or that print as dates."""
    cells = [
        (text if isinstance(text, bytes) else str(text).encode(errors="replace")).strip()
        for text in texts
    ]
    return parse_dates(np.array(cells, f"S{MAX_DATE_BYTES}"))


def text_stamps(
    fields: Floats, what: str, day_first: bool | None, remedy: str
) -> tuple[NDArray[Any], list[str]]:
    """Return the stamps of a column of dates as text, and notes. A first row may have none."""
    first = int(len(fields) > 2 and np.isnan(fields[0, 0]) and fields[1, 0] > 0)
    if (is_unread := np.isnan(fields[first:, 0])).any():
        raise ValueError(f"row {first + is_unread.argmax()} of {what} is no date; correct it")
    stamps, notes = dates_to_stamps(fields[first:], day_first, lambda i: f"row {first + i}", remedy)
    return np.insert(stamps, 0, np.datetime64("NaT")) if first else stamps, notes


@np.errstate(over="ignore", invalid="ignore")  # Numbers near 1e308 are simply no dates.
def digits_to_stamps(
    numbers: NDArray[Any], name: str, unit: str | None = None
) -> NDArray[Any] | None:
    """Return datetime64 if the numbers are dates typed as digits, such as 19580329, else None."""
    if len(numbers) < 2 or not 0 < numbers[0] < 1e14:
        return None
    if unit in ("day as %Y%m%d.%f", "month as %Y%m.%f"):  # CDO's absolute time axis.
        whole, fraction = np.divmod(numbers.astype(np.float64), 1)
        if unit.startswith("month"):
            return calendar_stamps(*split_code(100 * whole + 1))
        return calendar_stamps(*split_code(whole), np.rint(fraction * DAY))
    is_named = bool(DATE_WORDS.intersection(words_of(name)))
    head = numbers[:1000].astype(np.float64)
    if _is_year_dot_month(head):
        return _digits_to_dates(np.rint(100 * numbers), "YYYYMM")
    # A count of steps can look like dates, but it does not leap at the end of each month or day.
    if (head % 1 == 0).all() and (is_named or np.ptp(np.diff(head)) > 0):
        length = len(str(int(numbers[0])))
        layouts = ["YYYYMMDDhhmmss"[:length]] if length in (6, 8, 10, 12, 14) else []
        layouts += ["YYMMDD"] if length == 6 or (is_named and length < 6) else []
        for layout in layouts:
            if _first_invalid(_digits_to_dates(head, layout)) < len(head):
                continue
            stamps = _digits_to_dates(numbers, layout)
            # Dates that go wrong further down are still dates, and the fault is reported as theirs.
            if is_named or _first_invalid(stamps) == len(stamps):
                return stamps
    if is_named and _SERIAL_DAYS[0] < np.median(head) < _SERIAL_DAYS[1]:
        start = np.datetime64("1899-12-30", "ms")
        return by_blocks(lambda rows: start + _duration(numbers[rows] * DAY, "ms"), len(numbers))
    return None


def _is_year_dot_month(numbers: Floats) -> bool:
    """Say whether numbers go as 1950.11, 1950.12, 1951.01, which decimal years do not."""
    if not (1500 < numbers.min() < numbers.max() - 0.8 < 2400):
        return False
    codes = np.rint(100 * numbers)
    is_valid = _first_invalid(_digits_to_dates(codes, "YYYYMM")) == len(codes)
    return bool(is_valid and np.ptp(codes % 100) > 0 and np.allclose(100 * numbers, codes, 0, 1e-6))


def _digits_to_dates(numbers: NDArray[Any], layout: str) -> NDArray[Any]:
    if layout == "YYMMDD":
        year, month, day = split_code(numbers.astype(np.float64))
        return calendar_stamps(with_century(year), month, day)

    def piece(rows: slice) -> NDArray[Any]:
        full = numbers[rows].astype(np.float64) * 10.0 ** (14 - len(layout))
        code = np.floor(full / 1e6)
        year, month, day = split_code(code + (layout == "YYYYMM"))
        hour, minute, second = split_code(full - 1e6 * code)
        is_valid = (year > 1500) & (year < 2400) & (hour <= 24) & (minute < 60) & (second < 60)
        seconds = 60 * (60 * hour + minute) + second
        return calendar_stamps(np.where(is_valid, year, np.nan), month, day, seconds)

    return by_blocks(piece, len(numbers))


def add_seconds(stamps: NDArray[Any], seconds: Floats) -> NDArray[Any]:
    """Return stamps that are later by so many seconds each."""
    return by_blocks(lambda rows: stamps[rows] + _duration(seconds[rows], "us"), len(stamps))


def _duration(seconds: Floats, unit: str) -> NDArray[Any]:
    """Round seconds to timedelta64, with NaT for what does not fit."""
    ticks = np.rint(seconds * (np.timedelta64(1, "s") / np.timedelta64(1, unit)))  # type: ignore[call-overload]
    return np.where(abs(ticks) < 2.0**60, ticks, -(2.0**63)).astype(np.int64).view(f"m8[{unit}]")


def _times_of_day(seconds: Floats) -> NDArray[Any]:
    """Count on from day to day. A clock goes back by an hour at most, so more is a later day."""
    if seconds.max() < DAY:
        steps = np.diff(seconds, prepend=seconds[0])
        way = -1 if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else 1
        seconds = seconds - way * DAY * np.cumsum((way * steps + SECONDS["h"]) // DAY)
    return by_blocks(lambda rows: _duration(seconds[rows], "us"), len(seconds))


def _first_invalid(stamps: NDArray[Any]) -> int:
    for piece in blocks(len(stamps)):
        if (is_invalid := np.isnat(stamps[piece])).any():
            return piece.start + int(is_invalid.argmax())
    return len(stamps)


def checked_stamps(stamps: NDArray[Any], locate: Callable[[int], str]) -> NDArray[Any]:
    """Return the stamps, unless one of them is NaT."""
    if (row := _first_invalid(stamps)) < len(stamps):
        raise ValueError(
            f"the date of {locate(row)} is not in the calendar; correct it, or check the order of "
            "day and month"
        )
    return stamps


def _settle_order(
    readings: dict[str, NDArray[Any]], locate: Callable[[int], str], remedy: str
) -> tuple[NDArray[Any], list[str]]:
    """Take the only reading that is in the calendar, or else the only one that is evenly spaced."""
    valid_rows = {first: _first_invalid(stamps) for first, stamps in readings.items()}
    if min(valid_rows.values()) < len(readings["day"]):
        return checked_stamps(readings[max(valid_rows, key=valid_rows.__getitem__)], locate), []
    if np.array_equal(readings["day"], readings["month"]):
        return readings["day"], []
    even = [first for first, stamps in readings.items() if _is_even(stamps)]
    if len(even) == 1:
        note = f"The dates were read {even[0]} first, as only then are they evenly spaced."
        return readings[even[0]], [Note("date_order", note)]
    row = int(np.argmax(readings["day"] != readings["month"]))
    day, month = (readings[first][row].astype("M8[D]") for first in ("day", "month"))
    raise ValueError(
        f"the dates are ambiguous: {locate(row)} is {day} if the day comes first, and {month} if "
        f"the month does; {remedy}"
    )


def _is_even(stamps: NDArray[Any]) -> bool:
    """Say whether stamps lie on a grid that they mostly fill."""
    sampling = even_sampling_of(stamps)
    return sampling is not None and (
        sampling.grid is None or sampling.grid.missing < sampling.grid.row_count
    )


def model_calendar_stamps(dates: Sequence[Any]) -> NDArray[Any]:
    """Return cftime dates as months if they go by the month, and else as the time elapsed.

    datetime64 cannot hold the days of a model's calendar, in which February may have 30.
    """
    first = dates[0]
    elapsed = np.array([date - first for date in dates], "m8[us]")
    steps = np.abs(np.diff(elapsed)) / np.timedelta64(1, "s")
    if not steps.size or np.median(steps) < MONTH - MONTH_SLACK:
        return elapsed
    months = np.array([12 * (date.year - 1970) + date.month - 1 for date in dates])
    days = np.array([date.day for date in dates])
    moved = months - months[0] + (days - days[0]) * DAY / MONTH
    # Equal steps are months only if they keep the day, as 30 days do in a year of 360.
    is_by_days = steps.size > 2 and np.ptp(steps) == 0 and np.ptp(days) > 0
    if is_by_days or np.abs(moved - np.rint(moved)).max() * MONTH > MONTH_SLACK:
        return elapsed
    return (months[0] + np.rint(moved).astype(np.int64)).astype("M8[M]")
