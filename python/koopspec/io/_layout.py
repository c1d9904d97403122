"""Working out how a text table is written, from its first lines."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._core.text import scan
from .._support.note import Note
from .._support.types import Floats
from .._time.dates import month_number
from ._assemble import Options
from ._cells import cells_of, is_comment, is_rule, kind_of, mark_votes, to_complex, to_number
from ._columns import SAMPLE_ROWS, SURVEY_ROWS, Column, NoRowsError
from ._header import Header, find_header, has_time, is_damaged_row
from ._units import is_unit

# In order of preference, where two would read a table equally well.
_DELIMITERS = ";\t,| "
_VALUES = ("number", "complex", "date", "clock")
# The cells that one look at the table takes in, so that wide tables are judged on fewer rows.
_CELL_BUDGET = 10_000
_RUN = 3


@dataclass(frozen=True)
class Layout:
    """How to cut and convert the rows of a table, which begin at byte `start`, on line `line`."""

    delimiter: str
    columns: list[Column]
    #: Each column's decimal mark: None if it shows none, and "?" if it could be either.
    marks: list[str | None]
    #: What follows the number in each cell of a column, as in "1.5 V".
    suffixes: list[str]
    start: int
    line: int
    preamble: list[bytes]
    first_row: list[str]
    notes: list[str]


def parse_cell(cell: str, kind: str, mark: str | None) -> float | complex | None:
    """Return the number in a cell of a column of this kind, NaN for a gap, or None."""
    value = to_number(cell, None if mark == "?" else mark)
    if value is None and kind == "month":
        return month_number(cell) or None
    return to_complex(cell) if value is None and kind == "complex" else value


def _parse_column(cells: Sequence[str], kind: str, mark: str | None) -> Floats:
    if mark != "," and not "".join(cells).strip("0123456789+-.eE"):
        with contextlib.suppress(ValueError):  # Plain numbers need none of the rules.
            return np.array(list(map(float, cells)))
    return np.array([parse_cell(cell, kind, mark) for cell in cells], float)


def begins_like_data(cells: Sequence[str], kinds: Sequence[str]) -> bool:
    """Say whether a record starts as a row does, even if something is wrong further on."""
    leading, has_gaps = None, False
    for cell, kind in zip(cells, kinds, strict=False):
        if kind == "date" and kind_of(cell) == "date":
            return True
        if leading is None and kind in _VALUES:
            seen = kind_of(cell.lstrip("<>") or cell)
            if seen == kind or {seen, kind} == {"number", "complex"}:
                return True
            has_gaps |= bool(cell.strip("-*"))  # A dash is also "no unit", and stars a banner.
            leading = None if seen == "gap" else seen
    return has_gaps and leading is None


class _Preview:
    """The first records of a file, as one delimiter cuts them."""

    def __init__(self, text: bytes, is_final: bool, delimiter: str, missing: Sequence[str]) -> None:
        self.text, self.delimiter, self._missing = text, delimiter, missing
        self.spans = scan(text, is_final, delimiter, 0, [], [], [])[2]
        self.survey = self._survey()
        widths = Counter(map(len, self.survey))
        # Rows that lack their last cells may outnumber the whole ones.
        common = [width for width, count in widths.items() if 3 * count > len(self.survey)]
        self.width = max(common) if common else max(widths, key=widths.__getitem__, default=0)

    def raw(self, index: int) -> bytes:
        return self.text[self.spans[index, 0] : self.spans[index, 1]]

    def rows(self, indices: Sequence[int]) -> Iterator[tuple[int, list[str]]]:
        """Yield the records that are no comments or rules, cut into cells."""
        for index in indices:
            if not (is_comment(record := self.raw(index)) or is_rule(record)):
                cells = without_remark(cells_of(record, self.delimiter), record, self.delimiter)
                if self._missing:
                    cells = ["NA" if cell in self._missing else cell for cell in cells]
                if any(cells):
                    yield index, cells

    def _survey(self) -> list[list[str]]:
        """Return rows with some value in them, from where the preamble has surely ended."""
        firsts = np.frombuffer(self.text, np.uint8)[self.spans[:, 0]]
        candidates = np.flatnonzero((firsts != ord("#")) & (firsts != ord("%")))
        if not len(candidates):
            return []
        size = min(SURVEY_ROWS, max(4, 10 * _CELL_BUDGET * len(self.spans) // len(self.text)))
        # The last record may be cut short, and a long footer may hide the rows from a first look.
        for pool in (candidates[len(candidates) // 3 : -1], candidates):
            picks = np.unique(np.linspace(0, len(pool) - 1, min(size, len(pool))).astype(int))
            rows = [cells for _, cells in self.rows(pool[picks].tolist()) if _has_value(cells)]
            if len(rows) >= _RUN:
                break
        return rows

    def share_read(self) -> float:
        """Return the share of the letters and digits in some rows that come out as values."""
        read = total = 0
        count = len(self.spans)
        for index in np.unique(np.linspace(count // 3, count - 1, 12).astype(int)):
            record = self.raw(index)
            if is_comment(record) or (len(record) > _CELL_BUDGET and total > _CELL_BUDGET):
                continue
            cells = without_remark(cells_of(record, self.delimiter), record, self.delimiter)
            total += _size("".join(cells))
            if len(cells) >= self.width and not any(cells[self.width :]):
                read += sum(_size(cell) for cell in cells if self._is_value(cell))
        return read / max(total, 1)

    def has_header(self) -> bool:
        """Say whether the first record is a row of names, and all others are as wide as it is."""
        _, cells = next(self.rows(range(min(len(self.spans), SAMPLE_ROWS))), (0, []))
        return {len(cells)} == set(map(len, self.survey)) and all(
            kind_of(cell) == "text" for cell in cells
        )

    def spans_columns(self, cells: list[str]) -> bool:
        """Say whether a record has a cell for each column. Names may go on over empty ones."""
        return len(cells) == self.width or (self.delimiter != " " and len(cells) > self.width)

    def _is_value(self, cell: str) -> bool:
        # In "1,5 200,5" the middle is no number with a space between its thousands.
        return kind_of(cell) != "text" and not (self.delimiter == "," and re.match(r"\d+ \d", cell))


def _has_value(cells: Sequence[str]) -> bool:
    return any(kind_of(cell) in _VALUES for cell in cells)


def _size(text: str) -> int:
    return sum(map(str.isalnum, text))


def without_remark(cells: list[str], record: bytes, delimiter: str) -> list[str]:
    """Drop a comment that follows the last value of a row."""
    if b"#" not in record and b"%" not in record:
        return cells
    remark = re.search(rb"[\d)][ \t]+(#(?: |[a-z]|$)|% +[A-Za-z])", record)
    if remark is None or b'"' in record[: remark.start()]:
        return cells
    return cells_of(record[: remark.start() + 1], delimiter)


def _choose_delimiter(text: bytes, is_final: bool, options: Options) -> _Preview:
    stated = re.match(rb'"?sep=([,;|\t])"?\n', text)
    present = (
        [stated[1].decode()] if stated else [d for d in _DELIMITERS if d.encode() in text + b" "]
    )
    if options.decimal == "," and b'"' not in text and not stated:
        present = [delimiter for delimiter in present if delimiter != ","]
    heads: dict[str, _Preview] = {}
    shares: dict[str, float] = {}
    for delimiter in present:
        head = _Preview(text, is_final, delimiter, options.missing_words)
        if head.width > (delimiter != " " and not stated):
            heads[delimiter], shares[delimiter] = head, head.share_read()
            # A separator that reads everything needs no rival, unless it may be a decimal comma.
            is_plain = delimiter == ";" or (
                delimiter == "," and (head.width > 2 or any("." in row[0] for row in head.survey))
            )
            if is_plain and len(heads) == 1 and shares[delimiter] == 1:
                return head
    if not heads:
        raise NoRowsError("there are no rows of numbers; a table needs one time step to a line")
    if "," in heads and " " in heads and heads[" "].width == 1 and shares[" "] >= shares[","]:
        return heads[" " if options.decimal is None and _has_decimal_commas(heads[","]) else ","]
    if "\t" in heads and " " in heads and _aligns_with_tabs(heads["\t"], heads[" "]):
        del shares["\t"]
    # Blanks can cut numbers out of cells that the true separator leaves unread, such as "1.5 V".
    named = [delimiter for delimiter, head in heads.items() if head.has_header()]
    if named and " " in heads and " " not in named:
        return heads[named[0]]
    # The margin keeps the odd number in a footer from deciding.
    return next(heads[d] for d in shares if shares[d] >= 0.9 * max(shares.values()))


def _aligns_with_tabs(tabs: _Preview, blanks: _Preview) -> bool:
    """Say whether runs of tabs only line the columns up, rather than mark empty cells."""
    widths = Counter(len(row) for row in tabs.survey if len(row) >= blanks.width)
    is_ragged = sum(count > 1 for count in widths.values()) > 1
    return is_ragged and {
        len(list(filter(None, row))) for row in tabs.survey if len(row) in widths
    } == {blanks.width}


def _has_decimal_commas(head: _Preview) -> bool:
    """Tell one column of numbers such as 23,11 from two columns of whole numbers."""
    top = [cells for _, cells in head.rows(range(min(len(head.spans), SAMPLE_ROWS)))]
    above = list(itertools.takewhile(lambda cells: kind_of(cells[0]) != "number", top))
    body = top[len(above) : -1]
    pairs = [row for row in body + head.survey if len(row) == 2]
    if not pairs or any("." in row[0] for row in pairs):
        return False
    steps = [b - a for a, b in itertools.pairwise(to_number(row[0], None) or 0 for row in body)]
    usual, count = Counter(steps).most_common(1)[0] if steps else (0, 0)
    if usual and count > 0.7 * len(steps):
        return False  # The first column counts the rows.
    if any(row[0] == "-0" or re.match(r"0\d|\d+[eEdD]", row[1]) for row in pairs):
        return True
    if any(len(row) == 1 for row in body):
        return True
    return bool(above) and len(above[-1]) == 1


def _column_kinds(head: _Preview) -> list[str]:
    kinds = []
    for cells in zip(*(row for row in head.survey if len(row) == head.width), strict=True):
        counts = Counter(map(kind_of, cells))
        del counts["gap"]
        if "number" in counts:
            counts["number"] += counts.pop("flagged", 0)
        if "complex" in counts:
            counts["complex"] += counts.pop("number", 0)
        kinds.append(max(counts, key=lambda kind: (counts[kind], kind != "text"), default="gap"))
    return kinds


def _last_table(head: _Preview) -> int:
    """Find where new names follow a blank line, above the rows that the table was judged by."""
    lines = head.spans[: len(head.spans) // 3, 2]
    after_blank = (1 + np.flatnonzero(np.diff(lines) > 1))[:SAMPLE_ROWS].tolist()
    for index, cells in head.rows(after_blank[::-1]):
        is_names = head.spans_columns(cells) and {*map(kind_of, cells[: head.width])} == {"text"}
        is_likely = head.width > 1 if has_time(cells) else head.delimiter != " " and head.width > 2
        if is_names and is_likely and head.text.find(head.raw(index)) == head.spans[index, 0]:
            return index
    return 0


def _first_row(head: _Preview, kinds: list[str]) -> int:
    """Find the first run of rows, and go back to any row before it that no header cuts off."""
    earliest = run_start = None
    run = 0
    for index, cells in head.rows(range(_last_table(head), len(head.spans))):
        if begins_like_data(cells, kinds):
            run_start, run = (run_start if run else index), run + 1
            if earliest is None and len(cells) == head.width:
                earliest = index
            if run == _RUN:
                break
        else:
            run = 0
            if head.width > 1 and head.spans_columns(cells) and not _has_value(cells):
                earliest = None
    if run_start is None:
        raise NoRowsError("there are no rows of numbers; a table needs one time step to a line")
    return run_start if earliest is None else min(earliest, run_start)


def _is_numbered_header(first: list[str], second: list[str]) -> bool:
    """Recognise the names 0, 1, 2 that pandas gives to the columns of a bare array."""
    labels = first[1:] if not first[0] else first
    if labels != [str(i) for i in range(len(labels))]:
        return False
    if not first[0]:
        return second[0] == "0"
    return all("." in cell for cell in second) and (len(first) > 2 or second[0].endswith(".0"))


def _check_no_split_numbers(head: _Preview, start: int) -> None:
    """Refuse rows in which the comma both separates cells and marks decimals."""
    names = cells_of(head.raw(start - 1), ",")
    is_header = 1 < len(names) < head.width and all(kind_of(name) == "text" for name in names)
    rows = [row for row in head.survey if len(row) == head.width]
    if is_header and all(row[-1].isdigit() and "." not in "".join(row[1:]) for row in rows):
        raise ValueError(
            f"the header has {len(names)} names but the rows have {head.width} cells, as if a "
            "comma marked the decimals too; use semicolons between cells, or name every column"
        )


def _shape(cell: str) -> str:
    return re.sub(r"\d", "0", cell.lstrip("+-"))


def _skipped_rows(head: _Preview, start: int, first: int, kinds: list[str]) -> list[str]:
    """Name the lines above `start` that may be samples: all from `first` on, and rows of values."""
    typed = [i for i, kind in enumerate(kinds[:20]) if kind in _VALUES]
    shapes = list(map(_shape, next(head.rows([start]), (0, []))[1][:20]))

    def is_row(cells: list[str]) -> bool:
        seen = [kind_of(cells[i]) for i in typed if i < len(cells)]
        if len(seen) == len(typed) and "text" not in seen:
            return not set(seen) <= {"gap"}
        # A damaged row still has a number of several decimals, written as those below it are.
        pairs = zip(cells, shapes, strict=False) if len(cells) == head.width else ()
        return any(re.search(r"[.,]000", shape) and _shape(cell) == shape for cell, shape in pairs)

    lines = [
        head.spans[index, 2] + 1
        for index, cells in head.rows(range(start))
        if index >= first or is_row(cells)
    ]
    texts = [f"Line {line} does not fit the rows below it, and was" for line in lines[:1]]
    if len(lines) > 1:
        span = f"{len(lines)} lines from {lines[0]} to {lines[-1]}"
        texts = [f"{span} do not fit the rows below them, and were"]
    return [Note("rows_skipped", f"{text} skipped.") for text in texts]


def _fits(cells: list[str], kinds: list[str], delimiter: str) -> bool:
    """Say whether a record is as wide as the table, but for a remark that only some rows have."""
    if len(cells) == len(kinds) or delimiter == " ":
        return len(cells) == len(kinds)
    return not (_has_value(cells[len(kinds) :]) or set(kinds[len(cells) :]).intersection(_VALUES))


def _count_settings(head: _Preview, start: int, kinds: list[str]) -> int:
    """Count the records from `start` on that have a key in a first column which is else empty.

    If the column of their values is else empty too, they stand beside the samples, which count.
    """
    is_above = kinds[0] == "gap" and kinds[1:2] != ["gap"]
    rows = head.rows(range(start, len(head.spans))) if is_above else ()
    return next((index for index, cells in rows if kind_of(cells[0]) != "text"), start) - start


def _find_start(head: _Preview, kinds: list[str], notes: list[str]) -> tuple[int, Header | None]:
    start = _first_row(head, kinds)
    if (settings := _count_settings(head, start, kinds)) > 1:
        return start + settings, None
    above = [head.raw(i) for i in range(start)]
    near = head.rows(range(max(0, start - _RUN), start))
    last = max((index for index, cells in near if head.spans_columns(cells)), default=-1)
    if last >= 0 and is_damaged_row(above[: last + 1], head.delimiter, kinds):
        del above[last:]
    header = find_header(above, head.delimiter, kinds)
    if header is None and start and head.delimiter == ",":
        _check_no_split_numbers(head, start)
    if header and header.may_be_row and 0 <= last < len(above):
        text = f"Line {head.spans[last, 2] + 1} holds values, but was taken for names."
        notes.append(Note("rows_skipped", text))
    rows = list(itertools.islice(head.rows(range(start, len(head.spans))), _RUN + 1))
    if not header and len(rows) > 2 and _is_numbered_header(rows[0][1], rows[1][1]):
        notes += _skipped_rows(head, start, len(above), kinds)
        return rows[1][0], None
    for (_, cells), (following, _) in itertools.pairwise([] if header else rows):
        values = sum(kind_of(cell) != "text" for cell in cells[:20])
        expected = sum(kind in _VALUES for kind in kinds[:20])
        if _fits(cells, kinds, head.delimiter) and 2 * values > expected:
            break
        start = following
    notes += _skipped_rows(head, start, len(above), kinds)
    return start, header


def _decimal_marks(columns: list[tuple[str, ...]], delimiter: str) -> list[str | None]:
    """Let each column's own cells decide its mark, and where they cannot, those of the others."""
    votes = [mark_votes(cells) for cells in columns]
    overall: Counter[str] = sum(votes, Counter())
    marks: list[str | None] = []
    for cells, own in zip(columns, votes, strict=True):
        seen = set(".,").intersection("".join(cells))
        if own or overall:
            marks.append((own or overall).most_common(1)[0][0])
        elif delimiter == ";" and seen:
            is_mixed = any(re.fullmatch(r"-?[1-9]\d\d", cell) for cell in cells)
            marks.append("?" if is_mixed or len(seen) > 1 else seen.pop())
        else:
            marks.append("?" if "," in seen else None)
    return marks


