"""The orthogonal polynomials of a measure on the circle, and their zeros."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import as_moments
from .._input.scalars import as_count
from .._support.interruptible import decompose
from .._support.limits import MAX_DENSE
from .._support.memory import explains_memory_errors
from ._conventions import normalized
from ._szego import SzegoQuadrature, reflection_coefficients
from ._toeplitz import NotPositiveDefinite

# A squared norm or an eigenvalue is zero to rounding below the first of these shares of the
# largest, and clearly positive above the second.
_ZERO_TO_ROUNDING = 1e-13
_CLEARLY_POSITIVE = 1e-9


def _checked(m: ArrayLike) -> NDArray[Any]:
    moments = as_moments(m)
    as_count("the order of m", len(moments) - 1, 0, MAX_DENSE - 1)
    return moments


def _reflection(moments: NDArray[Any]) -> NDArray[Any]:
    """Phi_1(0)..Phi_N(0), real if the moments are."""
    reflection = reflection_coefficients(normalized(moments)[0])
    norms = np.cumprod(np.r_[float(moments[0].real > 0), 1 - np.abs(reflection) ** 2])
    degree = int(np.count_nonzero(norms > _ZERO_TO_ROUNDING))
    if degree < len(moments):
        raise NotPositiveDefinite(
            f"the moment matrix is not positive definite at order {degree}, to rounding, so there "
            "is no orthonormal polynomial of that degree; use a lower order, add a little to m_0, "
            'or compute the moments with estimator="biased"',
            degree,
        )
    return reflection if np.iscomplexobj(moments) else reflection.real


def _deficient_rank(moments: NDArray[Any]) -> int | None:
    """The rank of the moment matrix if it is clearly deficient, as for a measure of few atoms.

    A continuous measure with a gap makes the matrix singular too, but its eigenvalues fade out.
    """
    from scipy.linalg import toeplitz

    sizes = np.abs(np.linalg.eigvalsh(toeplitz(normalized(moments)[0])))
    rank = int(np.count_nonzero(sizes > _CLEARLY_POSITIVE * sizes.max()))
    is_clear = rank == np.count_nonzero(sizes > _ZERO_TO_ROUNDING * sizes.max())
    return rank if is_clear and rank < len(moments) else None


def sort_by_modulus(values: NDArray[Any]) -> NDArray[np.complex128]:
    """Complex numbers from the largest modulus down; of a conjugate pair, the upper one first."""
    return values[np.lexsort((-values.imag, -np.abs(values)))].astype(complex)


@explains_memory_errors
def orthonormal_polynomials(m: ArrayLike) -> NDArray[Any]:
    """The coefficients of the orthonormal polynomials phi_0..phi_N of a measure.

    Nothing is added to m_0. For the polynomials of the paper's modified measure, add 1 to it.

    Parameters
    ----------
    m : array_like of shape (N + 1,)
        The moments m_0..m_N.

    Returns
    -------
    ndarray of shape (N + 1, N + 1)
        Lower triangular, with a positive diagonal: phi_j(z) is the sum of ``[j, k] * z**k``.

    Raises
    ------
    NotPositiveDefinite
        If the polynomial of degree ``error.order`` does not exist, or rounding hides it.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.orthonormal_polynomials([1.0, 0.6])
    array([[ 1.  ,  0.  ],
           [-0.75,  1.25]])
    """
    moments = _checked(m)
    reflection = _reflection(moments)
    rows = np.zeros((len(moments), len(moments)), moments.dtype)
    rows[0, 0] = 1 / np.sqrt(moments[0].real)
    for degree, value in enumerate(reflection, start=1):
        previous, row = rows[degree - 1, :degree], rows[degree]
        row[1 : degree + 1] = previous
        row[:degree] += value * previous[::-1].conj()
        row /= np.sqrt(1 - abs(value) ** 2)
    return rows


@explains_memory_errors
def polynomial_zeros(m: ArrayLike) -> NDArray[np.complex128]:
    """The zeros of the orthogonal polynomial of degree N, which lie inside the unit circle.

    They are what the eigenvalues of `hankel_dmd` tend to as the record grows. A measure of at most
    N atoms gives those atoms instead, on the circle, as `hankel_dmd` does.

    Parameters
    ----------
    m : array_like of shape (N + 1,)
        The moments m_0..m_N.

    Returns
    -------
    ndarray of complex
        From the largest modulus down.

    Raises
    ------
    NotPositiveDefinite
        If no positive measure has these moments, or if the measure has gaps and N is so large that
        rounding hides the polynomial. Use ``estimator="biased"``, or add a little to m_0.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.polynomial_zeros([1.0, 0.6])
    array([0.6+0.j])
    """
    return decompose(_zeros, _checked(m))


def _zeros(moments: NDArray[Any]) -> NDArray[np.complex128]:
    count = _deficient_rank(moments)
    if count is None:
        return sort_by_modulus(np.linalg.eigvals(_truncated_shift(_reflection(moments))))
    rule = SzegoQuadrature(moments)
    return sort_by_modulus(np.exp(2j * np.pi * rule.nodes[np.argsort(-rule.weights)[:count]]))


def _truncated_shift(reflection: NDArray[Any]) -> NDArray[Any]:
    """Multiplication by z in the basis phi_0..phi_{N-1}.

    Its characteristic polynomial is that of the companion matrix, but its norm is at most 1.
    """
    matrix = np.eye(len(reflection) + 1, dtype=reflection.dtype)
    for k, value in enumerate(reflection):
        sine = np.sqrt(1 - abs(value) ** 2)
        matrix[:, k : k + 2] = matrix[:, k : k + 2] @ [[-value, sine], [sine, np.conj(value)]]
    return matrix[:-1, :-1]
