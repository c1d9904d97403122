"""Following text tables as a solver writes them.

Only the new lines of a file are read. They are parsed behind a copy of its head, the header and the
first few rows, so that every dialect of `read` is understood.
"""

from __future__ import annotations

import glob
import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._support.types import Floats
from .._time.durations import as_step
from ._assemble import Options, stamped
from ._columns import NoRowsError
from ._dispatch import read_rows
from ._limits import check_line_length
from ._source import open_source

_PIECE_BYTES = 1 << 23
# A head has this many rows. A file with fewer may yet change how it is understood.
_HEAD_ROWS = 32
# A file whose bytes before the last read differ in this many has been written anew.
_MARK_BYTES = 256
# So many lines of a piece may be passed over.
_DAMAGED_LINES = 64
# How C and Fortran write an overflow, in a cell that is not the first of its line.
_OVERFLOW = re.compile(
    rb"(?<=[ \t,;(])(?:[-+]?(?:[iI]nf(?:inity)?|INF|nan\(ind\))|\*{4,})(?=[\s,;)])"
)


@dataclass(frozen=True)
class Steps:
    """Rows in the order of the file, where time may turn back. A cell with no number is inf."""

    times: Floats
    #: (rows, channels).
    values: Floats
    names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.times)

    def after(self, head: Steps) -> Steps:
        """Leave out the first rows, for as long as their values are those of `head`."""
        n = min(len(head), len(self))
        is_same = (self.values[:n] == head.values[:n]).all(axis=1)
        first = n if is_same.all() else int(is_same.argmin())
        return Steps(self.times[first:], self.values[first:], self.names)


