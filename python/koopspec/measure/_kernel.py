"""The Christoffel-Darboux kernel, and the density and atoms that it shows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import SampleView
from .._core.christoffel_darboux import Kernels
from .._input.arrays import as_moments, as_numbers, as_points
from .._input.scalars import as_count, as_positive, as_threads, check_result_size
from .._support.limits import MAX_GRID
from .._support.memory import explains_memory_errors


class ChristoffelDarboux:
    """The Christoffel-Darboux kernel of a measure on the circle, from its moments.

    With ``psi(z) = (1, z, ..., z**N)``, the Toeplitz matrix ``M[i, j] = m[i - j]`` and the
    regularization ``eps``::

        K(z, s) = psi(z)^H inv(M + eps I) psi(s)
        zeta(theta) = (N + 1) / K(z, z) - eps,   z = exp(2j pi theta)

    As N grows, zeta tends to the density of the measure, and ``zeta / (N + 1)`` to the weight of
    the atom at theta. theta is in cycles per sample, modulo 1. No N-by-N matrix is formed.

    Parameters
    ----------
    m : array_like, shape (N + 1,) or (N + 1, channels)
        The moments m_0..m_N. With channels, every result gains a last axis for them, and
        agrees to rounding with that of each channel alone.
    regularization : float, optional
        ``eps``, by default m_0, which makes the result scale with the data. The paper's is 1.
    threads : int, optional
        Threads over which channels are shared, as for `koopspec.moments`.

    Raises
    ------
    NotPositiveDefinite
        If ``M + eps I`` is not; unbiased moments can cause this.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> m = 0.3 * np.exp(2j * np.pi * 0.1 * np.arange(201))
    >>> round(float(ks.ChristoffelDarboux(m).atom_weight(0.1)), 9)
    0.3
    """

    @explains_memory_errors
    def __init__(
        self, m: Any, regularization: float | None = None, *, threads: int | None = None
    ) -> None:
        moments = as_moments(m, channels=True)
        if regularization is not None:
            regularization = as_positive("regularization", regularization, or_zero=True)
        self._order = len(moments) - 1
        self._channel_shape = moments.shape[1:]
        self._channels = moments[0].size
        self._kernels = Kernels(SampleView(moments), regularization, as_threads(threads))
        self._arguments = (moments.copy("K"), regularization, threads)

    @property
    def order(self) -> int:
        """N."""
        return self._order

    @property
    def regularization(self) -> Any:
        """The ``eps`` in use."""
        return self._shaped(self._kernels.regularization(), ())

    def density(self, theta: Any) -> Any:
        """zeta at any points, in O(1) each."""
        points = self._checked(as_points(theta, "theta"))
        return self._shaped(self._kernels.density(points), points.shape)

    @explains_memory_errors
    def density_grid(self, n: int) -> NDArray[np.float64]:
        """zeta at ``j / n`` for j = 0..n-1. A power of two is fastest.

        The peak at an atom is far narrower than 1/N, so a grid usually misses its top.
        """
        n = as_count("n", n, 1, MAX_GRID)
        check_result_size(f"n={n}", n, self._channels)
        return self._shaped(self._kernels.density_grid(n), (n,))

    def atom_weight(self, theta: Any) -> Any:
        """``zeta / (N + 1)``: the weight of an atom at theta, plus the density there / (N + 1)."""
        return self.density(theta) / (self._order + 1)

    def cdf(self, t: Any) -> Any:
        """The integral of zeta over [0, t]. A `t` outside [0, 1] is taken modulo 1.

        It falls short of the measure's own CDF wherever the measure is singular.
        """
        points = self._checked(as_points(t, "t"))
        return self._shaped(self._kernels.cdf(points), points.shape)

    def kernel(self, z: Any, s: Any) -> Any:
        """``K(z, s)`` for complex `z` and `s`, which are broadcast, in O(N) for each pair."""
        z, s = np.broadcast_arrays(as_numbers(z, "z"), as_numbers(s, "s"))
        if not (np.isfinite(self._checked(z)).all() and np.isfinite(s).all()):
            raise ValueError("z or s is NaN or infinite; use finite complex numbers")
        return self._shaped(self._kernels.kernel(z, s), z.shape)

    def __getstate__(self) -> tuple[Any, ...]:
        # The tables of the core do not pickle, and are built again from the moments.
        return self._arguments

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        moments, regularization, threads = state
        ChristoffelDarboux.__init__(self, moments, regularization, threads=threads)

    def __repr__(self) -> str:
        return f"<ChristoffelDarboux order={self._order} channels={self._channels}>"

    def _checked(self, points: NDArray[Any]) -> NDArray[Any]:
        check_result_size(f"{points.size} points", points.size, self._channels)
        return points

    def _shaped(self, flat: NDArray[Any], shape: tuple[int, ...]) -> Any:
        by_point = flat.reshape(self._channels, flat.size // self._channels).T
        return by_point.reshape(shape + self._channel_shape)[()]
