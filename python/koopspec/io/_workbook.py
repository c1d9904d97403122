"""Excel workbooks. A sheet is read as the text table that it would be saved as."""

from __future__ import annotations

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from .._extras import require
from ._assemble import Options, Rows
from ._cells import kind_of
from ._limits import check_loaded_size
from ._source import Source, library_errors
from ._text import read_text

_PROBED_ROWS = 200
# As Python objects, a workbook's shared strings take about this many times their stored size.
_STRING_OVERHEAD = 8


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, str):
        return " ".join(value.replace('"', "'").split())
    # With an exponent, 1.234 cannot be taken for a number with a thousands separator.
    return f"{value:.17e}" if isinstance(value, float) and not value.is_integer() else str(value)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Many programs write a wrong size, which would cut the sheet short.
    with library_errors(f"sheet {sheet.title!r}"):
        for row in sheet.iter_rows(values_only=True):
            yield [_cell(value) for value in row]


def _holds_table(sheet: Any) -> bool:
    rows = itertools.islice(_rows(sheet), _PROBED_ROWS)
    return sum(any(kind_of(cell) == "number" for cell in row) for row in rows) >= 8


def _choose_sheet(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = ", ".join(f"{i} ({sheet.title!r})" for i, sheet in enumerate(sheets))
    if wanted is None:
        found = [sheet for sheet in sheets if len(sheets) == 1 or _holds_table(sheet)]
        if len(found) != 1:
            raise ValueError(
                f"{len(found)} of the sheets {titles} hold a table; choose one with "
                "sheet= (--sheet)"
            )
        return found[0]
    named = [sheet for sheet in sheets if sheet.title.casefold() == str(wanted).casefold()]
    placed = [sheet for i, sheet in enumerate(sheets) if str(i) == str(wanted)]
    if not (found := named + placed if isinstance(wanted, str) else placed):
        raise ValueError(f"there is no sheet {wanted!r}; counting from 0, the sheets are {titles}")
    return found[0]


def _as_text(sheet: Any, report: Callable[[float], None]) -> Callable[[int], bytes]:
    declared = sheet.max_row or 0
    rows = _rows(sheet)
    top = list(itertools.islice(rows, _PROBED_ROWS))
    width = max(map(len, top), default=0)
    numbered, pending = enumerate(itertools.chain(top, rows)), bytearray()

    def read(size: int) -> bytes:
        for number, row in numbered:
            line = ";".join(f'"{cell}"' for cell in row + [""] * (width - len(row)))
            pending.extend(line.encode(errors="replace") + b"\n")
            if len(pending) >= size:
                report(number / max(declared, number + 1))
                break
        block = bytes(pending[:size])
        del pending[:size]
        return block

    return read


def read_workbook(source: Source, archive: zipfile.ZipFile, options: Options) -> Rows:
    """Read the chosen sheet, or the only one that holds a table."""
    openpyxl = require("openpyxl", "io")
    loaded = sum(
        m.file_size
        for m in archive.infolist()
        if m.filename.endswith(("Strings.xml", "styles.xml"))
    )
    check_loaded_size("the workbook's text", _STRING_OVERHEAD * loaded, "save the sheet as CSV")
    with open(source.path(), "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it drops.
        with library_errors("the workbook"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheet = _choose_sheet(book.worksheets, options.sheet)
        return read_text(_as_text(sheet, source.report), options, ";")
