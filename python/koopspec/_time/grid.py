"""Placing rows on an even grid by their time stamps."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._spool import blocks, by_blocks
from .._types import Floats, Integers

#: The times of some rows, counted from the first row.
Ticks = Callable[[slice | Integers], Floats]

#: The grid may be this many times as long as the number of rows.
MAX_STRETCH = 20

# These tolerances are in steps. A record is even if its stamps scatter about the grid within
# _MAX_RMS_JITTER and _MAX_JITTER, or if no step is off by more than _MAX_STEP_ERROR, or if printing
# rounded the stamps by up to _MAX_ROUNDING_JITTER.
_MAX_RMS_JITTER, _MAX_STEP_ERROR, _MAX_ROUNDING_JITTER, _MAX_JITTER = 0.07, 0.05, 0.27, 0.4
# Unless this share of the steps are single ones, the rest are not gaps: there is no grid.
_SINGLE_STEPS = 0.2
_SAMPLED_ROWS = 1 << 12


class OffGridError(ValueError):
    """The stamp of `row` does not follow that of the row before, where `step` is usual."""

    def __init__(self, row: int, step: float) -> None:
        super().__init__(row, step)
        self.row, self.step = row, step


@dataclass(frozen=True)
class Grid:
    """Where the rows of a record stand among evenly spaced samples.

    Oldest first, the rows form runs without a gap: run j begins at row ``starts[j]``, after
    ``skipped[j]`` missing samples in all.
    """

    row_count: int
    newest_first: bool
    starts: Integers
    skipped: Integers

    @property
    def missing(self) -> int:
        """How many samples have no row."""
        return int(self.skipped[-1])

    @property
    def count(self) -> int:
        """How many samples the grid has."""
        return self.row_count + self.missing

    def places(self, ranks: Integers) -> Integers:
        """Return the sample of each row, given its rank by age."""
        if not self.missing:
            return ranks
        return ranks + self.skipped[np.searchsorted(self.starts, ranks, "right") - 1]

    def rows(self) -> Integers:
        """Return the row of each sample, or -1 where it has none."""
        return self._row_finder()(slice(0, self.count))

    def spread(self, values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """Turn rows into samples: oldest first, with NaN or NaT where a row is missing."""
        if not self.missing:
            return np.flip(values, axis) if self.newest_first else values
        values, rows_of = np.moveaxis(values, axis, 0), self._row_finder()
        is_time = values.dtype.kind in "mM"
        dtype = values.dtype if values.dtype.kind in "mMfc" else np.dtype(np.float64)
        gap = np.array("NaT" if is_time else np.nan, dtype)

        def piece(samples: slice) -> NDArray[Any]:
            rows = rows_of(samples)
            block = values[rows].astype(dtype, copy=False)
            block[rows < 0] = gap
            return np.asarray(np.ma.filled(block, np.nan))

        return np.moveaxis(by_blocks(piece, self.count, values[0].size), 0, axis)

    def collect(self, values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """Turn samples back into the rows that came in."""
        if self.missing:
            values = np.take(values, self.places(np.arange(self.row_count)), axis)
        return np.flip(values, axis) if self.newest_first else values

    def _row_finder(self) -> Callable[[slice], Integers]:
        first_samples = self.starts + self.skipped
        ends = np.append(self.starts[1:], self.row_count)

        def rows_of(piece: slice) -> Integers:
            samples = np.arange(piece.start, piece.stop)
            run = np.searchsorted(first_samples, samples, "right") - 1
            ranks = samples - self.skipped[run]
            rows = self.row_count - 1 - ranks if self.newest_first else ranks
            return np.where(ranks < ends[run], rows, -1)

        return rows_of


@dataclass(frozen=True)
class GridFit:
    """A grid, its step, and the furthest that a stamp lies from it, in steps."""

    grid: Grid
    step: float
    jitter: float


def fit_grid(ticks: Ticks, rows: int) -> GridFit:
    """Find the even grid of two or more finite times, or raise `OffGridError`."""
    # The usual step is judged on rows spread over the record, at no regular stride that a
    # periodic pattern of gaps could match.
    golden = (np.arange(min(rows, _SAMPLED_ROWS)) * (math.sqrt(5) - 1) / 2) % 1
    sample = (
        np.arange(rows - 1) if rows <= _SAMPLED_ROWS else (golden * (rows - 1)).astype(np.int64)
    )
    steps = ticks(sample + 1) - ticks(sample)
    if np.count_nonzero(steps < 0) <= np.count_nonzero(steps > 0):
        return _fit_rising(ticks, rows, steps, newest_first=False)

    def mirrored(ranks: slice | Integers) -> Floats:
        if isinstance(ranks, slice):
            return ticks(slice(rows - ranks.stop, rows - ranks.start))[::-1]
        return ticks(rows - 1 - ranks)

    try:
        return _fit_rising(mirrored, rows, -steps, newest_first=True)
    except OffGridError as fault:
        raise OffGridError(rows - fault.row, -fault.step) from None


def _steps(ticks: Ticks, rows: int) -> Iterator[tuple[int, Floats]]:
    """Yield the steps in blocks, each with the row that its first step leads to."""
    for piece in blocks(rows - 1):
        yield piece.start + 1, np.diff(ticks(slice(piece.start, piece.stop + 1)))


def _usual_step(steps: Floats) -> float:
    """Average the shortest kind of step that is common."""
    steps = np.sort(steps[steps > 0])
    if not steps.size:
        return 0.0
    short = steps[int(_SINGLE_STEPS * (steps.size - 1))]
    return float(steps[(steps > 0.5 * short) & (steps < 1.6 * short)].mean())


def _fit_rising(ticks: Ticks, rows: int, sample: Floats, newest_first: bool) -> GridFit:
    guess = _usual_step(sample)
    grid, step_error, worst_row = _find_gaps(ticks, rows, guess, newest_first)

    ranks = np.linspace(0, rows - 1, min(rows, _SAMPLED_ROWS)).astype(np.int64)
    places, times = grid.places(ranks).astype(np.float64), ticks(ranks)
    centred = places - places.mean()
    step = float(centred @ (times - times.mean()) / (centred @ centred))
    origin = times.mean() - step * places.mean()
    scatter = float(np.std((times - step * places) / step))
    jitter = 0.0
    for piece in blocks(rows):
        offsets = ticks(piece) - step * grid.places(np.arange(piece.start, piece.stop))
        jitter = max(jitter, float(max(offsets.max() - origin, origin - offsets.min())) / step)

    # Rounding leaves steps of two sizes, both common. One odd step is a break in the record.
    counts = np.unique((sample[sample < 1.5 * guess] / guess).round(3), return_counts=True)[1]
    is_rounded = (
        jitter <= _MAX_ROUNDING_JITTER and len(counts) == 2 and counts.min() > 0.02 * counts.max()
    )
    if not (
        step_error <= _MAX_STEP_ERROR
        or is_rounded
        or (scatter <= _MAX_RMS_JITTER and jitter <= _MAX_JITTER)
    ):
        raise OffGridError(worst_row, guess)
    return GridFit(grid, _round_step(step, min(jitter, _MAX_STEP_ERROR) / grid.count), jitter)


def _find_gaps(
    ticks: Ticks, rows: int, guess: float, newest_first: bool
) -> tuple[Grid, float, int]:
    """Return the grid, the worst miss of a step from a multiple of `guess`, and its row."""
    starts, sizes = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
    step_error, worst_row, room = 0.0, 1, float((MAX_STRETCH - 1) * rows)
    for first, steps in _steps(ticks, rows):
        shortest = steps.min()
        if shortest <= 0.5 * guess:
            raise OffGridError(first + int(np.argmax(steps <= 0.5 * guess)), guess)
        if max(steps.max() - guess, guess - shortest) <= _MAX_STEP_ERROR * guess:
            continue
        steps /= guess
        whole = np.rint(steps)
        gaps = np.flatnonzero(whole > 1)
        room -= float((whole[gaps] - 1).sum())
        if not room >= 0:
            raise OffGridError(first + int(steps.argmax()), guess)
        starts.append(first + gaps)
        sizes.append(whole[gaps].astype(np.int64) - 1)
        error = np.abs(steps - whole)
        if error.max() > step_error:
            step_error, worst_row = float(error.max()), first + int(error.argmax())
    skipped = np.cumsum(np.concatenate(sizes))
    return Grid(rows, newest_first, np.concatenate(starts), skipped), step_error, worst_row


def _round_step(step: float, tolerance: float) -> float:
    """Prefer a short decimal or its reciprocal, such as 1/24, where the stamps cannot tell."""
    for digits in range(12):
        for simple in (float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")):
            if abs(simple - step) <= (2 * tolerance + 1e-14) * step:
                return simple
    return step
