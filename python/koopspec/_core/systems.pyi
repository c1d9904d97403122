import numpy as np
from numpy.typing import NDArray

def lorenz(x1: float, x2: float, x3: float, samples: int, dt: float, /) -> NDArray[np.float64]: ...
