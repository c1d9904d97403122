"""Atom or not: each fitted line against the residual around it.

The mass within 1/N of an atom stops changing as N grows, so nothing is left beside an atom but the
background. A narrow peak, or a singular continuous measure, leaves a pedestal: more power near the
line than further out. The noise level is therefore taken from the widest of four neighbourhoods
over which the residual is level, and the line faces an F-test with the degrees of freedom of that
neighbourhood, corrected for the search over all frequencies. On a pedestal the level is high and
the degrees of freedom are few, and only a line far above its own skirts passes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from koopspec._types import Floats
from koopspec.analysis._fit import LineFit, Precision
from koopspec.analysis._periodogram import FEWEST_CYCLES, Periodogram
from koopspec.analysis._window import STRONG_ALIASING, wrapped

#: Half widths of the neighbourhoods, in independent values of the periodogram.
REACHES = np.array([4.0, 8.0, 16.0, 32.0])
# The chances that a level residual is taken for a pedestal, or for a hollow, in one comparison.
_PEDESTAL_CHANCE = 0.008
_HOLLOW_CHANCE = 1e-5
_ROUGHNESS_ERRORS = 4.0
# A line takes three real parameters from the residual, and each periodogram value holds two.
_VALUES_PER_LINE = 1.5
_LEAST_FREE_SHARE = 0.5
_LEAST_OWN_SHARE = 0.01
# Frequencies 0 and 1/2 need no search; they get a tenth of the false-alarm rate.
_FIXED_TRIALS = 10.0
# Choosing the neighbourhood from the data gives noise more than one try; this factor covers it.
_CHOICE_TRIALS = 2.0


@dataclass(frozen=True)
class Judgement:
    """For each line of a fit. The mean is never rejected: its p-value is for the caller."""

    kept: NDArray[np.bool_]
    p_value: Floats
    #: The noise level along the line's mode.
    level: Floats
    #: The noise level summed over the channels.
    total_level: Floats
    #: The independent values behind `level`.
    values: Floats

    def of(self, lines: NDArray[np.bool_]) -> Judgement:
        """The part for some of the lines."""
        return Judgement(**{name: column[lines] for name, column in vars(self).items()})


@dataclass(frozen=True)
class _Surroundings:
    """The residual around each line, seen in all channels or along one direction."""

    #: (reaches, lines): sums of the power, and of its square, over the independent values.
    total: Floats
    squares: Floats
    #: (lines, lines): the power that line j would add to the surroundings of line k.
    returned: Floats
    #: (lines,): the number of channels that the noise is worth.
    rank: Floats


def judge(
    fit: LineFit, precision: Precision, periodogram: Periodogram, false_alarm: float
) -> Judgement:
    """Reject lines, the weakest first, until all that remain are significant.

    A rejected line goes back into the residual, where it counts against its neighbours. So a peak
    that the search has paved with lines collapses from its skirts inwards.
    """
    cell = fit.window.cell
    index, distance = periodogram.around(fit.theta, REACHES[-1] * cell)
    inside = (np.abs(distance) <= REACHES[:, None, None] * cell) / (cell * periodogram.size)
    views = _views(fit, precision, periodogram, index, inside)
    share = _shares(fit)
    cost = np.where(fit.is_fixed, 0.5, _VALUES_PER_LINE)
    cost[0] = (fit.degree + 1) * fit.record.parts / 2
    cells = inside.sum(axis=2)

    kept = np.ones(len(fit.theta), bool)
    too_slow = np.abs(fit.theta) < FEWEST_CYCLES / fit.record.count
    if fit.window.mean.aliasing > STRONG_ALIASING:
        # A trend can also return at an alias of 0, as a huge line that the mean nearly cancels.
        too_slow |= precision.strength < _LEAST_OWN_SHARE * fit.height
    while True:
        values = cells - np.einsum("skj,j->sk", share, cost * kept)
        p_value = np.zeros(len(kept))
        levels = []
        for view in views:
            returned = share[:, :, ~kept] * view.returned[:, ~kept]
            total = view.total + returned.sum(axis=2)
            squares = view.squares + (returned**2).sum(axis=2) * 2 / 3
            level, dof = _local_level(total, squares, values, view.rank)
            levels.append(level)
            p_value = np.maximum(p_value, _p_value(fit, precision.strength / level, dof, view.rank))
        # Lines dense enough to fit any record prove nothing by leaving no residual.
        is_paved = values[2] < _LEAST_FREE_SHARE * (cells[2] - share[2, :, 0] * cost[0])
        failing = np.flatnonzero(kept & ((p_value > false_alarm) | too_slow | is_paved))
        failing = failing[failing > 0]
        if not failing.size:
            return Judgement(kept, p_value, levels[-1], levels[0], dof)
        weakest = failing[np.argsort(precision.strength[failing], kind="stable")]
        kept[weakest[: max(len(weakest) // 3, 1)]] = False


def _views(
    fit: LineFit,
    precision: Precision,
    periodogram: Periodogram,
    index: NDArray[np.intp],
    inside: Floats,
) -> list[_Surroundings]:
    """The power summed over the channels; then, if there are several, that along each mode."""

    def view(power: Floats, overlap: Floats, rank: Floats) -> _Surroundings:
        total, squares = (np.einsum("skj,kj->sk", inside, p) for p in (power, power**2))
        return _Surroundings(total, squares, overlap * precision.strength, rank)

    lines = len(fit.theta)
    ones = np.ones(lines)
    if periodogram.spectra is None:
        return [view(periodogram.power[index], np.ones((lines, lines)), ones)]

    modes = fit.modes
    modes /= np.maximum(np.linalg.norm(modes, axis=1, keepdims=True), np.finfo(float).tiny)
    along, rank = np.empty(index.shape), np.ones(lines)
    stride = max(round(fit.window.cell * periodogram.size), 1)
    for k in range(lines):
        near = periodogram.spectra[:, index[k]]
        along[k] = np.abs(np.einsum("c,cj->j", modes[k].conj(), near)) ** 2
        # Noise of trace T and largest eigenvalue L has no heavier a tail than T/L equal channels.
        independent = near[:, inside[-1, k] > 0][:, ::stride]
        wide = independent if len(independent) <= independent.shape[1] else independent.T
        eigenvalues = np.linalg.eigvalsh(wide @ wide.conj().T)
        if eigenvalues[-1] > 0:
            rank[k] = eigenvalues.sum() / eigenvalues[-1]
    along = along / fit.window.total + fit.rounding_level
    overlap = np.abs(np.einsum("kc,jc->kj", modes.conj(), modes)) ** 2
    return [
        view(periodogram.power[index], np.ones((lines, lines)), rank),
        view(along, overlap, ones),
    ]


def _shares(fit: LineFit) -> Floats:
    """(reaches, lines, lines): the part of line j that lies in each neighbourhood of line k."""
    apart = np.abs(wrapped(fit.theta[:, None] - fit.theta)) / fit.window.cell
    reach = REACHES[:, None, None]
    # These tails are those of the Fejér kernel. Further out the ramps of the window cut them off.
    share = (
        np.arctan(2 * np.pi * (reach - apart)) + np.arctan(2 * np.pi * (reach + apart))
    ) / np.pi
    return np.where(apart < reach + 4, share, 0)


def _local_level(
    total: Floats, squares: Floats, values: Floats, rank: Floats
) -> tuple[Floats, Floats]:
    """The level of the widest neighbourhood that is level, and the values that it is worth."""
    from scipy.special import fdtrc

    values = np.maximum(values, 0.1)
    level = total / values
    # About 1 for noise with a level spectrum, and more where the power is bunched in spikes.
    roughness = np.maximum(squares * values / (2 * total**2), 1)
    chosen = np.full(total.shape[1], len(REACHES) - 1)
    for outer in range(1, len(REACHES)):
        ring = np.maximum(values[outer] - values[:outer], 0.1)
        ring_level = np.maximum(total[outer] - total[:outer], 1e-9 * total[outer]) / ring
        chance = fdtrc(2 * rank * values[:outer], 2 * rank * ring, level[:outer] / ring_level)
        on_pedestal = np.any((chance < _PEDESTAL_CHANCE) & (ring >= 1), axis=0)
        in_hollow = np.any(chance > 1 - _HOLLOW_CHANCE, axis=0)
        is_rough = roughness[outer] > 1 + _ROUGHNESS_ERRORS / np.sqrt(values[outer])
        chosen[(in_hollow | is_rough) & (chosen >= outer)] = outer - 1
        # The last neighbourhood before a pedestal shows is already too wide for its top.
        chosen[on_pedestal] = np.minimum(chosen[on_pedestal], max(outer - 2, 0))
    lines = np.arange(len(chosen))
    return level[chosen, lines], (values / roughness)[chosen, lines]


def _p_value(fit: LineFit, ratio: Floats, values: Floats, rank: Floats) -> Floats:
    """The chance that noise rises this far above its level anywhere (Rice's formula)."""
    from scipy.special import fdtrc

    bins = fit.window.span * fit.record.parts / 2
    crossings = bins * np.sqrt(np.pi / 3 * rank * ratio * values / (ratio + values))
    trials = np.where(fit.is_fixed, _FIXED_TRIALS, 1 + crossings)
    return -np.expm1(-_CHOICE_TRIALS * trials * fdtrc(2 * rank, 2 * rank * values, ratio))
