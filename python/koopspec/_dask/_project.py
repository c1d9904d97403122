"""Projections of a Dask array, which stay lazy."""

from __future__ import annotations

import operator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.extras import require
from ..operator import ProjectionPlan
from ._chunks import Chunk, ChunkedRecord, merge_short_chunks, task_threads


def project(record: ChunkedRecord, plan: ProjectionPlan, threads: int | None) -> list[Any]:
    """Build a lazy projection on each region. A chunk borrows `order` steps from its neighbours."""
    da = require("dask.array", "dask")
    plan.check_length(record.count)

    order = plan.order
    array = record.array.rechunk({0: merge_short_chunks(record.array.chunks[0], order + 1)})
    padded = da.overlap.overlap(array, {0: order}, "none")
    # Each block of this is a list, with the projection on every region.
    lists = padded.map_blocks(
        partial(_project_chunk, plan, task_threads(threads)),
        chunks=array.chunks,
        meta=np.empty((0,) * array.ndim, object),
        token="koopspec-project",
    )
    results = []
    for index, dtype in enumerate(plan.dtypes(record.is_complex)):
        values = lists.map_blocks(
            operator.itemgetter(index), meta=np.empty((0,) * array.ndim, dtype)
        )
        values = da.moveaxis(values.rechunk(record.array.chunks), 0, record.axis)
        results.append(values)
    return results


def _project_chunk(
    plan: ProjectionPlan, threads: int, block: Any, block_info: Any = None
) -> list[NDArray[Any]]:
    info, order = block_info[0], plan.order
    index, (start, *offset) = info["chunk-location"][0], (at for at, _ in info["array-location"])
    # Every earlier joint has been padded on both sides.
    chunk = Chunk.of(block, (start - 2 * order * index, *offset), info["shape"])
    with chunk.located_errors():
        results = plan.apply(chunk.samples, threads)
    own = slice(order if index else 0, -order if index + 1 < info["num-chunks"][0] else None)
    return [chunk.samples.restore(result[own]) for result in results]
