"""Notes on records whose statistics change with time.

The record is cut into blocks, and a statistic of each block is fitted with a cubic. The scatter of
the blocks about the cubic is its own yardstick, so no model of the noise is needed. A change is
reported only if it is both certain and large enough to matter.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopspec._note import Note
from koopspec._types import Floats
from koopspec.analysis._centered import as_channels
from koopspec.analysis._fit import LineFit

_BLOCKS = 32
_DEGREE = 3
_CHANCE = 1e-5


def stationarity_notes(fit: LineFit) -> list[str]:
    """Look for a drift of the mean, of the variance, and of the pitch of what the atoms leave."""
    blocks = min(_BLOCKS, fit.record.count // 2)
    length = fit.record.count // blocks

    def cut(rows: NDArray[Any]) -> NDArray[Any]:
        return rows[:, : blocks * length].reshape(len(rows), blocks, length)

    def products(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
        return np.einsum("rbt,rbt->b", a, b)

    weights = cut(fit.window.mean.weights[None])
    total, squares = weights[0].sum(axis=1), products(weights, weights)
    used = total > total.max() / 4
    if used.sum() < 3 * _DEGREE:
        return []
    times, total, squares = np.linspace(-1, 1, blocks)[used], total[used], squares[used]

    residual = cut(fit.residual)
    rest = products(residual, residual)[used] / squares
    variance = rest.mean() + np.sum(np.abs(fit.amplitude[1:]) ** 2) * fit.record.parts / 2
    if rest.mean() <= 1e-4 * variance:
        return []
    means = residual.sum(axis=2)[:, used] / total
    if _drift(times, means) > max(0.01 * rest.mean(), 1e-3 * variance):
        remedy = "a higher degree" if fit.degree else '"linear" or a polynomial degree'
        return [
            Note(
                "drifting_mean",
                f"The record is not stationary: its mean drifts. Set detrend to {remedy}.",
            )
        ]
    # The power of the record less that of its atoms, whose beats are no sign of change.
    excess = 2 * products(cut(fit.detrended()), residual)[used] / total - rest
    if _drift(times, excess[None]) > (0.08 * variance) ** 2:
        return [
            Note(
                "changing_variance",
                "The record is not stationary: its variance changes with time, as when an "
                "oscillation grows or decays. Leave out the transient.",
            )
        ]
    if rest.mean() > 0.05 * variance and rest.min() > 0:
        steps = cut(as_channels(fit.residual, fit.record.is_complex))
        pitch = products(steps[..., 1:], steps[..., :-1].conj())[used] / squares / rest
        if _drift(times, np.stack([pitch.real, pitch.imag])) > 0.02**2:
            return [
                Note(
                    "shifting_spectrum",
                    "The record is not stationary: its spectrum shifts with time, as in a chirp. "
                    "The density is an average over the record.",
                )
            ]
    return []


def _drift(times: Floats, statistics: Floats) -> float:
    """The variance of the slow part of the rows, summed; 0 if their scatter can explain it."""
    from scipy.special import fdtri

    basis = np.linalg.qr(np.vander(times, _DEGREE + 1, increasing=True))[0][:, 1:]
    varying = statistics - statistics.mean(axis=1, keepdims=True)
    slow = float(np.sum(np.einsum("rb,bj->rj", varying, basis) ** 2))
    scatter, freedom = np.sum(varying**2) - slow, len(times) - _DEGREE - 1
    is_certain = slow / _DEGREE > fdtri(_DEGREE, freedom, 1 - _CHANCE) * scatter / freedom
    return slow / len(times) if is_certain else 0.0
