"""Computing a Dask array on any scheduler, with reports of progress."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .._extras import require


def compute_with_progress(lazy: Any, progress: Callable[[float], None]) -> NDArray[Any]:
    """Compute an array that fits in memory, and report the share of its chunks that are done."""
    left = set(require("dask.core", "dask").flatten(lazy.__dask_keys__()))

    def finished(key: Any, *_: Any) -> None:
        left.discard(key)
        progress(1 - len(left) / lazy.npartitions)

    # A local scheduler calls back from within `persist`. A cluster returns futures at once.
    with require("dask.callbacks", "dask").Callback(posttask=finished):
        held = lazy.persist()
    distributed = sys.modules.get("distributed")
    if distributed and (futures := distributed.futures_of(held)):
        for future in distributed.as_completed(futures):
            finished(future.key)
    return held.compute()
