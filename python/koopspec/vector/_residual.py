"""Taking the atoms and the trend out of a record, piece by piece."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from .._input.arrays import Samples
from .._result.spectrum import Spectrum
from .._support.note import Note
from .._support.types import Complexes, Floats
from ..measure import adjoint
from ._blocks import BLOCK_VALUES, cut, read

# Where `analyze` gives no phases, at most this many of the heaviest atoms are fitted again.
_MOST_REFITTED = 64
# Directions of the normal equations below this share of the largest are not determined.
_UNDETERMINED = 1e-12


@dataclass(frozen=True, eq=False)
class AtomsAndTrend:
    """The part of a record that is not its continuum.

    Atoms are subtracted as `analyze` found them, and the trend is fitted to what they leave. Atoms
    that were judged from moments have no phases, and a frequency that is good only to a fraction
    of a bin. So each is fitted with the trend, with an amplitude that may change linearly.
    """

    count: int
    is_complex: bool
    #: The number of polynomials in the trend.
    terms: int
    #: The frequencies, in cycles per sample, and exp(2 pi i theta n) for the first few n.
    theta: Floats
    waves: Complexes
    #: The modes (atoms, channels), or None if they have no phases.
    mode: Complexes | None
    notes: tuple[str, ...]
    #: The coefficients (functions, channels) of what is fitted here, once `solve` has found them.
    coefficients: NDArray[Any] | None = None

    @classmethod
    def of(cls, spec: Spectrum, count: int, terms: int) -> AtomsAndTrend:
        """Begin with the atoms of a spectrum, which is one-sided if the record is real."""
        atoms = spec.atoms
        has_phases = not np.isnan(atoms.phase).any()
        theta = spec.dt * (atoms.frequency if has_phases else atoms.frequency[:_MOST_REFITTED])
        steps = np.arange(min(count, max(BLOCK_VALUES // (4 * len(theta) + 4), 256)))
        waves = np.exp(2j * np.pi * (np.outer(steps, theta) % 1))
        mode = atoms.mode if has_phases else None
        text = f"Only the {len(theta)} heaviest atoms are taken out of the continuum."
        notes = (Note("atoms_left_in", text),) if len(theta) < len(atoms) else ()
        return cls(count, not spec.onesided, terms, theta, waves, mode, notes)

    def for_channels(self, channels: Any) -> AtomsAndTrend:
        """Keep some of the channels, before the trend is fitted."""
        return self if self.mode is None else replace(self, mode=self.mode[:, channels])

    def normal_equations(self, samples: Samples, offset: int = 0) -> list[NDArray[Any]]:
        """Sum the part of the fit that a piece beginning at step `offset` adds.

        The sums are the Gram matrix of the functions; what each channel's gaps take off it; the
        right sides; and each channel's number of gaps and sum of squares.
        """
        size = self._functions(0, 0).shape[1]
        sums: list[Any] = [0] * 5
        for steps in cut(samples.count, BLOCK_VALUES // max(samples.channels, size)):
            parts = self.block_equations(
                self.residual(samples, steps, offset), offset + steps.start
            )
            sums = [total + part for total, part in zip(sums, parts, strict=True)]
        return sums

    def block_equations(self, block: NDArray[Any], first: int) -> list[NDArray[Any]]:
        """Give the `normal_equations` of a `residual` that begins at step `first`."""
        functions = self._functions(first, len(block))
        size, channels = functions.shape[1], block.shape[1]
        lost, missing, squares = np.zeros(()), np.zeros(channels), _column_power(block)
        holed = np.flatnonzero(np.isnan(squares))
        if holed.size:
            gaps = np.isnan(block)
            block, missing = np.where(gaps, 0, block), gaps.sum(axis=0)
            lost, squares = np.zeros((channels, size, size), functions.dtype), _column_power(block)
            for channel in holed:
                rows = functions[gaps[:, channel]]
                lost[channel] = adjoint(rows) @ rows
        return [adjoint(functions) @ functions, lost, adjoint(functions) @ block, missing, squares]

    def solve(self, sums: list[NDArray[Any]]) -> AtomsAndTrend:
        """Fit the trend, given the `normal_equations` of the whole record."""
        gram, lost, right, missing, _ = sums
        if not len(gram):
            return self
        coefficients = np.linalg.pinv(gram, _UNDETERMINED, hermitian=True) @ right
        holed = np.flatnonzero((missing > 0) & (missing < self.count))
        if holed.size:
            inverses = np.linalg.pinv(gram - lost[holed], _UNDETERMINED, hermitian=True)
            coefficients[:, holed] = np.einsum("cij,jc->ic", inverses, right[:, holed])
        return replace(self, coefficients=coefficients)

    def residual(self, samples: Samples, steps: slice, offset: int = 0) -> NDArray[Any]:
        """Copy some steps of a piece that begins at step `offset`, less what is known so far."""
        block = read(samples, steps)
        first = offset + steps.start
        if self.mode is not None and len(self.theta):
            for run in cut(len(block), len(self.waves)):
                waves = self.waves[: run.stop - run.start]
                phases = np.exp(2j * np.pi * (self.theta * (first + run.start) % 1))
                mode = self.mode * phases[:, None]
                if self.is_complex:
                    _subtract_product(block[run], waves, mode)
                else:
                    rows = np.stack([mode.real, -mode.imag], axis=1).reshape(-1, mode.shape[1])
                    _subtract_product(block[run], waves.view(float), rows)
        return self.less_trend(block, first)

    def less_trend(self, block: NDArray[Any], first: int) -> NDArray[Any]:
        """Subtract in place what `solve` has fitted, from steps that begin at `first`."""
        if self.coefficients is not None:
            for run in cut(len(block), BLOCK_VALUES // len(self.coefficients)):
                functions = self._functions(first + run.start, run.stop - run.start)
                _subtract_product(block[run], functions, self.coefficients)
        return block

    def _functions(self, first: int, steps: int) -> NDArray[Any]:
        """Evaluate the functions that are fitted here, one in each column."""
        n = first + np.arange(steps)
        time = (2 * n + 1) / self.count - 1
        polynomials = legendre.legvander(time, self.terms)[:, : self.terms]
        if self.mode is not None:
            return polynomials
        waves = np.exp(2j * np.pi * (np.outer(n, self.theta) % 1))
        lines = waves if self.is_complex else waves.view(float)
        return np.hstack([polynomials, lines, time[:, None] * lines])


def _column_power(block: NDArray[Any]) -> Floats:
    parts = block.view(float)
    return np.einsum("tc,tc->c", parts, parts).reshape(block.shape[1], -1).sum(axis=1)


def _subtract_product(block: NDArray[Any], left: NDArray[Any], right: NDArray[Any]) -> None:
    """Subtract a product from a packed block with no temporary. BLAS sees the transposes."""
    from scipy.linalg import blas

    gemm = blas.zgemm if block.dtype.kind == "c" else blas.dgemm
    gemm(-1.0, right.T, left.T, 1.0, block.T, overwrite_c=True)
