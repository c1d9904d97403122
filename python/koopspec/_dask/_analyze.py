"""The verdict on a Dask array."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples
from .._input.durations import StepLike
from .._input.record import Description, describe
from .._input.scalars import check_result_size
from ..analysis._analyze import _present, _verdict
from ..analysis._from_moments import Tally, tally_verdict
from ..analysis._settings import Settings, as_settings
from ..analysis._spectrum import Spectrum, resolve_onesided
from ..analysis._streamed import default_order, solve_trend, trend_sums
from ..analysis._verdict import Verdict
from ..measure._accumulator import MomentAccumulator
from ._chunks import Chunked, Piece, computed, extended, task_threads

_ALL_GAPS = (
    "the series is all NaN or masked, or has only one sample that is not; it needs at least 2"
)
_FROM_MOMENTS = "The Dask array was reduced to its moments; for phases and finer lines, load it."


def analyze(
    y: Any,
    dt: StepLike = None,
    order: int | None = None,
    axis: int | str | None = None,
    detrend: str | int = "constant",
    onesided: bool | None = None,
    false_alarm: float = 0.01,
    threads: int | None = None,
) -> Spectrum:
    """`koopspec.analyze`, from the moments that a tree of accumulators gives."""
    description, record = _checked(y, dt, axis)
    settings = as_settings(record.count, order, detrend, false_alarm, threads)
    folded = resolve_onesided(onesided, record.is_complex)
    tallies = computed(_accumulate(record, settings, Tally.of))
    mean, pairs, moments = (
        record.by_channel([getattr(tally, name) for tally in tallies])
        for name in ("mean", "pairs", "moments")
    )
    if pairs[0].max() < 2:
        raise ValueError(_ALL_GAPS)
    verdict = _judge(Tally(record.count, 1, mean, pairs, moments), settings)
    verdict = replace(verdict, channel_shape=record.channel_shape)
    return _present(verdict, description, folded, description.names)


def analyze_each(
    y: Any,
    dt: StepLike = None,
    order: int | None = None,
    axis: int | str | None = None,
    detrend: str | int = "constant",
    onesided: bool | None = None,
    false_alarm: float = 0.01,
    threads: int | None = None,
) -> list[Spectrum]:
    """`koopspec.analyze_each` on the workers: from samples if a chunk holds whole series."""
    description, record = _checked(y, dt, axis)
    settings = as_settings(record.count, order, detrend, false_alarm, task_threads(threads))
    folded = resolve_onesided(onesided, record.is_complex)
    if record.array.numblocks[0] == 1:
        reduced = record.reduce(partial(_judge_series, settings), operator.itemgetter(0))
    else:
        reduced = _accumulate(record, settings, partial(_judge_each, settings))
    verdicts, present = record.by_channel(computed(reduced))
    if present.max() < 2:
        raise ValueError(_ALL_GAPS)
    return [
        _present(verdict, description, folded, description.names[channel : channel + 1])
        for channel, verdict in enumerate(verdicts)
    ]


def _checked(y: Any, dt: StepLike, axis: Any) -> tuple[Description, Chunked]:
    description = describe(y, dt, axis)
    return description, Chunked.of(description.data, description.axis, description.grid)


def _accumulate(
    record: Chunked, settings: Settings, finish: Callable[[MomentAccumulator], Any]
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


def _judge(tally: Tally, settings: Settings) -> Verdict:
    verdict = tally_verdict(tally, settings)
    return replace(verdict, notes=(_FROM_MOMENTS, *verdict.notes))


def _judge_each(settings: Settings, acc: MomentAccumulator) -> NDArray[Any]:
    """A row with the verdict on each channel, and a row with the number of its samples."""
    tally = Tally.of(acc)
    alone = (
        Tally(tally.count, 1, tally.mean[c], tally.pairs[:, c], tally.moments[:, c])
        for c in _columns(acc.channels)
    )
    return np.array([[_judge(one, settings) for one in alone], tally.pairs[0]], object)


def _judge_series(settings: Settings, piece: Piece) -> NDArray[Any]:
    """The same from the samples."""
    values, mask = piece.samples.values, piece.samples.mask
    verdicts = [
        _verdict(
            Samples(values[:, c], None if mask is None else mask[:, c], (), 0), settings, _idle
        )
        for c in _columns(piece.samples.channels)
    ]
    gaps = np.isnan(values) if mask is None else np.isnan(values) | mask
    return np.array([verdicts, len(values) - gaps.sum(axis=0)], object)


def _columns(channels: int) -> list[slice]:
    return [slice(channel, channel + 1) for channel in range(channels)]


def _idle(_fraction: float) -> None:
    pass
