"""Several files as one history, as a solver leaves them when it is restarted."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note, code_of
from .._support.spool import Spool, blocks
from ._assemble import Options, Reading, Rows, place, stamped
from ._columns import listing


@dataclass(frozen=True)
class Part:
    """The rows of one file, with their stamps (none, if it has no time) and the unit of those."""

    name: str
    rows: Rows
    stamps: NDArray[Any]
    unit: str | None

    @classmethod
    def of(cls, name: str, rows: Rows, options: Options) -> Part:
        """Find the stamps of a file's rows, and put those oldest first."""
        stamps, unit = stamped(rows, options)
        if stamps is None and not options.append:
            raise ValueError(
                "there is no time column to join it to the other files by; name one with time= "
                "(--time), or put the files end to end with append=True (--append)"
            )
        if stamps is None:
            return cls(name, rows, np.empty(0, bool), None)
        if np.count_nonzero(stamps[1:] < stamps[:-1]) > np.count_nonzero(stamps[1:] > stamps[:-1]):
            rows.keep(np.arange(len(stamps))[::-1])
            stamps = stamps[::-1]
        return cls(name, rows, stamps, unit)

    @property
    def form(self) -> tuple[Any, ...]:
        """What must be the same in all the files of a history, apart from the names."""
        kind = self.stamps.dtype.kind
        step = self.rows.step if kind == "b" else None
        return self.rows.values.shape[1:], (kind if kind in "mMb" else "f", step)

    @property
    def tick(self) -> float | None:
        """The time of one step, if the stamps are a solver's count of steps times that."""
        return next((column.tick for column in self.rows.time_columns.values()), None)


def join(parts: Sequence[Part], notes: Sequence[str], options: Options) -> Reading:
    """Place the rows of several files on one grid.

    The files are taken in the order of their first times, since a shell lists the folder 100 before
    50. Files that start together, or that are to be appended, stay in the order given.
    """
    labelled = next((part for part in parts if any(c.name for c in part.rows.signals)), parts[0])
    for part in parts:
        _check_match(part, labelled)
    if not options.append:
        parts = _on_one_clock(
            sorted(parts, key=lambda p: p.stamps[0] / p.tick if p.tick else p.stamps[0])
        )
    firsts = np.cumsum([0, *(len(part.rows.values) for part in parts)])

    def locate(row: int) -> str:
        i = int(np.searchsorted(firsts, row, "right")) - 1
        return f"{parts[i].rows.locate(row - int(firsts[i]))} of {parts[i].name}"

    own_notes = [
        note if code_of(note) == "columns_skipped" else Note(code_of(note), f"{part.name}: {note}")
        for part in parts
        for note in part.rows.notes
    ]
    values = _concatenate([part.rows.values for part in parts])
    rows = replace(
        labelled.rows, values=values, locate=locate, notes=[*notes, *dict.fromkeys(own_notes)]
    )
    stamps = _concatenate([part.stamps for part in parts]) if labelled.stamps.size else None
    return place(rows, stamps, labelled.unit, options)


def _on_one_clock(parts: list[Part]) -> list[Part]:
    """Where a count of steps goes on with a step of another length, let the time go on too."""
    joined, shift = parts[:1], 0.0
    for before, part in itertools.pairwise(parts):
        if before.tick and part.tick:
            shift += (part.stamps[0] / part.tick - 1) * (before.tick - part.tick)
        joined.append(replace(part, stamps=part.stamps + shift) if shift else part)
    return joined


def _check_match(part: Part, model: Part) -> None:
    """Refuse a file with other columns. One that has lost its header at a restart will do."""
    pairs = list(zip(part.rows.signals, model.rows.signals, strict=False))
    if part.form != model.form or any(a.name and a.name != b.name for a, b in pairs):
        fault = (
            f"column {listing(part.rows.signals)}, and {model.name} {listing(model.rows.signals)}"
        )
        if part.form[1] != model.form[1]:
            fault = f"another kind of time stamp or step than {model.name}"
    elif units := [
        (a, b)
        for a, b in [(part.unit, model.unit), *((a.unit, b.unit) for a, b in pairs)]
        if a and b and a != b
    ]:
        fault = f"a column in {units[0][0]} that {model.name} has in {units[0][1]}"
    else:
        return
    raise ValueError(
        f"{part.name} has {fault}, so they are not one history; read each file by itself"
    )


def _concatenate(arrays: list[NDArray[Any]]) -> NDArray[Any]:
    dtype, spool = np.result_type(*(array.dtype for array in arrays)), Spool()
    try:
        for array in arrays:
            for piece in blocks(len(array), array[0].size):
                spool.append(array[piece].astype(dtype, copy=False))
        return spool.array()
    finally:
        spool.close()
