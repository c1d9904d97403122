from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from . import SampleView

class _Decomposition(TypedDict):
    theta: NDArray[np.float64]
    weight: NDArray[np.float64]
    theta_std: NDArray[np.float64]
    weight_std: NDArray[np.float64]
    p_value: NDArray[np.float64]
    residual: NDArray[np.complex128]
    pairs: NDArray[np.float64]
    is_complete: bool

def find(
    moments: SampleView,
    samples: float,
    false_alarm: float,
    centered: bool,
    pairs: NDArray[np.float64],
) -> _Decomposition: ...
