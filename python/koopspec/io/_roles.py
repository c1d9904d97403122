"""Which columns are the signal and which tell the time, whatever the format of the file."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._support.note import Note
from .._time.durations import time_unit
from .._time.timestamps import DATE_WORDS, JULIAN_DATES, is_monotone, names_time, unit_in_name
from ._columns import Column, Selector, TimeColumns, listing, look_up, matching

# The parts of a date from the largest down, with their names and the range of their values.
_PARTS = {
    "year": ("year|yr|yy|yyyy|jahr", 0, 9999),
    "month": ("month|mon|mo|mm|mn|monat", 1, 12),
    "quarter": ("quarter|qtr", 1, 4),
    "day": ("day|dd|dy|da|tag", 1, 31),
    "day of year": ("doy|yday|day ?of ?year|day", 1, 366),
    "hhmm": ("time|hhmm|hrmn", 0, 2400),
    "hour": ("hour|hr|hh|stunde", 0, 24),
    "minute": ("minute|min|mm|mn|mi", 0, 59),
    "second": ("second|sec|ss", 0, 60),
    "millisecond": ("milli ?second|milli|msec|ms", 0, 999),
    "microsecond": ("micro ?second|micro|usec|us", 0, 999_999),
}
_FRACTIONS = ("millisecond", "microsecond")
_FINER_PARTS = {
    "year": ("month", "quarter", "day of year"),
    "month": ("day",),
    "day": ("clock", "hhmm", "hour"),
    "day of year": ("clock", "hhmm", "hour"),
    "date": ("clock", "hhmm", "hour", *_FRACTIONS),
    "clock": _FRACTIONS,
    "hour": ("minute",),
    "minute": ("second",),
    "second": _FRACTIONS,
}
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
_TIME_LETTERS = re.compile(f"t|ts|tau|{JULIAN_DATES.pattern}")
_COUNTERS = re.compile(
    r"|(time ?)?step|iter(ation)?|index|idx|id|row|record|no|nr|[nik]|sample|frame|unnamed 0"
    r"|sequence|(time|inner|outer) iter|(sample|packet|frame|scan) (no|number|index|count|counter)"
)


# How surely a column is time by itself: from a count of rows up to the format's own word.
_COUNT, _EVEN, _LIKELY, _NAMED, _CLOCK, _DATE, _STATED = range(1, 8)
# Over fewer rows than this, a slow signal may rise as evenly as a count does.
_CONVINCING_ROWS = 30


class SeveralSignalsError(ValueError):
    """Nothing is wrong with the file, but the user has yet to choose the signal."""


def _is_monotone(column: Column) -> bool:
    """Say whether a column only rises, or only falls, but for the odd restart."""
    return is_monotone(column.sample, 0.9) and (
        column.survey.size < 3 or is_monotone(column.survey, 0.8)
    )


def _is_even(column: Column) -> bool:
    if not (_is_monotone(column) and is_monotone(column.sample, 1)):
        return False
    steps = np.abs(np.diff(column.sample))
    usual = np.median(steps)
    is_rounded = np.unique((steps / usual).round(6)).size == 2 if usual > 0 else False
    tolerance = 0.4 if is_rounded else 0.03
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= tolerance * usual) >= 0.6)


def _time_rank(column: Column, is_first: bool) -> int:
    """Return how surely a column is time by itself: 0 for not at all."""
    if column.is_time or column.is_auxiliary:
        return _STATED * column.is_time
    if column.kind != "number":
        return {"date": _DATE, "clock": _CLOCK}.get(column.kind, 0)
    if names_time(column.stem):
        return _NAMED
    if not column.sample.size:
        return 0
    words = column.words
    if (unit_in_name(words) and " " not in words) or _TIME_LETTERS.fullmatch(words.split(" ")[0]):
        # "T" and "T_air" are temperatures unless they behave as time does.
        is_sure = (
            is_first and bool(column.stem == "t" or JULIAN_DATES.fullmatch(words))
        ) or _is_part(column, "year")
        is_rising = (is_first or column.stem == "t") and _is_monotone(column)
        return _LIKELY * (is_sure or is_rising or _is_even(column))
    if _COUNTERS.fullmatch(words):
        is_count = _is_even(column) and (bool(words) or column.sample.size >= _CONVINCING_ROWS)
        return _COUNT * (is_count or (is_first and _is_monotone(column)))
    # "Cur_Time" is the time if it behaves so, and "response time" is not.
    if {"time", "timer"} & {*words.split()} and _is_even(column):
        return _LIKELY
    if is_first and time_unit(column.unit or "") and is_monotone(column.sample, 1):
        return _LIKELY
    return _EVEN * (is_first and _is_even(column))


def counts_rows(column: Column) -> bool:
    """Say whether a column numbers the rows, and so says nothing of the time between them."""
    steps = np.diff(column.sample)
    is_named_so = _COUNTERS.fullmatch(column.words) and not column.unit
    return bool(is_named_so and steps.size and np.median(steps) == 1)


@np.errstate(all="ignore")
def doubts_about_time(
    columns: Sequence[Column], signals: Sequence[Column], time_columns: TimeColumns
) -> list[str]:
    """Point out an unnamed column that may be a solver's own time, where another counts rows."""
    counter = time_columns.get("stamp")
    if counter is None or not counts_rows(counter):
        return []
    rising = (c for c in columns if not c.name and c is not counter and _only_rises(c))
    found = next((c for c in rising if c not in signals or len(signals) > 1), None)
    if found is None:
        return []
    text = (
        f"Column {counter.label} counts the rows, so frequencies are in cycles per row. If column "
        f"{found.label} is the time, pass time={found.index} (--time {found.index})."
    )
    return [Note("no_time_column", text)]


