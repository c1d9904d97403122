"""The spectrum of the Koopman operator from a measured time series.

`analyze` splits a record into atoms (true oscillations) and a continuous density, and `project`
extracts any part of it. The method is that of Korda, Putinar and Mezić, arXiv:1710.06532.
"""

import importlib
import typing

# Each name is imported on first use, which keeps `import koopspec` quick.
_HOMES = {
    "build_info": "_support.build_info",
    "Series": "_input.series",
    "Field": "_input.field",
    "analyze": "_calls",
    "analyze_each": "_calls",
    "Atoms": "_result.atoms",
    "Oscillators": "_result.atoms",
    "Peaks": "_result.atoms",
    "Undetected": "_result.atoms",
    "Average": "_result.average",
    "Basis": "_result.basis",
    "track": "_calls",
    "Course": "_calls",
    "frequency_map": "_calls",
    "FrequencyMap": "_result.frequency_map",
    "analyze_moments": "analysis",
    "Spectrum": "_result.spectrum",
    "read": "io",
    "MomentAccumulator": "measure",
    "Cesaro": "measure",
    "hankel_dmd": "measure",
    "ChristoffelDarboux": "measure",
    "ensemble_moments": "measure",
    "moments": "_calls",
    "orthonormal_polynomials": "measure",
    "polynomial_zeros": "measure",
    "Quadrature": "measure",
    "singularity_indicator": "measure",
    "singularity_ratio": "measure",
    "SzegoQuadrature": "measure",
    "NotPositiveDefinite": "measure",
    "ToeplitzInverse": "measure",
    "KoopmanApproximation": "operator",
    "ModeAccumulator": "operator",
    "Modes": "operator",
    "ProjectionFilter": "operator",
    "project": "_calls",
    "Band": "operator",
    "Line": "operator",
    "Region": "operator",
    "CrossMomentAccumulator": "measure",
    "cross_moments": "_calls",
    "cross_spectrum": "_calls",
    "spectral_modes": "_calls",
    "CrossSpectrum": "vector",
    "SpectralModes": "vector",
    "DampedModes": "vector",
    "damped_modes": "vector",
    "DMD": "vector",
    "dmd": "vector",
    "Monitor": "stream",
    "Status": "stream",
    "History": "stream",
}
_MODULES = ("plot", "systems")

__all__ = [*_HOMES, *_MODULES]

if typing.TYPE_CHECKING:
    from . import plot as plot
    from . import systems as systems
    from ._calls import Course as Course
    from ._calls import analyze as analyze
    from ._calls import analyze_each as analyze_each
    from ._calls import cross_moments as cross_moments
    from ._calls import cross_spectrum as cross_spectrum
    from ._calls import frequency_map as frequency_map
    from ._calls import moments as moments
    from ._calls import project as project
    from ._calls import spectral_modes as spectral_modes
    from ._calls import track as track
    from ._input.field import Field as Field
    from ._input.series import Series as Series
    from ._result.atoms import Atoms as Atoms
    from ._result.atoms import Oscillators as Oscillators
    from ._result.atoms import Peaks as Peaks
    from ._result.atoms import Undetected as Undetected
    from ._result.average import Average as Average
    from ._result.basis import Basis as Basis
    from ._result.frequency_map import FrequencyMap as FrequencyMap
    from ._result.spectrum import Spectrum as Spectrum
    from ._support.build_info import build_info as build_info
    from .analysis import analyze_moments as analyze_moments
    from .io import read as read
    from .measure import Cesaro as Cesaro
    from .measure import ChristoffelDarboux as ChristoffelDarboux
    from .measure import CrossMomentAccumulator as CrossMomentAccumulator
    from .measure import MomentAccumulator as MomentAccumulator
    from .measure import NotPositiveDefinite as NotPositiveDefinite
    from .measure import Quadrature as Quadrature
    from .measure import SzegoQuadrature as SzegoQuadrature
    from .measure import ToeplitzInverse as ToeplitzInverse
    from .measure import ensemble_moments as ensemble_moments
    from .measure import hankel_dmd as hankel_dmd
    from .measure import orthonormal_polynomials as orthonormal_polynomials
    from .measure import polynomial_zeros as polynomial_zeros
    from .measure import singularity_indicator as singularity_indicator
    from .measure import singularity_ratio as singularity_ratio
    from .operator import Band as Band
    from .operator import KoopmanApproximation as KoopmanApproximation
    from .operator import Line as Line
    from .operator import ModeAccumulator as ModeAccumulator
    from .operator import Modes as Modes
    from .operator import ProjectionFilter as ProjectionFilter
    from .operator import Region as Region
    from .stream import History as History
    from .stream import Monitor as Monitor
    from .stream import Status as Status
    from .vector import DMD as DMD
    from .vector import CrossSpectrum as CrossSpectrum
    from .vector import DampedModes as DampedModes
    from .vector import SpectralModes as SpectralModes
    from .vector import damped_modes as damped_modes
    from .vector import dmd as dmd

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
