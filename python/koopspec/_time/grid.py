"""Placing rows on an even grid by their time stamps."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.spool import blocks, by_blocks
from .._support.types import Floats, Integers
from .rows import StampedRows, take

#: The grid may be this many times as long as the number of rows.
MAX_STRETCH = 20

# Unless this share of the steps are single ones, the rest are not gaps: there is no grid.
_SINGLE_STEPS = 0.2
_SAMPLED_ROWS = 1 << 12
# A step is given as a short decimal only if that moves the last sample by under this many steps.
_MAX_STEP_ROUNDING = 0.05


@dataclass(frozen=True)
class Grid(ABC):
    """How the rows of a record turn into evenly spaced samples, and back.

    This is the part that rows which lie on the grid share with rows that are interpolated onto it.
    """

    #: How many rows came in.
    row_count: int
    #: The rows that are used, oldest first.
    kept: range | Integers
    #: How many samples the grid has.
    count: int
    #: How many of the samples are gaps for want of rows.
    missing: int

    @property
    def newest_first(self) -> bool:
        """Whether the rows came in newest first."""
        return bool(self.kept[-1] < self.kept[0])

    @abstractmethod
    def source(self, samples: slice) -> tuple[Integers, Callable[[NDArray[Any]], NDArray[Any]]]:
        """Return the rows that some samples need, and a function from their values to those."""

    @staticmethod
    def sample_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
        """Return the type of the samples that rows of this type give."""
        return dtype if dtype.kind in "mMfc" else np.dtype(np.float64)

    @abstractmethod
    def times(self, stamps: NDArray[Any]) -> NDArray[Any]:
        """Return the time of each sample, given the stamps of the rows that came in."""

    def spread(self, values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """Turn rows into samples: oldest first, with NaN or NaT at the gaps."""
        values = np.moveaxis(values, axis, 0)

        def piece(samples: slice) -> NDArray[Any]:
            rows, make = self.source(samples)
            return make(values[rows])

        return np.moveaxis(by_blocks(piece, self.count, values[0].size), 0, axis)

    def collect(self, values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """Turn samples back into the rows that came in, with NaN in those that were not used."""
        values = self._at_kept_rows(np.moveaxis(values, axis, 0))
        if isinstance(self.kept, range):
            return np.moveaxis(values[:: self.kept.step], 0, axis)
        ranks = np.full(self.row_count, -1)
        ranks[self.kept] = np.arange(len(self.kept))
        is_used = (ranks >= 0).reshape(-1, *[1] * (values.ndim - 1))
        return np.moveaxis(np.where(is_used, values[ranks], np.nan), 0, axis)

    @abstractmethod
    def _at_kept_rows(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Return the values of the samples, time first, at the times of the kept rows."""


