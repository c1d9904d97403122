"""The verdicts that are reached on the workers: of whole series, or from moments."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.scalars import check_result_size
from .._result.verdict import Verdict, with_notes
from .._support.note import Note
from ..analysis import (
    Settings,
    channel_verdicts,
    default_order,
    snapshot_verdict,
    solve_trend,
    trend_sums,
)
from ..measure import AccumulatorSnapshot, MomentAccumulator
from ._chunks import Chunk, ChunkedRecord, compute_blocks, join_in_time

_ALL_GAPS = (
    "the series is all NaN or masked, or has only one sample that is not; it needs at least 2"
)
_FROM_MOMENTS = Note(
    "reduced_to_moments",
    "The temporary folder has no room for the Dask array, so it was reduced to its moments. For "
    "phases and finer lines, name a larger folder in TMPDIR.",
)


def verdict(record: ChunkedRecord, settings: Settings) -> Verdict:
    """Analyse all channels together, from the moments that a tree of accumulators gives."""
    snapshots = compute_blocks(_accumulate(record, settings, AccumulatorSnapshot.of))
    mean, pairs, moments = (
        record.by_channel([getattr(snapshot, name) for snapshot in snapshots])
        for name in ("mean", "pairs", "moments")
    )
    if pairs[0].max() < 2:
        raise ValueError(_ALL_GAPS)
    return _verdict_of_snapshot(
        AccumulatorSnapshot(record.count, 1, mean, pairs, moments), settings
    )


def each_verdict(record: ChunkedRecord, settings: Settings) -> list[Verdict]:
    """Analyse each channel on its worker: from its samples if they lie together, or its moments."""
    if record.holds_whole_series:
        reduced = record.reduce(partial(_verdicts_of_chunk, settings), operator.itemgetter(0))
    else:
        reduced = _accumulate(record, settings, partial(_verdicts_of_accumulator, settings))
    verdicts, present = record.by_channel(compute_blocks(reduced))
    if present.max() < 2:
        raise ValueError(_ALL_GAPS)
    return list(verdicts)


def _accumulate(
    record: ChunkedRecord, settings: Settings, finish: Callable[[MomentAccumulator], Any]
) -> Any:
    order = settings.order or default_order(record.count, record.channels)
    check_result_size(f"order={order}", order + 1, record.channels)
    trends = None
    if settings.degree:
        # The trend is computed in a pass of its own, or every chunk would wait in memory for it.
        lazy = record.reduce(
            partial(_trend_sums, settings.degree), _add_trend_sums, _solve_trend_sums
        )
        trends = record.for_each_block(compute_blocks(lazy))
    summarise = partial(_accumulated, order, settings.threads or 1)
    return record.reduce(summarise, join_in_time, finish, trends)


def _accumulated(order: int, threads: int, chunk: Chunk, trend: Any = None) -> MomentAccumulator:
    return chunk.accumulated(order, threads, trend)


def _trend_sums(degree: int, chunk: Chunk) -> tuple[NDArray[Any], ...]:
    return trend_sums(chunk.samples, degree, chunk.offset[0], chunk.shape[0])


def _add_trend_sums(parts: list[tuple[NDArray[Any], ...]]) -> tuple[NDArray[Any], ...]:
    return tuple(np.sum(terms, axis=0) for terms in zip(*parts, strict=True))


def _solve_trend_sums(sums: tuple[NDArray[Any], ...]) -> NDArray[Any]:
    return solve_trend(*sums)


def _verdict_of_snapshot(snapshot: AccumulatorSnapshot, settings: Settings) -> Verdict:
    return with_notes(snapshot_verdict(snapshot, settings), _FROM_MOMENTS)


def _verdicts_of_accumulator(settings: Settings, acc: MomentAccumulator) -> NDArray[Any]:
    """Return a row with the verdict on each channel, and a row with its number of samples."""
    snapshot = AccumulatorSnapshot.of(acc)
    alone = (
        AccumulatorSnapshot(
            snapshot.count, 1, snapshot.mean[c], snapshot.pairs[:, c], snapshot.moments[:, c]
        )
        for c in _columns(acc.channels)
    )
    return np.array(
        [[_verdict_of_snapshot(one, settings) for one in alone], snapshot.pairs[0]], object
    )


def _verdicts_of_chunk(settings: Settings, chunk: Chunk) -> NDArray[Any]:
    """Return the two rows of `_verdicts_of_accumulator` for a chunk that holds whole series."""
    values, mask = chunk.samples.values, chunk.samples.mask
    try:
        verdicts = channel_verdicts(chunk.samples, settings)
    except ValueError as error:
        # The core counts the channels of the chunk.
        numbers = chunk.channels
        raise ValueError(
            re.sub(r"(?<=^channel )\d+", lambda own: str(numbers[int(own[0])]), str(error))
        ) from None
    gaps = np.isnan(values) if mask is None else np.isnan(values) | mask
    return np.array([verdicts, len(values) - gaps.sum(axis=0)], object)


def _columns(channels: int) -> list[slice]:
    return [slice(channel, channel + 1) for channel in range(channels)]
