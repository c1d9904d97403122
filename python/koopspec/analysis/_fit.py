"""The joint least-squares fit of lines and a polynomial trend to the samples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from koopspec._core import lines as core
from koopspec._types import Complexes, Floats
from koopspec.analysis._centered import Centered, as_channels, as_rows
from koopspec.analysis._terms import coupled_groups, term_products, trend_basis
from koopspec.analysis._window import Window, wrapped

#: In bins. Closer lines cannot be told from one line whose amplitude or phase drifts.
SEPARATION = 0.8
#: In bins. Nearer than this to Nyquist, a line and its mirror image are one.
NYQUIST_REACH = 0.1
_LONGEST_SHIFT = 0.3
# The fit has converged once no line would gain this fraction of the noise in one bin.
_TOLERANCE = 0.004
# A line below this many times the noise will not be reported, so a rough fit of it will do.
_FAINT, _FAINT_TOLERANCE = 12.0, 0.3
# True lines converge in a few steps. Other candidates never do, and must not hold up the search.
_TRIAL_STEPS, _FINAL_STEPS = 6, 30

Equations = tuple[Complexes, Complexes | None, Complexes, Complexes]


@dataclass(frozen=True)
class Precision:
    """For each line, what the fit implies where the periodogram of the noise has level 1."""

    #: The height of the line in the periodogram, counting only what the other terms cannot mimic.
    strength: Floats
    theta_variance: Floats
    #: Of the norm of the line's amplitudes over the channels.
    amplitude_variance: Floats


class LineFit:
    """Lines fitted to a record by Gauss-Newton steps, with one frequency for all channels.

    Line k adds ``amplitude[k, c] * exp(2j*pi*theta[k]*t)`` to channel c, or its real part to real
    data, with t counted from the middle. Line 0 is the mean. `residual` is what is left, times the
    weights. Channel c is fitted multiplied by ``gain[c]``.
    """

    def __init__(self, record: Centered, degree: int, threads: int) -> None:
        self.record = record
        self.degree = degree
        self.window = Window(record.count, record.observed)
        self.gain = np.ones(len(record.live))
        self.theta = np.zeros(1)
        self.amplitude = np.zeros((1, len(record.live)), complex)
        #: A bound on the noise level at each line, which sets how far to refine it.
        self.level = np.full(1, np.inf)
        self.residual = np.empty_like(record.values)
        #: Whether more steps would be of no use.
        self.is_polished = False
        self.threads = threads
        self._values = record.values
        self.row_weights = self.window.weights
        if len(self.row_weights) > 1 and record.is_complex:
            self.row_weights = np.repeat(self.row_weights, 2, axis=0)
        self._polynomials = trend_basis(self.window, degree)
        self._trend = np.zeros((degree, len(record.live)), complex)
        self._subtract()

    @property
    def is_fixed(self) -> NDArray[np.bool_]:
        """Which lines keep their frequency: the mean, and one at Nyquist in real data."""
        return (self.theta == 0) | ((self.theta == 0.5) & (not self.record.is_complex))

    @property
    def modes(self) -> Complexes:
        """`amplitude`, with the mean that the working copy has lost put back into line 0."""
        modes = self.amplitude.copy()
        modes[0] += self.record.mean[self.record.live] / self.record.unit * self.gain
        return modes

    @property
    def height(self) -> Floats:
        """Of each line in the periodogram, if it were alone."""
        return _norms(self.amplitude) * self.window.total * self.record.parts**2 / 4

    @property
    def rounding_level(self) -> float:
        """A periodogram level that hides any line small enough to be rounding error."""
        return self.record.rounding**2 * self.window.total * float(np.sum(self.gain**2)) / 60

    @property
    def mean_level(self) -> float:
        """The mean of the periodogram of the residual."""
        return self._squares / self.window.total

    @property
    def largest_rounding(self) -> float:
        """The most power that rounding of the samples can have, in a line or in all."""
        error = self.record.rounding**2 + self.record.quantum**2 / 4
        return self.record.parts * float(np.sum(self.gain**2)) * error

    def detrended(self) -> Floats:
        """The rows of the record, times the gains, without the trend. Gaps hold no zeros."""
        if not self.degree:
            return self._values
        trend = np.einsum("jc,jt->ct", self._trend, self._polynomials)
        return self._values - as_rows(trend, self.record.is_complex)

    def set_gain(self, gain: Floats) -> None:
        """Give the channels other weights in the search."""
        self._values = self.record.values * np.repeat(gain, self.record.parts)[:, None]
        self.amplitude *= gain / self.gain
        self._trend *= gain / self.gain
        self.gain = gain
        self._subtract()

    def add(self, theta: Floats, level: Floats) -> None:
        """Start new lines at these frequencies, and refine all."""
        self.theta = np.append(self.theta, theta)
        self.level = np.append(self.level, level)
        self.amplitude = np.vstack([self.amplitude, np.zeros((len(theta), len(self.gain)))])
        self._subtract()
        self.refine(_TRIAL_STEPS)

    def keep(self, kept: NDArray[np.bool_]) -> None:
        """Drop the other lines, and refine the rest."""
        self._select(kept)
        self._subtract()
        self.refine(_TRIAL_STEPS)

    def move_to_nyquist(self, line: int) -> None:
        """Fix the frequency of a line at 1/2, and refine."""
        self.theta[line], self.amplitude[line] = 0.5, 0
        self._subtract()
        self.refine()

    def refine(self, steps: int = _FINAL_STEPS) -> None:
        """Iterate to the nearest optimum. Of two lines that run together the weaker is dropped."""
        stride = 1.0
        self.is_polished = steps >= _FINAL_STEPS
        for _ in range(steps):
            change, shift = self._step()
            lines = len(self.theta)
            theta = self.theta + stride * shift / self.record.count
            moved = 2 * np.pi * (theta - self.theta) * self.window.span
            gained = _norms(change)
            gained[:lines] += _norms(self.amplitude) * moved**2 / 12
            gained[0] += gained[lines:].sum()
            level = np.minimum(self.level, self.mean_level)
            is_faint = self.height < _FAINT * level
            is_faint[0] = False
            noise = (
                np.where(is_faint, _FAINT_TOLERANCE, _TOLERANCE) * level + self.rounding_level / 4
            )
            if np.all(gained[:lines] * self.window.total / 2 <= noise):
                self.is_polished = True
                return
            self.theta = theta
            self.amplitude += stride * change[:lines]
            self._trend += stride * change[lines:]
            reshaped = self._tidy()
            before = self._squares
            self._subtract()
            # Far from the optimum, or with a matrix shared by unlike channels, steps can overshoot.
            if self._squares > 1.2 * before and not reshaped:
                stride /= 2

    def precision(self) -> Precision:
        """Work out the strength and the errors of each line, from the curvature of the fit."""
        lines, patterns = len(self.theta), self.window.patterns
        blocks = np.empty((len(patterns), lines + self.degree, 2, 2))
        shift, norm = np.empty((2, lines + self.degree))
        for terms, equations in self._equations():
            block, shift[terms], norm[terms] = core.errors(equations)
            blocks[:, terms] = block.reshape(len(patterns), -1, 2, 2)
        modes = self.modes
        pairs = np.stack([modes.real, modes.imag], axis=1)
        outer = np.stack(
            [np.einsum("kic,kjc->kij", *[pairs[..., channels]] * 2) for channels, _ in patterns]
        )
        explained = np.einsum("pkij,pkij->k", np.linalg.inv(blocks[:, :lines]), outer)
        along = np.einsum("pkij,pkij->k", blocks[:, :lines], outer) + norm[:lines]
        along /= np.maximum(_norms(modes), np.finfo(float).tiny)
        parts = self.record.parts
        return Precision(
            strength=explained * parts / 2,
            theta_variance=np.where(self.is_fixed, 0, shift[:lines]) / parts / self.record.count**2,
            amplitude_variance=along / parts,
        )

    def _select(self, kept: NDArray[np.bool_]) -> None:
        self.theta, self.level = self.theta[kept], self.level[kept]
        self.amplitude = self.amplitude[kept]

    def _tidy(self) -> bool:
        """Keep the lines in the band and apart. Returns whether that changed the fit."""
        count = self.record.count
        self.theta = wrapped(self.theta)
        arrived = np.zeros(1, bool)
        if not self.record.is_complex:
            self.amplitude[self.theta < 0] = self.amplitude[self.theta < 0].conj()
            self.theta = np.abs(self.theta)
            arrived = (self.theta > 0.5 - NYQUIST_REACH / count) & ~self.is_fixed
            self.theta[arrived], self.amplitude[arrived] = 0.5, 0
            self.amplitude.imag[self.is_fixed] = 0
        size = _norms(self.amplitude)
        size[0] = np.inf
        rank = np.argsort(np.argsort(-size, kind="stable"))
        close = np.abs(wrapped(self.theta[:, None] - self.theta)) < SEPARATION / count
        crowded = np.count_nonzero(close & (rank[:, None] > rank), axis=1) > 0
        self._select(~crowded)
        return bool(crowded.any() or arrived.any())

    def _subtract(self) -> None:
        """Bring the residual, and its sums against each term, up to date."""
        is_complex = self.record.is_complex
        rows = self.amplitude
        if is_complex:
            rows = np.stack([rows, -1j * rows], axis=2).reshape(len(rows), -1)
        sums, self._squares = core.subtract(
            self.detrended(), self.row_weights, self.theta, rows, self.residual, self.threads
        )
        sums = sums.reshape(2, *rows.shape)
        if self.degree:
            trend_sums = np.einsum("jt,rt->jr", self._polynomials, self.residual)
            sums = np.hstack([sums, [trend_sums, np.zeros_like(trend_sums)]])
        self._sums = as_channels(sums.T, is_complex).T

    def _step(self) -> tuple[Complexes, Floats]:
        """The changes of the amplitudes of all terms, and the shifts of the lines in bins."""
        change, shift = np.empty_like(self._sums[0]), np.empty(self._sums.shape[1])
        for terms, equations in self._equations():
            steps, shift[terms] = core.step(equations, _LONGEST_SHIFT)
            rows = change[terms]
            for (channels, _), step in zip(self.window.patterns, steps, strict=True):
                rows[:, channels] = step.reshape(len(terms), -1)
            change[terms] = rows
        if not self.record.is_complex:
            change.imag[np.append(self.is_fixed, np.ones(self.degree, bool))] = 0
        return change, shift[: len(self.theta)]

    def _equations(self) -> Iterator[tuple[NDArray[np.intp], list[Equations]]]:
        """Groups of terms, with equations for each pattern of gaps. The trend follows the lines."""
        movable = np.vstack([self.amplitude * ~self.is_fixed[:, None], np.zeros_like(self._trend)])
        for lines in coupled_groups(self.theta, self.window):
            trend = self._polynomials if 0 in lines else self._polynomials[:0]
            terms = np.append(lines, len(self.theta) + np.arange(len(trend)))
            equations = []
            for channels, taper in self.window.patterns:
                products = term_products(
                    self.theta[lines], trend, taper, self.record.is_complex, self.threads
                )
                equations.append(
                    (*products, movable[terms][:, channels], self._sums[:, terms][..., channels])
                )
            yield terms, equations


def _norms(amplitude: Complexes) -> Floats:
    """Squared, over the channels."""
    return np.sum(amplitude.real**2 + amplitude.imag**2, axis=1)
