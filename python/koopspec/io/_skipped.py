"""Keeping account of the lines of a text table that gave no row."""

from __future__ import annotations

from .._support.note import Note

# More than this after the last row is no footer, but a table that changes its form.
_MAX_FOOTER_LINES, _MAX_SUMMARY_ROWS = 500, 8


class SkippedLines:
    """A line that cannot be read is a fault, forgiven as part of a footer if no row follows."""

    def __init__(self) -> None:
        #: The first fault since the last row.
        self.fault: str | None = None
        self._first_line = self._lines = self._summary_rows = self._broken_rows = 0
        self._is_plain_text = True
        # For each thing that was let through: on how many lines, and the first of them.
        self._counts: dict[tuple[str, str], tuple[int, int]] = {}

    @property
    def has_broken_row(self) -> bool:
        """Whether one of the lines since the last row begins as a row does."""
        return self._broken_rows > 0

    def count(self, code: str, what: str, line: int, count: int = 1) -> None:
        """Record something for the notes."""
        earlier, first = self._counts.get((code, what), (0, line))
        self._counts[code, what] = earlier + count, first

    def text(self, line: int) -> None:
        """Pass over a line that loses nothing, wherever it stands."""
        self._first_line = self._first_line or line
        self._lines += 1

    def defer_error(self, fault: str, line: int, *, has_numbers: bool, is_row: bool) -> None:
        """Pass over a faulty line for now, unless it shows that these lines are no footer."""
        self.text(line)
        self.fault = self.fault or fault
        self._is_plain_text &= not (has_numbers or is_row)
        self._summary_rows += has_numbers
        self._broken_rows += is_row
        is_long = self._lines > _MAX_FOOTER_LINES or self._summary_rows > _MAX_SUMMARY_ROWS
        if is_long or self._broken_rows > 1:
            raise ValueError(self.fault)

    def row(self, *, is_restart: bool) -> None:
        """Take note of a good row, which makes any fault before it an error.

        A solver that is killed leaves half a line, and the run that follows covers its time again.
        """
        if self.fault and not is_restart:
            raise ValueError(self.fault)
        if self.fault:
            what = "the damaged end of a run was skipped, as the next run covers it"
            self.count("rows_skipped", what, self._first_line, self._lines)
            self.fault, self._is_plain_text = None, True
            self._first_line = self._lines = self._summary_rows = self._broken_rows = 0
        if self._lines:
            self.count(
                "rows_skipped", "text between the rows was skipped", self._first_line, self._lines
            )
            self._first_line = self._lines = 0

    def notes(self) -> list[str]:
        """Say what was skipped."""
        notes: list[str] = [
            Note(code, f"On line {line}{f' and {count - 1} more' if count > 1 else ''}, {what}.")
            for (code, what), (count, line) in self._counts.items()
        ]
        if self._lines:
            reason = "" if self._is_plain_text else f": {str(self.fault).rpartition(';')[0]}"
            notes.append(
                Note(
                    "rows_skipped",
                    f"From line {self._first_line} on, a footer was skipped{reason}.",
                )
            )
        return notes
