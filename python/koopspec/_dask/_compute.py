"""Computing a Dask array on any scheduler, with reports of progress."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import NDArray

from .._support.extras import require

# Few results meet in one task of a tree, since each may be as large as a chunk.
_FAN_IN = 4


def cluster_client() -> Any:
    """Return the client through which Dask now computes, or None for a local scheduler."""
    if "distributed" not in sys.modules:
        return None
    owner = getattr(require("dask.base", "dask").get_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None


def add_up(delayed: Iterable[Any], add: Callable[[list[Any]], Any] = sum) -> Any:
    """Compute the sum of delayed values in a tree, so that only the total is fetched."""
    parts, lazy_add = list(delayed), require("dask", "dask").delayed(add)
    while len(parts) > 1:
        parts = [lazy_add(parts[i : i + _FAN_IN]) for i in range(0, len(parts), _FAN_IN)]
    return parts[0].compute()


def compute_with_progress(lazy: Any, progress: Callable[[float], None]) -> NDArray[Any]:
    """Compute an array that fits in memory, and report the share of its chunks that are done."""
    left = set(require("dask.core", "dask").flatten(lazy.__dask_keys__()))

    def finished(key: Any, *_: Any) -> None:
        left.discard(key)
        progress(1 - len(left) / lazy.npartitions)

    # A local scheduler calls back from within `persist`. A cluster returns futures at once.
    with require("dask.callbacks", "dask").Callback(posttask=finished):
        held = lazy.persist()
    if client := cluster_client():
        for future in sys.modules["distributed"].as_completed(client.futures_of(held)):
            finished(future.key)
    return held.compute()
