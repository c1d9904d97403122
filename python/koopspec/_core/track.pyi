import numpy as np
from numpy.typing import NDArray

from . import SampleView
from .spectrum import Spectrum

def track(
    samples: SampleView, spectrum: Spectrum, frequency: float | None, /
) -> dict[str, NDArray[np.float64]]: ...