class GrowingTable:
    """One file, and how far it has been read."""

    def __init__(self, path: str, options: Options) -> None:
        self.path, self._options = path, options
        #: Why the few lines that the file has so far are no table, if they are not.
        self.doubt: ValueError | None = None
        self._start_again()

    def _start_again(self) -> None:
        self._offset, self._mark, self._rows = 0, b"", 0
        self._head = b""
        self._head_steps: Steps | None = None

    def read(self) -> list[Steps] | None:
        """Return some of the rows that are new, or None if no whole line is."""
        text = _OVERFLOW.sub(b"nan", self._new_lines())
        if not text:
            return None
        found: list[Steps] = []
        try:
            if self._head_steps is None:
                text = self._read_head(self._head + text, found)
            if self._head_steps is not None and text:
                self._read_behind(self._head_steps, text, found, _DAMAGED_LINES)
        except ValueError as error:
            raise ValueError(f"{self.path}: {error}") from None
        return [steps for steps in found if len(steps)]

    def _new_lines(self) -> bytes:
        try:
            with open(self.path, "rb") as file:
                file.seek(self._offset - len(self._mark))
                if file.read(len(self._mark)) != self._mark:
                    self._start_again()
                    file.seek(0)
                text = file.read(_PIECE_BYTES)
                if len(text) == _PIECE_BYTES:
                    text += file.readline(_PIECE_BYTES)
        except FileNotFoundError:  # It is yet to be made, or is being replaced.
            return b""
        end = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
        check_line_length(len(text) - end, self._rows)
        self._offset += end
        self._mark = (self._mark + text[max(end - _MARK_BYTES, 0) : end])[-_MARK_BYTES:]
        return text[:end]

    def _read_head(self, text: bytes, found: list[Steps]) -> bytes:
        """Read the fewest lines that make a head, or all if they make none. Return the rest."""
        lines, count = text.splitlines(keepends=True), _HEAD_ROWS
        while True:
            count *= 2
            self._head, self.doubt = b"".join(lines[:count]), None
            try:
                steps = self._parse(self._head, 0)
            except ValueError as error:
                rows = len(re.findall(rb"(?m)^[ \t]*[-+.]?\d", self._head))
                is_hopeless = rows >= _HEAD_ROWS and not isinstance(error, NoRowsError)
                if count < len(lines):  # A long preamble, perhaps.
                    continue
                if is_hopeless or b"\0" in text:
                    raise
                self.doubt = ValueError(f"{self.path}: {error}")
                return b""
            if len(steps) >= _HEAD_ROWS:
                self._head_steps, self._rows = steps, len(steps)
            if self._head_steps is not None or count >= len(lines):
                found.append(steps)
                return text[len(self._head) :]

    def _read_behind(self, head: Steps, text: bytes, found: list[Steps], allowed: int) -> int:
        """Read lines behind the head, and return how many more damaged ones are `allowed`.

        A kill leaves half a line, to which the restart adds its first. Bisection finds those.
        """
        try:
            steps = self._parse(self._head + text, self._rows - len(head)).after(head)
        except ValueError as error:
            lines = text.splitlines(keepends=True)
            if len(lines) > 1:
                for half in (lines[: len(lines) // 2], lines[len(lines) // 2 :]):
                    allowed = self._read_behind(head, b"".join(half), found, allowed)
                return allowed
            if not allowed:
                raise ValueError(
                    f"many lines are unlike its first, such as {text[:80]!r}"
                ) from error
            return allowed - 1
        self._rows += len(steps)
        found.append(steps)
        return allowed

    def _parse(self, text: bytes, first_row: int) -> Steps:
        stream = io.BytesIO(text)
        stream.name = self.path
        with open_source(stream, lambda _: None) as source:
            rows = read_rows(source, self._options)
        if rows.values.dtype.kind == "c":
            raise ValueError("the values are complex; only real ones can be watched")
        # To a solver NaN is a blow-up, and must not be left out as a gap would be.
        rows.values = np.where(np.isnan(rows.values), np.inf, rows.values)
        stamps, _ = stamped(rows, self._options)
        values = rows.values.reshape(len(rows.values), -1)
        if stamps is None or self._options.dt is not None:
            step = rows.step[0] if self._options.dt is None else as_step(self._options.dt)[0]
            times = step * np.arange(first_row, first_row + len(values), dtype=float)
        elif stamps.dtype.kind in "mM":
            times = (stamps - np.zeros((), stamps.dtype)) / np.timedelta64(1, "s")
        else:
            times = stamps.astype(float)
        is_whole = np.isfinite(times) & ~np.isnan(values).any(axis=1)
        names = [column.name or f"column {column.index}" for column in rows.signals]
        return Steps(times[is_whole], values[is_whole], tuple(names))


class GrowingHistory:
    """Files that continue one another. A pattern takes in the new files that come to match it."""

    def __init__(self, patterns: Sequence[str], options: Options) -> None:
        self._patterns, self._options = patterns, replace(options, may_map=False)
        self._tables: dict[str, GrowingTable] = {}
        #: Those that have given rows, in the order of their first times.
        self._begun: list[GrowingTable] = []

    def new_steps(self) -> Iterator[tuple[str, Steps]]:
        """Yield all the rows that have come since the last call, with the names of their files."""
        for table in self._begun:
            yield from self._rest_of(table)
        for pattern in self._patterns:
            for path in [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern)):
                self._tables.setdefault(path, GrowingTable(path, self._options))
        waiting = (table for table in self._tables.values() if table not in self._begun)
        firsts = [(pieces, table) for table in waiting if (pieces := table.read())]
        for pieces, table in sorted(firsts, key=lambda first: first[0][0].times[0]):
            self._begun.append(table)
            yield from ((table.path, steps) for steps in pieces)
            yield from self._rest_of(table)

    @staticmethod
    def _rest_of(table: GrowingTable) -> Iterator[tuple[str, Steps]]:
        while (pieces := table.read()) is not None:
            yield from ((table.path, steps) for steps in pieces)

    def why_empty(self) -> ValueError:
        """Return the reason that no row has come."""
        doubts = (table.doubt for table in self._tables.values() if table.doubt)
        fault = "has no whole rows" if self._tables else "does not exist"
        return next(doubts, ValueError(f"{self._patterns[0]} {fault}"))
