from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import SampleView

def szego_rule(
    reflection: NDArray[Any], progress: Callable[[float], None] | None, /
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def hankel_factor(
    samples: SampleView, order: int, scales: NDArray[np.float64], threads: int, /
) -> tuple[NDArray[Any], float]: ...
