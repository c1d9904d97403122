"""Hankel dynamic mode decomposition, without the Hankel matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import polynomials as _core
from .._input.arrays import Samples
from .._input.record import as_record
from .._input.scalars import as_count, as_order, check_result_size
from .._support.interruptible import decompose
from .._support.limits import MAX_DENSE
from .._support.memory import explains_memory_errors
from .._support.types import Floats
from .._time.durations import StepLike
from ._polynomials import sort_by_modulus

# A singular value below this share of the largest is rounding error of the decomposition.
_SVD_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class HankelDMD:
    """The result of `hankel_dmd`.

    Attributes
    ----------
    eigenvalues : ndarray of complex
        From the largest modulus down. There are `order` of them, or as many as the data's rank.
    dt : float
        The time step.
    time_unit : str or None
        The unit of `dt`, if the input named one.
    """

    eigenvalues: NDArray[np.complex128]
    dt: float
    time_unit: str | None

    @property
    def frequency(self) -> NDArray[np.float64]:
        """The signed frequency of each eigenvalue, in cycles per unit of `dt`."""
        return np.angle(self.eigenvalues) / (2 * np.pi * self.dt)

    @property
    def growth_rate(self) -> NDArray[np.float64]:
        """The logarithm of each modulus, per unit of `dt`: negative for a mode that decays."""
        with np.errstate(divide="ignore"):
            return np.log(np.abs(self.eigenvalues)) / self.dt


@explains_memory_errors
def hankel_dmd(y: Any, order: int, dt: StepLike = None, axis: int | str | None = None) -> HankelDMD:
    """The eigenvalues of the least-squares map from `order` delays of a series to the next `order`.

    The time is O(M log(order) + order**3) for M samples, and the memory O(order**2). Nothing is
    removed from the series, so its mean is an eigenvalue at 1.

    Parameters
    ----------
    y : array_like, pandas or xarray object, or Series
        Windows of order + 1 samples that hold a gap are left out. Several channels share one
        recurrence, and so one set of eigenvalues.
    order : int
        The number of delays.
    dt : float, str or timedelta, optional
        The time step; by default that of the index of `y`, else 1.
    axis : int or str, optional
        The time axis; by default the one labelled as time, or else 0.

    Returns
    -------
    HankelDMD
        With `eigenvalues`, `frequency` and `growth_rate`.

    Notes
    -----
    Parts of the signal below about 1e-6 of its standard deviation are lost in the rounding of the
    Gram matrix, and are cut off. So a sum of r exponentials gives just their r eigenvalues.

    The Gram matrix is built from lag sums and corrections for the ends. The eigenvalues come from
    the largest modulus down. On a continuous spectrum they spread evenly round the circle, and are
    not eigenvalues of the Koopman operator; `analyze` tells the two apart.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> time = 0.01 * np.arange(1000)
    >>> ks.hankel_dmd(np.cos(2 * np.pi * 7 * time), order=20, dt=0.01).frequency.round(6)
    array([ 7., -7.])
    """
    record = as_record(y, dt, axis)
    samples = record.samples
    order = as_count("order", as_order(order, samples.count, minimum=1), 1, MAX_DENSE - 1)
    check_result_size(f"order={order}", order + 1, samples.channels)
    factor, noise = block_hankel_factor(samples, order, np.empty(0), 0)
    eigenvalues = decompose(_shift_eigenvalues, factor, noise)
    return HankelDMD(sort_by_modulus(eigenvalues), record.dt, record.time_unit)


def _shift_eigenvalues(factor: NDArray[Any], noise: float) -> NDArray[Any]:
    """Return the eigenvalues of the map from all but the last column to all but the first."""
    left, functions = orthonormal_delays(factor, 1, noise)
    return np.linalg.eigvals(left.conj().T @ factor[:, 1:] @ functions)


def block_hankel_factor(
    samples: Samples, order: int, scales: Floats, threads: int
) -> tuple[NDArray[Any], float]:
    """Return F, where F^H F = H^H H for the windows H, and the size of its rounding error.

    A window is order + 1 snapshots times `scales`. With no scales each channel has windows of its
    own, and F has an arbitrary scale.
    """
    rows, noise = _core.hankel_factor(samples.view(), order, scales, threads)
    return rows.reshape(-1, (order + 1) * max(len(scales), 1)), noise


def orthonormal_delays(
    factor: NDArray[Any], width: int, noise: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Find orthonormal functions of the delays, as many as stand above the noise.

    It returns their values on the rows of `factor`, and their coefficients. One step later they
    have the values ``factor[:, width:] @ coefficients``.
    """
    left, singular, right = np.linalg.svd(factor[:, :-width], full_matrices=False)
    rank = np.count_nonzero(singular > max(noise, _SVD_ROUNDING * singular[0]))
    return left[:, :rank], right[:rank].conj().T / singular[:rank]
