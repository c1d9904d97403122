"""Which columns are the signal and which tell the time, whatever the format of the file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._input.grid import Floats
from .._input.timestamps import names_time, unit_in_name, words_of

Selector = str | int

#: How many rows from the top, and how many from all over, columns are judged by.
SAMPLE_ROWS, SURVEY_ROWS = 100, 40

# The parts of a date from the largest down, with their names and the range of their values.
_PARTS = {
    "year": ("year|yr|yy|yyyy|jahr", 0, 9999),
    "month": ("month|mon|mo|mm|mn|monat", 1, 12),
    "quarter": ("quarter|qtr", 1, 4),
    "day": ("day|dd|dy|da|tag", 1, 31),
    "day of year": ("doy|yday|day ?of ?year|day", 1, 366),
    "hour": ("hour|hr|hh|stunde", 0, 24),
    "minute": ("minute|min|mm|mn|mi", 0, 59),
    "second": ("second|sec|ss", 0, 60),
}
_FOLLOWERS = {
    "year": ("month", "quarter", "day of year"),
    "month": ("day",),
    "day": ("clock", "hour"),
    "day of year": ("clock", "hour"),
    "date": ("clock", "hour"),
    "hour": ("minute",),
    "minute": ("second",),
}
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
_TIME_LETTERS = re.compile(r"t|ts|tau|m?jd")
_COUNTERS = re.compile(
    r"|(time ?)?step|iter(ation)?|index|idx|id|row|record|no|nr|[nik]|sample|frame|unnamed 0"
)


@dataclass(eq=False)
class Column:
    """A column of a table, or a variable of a file."""

    index: int
    name: str
    #: "number", "complex", "date", "clock", "month" (by name), "text" or "gap" (all empty).
    kind: str
    unit: str | None = None
    #: Other names that select it.
    aliases: tuple[str, ...] = ()
    sample: Floats = field(default_factory=lambda: np.empty(0))
    survey: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def label(self) -> str:
        return f"{self.index} ({self.name[:40]!r})" if self.name else str(self.index)

    @property
    def stem(self) -> str:
        """The name without the groups above it, as in "run/time"."""
        return (
            self.aliases[0]
            if self.aliases and self.name.endswith("/" + self.aliases[0])
            else self.name
        )

    @property
    def words(self) -> str:
        return " ".join(words_of(re.sub(r"^arr_\d+$", "", self.stem)))


#: The columns that make up the time, by role: "stamp" (a number), "date", "clock", or date parts.
Clock = dict[str, Column]


def listing(columns: Sequence[Column]) -> str:
    """Name columns in a message."""
    more = f" and {len(columns) - 12} more" if len(columns) > 12 else ""
    return ", ".join(column.label for column in columns[:12]) + more


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def matching(columns: Sequence[Column], name: str) -> list[Column]:
    """Return the columns of this name: exactly, else in any case, else without unit or group."""
    wanted = _folded(name)
    return (
        [column for column in columns if column.name == name]
        or [column for column in columns if _folded(column.name) == wanted]
        or [
            column
            for column in columns
            if wanted in map(_folded, (re.split(r"[(\[]", column.name)[0], *column.aliases))
        ]
    )


def look_up(columns: Sequence[Column], selectors: Sequence[Selector]) -> list[Column]:
    """Return the columns that names or indices select. One string may list several, with commas."""
    found: list[Column] = []
    for selector in selectors:
        matches = matching(columns, selector) if isinstance(selector, str) and selector else []
        if len(matches) > 1:
            raise ValueError(
                f"{len(matches)} columns are named {selector!r}: {listing(matches)}; choose one by "
                "its index with column= (--column)"
            )
        if not matches and re.fullmatch(r"-?[0-9]{1,18}", str(selector)):
            matches = (
                [columns[int(selector)]] if -len(columns) <= int(selector) < len(columns) else []
            )
        if not matches and "," in str(selector):
            matches = look_up(columns, [part.strip() for part in str(selector).split(",")])
        if not matches:
            raise ValueError(
                f"there is no column {selector!r}; counting from 0, the columns are "
                f"{listing(columns)}"
            )
        found += matches
    return found


def _is_monotone(values: Floats, share: float) -> bool:
    """Say whether the values often move, and this share of their moves go the same way."""
    steps = np.diff(values[np.isfinite(values)])
    ups, downs = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(ups + downs >= max(2, steps.size / 4) and max(ups, downs) >= share * (ups + downs))


def _runs_on(column: Column) -> bool:
    """Say whether a column only rises, or only falls, but for the odd restart."""
    return _is_monotone(column.sample, 0.9) and (
        column.survey.size < 3 or _is_monotone(column.survey, 0.8)
    )


def _is_even(column: Column) -> bool:
    if not (_runs_on(column) and _is_monotone(column.sample, 1)):
        return False
    steps = np.abs(np.diff(column.sample))
    usual = np.median(steps)
    is_rounded = np.unique((steps / usual).round(6)).size == 2 if usual > 0 else False
    tolerance = 0.4 if is_rounded else 0.03
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= tolerance * usual) >= 0.6)


def _time_rank(column: Column, is_first: bool) -> int:
    """Return how surely a column is time by itself: 0 for not at all."""
    if column.kind in ("date", "clock"):
        return 6 if column.kind == "date" else 5
    if column.kind != "number":
        return 0
    if names_time(column.stem):
        return 4
    words = column.words
    has_unit = unit_in_name(words) and len(words.split()) == 1
    if has_unit or _TIME_LETTERS.fullmatch(words.partition(" ")[0]):
        # "T" and "T_air" are temperatures unless they behave as time does.
        is_sure = column.stem == "t" or _is_part(column, "year")
        return 3 if is_sure or _is_even(column) or (is_first and _runs_on(column)) else 0
    if _COUNTERS.fullmatch(words):
        return 1 if _is_even(column) or (is_first and _runs_on(column)) else 0
    return 2 if is_first and _is_even(column) else 0


def _fits_part(column: Column, part: str) -> bool:
    _, low, high = _PARTS[part]
    values = column.sample[np.isfinite(column.sample)]
    is_whole = part == "second" or not (values % 1).any()
    return bool(values.size and is_whole and low <= values.min() and values.max() <= high)


def _is_part(column: Column, part: str) -> bool:
    if column.kind != "number":
        return column.kind == part
    is_named = part in _PARTS and re.fullmatch(f"({_PARTS[part][0]})s?", column.words)
    return bool(is_named) and _fits_part(column, part)


def _with_followers(clock: Clock, columns: Sequence[Column]) -> Clock:
    """Add the month to a year, the day to a month, the time of day to a date, and so on."""
    for part in _FOLLOWERS.get(next(reversed(clock)), ()):
        for column in columns:
            if column not in clock.values() and _is_part(column, part):
                return _with_followers({**clock, part: column}, columns)
    return clock


def _unnamed_calendar(columns: Sequence[Column]) -> Clock:
    """Take leading columns for year, month, day and so on, as far as rows need them to differ."""
    clock: Clock = {}
    for part, column in zip(_IN_ORDER, columns, strict=False):
        if (
            column.name
            or not _fits_part(column, part)
            or (part == "year" and column.sample[0] < 1500)
        ):
            break
        clock[part] = column
        moments = np.zeros(len(column.sample))
        for chosen in clock.values():
            moments = 100 * moments + chosen.sample
        if np.diff(moments).all():
            return clock if len(clock) > 1 and _is_monotone(moments, 0.9) else {}
    return {}


def _alone(column: Column) -> Clock:
    return {column.kind if column.kind in ("date", "clock") else "stamp": column}


def _find_clock(columns: Sequence[Column], ranks: dict[Column, int]) -> Clock:
    best = max(ranks, key=ranks.__getitem__, default=None)
    if best and best.kind == "date":
        return _with_followers({"date": best}, columns)
    for column in columns:
        if (
            _is_part(column, "year")
            and len(clock := _with_followers({"year": column}, columns)) > 1
        ):
            return clock
    if best and names_time(best.stem):
        dates = [column for column in ranks if column.kind == "number" and column.words == "date"]
        if best.kind == "clock" and dates:
            return {"stamp": dates[0], "clock": best}
    return _unnamed_calendar(columns) or (_alone(best) if best else {})


def _stated_clock(stated: list[Column], found: Clock) -> Clock:
    for column in stated:
        if column.kind in ("text", "gap", "complex"):
            raise ValueError(
                f"column {column.label} holds no times that can be read; use numbers, or dates "
                "such as 2024-01-31 12:00:00"
            )
    # Naming the year, or the date, is enough to bring in the columns that go with it.
    if found and stated[0] is next(iter(found.values())) and set(stated) <= set(found.values()):
        return found
    if len(stated) == 1:
        return _alone(stated[0])
    if len(stated) == 2 and stated[1].kind == "clock":
        return {**_alone(stated[0]), "clock": stated[1]}
    if len(stated) > len(_IN_ORDER) or any(column.kind in ("date", "clock") for column in stated):
        raise ValueError(
            "several time columns must be a date and a time of day, or year, month, day, hour, "
            "minute and second in that order, as far as they go"
        )
    return dict(zip(_IN_ORDER, stated, strict=False))


def time_ranks(columns: Sequence[Column]) -> dict[Column, int]:
    """Return the columns that look like time, each with how surely."""
    first = next((column for column in columns if column.kind not in ("gap", "text")), None)
    with np.errstate(all="ignore"):
        ranks = {column: _time_rank(column, column is first) for column in columns}
    return {column: rank for column, rank in ranks.items() if rank}


def choose(
    columns: Sequence[Column], signal: Sequence[Selector] | None, time: Sequence[Selector] | None
) -> tuple[list[Column], Clock]:
    """Return the signal and the clock. None asks for detection; an empty `time` for no clock."""
    wants_all = signal is not None and list(signal) == ["all"] and not matching(columns, "all")
    chosen = None if signal is None or wants_all else look_up(columns, signal)
    ranks = time_ranks(columns)
    values = [column for column in columns if column.kind in ("number", "complex")]
    # An unlabelled column that merely rises is a signal if it is asked for, or all that there is.
    for column in chosen or (values if len(values) == 1 else []):
        if ranks.get(column, 4) < 4 and not _is_even(column) and column.stem != "t":
            del ranks[column]
    with np.errstate(all="ignore"):
        clock = _find_clock(columns, ranks)
    if time is not None:
        clock = _stated_clock(look_up(columns, time), clock) if time else {}
    if chosen is None:
        timing = {*clock.values(), *ranks}
        chosen = [column for column in values if column not in timing]
        if not chosen and (time is not None or len(values) == 1 < len(timing)):
            chosen = [column for column in values if column not in clock.values()]
        _check_default(chosen, columns, wants_all)
    for column in chosen:
        if column in clock.values():
            raise ValueError(
                f"column {column.label} holds the time, and indices count from 0; choose among "
                f"{listing(columns)}, or pass time=False (--time none) to analyse it all the same"
            )
        if column.kind not in ("number", "complex", "gap"):
            raise ValueError(
                f"column {column.label} holds {column.kind}, not numbers; choose one of "
                f"{listing(values) or 'none'} with column= (--column)"
            )
    return chosen, clock


def _check_default(signals: list[Column], columns: Sequence[Column], wants_all: bool) -> None:
    if not signals:
        kinds = {"gap": "empty", "number": "time", "date": "time", "clock": "time"}
        found = ", ".join(f"{c.label} is {kinds.get(c.kind, 'text')}" for c in columns[:12])
        remedy = "; pass time=False (--time none) if it is no time" * ("is time" in found)
        raise ValueError(f"no column holds a signal in numbers: column {found}{remedy}")
    if len(signals) > 1 and not wants_all:
        raise ValueError(
            f"several columns could be the signal: {listing(signals)}; choose by name or index, or "
            "'all', with column= (--column)"
        )
