"""Runs that each begin their own time: one after the other, or side by side as in a sweep."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note
from .._support.wording import counted

APPEND_REMEDY = "If each run counts its own time and follows the last, pass append=True (--append)"


def begins_again(stamps: NDArray[Any]) -> bool:
    """Say whether time ever falls back to where it began, to within a row."""
    falls = stamps[1:][stamps[1:] < stamps[:-1]]
    return bool(stamps[0] < stamps[1] and (falls <= stamps[1]).any())


def in_turn(
    stamps: NDArray[Any], values: NDArray[Any], locate: Callable[[int], str], notes: list[str]
) -> NDArray[Any]:
    """Carry time on by its usual step wherever it turns back. A row printed again takes none."""
    stamps = stamps.astype(np.int64) if stamps.dtype.kind == "u" else stamps
    steps = np.diff(stamps)
    zero = steps.dtype.type(0)
    is_forward, is_back = steps > zero, steps < zero
    if np.count_nonzero(is_back) > np.count_nonzero(is_forward):
        is_forward, is_back = is_back, is_forward
    if not (turns := np.flatnonzero(is_back)).size:
        return stamps
    usual = np.sort(steps[is_forward])[np.count_nonzero(is_forward) // 2]
    # A signal of few levels repeats its last row by chance.
    is_telling = len(np.unique(values[:100], axis=0)) > 0.9 * len(values[:100])
    is_copy = [is_telling and np.array_equal(values[i], values[i + 1]) for i in turns]
    shifts = np.zeros(len(stamps), steps.dtype)
    shifts[turns + 1] = np.where(is_copy, zero, usual) - steps[turns]
    text = (
        f"{counted(len(turns) + 1, 'run')} were put end to end, the second from "
        f"{locate(int(turns[0]) + 1)}. A pause between them would shift the phases."
    )
    notes.append(Note("runs_appended", text))
    return np.asarray(stamps + np.cumsum(shifts))


def side_by_side(
    stamps: NDArray[Any], values: NDArray[Any], firsts: NDArray[np.intp], notes: list[str]
) -> tuple[NDArray[Any], NDArray[np.intp]] | None:
    """Return the values of every run at the times of the longest, and the rows of that one.

    Return None unless the runs, which begin at `firsts`, all rise from the same time.
    """
    runs = np.split(np.arange(len(stamps)), firsts[1:])
    if any(len(run) < 2 or (np.diff(stamps[run]) < 0).any() for run in runs):
        return None
    if np.ptp(stamps[firsts]) > 0:
        return None
    longest = max(runs, key=lambda run: (stamps[run[-1]], len(run)))
    times = stamps[longest]
    text = f"The file holds {len(runs)} runs of a sweep, which became channels."
    if any(not np.array_equal(stamps[run], times[: len(run)]) for run in runs):
        text += " Their times differ, so they were interpolated linearly to those of the longest."
    notes.append(Note("table_reshaped", text))
    columns = [
        np.interp(times, stamps[run], signal, right=np.nan)
        for run in runs
        for signal in values[run].T
    ]
    return np.column_stack(columns), longest
