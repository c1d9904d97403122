"""What a column of time stamps says: the step, its unit, the order of the rows, and the gaps."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note
from .._support.spool import blocks, by_blocks
from .._support.types import Floats
from .durations import DAY, SECONDS, StepLike, as_step, in_natural_unit, time_unit
from .evenness import even_fit
from .grid import EvenGrid, Grid, GridFit, coarsened, find_gaps, fit_step
from .resampling import NO_GRID, TRUSTED_ERROR, changes_step, measure_steps, resampled_grid
from .restarts import IF_EVEN, is_clock_change, without_overlaps
from .rows import MONTH, StampedRows, StampError
from .uneven import is_history, is_scattered

#: The first, the 15th or the last of each month all keep within this of an even grid.
MONTH_SLACK = 4 * DAY
# A stamp this far from the grid, in steps, turns the phase at Nyquist by 0.16 rad.
_NOTABLE_JITTER = 0.05
# Floats further apart than this, in steps, cannot tell an even step from an uneven one.
_MAX_FLOAT_SPACING = 0.2
# A dt within this factor of the steps of uneven stamps is the step to resample them to.
_MAX_RESAMPLING_RATIO = 10

UNDATED_NOTE = Note("rows_skipped", "The first row has no date, and was left out.")

DATE_WORDS = frozenset(["date", "datetime", "datum", "fecha", "yyyymmdd", "yyyymm", "yymmdd"])
#: The names that astronomers give to a count of days.
JULIAN_DATES = re.compile("[bhm]?jd|b[kt]jd")
_TIME_WORDS = DATE_WORDS | {"time", "timestamp", "epoch", "unixtime", "zeit", "tiempo"}
_UNIX_WORDS = DATE_WORDS | {"timestamp", "epoch", "unix", "unixtime", "posix"}
# Words that can stand beside one of those without making it a measurement, as "response" would.
_QUALIFIER = re.compile(
    "and|in|of|stamp|utc|gmt|local|iso|unix|posix|decimal|elapsed|sim|simulation|flow|physical"
    "|valid|obs|observation|sample|start|begin|end|mess"
)


@dataclass(frozen=True)
class Sampling:
    """How a record was sampled. `grid` is None if its rows are its samples as they stand."""

    dt: float
    unit: str | None
    grid: Grid | None = None
    notes: tuple[str, ...] = ()
    #: The rows lie on no grid, and are to be taken at their stamps. `dt` is their median step.
    is_uneven: bool = False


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
    # Alone, a letter is a variable, "min" a minimum, and "fs" a sampling rate.
    if len(words) == 1 and (len(words[0]) == 1 or words[0] in ("min", "fs")):
        return None
    if words and JULIAN_DATES.fullmatch(words[0]):
        return "day"
    return next((word for word in reversed(words) if time_unit(word)), None)


def unit_by_size(name: str, first: float) -> str | None:
    """Return the unit of a column of decimal years or Unix times, which its first stamp tells."""
    words = words_of(name)
    if DATE_WORDS.intersection(words) and 1000 < first < 2500:
        return "year"
    if _UNIX_WORDS.intersection(words) or words in (["time"], ["ts"], ["index"]):
        # These are the years from 1980 to 2100.
        scales = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
        return next((unit for unit, scale in scales.items() if 3e8 < first / scale < 4e9), None)
    return None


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
    values: NDArray[Any] | None = None,
    *,
    may_be_uneven: bool = False,
) -> Sampling:
    """Work out the sampling from one stamp a row: numbers in `unit`, datetime64 or timedelta64.

    Restarts are joined, and uneven rows resampled. A `dt` replaces the step that the stamps give.
    They still order the rows and show the gaps, unless they are too coarse to. `locate` names a row
    in a message. The `values`, time first, show which rows are empty and whether the stamps or an
    even clock tell the truer times. If they `may_be_uneven`, only a solver's history is resampled.
    """
    given = as_step(dt)
    if len(stamps) < 2:
        return Sampling(*given)
    first = int(lacks_first_date(stamps))
    notes = [UNDATED_NOTE] * first
    _check_finite(stamps[first:], lambda row: locate(row + first))
    with np.errstate(all="ignore"):
        rows = StampedRows(stamps, range(len(stamps)), len(stamps), values, locate)
        rows = (rows.select(np.arange(1, len(rows))) if first else rows).oldest_first()
        may_be_uneven = may_be_uneven and dt is None and not first
        try:
            sampling = _place(rows, None if dt is None else given, unit, may_be_uneven)
            return replace(sampling, notes=(*notes, *sampling.notes))
        except StampError as fault:
            if may_be_uneven and (fault.remedy == NO_GRID or is_scattered(rows)):
                return uneven_sampling(stamps, unit)
            if dt is None or fault.is_fatal:
                raise ValueError(str(fault)) from None
            text = f"The time stamps were set aside for the given dt, as {fault.cause}."
    grid = EvenGrid.of(rows)
    ignored = Note("stamps_ignored", text)
    return Sampling(*given, None if grid.is_trivial else grid, (*notes, ignored))


def uneven_sampling(stamps: NDArray[Any], unit: str | None) -> Sampling:
    """Return the median step and the unit of stamps that are taken as they stand."""
    stamps = np.unique(stamps[np.isfinite(stamps)])
    if len(stamps) < 2:
        raise ValueError("the series needs samples at 2 different times at least")
    rows = StampedRows(stamps, range(len(stamps)), len(stamps), None, str)
    step = float(np.median(rows.sampled_steps()))
    # Months and years have no fixed length.
    unit = _in_unit(rows, min(step, DAY), unit)[1]
    return Sampling(step / ticks_per_unit(stamps, unit), unit, is_uneven=True)


def ticks_per_unit(stamps: NDArray[Any], unit: str | None) -> float:
    """Return the length of a unit in the ticks of some stamps, which for dates are seconds."""
    factor, name = time_unit(unit or "") or (1.0, "s")
    return factor * SECONDS[name] if stamps.dtype.kind in "mM" else 1.0


def follows_signal(stamps: NDArray[Any], values: NDArray[Any] | None) -> bool:
    """Say whether stamps are uneven, and yet those of a history that is best resampled."""
    if values is None or len(stamps) < 2 or _first_bad_stamp(stamps) is not None:
        return False
    with np.errstate(all="ignore"):
        rows = StampedRows(stamps, range(len(stamps)), len(stamps), values, str)
        return is_history(rows.oldest_first())


def lacks_first_date(stamps: NDArray[Any]) -> bool:
    """Say whether the first row has no date, as when it was meant for the units."""
    return stamps.dtype.kind == "M" and len(stamps) > 2 and bool(np.isnat(stamps[0]))


def even_sampling_of(stamps: NDArray[Any], dt: StepLike = None) -> Sampling | None:
    """Return the sampling of stamps that lie on an even grid as they stand, and else None."""
    if len(stamps) < 2:
        return Sampling(*as_step(dt))
    with np.errstate(all="ignore"):
        rows = StampedRows(stamps, range(len(stamps)), len(stamps), None, "row {}".format)
        rows = rows.oldest_first()
        fit = _fit(rows) if _first_bad_stamp(stamps) is None else None
        if fit is None:
            return None
        return _on_grid(rows, fit, None if dt is None else as_step(dt), None, [])


def _first_bad_stamp(stamps: NDArray[Any]) -> int | None:
    for piece in blocks(len(stamps)):
        # Past 1e150 the squares in the fit would overflow.
        block = stamps[piece]
        is_good = ~np.isnat(block) if block.dtype.kind in "mM" else abs(block) < np.float64(1e150)
        if not is_good.all():
            return piece.start + int(is_good.argmin())
    return None


def _check_finite(stamps: NDArray[Any], locate: Callable[[int], str]) -> None:
    if (row := _first_bad_stamp(stamps)) is not None:
        raise ValueError(
            f"the time stamp of {locate(row)} is {stamps[row]}; correct it or remove the row"
        )


def _place(
    rows: StampedRows, given: tuple[float, str | None] | None, unit: str | None, may_be_uneven: bool
) -> Sampling:
    """Try the rows as they are, without overlaps, and without the empty ones; then resample."""
    notes: list[Note] = []
    whole, fit = rows, _fit(rows)
    if fit is None or fit.grid.missing or fit.jitter > 1e-9:
        _refuse_coarse_floats(rows)
    if fit is None:
        rows, notes = without_overlaps(rows)
        fit = _fit(rows) if notes else None
    if (
        fit is None
        and rows.values is not None
        and 2 <= len(present := rows.ranks_present()) < len(rows)
    ):
        rows = rows.select(present)
        fit = _fit(rows)
    if fit is None and may_be_uneven and not is_history(rows):
        # Rows that a restart replaced are no samples, but scattered ones may share a stamp.
        is_restart = any(note.code == "restart" for note in notes) and not is_scattered(whole)
        if not is_restart:
            return uneven_sampling(whole.stamps, unit)
    if fit is None or _needs_resampling(rows, fit, given, unit):
        return _resampled(rows, given, unit, notes)
    if coarse := coarsened(rows, fit):
        step, step_unit = _in_unit(coarse[0], coarse[1].step, unit)
        # A dt that is not the coarse step describes the rows as they came.
        if (
            given is None
            or abs(_in_ticks(given, coarse[0], coarse[1].step, unit) / coarse[1].step - 1) < 1e-3
        ):
            notes.append(coarse_grid_note(round(coarse[1].step / fit.step), step, step_unit))
            rows, fit = coarse
    return _on_grid(rows, fit, given, unit, notes)


def _needs_resampling(
    rows: StampedRows, fit: GridFit, given: tuple[float, str | None] | None, unit: str | None
) -> bool:
    """Say whether rows that lie on a grid change their step. A dt for that grid keeps it."""
    if not changes_step(rows, fit.grid) or _is_monthly(rows):
        return False
    longest = int(np.diff(fit.grid.skipped).max()) + 1
    return given is None or 1.5 < _in_ticks(given, rows, fit.step, unit) / fit.step < 1.5 * longest


def coarse_grid_note(stride: int, step: float, unit: str | None) -> Note:
    """Say that a record has a value at only one sample in `stride`."""
    return Note(
        "coarser_grid",
        f"Only 1 row in {stride} can hold a value, so the step is {_worded(step, unit)}. "
        "A line too fast for that step shows as its alias.",
    )


def _worded(step: float, unit: str | None) -> str:
    return f"{step:.6g} {unit or ''}".strip()


def _fit(rows: StampedRows) -> GridFit | None:
    """Return the even grid of the rows, by the calendar if they go by it."""
    if not _is_monthly(rows):
        return even_fit(rows)
    months = replace(
        rows, stamps=by_blocks(lambda part: np.rint(rows.ticks(part) / MONTH), len(rows))
    )
    grid = find_gaps(months)
    if grid is None or (fit := fit_step(months, grid)).jitter > 1e-6:
        return None
    return replace(fit, step=fit.step * MONTH)


def _is_monthly(rows: StampedRows) -> bool:
    """Say whether the stamps go by the calendar: by months, quarters or years."""
    if not rows.is_dated or abs(rows.ticks(slice(-1, None))[0]) < (len(rows) - 1) * DAY:
        return False
    seconds = rows.ticks(slice(0, 1 << 16))
    steps = np.abs(np.diff(seconds))
    if np.median(steps) < MONTH - MONTH_SLACK:
        return False
    is_four_weekly = (
        steps.size > 2 and steps.max() == steps.min() and steps[0] in (28 * DAY, 30 * DAY)
    )
    off_month = np.abs(seconds - MONTH * np.rint(seconds / MONTH))
    return not is_four_weekly and bool(off_month.max() <= MONTH_SLACK)


def _in_unit(rows: StampedRows, step: float, unit: str | None) -> tuple[float, str | None]:
    """Express a step, given in ticks, in the unit that results will have."""
    if rows.is_dated:
        months = round(step / MONTH)
        is_calendar = abs(step - months * MONTH) < 1e-9 * step
        return (months / 12, "year") if is_calendar else in_natural_unit(step)
    # A column in milliseconds gives periods in milliseconds: its numbers are never rescaled.
    meaning = time_unit(unit or "")
    if unit and meaning:
        unit = meaning[1] if meaning[0] == 1 else re.sub(r"(?<=..)s$", "", unit.strip().lower())
    return step, unit or None


def _in_ticks(
    given: tuple[float, str | None], rows: StampedRows, step: float, unit: str | None
) -> float:
    """Express a `dt` in ticks. A bare number is in the unit that results of this `step` have."""
    shown, shown_unit = _in_unit(rows, step, unit)
    stated, own = time_unit(given[1] or ""), time_unit(shown_unit or "")
    ratio = stated[0] * SECONDS[stated[1]] / (own[0] * SECONDS[own[1]]) if stated and own else 1.0
    return given[0] * ratio * (step / shown)


def _refuse_coarse_floats(rows: StampedRows) -> None:
    stamps = rows.stamps
    if stamps.dtype.kind != "f":
        return
    spacing = float(np.spacing(np.abs(stamps[[0, -1]]).max()))
    mean_step = float(np.abs(rows.sampled_steps()).mean())
    if spacing > _MAX_FLOAT_SPACING * mean_step > 0:
        steps = np.diff(stamps[: 1 << 16])
        row = 1 + int(np.argmax(steps != steps[0] if steps[0] else steps == 0))
        raise StampError(
            f"{stamps.dtype} holds these times only to the nearest {spacing:g}, "
            f"as {rows.place(row)}",
            f"store them as float64 or from zero, or, {IF_EVEN}",
            is_fatal=False,
        )


def _on_grid(
    rows: StampedRows,
    fit: GridFit,
    given: tuple[float, str | None] | None,
    unit: str | None,
    notes: list[Note],
) -> Sampling:
    step, unit = _in_unit(rows, fit.step, unit)
    notes = [*notes, *_grid_notes(rows, fit, step)]
    if given is not None:
        step, unit = _override(given, step, unit, notes)
    return Sampling(as_step(step)[0], unit, None if fit.grid.is_trivial else fit.grid, tuple(notes))


def _grid_notes(rows: StampedRows, fit: GridFit, step: float) -> list[Note]:
    grid, notes = fit.grid, []
    if grid.missing:
        rank = int(grid.starts[1])
        text = (
            f"The time stamps skip {grid.missing} of {grid.count} samples, first before "
            f"{rows.name(rank - grid.newest_first)}; those count as gaps."
        )
        notes.append(Note("rows_missing", text))
        is_an_hour = rows.stamps.dtype.kind == "M" and grid.missing * fit.step == SECONDS["h"]
        if is_an_hour and is_clock_change(rows.stamps[rank : rank + 1])[0]:
            text = (
                "The missing hour looks like a change to summer time. If it is, it shifts the "
                "phase of all that follows: give the times in UTC, or with their time zone: for a "
                "file, timezone= (--timezone)."
            )
            notes.append(Note("clock_change", text))
    if fit.jitter > _NOTABLE_JITTER:
        # Here the worst stamp is a tenth of a radian out.
        trusted = 0.1 / (2 * math.pi * fit.jitter * step)
        text = (
            f"The time stamps lie up to {fit.jitter:.2g} steps from an even grid. Unless they were "
            f"only rounded, this jitter blurs frequencies above about {trusted:.2g}."
        )
        notes.append(Note("jitter", text))
    return notes


def _resampled(
    rows: StampedRows, given: tuple[float, str | None] | None, unit: str | None, notes: list[Note]
) -> Sampling:
    steps = measure_steps(rows)
    step = steps.usual
    shown, shown_unit = _in_unit(rows, step, unit)
    if given is not None:
        step = _in_ticks(given, rows, step, unit)
        highest = max(_MAX_RESAMPLING_RATIO * steps.usual, 1.5 * steps.longest)
        if not steps.usual / _MAX_RESAMPLING_RATIO <= step <= highest:
            cause = (
                f"they are uneven and about {_worded(shown, shown_unit)} apart; the result is "
                "wrong unless the rows are in truth evenly spaced"
            )
            raise StampError(cause, "leave out dt= (--dt)", is_fatal=bool(notes))
        shown, shown_unit = given[0], given[1] or shown_unit
    grid = resampled_grid(rows, steps, step)
    scale = shown / step
    if steps.longest > 1.001 * steps.shortest:
        fault = f"The steps vary from {steps.shortest * scale:.4g} to {steps.longest * scale:.4g}"
    else:
        fault = "The time stamps do not keep to one grid"
    text = f"{fault}, so the rows were resampled to a step of {_worded(shown, shown_unit)}"
    if grid.missing:
        text += f", with {grid.missing} of {grid.count} samples in holes left as gaps"
    if grid.has_edges:
        text += ". The rows crowd at sharp edges, so they were joined by straight lines."
    else:
        text += (
            f". Trust frequencies up to {grid.trusted_band() / scale:.3g}: above that, "
            f"interpolation errs by over {TRUSTED_ERROR:.0%}."
        )
    if step > 1.5 * steps.usual:
        text += " The given dt is longer than the steps, so faster motion is aliased."
    return Sampling(as_step(shown)[0], shown_unit, grid, (*notes, Note("resampled", text)))


def _override(
    given: tuple[float, str | None], step: float, unit: str | None, notes: list[Note]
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
        text = f"dt={stated} was used, though the time stamps are {step:g} {unit} apart."
        notes.append(Note("dt_overrides_stamps", text))
    return given
