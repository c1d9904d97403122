"""`frequency_map`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._core import analysis
from .._input.arrays import Samples
from .._input.scalars import as_count, as_threads
from .._result.frequency_map import REGIMES, FrequencyMap
from .._support.memory import explains_memory_errors
from .._support.progress import progress_bar
from .._support.types import Floats
from .._time.durations import StepLike
from ._open import open_record

_MOST_BASIC_FREQUENCIES = 8


@explains_memory_errors
def frequency_map(
    y: Any,
    dt: StepLike = None,
    axis: int | str | None = None,
    count: int = 1,
    *,
    threads: int | None = None,
) -> FrequencyMap:
    """Find the basic frequencies, their drift and the regime of each of many orbits.

    Each channel is an orbit, and gets the verdict of `analyze`. For a pair of canonical
    coordinates pass ``x - 1j * p``, whose frequency has a sign.

    Parameters
    ----------
    y : array_like, labelled object, Series or Dask array
        One series for each channel, of at least 16 steps. The channels may form a grid. A Dask
        array is computed where it lies, with its time axis joined into one chunk.
    dt : float, str, timedelta or quantity, optional
        The time between samples. By default that of the time index of `y`, or else 1.
    axis : int or str, optional
        The time axis, by default 0.
    count : int
        How many basic frequencies to keep for each orbit, from 1 to 8.
    threads : int, optional
        By default OMP_NUM_THREADS, or every processor; for a Dask array, one for each task.

    Returns
    -------
    FrequencyMap

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> phase = 2 * np.pi * np.outer(np.arange(500), [0.1234, 0.31])
    >>> chart = ks.frequency_map(np.exp(np.cos(phase)))
    >>> chart.frequency.round(9).tolist(), chart.regime.tolist()
    ([[0.1234], [0.31]], ['periodic', 'periodic'])
    """
    count = as_count("count", count, 1, _MOST_BASIC_FREQUENCIES)
    record = open_record(y, dt, axis)
    description = record.description
    job = partial(_table, count, as_threads(threads) or record.default_threads)
    with progress_bar("frequency map") as progress:
        table = record.map_series(job, 2 * count + 2, progress)
    return FrequencyMap(
        frequency=table[..., :count] / description.dt,
        drift=table[..., count:-2] / description.dt,
        atomic_fraction=table[..., -2].copy(),
        regime=np.asarray(np.array(REGIMES)[table[..., -1].astype(int)]),
        dt=description.dt,
        time_unit=description.time_unit,
        notes=tuple(map(str, description.notes)),
    )


def _table(
    count: int, threads: int, orbits: Samples, progress: Callable[[float], None] | None
) -> Floats:
    """Return the frequencies, drifts, fraction and regime of each orbit along a last axis."""
    columns = analysis.frequency_map(orbits.view(), count, threads, progress)
    table = np.hstack([column.reshape(orbits.channels, -1) for column in columns])
    return table.reshape((*orbits.channel_shape, -1))
