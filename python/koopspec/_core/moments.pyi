from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import SampleView

def moments(
    samples: SampleView,
    order: int,
    estimator: int,
    threads: int,
    progress: Callable[[float], None] | None,
    /,
) -> NDArray[Any]: ...
def cross_moments(
    samples: SampleView,
    order: int,
    estimator: int,
    threads: int,
    progress: Callable[[float], None] | None,
    /,
) -> NDArray[Any]: ...
def ensemble_moments(trajectories: SampleView, threads: int, /) -> NDArray[Any]: ...
def taper_window(first: int, count: int, length: int, /) -> NDArray[np.float64]: ...
