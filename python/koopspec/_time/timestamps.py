"""What a column of time stamps says: the step, its unit, the order of the rows, and the gaps."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._spool import blocks
from .._types import Floats, Integers
from .durations import DAY, SECONDS, StepLike, as_step, in_natural_unit, time_unit
from .grid import MAX_STRETCH, Grid, GridFit, OffGridError, fit_grid

_MONTH = 365.2425 / 12 * DAY
# The first, the 15th or the last of each month all keep within this of an even grid.
_MONTH_SLACK = 4 * DAY
# A stamp this far from the grid, in steps, turns the phase at Nyquist by 0.16 rad.
_NOTABLE_JITTER = 0.05
# Floats further apart than this, in steps, cannot tell an even step from an uneven one.
_MAX_FLOAT_SPACING = 0.2

DATE_WORDS = frozenset(["date", "datetime", "datum", "fecha", "yyyymmdd", "yyyymm", "yymmdd"])
_TIME_WORDS = DATE_WORDS | {"time", "timestamp", "epoch", "unixtime", "zeit", "tiempo"}
# Words that can stand beside one of those without making it a measurement, as "response" would.
_QUALIFIER = re.compile(
    "and|in|of|stamp|utc|gmt|local|iso|unix|posix|decimal|elapsed|sim|simulation|flow|physical"
    "|valid|obs|observation|sample"
)
_IGNORE_STAMPS = "pass dt= (--dt) to take the rows as evenly spaced"


@dataclass(frozen=True)
class Sampling:
    """How a record was sampled. `grid` is None if its rows are its samples as they stand."""

    dt: float
    unit: str | None
    grid: Grid | None = None
    notes: tuple[str, ...] = ()


def words_of(name: str) -> list[str]:
    """Split a name such as "ElapsedTime_s [UTC]" into lower-case words, up to any bracket."""
    bare = re.split(r"[(\[]", name, maxsplit=1)[0]
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", bare).lower())


def names_time(name: str) -> bool:
    """Say whether a column of this name holds time stamps, whatever its values."""
    words = [word for word in words_of(name) if not (_QUALIFIER.fullmatch(word) or time_unit(word))]
    return bool(words) and _TIME_WORDS.issuperset(words)


def unit_in_name(name: str) -> str | None:
    """Return the unit of time that a name such as "t [ms]", "time_s" or "Year" states."""
    words = re.findall(r"[^\W\d_]+", name.lower())
    # Alone, a letter is a variable, and "min" a minimum.
    if len(words) == 1 and (len(words[0]) == 1 or words[0] == "min"):
        return None
    return next((word for word in reversed(words) if time_unit(word)), None)


def is_monotone(values: Floats, share: float) -> bool:
    """Say whether the values often move, and this share of their moves go the same way."""
    steps = np.diff(values[np.isfinite(values)])
    ups, downs = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(ups + downs >= max(2, steps.size / 4) and max(ups, downs) >= share * (ups + downs))


def sampling_of(
    stamps: NDArray[Any],
    dt: StepLike = None,
    unit: str | None = None,
    locate: Callable[[int], str] = "row {}".format,
) -> Sampling:
    """Work out the sampling from one stamp a row: numbers in `unit`, datetime64 or timedelta64.

    A `dt` replaces the step that the stamps give. They still order the rows and show the gaps,
    unless they are too coarse or too uneven to. `locate` names a row in a message.
    """
    given = as_step(dt)
    if len(stamps) < 2:
        return Sampling(*given)
    _check_finite(stamps, locate)
    try:
        with np.errstate(all="ignore"):
            fit, step, unit = _measure(stamps, unit)
    except OffGridError as fault:
        cause, remedy, is_fatal = _diagnose(stamps, fault, locate)
        if dt is None or is_fatal:
            raise ValueError(f"{cause}; {remedy}") from None
        note = f"The time stamps were set aside for the given dt, as {cause}."
        return Sampling(*given, _order_only_grid(len(stamps), fault.step < 0), (note,))
    notes = _notes(fit, stamps, step, locate)
    if dt is not None:
        step, unit = _override(given, step, unit, notes)
    grid = fit.grid if fit.grid.missing or fit.grid.newest_first else None
    return Sampling(as_step(step)[0], unit, grid, tuple(notes))


def _order_only_grid(rows: int, newest_first: bool) -> Grid | None:
    one_run = np.zeros(1, np.int64)
    return Grid(rows, True, one_run, one_run) if newest_first else None


def _check_finite(stamps: NDArray[Any], locate: Callable[[int], str]) -> None:
    for piece in blocks(len(stamps)):
        # Past 1e150 the squares in the fit would overflow.
        block = stamps[piece]
        is_good = ~np.isnat(block) if block.dtype.kind in "mM" else abs(block) < np.float64(1e150)
        if not is_good.all():
            row = piece.start + int(is_good.argmin())
            raise ValueError(
                f"the time stamp of {locate(row)} is {stamps[row]}; correct it or remove the row"
            )


def _ticks(stamps: NDArray[Any], rows: slice | Integers) -> Floats:
    """Return times from the first row, in seconds if the stamps are not plain numbers."""
    block, origin = stamps[rows], stamps[0]
    if stamps.dtype.kind in "mM":
        resolution = np.datetime_data(stamps.dtype)[0]
        if resolution == "ns" and abs(stamps[-1].item() - origin.item()) >= 2**63:
            # A difference of nanoseconds overflows after 292 years.
            coarser = f"{stamps.dtype.kind}8[us]"
            block, origin = block.astype(coarser), origin.astype(coarser)
        if resolution in ("Y", "M"):
            return np.asarray((block - origin) / np.timedelta64(1, "M") * _MONTH)
        return np.asarray((block - origin) / np.timedelta64(1, "s"))
    if stamps.dtype.kind in "iu":  # Subtracting first keeps every digit of epoch nanoseconds.
        return np.asarray(block.astype(np.int64) - origin.astype(np.int64), np.float64)
    return np.asarray(block.astype(np.float64, copy=False) - float(origin))


def _measure(stamps: NDArray[Any], unit: str | None) -> tuple[GridFit, float, str | None]:
    """Return the fit, and its step in the unit that results will have."""
    if stamps.dtype.kind in "mM" and _is_monthly(stamps):
        fit = fit_grid(lambda rows: _MONTH * np.rint(_ticks(stamps, rows) / _MONTH), len(stamps))
        return fit, round(fit.step / _MONTH) / 12, "year"
    fit = fit_grid(lambda rows: _ticks(stamps, rows), len(stamps))
    if stamps.dtype.kind in "mM":
        return fit, *in_natural_unit(fit.step)
    if _spacing(stamps) > _MAX_FLOAT_SPACING * fit.step and (fit.grid.missing or fit.jitter > 1e-9):
        steps = np.diff(stamps)
        raise OffGridError(1 + int(np.argmax(steps != steps[0])), float(steps[0]))
    # A column in milliseconds gives periods in milliseconds: its numbers are never rescaled.
    meaning = time_unit(unit or "")
    if unit and meaning:
        unit = meaning[1] if meaning[0] == 1 else re.sub(r"(?<=..)s$", "", unit.strip().lower())
    return fit, fit.step, unit or None


def _spacing(stamps: NDArray[Any]) -> float:
    """Return the distance between neighbouring floats at the far end of the stamps."""
    return float(np.spacing(np.abs(stamps[[0, -1]]).max())) if stamps.dtype.kind == "f" else 0.0


def _is_monthly(stamps: NDArray[Any]) -> bool:
    """Say whether the stamps go by the calendar: by months, quarters or years."""
    seconds = _ticks(stamps, slice(0, 1 << 16))
    steps = np.abs(np.diff(seconds))
    if np.median(steps) < _MONTH - _MONTH_SLACK:
        return False
    is_four_weekly = (
        steps.size > 2 and steps.max() == steps.min() and steps[0] in (28 * DAY, 30 * DAY)
    )
    off_month = np.abs(seconds - _MONTH * np.rint(seconds / _MONTH))
    return not is_four_weekly and bool(off_month.max() <= _MONTH_SLACK)


def _notes(
    fit: GridFit, stamps: NDArray[Any], step: float, locate: Callable[[int], str]
) -> list[str]:
    grid, notes = fit.grid, []
    if grid.missing:
        rank = int(grid.starts[1])
        row = grid.row_count - rank if grid.newest_first else rank
        notes.append(
            f"The time stamps skip {grid.missing} of {grid.count} samples, first before "
            f"{locate(row)}; those count as gaps."
        )
        if grid.missing * fit.step == SECONDS["h"] and _is_clock_change(stamps, row):
            notes.append(
                "The missing hour looks like a change to summer time. If it is, it shifts the "
                "phase of all that follows: give the times in UTC or with their offset."
            )
    if fit.jitter > _NOTABLE_JITTER:
        # Here the worst stamp is a tenth of a radian out.
        trusted = 0.1 / (2 * math.pi * fit.jitter * step)
        notes.append(
            f"The time stamps lie up to {fit.jitter:.2g} steps from an even grid. Unless they were "
            f"only rounded, this jitter blurs frequencies above about {trusted:.2g}."
        )
    return notes


def _is_clock_change(stamps: NDArray[Any], row: int) -> bool:
    """Say whether a row falls where clocks are changed: in the night, in spring or autumn."""
    if stamps.dtype.kind != "M":
        return False
    hours, months = (int(stamps[row].astype(f"M8[{unit}]").astype(np.int64)) for unit in "hM")
    is_sunday = hours // 24 % 7 == 3
    return is_sunday and hours % 24 <= 4 and months % 12 + 1 in (3, 4, 9, 10, 11)


def _override(
    given: tuple[float, str | None], step: float, unit: str | None, notes: list[str]
) -> tuple[float, str | None]:
    """Let `dt` win. A bare number gets the unit in which it agrees with the stamps."""
    dt, dt_unit = given
    meaning = time_unit(unit or "")
    seconds = step * meaning[0] * SECONDS[meaning[1]] if meaning else math.nan
    agreeing = [name for name, size in SECONDS.items() if abs(dt * size / seconds - 1) < 1e-3]
    if dt_unit in agreeing or (dt_unit is None and agreeing):
        return dt, dt_unit or agreeing[0]
    if dt_unit is None and abs(dt / step - 1) < 1e-3:
        return dt, unit
    if meaning:
        stated = f"{dt:g} {dt_unit or ''}".strip()
        notes.append(f"dt={stated} was used, though the time stamps are {step:g} {unit} apart.")
    return given


def _diagnose(
    stamps: NDArray[Any], fault: OffGridError, locate: Callable[[int], str]
) -> tuple[str, str, bool]:
    """Return the cause of a fault, its remedy, and whether it stands even if `dt` is given."""
    before, after = stamps[fault.row - 1 : fault.row + 1]
    place = f"at {locate(fault.row)} ({_show(before)}, then {_show(after)})"
    ticks = _ticks(stamps, slice(fault.row - 1, fault.row + 1))
    jump = float(ticks[1] - ticks[0])
    spacing = _spacing(stamps)
    mean_step = abs(_ticks(stamps, slice(-1, None))[0]) / (len(stamps) - 1)
    if spacing > _MAX_FLOAT_SPACING * mean_step > 0 and abs(jump - fault.step) <= 2 * spacing:
        cause = f"{stamps.dtype} holds these times only to the nearest {spacing:g}, as {place}"
        return cause, f"store them as float64 or from zero, or {_IGNORE_STAMPS}", False
    if jump == 0 and _mostly_repeats(stamps):
        cause = f"the time stamps often repeat, first {place}, as if printed with too few digits"
        return cause, f"keep one row for each time, or {_IGNORE_STAMPS}", False
    if jump * fault.step <= 0:
        cause = f"time {'repeats' if jump == 0 else 'turns back'} {place}"
        if _is_clock_change(stamps, fault.row):
            remedy = "give the times in UTC or with their offset"
            return f"{cause}, as at the end of summer time", remedy, True
        remedy = "remove the rows that overlap, sort the rows, or analyse each run by itself"
        return f"{cause}, as after a restart", remedy, True
    if abs(jump) > MAX_STRETCH * abs(fault.step):
        cause = f"time leaps {place}, so that under 1 sample in {MAX_STRETCH} would be present"
        return cause, "correct that stamp, or analyse each stretch by itself", False
    usual = f"{abs(fault.step):g}" + " s" * (stamps.dtype.kind in "mM")
    cause = f"the time stamps are uneven {place}, where the usual step is {usual}"
    return cause, f"resample the record to an even step, or {_IGNORE_STAMPS}", False


def _mostly_repeats(stamps: NDArray[Any]) -> bool:
    head = stamps[: 1 << 16]
    return bool(np.count_nonzero(head[1:] == head[:-1]) > max(2, 0.02 * len(head)))


def _show(stamp: Any) -> str:
    if isinstance(stamp, np.datetime64):
        return str(np.datetime_as_string(stamp, unit="auto"))
    if isinstance(stamp, np.timedelta64):
        return f"{stamp / np.timedelta64(1, 's'):.15g} s"
    return f"{float(stamp):.15g}"
