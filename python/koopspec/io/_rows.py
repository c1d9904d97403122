"""Reading the rows of a text table, and judging the lines that are not plain rows."""

from __future__ import annotations

import cmath
import re
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.text import scan
from .._support.note import Note
from .._support.spool import Spool
from .._time.dates import parse_dates
from ._assemble import Options, Rows
from ._cells import (
    COMMON_GAPS,
    cells_of,
    decode,
    is_comment,
    is_rule,
    kind_of,
    looks_cut,
    unfused,
    without_flag,
)
from ._columns import Column, TimeColumns
from ._gaps import without_codes
from ._layout import Layout, begins_like_data, parse_cell, without_remark
from ._limits import MAX_LINE_BYTES, check_line_length
from ._probes import Probes
from ._runs import side_by_side
from ._skipped import SkippedLines

# The end of the file is read with care, as totals and half-written lines are found there.
_TAIL_ROWS = 40
_MOST_HEADINGS = 10_000
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt)\W*"
    r"|(mean|average|avg|median|min(imum)?|max(imum)?|std|count)\W*",
    re.IGNORECASE,
)


def _quote(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "...")


class RowReader:
    """Takes the text after the header, block by block, and keeps the chosen columns."""

    def __init__(
        self,
        layout: Layout,
        signals: list[Column],
        time_columns: TimeColumns,
        options: Options,
        *,
        ragged: bool = False,
        label: Column | None = None,
    ) -> None:
        self._layout, self._signals, self._time_columns = layout, signals, time_columns
        self._missing, self._keeps_flagged = options.missing_words, options.keeps_flagged
        # Whether the last row may stop early, as the current year does in a table of years.
        self._ragged = ragged
        # The column that says which probe a row is of, and a number for each of its values.
        self._label, self._probes = label, dict[bytes, int]()
        self._kinds = [column.kind for column in layout.columns]
        self._dated = [
            column for column in time_columns.values() if column.kind in ("date", "clock")
        ]
        self._numeric = signals + [
            column for column in time_columns.values() if column not in self._dated
        ]
        self._is_complex = any(column.kind == "complex" for column in signals)
        self._header = {record.strip() for record in layout.preamble}
        self._names = [column.name for column in layout.columns]
        self._options = options
        # The lines of text among the rows, which may head the runs of a sweep.
        self._texts: list[tuple[int, bytes]] = []
        self._has_summaries = any(_SUMMARY.fullmatch(cell) for cell in layout.first_row)
        typed = [
            column for column in layout.columns if column.kind not in ("text", "gap", "flagged")
        ]
        self._needed = 1 + max(column.index for column in typed + self._numeric)
        for column in self._numeric:
            if layout.marks[column.index] == "?":
                raise ValueError(
                    f"in column {column.label}, the mark in numbers like 1,234 or 1.234 could be a "
                    "decimal mark or a thousands separator; give the decimal mark with "
                    "decimal= (--decimal)"
                )

        self._values, self._line_map, self._of_row = Spool(), Spool(), Spool()
        self._times = {role: Spool() for role in time_columns}
        self._line, self._line_offset = layout.line, -1
        self._notes = list(layout.notes)
        self._skipped = SkippedLines()
        self._last_cells: deque[str] = deque(maxlen=_TAIL_ROWS)
        self._bare_rows = 0
        self._flagged = ""
        # A solver's rising time, and its value in the last row, show where a restart begins.
        stamp = time_columns["stamp"].sample if list(time_columns) == ["stamp"] else np.empty(0)
        self._may_restart = len(stamp) > 1 and stamp[1] > stamp[0]
        self._last_time = -np.inf

    def close(self) -> None:
        for spool in (self._values, self._line_map, self._of_row, *self._times.values()):
            spool.close()

    def feed(self, text: bytes, is_final: bool) -> bytes:
        """Read the whole records in `text`, and return the rest."""
        layout = self._layout
        numeric = [(column.index, layout.marks[column.index] or ".") for column in self._numeric]
        dated = [column.index for column in (*self._dated, self._label) if column]
        gaps = [*COMMON_GAPS, *(word.encode(errors="replace") for word in self._missing)]
        while True:
            used, lines, spans, is_odd, numbers, texts = scan(
                text, is_final, layout.delimiter, len(layout.columns), numeric, dated, gaps
            )
            if len(spans):
                table = numbers.reshape(len(spans), -1)
                dates = [
                    self._dates(texts[i :: len(dated)], column)
                    for i, column in enumerate(self._dated)
                ]
                is_last = is_final and used == len(text)
                is_kept = self._check_block(text, spans, is_odd, table, dates, is_last)
                if self._label:
                    self._store_labels(texts[len(dated) - 1 :: len(dated)][is_kept])
            self._line += lines
            text = text[used:]
            if not (used and text):
                check_line_length(len(text), self._line)
                return text

    @staticmethod
    def _dates(cells: NDArray[np.bytes_], column: Column) -> NDArray[Any]:
        if column.kind == "clock" and b":" not in cells[0]:
            is_dotted = np.char.count(cells, b".") == 2
            cells = np.where(is_dotted, np.char.replace(cells, b".", b":"), cells)
        fields = parse_dates(cells)
        fields[(fields[:, 0] == 0) != (column.kind == "clock")] = np.nan
        return fields

    def _check_block(
        self,
        text: bytes,
        spans: NDArray[np.int64],
        is_odd: NDArray[np.bool_],
        table: NDArray[Any],
        dates: list[NDArray[Any]],
        is_last: bool,
    ) -> NDArray[np.bool_]:
        """Mend or drop the odd records of a block, store its rows, and say which those are."""
        lines = spans[:, 2] + self._line
        if len(text) > MAX_LINE_BYTES:
            sizes = spans[:, 1] - spans[:, 0]
            check_line_length(int(sizes.max()), int(lines[sizes.argmax()]))
        count = len(self._signals)
        is_undated = np.zeros(len(spans), bool)
        for fields in dates:
            is_undated |= np.isnan(fields[:, 0])
        is_odd |= is_undated
        for times in table.T[count:]:
            is_odd |= np.isnan(times)
        if is_last:
            is_odd[-max(4, min(_TAIL_ROWS, 2000 // len(self._kinds))) :] = True
        if self._is_complex:
            table = table.astype(complex)

        is_kept = np.ones(len(spans), bool)
        following = 0
        for row in np.flatnonzero(is_odd).tolist():
            if row > following:
                self._accept_rows(table[following], table[row - 1])
            following = row + 1
            begin, end, _ = spans[row].tolist()
            values = self._parse_record(
                text[begin:end], int(lines[row]), is_undated[row], end == len(text)
            )
            if values is None:
                is_kept[row] = False
            else:
                table[row] = values
        if following < len(spans):
            self._accept_rows(table[following], table[-1])
        if not is_kept.all():
            table, lines, dates = (
                table[is_kept],
                lines[is_kept],
                [fields[is_kept] for fields in dates],
            )
        self._store(table, dates, lines)
        return is_kept

    def _store_labels(self, cells: NDArray[np.bytes_]) -> None:
        labels, firsts, of_row = np.unique(cells, return_index=True, return_inverse=True)
        for label in labels[np.argsort(firsts)].tolist():
            self._probes.setdefault(label, len(self._probes))
        self._of_row.append(np.array([self._probes[x] for x in labels.tolist()], np.intp)[of_row])

    def _store(
        self, table: NDArray[Any], dates: list[NDArray[Any]], lines: NDArray[np.int64]
    ) -> None:
        if not len(table):
            return
        first = self._values.rows
        if lines[-1] - (first + len(table) - 1) != self._line_offset:
            rows = first + np.arange(len(table))
            offsets = lines - rows
            changes = np.flatnonzero(np.diff(offsets, prepend=self._line_offset))
            self._line_map.append(np.column_stack([rows[changes], offsets[changes]]))
            self._line_offset = int(offsets[-1])
        self._values.append(table[:, : len(self._signals)])
        for role, column in self._time_columns.items():
            if column in self._dated:
                self._times[role].append(dates[self._dated.index(column)])
            else:
                self._times[role].append(table[:, self._numeric.index(column)].real)

    def _accept_rows(self, first: Any, last: Any) -> None:
        """Take note of a run of good rows, given the numbers of its first and its last."""
        self._skipped.row(is_restart=self._may_restart and first[-1].real <= self._last_time)
        self._last_time = last[-1].real
        self._bare_rows = 0

    def _parse_record(
        self, record: bytes, line: int, is_undated: bool, is_unended: bool
    ) -> list[Any] | None:
        """Return the numbers of a record that is a row, and None for any other."""
        if is_comment(record) or is_rule(record):
            return None
        delimiter = self._layout.delimiter
        cells = without_remark(cells_of(record, delimiter), record, delimiter)
        if delimiter == " " and len(cells) < len(self._kinds):
            cells = without_remark(cells_of(unfused(record), " "), unfused(record), " ")
        if self._time_columns and not any(
            cells[column.index]
            for column in self._numeric + self._dated
            if column.index < len(cells)
        ):
            return None  # Columns with time stamps of their own may end before the others do.
        if not any(cells):
            # Bare separators are a gap between rows, as no time stamps tell the gaps better.
            if self._skipped.fault:
                return None
            self._bare_rows += 1
            return [np.nan] * len(self._numeric)
        values = [self._parse(cells, column) for column in self._numeric]
        flagged = self._mend_flagged(cells, values)
        fault = self._find_fault(cells, values, is_undated)
        # The 1.5E that is left of 1.5E+03 looks like a flagged value.
        is_doubtful = bool(fault) or (flagged is not None and flagged[-1] in "eED")
        if is_unended and not self._skipped.fault and self._is_cut(record, cells, is_doubtful):
            self._notes.append(
                Note("file_cut_short", f"Line {line}, the last, looks cut short and was dropped.")
            )
            return None
        if fault:
            self._skip_record(record, f"line {line} {fault}", line, cells, values)
            return None
        self._accept_rows(values, values)
        self._last_cells.append(cells[-1])
        if flagged:
            self._flagged = self._flagged or flagged
            self._skipped.count("flagged_values", self._flag_note(), line)
        if len(cells) < self._needed and self._ragged:
            self._skipped.fault = f"line {line} has only {len(cells)} cells; fill it up with NaN"
        elif len(self._time_columns) < len(cells) < self._needed:
            self._skipped.count(
                "values_masked", "a row stops short, and its last cells count as gaps", line
            )
        return values

    def _is_cut(self, record: bytes, cells: list[str], is_faulty: bool) -> bool:
        """Say whether a last line that has no line end is a row that was still being written."""
        if not re.match(rb'[-+("\s]*([\d.]|$)', record):
            return False
        if is_faulty or (len(cells) < len(self._kinds) and not self._ragged):
            return True
        return self._kinds[-1] != "text" and looks_cut(cells[-1], list(self._last_cells))

    def _parse(self, cells: list[str], column: Column) -> float | complex | None:
        cell = cells[column.index] if column.index < len(cells) else ""
        if cell in self._missing:
            return np.nan
        cell = cell.removesuffix(self._layout.suffixes[column.index])
        return parse_cell(cell, column.kind, self._layout.marks[column.index])

    def _mend_flagged(self, cells: list[str], values: list[Any]) -> str | None:
        """Make a gap or a number of each signal that bears a flag, and return one such cell."""
        found = None
        for i, column in enumerate(self._signals):
            if values[i] is None and (bare := without_flag(cells[column.index])):
                value = parse_cell(bare, column.kind, self._layout.marks[column.index])
                if value is not None:
                    values[i] = value if self._keeps_flagged else np.nan
                    found = cells[column.index]
        return found

    def _flag_note(self) -> str:
        start = f"a value bears a flag, as {_quote(self._flagged)} does,"
        if self._keeps_flagged:
            return f"{start} and was kept"
        return f'{start} and counts as a gap; to keep it, pass flagged="keep" (--flagged keep)'

    def _find_fault(self, cells: list[str], values: list[Any], is_undated: bool) -> str | None:
        width = len(self._kinds)
        is_long = len(cells) > width and any(kind_of(cell) == "number" for cell in cells[width:])
        # Between blanks, nothing shows which cells a short row lacks, unless it has only its time.
        is_only_time = all(
            self._layout.columns[i] in self._time_columns.values()
            for i in range(min(width, len(cells)))
        )
        may_be_short = (
            self._ragged or is_only_time or (self._layout.delimiter != " " and self._time_columns)
        )
        if is_long or (len(cells) < self._needed and not may_be_short):
            return (
                f"has {len(cells)} cells, where the table has {width}; write NaN in an empty cell, "
                "and quote a cell that holds the separator"
            )
        for column, value in zip(self._numeric, values, strict=True):
            if value is None or cmath.isinf(value):
                cell = cells[column.index]
                remedy = "correct it, or make it a gap with missing= (--missing)"
                if value is None and kind_of(cell) == "number":
                    remedy = "give the decimal mark with decimal= (--decimal), and keep to it"
                found = f"has {_quote(cell)} in column {column.label}"
                return f"{found}, which is no finite number here; {remedy}"
        if is_undated or any(cmath.isnan(value) for value in values[len(self._signals) :]):
            found = " ".join(
                cells[c.index] for c in self._time_columns.values() if c.index < len(cells)
            )
            return f"has {_quote(found)} for its time; correct it, or remove the line"
        if not (self._time_columns or self._has_summaries) and any(
            map(_SUMMARY.fullmatch, cells[:4])
        ):
            return "is a summary among the rows; remove it"
        return None

    def _skip_record(
        self, record: bytes, fault: str, line: int, cells: list[str], values: list[Any]
    ) -> None:
        has_numbers = any(value is not None and not cmath.isnan(value) for value in values)
        is_row = begins_like_data(cells, self._kinds) and (
            len(cells) == len(self._kinds)
            or 2 * sum(kind_of(cell) != "text" for cell in cells) > len(cells)
        )
        # If text stands in for a row, time stamps show the gap; without them nothing would.
        if record.strip() in self._header or (
            self._time_columns and not has_numbers and not is_row
        ):
            if record.strip() not in self._header and self._names_other_columns(cells):
                raise ValueError(
                    f"line {line} gives the columns other names or another order; put what follows "
                    "in a file of its own"
                )
            self._skipped.text(line)
            if record.strip() not in self._header and len(self._texts) < _MOST_HEADINGS:
                self._texts.append((line, record))
        else:
            self._skipped.defer_error(fault, line, has_numbers=has_numbers, is_row=is_row)

    def _names_other_columns(self, cells: list[str]) -> bool:
        """Say whether a line is a new header, which would make what follows another table."""
        if len(cells) != len(self._names) or not all(cells):
            return False
        pairs = zip(cells, self._layout.columns, strict=True)
        is_kept = [cell in (column.name, *column.aliases) for cell, column in pairs]
        return bool({*cells} & {*self._names}) and not all(is_kept)

    def finish(self) -> Rows:
        """Return what was read."""
        # A year's row that cannot be read is no footer, as it holds up to twelve samples.
        is_lost = self._ragged and self._skipped.has_broken_row
        if self._skipped.fault and (is_lost or not self._values.rows):
            raise ValueError(self._skipped.fault)
        values, line_map = self._values.array(), self._line_map.array()
        values = values[: len(values) - self._bare_rows]
        self._notes += self._skipped.notes()
        if len(self._kinds) == 1 and 1 < len(line_map) < len(values):
            self._notes.append(
                Note(
                    "rows_skipped",
                    "Blank or comment lines between the values were skipped; write NaN for a gap.",
                )
            )

        def locate(row: int) -> str:
            return f"line {row + line_map[np.searchsorted(line_map[:, 0], row, 'right') - 1, 1]}"

        times = {role: spool.array() for role, spool in self._times.items()}
        rows = Rows(values, self._signals, self._time_columns, times, locate, self._notes)
        if self._label and self._probes:
            labels = [decode(label) for label in self._probes]
            rows.probes = Probes.labelled(self._label, labels, self._of_row.array())
        elif self._texts and list(times) == ["stamp"] and not self._options.append:
            self._spread_sweep(rows, line_map)
        return rows

    def _spread_sweep(self, rows: Rows, line_map: NDArray[np.int64]) -> None:
        """Make channels of runs that each have a heading, which begins as one above the first."""
        word = self._texts[0][1].split()[:1]
        above = [record for record in self._layout.preamble if record.split()[:1] == word]
        if not above:
            return
        lines, headings = zip(*(t for t in self._texts if t[1].split()[:1] == word), strict=True)
        # A row that follows a line of text begins a new entry in the map.
        entries = np.searchsorted(line_map.sum(axis=1), lines)
        firsts = np.append(0, line_map[entries[entries < len(line_map)], 0])
        values = without_codes(rows.values, rows.signals, self._options.missing_numbers)
        if len(firsts) > 1 and (
            found := side_by_side(rows.times["stamp"], values, firsts, rows.notes)
        ):
            names = [" ".join(decode(text).split()) for text in (above[-1], *headings)]
            rows.spread([name.split(": ", 1)[-1] for name in names[: len(firsts)]], *found)
