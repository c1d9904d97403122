"""A Dask array as a grid of chunks, and sums over time of what each chunk yields."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples, as_numbers, as_samples
from .._input.scalars import as_threads
from .._support.extras import require
from .._time.grid import EvenGrid, Grid
from ..analysis import accumulate
from ..measure import Accumulator, CrossMomentAccumulator, MomentAccumulator

_Summary = TypeVar("_Summary")
_Accumulator = TypeVar("_Accumulator", bound=Accumulator)

#: How many results one task of the tree joins.
_FAN_IN = 8


@dataclass(frozen=True)
class Chunk:
    """One chunk, and where it lies in the record."""

    samples: Samples
    #: The index in the record of the chunk's first value, with time first.
    offset: tuple[int, ...]
    #: The shape of the whole record, with time first.
    shape: tuple[int, ...]

    @classmethod
    def of(cls, block: Any, offset: tuple[int, ...], shape: tuple[int, ...]) -> Chunk:
        return cls(as_samples(block, 0, minimum=0), offset, shape)

    @property
    def channels(self) -> NDArray[np.intp]:
        """The number of each of its channels in the whole record."""
        if len(self.shape) == 1:
            return np.zeros(1, np.intp)
        local = np.indices(self.samples.channel_shape).reshape(len(self.shape) - 1, -1)
        return np.ravel_multi_index(tuple(local + np.c_[list(self.offset[1:])]), self.shape[1:])

    def accumulated(
        self, order: int, threads: int, trend: NDArray[Any] | None = None
    ) -> MomentAccumulator:
        return accumulate(self.samples, order, trend, self.offset[0], self.shape[0], threads)

    @contextlib.contextmanager
    def located_errors(self) -> Iterator[None]:
        """Name an infinite sample by its place in the record, not in the chunk."""
        try:
            yield
        except ValueError:
            infinite = np.isinf(self.samples.values)
            if self.samples.mask is not None:
                infinite &= ~self.samples.mask
            if not infinite.any():
                raise
            step, channel = np.argwhere(infinite)[0]
            where = f" of channel {self.channels[channel]}" if math.prod(self.shape[1:]) > 1 else ""
            raise ValueError(
                f"the sample at index {self.offset[0] + step}{where} is infinite; "
                "mark a missing value with NaN"
            ) from None


def _on_grid(array: Any, grid: Grid) -> Any:
    """Turn rows into samples lazily, in about as many chunks of time as there were."""
    if isinstance(grid, EvenGrid) and isinstance(grid.kept, range) and not grid.missing:
        return array[:: grid.kept.step]
    size, pieces = max(array.chunks[0]), []
    for first in range(0, grid.count, size):
        samples = slice(first, min(first + size, grid.count))
        rows, make = grid.source(samples)
        dtype = grid.sample_dtype(array.dtype)
        chunks = ((samples.stop - first,), *array.chunks[1:])
        block = array[rows].rechunk((-1, *array.chunks[1:]))
        pieces.append(
            block.map_blocks(make, chunks=chunks, meta=np.empty((0,) * array.ndim, dtype))
        )
    return require("dask.array", "dask").concatenate(pieces)


@dataclass(frozen=True)
class ChunkedRecord:
    """A checked Dask array with time first, and no empty chunk."""

    array: Any
    #: The caller's time axis.
    axis: int

    @classmethod
    def of(cls, data: Any, axis: Any, grid: Grid | None = None) -> ChunkedRecord:
        da = require("dask.array", "dask")
        if not isinstance(data, da.Array):
            raise TypeError(
                f"the series is a lazy {type(data).__name__}; pass a Dask array or an xarray "
                "DataArray (a Dask DataFrame has to_dask_array(lengths=True))"
            )
        if any(map(math.isnan, data.shape)):
            raise ValueError(
                f"the array has the unknown shape {data.shape}; call compute_chunk_sizes() on it"
            )
        as_numbers(np.empty(0, data.dtype), "the series")
        # A view of one number has the shape to be checked, and no memory.
        axis = as_samples(np.broadcast_to(0.0, data.shape), axis).axis
        array = da.moveaxis(data, axis, 0)
        array = array.rechunk(tuple(tuple(filter(None, sizes)) for sizes in array.chunks))
        return cls(_on_grid(array, grid) if grid else array, axis)

    @property
    def count(self) -> int:
        return self.array.shape[0]

    @property
    def channel_shape(self) -> tuple[int, ...]:
        return self.array.shape[1:]

    @property
    def channels(self) -> int:
        return math.prod(self.channel_shape)

    @property
    def is_complex(self) -> bool:
        return self.array.dtype.kind == "c"

    @property
    def holds_whole_series(self) -> bool:
        """Whether the time axis is in one chunk, so that only the channels are divided."""
        return self.array.numblocks[0] == 1

    def reduce(
        self,
        summarise: Callable[..., _Summary],
        join: Callable[[list[_Summary]], _Summary],
        finish: Callable[[_Summary], Any] = lambda summary: summary,
        extra: Any = None,
        fan_in: int = _FAN_IN,
    ) -> Any:
        """Summarise each chunk where it lies, join the summaries in time order, and finish.

        Returns a lazy array of objects, with one for each block of channels. `extra`, from
        `for_each_block`, gives `summarise` its second argument. `join` must not change its
        arguments, as a task may be run again.
        """
        da = require("dask.array", "dask")
        nothing = np.empty((0,) * self.array.ndim, object)
        leaves = da.map_blocks(
            functools.partial(_leaf, summarise),
            self.array,
            extra,
            chunks=(1,) * self.array.ndim,
            meta=nothing,
            token="koopspec-summarise",
        )
        return da.reduction(
            leaves,
            _unchanged,
            functools.partial(_root, join, finish, self.array.ndim),
            axis=0,
            keepdims=True,
            dtype=object,
            split_every=fan_in,
            concatenate=False,
            combine=functools.partial(_branch, join),
            name="koopspec-join",
            meta=nothing,
        )

    def for_each_block(self, results: list[Any]) -> Any:
        """Lay the results of a reduction out as the `extra` of another."""
        boxes = np.empty(len(results), object)
        for index, result in enumerate(results):
            boxes[index] = result
        return require("dask.array", "dask").from_array(
            boxes.reshape(1, *self.array.numblocks[1:]), 1
        )

    def block_channels(self) -> list[NDArray[np.intp]]:
        """The numbers of the channels of each block in turn."""
        numbers = np.arange(self.channels).reshape(self.channel_shape)
        places = require("dask.array.core", "dask").slices_from_chunks(self.array.chunks[1:])
        return [np.ravel(numbers[place]) for place in places]

    def by_channel(self, blocks: list[NDArray[Any]]) -> NDArray[Any]:
        """Put together arrays whose last axis runs over the channels of each block in turn."""
        whole = np.empty((*blocks[0].shape[:-1], self.channels), blocks[0].dtype)
        for numbers, block in zip(self.block_channels(), blocks, strict=True):
            whole[..., numbers] = block
        return whole


def merge_short_chunks(sizes: tuple[int, ...], least: int) -> tuple[int, ...]:
    """Join neighbouring chunks until each has `least` steps."""
    merged, run = [], 0
    for size in sizes:
        run += size
        if run >= least:
            merged.append(run)
            run = 0
    return (*merged[:-1], merged[-1] + run)


def compute_blocks(reduced: Any) -> list[Any]:
    """Run a reduction, and list its results block by block."""
    return list(reduced.compute().flat)


def join_in_time(chunks: list[_Accumulator]) -> _Accumulator:
    """Join the accumulators of consecutive chunks."""
    whole = chunks[0].copy()
    for later in chunks[1:]:
        whole.extend(later)
    return whole


def task_threads(threads: Any) -> int:
    """Return the threads of a task: one by default, as Dask runs a task on every core."""
    return as_threads(threads) or 1


@dataclass(frozen=True)
class _PartialResult:
    """A summary on its way up the tree. It tells Dask its size, for placing and spilling it."""

    summary: Any

    def __sizeof__(self) -> int:
        parts = self.summary if isinstance(self.summary, list | tuple) else [self.summary]
        return sum(map(_bytes_in, parts))


def _bytes_in(part: Accumulator | NDArray[Any]) -> int:
    if isinstance(part, Accumulator):
        # An accumulator holds its first and last samples, and three rows of sums.
        width = part.channels ** (2 if isinstance(part, CrossMomentAccumulator) else 1)
        return 5 * (part.order + 1) * width * part.dtype.itemsize
    return part.nbytes


def _leaf(
    summarise: Callable[..., Any], block: Any, extra: Any, block_info: Any = None
) -> _PartialResult:
    offset = tuple(start for start, _ in block_info[0]["array-location"])
    chunk = Chunk.of(block, offset, block_info[0]["shape"])
    with chunk.located_errors():
        return _PartialResult(summarise(chunk) if extra is None else summarise(chunk, extra.item()))


def _unchanged(result: _PartialResult, **_: Any) -> _PartialResult:
    return result


def _branch(
    join: Callable[[list[Any]], Any], results: list[_PartialResult], **_: Any
) -> _PartialResult:
    return _PartialResult(join([result.summary for result in results]))


def _root(
    join: Callable[[list[Any]], Any],
    finish: Callable[[Any], Any],
    ndim: int,
    results: list[_PartialResult],
    **_: Any,
) -> NDArray[Any]:
    box = np.empty((1,) * ndim, object)
    box[(0,) * ndim] = finish(_branch(join, results).summary)
    return box
