"""Which uneven records are a solver's history, to be resampled, and which keep their true times."""

from __future__ import annotations

import numpy as np

from .._support.types import Floats
from .evenness import is_smooth
from .resampling import LEAST_CORRELATION, is_irregular, step_correlation
from .rows import StampedRows, stretches

# A solver changes its step gradually. The steps of an observer are unrelated to each other.
_LEAST_STEP_MEMORY = 0.3
# Steps within this share of their median are one step.
_STEADY = 0.02
# Unless the values are smooth, a history has at most this share of its time in holes: steps this
# many times longer than nine in ten.
_MOST_HOLES, _HOLE_RATIO = 0.25, 8.0
# Stamps that share a step of this many in all lie on a grid.
_FILLED_GRID = 0.5


def is_history(rows: StampedRows) -> bool:
    """Say whether rising, uneven stamps follow the signal closely enough to interpolate it."""
    if rows.values is None:
        return True
    pieces = stretches(len(rows))
    steps = np.concatenate([np.diff(rows.ticks(piece)) for piece in pieces])
    firsts = np.concatenate([np.arange(piece.start, piece.stop - 1) for piece in pieces])
    if len(steps) < 3 or not steps.min() > 0:
        return False
    is_plain = steps <= _HOLE_RATIO * np.quantile(steps, 0.9)
    if not is_irregular(steps[is_plain]) and is_smooth(rows):
        return True
    if not (_is_steady(steps) or _step_memory(steps[is_plain]) > _LEAST_STEP_MEMORY):
        return False
    if steps[~is_plain].sum() > _MOST_HOLES * steps.sum():
        return False
    return not step_correlation(rows, firsts[is_plain], steps[is_plain]) < LEAST_CORRELATION


def is_scattered(rows: StampedRows) -> bool:
    """Say whether stamps in any order, perhaps shared, are those of scattered observations.

    Restarts, stacked series and stamps with too few digits all leave distinct times that are even.
    """
    if rows.values is None or len(rows) > 1 << 24:
        return False
    steps = np.diff(np.unique(rows.ticks(slice(None))))
    return len(steps) > 2 and not _is_steady(steps) and _step_memory(steps) < _LEAST_STEP_MEMORY


def _is_steady(steps: Floats) -> bool:
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < _STEADY) > _FILLED_GRID)


def _step_memory(steps: Floats) -> float:
    """Return the correlation of the logarithms of successive steps."""
    change = np.log(steps) - np.log(steps).mean()
    return float(change[1:] @ change[:-1] / max(change @ change, 1e-300))
