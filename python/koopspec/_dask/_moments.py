"""Moments of a Dask array."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.moments import taper_window
from .._input.scalars import as_order, check_result_size
from ..measure import MomentAccumulator, estimator_code
from ._chunks import Chunk, ChunkedRecord, compute_blocks, join_in_time, task_threads

_TAPERED_AT_ONCE = 2**20
# The window's lag sums come from an FFT, which knows them only to rounding of the largest.
_LEAST_TAPER_WEIGHT = 1e-7


def moments(record: ChunkedRecord, order: int, estimator: str, threads: int | None) -> NDArray[Any]:
    """Compute `koopspec.moments` through a tree of accumulators."""
    order = as_order(order, record.count)
    check_result_size(f"order={order}", order + 1, record.channels)
    estimator_code(estimator)
    is_tapered = estimator == "tapered"
    summarise = partial(
        _accumulate_tapered if is_tapered else _accumulate_plain, order, task_threads(threads)
    )
    blocks = compute_blocks(record.reduce(summarise, _join, _sums_and_weights))
    sums, weights = (record.by_channel(list(parts)) for parts in zip(*blocks, strict=True))
    if not weights[0].any():
        raise ValueError("every sample is a gap (NaN or masked)")
    if estimator != "biased":
        _check_weights(weights, _LEAST_TAPER_WEIGHT * weights[0] if is_tapered else 0, is_tapered)
        sums /= weights
    return sums.reshape(order + 1, *record.channel_shape)


def _accumulate_plain(order: int, threads: int, chunk: Chunk) -> list[MomentAccumulator]:
    return [chunk.accumulated(order, threads)]


def _accumulate_tapered(order: int, threads: int, chunk: Chunk) -> list[MomentAccumulator]:
    """Accumulate the windowed samples, and the window alone with the same gaps."""
    samples = chunk.samples
    signal = MomentAccumulator(order, samples.channels, samples.values.dtype)
    weights = MomentAccumulator(order, samples.channels)
    steps = max(_TAPERED_AT_ONCE // samples.channels, 2 * order, 1)
    for start in range(0, samples.count, steps):
        block = samples.block(start, start + steps)
        window = taper_window(chunk.offset[0] + start, len(block), chunk.shape[0])[:, None]
        signal.update(block * window, threads=threads)
        weights.update(np.where(np.isnan(block), np.nan, window), threads=threads)
    return [signal, weights]


def _join(chunks: list[list[MomentAccumulator]]) -> list[MomentAccumulator]:
    return [join_in_time(list(kind)) for kind in zip(*chunks, strict=True)]


def _sums_and_weights(accumulators: list[MomentAccumulator]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the lag sums and their divisors, both divided by the number of samples."""
    signal, *window = accumulators
    lags = signal.order + 1
    sums = signal.moments(estimator="biased").reshape(lags, -1)
    if window:
        return sums, window[0].moments(estimator="biased").reshape(lags, -1)
    pairs = signal.pairs.reshape(lags, -1)
    return sums, pairs / np.maximum(pairs[0], 1)


def _check_weights(weights: NDArray[Any], least: Any, is_tapered: bool) -> None:
    unweighted = np.argwhere(weights <= least)
    if not len(unweighted):
        return
    lag, channel = unweighted[0]
    where = f" in channel {channel}" if weights.shape[1] > 1 else ""
    if lag == 0:
        raise ValueError(f"every sample{where} is a gap (NaN or masked)")
    cause = "the taper leaves no weight on samples" if is_tapered else "no two samples are"
    raise ValueError(
        f"{cause} {lag} steps apart{where}; use order <= {lag - 1}, or the biased estimator"
    )
