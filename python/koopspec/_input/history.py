"""The rows behind a resampled history, to which its lines are fitted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats
from .._time.grid import Grid
from .._time.resampling import ResampledGrid, along_segments
from .._time.rows import table_of, take

# The fit holds a copy of the rows, so a larger history keeps the amplitudes found on its grid.
_MOST_VALUES = 1 << 22


@dataclass(frozen=True, eq=False)
class History:
    """Rows, oldest first, with their times in steps of the grid that was made from them."""

    values: NDArray[Any]
    times: Floats
    #: Any longer step is a hole.
    longest: float
    #: A checksum of each channel on the grid.
    checksums: Floats

    @classmethod
    def of(cls, grid: Grid | None, rows: NDArray[Any], samples: NDArray[Any]) -> History | None:
        """Keep the `rows` behind `samples`, both time first, if those were interpolated."""
        if not isinstance(grid, ResampledGrid) or max(rows.size, samples.size) > _MOST_VALUES:
            return None
        values = table_of(rows[take(grid.kept, np.arange(len(grid.kept)))])
        times, longest = grid.ticks / grid.step, grid.longest / grid.step
        if grid.has_edges:
            # The long steps of a plateau would leave the high harmonics undetermined.
            extra = np.arange(0, times[-1], 0.25)
            extra = extra[np.diff(times)[np.searchsorted(times, extra, "right") - 1] <= longest]
            nodes, times = times, np.union1d(times, extra)
            values = along_segments(nodes, values, times)
        return cls(values, times, longest, _checksums(samples))

    def behind(self, samples: NDArray[Any]) -> History | None:
        """Return the channels that still match `samples`, which a user may have cut or changed."""
        if samples.dtype != self.values.dtype or samples.size > _MOST_VALUES:
            return None
        places = {checksum: c for c, checksum in enumerate(self.checksums.tolist())}
        channels = [places.get(checksum, -1) for checksum in _checksums(samples).tolist()]
        return None if -1 in channels else replace(self, values=self.values[:, channels])

    def channel(self, index: int) -> History:
        return replace(self, values=self.values[:, index : index + 1])

    def within(self, samples: range) -> History:
        """Keep to a stretch of the grid, and count the times in its steps."""
        is_in = (self.times >= samples[0]) & (self.times <= samples[-1] + 0.5)
        times = (self.times[is_in] - samples[0]) / samples.step
        return History(self.values[is_in], times, self.longest / samples.step, self.checksums)


def _checksums(samples: NDArray[Any]) -> Floats:
    """Sum the bits of each channel against its row numbers, which no rounding or layout changes."""
    table = np.ascontiguousarray(table_of(samples))
    bits = table.view(np.uint64).reshape(*table.shape, -1)
    factors = 2 * np.arange(len(table), dtype=np.uint64)[:, None, None] + 1
    return np.asarray((bits * factors).sum(axis=(0, 2)) % (2**52 - 47), np.float64)
