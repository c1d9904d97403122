"""The verdict on a Dask array."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.scalars import check_result_size
from .._result.verdict import Verdict
from ..analysis import (
    Analyzer,
    Settings,
    default_order,
    snapshot_verdict,
    solve_trend,
    trend_sums,
)
from ..measure import AccumulatorSnapshot, MomentAccumulator
from ._chunks import ChunkedRecord, Piece, computed, extended

_ALL_GAPS = (
    "the series is all NaN or masked, or has only one sample that is not; it needs at least 2"
)
_FROM_MOMENTS = "The Dask array was reduced to its moments; for phases and finer lines, load it."


def verdict(record: ChunkedRecord, settings: Settings) -> Verdict:
    """Analyse all channels together, from the moments that a tree of accumulators gives."""
    snapshots = computed(_accumulate(record, settings, AccumulatorSnapshot.of))
    mean, pairs, moments = (
        record.by_channel([getattr(snapshot, name) for snapshot in snapshots])
        for name in ("mean", "pairs", "moments")
    )
    if pairs[0].max() < 2:
        raise ValueError(_ALL_GAPS)
    whole = _judge(AccumulatorSnapshot(record.count, 1, mean, pairs, moments), settings)
    return replace(whole, channel_shape=record.channel_shape)


def channel_verdicts_from_samples(
    record: ChunkedRecord, settings: Settings, analyzer: Analyzer
) -> list[Verdict]:
    """Analyse each channel on its worker. Every chunk must hold whole series."""
    summarise = partial(_judge_series, analyzer, settings)
    return _gathered(record, record.reduce(summarise, operator.itemgetter(0)))


def channel_verdicts_from_moments(record: ChunkedRecord, settings: Settings) -> list[Verdict]:
    """Analyse each channel from the moments that a tree of accumulators gives."""
    return _gathered(record, _accumulate(record, settings, partial(_judge_each, settings)))


def _gathered(record: ChunkedRecord, reduced: Any) -> list[Verdict]:
    verdicts, present = record.by_channel(computed(reduced))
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
        # Computed first and apart, or every chunk would wait in memory for its trend.
        lazy = record.reduce(partial(_trend_sums, settings.degree), _added, _solved)
        trends = record.for_each_block(computed(lazy))
    summarise = partial(_accumulated, order, settings.threads or 1)
    return record.reduce(summarise, extended, finish, trends)


def _accumulated(order: int, threads: int, piece: Piece, trend: Any = None) -> MomentAccumulator:
    return piece.accumulated(order, threads, trend)


def _trend_sums(degree: int, piece: Piece) -> tuple[NDArray[Any], ...]:
    return trend_sums(piece.samples, degree, piece.corner[0], piece.shape[0])


def _added(parts: list[tuple[NDArray[Any], ...]]) -> tuple[NDArray[Any], ...]:
    return tuple(np.sum(terms, axis=0) for terms in zip(*parts, strict=True))


def _solved(sums: tuple[NDArray[Any], ...]) -> NDArray[Any]:
    return solve_trend(*sums)


def _judge(snapshot: AccumulatorSnapshot, settings: Settings) -> Verdict:
    found = snapshot_verdict(snapshot, settings)
    return replace(found, notes=(_FROM_MOMENTS, *found.notes))


def _judge_each(settings: Settings, acc: MomentAccumulator) -> NDArray[Any]:
    """A row with the verdict on each channel, and a row with the number of its samples."""
    snapshot = AccumulatorSnapshot.of(acc)
    alone = (
        AccumulatorSnapshot(
            snapshot.count, 1, snapshot.mean[c], snapshot.pairs[:, c], snapshot.moments[:, c]
        )
        for c in _columns(acc.channels)
    )
    return np.array([[_judge(one, settings) for one in alone], snapshot.pairs[0]], object)


def _judge_series(analyzer: Analyzer, settings: Settings, piece: Piece) -> NDArray[Any]:
    """The same from the samples."""
    values, mask = piece.samples.values, piece.samples.mask
    verdicts = [
        analyzer(piece.samples.channel(c), settings, _idle) for c in range(piece.samples.channels)
    ]
    gaps = np.isnan(values) if mask is None else np.isnan(values) | mask
    return np.array([verdicts, len(values) - gaps.sum(axis=0)], object)


def _columns(channels: int) -> list[slice]:
    return [slice(channel, channel + 1) for channel in range(channels)]


def _idle(_fraction: float) -> None:
    pass
