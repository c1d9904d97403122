"""The inverse of a Hermitian positive-definite Toeplitz matrix."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import SampleView
from .._core import toeplitz as _core
from .._input.arrays import as_numbers, as_samples
from .._input.scalars import as_choice, as_order, as_threads
from .._support.limits import MAX_DENSE
from .._support.memory import explains_memory_errors

_METHODS = ("auto", "levinson", "superfast")


class NotPositiveDefinite(np.linalg.LinAlgError, ValueError):
    """The Toeplitz matrix of entries 0..`order` is not positive definite; all smaller ones are."""

    __module__ = "koopspec"

    @explains_memory_errors
    def __init__(self, message: str, order: int) -> None:
        super().__init__(message)
        self.order = order

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.order)


class ToeplitzInverse:
    """The inverse of the Hermitian positive-definite matrix ``T[i, j] = column[i - j]``.

    Only the first column of the inverse is kept; the Gohberg-Semencul formula gives the rest.

    Parameters
    ----------
    column : array_like, shape (n,)
        The first column of T, real or complex.
    method : {"auto", "levinson", "superfast"}
        Levinson's recursion costs O(n²), and the superfast Schur algorithm O(n log² n). "auto"
        takes the faster.

    Raises
    ------
    NotPositiveDefinite
        A ValueError whose ``order`` is the first at which T fails.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.ToeplitzInverse([2, 1]).solve([3, 0]).round(12).tolist()
    [2.0, -1.0]
    """

    def __init__(self, column: Any, method: str = "auto") -> None:
        code = _METHODS.index(as_choice("method", method, _METHODS))
        entries = as_samples(column, 0, minimum=1, name="the column")
        if entries.channels != 1:
            raise ValueError(f"the column has shape {np.shape(column)}; use the shape (n,)")
        self._size = as_order(entries.count - 1) + 1
        self._is_complex = entries.is_complex
        self._core = _core.ToeplitzInverse(entries.view(), code)
        self._column = entries.values.copy()

    @property
    def method(self) -> str:
        """The method that was used: "levinson" or "superfast"."""
        return _METHODS[self._core.method()]

    @functools.cached_property
    def first_column(self) -> NDArray[Any]:
        """``x = inv(T)[:, 0]``."""
        return self._core.first_column(self._is_complex)

    @functools.cached_property
    def reflection(self) -> NDArray[Any]:
        """The n - 1 reflection coefficients, all of modulus below 1.

        Entry k - 1 is ``x[k] / x[0]`` for the leading block of k + 1 rows, so the first is
        ``-column[1] / column[0]``. The partial autocorrelations are their negatives.
        """
        return self._core.reflection(self._is_complex)

    @functools.cached_property
    def logdet(self) -> float:
        """The natural logarithm of the determinant of T."""
        return self._core.logdet()

    @explains_memory_errors
    def solve(self, b: Any, *, threads: int | None = None) -> NDArray[Any]:
        """``inv(T) @ b`` for `b` of shape (n,) or (n, k), in O(n log n) for each column."""
        array = as_numbers(b, "b")
        if array.ndim not in (1, 2) or len(array) != self._size:
            raise ValueError(
                f"b has shape {array.shape}; use ({self._size},) or ({self._size}, columns)"
            )
        is_complex = self._is_complex or array.dtype.kind == "c"
        flat = self._core.solve(SampleView(array), is_complex, as_threads(threads))
        return flat.reshape(array.shape[::-1]).T

    @explains_memory_errors
    def dense(self) -> NDArray[Any]:
        """The whole inverse, of shape (n, n), in O(n²)."""
        if self._size > MAX_DENSE:
            raise ValueError(
                f"n={self._size} is above the limit of {MAX_DENSE} for a dense matrix; use solve()"
            )
        return self._core.dense(self._is_complex).reshape(self._size, self._size)

    def __getstate__(self) -> tuple[NDArray[Any], str]:
        # The tables of the core do not pickle, and are built again from the column.
        return self._column, self.method

    def __setstate__(self, state: tuple[NDArray[Any], str]) -> None:
        ToeplitzInverse.__init__(self, *state)

    def __repr__(self) -> str:
        return f"<ToeplitzInverse n={self._size} method={self.method!r}>"