def _only_rises(column: Column) -> bool:
    is_steady = is_monotone(column.sample, 1) and is_monotone(column.survey, 1)
    return is_steady and column.sample[-1] > column.sample[0]


def _fits_part(column: Column, part: str) -> bool:
    _, low, high = _PARTS[part]
    values = column.sample[np.isfinite(column.sample)]
    if part == "hhmm" and not (values.size and values.max() >= 100 and (values % 100 < 60).all()):
        return False
    if part in _FRACTIONS:
        # Unlike a delay in ms, it moves at a steady pace, whether or not it goes round each second.
        steps = np.diff(values)
        steps *= np.sign(np.sign(steps).sum())
        steps[steps < 0] %= high + 1
        usual = np.median(steps) if steps.size else 0
        return bool(usual and np.mean(np.abs(steps - usual) < 0.5 * usual) > 0.8)
    is_whole = part == "second" or not (values % 1).any()
    return bool(values.size and is_whole and low <= values.min() and values.max() <= high)


def _is_part(column: Column, part: str) -> bool:
    if column.kind != "number":
        return column.kind == part
    is_named = part in _PARTS and re.fullmatch(f"({_PARTS[part][0]})s?", column.words)
    return bool(is_named) and _fits_part(column, part)


def _shares_seconds(column: Column) -> bool:
    return column.repeats or not np.diff(column.sample).all()


def _with_finer_parts(time_columns: TimeColumns, columns: Sequence[Column]) -> TimeColumns:
    """Add the month to a year, the day to a month, the time of day to a date, and so on."""
    for part in _FINER_PARTS.get(next(reversed(time_columns)).replace("stamp", "date"), ()):
        for column in columns:
            is_apt = part not in _FRACTIONS or _shares_seconds(list(time_columns.values())[-1])
            if is_apt and column not in time_columns.values() and _is_part(column, part):
                return _with_finer_parts({**time_columns, part: column}, columns)
    return time_columns


def _leading_calendar(columns: Sequence[Column]) -> TimeColumns:
    """Take leading columns for year, month, day and so on, as far as rows need them to differ."""
    time_columns: TimeColumns = {}
    for part, column in zip(_IN_ORDER, columns, strict=False):
        if not _fits_part(column, part) or (part == "year" and column.sample[0] < 1500):
            break
        time_columns[part] = column
        moments = np.zeros(len(column.sample))
        for chosen in time_columns.values():
            moments = 100 * moments + chosen.sample
        if np.diff(moments).all():
            return time_columns if len(time_columns) > 1 and is_monotone(moments, 0.9) else {}
    return {}


