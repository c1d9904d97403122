"""Text tables: from bytes in any encoding to rows."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._input.arrays import time_axis
from .._time.dates import month_number
from .._time.timestamps import names_time
from ._arrays import Variable, read_variables
from ._assemble import Options, Rows
from ._columns import Column, TimeColumns
from ._layout import Layout, find_layout
from ._limits import MAX_COLUMNS, MAX_LINE_BYTES, check_line_length
from ._roles import choose
from ._rows import RowReader

_BLOCK_BYTES = 1 << 18
# The layout is judged on at least this many lines that are no comments.
_HEAD_LINES = 32
_FEW_COLUMNS = 8


def _wide_encoding(start: bytes) -> str | None:
    """Name the encoding if it is one in which digits are not single bytes."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0:400:2], start[1:400:2]
    for name, zeros, letters in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if zeros.count(0) > 0.7 * len(zeros) and not letters.count(0):
            return name
    return None


def _blocks(read: Callable[[int], bytes]) -> Iterator[tuple[bytes, bool]]:
    """Yield the text with plain line ends, in UTF-8 or a code page, and whether it is the last.

    The last block is never a small one, so that it holds the last rows.
    """
    block = read(_BLOCK_BYTES)
    encoding = _wide_encoding(block)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    block, held = block.removeprefix(codecs.BOM_UTF8), b""
    while True:
        following = read(_BLOCK_BYTES)
        is_last = len(following) < _BLOCK_BYTES
        text = block + following if is_last else block
        text = held + (decoder.decode(text, is_last).encode() if decoder else text)
        held = b"\r" if text.endswith(b"\r") and not is_last else b""
        if b"\r" in text:
            text = text.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield text, is_last
        if is_last:
            return
        block = following


def _read_head(blocks: Iterator[tuple[bytes, bool]]) -> tuple[bytes, bool]:
    """Gather enough text to judge the table by, however long its comments or its lines."""
    parts, lines, rows, open_line, size = [], 1, 0, 0, 0
    for text, is_last in blocks:
        parts.append(text)
        size += len(text)
        first_end, last_end = text.find(b"\n"), text.rfind(b"\n")
        check_line_length(open_line + (len(text) if first_end < 0 else first_end), lines)
        open_line = open_line + len(text) if last_end < 0 else len(text) - last_end - 1
        lines += text.count(b"\n")
        rows += len(list(itertools.islice(re.finditer(rb"\n[^#%\n]", text), _HEAD_LINES)))
        if is_last or rows >= _HEAD_LINES or lines > MAX_COLUMNS or size > 4 * MAX_LINE_BYTES:
            break
    return b"".join(parts), is_last


def _check_is_text(head: bytes) -> None:
    start = head[:4096]
    if not head.strip():
        raise ValueError("the file is empty, or begins with nothing but blank lines")
    if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", start)) > 0.03 * len(start) + 1:
        raise ValueError(
            "this is neither a text table nor a known binary format; use text, .npy, .npz, .mat, "
            ".wav, HDF5, NetCDF or .xlsx"
        )


def read_text(read: Callable[[int], bytes], options: Options, delimiter: str | None = None) -> Rows:
    """Read the table that `read` yields the bytes of."""
    blocks = _blocks(read)
    head, is_last = _read_head(blocks)
    _check_is_text(head)
    layout = find_layout(head, is_last, options, delimiter)
    text = head[layout.start :]

    def read_rows(signals: list[Column], time_columns: TimeColumns, ragged: bool = False) -> Rows:
        with contextlib.closing(
            RowReader(layout, signals, time_columns, options, ragged=ragged)
        ) as reader:
            rest = bytearray(reader.feed(text, is_last))
            for block, is_final in blocks:
                rest += block
                # Scanning an unfinished line again with each block would take quadratic time.
                if is_final or b"\n" in block or len(rest) > MAX_LINE_BYTES:
                    rest = bytearray(reader.feed(bytes(rest), is_final))
            return reader.finish()

    if options.column is None and (months := _month_columns(layout)):
        year = layout.columns[months[0].index - 1]
        return _unstack_years(read_rows(months, {"year": year}, ragged=True))
    if _is_transposed(layout, text if is_last else None, options.axis):
        has_labels = layout.columns[0].kind == "text" and layout.first_row[0][:1].isalpha()
        filled = [column.index for column in layout.columns if column.kind != "gap"]
        table = read_rows(layout.columns[has_labels : filled[-1] + 1], {})
        rows = read_variables(
            [Variable.of("", table.values)], replace(options, axis=1), lambda _: None
        )
        rows.notes += table.notes
        return rows
    signals, time_columns = choose(layout.columns, options.column, options.time)
    if not time_columns and options.time is None and options.dt is None:
        _check_untimed(layout)
    return read_rows(signals, time_columns)


def _is_transposed(layout: Layout, whole_text: bytes | None, axis: int | None) -> bool:
    """Say whether time runs along the lines. As for an array, a few long ones need `axis`."""
    width = sum(column.kind in ("number", "complex") for column in layout.columns)
    if axis is not None:
        return time_axis((2, 2), axis) == 1 and width > 1
    if whole_text is None or width < _FEW_COLUMNS or any(column.name for column in layout.columns):
        return False
    return time_axis((whole_text.strip().count(b"\n") + 1, width), None) == 1


def _check_untimed(layout: Layout) -> None:
    """Make sure that a time column which was not understood does not pass unseen."""
    for column in layout.columns:
        if column.kind == "text" and names_time(column.name):
            raise ValueError(
                f"column {column.label} holds no times that can be read; write them as in "
                "2024-01-31 12:00:00, or take the rows as evenly spaced with dt= (--dt)"
            )
    if len(layout.columns) > 1:
        layout.notes.append("No time column was found, so frequencies are in cycles per row.")


def _month_columns(layout: Layout) -> list[Column]:
    """Return the twelve columns of a table that has a year to each row, if it is one."""
    numbers = [month_number(column.name) for column in layout.columns[:20]]
    first = numbers.index(1) if 1 in numbers else 0
    if (
        first
        and numbers[first : first + 12] == list(range(1, 13))
        and layout.columns[first - 1].kind == "number"
    ):
        return layout.columns[first : first + 12]
    return []


def _unstack_years(rows: Rows) -> Rows:
    years, values = rows.times["year"], rows.values
    is_reversed = years[0] > years[-1]
    order = slice(None, None, -1 if is_reversed else 1)
    values = values[order].reshape(-1, 1)
    filled = np.flatnonzero(~np.isnan(values[:, 0]))
    end = filled[-1] + 1 if filled.size else len(values)
    times = {"year": np.repeat(years[order], 12)[:end], "month": np.arange(end) % 12 + 1}
    signal = Column(0, "", "number")

    def locate(row: int) -> str:
        return rows.locate(len(years) - 1 - row // 12 if is_reversed else row // 12)

    return Rows(
        values[:end], [signal], {**rows.time_columns, "month": signal}, times, locate, rows.notes
    )
