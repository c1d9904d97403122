"""The least-squares map from the first snapshots of a window to the last, and its errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Complexes, Floats
from ..measure import adjoint, orthonormal_delays

# A direction in which the fit errs by less than this adds nothing to any residual but rounding.
_NO_ERROR = 1e-14


@dataclass(frozen=True, eq=False)
class ShiftFit:
    """The Koopman operator U on r orthonormal functions of the delays."""

    #: Their coefficients (delays * channels, r).
    functions: NDArray[Any]
    #: Their inner products (r, channels) with the channels, in the units of the caller.
    products: NDArray[Any]
    #: The top square holds the coordinates of U on them, which is G^-1/2 A G^-1/2. The rows below
    #: hold the part of it that lies outside their span.
    image: NDArray[Any]
    eigenvalues: Complexes
    residuals: Floats
    #: The coordinates of the eigenfunctions, one of unit length in each column, and the inverse.
    vectors: Complexes
    inverse: Complexes


def fit_shift(
    factor: NDArray[Any], noise: float, scales: Floats, rank: int | None, unitary: bool
) -> ShiftFit:
    """Fit U to the factor of the windows, whose channels were multiplied by `scales`."""
    width = len(scales)
    left, functions = orthonormal_delays(factor, width, noise)
    if rank is not None and rank < left.shape[1]:
        left, functions = _principal_part(factor, left, functions, scales, rank)
    image = _image(left, factor[:, width:] @ functions)
    eigenvalues, vectors = _eigenpairs(image[: image.shape[1]], unitary)
    errors = image @ vectors
    errors[: len(vectors)] -= vectors * eigenvalues
    return ShiftFit(
        functions=functions,
        products=adjoint(left) @ factor[:, :width] / scales,
        image=image,
        eigenvalues=eigenvalues,
        residuals=np.linalg.norm(errors, axis=0),
        vectors=vectors,
        inverse=np.linalg.pinv(vectors).astype(complex, copy=False),
    )


def _principal_part(
    factor: NDArray[Any], left: NDArray[Any], functions: NDArray[Any], scales: Floats, rank: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Keep the leading principal components of the states, in the units of the caller."""
    units = np.tile(scales.min() / scales, len(functions) // len(scales))
    states = adjoint(left) @ factor[:, : len(functions)] * units
    turn = np.linalg.svd(states, full_matrices=False)[0][:, :rank]
    return left @ turn, functions @ turn


def _image(left: NDArray[Any], shifted: NDArray[Any]) -> NDArray[Any]:
    """Split the shifted functions into their part along `left`, and a short factor of the rest."""
    inside = adjoint(left) @ shifted
    _, singular, right = np.linalg.svd(shifted - left @ inside, full_matrices=False)
    return np.vstack([inside, (singular[:, None] * right)[singular > _NO_ERROR]])


def _eigenpairs(shift: NDArray[Any], unitary: bool) -> tuple[Complexes, Complexes]:
    """Return the eigenvalues and unit eigenvectors of the shift, or of its polar factor."""
    if not unitary or shift.size == 0:
        eigenvalues, vectors = np.linalg.eig(shift)
        return eigenvalues.astype(complex), vectors.astype(complex)
    from scipy.linalg import schur

    left, _, right = np.linalg.svd(shift)
    # The Schur form of a unitary matrix is diagonal, and its vectors are orthonormal.
    triangle, vectors = schur(left @ right, "complex")
    return np.exp(1j * np.angle(triangle.diagonal())), vectors
