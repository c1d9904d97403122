"""Moments, verdicts and projections of Dask arrays, of which no process ever holds a large one."""

from ._analyze import each_verdict, verdict
from ._chunks import ChunkedRecord
from ._cross import cross_moments, reduce_in_time
from ._field import as_field, map_series
from ._gather import gather, has_room
from ._moments import moments
from ._project import project

__all__ = [
    "ChunkedRecord",
    "as_field",
    "cross_moments",
    "each_verdict",
    "gather",
    "has_room",
    "map_series",
    "moments",
    "project",
    "reduce_in_time",
    "verdict",
]
