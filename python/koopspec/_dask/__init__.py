"""Moments, verdicts and projections of Dask arrays, of which no process ever holds a large one."""

from ._analyze import each_verdict, verdict
from ._chunks import ChunkedRecord
from ._combinations import RemoteField, combination_count
from ._cross import cross_moments, reduce_in_time
from ._field import as_field, map_series
from ._field_verdict import field_verdict
from ._gather import gather, has_room, is_better_left
from ._moments import moments
from ._project import project

__all__ = [
    "ChunkedRecord",
    "RemoteField",
    "as_field",
    "combination_count",
    "cross_moments",
    "each_verdict",
    "field_verdict",
    "gather",
    "has_room",
    "is_better_left",
    "map_series",
    "moments",
    "project",
    "reduce_in_time",
    "verdict",
]
