"""Least squares of known lines in a field that is seen only through sums over its channels.

The model is Y = B X, with a column of Y for each channel. B has p functions of time: two for each
real line, and then the trend. Append their derivatives by the frequencies, which gives E = [B, B'],
and let c = (E^H T E)^-1 E^H T Y under the taper T. To first order in a change of the frequencies,
the misfit of the whole field depends on Y only through c c^H, a 2p x 2p sum over the channels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from koopspec._support.types import Floats

_Array = NDArray[Any]

# Directions of a Gram matrix below this share of the largest are not determined.
_UNDETERMINED = 1e-12
# The noise near a line is averaged over these distances in bins. The fit empties the nearer ones.
_NOISE_BINS = slice(2, 34)
# However much noise a line's modes hold, this share of them is taken for the line.
_LEAST_SIGNAL = 0.02
_MOST_ITERATIONS = 30


@dataclass(frozen=True)
class Design:
    """The functions of time. Phases refer to step 0, and the samples lie in `steps`."""

    #: In cycles per sample, without the mean.
    theta: Floats
    is_complex: bool
    degree: int
    steps: range

    @property
    def waves(self) -> int:
        """The number of columns that belong to lines."""
        return len(self.theta) * (1 if self.is_complex else 2)

    @property
    def size(self) -> int:
        return self.waves + self.degree + 1

    @property
    def owners(self) -> Floats:
        """(columns, lines), with 1 where a column belongs to a line."""
        lines = np.repeat(np.eye(len(self.theta)), 1 if self.is_complex else 2, axis=0)
        return np.vstack([lines, np.zeros((self.degree + 1, len(self.theta)))])

    @property
    def middle(self) -> float:
        return (self.steps[0] + self.steps[-1]) / 2

    def columns(self, n: _Array, derivatives: bool = False) -> _Array:
        """B at the steps `n`, or E. The trend's derivatives are columns of zeros."""
        waves = np.exp(2j * np.pi * (np.outer(n, self.theta) % 1))
        waves.imag[:, abs(self.theta) == 0.5] = 0
        trend = legendre.legvander(2 * (n - self.middle) / len(self.steps), self.degree)
        parts = [waves, 2j * np.pi * (n - self.middle)[:, None] * waves][: 1 + derivatives]
        if not self.is_complex:
            parts = [part.conj().view(float) for part in parts]
        return np.hstack([parts[0], trend, *([parts[1], 0 * trend] if derivatives else [])])

    def taper(self, n: _Array) -> Floats:
        """The engine's weights: a box convolved with half a sine wave."""
        count = len(self.steps)
        ramp = min(count // 32, int(4 * math.sqrt(count)))
        rise = np.cumsum(np.sin(np.pi * np.arange(ramp + 2) / (ramp + 2)))
        depth = np.minimum(n - self.steps[0], self.steps[-1] - n) + 1
        return rise[np.clip(depth, 0, ramp + 1)] / rise[-1]

    def gram(self, present: _Array, derivatives: bool = False) -> _Array:
        """B^H T B or E^H T E, over the steps that are present."""
        n = np.flatnonzero(present)
        columns = self.columns(n, derivatives)
        return columns.conj().T @ (self.taper(n)[:, None] * columns)

    def modes(self, coefficients: _Array) -> _Array:
        """The complex amplitudes (lines, channels) among coefficients (columns, channels)."""
        waves = coefficients[: self.waves]
        return waves if self.is_complex else waves[0::2] + 1j * waves[1::2]


def inverse(gram: _Array) -> _Array:
    """The pseudo-inverse of one Gram matrix or a stack, whose columns may differ in scale."""
    norms = np.sqrt(np.abs(np.einsum("...ii->...i", gram)))
    norms[norms == 0] = np.inf
    scales = 1 / norms[..., :, None] / norms[..., None, :]
    return np.linalg.pinv(gram * scales, _UNDETERMINED, hermitian=True) * scales


class FrequencyFit:
    """Newton's method for the frequencies, and the standard errors of the result.

    `products` is c c^H with the channels scaled to equal noise. The frequencies change by `ties`
    (lines, parameters) times `shift`, of which no entry goes beyond its `reach`.
    """

    def __init__(
        self, design: Design, present: _Array, products: _Array, ties: Floats, reach: Floats
    ) -> None:
        n = np.arange(len(present))
        self._design, self._ties = design, design.owners @ ties
        self._columns, self._taper = design.columns(n, True), design.taper(n) * present
        self._gram = design.gram(present, True)
        self.shift = np.zeros(len(reach))
        for _ in range(_MOST_ITERATIONS):
            step = self._newton_step(products)
            before, self.shift = self.shift, np.clip(self.shift + step, -reach, reach)
            if np.all(np.abs(self.shift - before) <= 1e-5 * reach):
                break
        self.design = replace(design, theta=design.theta + ties @ self.shift)

    def noise_in_modes(self, products: _Array) -> Floats:
        """The part of each line's |mode|^2, summed as `products` is, that is noise.

        What the fit leaves along a line's derivative is noise of the same level in each channel.
        """
        owners = self._design.owners
        left = np.einsum("ij,ij->i", self._left @ products, self._left.conj()).real @ owners
        level = _ratio(left, self._free.diagonal().real @ owners)
        return level * (self._covariance.diagonal().real @ owners)

    def covariance(self, matched: _Array) -> Floats:
        """That of `shift`, from the series Y X^H (steps, columns) under equal noise."""
        slopes = self._columns[:, self._design.size :]
        scores = (self._residual(slopes).conj() * self._residual(matched)).real
        return _long_run_covariance(self._taper[:, None] * scores @ self._ties @ self._inverse)

    def square_std(self, matched: _Array) -> Floats:
        """The standard error of each line's |mode|^2, from Y X^H under the same weights."""
        duals = self._fitted_columns @ self._covariance
        changes = 2 * (duals.conj() * self._residual(matched)).real @ self._design.owners
        return np.sqrt(_long_run_covariance(self._taper[:, None] * changes).diagonal())

    def _newton_step(self, products: _Array) -> Floats:
        size, owners, gram = self._design.size, self._design.owners, self._gram
        self._model = model = np.vstack([np.eye(size), np.diag(self._ties @ self.shift)])
        self._covariance = inverse(model.T @ gram @ model)
        # These two take c to the modes, and to the residual's sums against the derivatives.
        solve = self._covariance @ model.T @ gram
        self._left = gram[size:] - gram[size:] @ model @ solve
        self._free = self._left[:, size:]
        modes = solve @ products @ solve.conj().T
        gradient = np.einsum("ij,ij->i", self._left @ products, solve.conj()).real
        # Noise in the modes adds to the Gauss-Newton matrix, but not to the curvature.
        noise = _ratio(self.noise_in_modes(products), modes.diagonal().real @ owners)
        ties = self._ties * (owners @ np.sqrt(np.maximum(1 - noise, _LEAST_SIGNAL)))[:, None]
        self._inverse = inverse(ties.T @ (self._free * modes.T).real @ ties)
        return self._inverse @ (gradient @ self._ties)

    @property
    def _fitted_columns(self) -> _Array:
        return self._columns @ self._model

    def _residual(self, series: _Array) -> _Array:
        columns = self._fitted_columns
        sums = columns.conj().T @ (self._taper[:, None] * series)
        return series - columns @ (self._covariance @ sums)


def _long_run_covariance(terms: Floats) -> Floats:
    """The covariance of the sums of stationary series, from their spectra near frequency 0."""
    near = np.fft.rfft(terms, axis=0)[_NOISE_BINS]
    return (near.conj().T @ near).real / max(len(near), 1)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
