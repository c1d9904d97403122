"""The density of a matrix-valued measure, from its matrix Christoffel-Darboux kernel.

The moments m_k (C x C) have a block Toeplitz matrix, which Whittle's recursion factors. Its order p
gives a prediction error filter A_p with error covariance V_p, and so the precision
P_p = A_p^H V_p^-1 A_p, the inverse of that autoregression's spectrum. The kernel is the sum of P_p
over p <= N. As for one channel, the density inverts the mean of P_p over N/2 < p <= N. Every P_p is
positive definite, and so is the density.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Complexes, Floats

# A combination of standardised channels with less variance than this is rounding error.
_DEPENDENT = 1e-13
# Rounding in the recursion grows with the top of the density, which the moments' sum bounds.
_ROUNDING = 2e-14


def adjoint(matrices: NDArray[Any]) -> NDArray[Any]:
    """Transpose and conjugate a stack of matrices."""
    return matrices.conj().swapaxes(-1, -2)


def _raised_to(matrices: NDArray[Any], floor: float) -> NDArray[Any]:
    """Raise to `floor` the eigenvalues that Hermitian matrices have once their diagonal is 1."""
    roots = np.sqrt(np.maximum(np.einsum("...aa->...a", matrices).real, 0))[..., None]
    scales = roots * roots.swapaxes(-1, -2)
    values, vectors = np.linalg.eigh(matrices / np.where(scales > 0, scales, 1))
    factor = roots * vectors * np.sqrt(np.maximum(values, floor))[..., None, :]
    return factor @ adjoint(factor)


def error_filters(m: NDArray[Any]) -> Iterator[tuple[NDArray[Any], float]]:
    """Run Whittle's recursion on moments of shape (N + 1, C, C).

    For p = 0..N it yields the filter (C, p + 1, C) whose output, the sum over j of
    ``filter[:, j] @ y[t - j]``, is the whitened prediction error, and log det V_p. It raises
    LinAlgError where the block Toeplitz matrix stops being positive definite.
    """
    lags, size, _ = m.shape
    falling = np.ascontiguousarray(m[::-1]).reshape(-1, size)
    forward, backward = np.zeros((2, size, lags * size), m.dtype)
    # The backward filter grows to the left, so that delaying it moves nothing.
    forward[:, :size] = backward[:, -size:] = np.eye(size)
    errors = np.stack([m[0], m[0]])
    for order in range(lags):
        width = (order + 1) * size
        roots = np.linalg.cholesky(errors)
        whiteners = np.linalg.inv(roots)
        log_det = 2 * float(np.log(roots[0].diagonal().real).sum())
        yield (whiteners[0] @ forward[:, :width]).reshape(size, -1, size), log_det
        if order + 1 == lags:
            return
        overlap = forward[:, :width] @ falling[-width - size : -size]
        overlaps = np.stack([overlap, adjoint(overlap)])
        reflections = overlaps @ (adjoint(whiteners) @ whiteners)[::-1]
        change = reflections[0] @ backward[:, -width:]
        backward[:, -width - size : -size] -= reflections[1] @ forward[:, :width]
        forward[:, size : width + size] -= change
        errors = errors - reflections @ overlaps[::-1]


@dataclass(frozen=True, eq=False)
class MatrixDensity:
    """A two-sided density matrix per cycle, with what its sampling error needs.

    The channels are ``basis @ x`` for uncorrelated x of unit variance, and the other arrays
    describe x. Each polynomial holds the coefficients k = 0..N of a Hermitian sum over -N..N.
    """

    basis: NDArray[Any]
    #: The mean of P_p over the upper half of the orders.
    precision: NDArray[Any]
    #: The sum of P_p times the square of the share of those orders that exceed p.
    leverage: NDArray[Any]
    #: The covariance of the white noise that gaps and regularization added, and that comes off.
    added: NDArray[Any]
    #: The factor (C, C) by which gaps at different times scale the entries for the channels.
    overlap: Floats
    #: The number of samples that the moments are worth.
    samples: float

    @property
    def order(self) -> int:
        return len(self.precision) - 1

    @classmethod
    def fit(
        cls,
        m: NDArray[Any],
        samples: float,
        noise: NDArray[Any],
        overlap: Floats,
        lowest_order: int,
        progress: Callable[[float], None],
    ) -> MatrixDensity:
        """Estimate the density from moments that need not be positive definite.

        The order is chosen between `lowest_order` and that of `m`. `noise` is the covariance of
        the white noise that gaps add to the sampling error. Entries from different stretches of a
        record need not fit together, as they do once they are multiplied by `overlap`.
        """
        m, noise = m * overlap, _raised_to(noise * overlap, 0)
        basis, whitener = _uncorrelated_basis(m[0] + noise)
        m, noise = whitener @ m @ adjoint(whitener), whitener @ noise @ adjoint(whitener)
        size = len(whitener)
        if size == 0:
            return cls(basis, m[: lowest_order + 1], m[: lowest_order + 1], noise, overlap, samples)
        first, ridge = m[0].copy(), _ROUNDING * float(np.abs(m).sum()) / size
        has_failed = False
        while True:
            added = noise + ridge * np.eye(size)
            m[0] = first + added
            try:
                order = _choose_order(m, samples, lowest_order)
                precision, leverage = _sum_precisions(m[: order + 1], progress)
            except np.linalg.LinAlgError:
                ridge *= 4 if ridge > 1e-6 else 32
                has_failed = True
                continue
            if not has_failed:
                return cls(basis, precision, leverage, added, overlap, samples)
            # A matrix that is barely definite has spikes in its spectra that the measure lacks.
            ridge *= 2
            has_failed = False

    def density(self, theta: Floats) -> Complexes:
        """Evaluate the density at frequencies in cycles per sample, as (len(theta), C, C)."""
        return self._corrected(self._noisy_root(theta))

    def sampling(self, theta: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """Return the density, and the matrices S and T of the sampling error E before `overlap`.

        To first order, from M complex samples, tr(G E) has the variance 2 tr(G S G T) / M for any
        Hermitian G. The errors of a fitted autoregression's coefficients give T = S K S, where K is
        the kernel, and that of its error covariance adds S / 2.
        """
        root = self._noisy_root(theta)
        outer = self.basis @ root
        noisy = outer @ adjoint(outer)
        gain = outer @ adjoint(root)
        spread = gain @ _evaluate(self.leverage, theta) @ adjoint(gain) + noisy / 2
        return self._corrected(root), noisy, spread

    def mirror_correlation(self, theta: Floats) -> Floats:
        """For real data, correlate the errors at theta and -theta: 1 at 0 and 1/2, else near 0."""
        window = _shares(self.order) ** 2
        lags = np.arange(1, len(window) + 1)
        return (1 + 2 * np.cos(4 * np.pi * np.outer(theta, lags)) @ window) / (1 + 2 * window.sum())

    def _noisy_root(self, theta: Floats) -> Complexes:
        """Return R, where R R^H is the density of x and the added noise."""
        values, vectors = np.linalg.eigh(_evaluate(self.precision, theta))
        floor = np.finfo(float).eps * np.abs(self.precision).max(initial=0)
        # Sampling noise alone makes the orders disagree, which lowers their harmonic mean so much.
        gain = 1 + self.order * len(self.added) / (6 * self.samples)
        return vectors * np.sqrt(gain / np.maximum(values, floor))[:, None, :]

    def _corrected(self, root: Complexes) -> Complexes:
        """Undo `added` and `overlap`, but leave in each direction half of a standard error."""
        inverse = adjoint(root) / np.sum(np.abs(root) ** 2, axis=1)[:, :, None]
        shares, vectors = np.linalg.eigh(inverse @ self.added @ adjoint(inverse))
        floor = min(math.sqrt((self.order + 1) / self.samples), 1) / 2
        factor = self.basis @ root @ (vectors * np.sqrt(np.maximum(1 - shares, floor))[:, None, :])
        density = factor @ adjoint(factor)
        if self.overlap.min() < 1:
            density = _raised_to(density / self.overlap, floor * (1 - self.overlap.min()))
        return (density + adjoint(density)) / 2


def _uncorrelated_basis(covariance: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return B and its left inverse, where B B^H is the covariance and B has full column rank."""
    scale = np.sqrt(covariance.diagonal().real)
    inverse = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
    values, vectors = np.linalg.eigh(inverse[:, None] * covariance * inverse)
    kept = values > _DEPENDENT * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return scale[:, None] * vectors * roots, adjoint(vectors / roots) * inverse


