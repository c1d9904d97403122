"""The time axis of a record: from the times that a user names to its samples, and back."""

from __future__ import annotations

import datetime
import math
import numbers
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .dates import UTC_OFFSETS, dates_to_stamps, parse_dates
from .durations import DAY, SECONDS, as_step, in_natural_unit, time_unit
from .grid import Grid, simple_step
from .rows import elapsed, later, show

# A time this many steps short of a sample still names it, so that rounding loses no sample.
_TOLERANCE = 1e-3
_ISO_PERIOD = re.compile(r"\d{4}(-\d\d(-\d\d)?)?")
_ISO_DIGITS = re.compile(r"(\d{4})(\d\d)(\d\d)?")
_HAS_OFFSET = re.compile(rf"(?i)\d:\d\d.*(z|{'|'.join(UTC_OFFSETS)}|[-+]\d\d(:?\d\d)?)( \d{{4}})?$")


@dataclass(frozen=True)
class Timeline:
    """The time of each sample. Without stamps, it counts from 0 in steps of `dt`."""

    dt: float
    unit: str | None
    #: The stamps of the rows that `grid` turns into samples. NaN or NaT stands for a missing row.
    stamps: NDArray[Any] | None = None
    grid: Grid | None = None
    #: What dates need beyond their stamps: a time zone, or the first date of a model's calendar.
    calendar: Any = None

    def time_at(self, sample: int) -> float | np.datetime64:
        """Return the time of a sample: a date, or a number, which for a duration is in `unit`."""
        if self._times is None:
            return float(sample * self.dt)
        time = self._times[sample]
        if time != time:
            known = self._known
            ticks = np.interp([sample], known, elapsed(self._times[known], self._times[known[0]]))
            time = later(self._times[known[0]], ticks)[0]
        if time.dtype.kind == "m":
            return float(elapsed(np.array([time]), time - time)[0] / self._seconds)
        if time.dtype.kind != "M":
            return float(time)
        # A year alone would read as a number.
        return np.datetime64(time, "D") if time.dtype == "M8[Y]" else np.datetime64(time)

    def worded(self, sample: int) -> str:
        """Write the time of a sample so that `start` reads it back, to a fraction of a step."""
        time = self.time_at(sample)
        if isinstance(time, np.datetime64):
            return show(time) + "Z" * (self._zone is not None and not self._keeps_wall_clock)
        step = abs(float(self.time_at(sample - 1 if sample else 1)) - time)
        digits = math.ceil(math.log10(abs(time) / step + 1)) + 1 if step else 15
        return np.format_float_positional(time, min(digits, 16), fractional=False, trim="-")

    def strided_step(self, stride: int) -> tuple[float, str | None]:
        """Return the length of some steps and its unit, which for dates is the natural one."""
        if stride == 1:
            return self.dt, self.unit
        step, unit = stride * self.dt, self.unit
        if self.stamps is not None and self.stamps.dtype.kind == "M" and unit in ("s", "min", "h"):
            step, unit = in_natural_unit(step * self._seconds)
        return simple_step(step, 0), unit

    def samples_between(self, start: Any, stop: Any, count: int) -> range:
        """Return those of `count` samples that lie from `start` to `stop`, both included."""
        first = 0 if start is None else self._count_before(start, "start", count)
        end = count if stop is None else self._count_before(stop, "stop", count)
        if end - first < 2:
            named = (("start", start), ("stop", stop))
            asked = " and ".join(f"{name}={time}" for name, time in named if time is not None)
            raise ValueError(
                f"{asked} would leave {'one sample' if end - first == 1 else 'no samples'}; the "
                f"record runs from {self.worded(0)} to {self.worded(count - 1)}"
            )
        return range(first, end)

    @cached_property
    def _times(self) -> NDArray[Any] | None:
        if self.stamps is None or self.grid is None:
            return self.stamps
        return self.grid.times(self.stamps)

    @cached_property
    def _known(self) -> NDArray[np.intp]:
        """The samples that have a stamp."""
        return np.flatnonzero(self._times == self._times)

    @property
    def _seconds(self) -> float:
        """The length of `unit`."""
        factor, unit = time_unit(self.unit or "") or (1.0, "s")
        return factor * SECONDS[unit]

    @property
    def _zone(self) -> datetime.tzinfo | None:
        return self.calendar if isinstance(self.calendar, datetime.tzinfo) else None

    @property
    def _keeps_wall_clock(self) -> bool:
        """Whether the stamps of a zoned record are local, as those of daily records are."""
        return self.stamps is not None and not (elapsed(self.stamps, self.stamps[0]) % DAY).any()

    def _count_before(self, time: Any, name: str, count: int) -> int:
        """Count the samples before a start, or those up to and including a stop."""
        times, slack = self._times, _TOLERANCE if name == "stop" else -_TOLERANCE
        if times is None:
            place = self._as_number(time, name) / self.dt + slack
            return math.floor(min(max(place, -1), count - 1)) + 1
        if times.dtype.kind == "M":
            # Microseconds reach every year, and hold any time that a user would name.
            ticks: NDArray[Any] = times.astype("M8[us]", copy=False)
            limit: Any = self._as_date(time, name, times).astype("M8[us]")
        else:
            ticks = elapsed(times, times.dtype.type(0))
            span = ticks[self._known[-1]] - ticks[self._known[0]]
            scale = self._seconds if times.dtype.kind == "m" else 1
            limit = self._as_number(time, name) * scale
            if not (name == "stop" and self._is_model_period(time)):
                limit += slack * span / count
        # The stretch begins and ends with a row, and not with a gap.
        if name == "start":
            is_in = ticks >= limit
            return int(is_in.argmax()) if is_in.any() else count
        is_in = ticks <= limit
        return count - int(is_in[::-1].argmax()) if is_in.any() else 0

    def _as_number(self, time: Any, name: str) -> float:
        """Read a time on an axis of numbers or of durations."""
        if isinstance(time, np.ndarray) and type(time) is np.ndarray and not time.ndim:
            time = time[()]
        if isinstance(time, str) and not self._is_model_period(time):
            time = _number_or_text(time)
        if isinstance(time, numbers.Real) and not isinstance(time, bool | np.timedelta64):
            if math.isnan(time):
                raise ValueError(f"{name}=nan is not a time; give a number, or leave it out")
            return float(time)
        if (seconds := _duration(time)) is not None and time_unit(self.unit or ""):
            return seconds / self._seconds
        if self._is_model and (date := self._as_model_date(time, name)) is not None:
            return float((date - self.calendar).total_seconds() / self._seconds)
        raise (ValueError if isinstance(time, str) else TypeError)(
            f"{name}={time!r} is not a time of this record, which has no dates; give a number"
            + (f" in {self.unit}" if self.unit else "")
            + (', or "auto"' if name == "start" else "")
        )

    @property
    def _is_model(self) -> bool:
        return hasattr(self.calendar, "calendar")

    def _is_model_period(self, time: Any) -> bool:
        """Say whether text names a whole year, month or day of a model's calendar."""
        return self._is_model and isinstance(time, str) and bool(_ISO_PERIOD.fullmatch(time))

    def _as_model_date(self, time: Any, name: str) -> Any:
        """Read a date of a model's calendar. As a stop, a period means its last second."""
        if not isinstance(time, str):
            return time if hasattr(time, "calendar") else None
        if not _ISO_PERIOD.match(time):
            return None
        given = [int(part) for part in re.findall(r"\d+", time)[:6]]
        names = ("year", "month", "day", "hour", "minute", "second", "microsecond")
        parts = dict(zip(names, given + [1, 1, 1, 0, 0, 0, 0][len(given) :], strict=True))
        try:
            date = self.calendar.replace(**parts)
        except ValueError:
            raise ValueError(
                f"{name}={time!r} is not in the record's calendar, {self.calendar.calendar}"
            ) from None
        if name == "start" or not self._is_model_period(time):
            return date
        if len(given) == 1:
            date = date.replace(month=12)
        days = 1 if len(given) == 3 else date.daysinmonth
        return date + datetime.timedelta(days=days, seconds=-1)

    def _as_date(self, time: Any, name: str, times: NDArray[Any]) -> np.datetime64:
        """Read a time on an axis of dates. A duration counts from the first sample."""
        if isinstance(time, np.datetime64) and not np.isnat(time):
            return time
        if hasattr(time, "calendar"):  # The months of a model are stamped with their first days.
            return np.datetime64(f"{time.year:04}-{time.month:02}")
        date = _parse_date(time, name) if isinstance(time, str) else time
        if isinstance(date, datetime.date) and date == date:
            if not isinstance(date, datetime.datetime):
                date = _parse_date(date.isoformat(), name)
            if self._zone is not None and date.tzinfo is None:
                date = date.replace(tzinfo=self._zone)
            if date.tzinfo is not None:
                is_wall = self._zone is not None and self._keeps_wall_clock
                date = date.astimezone(self._zone if is_wall else datetime.timezone.utc)
            return np.datetime64(date.replace(tzinfo=None), "us")
        if (seconds := _duration(time)) is not None:
            return np.datetime64(later(times[self._known[0]], np.array([seconds]))[0])
        raise (ValueError if isinstance(time, str) else TypeError)(
            f"{name}={time!r} is not a time of this record, which has dates; give one such as "
            f'"{self.worded(0)}", or a time since then such as "10 days"'
        )


