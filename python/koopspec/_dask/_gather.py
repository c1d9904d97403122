"""The samples of a Dask array as an array that can be read many times, in bounded memory."""

from __future__ import annotations

import itertools
import math
import shutil
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples, as_numbers, as_samples
from ._chunks import ChunkedRecord
from ._compute import cluster_client
from ._once import compute_batches

#: A larger array goes to a temporary file. Chunks are also fetched up to this many bytes at a time.
IN_MEMORY_BYTES = 128 << 20
# A larger field stays on a cluster's workers, even if there is room for it.
_MOST_FETCHED_BYTES = 1 << 30
# One worker may hold a whole batch, and as much again while it sends that. Dask pauses a worker at
# 80% of its limit, and an idle interpreter takes half of a small one.
_BATCHES_IN_A_WORKER = 8
# A record of more steps than this is read one channel at a time, and not tile by tile.
_LONG_SERIES = 2**18
# The analysis keeps up to this many bytes on disk for each real number of one long series.
_WORK_BYTES = 16


def has_room(record: ChunkedRecord, steps: int) -> bool:
    """Say whether memory or the temporary folder can take so many steps, and their analysis."""
    size = steps * record.channels * _stored_dtype(record).itemsize
    work = steps * _WORK_BYTES * (1 + record.is_complex)
    return size <= IN_MEMORY_BYTES or size + work < 0.9 * _free_bytes()


def is_better_left(record: ChunkedRecord, steps: int) -> bool:
    """Say whether so many steps lie on a cluster, and are too many to be worth fetching."""
    size = steps * record.channels * record.array.dtype.itemsize
    return size > _MOST_FETCHED_BYTES and cluster_client() is not None


def _stored_dtype(record: ChunkedRecord) -> np.dtype[Any]:
    """Return a type that the core reads, so that the whole is not converted afterwards."""
    return as_numbers(np.empty(0, record.array.dtype), "the series").dtype


def _free_bytes() -> int:
    return shutil.disk_usage(tempfile.gettempdir()).free


def gather(record: ChunkedRecord, rows: range, progress: Callable[[float], None]) -> Samples:
    """Compute these consecutive rows, once. The other rows of the result must not be read."""
    array = record.array[rows.start : rows.stop]
    by_channel = record.holds_whole_series or record.count > _LONG_SERIES
    values = _allocate(record.array.shape, _stored_dtype(record), by_channel)
    mask, done = None, 0

    def store(place: tuple[slice, ...], block: Any) -> None:
        nonlocal mask, done
        values[rows.start : rows.stop][place] = np.ma.getdata(block)
        if np.ma.is_masked(block):
            mask = _allocate(values.shape, np.dtype(bool), by_channel) if mask is None else mask
            mask[rows.start : rows.stop][place] = block.mask
        done += 1
        progress(done / array.npartitions)

    batches = list(_batches(array, _batch_bytes()))
    compute_batches(array, batches, store, IN_MEMORY_BYTES)
    return as_samples(values if mask is None else np.ma.MaskedArray(values, mask), 0)


def _allocate(shape: tuple[int, ...], dtype: np.dtype[Any], by_channel: bool) -> NDArray[Any]:
    """Return zeros with time first. Pages that are never written cost nothing."""
    stored = (*shape[1:], shape[0]) if by_channel else shape
    if math.prod(shape) * dtype.itemsize <= IN_MEMORY_BYTES:
        values = np.zeros(stored, dtype)
    else:
        with tempfile.TemporaryFile() as file:
            values = np.asarray(np.memmap(file, dtype, "w+", shape=stored))
    return np.moveaxis(values, -1, 0) if by_channel else values


def _batch_bytes() -> int:
    """Return how much to compute at once: no more than suits the smallest worker of a cluster."""
    return int(min(IN_MEMORY_BYTES, smallest_worker_bytes() / _BATCHES_IN_A_WORKER))


def smallest_worker_bytes() -> float:
    """Return the lowest memory limit in the cluster; infinity if there is none."""
    client = cluster_client()
    workers = client.scheduler_info()["workers"] if client else {}
    return min(
        (worker["memory_limit"] or math.inf for worker in workers.values()), default=math.inf
    )


def _batches(
    array: Any, most_bytes: int
) -> Iterator[list[tuple[tuple[int, ...], tuple[slice, ...]]]]:
    """Group the chunks, each as its index and its place in the array."""
    edges = [list(itertools.accumulate(sizes, initial=0)) for sizes in array.chunks]
    batch: list[tuple[tuple[int, ...], tuple[slice, ...]]] = []
    size = 0
    for index in np.ndindex(*array.numblocks):
        place = tuple(slice(ends[i], ends[i + 1]) for ends, i in zip(edges, index, strict=True))
        own = array.dtype.itemsize * math.prod(part.stop - part.start for part in place)
        if batch and size + own > most_bytes:
            yield batch
            batch, size = [], 0
        batch.append((index, place))
        size += own
    if batch:
        yield batch
