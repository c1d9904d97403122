"""The spectrum of the Koopman operator from a measured time series.

`analyze` splits a record into atoms (true oscillations) and a continuous density, and `project`
extracts any part of it. The method is that of Korda, Putinar and Mezić, arXiv:1710.06532.
"""

import importlib
import typing

# Each name is imported on first use, which keeps `import koopspec` quick.
_HOMES = {
    "build_info": "_build_info",
    "Series": "_input.series",
    "analyze": "analysis._analyze",
    "analyze_each": "analysis._analyze",
    "Atoms": "analysis._atoms",
    "Peaks": "analysis._atoms",
    "analyze_moments": "analysis._from_moments",
    "Spectrum": "analysis._spectrum",
    "read": "io._read",
    "MomentAccumulator": "measure._accumulator",
    "Cesaro": "measure._cesaro",
    "hankel_dmd": "measure._hankel",
    "ChristoffelDarboux": "measure._kernel",
    "ensemble_moments": "measure._moments",
    "moments": "measure._moments",
    "orthonormal_polynomials": "measure._polynomials",
    "polynomial_zeros": "measure._polynomials",
    "Quadrature": "measure._quadrature",
    "singularity_indicator": "measure._singularity",
    "singularity_ratio": "measure._singularity",
    "SzegoQuadrature": "measure._szego",
    "NotPositiveDefinite": "measure._toeplitz",
    "ToeplitzInverse": "measure._toeplitz",
    "KoopmanApproximation": "operator._approximation",
    "ProjectionFilter": "operator._projection",
    "project": "operator._projection",
    "Band": "operator._regions",
    "Line": "operator._regions",
    "Region": "operator._regions",
}
_MODULES = ("plot", "systems")

__all__ = [*_HOMES, *_MODULES]

if typing.TYPE_CHECKING:
    from . import plot as plot
    from . import systems as systems
    from ._build_info import build_info as build_info
    from ._input.series import Series as Series
    from .analysis._analyze import analyze as analyze
    from .analysis._analyze import analyze_each as analyze_each
    from .analysis._atoms import Atoms as Atoms
    from .analysis._atoms import Peaks as Peaks
    from .analysis._from_moments import analyze_moments as analyze_moments
    from .analysis._spectrum import Spectrum as Spectrum
    from .io._read import read as read
    from .measure._accumulator import MomentAccumulator as MomentAccumulator
    from .measure._cesaro import Cesaro as Cesaro
    from .measure._hankel import hankel_dmd as hankel_dmd
    from .measure._kernel import ChristoffelDarboux as ChristoffelDarboux
    from .measure._moments import ensemble_moments as ensemble_moments
    from .measure._moments import moments as moments
    from .measure._polynomials import orthonormal_polynomials as orthonormal_polynomials
    from .measure._polynomials import polynomial_zeros as polynomial_zeros
    from .measure._quadrature import Quadrature as Quadrature
    from .measure._singularity import singularity_indicator as singularity_indicator
    from .measure._singularity import singularity_ratio as singularity_ratio
    from .measure._szego import SzegoQuadrature as SzegoQuadrature
    from .measure._toeplitz import NotPositiveDefinite as NotPositiveDefinite
    from .measure._toeplitz import ToeplitzInverse as ToeplitzInverse
    from .operator._approximation import KoopmanApproximation as KoopmanApproximation
    from .operator._projection import ProjectionFilter as ProjectionFilter
    from .operator._projection import project as project
    from .operator._regions import Band as Band
    from .operator._regions import Line as Line
    from .operator._regions import Region as Region

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return importlib.import_module(f".{name}", __name__)
        if name == "__version__":
            return __getattr__("build_info")()["version"]
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