def _number_or_text(text: str) -> float | str:
    top, is_fraction, bottom = text.partition("/")
    try:
        return float(top) / float(bottom) if is_fraction else float(top)
    except (ValueError, ZeroDivisionError):
        return text


def _duration(time: Any) -> float | None:
    """Return the seconds in a timedelta, a quantity or text such as "10 min", and else None."""
    if isinstance(time, datetime.timedelta | np.timedelta64) and not time:
        return 0.0
    try:
        length, unit = as_step(time)
    except (TypeError, ValueError):
        return None
    return length * SECONDS[unit] if unit in SECONDS else None


def _parse_date(text: str, name: str) -> Any:
    """Read a date, or return None. As a stop, a whole year, month or day means its last instant."""
    text = text.strip()
    if digits := _ISO_DIGITS.fullmatch(text):
        text = "-".join(filter(None, digits.groups()))
    if _ISO_PERIOD.fullmatch(text):
        try:
            period = np.datetime64(text)
        except ValueError:
            return None
        date = (period + 1).astype("M8[us]") - 1 if name == "stop" else period.astype("M8[us]")
        return date.item()
    fields = parse_dates(np.array([text.encode(errors="replace")]))
    if not fields[0, 0] > 0:
        return None
    stamps, _ = dates_to_stamps(
        fields, None, lambda _: f"{name}={text!r}", "write it as 2024-01-31"
    )
    date = stamps[0].item()
    return date.replace(tzinfo=datetime.timezone.utc) if _HAS_OFFSET.search(text) else date
