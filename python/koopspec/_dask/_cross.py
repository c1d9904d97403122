"""Sums of products of the channels of a Dask array."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples
from ..measure import Accumulator, CrossMomentAccumulator, cross_estimator_code
from ._chunks import Chunk, ChunkedRecord, compute_blocks, join_in_time, task_threads


def with_whole_snapshots(record: ChunkedRecord) -> ChunkedRecord:
    """Put all the channels in every chunk, as products of channels need."""
    array = record.array
    if array.npartitions == array.numblocks[0]:
        return record
    return replace(record, array=array.rechunk(("auto",) + (-1,) * (array.ndim - 1)))


def cross_moments(
    record: ChunkedRecord, order: int, estimator: str, threads: int | None
) -> NDArray[Any]:
    """Compute `koopspec.cross_moments` through a tree of accumulators."""
    cross_estimator_code(estimator)
    summarise = partial(_accumulate, order, task_threads(threads))
    reduced = with_whole_snapshots(record).reduce(summarise, join_in_time)
    (whole,) = compute_blocks(reduced)
    if not whole.pairs[0].any():
        raise ValueError("every sample is a gap (NaN or masked)")
    return whole.moments(estimator=estimator)


def _accumulate(order: int, threads: int, chunk: Chunk) -> CrossMomentAccumulator:
    values, mask = chunk.samples.values, chunk.samples.mask
    acc = CrossMomentAccumulator(order, chunk.samples.channels, values.dtype)
    acc.update(values if mask is None else np.ma.MaskedArray(values, mask), threads=threads)
    return acc


def reduce_in_time(record: ChunkedRecord, job: Callable[[Samples, int], list[Any]]) -> list[Any]:
    """Run job(samples, first step) on every chunk of whole snapshots, and join its lists.

    Arrays are added, and accumulators extended.
    """
    reduced = with_whole_snapshots(record).reduce(partial(_on_chunk, job), _join_lists)
    return compute_blocks(reduced)[0]


def _on_chunk(job: Callable[[Samples, int], list[Any]], chunk: Chunk) -> list[Any]:
    return job(chunk.samples, chunk.offset[0])


def _join_lists(lists: list[list[Any]]) -> list[Any]:
    return [
        join_in_time(list(parts)) if isinstance(parts[0], Accumulator) else sum(parts)
        for parts in zip(*lists, strict=True)
    ]
