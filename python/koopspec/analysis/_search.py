"""The search for atoms in the samples: propose and fit until nothing stands out, then judge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from koopspec._types import Floats
from koopspec.analysis._fit import LineFit, Precision
from koopspec.analysis._periodogram import MOST_LINES, Periodogram, channel_gains, propose
from koopspec.analysis._significance import REACHES, Judgement, judge
from koopspec.analysis._window import wrapped

_MOST_ROUNDS = 10
# A rejected line this far above its background is a real feature, though not an atom.
_PEAK_RISE = 50.0


@dataclass(frozen=True)
class Findings:
    """What the search found out about the lines that it leaves in the fit."""

    precision: Precision
    judgement: Judgement
    #: Of an earlier residual.
    periodogram: Periodogram
    #: Where rejected lines stood far above the background, highest first.
    peak_theta: Floats
    #: The search stopped at `MOST_LINES`, and most of them were atoms.
    is_truncated: bool
    #: Lines were passed over because rounding of the samples can account for them.
    met_quantum: bool


def search(fit: LineFit, false_alarm: float, progress: Callable[[float], None]) -> Findings:
    """Leave in `fit` the mean, the trend and the significant lines."""
    if fit.degree:
        fit.refine()
    periodogram = Periodogram(fit)
    if periodogram.spectra is not None:
        fit.set_gain(channel_gains(periodogram, fit))
        periodogram.update()

    tried = np.empty(0)
    met_quantum, level = False, np.inf
    for done in range(_MOST_ROUNDS):
        progress(1 - 0.7 ** (done + 1))
        # While each round takes most of what is left, more lines are likely to lie underneath.
        generous, level = fit.mean_level < level / 3, fit.mean_level
        theta, height, background = propose(periodogram, fit, tried, generous)
        worthwhile = _beyond_rounding(fit, height)
        met_quantum = bool(theta.size and fit.record.quantum) and not worthwhile.any()
        if not worthwhile.any():
            break
        tried = np.append(tried, theta[worthwhile])
        fit.add(theta[worthwhile], background[worthwhile])
        if fit.window.has_gaps:
            _drop_redundant(fit)
        periodogram.update()
    if len(fit.theta) == 1:
        fit.refine()
    is_full = len(fit.theta) > 0.95 * MOST_LINES

    peaks = np.empty((2, 0))
    while True:
        precision = fit.precision()
        judgement = judge(fit, precision, periodogram, false_alarm)
        kept = judgement.kept
        fit.level = judgement.level
        doubtful = _line_at_nyquist(fit, precision, judgement)
        if doubtful is not None:
            fit.move_to_nyquist(doubtful)
        elif kept.all():
            if fit.is_polished:
                break
            fit.refine()
        else:
            peaks = np.hstack([peaks, np.stack([fit.theta, precision.strength])[:, ~kept]])
            apart = np.abs(wrapped(fit.theta[~kept, None] - fit.theta[kept][1:]))
            # A rejected line returns to its own neighbourhood only, unless gaps spread it about.
            reach = 1.0 if fit.window.has_gaps else (REACHES[-1] + 4) * fit.window.cell
            is_settled = not np.any(apart < reach)
            fit.keep(kept)
            if is_settled and not fit.is_polished:
                fit.refine()
            if is_settled and len(fit.theta) == kept.sum():
                precision, judgement = fit.precision(), judgement.of(kept)
                break
        periodogram.update()

    return Findings(
        precision,
        judgement,
        periodogram,
        _prominent(periodogram, fit, *peaks),
        is_truncated=is_full and len(fit.theta) > MOST_LINES / 2,
        met_quantum=met_quantum,
    )


def _drop_redundant(fit: LineFit) -> None:
    """Gaps let lines stand in for each other. Those that add nothing would only stall the fit."""
    needed = fit.precision().strength > 3 * fit.level
    needed[0] = True
    if not needed.all():
        fit.keep(needed)


def _beyond_rounding(fit: LineFit, height: Floats) -> NDArray[np.bool_]:
    """Which candidates to fit now, given that rounding a periodic signal makes periodic errors.

    Lines below the rounding step wait for the others. They are believed only if what is then left
    is more than rounding error, since noise of that size makes the error random.
    """
    large = height * 2 / fit.record.parts / fit.window.total > fit.largest_rounding
    return large if large.any() or fit.mean_level <= fit.largest_rounding else ~large


def _line_at_nyquist(fit: LineFit, precision: Precision, judgement: Judgement) -> int | None:
    """A line of real data that cannot be told from one at exactly 1/2, if there is one."""
    line = int(np.argmax(fit.theta))
    offset = 0.5 - fit.theta[line]
    if fit.record.is_complex or not 0 < offset < 1 / fit.record.count:
        return None
    # The fit depends on the square of the offset, and this is three standard errors in that.
    return line if offset**2 < 36 * precision.theta_variance[line] * judgement.level[line] else None


def _prominent(periodogram: Periodogram, fit: LineFit, theta: Floats, strength: Floats) -> Floats:
    index, _ = periodogram.around(theta, 4 * REACHES[-1] * fit.window.cell)
    background = np.median(periodogram.power[index], axis=1)
    order = np.argsort(-strength, kind="stable")
    return theta[order][(strength > _PEAK_RISE * background)[order]]
