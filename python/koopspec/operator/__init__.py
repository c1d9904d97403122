"""Spectral projections, and the approximation of the operator built from them."""

from ._approximation import KoopmanApproximation
from ._projection import ProjectionFilter, ProjectionPlan, warn_if_all_gaps
from ._regions import Band, Line, Region

__all__ = [
    "Band",
    "KoopmanApproximation",
    "Line",
    "ProjectionFilter",
    "ProjectionPlan",
    "Region",
    "warn_if_all_gaps",
]
