"""Putting rows of very many channels on their grid."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.spool import Spool
from .grid import EvenGrid, Grid
from .rows import take

# No sample is interpolated from a row that is half this many rows away.
_COMB = 64
# A block of samples has about this many values, and is made a cache's worth of channels at a time.
_BLOCK_VALUES, _CHANNELS = 1 << 22, 1 << 12


def spread_snapshots(grid: Grid, stamps: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """Do what `Grid.spread` does, but find the weights of the interpolation once for all channels.

    Interpolation is a banded matrix. Applied to combs, each of which is 1 at every `_COMB`-th row,
    it shows all its entries. The result keeps the precision of the values.
    """
    if isinstance(grid, EvenGrid):
        return grid.spread(values)
    from scipy.sparse import csr_array

    kept = take(grid.kept, np.arange(len(grid.kept)))
    combs = np.zeros((len(values), _COMB))
    combs[kept, np.arange(len(kept)) % _COMB] = 1
    weights = np.asarray(grid.spread(combs))
    is_hole = np.isnan(weights).any(axis=1)
    samples, teeth = np.nonzero((weights != 0) & ~is_hole[:, None])
    low = np.searchsorted(stamps[kept], grid.times(stamps))[samples] - _COMB // 2
    rows = kept[low + (teeth - low) % _COMB]
    matrix = csr_array((weights[samples, teeth], (samples, rows)), (grid.count, len(values)))

    table, spool = values.reshape(len(values), -1), Spool()
    length = int(np.clip(_BLOCK_VALUES // table.shape[1], 1, _COMB))
    try:
        for first in range(0, grid.count, length):
            band = matrix[first : first + length]
            used = np.unique(band.indices)
            band, block = band[:, used], np.empty((band.shape[0], table.shape[1]), table.dtype)
            for channel in range(0, table.shape[1], _CHANNELS):
                some = slice(channel, channel + _CHANNELS)
                block[:, some] = band @ table[used, some]
            block[is_hole[first : first + length]] = np.nan
            spool.append(block.reshape(-1, *values.shape[1:]))
        return spool.array()
    finally:
        spool.close()
