"""A field that stays on the workers, and the random combinations of its channels that leave them.

What is known of each channel also stays there, as one `Channels` for each block of channels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples
from .._support.extras import require
from .._support.types import Floats
from ._chunks import Chunk, ChunkedRecord, merge_short_chunks
from ._compute import add_up
from ._gather import smallest_worker_bytes

_Array = NDArray[Any]
#: Takes the centred samples of some channels of a chunk, with 0 at the gaps; the gaps or None; and
#: the channels' place in their block. Gives sums (rows, channels) and series (steps, columns).
Job = Callable[[_Array, _Array | None, slice], tuple[_Array, _Array]]

_FEWEST_COMBINATIONS, _MOST_COMBINATIONS = 32, 256
# Between those, the combinations take this share of the field's bytes.
_SHARE = 0.02
_MOST_BYTES = 256 << 20
_FEWEST_CHANNELS = 256
# A worker holds several copies of the combinations while it joins and sends them.
_COPIES_IN_A_WORKER = 20
# A chunk's sums are some tens of values a channel, so it should have as many steps, and be narrow.
_FEWEST_STEPS = 32
_MOST_CHANNELS = 2**15
# A chunk is worked on in slabs of about this many values, which stay in the processor's cache.
_SLAB_VALUES = 2**17
# A channel that varies by fewer roundings of its mean than this is not scaled up to the others.
_ROUNDINGS = 100
# The weight that keeps a combination in the search, and out of the variance.
_NO_WEIGHT = 1e-15


def combination_count(record: ChunkedRecord, steps: int) -> int:
    """How many combinations stand for a field; 0 if it has too few channels or too many steps."""
    size = 16 if record.is_complex else 8
    in_memory = _MOST_BYTES // (steps * size)
    if record.channels < _FEWEST_CHANNELS or in_memory < _FEWEST_COMBINATIONS:
        return 0
    wanted = min(
        _SHARE * record.channels * record.array.dtype.itemsize / size,
        smallest_worker_bytes() / (_COPIES_IN_A_WORKER * steps * size),
    )
    return min(max(int(wanted), _FEWEST_COMBINATIONS), _MOST_COMBINATIONS, in_memory) // 2 * 2


@dataclass(frozen=True)
class Channels:
    """The channels of one block."""

    #: Their numbers in the whole field.
    numbers: _Array
    #: How many samples each has, their mean, and their sum of squares about it.
    present: _Array
    mean: _Array
    squares: Floats
    #: The square of the rounding error of its mean, in the record's precision.
    rounding: Floats
    weights: Floats
    #: (channels, series): what takes the channels to the series that are matched to the lines.
    matched: Any = None

    @property
    def is_live(self) -> _Array:
        return (self.squares > 0) & (self.weights > 0)

    def is_searched(self, fewest_present: int) -> _Array:
        return self.is_live & (self.present >= fewest_present)


@dataclass(frozen=True)
class RemoteField:
    """A record, and a persisted array that has the `Channels` of each of its blocks."""

    record: ChunkedRecord
    blocks: Any
    #: The channels with at least this many samples are searched: the more complete half or more.
    fewest_present: int = 0
    #: Whether the live channels differ in their gaps.
    has_own_gaps: bool = False

    @classmethod
    def of(cls, record: ChunkedRecord, weights: Floats | None) -> RemoteField:
        """Read the record once, for the mean and the variance of each channel."""
        record = _reshaped(record)
        scanned = record.reduce(_scan, _join_scans, fan_in=2)
        precision = record.array.dtype if record.array.dtype.kind in "fc" else float
        parts = [1 if weights is None else weights[own] for own in record.block_channels()]
        finish = partial(_with_weights, float(np.finfo(precision).eps))
        field = cls(record, each_block(finish, scanned, record.for_each_block(parts)).persist())
        counts, samples = total(partial(_count_samples, record.count), field.blocks)
        if not samples:
            raise ValueError("the series is all NaN or masked; it needs at least 2 samples")
        median = int(np.searchsorted(np.cumsum(counts), counts.sum() / 2))
        return replace(
            field, fewest_present=median, has_own_gaps=bool(np.count_nonzero(counts) > 1)
        )

    def combinations(self, count: int) -> tuple[_Array, Floats]:
        """Read the record for `count` series of signed sums of channels, and give their weights.

        In the first half each channel is scaled to unit variance, so that a quiet one is heard. In
        the second it is scaled by the root of its weight. The signs are random, so the spectra of
        that half add up to the field's on average, however the channels are correlated.
        """
        swept = self.sweep(partial(_combiner, count, self.fewest_present))
        series, offsets = total(partial(_combinations, count), swept, self.blocks)
        values, is_present = series[:, :-1], series[:, -1].real > 0
        # The engine holds all the channels in one unit, so the halves should be of one size.
        quiet, weighted = np.hsplit(values, 2)
        quiet *= np.abs(weighted).max() or 1
        weighted += offsets
        if is_present.any():
            values[~is_present] = np.nan
        return values, np.repeat([_NO_WEIGHT, 1], count // 2)

    def sweep(self, job_for: Callable[[Channels, _Array], Job]) -> Any:
        """A lazy pass of job_for(channels, steps). Each block gives its sums, and its series."""
        return self.record.reduce(partial(_run, job_for), _join_runs, extra=self.blocks, fan_in=2)


def each_block(function: Callable[..., Any], *arrays: Any) -> Any:
    """Apply a function, lazily, to the objects that these arrays have for each block."""
    nothing = np.empty((0,) * arrays[0].ndim, object)
    return require("dask.array", "dask").map_blocks(
        partial(_on_boxes, function), *arrays, meta=nothing, token="koopspec-block"
    )


def total(function: Callable[..., Sequence[Any]], *arrays: Any) -> Sequence[Any]:
    """Compute the sum over the blocks of each item that `each_block` would give."""
    return add_up(each_block(function, *arrays).to_delayed().ravel(), _add_boxes).item()


def _reshaped(record: ChunkedRecord) -> ChunkedRecord:
    """Join thin chunks in time, and cut wide ones across their first axis of channels."""
    array = record.array
    snapshot = np.prod([max(sizes) for sizes in array.chunks[2:]], dtype=int)
    most = max(_MOST_CHANNELS // int(snapshot), 1)
    widths = [min(most, size - first) for size in array.chunks[1] for first in range(0, size, most)]
    steps = merge_short_chunks(array.chunks[0], min(_FEWEST_STEPS, record.count))
    # Cutting first lets a chunk's pieces go their own ways, and needs no shuffle through the disks.
    array = array.rechunk({1: tuple(widths)}, method="tasks").rechunk({0: steps}, method="tasks")
    return replace(record, array=array)


def _on_boxes(function: Callable[..., Any], *boxes: _Array) -> _Array:
    box = np.empty(boxes[0].shape, object)
    box[(0,) * box.ndim] = function(*(item.item() for item in boxes))
    return box


def _add_boxes(boxes: list[_Array]) -> _Array:
    return _on_boxes(lambda *lists: [sum(items) for items in zip(*lists, strict=True)], *boxes)


def _slabs(samples: Samples) -> Iterator[tuple[slice, _Array, _Array | None]]:
    """Copies of a few channels at a time, with 0 at the gaps; and the gaps, if there are any."""
    width = max(_SLAB_VALUES // samples.count, _MOST_COMBINATIONS)
    for first in range(0, samples.channels, width):
        place = slice(first, first + width)
        values = samples.values[:, place].astype(complex if samples.is_complex else float, "C")
        if samples.mask is not None:
            values[samples.mask[:, place]] = np.nan
        gaps = None
        if not np.isfinite(values).all():
            if np.isinf(values).any():
                raise ValueError("a sample is infinite")
            gaps = np.isnan(values)
            values[gaps] = 0
        yield place, values, gaps


def _centre(values: _Array, gaps: _Array | None, mean: _Array) -> None:
    values -= mean
    if gaps is not None:
        values[gaps] = 0


@np.errstate(over="ignore", invalid="ignore")  # An overflow is reported once the sums are joined.
def _scan(chunk: Chunk) -> list[_Array]:
    parts = []
    for _, values, gaps in _slabs(chunk.samples):
        present = np.full(values.shape[1], len(values)) - (0 if gaps is None else gaps.sum(axis=0))
        # About one of its own samples, a constant channel has no variance at all.
        first = values[0 if gaps is None else gaps.argmin(axis=0), np.arange(len(present))]
        _centre(values, gaps, first)
        mean = values.sum(axis=0) / np.maximum(present, 1)
        squares = np.einsum("tc,tc->c", values, values.conj()).real - present * abs(mean) ** 2
        parts.append((present, first + mean, squares))
    return [chunk.channels, *map(np.concatenate, zip(*parts, strict=True))]


@np.errstate(over="ignore", invalid="ignore")
def _join_scans(scans: list[list[_Array]]) -> list[_Array]:
    numbers, present, mean, squares = scans[0]
    for _, more, other_mean, other_squares in scans[1:]:
        change, share = other_mean - mean, more / np.maximum(present + more, 1)
        squares = squares + other_squares + abs(change) ** 2 * present * share
        present, mean = present + more, mean + change * share
    return [numbers, present, mean, squares]


def _with_weights(eps: float, scan: list[_Array], weights: Floats) -> Channels:
    numbers, present, mean, squares = scan
    if not np.isfinite(squares).all():
        raise ValueError(
            f"channel {numbers[np.isfinite(squares).argmin()]}: the samples vary by more than a "
            "double can square; rescale them"
        )
    rounding = (eps * abs(mean)) ** 2
    return Channels(numbers, present, mean, squares, rounding, np.broadcast_to(weights, mean.shape))


def _count_samples(steps: int, channels: Channels) -> list[_Array]:
    """How many live channels have each number of samples, and how many samples there are."""
    return [
        np.bincount(channels.present[channels.is_live], minlength=steps + 1),
        channels.present.sum(),
    ]


def _run(
    job_for: Callable[[Channels, _Array], Job], chunk: Chunk, channels: Channels
) -> list[_Array]:
    job = job_for(channels, chunk.offset[0] + np.arange(chunk.samples.count))
    sums, series = [], np.zeros(())
    for place, values, gaps in _slabs(chunk.samples):
        _centre(values, gaps, channels.mean[place])
        own_sums, own_series = job(values, gaps, place)
        sums.append(own_sums)
        series = series + own_series
    return [np.hstack(sums), series]


def _join_runs(runs: list[list[_Array]]) -> list[_Array]:
    sums, series = zip(*runs, strict=True)
    return [sum(sums[1:], sums[0]), np.vstack(series)]


def _signed_buckets(numbers: _Array, buckets: int) -> tuple[Floats, _Array]:
    """Two signs and two buckets for each channel, from its number alone (by SplitMix64)."""
    bits = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    halves = np.column_stack([bits >> np.uint64(33), bits & np.uint64(2**31 - 1)]).astype(np.int32)
    return 1.0 - 2 * (halves & 1), (halves >> 1) % buckets


def _combiner(count: int, fewest_present: int, channels: Channels, _steps: _Array) -> Job:
    from scipy.sparse import csc_array

    is_searched = channels.is_searched(fewest_present)
    variance = (
        channels.squares / np.maximum(channels.present, 1) + _ROUNDINGS**2 * channels.rounding
    )
    signs, buckets = _signed_buckets(channels.numbers, count // 2)
    scales = np.column_stack([1 / np.where(is_searched, variance, 1), channels.weights])
    factors, buckets = (
        signs * np.sqrt(scales) * is_searched[:, None],
        buckets + np.array([0, count // 2]),
    )

    def job(values: _Array, gaps: _Array | None, place: slice) -> tuple[_Array, _Array]:
        width = values.shape[1]
        entries = factors[place].ravel(), buckets[place].ravel(), 2 * np.arange(width + 1)
        series = (csc_array(entries, (count, width)) @ values.T).T
        seen = is_searched[place] if gaps is None else ~gaps & is_searched[place]
        is_present = np.broadcast_to(seen.any(axis=-1), len(values))
        return np.empty((0, width)), np.column_stack([series, is_present])

    return job


def _combinations(count: int, swept: list[_Array], channels: Channels) -> list[_Array]:
    """A block's part of the series, and of the means of the weighted half."""
    signs, buckets = _signed_buckets(channels.numbers, count // 2)
    offsets = np.zeros(count // 2, channels.mean.dtype)
    np.add.at(offsets, buckets[:, 1], signs[:, 1] * np.sqrt(channels.weights) * channels.mean)
    return [swept[1], offsets]
