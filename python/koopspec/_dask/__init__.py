"""`moments`, `analyze`, `analyze_each` and `project` for Dask arrays, which are never gathered.

The in-memory functions hand lazy input over to these, which take the same arguments.
"""

from ._analyze import analyze, analyze_each
from ._moments import moments
from ._project import project

__all__ = ["analyze", "analyze_each", "moments", "project"]
