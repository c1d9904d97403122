"""Numbers that stand for gaps, and rows that hold no sample."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note
from .._support.spool import blocks, by_blocks
from ._columns import Column

_USUAL_CODE = re.compile(r"-?9{2,}(\.9+)?|-999\.25|-?3276[78]")
_SCREENED_VALUES, _SCREENED_COLUMNS = 1 << 22, 64
# A step is a whole number of usual steps if it misses one by no more than the steps between
# samples do, held within these shares of a step.
_LEAST_SLACK, _MOST_SLACK = 0.01, 0.25


def without_codes(
    values: NDArray[Any], signals: Sequence[Column], codes: tuple[float, ...]
) -> NDArray[Any]:
    """Put NaN for these codes, and for those that the file states for each signal."""
    own = [(i, column.gap_codes) for i, column in enumerate(signals) if column.gap_codes]
    if not (codes or own):
        return values
    dtype = values.dtype if values.dtype.kind in "fc" else np.dtype(np.float64)
    # One signal may be a whole field, and several may be too; only a table has a column for each.
    is_table = values.shape[1:] == (len(signals),)

    def piece(rows: slice) -> NDArray[Any]:
        block = values[rows].astype(dtype)
        for part, marks in [
            (block, codes),
            *((block[:, i] if is_table else block, c) for i, c in own),
        ]:
            with np.errstate(over="ignore"):
                part[np.isin(part, np.array(marks).astype(dtype))] = np.nan
        return block

    return by_blocks(piece, len(values), values[0].size)


def code_notes(values: NDArray[Any], locate: Callable[[int], str]) -> list[str]:
    """Point out an extreme value that stands far from the rest and looks like a code for a gap."""
    if values.dtype.kind not in "if":
        return []
    head = values[: max(1, _SCREENED_VALUES // values[0].size)]
    # One column's code may lie within the range of another. Strided scans are slow, hence the top.
    top = head[: (_SCREENED_VALUES >> 4) // head[0].size]
    columns = top.T if top.ndim == 2 and 1 < top.shape[1] <= _SCREENED_COLUMNS else ()
    for part, end in itertools.product([head, *columns], (np.fmin, np.fmax)):
        if _is_code(extreme := end.reduce(part, None), part):
            row = int(np.argmax(part == extreme)) // part[0].size
            text = f"The value {extreme:g} lies far from all others, first on {locate(row)}, and "
            remedy = "was read as data. If it marks a gap, pass it as missing= (--missing)."
            return [Note("outlier", text + remedy)]
    return []


def _is_code(extreme: Any, values: NDArray[Any]) -> bool:
    """A code is a usual one, or a whole number under -9 that recurs, and it stands apart."""
    code = float(extreme)
    is_usual = _USUAL_CODE.fullmatch(f"{code:g}") or 1e19 < abs(code) < math.inf
    if not (is_usual or (code <= -10 and code.is_integer() and np.sum(values == extreme) > 2)):
        return False
    rest = values[np.isfinite(values) & (values != extreme)]
    low, high = (float(rest.min()), float(rest.max())) if rest.size else (0, 0)
    is_apart = low < high and (code < 0 <= low or high - low < max(low - code, code - high))
    return is_apart and (bool(is_usual) or len(np.unique(rest)) > 9)  # Not a switch's few levels.


def empty_rows(values: NDArray[Any]) -> NDArray[np.bool_] | None:
    """Say of each row whether it holds only gaps, or return None if no row does."""
    if values.dtype.kind not in "fc":
        return None
    count, width = len(values), values[0].size
    first = values
    while first.ndim > 1:
        first = first[:, 0]
    if not any(np.isnan(first[rows]).any() for rows in blocks(count)):
        return None
    is_empty = by_blocks(
        lambda rows: np.isnan(values[rows]).reshape(-1, width).all(axis=1), count, width
    )
    return is_empty if is_empty.any() else None


@np.errstate(all="ignore")
def are_events(stamps: NDArray[Any], is_empty: NDArray[np.bool_]) -> bool:
    """Say whether the empty rows record events, such as a button pressed, rather than gaps.

    A gap keeps its place on the grid of the samples. An event comes at any time.
    """
    steps = np.abs(np.diff(stamps).astype(np.float64))

    def misses(some: NDArray[Any], usual: float) -> NDArray[Any]:
        return np.abs(some / usual - np.maximum(1, np.rint(some / usual)))

    if misses(steps, np.median(steps)).max() <= _LEAST_SLACK:
        return False
    is_beside_empty = is_empty[1:] | is_empty[:-1]
    between_samples = steps[~is_beside_empty]
    if not between_samples.size:
        between_samples = np.abs(np.diff(stamps[~is_empty]).astype(np.float64))
    if not between_samples.size:
        return False
    usual = np.median(between_samples)
    slack = np.clip(1.5 * misses(between_samples, usual).max(), _LEAST_SLACK, _MOST_SLACK)
    return bool(misses(steps[is_beside_empty], usual).max() > slack)
