"""Moments, verdicts and projections of Dask arrays, of which no process ever holds a large one."""

from ._analyze import channel_verdicts_from_moments, channel_verdicts_from_samples, verdict
from ._chunks import ChunkedRecord
from ._compute import compute_with_progress
from ._cross import cross_moments, reduce_in_time
from ._field import as_field
from ._gather import gather, has_room
from ._moments import moments
from ._project import project

__all__ = [
    "ChunkedRecord",
    "as_field",
    "channel_verdicts_from_moments",
    "channel_verdicts_from_samples",
    "compute_with_progress",
    "cross_moments",
    "gather",
    "has_room",
    "moments",
    "project",
    "reduce_in_time",
    "verdict",
]
