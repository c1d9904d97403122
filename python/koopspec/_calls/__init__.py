"""The public calls that take a whole record.

A call opens its input with `open_record`, and asks the `Record` for what it needs. It never looks
at the input's type: arrays and Dask arrays differ only inside their two classes.
"""

from ._analyze import analyze, analyze_each
from ._frequency_map import frequency_map
from ._moments import cross_moments, moments
from ._project import project
from ._track import Course, track
from ._vector import cross_spectrum, spectral_modes

__all__ = [
    "Course",
    "analyze",
    "analyze_each",
    "cross_moments",
    "cross_spectrum",
    "frequency_map",
    "moments",
    "project",
    "spectral_modes",
    "track",
]
