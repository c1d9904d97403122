"""The public calls that take a whole record.

A call opens its input with `open_record`, and asks the `Record` for what it needs. It never looks
at the input's type: arrays and Dask arrays differ only inside their two classes.
"""

import importlib
import typing

_HOMES = {
    "analyze": "_analyze",
    "analyze_each": "_analyze",
    "frequency_map": "_frequency_map",
    "cross_moments": "_moments",
    "moments": "_moments",
    "project": "_project",
    "Course": "_track",
    "track": "_track",
    "cross_spectrum": "_vector",
    "spectral_modes": "_vector",
}

if typing.TYPE_CHECKING:
    from ._analyze import analyze as analyze
    from ._analyze import analyze_each as analyze_each
    from ._frequency_map import frequency_map as frequency_map
    from ._moments import cross_moments as cross_moments
    from ._moments import moments as moments
    from ._project import project as project
    from ._track import Course as Course
    from ._track import track as track
    from ._vector import cross_spectrum as cross_spectrum
    from ._vector import spectral_modes as spectral_modes
else:

    def __getattr__(name: str) -> object:
        # Loading every call would add half to the time that `analyze` takes to import.
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
