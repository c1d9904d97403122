"""The long-time mean of each channel, with its error."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopspec._core.spectrum import half_widths
from koopspec._input.scalars import as_probability


@dataclass(frozen=True, eq=False)
class Average:
    """The long-time mean: numbers for one channel, and arrays for several.

    It is fitted with the atoms, so an unfinished period does not bias it, and only the continuum
    adds to its error. A trend counts as slow noise. From moments the error is NaN.

    Attributes
    ----------
    value : float, complex or ndarray
    std : float or ndarray
        The standard error; for complex data, the larger of those of the two parts.
    dof : float or ndarray
        The degrees of freedom of `std`, for Student's t.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> noise = 0.01 * np.random.default_rng(0).standard_normal(1000)
    >>> spec = ks.analyze(2 + np.sin(0.06 * np.arange(1000)) + noise)
    >>> round(spec.mean, 2), round(spec.average.value, 2)
    (2.03, 2.0)
    """

    __module__ = "koopspec"

    value: Any
    std: Any
    dof: Any

    def half_width(self, confidence_level: float = 0.95) -> Any:
        """Return half of the width of `interval`."""
        level = as_probability("confidence_level", confidence_level)
        half = half_widths(np.ravel(self.std), np.ravel(self.dof), level)
        return half.reshape(np.shape(self.std)) if np.ndim(self.std) else half.item()

    def interval(self, confidence_level: float = 0.95) -> tuple[Any, Any]:
        """Return the ends of an interval that covers the true mean with the given chance.

        For complex data they are two corners of a square, and each part has that chance.
        """
        half = self.half_width(confidence_level) * (1 + 1j if np.iscomplexobj(self.value) else 1)
        return self.value - half, self.value + half


def average_of(
    columns: tuple[NDArray[Any], ...], is_complex: bool = False, shape: tuple[int, ...] = ()
) -> Average:
    """Present the core's values, errors and degrees of freedom."""
    value, std, dof = columns
    columns = (value if is_complex else value.real.copy(), std, dof)
    if value.size == 1:
        return Average(*(column.item() for column in columns))
    for column in columns:
        column.flags.writeable = False
    return Average(*(column.reshape(shape or -1) for column in columns))
