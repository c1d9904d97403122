"""What a dialect tells the general text reader about a file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from ._columns import Column
from ._limits import check_loaded_size
from ._units import split_unit

#: Text in pieces that each end with a line end, but for the last.
Chunks = Iterator[bytes]
Rewriter = Callable[[Chunks], Chunks]
Labeller = Callable[[list[Column]], None]

# As Python objects, lines and cells take about this many times the size of their text.
_OBJECT_OVERHEAD = 4


@dataclass(frozen=True)
class Description:
    """How to turn a file into a plain table, and what its columns mean."""

    #: Leaves only the table in the text. Each line keeps its number, for messages.
    rewrite: Rewriter | None = None
    #: Corrects the columns that the general reader found.
    label: Labeller | None = None
    delimiter: str | None = None
    decimal: str | None = None
    gap_words: Sequence[str] = ()
    #: The names of the probes, if each time has a row for each of them in turn.
    probes: Sequence[str] = ()
    #: Whether a time may have several rows, of which the last is the converged one.
    has_inner_iterations: bool = False
    #: Takes the place of `rewrite` if runs that each start their own time are to be appended.
    rewrite_appended: Rewriter | None = None
    #: What the rewriter has left out.
    notes: list[str] = field(default_factory=list)
    tool: str = ""


def blanking(pattern: bytes) -> Rewriter:
    """Return a rewriter that empties the lines which match a pattern."""
    lines = re.compile(rb"(?m)^(?:%b)$" % pattern)
    return lambda chunks: (lines.sub(b"", chunk) for chunk in chunks)


def named(
    names: Sequence[str], units: Sequence[str | None] = (), gap_codes: tuple[float, ...] = ()
) -> Labeller:
    """Return a labeller that gives the first columns these names, and the others none."""

    def label(columns: list[Column]) -> None:
        for i, column in enumerate(columns):
            column.name = names[i] if i < len(names) else ""
            bare, unit = split_unit(column.name)
            column.unit, column.aliases = (units[i] if i < len(units) else None) or unit, (bare,)
            column.gap_codes += gap_codes

    return label


def whole_text(chunks: Chunks, what: str, remedy: str) -> bytes:
    """Join text that cannot be read piece by piece, unless there is too much of it."""
    parts, size = [], 0
    for chunk in chunks:
        parts.append(chunk)
        check_loaded_size(what, size := size + _OBJECT_OVERHEAD * len(chunk), remedy)
    return b"".join(parts)


def quoted_line(cells: Sequence[str]) -> bytes:
    """Write cells from another format as a line of a table whose delimiter is a semicolon."""
    plain = (" ".join(cell.replace('"', "'").split()) for cell in cells)
    return ";".join(f'"{cell}"' for cell in plain).encode(errors="replace") + b"\n"