@dataclass(frozen=True)
class EvenGrid(Grid):
    """A grid on which each row is a sample.

    The kept rows form runs without a gap: run j begins at the kept row ``starts[j]``, after
    ``skipped[j]`` missing samples in all.
    """

    starts: Integers
    skipped: Integers

    @classmethod
    def of(
        cls, rows: StampedRows, starts: Integers | None = None, skipped: Integers | None = None
    ) -> EvenGrid:
        """Make the grid of some rows; by default one without gaps."""
        if starts is None or skipped is None:
            starts = skipped = np.zeros(1, np.int64)
        missing = int(skipped[-1])
        return cls(rows.total, rows.index, len(rows) + missing, missing, starts, skipped)

    @property
    def is_trivial(self) -> bool:
        """Whether the rows are the samples, as they stand."""
        return isinstance(self.kept, range) and not (self.missing or self.newest_first)

    def places(self, ranks: Integers) -> Integers:
        """Return the sample of each kept row, given its rank by age."""
        if not self.missing:
            return ranks
        return ranks + self.skipped[np.searchsorted(self.starts, ranks, "right") - 1]

    def source(self, samples: slice) -> tuple[Integers, Callable[[NDArray[Any]], NDArray[Any]]]:
        places = np.arange(samples.start, samples.stop)
        run = np.searchsorted(self._first_samples, places, "right") - 1
        ranks, ends = places - self.skipped[run], self._ends[run]
        is_gap = ranks >= ends

        def make(block: NDArray[Any]) -> NDArray[Any]:
            block = block.astype(Grid.sample_dtype(block.dtype))
            block[is_gap] = np.array("NaT" if block.dtype.kind in "mM" else np.nan, block.dtype)
            return np.asarray(block.filled(np.nan) if hasattr(block, "filled") else block)

        return take(self.kept, np.minimum(ranks, ends - 1)), make

    def spread(self, values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        if isinstance(self.kept, range) and not self.missing:
            return np.flip(values, axis) if self.newest_first else values
        return super().spread(values, axis)

    def times(self, stamps: NDArray[Any]) -> NDArray[Any]:
        if self.missing or isinstance(self.kept, range):
            return self.spread(stamps)
        return by_blocks(lambda samples: stamps[self.kept[samples]], self.count)

    def _at_kept_rows(self, samples: NDArray[Any]) -> NDArray[Any]:
        return samples[self.places(np.arange(len(self.kept)))] if self.missing else samples

    @cached_property
    def _first_samples(self) -> Integers:
        return self.starts + self.skipped

    @cached_property
    def _ends(self) -> Integers:
        return np.append(self.starts[1:], len(self.kept))


@dataclass(frozen=True)
class GridFit:
    """A grid and its step in ticks, with how far the stamps lie from it, in steps."""

    grid: EvenGrid
    step: float
    #: The furthest offset of a stamp, and their root mean square.
    jitter: float
    scatter: float


def find_gaps(rows: StampedRows) -> EvenGrid | None:
    """Count each step of rising stamps as a whole number of usual ones, if that can be done."""
    guess = _usual_step(rows.sampled_steps())
    starts, sizes = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
    room = float((MAX_STRETCH - 1) * len(rows))
    for first, steps in rows.steps():
        if steps.min() <= 0.5 * guess:
            return None
        if steps.max() < 1.5 * guess:
            continue
        whole = np.rint(steps / guess)
        gaps = np.flatnonzero(whole > 1)
        room -= float((whole[gaps] - 1).sum())
        if not room >= 0:
            return None
        starts.append(first + gaps)
        sizes.append(whole[gaps].astype(np.int64) - 1)
    return EvenGrid.of(rows, np.concatenate(starts), np.cumsum(np.concatenate(sizes)))


def _usual_step(steps: Floats) -> float:
    """Average the shortest kind of step that is common."""
    steps = np.sort(steps[steps > 0])
    if not steps.size:
        return 0.0
    short = steps[int(_SINGLE_STEPS * (steps.size - 1))]
    return float(steps[(steps > 0.5 * short) & (steps < 1.6 * short)].mean())


def fit_step(rows: StampedRows, grid: EvenGrid) -> GridFit:
    """Fit a straight line to the stamps against their places on a grid."""
    ranks = np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLED_ROWS)).astype(np.int64)
    places, times = grid.places(ranks).astype(np.float64), rows.ticks(ranks)
    centred = places - places.mean()
    step = float(centred @ (times - times.mean()) / (centred @ centred))
    origin = times.mean() - step * places.mean()
    scatter = float(np.std((times - step * places) / step))
    jitter = 0.0
    for piece in blocks(len(rows)):
        offsets = rows.ticks(piece) - step * grid.places(np.arange(piece.start, piece.stop))
        jitter = max(jitter, float(max(offsets.max() - origin, origin - offsets.min())) / step)
    step = simple_step(step, 2 * min(jitter, _MAX_STEP_ROUNDING) / grid.count)
    return GridFit(grid, step, jitter, scatter)


def simple_step(step: float, tolerance: float) -> float:
    """Prefer a short decimal or its reciprocal, such as 1/24, within a relative `tolerance`."""
    for digits in range(12):
        for simple in (float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")):
            if abs(simple - step) <= (tolerance + 1e-14) * step:
                return simple
    return step


def common_stride(places: Iterable[Integers]) -> tuple[int, int]:
    """Return the first of some rising places, and the largest stride that reaches all of them.

    The places come in blocks, and none is asked for once the stride is known to be 1. Fewer than
    three places show no stride.
    """
    first, stride, count = 0, 0, 0
    for block in places:
        if not block.size:
            continue
        first = first if count else int(block[0])
        stride = math.gcd(stride, int(np.gcd.reduce(block - first)))
        count += block.size
        if stride == 1:
            break
    return first, stride if count > 2 else 1


def coarsened(rows: StampedRows, fit: GridFit) -> tuple[StampedRows, GridFit] | None:
    """Return the coarser grid on which all the rows that hold a value lie, if there is one."""
    if rows.values is None:
        return None
    ranks = (piece.start + np.flatnonzero(rows.present(piece)) for piece in rows.blocks())
    first, stride = common_stride(map(fit.grid.places, ranks))
    if stride == 1:
        return None
    kept = rows.ranks_present()
    skipped = (fit.grid.places(kept) - first) // stride - np.arange(len(kept))
    starts = np.flatnonzero(np.diff(skipped, prepend=-1))
    rows = rows.select(kept)
    grid = EvenGrid.of(rows, starts, skipped[starts])
    step = simple_step(stride * fit.step, 0)
    return rows, GridFit(grid, step, fit.jitter / stride, fit.scatter / stride)
