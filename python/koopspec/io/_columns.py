"""The columns of a table, or variables of a file, and selecting them by name or index."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._support.note import Note
from .._support.types import Floats
from .._time.timestamps import words_of

Selector = str | int

#: How many rows from the top, and how many from all over, columns are judged by.
SAMPLE_ROWS, SURVEY_ROWS = 100, 40


@dataclass(frozen=True)
class Step:
    """A time step that a file states."""

    size: float
    unit: str | None
    #: Where it stands, if that is worth a note.
    origin: str = field(default="", compare=False)


@dataclass(eq=False)
class Column:
    """A column of a table, or a variable of a file."""

    index: int
    name: str
    #: "number", "complex", "date", "clock", "month" (by name), "text", "gap" (all empty), or
    #: "flagged" (numbers that all bear a flag, such as 3.7M).
    kind: str
    unit: str | None = None
    #: Other names that select it.
    aliases: tuple[str, ...] = ()
    sample: Floats = field(default_factory=lambda: np.empty(0))
    survey: Floats = field(default_factory=lambda: np.empty(0))
    #: For dates and times of day in text, whether most rows repeat the one before.
    repeats: bool = False
    #: Numbers that the file declares to be gaps.
    gap_codes: tuple[float, ...] = ()
    step: Step | None = None
    #: Of a solver's count of its steps, the time that each takes.
    tick: float | None = None
    #: Whether the format says that it is the time.
    is_time: bool = False
    #: Whether it was the index of a table, and so counts as its first column.
    is_index: bool = False
    #: Whether the format says that it is neither time nor signal. It is then read only on request.
    is_auxiliary: bool = False

    @property
    def label(self) -> str:
        return f"{self.index} ({self.name[:40]!r})" if self.name else str(self.index)

    @property
    def stem(self) -> str:
        """The name without the groups above it, as in "run/time"."""
        return (
            self.aliases[0]
            if self.aliases and self.name.endswith("/" + self.aliases[0])
            else self.name
        )

    @property
    def words(self) -> str:
        return " ".join(words_of(re.sub(r"^arr_\d+$", "", self.stem)))


#: The columns that make up the time, by role: "stamp" (a number), "date", "clock", or date parts.
TimeColumns = dict[str, Column]


def listing(columns: Sequence[Column]) -> str:
    """Name columns in a message."""
    more = f" and {len(columns) - 12} more" if len(columns) > 12 else ""
    return ", ".join(column.label for column in columns[:12]) + more


def unused_notes(
    columns: Sequence[Column], used: Iterable[Column | None], chosen: Sequence[Selector] | None
) -> list[str]:
    """Name the columns that were left out, unless the user has `chosen` the signals."""
    taken = set(used)
    unused = [c for c in columns if c not in taken and (c.name or c.kind != "gap")]
    if not unused or (chosen is not None and list(chosen) != ["all"]):
        return []
    text = f"Left out, as neither the time nor a signal: column {listing(unused)}."
    return [Note("columns_skipped", text)]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def matching(columns: Sequence[Column], name: str) -> list[Column]:
    """Return the columns of this name: exactly, else in any case, else without unit or group."""
    wanted = _folded(name)
    return (
        [column for column in columns if column.name == name]
        or [column for column in columns if _folded(column.name) == wanted]
        or [
            column
            for column in columns
            if wanted in map(_folded, (re.split(r"[(\[]", column.name)[0], *column.aliases))
        ]
    )


def look_up(columns: Sequence[Column], selectors: Sequence[Selector]) -> list[Column]:
    """Return the columns that names or indices select. One string may list several, with commas."""
    found: list[Column] = []
    for selector in selectors:
        matches = matching(columns, selector) if isinstance(selector, str) and selector else []
        if len(matches) > 1:
            raise ValueError(
                f"{len(matches)} columns are named {selector!r}: {listing(matches)}; choose one by "
                "its index with column= (--column)"
            )
        if not matches and re.fullmatch(r"-?[0-9]{1,18}", str(selector)):
            matches = (
                [columns[int(selector)]] if -len(columns) <= int(selector) < len(columns) else []
            )
        if not matches and "," in str(selector):
            matches = look_up(columns, [part.strip() for part in str(selector).split(",")])
        if not matches:
            raise ValueError(
                f"there is no column {selector!r}; counting from 0, the columns are "
                f"{listing(columns)}"
            )
        found += matches
    return found


class NoRowsError(ValueError):
    """A file holds no samples at all."""
