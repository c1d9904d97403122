"""Time as instruments keep it: a count of samples, which may overflow, and a stated step."""

from __future__ import annotations

import numpy as np

from .._support.note import Note
from .._support.spool import blocks, by_blocks
from .._time.dates import unwrap
from .._time.durations import as_step
from ._assemble import Options, Rows
from ._columns import Column, listing
from ._roles import counts_rows

# No counter is narrower than a byte, and at an overflow it is taken to lose at most so many steps.
_LEAST_BITS, _MOST_LOST_STEPS = 8, 8


@np.errstate(all="ignore")
def unwrap_counter(rows: Rows) -> None:
    """Carry on a count that only ever falls by overflowing a power of two, which is no restart."""
    counts = rows.times.get("stamp")
    if counts is None or counts.dtype.kind not in "iuf" or len(counts) < 3:
        return
    head = counts[:1000].astype(np.float64)
    usual = np.median(np.diff(head))
    if (head % 1).any() or not (usual > 0 and 0 <= counts.min() <= counts.max() < 2.0**53):
        return
    bits = max(int(counts.max()).bit_length(), _LEAST_BITS)
    pieces = (slice(piece.start, piece.stop + 1) for piece in blocks(len(counts) - 1))
    steps = (np.diff(counts[piece].astype(np.float64)) for piece in pieces)
    falls = np.concatenate([step[step < 0] for step in steps])
    # A solver that runs again from 0 to a power of two, or nearly to one, does not step across it.
    slack = _MOST_LOST_STEPS if usual == 1 or bits >= 32 else 0
    is_across = (falls + 2**bits == usual).any() or bits >= 32
    if is_across and falls.size and (falls + 2**bits <= (1 + slack) * usual).all():
        rows.times["stamp"] = unwrap(counts.astype(np.float64), 2**bits)
        text = f"The time column counts to 2^{bits} and begins again, and was carried on past that."
        rows.notes.append(Note("rows_sorted", text))


def apply_stated_step(rows: Rows, options: Options) -> None:
    """Use the step that the file states for the signals, unless their time stamps say more."""
    counter = rows.time_columns.get("stamp") if options.time is None else None
    if counter and counter.tick and options.dt is None:
        _scale_counts(rows, Column(-1, "time", "number", tick=counter.tick), counter.tick)
        return
    is_counted = counter is not None and counts_rows(counter)
    if options.dt is not None or (rows.time_columns and not is_counted):
        return
    steps = {column.step: column for column in rows.signals}
    if len(steps) > 1:
        raise ValueError(
            f"the columns {listing(list(steps.values()))} have different time steps; choose one at "
            "a time with column= (--column)"
        )
    if (step := rows.signals[0].step) is None:
        return
    rows.step = size, unit = as_step(
        f"{step.size!r} {step.unit.lower()}" if step.unit else step.size
    )
    if step.origin:
        rows.notes.insert(
            0, Note("stated_step", f"The time step comes from {step.origin} in the file.")
        )
    if is_counted:
        _scale_counts(rows, Column(-1, "time", "number", unit), size)


@np.errstate(over="ignore")
def _scale_counts(rows: Rows, time: Column, size: float) -> None:
    counts = rows.times["stamp"]
    rows.times = {"stamp": by_blocks(lambda piece: size * counts[piece], len(counts))}
    rows.time_columns = {"stamp": time}
