"""What the approximations of a measure share: their scaling, and the argument of their CDFs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import as_points


def normalized(moments: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """A complex copy of the moments divided by the largest, and that divisor (1 if all are 0)."""
    scale = float(np.abs(moments).max()) or 1.0
    # Complex division would go through 1 / scale, which can overflow.
    return moments.real / scale + 1j * (moments.imag / scale), scale


def as_unit_interval(t: ArrayLike) -> NDArray[np.float64]:
    """The argument of a CDF: points outside [0, 1] are taken modulo 1, and 1 itself stays."""
    points = as_points(t, "t")
    return np.where(points == 1, 1.0, points % 1)
