"""Putting unevenly spaced rows on an even grid: its step, its gaps, and the band to be trusted."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import resampler
from .._core.resampler import HOLE_RATIO
from .._support.spool import blocks, by_blocks
from .._support.types import Floats, Integers
from .evenness import true_ticks
from .grid import MAX_STRETCH, EvenGrid, Grid, simple_step
from .rows import StampedRows, StampError, later, stretches, table_of, take

#: Within the trusted band, the rms error of a resampled sinusoid is under this share of it.
TRUSTED_ERROR = 0.01

# A step this much shorter than those around it joins two stamps that count as one time.
_COINCIDENT = 0.02
# A step is a hole if it is this many times the one in which a random instant typically falls,
# unless there are many such and the values change little across them.
_LONGEST = 8.0
#: Values that correlate less than this across a step are not interpolated.
LEAST_CORRELATION = 0.5
# The step has changed if runs of this many equal longer steps take up this share of the time.
_STEADY_STEPS, _CHANGED_SHARE = 32, 0.1
# Rows crowd at edges if their steps vary this much, and polynomials overshoot by this share of the
# range of the values.
_EDGE_RATIO, _OVERSHOOT = 30.0, 0.05
# A channel with gaps of its own finds its nodes within this many rows of a block.
_MARGIN_ROWS = 256
#: The remedy for stamps that lie on no grid.
NO_GRID = "analyze takes samples at their true times, as does damped_modes with t="


def interpolate(nodes: Floats, table: NDArray[Any], times: Floats, longest: float) -> NDArray[Any]:
    """Interpolate each column of a table between the nodes at which it is not NaN."""
    if table.dtype.kind != "c":
        return resampler.interpolate(nodes, table, times, longest).reshape(-1, table.shape[1])
    whole = np.where(np.isnan(table), complex(np.nan, np.nan), table)
    parts = np.ascontiguousarray(whole, complex).view(float)
    return interpolate(nodes, parts, times, longest).view(complex)


def along_segments(nodes: Floats, table: NDArray[Any], times: Floats) -> NDArray[Any]:
    """Interpolate each column of a table linearly."""
    return np.column_stack([np.interp(times, nodes, column) for column in table.T])


def _cell_means(nodes: Floats, table: NDArray[Any], times: Floats, step: float) -> NDArray[Any]:
    """Average the linear interpolant of a table over the `step` around each of some even times."""
    edges = np.append(times - step / 2, times[-1] + step / 2)
    points = np.union1d(edges, nodes[(nodes > edges[0]) & (nodes < edges[-1])])
    values = along_segments(nodes, table, points)
    areas = (values[1:] + values[:-1]) * np.diff(points)[:, None] / (2 * step)
    return np.add.reduceat(areas, np.searchsorted(points, edges[:-1]))


def _nodes_around(nodes: Floats, times: Floats) -> slice:
    """Return the nodes that span some rising times, with a margin on each side."""
    low, high = np.searchsorted(nodes, times[[0, -1]]).tolist()
    return slice(max(0, low - 1 - _MARGIN_ROWS), min(len(nodes), high + 1 + _MARGIN_ROWS))


@dataclass(frozen=True)
class ResampledGrid(Grid):
    """A grid whose samples, at whole multiples of `step`, are interpolated between the rows."""

    #: The times of the kept rows, from the first.
    ticks: Floats
    step: float
    #: Any longer step between rows is a hole.
    longest: float
    #: The rows are joined by straight lines, and a sample is the mean of those over its step.
    has_edges: bool = False

    def source(self, samples: slice) -> tuple[Integers, Callable[[NDArray[Any]], NDArray[Any]]]:
        times, longest = self.step * np.arange(samples.start, samples.stop), self.longest
        near = _nodes_around(self.ticks, times)
        nodes, rows = np.array(self.ticks[near]), take(self.kept, np.arange(near.start, near.stop))

        def make(block: NDArray[Any]) -> NDArray[Any]:
            table = table_of(block)
            if np.isinf(table).any():
                raise ValueError(
                    f"the sample at index {rows[np.isinf(table).any(axis=1).argmax()]} is "
                    "infinite; mark a missing value with NaN"
                )
            values = interpolate(nodes, table, times, longest)
            if self.has_edges:
                is_known = ~np.isnan(values)
                values[is_known] = _cell_means(nodes, table, times, self.step)[is_known]
            return values.reshape(-1, *block.shape[1:])

        return rows, make

    @staticmethod
    def sample_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype(complex if dtype.kind == "c" else float)

    def times(self, stamps: NDArray[Any]) -> NDArray[Any]:
        origin = stamps[self.kept[0]]
        return by_blocks(
            lambda part: later(origin, self.step * np.arange(part.start, part.stop)), self.count
        )

    def _at_kept_rows(self, samples: NDArray[Any]) -> NDArray[Any]:
        table = table_of(np.asarray(samples))
        nodes: Floats = self.step * np.arange(self.count, dtype=np.float64)
        values = interpolate(nodes, table, self.ticks, np.inf)
        # A row beside a sample that is NaN stays NaN, as it would on an even grid.
        nearest = np.rint(self.ticks / self.step).astype(np.int64).clip(0, self.count - 1)
        values[np.isnan(table[nearest])] = np.nan
        return values.reshape(-1, *samples.shape[1:])

    def trusted_band(self) -> float:
        """Return the frequency, in cycles per tick, up to which sinusoids come through whole."""
        frequencies = np.geomspace(0.5e-3, 0.5, 121) / self.step
        stencils = []
        for piece in stretches(self.count):
            times = self.step * np.arange(piece.start, piece.stop)
            near = _nodes_around(self.ticks, times)
            times = times[:: 1 + 2 * (min(self.count, 1 << 14) // 2048)]
            stencils.append(resampler.stencils(self.ticks[near], times, self.longest))
        delay, weight = np.hstack(stencils).reshape(2, -1, resampler.STENCIL_WIDTH)

        def is_distorted(frequency: float) -> bool:
            response = np.sum(weight * np.exp(2j * np.pi * frequency * delay), axis=1)
            return bool(np.sum(np.abs(response - 1) ** 2) > TRUSTED_ERROR**2 * len(response))

        return float(frequencies[max(bisect_left(frequencies, True, key=is_distorted) - 1, 0)])


@dataclass(frozen=True)
class Steps:
    """What the steps of unevenly spaced rows are like, their holes left aside."""

    #: The times of the rows, from the first.
    ticks: Floats
    shortest: float
    longest: float
    #: The step that most rows have, averaged over a few, which suits an even grid.
    usual: float
    #: The step in which a random instant typically falls.
    prevailing: float
    #: Any longer step is a hole, whatever the steps around it.
    bridged: float


def measure_steps(rows: StampedRows) -> Steps:
    """Describe the steps of rising stamps. Refuse them if they are too sparse to interpolate."""
    ticks = true_ticks(rows)
    firsts, distinct = [], []
    for piece in stretches(len(rows)):
        steps = np.diff(ticks[piece])
        around = resampler.longer_steps(ticks[piece])
        is_plain = (steps <= HOLE_RATIO * around) & (steps > _COINCIDENT * around)
        firsts.append(piece.start + np.flatnonzero(is_plain))
        distinct.append(steps[is_plain])
    steps = np.concatenate(distinct)
    plain = np.concatenate(firsts)
    _refuse_sparse(rows, plain, steps)

    group = min(8, len(steps))
    usual = float(np.median(steps[: len(steps) // group * group].reshape(-1, group).mean(axis=1)))
    regular = steps[np.abs(steps - usual) <= 1e-3 * usual]
    if 2 * len(regular) > len(steps):
        # The rows of an even clock that was stopped or reset stay on the grid until then.
        tolerance = max(float(np.ptp(regular)) / usual / len(regular), 1e-12)
        usual = simple_step(float(regular.mean()), tolerance)
    else:
        usual = float(f"{usual:.2e}")
    ranked = np.sort(steps)
    prevailing = float(ranked[np.searchsorted(np.cumsum(ranked), ranked.sum() / 2)])
    if ticks[-1] > MAX_STRETCH * len(rows) * usual:
        usual = max(usual, float(f"{prevailing:.2e}"))
    bridged = _LONGEST * prevailing
    is_long = steps > bridged
    if is_long.sum() >= _STEADY_STEPS and _is_smooth(rows, plain[is_long], steps[is_long]):
        bridged = HOLE_RATIO * float(np.median(steps[is_long]))
    return Steps(ticks, float(ranked[0]), float(ranked[-1]), usual, prevailing, bridged)


def _refuse_sparse(rows: StampedRows, firsts: Integers, steps: Floats) -> None:
    """Refuse stamps that fall at random, if the values at one say little of those at the next.

    Noise on a slightly uneven clock passes the first test, and a slow signal at random times the
    second. Each weighs a step by its length, since that is how often it is interpolated.
    """
    if len(steps) < 3:
        raise StampError(
            f"the {len(rows)} time stamps are uneven, and too few to interpolate",
            NO_GRID,
            False,
        )
    if rows.values is None or not is_irregular(steps):
        return
    if (correlation := step_correlation(rows, firsts, steps)) < LEAST_CORRELATION:
        raise StampError(
            "the time stamps are too sparse to interpolate: they fall irregularly, and the values "
            f"at the ends of a step have a correlation of {correlation:.2f}, under "
            f"{LEAST_CORRELATION}",
            NO_GRID,
        )


def is_irregular(steps: Floats) -> bool:
    """Say whether most of the time lies in steps over twice as long as one beside them."""
    shorter = np.minimum(np.roll(steps, 1), np.roll(steps, -1))
    return bool(steps[steps > 2 * shorter].sum() > steps.sum() / 2)


def step_correlation(rows: StampedRows, firsts: Integers, steps: Floats) -> float:
    """Return the correlation of the values at the ends of some steps, weighted by their lengths."""
    before, after = rows.signals(firsts), rows.signals(firsts + 1)
    is_pair = np.isfinite(before) & np.isfinite(after)
    before, after = np.where(is_pair, before, 0), np.where(is_pair, after, 0)
    weights = is_pair * steps[:, None]
    mean = np.sum(weights * (before + after), axis=0) / np.maximum(2 * weights.sum(axis=0), 1e-300)
    variance = np.sum(weights * (np.abs(before - mean) ** 2 + np.abs(after - mean) ** 2))
    return float(1 - np.sum(weights * np.abs(after - before) ** 2) / variance)


def _is_smooth(rows: StampedRows, firsts: Integers, steps: Floats) -> bool:
    """Say whether the values show that some steps are short enough to interpolate."""
    return rows.values is not None and step_correlation(rows, firsts, steps) >= LEAST_CORRELATION


def changes_step(rows: StampedRows, grid: EvenGrid) -> bool:
    """Say whether the gaps of a grid are stretches at a longer step, which can be interpolated.

    A solver restarted at ten times its step has lost no rows. With nine gaps to a sample, that
    stretch could not tell a line from its aliases.
    """
    if len(grid.starts) <= _STEADY_STEPS:
        return False
    ends, lengths = grid.starts[1:], np.diff(grid.skipped) + 1
    is_new = np.append(True, (np.diff(ends) > 1) | (np.diff(lengths) != 0))
    run = np.cumsum(is_new) - 1
    steady = np.flatnonzero(np.bincount(run)[run] >= _STEADY_STEPS)
    if lengths[steady].sum() < _CHANGED_SHARE * grid.count:
        return False
    steady = np.concatenate([steady[piece] for piece in stretches(len(steady))])
    return _is_smooth(rows, ends[steady] - 1, lengths[steady].astype(np.float64))


def resampled_grid(rows: StampedRows, steps: Steps, step: float) -> ResampledGrid:
    """Lay a grid of this step over the rows."""
    ticks, longest = steps.ticks, steps.bridged
    if ticks[-1] > MAX_STRETCH * len(rows) * step:
        _refuse_empty_grid(rows, ticks)
    count = int(ticks[-1] / step + 0.005) + 1
    covered = 0
    for piece in blocks(count):
        times = step * np.arange(piece.start, piece.stop)
        near = _nodes_around(ticks, times)
        covered += resampler.count_covered(ticks[near], times, longest)
    if covered < 2:
        raise StampError("the time stamps are too sparse to interpolate", NO_GRID)
    grid = ResampledGrid(rows.total, rows.index, count, count - covered, ticks, step, longest)
    has_edges = steps.longest > _EDGE_RATIO * steps.shortest and _overshoots(rows, grid)
    return replace(grid, has_edges=has_edges)


def _overshoots(rows: StampedRows, grid: ResampledGrid) -> bool:
    """Say whether polynomials leave the range of the values, as beside a circuit's edges."""
    for piece in stretches(len(rows)) if rows.values is not None else ():
        nodes, table = np.array(grid.ticks[piece]), rows.signals(np.arange(piece.start, piece.stop))
        if not np.isfinite(table).all():
            continue
        between = interpolate(nodes, table.real, (nodes[1:] + nodes[:-1]) / 2, grid.longest)
        middle, reach = (table.real.max(0) + table.real.min(0)) / 2, np.ptp(table.real, 0) / 2
        if (np.abs(between - middle) > (1 + 2 * _OVERSHOOT) * reach + 1e-9 * np.abs(middle)).any():
            return True
    return False


def _refuse_empty_grid(rows: StampedRows, ticks: Floats) -> None:
    share = f"under 1 sample in {MAX_STRETCH} would be present"
    leap, row = max((steps.max(), first + int(steps.argmax())) for first, steps in rows.steps())
    if leap > ticks[-1] / 2:
        raise StampError(
            f"time leaps {rows.place(row)}, so that {share}",
            "correct that stamp, or analyse each stretch by itself",
            is_fatal=False,
        )
    raise StampError(
        f"the time stamps are too sparse to interpolate: on an even grid {share}", NO_GRID
    )
