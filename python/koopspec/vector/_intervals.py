"""Confidence intervals for the entries of a density matrix, and for coherence and phase.

Each quantity changes with the error E of the matrix by tr(G E), for a Hermitian G that involves one
pair of channels. Its variance is that of `MatrixDensity.sampling`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Complexes, Floats

# Rice's distribution is tabulated up to this many standard errors, beyond which it is normal.
_RICE_RANGE = 40
# A coherence nearer to 1 than this has an error that is mostly the rounding of the matrices.
_LEAST_INCOHERENCE = 1e-12


def _roots(density: Complexes) -> Floats:
    """Return sqrt(S_aa S_bb), or NaN where a channel has no density."""
    root = np.sqrt(np.einsum("faa->fa", density).real)
    root = np.where(root > 0, root, np.nan)
    return root[:, :, None] * root[:, None, :]


def coherency(density: Complexes) -> Complexes:
    """Scale density matrices to a diagonal of 1."""
    return density * (1 / _roots(density))


@dataclass(frozen=True, eq=False)
class SamplingError:
    """The density at some frequencies with the matrices of its error, each (frequencies, C, C)."""

    density: Complexes
    noisy: Complexes
    spread: Complexes
    #: The number of samples that each pair of channels is worth, (C, C).
    samples: Floats
    #: The factor by which the error of each entry is divided, (C, C).
    overlap: Floats
    #: The correlation with the error at the mirror frequency, (frequencies, 1, 1).
    mirror: Floats

    def density_interval(self, tail: float) -> tuple[Complexes, Complexes]:
        """Bound the diagonal as chi-squared, and each part of the other entries as normal."""
        from scipy.special import chdtri, ndtri

        real = self._variance(0, np.array(0.5))
        imaginary = self._variance(0, np.array(0.5j))
        margin = np.nan_to_num(-ndtri(tail) * _roots(self.density) * np.sqrt([real, imaginary]))
        low, high = (self.density + sign * (margin[0] + 1j * margin[1]) for sign in (-1, 1))
        diagonal = np.arange(self.density.shape[1])
        dof = np.fmax(2 / real[:, diagonal, diagonal], 1)
        for bound, share in ((low, tail), (high, 1 - tail)):
            bound[:, diagonal, diagonal] = self.density[:, diagonal, diagonal] * (
                dof / chdtri(dof, share)
            )
        return low, high

    def coherence_interval(self, tail: float) -> tuple[Floats, Floats]:
        """Bound Fisher's z = atanh |coherency|, whose variance hardly depends on the coherence.

        Near 0 its estimate is the modulus of a complex normal, so the lower bound is Rice's.
        """
        from scipy.special import chndtrix, ndtri

        size, _, variance = self._radial()
        z = np.arctanh(size)
        incoherence = np.maximum(1 - size**2, _LEAST_INCOHERENCE)
        error = np.maximum(np.sqrt(variance) / incoherence, np.finfo(float).eps)
        truths = _RICE_RANGE * np.linspace(0, 1, 201) ** 2
        largest = np.sqrt(chndtrix(1 - tail, 2, truths**2))
        low = np.maximum(z - error * np.interp(z / error, largest, largest - truths), 0)
        high = z - error * ndtri(tail)
        return np.tanh(low) ** 2, np.tanh(high) ** 2

    def phase_margin(self, tail: float) -> Floats:
        """Find half the angle that the entry's confidence disc subtends; pi if it holds 0."""
        from scipy.special import ndtri

        size, direction, _ = self._radial()
        across, along = (
            -ndtri(tail) * np.sqrt(self._variance(0, turn * direction / 2)) for turn in (1j, 1)
        )
        is_clear = np.maximum(across, along) < size
        margin = np.arcsin(np.divide(across, size, out=np.zeros_like(size), where=is_clear))
        margin = np.where(is_clear, margin, np.pi)
        return np.where(np.eye(size.shape[1], dtype=bool), 0, margin)

    def _radial(self) -> tuple[Floats, Complexes, Floats]:
        """Return the modulus of the coherency, its direction, and the variance of the modulus."""
        ratio = coherency(self.density)
        size = np.minimum(np.abs(ratio), 1 - np.finfo(float).eps)
        direction = np.exp(1j * np.nan_to_num(np.angle(ratio)))
        return size, direction, self._variance(-size / 2, direction / 2)

    def _variance(self, own: Any, cross: NDArray[Any]) -> Floats:
        """For each pair, 2 tr(G S G T) / M with G = [[own, cross], [conj(cross), own]].

        The matrices are scaled as the coherency is. For real data the error is nearly real close to
        0 and Nyquist, where its real part has twice the variance and its imaginary part none.
        """
        inverse, cross = 1 / _roots(self.density), cross / self.overlap

        def times_g(matrix: Complexes) -> list[Complexes]:
            upper = matrix * inverse
            diagonal = np.einsum("faa->fa", upper)
            first, second, lower = diagonal[:, :, None], diagonal[:, None, :], upper.conj()
            return [
                own * first + cross * lower,
                own * upper + cross * second,
                cross.conj() * first + own * lower,
                cross.conj() * upper + own * second,
            ]

        s, t = times_g(self.noisy), times_g(self.spread)
        trace = (s[0] * t[0] + s[1] * t[2] + s[2] * t[1] + s[3] * t[3]).real
        mirrored = 1 + self.mirror * np.cos(2 * np.angle(cross))
        return np.maximum(2 * trace * mirrored / self.samples, 0)
