"""Spectral projections, the approximation of the operator built from them, and streamed modes."""

from ._approximation import KoopmanApproximation
from ._modes import ModeAccumulator, Modes
from ._projection import ProjectionFilter, ProjectionPlan, warn_if_all_gaps
from ._regions import Band, Line, Region

__all__ = [
    "Band",
    "KoopmanApproximation",
    "Line",
    "ModeAccumulator",
    "Modes",
    "ProjectionFilter",
    "ProjectionPlan",
    "Region",
    "warn_if_all_gaps",
]