def _around_month_name(columns: Sequence[Column]) -> TimeColumns:
    """Join a date such as 31 Jan 2024 that blanks have cut into columns."""
    place = next((i for i, column in enumerate(columns) if column.kind == "month"), None)
    if place is None:
        return {}
    near = [column for column in columns[max(0, place - 1) : place + 3] if column.kind == "number"]
    years = [column for column in near if _fits_part(column, "year") and column.sample[0] > 1500]
    if not years:
        return {}
    time_columns = {"year": years[0], "month": columns[place]}
    days = [column for column in near if _fits_part(column, "day")]
    if days and not np.diff(columns[place].sample).all():
        time_columns["day"] = days[0]
    return _with_finer_parts(time_columns, columns)


def _sole_time_column(column: Column) -> TimeColumns:
    return {column.kind if column.kind in ("date", "clock") else "stamp": column}


def _find_time_columns(columns: Sequence[Column], ranks: dict[Column, int]) -> TimeColumns:
    # Of equals, one that stands still, as the start of a run does, comes last.
    by_rank = sorted(ranks, key=lambda c: (-ranks[c], len(np.unique(c.sample)) == 1))
    dates = [column for column in by_rank if column.kind == "date"]
    digits = [column for column in by_rank if column.words in DATE_WORDS]
    starts = [{"date": column} for column in dates[:1]]
    starts += [{"year": column} for column in columns if _is_part(column, "year")]
    starts += [{"stamp": column} for column in digits[:1] if column.kind == "number"]
    for start in starts:
        time_columns = _with_finer_parts(start, columns)
        if len(time_columns) > 1 or ("date" in time_columns and not time_columns["date"].repeats):
            return time_columns
    # Beside a wall clock that ticks more slowly than the samples come, a logger counts seconds.
    finer = [column for column in by_rank if ranks[column] >= _LIKELY and not column.repeats]
    best = next(iter(finer + by_rank), None)
    clocks = [column for column in by_rank if column.kind == "clock" and column.repeats]
    if clocks and len(found := _with_finer_parts({"clock": clocks[0]}, columns)) > 1:
        return found
    calendar = _leading_calendar(columns) or _around_month_name(columns)
    return calendar or (_sole_time_column(best) if best else {})


def _stated_time_columns(stated: list[Column], found: TimeColumns) -> TimeColumns:
    for column in stated:
        if column.kind in ("text", "gap", "complex", "flagged"):
            raise ValueError(
                f"column {column.label} holds no times that can be read; use numbers, or dates "
                "such as 2024-01-31 12:00:00"
            )
    # Naming the year, or the date, is enough to bring in the columns that go with it.
    if found and stated[0] is next(iter(found.values())) and set(stated) <= set(found.values()):
        return found
    if len(stated) == 1:
        return _sole_time_column(stated[0])
    if len(stated) == 2 and stated[1].kind == "clock":
        return {**_sole_time_column(stated[0]), "clock": stated[1]}
    if len(stated) > len(_IN_ORDER) or any(column.kind in ("date", "clock") for column in stated):
        raise ValueError(
            "several time columns must be a date and a time of day, or year, month, day, hour, "
            "minute and second in that order, as far as they go"
        )
    return dict(zip(_IN_ORDER, stated, strict=False))


def _nearest_namesake(time: Column, signal: Column, ranks: dict[Column, int]) -> Column:
    """Where each signal has its own time, as in "t,u,t,v", return the one to the signal's left."""
    namesakes = [c for c in ranks if c.name == time.name != "" and c.index < signal.index]
    return namesakes[-1] if namesakes else time


