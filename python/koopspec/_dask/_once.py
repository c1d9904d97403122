"""Computing every chunk of an array, and each task behind them once, in bounded memory."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from .._support.extras import require
from ._compute import cluster_client

#: The index of a chunk, and its place in the array.
Chunk = tuple[tuple[int, ...], tuple[slice, ...]]
Store = Callable[[tuple[slice, ...], Any], None]


def compute_batches(
    array: Any, batches: Sequence[Sequence[Chunk]], store: Store, most_bytes: int
) -> None:
    """Hand each chunk to `store`, batch by batch, unless the batches have work in common.

    They have after ``x - x.mean(0)`` or a rechunk. Then all are one graph, whose intermediate
    results may have to wait on disk.
    """
    chunks = array.to_delayed()
    if len(batches) < 2 or not _share_work(chunks, batches):
        for batch in batches:
            blocks = require("dask", "dask").compute(*(chunks[index] for index, _ in batch))
            for (_, place), block in zip(batch, blocks, strict=True):
                store(place, block)
        return
    places = {chunks[index].key: place for batch in batches for index, place in batch}
    if client := cluster_client():
        futures = sys.modules["distributed"].as_completed(client.compute(list(chunks.flat)))
        for future in futures:
            store(places[future.key], future.result())
            future.release()
    else:
        _compute_locally(dict(chunks.flat[0].dask), places, store, most_bytes)


def _share_work(chunks: Any, batches: Sequence[Sequence[Chunk]]) -> bool:
    """Say whether the batches together would run a quarter more tasks than there are."""
    core, cull = require("dask.core", "dask"), require("dask.optimization", "dask").cull
    tasks = dict(chunks.flat[0].dask)
    needed = [
        {key for key, task in cull(tasks, keys)[0].items() if core.istask(task)}
        for keys in ([chunks[index].key for index, _ in batch] for batch in batches[:8])
    ]
    return sum(map(len, needed)) > 1.25 * len(set().union(*needed))


def _compute_locally(
    graph: dict[Any, Any], places: dict[Any, tuple[slice, ...]], store: Store, most_bytes: int
) -> None:
    dask = require("dask", "dask")
    is_serial = dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")
    get = dask.get if is_serial else require("dask.threaded", "dask").get
    # Each chunk is stored as the scheduler receives it, and only a mark of it is kept.
    marks = {("stored", i): (_nothing, key) for i, key in enumerate(places)}

    def finished(key: Any, result: Any, *_: Any) -> None:
        if key in places:
            store(places[key], result)

    with (
        tempfile.TemporaryFile() as file,
        require("dask.callbacks", "dask").Callback(posttask=finished),
    ):
        get(graph | marks, list(marks), cache=_SpillingCache(file, most_bytes))


def _nothing(_block: Any) -> None:
    pass


@dataclass(frozen=True)
class _Spilled:
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]


class _SpillingCache(dict[Any, Any]):
    """A scheduler's results, of which the arrays beyond some size in all go to a file."""

    def __init__(self, file: IO[bytes], most_bytes: int) -> None:
        self._file, self._most_bytes, self._held = file, most_bytes, 0
        self._sizes: dict[Any, int] = {}

    def __setitem__(self, key: Any, value: Any) -> None:
        is_plain = type(value) is np.ndarray and not value.dtype.hasobject
        # One that is larger than all the room is a source, which its owner holds anyway.
        if is_plain and value.size > 1 and value.nbytes <= self._most_bytes:
            if self._held + value.nbytes > self._most_bytes:
                spilled = _Spilled(self._file.seek(0, 2), value.dtype, value.shape)
                self._file.write(np.ascontiguousarray(value).view(np.uint8).data)
                self._file.flush()
                value = spilled
            else:
                # A view would keep all of its base, or a mapping of the file.
                value = value if value.base is None else value.copy()
                self._sizes[key] = value.nbytes
                self._held += value.nbytes
        super().__setitem__(key, value)

    def __getitem__(self, key: Any) -> Any:
        value = super().__getitem__(key)
        if not isinstance(value, _Spilled):
            return value
        return np.asarray(np.memmap(self._file, value.dtype, "c", value.offset, value.shape))

    def __delitem__(self, key: Any) -> None:
        self._held -= self._sizes.pop(key, 0)
        super().__delitem__(key)
