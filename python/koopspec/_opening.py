"""Opening a record, in memory or lazy, and cutting it to the stretch that is analysed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from . import _dask
from ._input.arrays import Samples, as_samples
from ._input.record import Description, as_record, describe
from ._input.stretch import Stretch, is_auto, starts_with_gap
from ._support.progress import progress_bar
from ._time.durations import StepLike


def _is_lazy(y: Any) -> bool:
    """Say whether `y` is a Dask collection, or an xarray object backed by one."""
    graph = getattr(y, "__dask_graph__", None)
    return callable(graph) and graph() is not None


def open_record(
    y: Any, dt: StepLike, axis: Any
) -> tuple[Description, Samples | _dask.ChunkedRecord]:
    """Pass a record through the edge. The values of a Dask array are not computed."""
    if _is_lazy(y):
        description = describe(y, dt, axis)
        return description, _dask.ChunkedRecord.of(
            description.data, description.axis, description.grid
        )
    record = as_record(y, dt, axis)
    return record, record.samples


def chosen_stretch(asked: Stretch, record: Samples | _dask.ChunkedRecord, start: Any) -> Stretch:
    """Narrow a stretch to the step that its values have and, if asked to, to its settled part."""
    if isinstance(record, Samples):
        stretch = asked.coarsened(record)
        return stretch.settled(stretch.of(record)) if is_auto(start) else stretch
    if is_auto(start):
        raise ValueError(
            'start="auto" needs the samples, and the temporary folder has no room for this Dask '
            "array; name a larger folder in TMPDIR, or give the start as a time"
        )
    return asked


def gathered(record: _dask.ChunkedRecord, asked: Stretch) -> Samples | _dask.ChunkedRecord:
    """Compute the rows that are asked for, if there is room for them."""
    if not _dask.has_room(record, len(asked.rows)):
        return record
    with progress_bar("compute") as progress:
        return _dask.gather(record, asked.rows, progress)


def analysed_samples(
    description: Description, record: Samples | _dask.ChunkedRecord, start: Any, stop: Any
) -> Samples | _dask.ChunkedRecord:
    """Return the samples that `analyze` judges, to which its phases and its step refer."""
    asked = Stretch.between(description.timeline, start, stop, record.count)
    chooser = record
    if isinstance(record, _dask.ChunkedRecord) and (
        is_auto(start) or starts_with_gap(as_samples(record.array[asked.index][:2].compute(), 0))
    ):
        chooser = gathered(record, asked)
    return cut_to(record, chosen_stretch(asked, chooser, start))


def cut_to(
    record: Samples | _dask.ChunkedRecord, stretch: Stretch
) -> Samples | _dask.ChunkedRecord:
    """View the rows of a stretch."""
    if isinstance(record, Samples):
        return stretch.of(record)
    return replace(record, array=record.array[stretch.index])
