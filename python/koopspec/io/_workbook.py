"""Spreadsheets. A sheet is read as the text table that it would be saved as."""

from __future__ import annotations

import datetime
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ._assemble import Options, Rows
from ._cells import kind_of
from ._description import Chunks, quoted_line
from ._limits import check_expansion, check_loaded_size
from ._source import Source, library, library_errors
from ._text import read_text, reader_of_chunks

_NAMES = {
    "xlsx": "Excel workbook (.xlsx)",
    "xls": "old Excel workbook (.xls)",
    "ods": "OpenDocument spreadsheet (.ods)",
}
_PROBED_ROWS = 200
# Once loaded, a workbook's strings or binary cells take about this many times their stored size.
_LOADED_OVERHEAD = 8
_CELL_BYTES = 8
_ODS_TAG = rb"<table:(table|table-row|(?:covered-)?table-cell)(?![-\w])([^<>]*)>"


@dataclass(frozen=True)
class _Sheet:
    title: str
    values: Callable[[], Iterable[Sequence[Any]]]
    #: The number of rows that it declares, if it does.
    height: int = 0


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    # With an exponent, 1.234 cannot be taken for a number with a thousands separator.
    return f"{value:.17e}" if isinstance(value, float) else str(value)


def _since_day_zero(date: datetime.date) -> datetime.timedelta:
    """Return the number behind a date. The 1900 system counts a 29 February that never was."""
    moment = datetime.datetime.fromisoformat(date.isoformat())
    if moment.year == 1904:
        return moment - datetime.datetime(1904, 1, 1)
    return moment - datetime.datetime(1899, 12, 31 if moment.month < 3 else 30)


def _rows(sheet: _Sheet) -> Iterator[list[str]]:
    # A time of day that has run past 24 hours comes as a date in the calendar's first year.
    clocks = set()
    with library_errors(f"sheet {sheet.title!r}"):
        for row in sheet.values():
            cells = list(row)
            for i, value in enumerate(row):
                if isinstance(value, datetime.time):
                    clocks.add(i)
                elif i in clocks and isinstance(value, datetime.date) and value.year <= 1904:
                    cells[i] = _since_day_zero(value)
            yield [_cell(value).strip() for value in cells]


def _rows_of_numbers(sheet: _Sheet) -> int:
    rows = itertools.islice(_rows(sheet), _PROBED_ROWS)
    return sum(any(kind_of(cell) == "number" for cell in row) for row in rows)


def _choose_sheet(sheets: list[_Sheet], wanted: str | int | None) -> _Sheet:
    titles = ", ".join(f"{i} ({sheet.title!r})" for i, sheet in enumerate(sheets))
    if wanted is None:
        counts = [len(sheets) == 1 or _rows_of_numbers(sheet) for sheet in sheets]
        least = 8 if any(count >= 8 for count in counts) else 1
        found = [sheet for sheet, count in zip(sheets, counts, strict=True) if count >= least]
        if len(found) == 1:
            return found[0]
        raise ValueError(
            f"{len(found)} of the sheets {titles} hold a table; choose one with sheet= (--sheet)"
            if found
            else f"none of the sheets {titles} has a number in its first {_PROBED_ROWS} rows; "
            "a table needs one time step to a row, and one number to a cell"
        )
    named = [sheet for sheet in sheets if sheet.title.casefold() == str(wanted).casefold()]
    placed = [sheet for i, sheet in enumerate(sheets) if str(i) == str(wanted)]
    if not (found := named + placed if isinstance(wanted, str) else placed):
        raise ValueError(f"there is no sheet {wanted!r}; counting from 0, the sheets are {titles}")
    return found[0]


def _as_text(sheet: _Sheet, report: Callable[[float], None]) -> Chunks:
    rows = _rows(sheet)
    top = list(itertools.islice(rows, _PROBED_ROWS))
    width = max(map(len, top), default=0)
    for number, row in enumerate(itertools.chain(top, rows)):
        if sheet.height and not number % 1000:
            report(number / max(sheet.height, number + 1))
        yield quoted_line(row + [""] * (width - len(row)))


def _streamed_sheets(source: Source, archive: zipfile.ZipFile) -> list[_Sheet]:
    openpyxl = library("openpyxl", "an Excel workbook")
    loaded = sum(
        member.file_size
        for member in archive.infolist()
        if member.filename.endswith(("Strings.xml", "styles.xml"))
    )
    check_loaded_size("the workbook's text", _LOADED_OVERHEAD * loaded, "save the sheet as CSV")
    file = source.cleanup.enter_context(open(source.path(), "rb"))  # noqa: SIM115
    with library_errors("the workbook"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    sheets = []
    for sheet in book.worksheets:
        sheets.append(
            _Sheet(sheet.title, partial(sheet.iter_rows, values_only=True), sheet.max_row)
        )
        sheet.reset_dimensions()  # Many programs write a wrong size, which would cut it short.
    return sheets


def _ods_area(content: bytes) -> int:
    """Count the cells up to the last filled row and column of each sheet, with their repeats."""
    area = row = column = height = width = 0
    for name, attributes in (tag.groups() for tag in re.finditer(_ODS_TAG, content)):
        repeated = re.search(rb'-repeated="(\d+)"', attributes)
        count = int(repeated[1]) if repeated else 1
        if name == b"table":
            area, row, height, width = area + height * width, 0, 0, 0
        elif name == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in attributes or not attributes.endswith(b"/"):
                height, width = row, max(width, column)
    return area + height * width


def _loaded_sheets(source: Source, kind: str, archive: zipfile.ZipFile | None) -> list[_Sheet]:
    what = f"the {_NAMES[kind]}"
    calamine = library("python_calamine", what)
    path = source.path()
    stored = os.path.getsize(path)
    size = archive.getinfo("content.xml").file_size if archive else _LOADED_OVERHEAD * stored
    check_loaded_size(what, size, "save it as CSV")
    if archive:
        with library_errors(what):
            cells = _ods_area(archive.read("content.xml"))
        check_expansion(what, _CELL_BYTES * cells, stored)
    try:
        with open(path, "rb") as file, library_errors(what):
            book = calamine.CalamineWorkbook.from_filelike(file)
    except ValueError as error:
        # An encrypted workbook of any age, and an old Word file, begin as an .xls file does.
        raise ValueError(f"{error}, or encrypted; save it as .xlsx or CSV") from error.__cause__

    def values(title: str) -> Iterable[Sequence[Any]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    return [_Sheet(title, partial(values, title)) for title in book.sheet_names]


def read_workbook(
    source: Source, kind: str, options: Options, archive: zipfile.ZipFile | None = None
) -> Rows:
    """Read the chosen sheet, or the only one that holds a table."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops.
        if archive and kind == "xlsx":
            sheets = _streamed_sheets(source, archive)
        else:
            sheets = _loaded_sheets(source, kind, archive)
        if not sheets:
            raise ValueError(f"the {_NAMES[kind]} has no sheets")
        sheet = _choose_sheet(sheets, options.sheet)
        source.outline.format = f"{_NAMES[kind]}, sheet {sheet.title!r}"
        read = reader_of_chunks(_as_text(sheet, source.report))
        return read_text(read, options, source.outline, ";")