def time_ranks(columns: Sequence[Column]) -> dict[Column, int]:
    """Return the columns that look like time, each with how surely."""
    first = next((column for column in columns if column.kind not in ("gap", "text")), None)
    with np.errstate(all="ignore"):
        ranks = {c: _time_rank(c, c is first or c.is_index) for c in columns}
    return {column: rank for column, rank in ranks.items() if rank}


@np.errstate(all="ignore")
def _find_time(
    columns: Sequence[Column],
    time: Sequence[Selector] | None,
    ranks: dict[Column, int],
) -> TimeColumns:
    """Return the columns that tell the time: those stated, or if `time` is None those detected."""
    found = _find_time_columns(columns, ranks)
    if time is None:
        return found
    return _stated_time_columns(look_up(columns, time), found) if time else {}


def choose(
    columns: Sequence[Column],
    signal: Sequence[Selector] | None,
    time: Sequence[Selector] | None,
    reads_all: bool = False,
    extras: Sequence[Column] = (),
) -> tuple[list[Column], TimeColumns]:
    """Return the signals and the time columns. None detects them; an empty `time` is none.

    The `extras`, such as a column of errors, follow the signals.
    """
    for column in extras:
        column.is_auxiliary = True
    wants_all = signal is not None and list(signal) == ["all"] and not matching(columns, "all")
    chosen = None if signal is None or wants_all else look_up(columns, signal)
    ranks = time_ranks(columns)
    values = [c for c in columns if c.kind in ("number", "complex") and not c.is_auxiliary]
    # An unlabelled column that merely rises is a signal if it is asked for, or all that there is.
    for column in chosen or (values if len(values) == 1 else []):
        if ranks.get(column, _NAMED) < _NAMED and not _is_even(column) and column.stem != "t":
            del ranks[column]
    time_columns = _find_time(columns, time, ranks)
    if chosen and time is None and list(time_columns) == ["stamp"]:
        time_columns = {"stamp": _nearest_namesake(time_columns["stamp"], chosen[0], ranks)}
    if chosen is None:
        # Beside a time that has a name, or if it falls, a column without one is a slow signal.
        is_named = any(column.name for column in time_columns.values())
        timing = {c for c in ranks if c.name or c.kind != "number" or counts_rows(c) or not c.index}
        timing.update(time_columns.values(), (c for c in ranks if _only_rises(c) and not is_named))
        if time_columns:
            timing.update(c for c in values if c.words in _IN_ORDER and _is_part(c, c.words))
        chosen = [column for column in values if column not in timing]
        if not chosen and time is not None and not time:
            chosen = values
        _check_default(chosen, columns, wants_all or reads_all)
    chosen = [*chosen, *extras]
    for column in chosen:
        if column in time_columns.values():
            raise ValueError(
                f"column {column.label} holds the time, and indices count from 0; choose among "
                f"{listing(columns)}, or pass time=False (--time none) to analyse it all the same"
            )
        if column.kind not in ("number", "complex", "gap", "flagged"):
            raise ValueError(
                f"column {column.label} holds {column.kind}, not numbers; choose one of "
                f"{listing(values) or 'none'} with column= (--column)"
            )
    return chosen, time_columns


def _check_default(signals: list[Column], columns: Sequence[Column], wants_all: bool) -> None:
    if not signals:
        kinds = {"gap": "empty", "number": "time", "date": "time", "clock": "time"}
        found = ", ".join(f"{c.label} is {kinds.get(c.kind, 'text')}" for c in columns[:12])
        remedy = "pass time=False (--time none) if it is no time"
        if "is text" in found or "is time" not in found:
            remedy = "cells must hold bare numbers, without a unit"
        raise ValueError(f"no column holds a signal: column {found}; {remedy}")
    if len(signals) > 1 and not wants_all:
        may_be_one = len(columns) == 2 and not any(c.name or (c.sample % 1).any() for c in columns)
        hint = ", or pass decimal= (--decimal) if a comma is the decimal mark" * may_be_one
        raise SeveralSignalsError(
            f"several columns could be the signal: {listing(signals)}; choose by name or index, or "
            "'all', with column= (--column)" + hint
        )
