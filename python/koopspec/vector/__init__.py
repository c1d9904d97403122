"""Several channels as one vector observable: cross-spectra, modes of the continuum, and DMD."""

from ._cross_estimate import accumulated_cross_spectrum, estimate_cross_spectrum
from ._cross_spectrum import CrossSpectrum
from ._damped import DampedModes, arrays_of, damped_modes
from ._dmd import DMD, dmd
from ._report import page_html
from ._residual import AtomsAndTrend
from ._segments import Segments, default_segment
from ._spectral_modes import ArrayField, Field, SpectralModes, Task, estimate_spectral_modes

__all__ = [
    "DMD",
    "ArrayField",
    "AtomsAndTrend",
    "CrossSpectrum",
    "DampedModes",
    "Field",
    "Segments",
    "SpectralModes",
    "Task",
    "accumulated_cross_spectrum",
    "arrays_of",
    "damped_modes",
    "default_segment",
    "dmd",
    "estimate_cross_spectrum",
    "estimate_spectral_modes",
    "page_html",
]