def _choose_order(m: NDArray[Any], samples: float, lowest: int) -> int:
    """Double the order that Akaike's criterion picks, so that those in use have converged."""
    if lowest == len(m) - 1:
        return lowest
    log_dets = []
    try:
        for _, log_det in error_filters(m):
            log_dets.append(log_det)
    except np.linalg.LinAlgError:
        # Gaps can make the long lags indefinite. The orders just before fit spuriously well.
        del log_dets[len(log_dets) // 2 :]
        if len(log_dets) <= lowest:
            raise
    size, orders = m.shape[1], np.arange(len(log_dets))
    # This is the criterion's form for short records. For few channels a chance dip of it is likely,
    # so each lag pays for one value more.
    penalty = (2 * size**2 + 1) * orders / np.maximum(samples - size * (orders + 1) - 1, 1)
    return min(max(2 * int(np.argmin(log_dets + penalty)), lowest), len(log_dets) - 1)


def _shares(order: int) -> Floats:
    """For p = 0..N - 1, find the share of the orders above N/2 that exceed p."""
    return np.minimum((order - np.arange(order)) / max(order - order // 2, 1), 1)


def _sum_precisions(
    m: NDArray[Any], progress: Callable[[float], None]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Sum `precision` and `leverage` on a grid that is just fine enough to give them back."""
    from scipy import fft

    order, is_real = len(m) - 1, m.dtype.kind != "c"
    forward, inverse = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
    points, shares = fft.next_fast_len(2 * order + 1, is_real), _shares(order)
    precision: Any = 0
    leverage: Any = 0
    for p, (taps, _) in enumerate(error_filters(m)):
        response = forward(taps.swapaxes(0, 1), points, axis=0)
        term = adjoint(response) @ response
        if p > order // 2:
            precision += term / (order - order // 2)
        if p < order:
            leverage += term * shares[p] ** 2
        progress(p / len(m))
    first, second = (inverse(grid, points, axis=0)[: order + 1] for grid in (precision, leverage))
    return first, second


def _evaluate(polynomial: NDArray[Any], theta: Floats) -> Complexes:
    """Sum c_k exp(-2 pi i k theta) over -N..N, where c_-k is the adjoint of c_k."""
    phases = np.exp(-2j * np.pi * np.outer(theta, np.arange(len(polynomial))))
    phases[:, 0] /= 2
    half = np.tensordot(phases, polynomial, 1)
    return half + adjoint(half)