def _find_dotted_clocks(kinds: list[str], columns: Sequence[tuple[str, ...]]) -> None:
    """Take 18.30.00 beside a date for its time of day, if such cells make no dates."""
    for i in range(1, len(kinds)):
        if kinds[i - 1] == kinds[i] == "date":
            found = [re.fullmatch(r"[012]?\d\.([0-5]\d)\.[0-5]\d", cell) for cell in columns[i]]
            if all(found) and any(not 1 <= int(cell[1]) <= 12 for cell in found if cell):
                kinds[i] = "clock"


def _shared_unit(cells: Sequence[str]) -> str:
    """Return the ending of cells that are all a number and the same known unit, or ""."""
    endings = {cell.lstrip("+-0123456789.,") for cell in cells if kind_of(cell) != "gap"}
    ending = endings.pop() if len(endings) == 1 else ""
    is_quantity = ending not in cells and is_unit(ending.strip().partition(" ")[0])
    return ending * is_quantity


def find_layout(
    text: bytes, is_final: bool, options: Options, delimiter: str | None = None
) -> Layout:
    """Describe the table that `text` begins, or is if `is_final`."""
    head = (
        _Preview(text, is_final, delimiter, options.missing_words)
        if delimiter
        else _choose_delimiter(text, is_final, options)
    )
    kinds = _column_kinds(head)
    notes: list[str] = []
    start, header = _find_start(head, kinds, notes)
    width = head.width
    header = header or Header([""] * width, [None] * width, [()] * width)

    count = max(4, min(SAMPLE_ROWS, _CELL_BUDGET // width))
    top = [cells for _, cells in itertools.islice(head.rows(range(start, len(head.spans))), count)]
    sample = [cells for cells in top if len(cells) == width and begins_like_data(cells, kinds)]
    survey = [
        cells for cells in head.survey if len(cells) == width and begins_like_data(cells, kinds)
    ]
    by_column = list(zip(*sample, *survey, strict=True)) or [()] * width
    has_keys = kinds[0] == "gap" and "text" in map(kind_of, by_column[0])
    # Beside bare numbers, a column of cells such as "10 m" is more likely one of labels.
    suffixes, has_bare = [""] * width, "number" in kinds[1:]
    for i, cells in enumerate(by_column):
        if kinds[i] == "text" and not has_bare and (suffix := _shared_unit(cells)):
            by_column[i] = tuple(cell.removesuffix(suffix) for cell in cells)
            kinds[i], suffixes[i], header.units[i] = "number", suffix, suffix.strip()
        if kinds[i] in ("gap", "flagged") and "number" in (seen := list(map(kind_of, cells))):
            is_setting = kinds[i] == "gap" and ("text" in seen or (has_keys and i == 1))
            kinds[i] = "text" if is_setting else "number"
    numeric = [by_column[i] if kind == "number" else () for i, kind in enumerate(kinds)]
    marks = _decimal_marks(numeric, head.delimiter)
    if options.decimal:
        marks = [options.decimal] * width

    _find_dotted_clocks(kinds, by_column)
    columns = []
    for i, kind in enumerate(kinds):
        column = Column(i, header.names[i], kind, header.units[i], header.aliases[i])
        if kind in ("number", "month"):
            values = _parse_column(by_column[i], kind, marks[i])
            values[np.abs(values) > 1e150] = np.nan  # So that judging a column cannot overflow.
            column.sample, column.survey = values[: len(sample)], values[len(sample) :]
        elif kind in ("date", "clock"):
            column.repeats = 2 * len(set(by_column[i][: len(sample)])) <= len(sample)
        columns.append(column)
    begin, _, line = head.spans[start].tolist()
    preamble = [head.raw(i) for i in range(start)]
    return Layout(
        head.delimiter, columns, marks, suffixes, begin, line + 1, preamble, top[0], notes
    )
