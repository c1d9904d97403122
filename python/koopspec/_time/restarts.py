"""Records whose time turns back: the later run of a solver replaces what it overlaps."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note
from .._support.spool import by_blocks
from .._support.types import Floats, Integers
from .._support.wording import counted
from .durations import SECONDS
from .rows import StampedRows, StampError, elapsed, show

#: The remedy for stamps that say too little of the rows' times.
IF_EVEN = "if the rows are evenly spaced, pass dt= (--dt)"

# Time may turn back at two rows, or at this share of them. More is no history of restarts.
_MAX_TURNS = 0.02
# Stamps closer than this many steps are one time, printed twice.
_SAME_TIME = 0.01
# A solver may run again from its start, but rows of which more than this share are replaced by
# other values are several series, or have only part of their time, such as the hour.
_MAX_DATES_REPLACED, _MAX_NUMBERS_REPLACED = 0.25, 0.8
_CHECKED_ROWS = 1 << 12


def without_overlaps(rows: StampedRows) -> tuple[StampedRows, list[Note]]:
    """Return rows whose stamps rise. Each rising run replaces the earlier rows within its span."""
    turns = np.concatenate([first + np.flatnonzero(steps <= 0) for first, steps in rows.steps()])
    if not turns.size:
        return rows, []
    if (rows.stamps == rows.stamps[0]).all():
        cause = f"all the time stamps are {show(rows.stamps[0])}"
        raise StampError(cause, f"choose another time column, or, {IF_EVEN}", is_fatal=False)
    _refuse_disorder(rows, turns)
    _refuse_clock_change(rows, turns)
    ticks = by_blocks(rows.ticks, len(rows))
    steps = rows.sampled_steps()
    margin = _SAME_TIME * float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    pieces = _surviving_pieces(ticks, turns, margin)
    kept = np.concatenate([np.arange(first, end) for first, end in pieces])
    _refuse_stray_stamps(rows, ticks, turns, pieces)

    replaced, place = len(rows) - len(kept), rows.place(int(turns[0]))
    most = _MAX_DATES_REPLACED if rows.stamps.dtype.kind == "M" else _MAX_NUMBERS_REPLACED
    if len(kept) < 2 or (replaced > most * len(rows) and not _are_copies(rows, ticks, kept)):
        raise StampError(
            f"time turns back {place}, and {replaced} of the {len(rows)} rows come again with "
            "other values, as when several series stand one below the other",
            "analyse each series by itself, or, if this is only part of the time, give all of it",
        )
    what = "repeats" if ticks[turns[0]] == ticks[turns[0] - 1] else "turns back"
    where = f"{place}" if len(turns) == 1 else f"{len(turns)} times, first {place}"
    if not replaced:
        text = f"Time {what} {where}. No rows overlap, so they were put in order."
        return rows.select(kept), [Note("rows_sorted", text)]
    text = (
        f"Time {what} {where}, as after a restart. The later rows replace the "
        f"{counted(replaced, 'row')} that they overlap."
    )
    if pieces[-1][1] != len(rows):
        text += (
            f" The last run ends at {show(rows.stamps[-1])}, and what follows is from an earlier "
            "one; stop= (--stop) leaves that out."
        )
    return rows.select(kept), [Note("restart", text)]


def _surviving_pieces(ticks: Floats, turns: Integers, margin: float) -> list[tuple[int, int]]:
    """Return the ranges of rows that no later run overlaps, in the order of time."""
    pieces: list[tuple[int, int]] = []
    for first, end in zip([0, *turns.tolist()], [*turns.tolist(), len(ticks)], strict=True):
        low, high = ticks[first] - margin, ticks[end - 1] + margin
        # A restart goes back a little way, so the pieces that it meets are the last ones.
        after: list[tuple[int, int]] = []
        while pieces and ticks[pieces[-1][1] - 1] >= low:
            start, stop = pieces.pop()
            cut = start + int(np.searchsorted(ticks[start:stop], low))
            resume = start + int(np.searchsorted(ticks[start:stop], high, "right"))
            after += [(resume, stop)] * (resume < stop)
            pieces += [(start, cut)] * (start < cut)
        pieces += [(first, end), *reversed(after)]
    return pieces


def _are_copies(rows: StampedRows, ticks: Floats, kept: Integers) -> bool:
    """Say whether the rows that are replaced hold the same values as those that replace them."""
    lost = np.setdiff1d(np.arange(len(rows)), kept, assume_unique=True)[:_CHECKED_ROWS]
    twins = kept[np.searchsorted(ticks[kept], ticks[lost]).clip(max=len(kept) - 1)]
    return _are_equal(rows, lost, twins)


def _are_equal(rows: StampedRows, some: Integers, others: Integers) -> bool:
    return rows.values is not None and np.array_equal(
        rows.signals(some), rows.signals(others), equal_nan=True
    )


def _refuse_disorder(rows: StampedRows, turns: Integers) -> None:
    """Refuse stamps that fail to rise too often for restarts, unless whole rows are repeated."""
    if len(turns) <= max(2, _MAX_TURNS * len(rows)):
        return
    repeats = turns[rows.stamps[turns] == rows.stamps[turns - 1]]
    if len(turns) - len(repeats) > max(2, _MAX_TURNS * len(rows)):
        # Short runs of a solver still mostly rise; shuffled rows fall at every other step.
        if 8 * (len(turns) - len(repeats)) <= len(rows):
            return
        first = int(np.setdiff1d(turns, repeats)[0])
        raise StampError(
            f"time turns back {len(turns) - len(repeats)} times, first {rows.place(first)}",
            "sort the rows by time",
        )
    checked = repeats[:_CHECKED_ROWS]
    if len(repeats) > 2 and not _are_equal(rows, checked, checked - 1):
        raise StampError(
            f"the time stamps often repeat, first {rows.place(int(repeats[0]))}, as if printed "
            "with too few digits, or for several probes",
            f"print more digits, or give each probe a column, or, {IF_EVEN}",
            is_fatal=len(turns) > len(repeats),
        )


def _refuse_stray_stamps(
    rows: StampedRows, ticks: Floats, turns: Integers, pieces: list[tuple[int, int]]
) -> None:
    """Refuse a lone stamp that falls back, which would replace rows with nothing."""
    is_last = np.isin(turns + 1, np.append(turns, len(rows)))
    following = ticks[np.minimum(turns + 1, len(rows) - 1)]
    is_lone = is_last | (following > ticks[turns - 1])
    is_far = ticks[turns] < ticks[np.maximum(turns - 3, 0)]
    stray = turns[is_lone & is_far & np.isin(turns, [first for first, _ in pieces])]
    if stray.size:
        raise StampError(
            f"time turns back {rows.place(int(stray[0]))} for one row only, which is no restart",
            "correct that stamp, or remove its row",
        )


def _refuse_clock_change(rows: StampedRows, turns: Integers) -> None:
    if rows.stamps.dtype.kind != "M":
        return
    steps = rows.sampled_steps()
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else np.inf
    if step > 1.01 * SECONDS["h"]:
        return
    suspects = turns[is_clock_change(rows.stamps[turns])][:_CHECKED_ROWS]
    for turn in suspects.tolist():
        back = float(elapsed(rows.stamps[turn - 1 : turn], rows.stamps[turn])[0])
        if back <= SECONDS["h"] and not (back == 0 and _is_one_of_many_copies(rows, turns, turn)):
            raise StampError(
                f"time {'turns back' if back else 'repeats'} {rows.place(turn)}, as at the end of "
                "summer time",
                "give the times in UTC or with their time zone: for a file, timezone= (--timezone)",
            )


def _is_one_of_many_copies(rows: StampedRows, turns: Integers, turn: int) -> bool:
    """Say whether a row repeats the one before it whole, as rows also do at other hours."""
    is_habit = not is_clock_change(rows.stamps[turns]).all()
    return is_habit and _are_equal(rows, np.array([turn]), np.array([turn - 1]))


def is_clock_change(stamps: NDArray[Any]) -> NDArray[np.bool_]:
    """Say which dates fall where clocks are changed: on a weekend's night, in spring or autumn."""
    hours, months = (stamps.astype(f"M8[{unit}]").astype(np.int64) for unit in "hM")
    # The nights run from 22:00 to 05:00, and the weekend from Thursday's night, as in Egypt.
    is_night, weekday = (hours + 2) % 24 < 7, (hours + 2) // 24 % 7
    return np.asarray(
        is_night & np.isin(weekday, (1, 2, 3)) & np.isin(months % 12 + 1, (2, 3, 4, 9, 10, 11))
    )
