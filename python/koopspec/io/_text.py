"""Text tables: from bytes in any encoding to rows."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from .._input.arrays import time_axis
from .._support.note import Note
from .._time.timestamps import names_time
from ._arrays import Variable, read_variables
from ._assemble import Options, Rows
from ._columns import Column, NoRowsError, TimeColumns, look_up, unused_notes
from ._description import Chunks, Description
from ._dialects import describe
from ._json import describe_json
from ._layout import Layout, find_layout
from ._limits import MAX_COLUMNS, MAX_LINE_BYTES, check_line_length
from ._preamble import apply_settings
from ._probes import Probes, probe_column
from ._reshape import keep_last_iterations, month_columns, unstack_years
from ._roles import choose, doubts_about_time
from ._rows import RowReader
from ._source import Outline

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
        raise NoRowsError("the file is empty, or begins with nothing but blank lines")
    if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", start)) > 0.03 * len(start) + 1:
        raise ValueError(
            "this is neither a text table nor a known binary format; use text, JSON, a "
            "spreadsheet, .npy, .npz, .mat, .wav, HDF5, NetCDF, Parquet, Feather, FITS or TDMS"
        )


def _whole_lines(blocks: Iterable[tuple[bytes, bool]]) -> Chunks:
    """Cut text anew, at line ends."""
    rest, line = bytearray(), 1
    for text, is_last in blocks:
        end = len(text) if is_last else text.rfind(b"\n") + 1
        if end or is_last:
            yield bytes(rest) + text[:end]
            rest.clear()
        rest += text[end:]
        line += text.count(b"\n")
        check_line_length(len(rest), line)


def reader_of_chunks(chunks: Chunks) -> Callable[[int], bytes]:
    """Return a function that reads text which comes in pieces of any size."""
    pending = bytearray()

    def read(size: int) -> bytes:
        while len(pending) < size and (chunk := next(chunks, None)) is not None:
            pending.extend(chunk)
        block = bytes(pending[:size])
        del pending[:size]
        return block

    return read


def read_text(
    read: Callable[[int], bytes], options: Options, outline: Outline, delimiter: str | None = None
) -> Rows:
    """Read the table that `read` yields the bytes of. With a `delimiter`, it is in no dialect."""
    blocks = _blocks(read)
    head, is_last = _read_head(blocks)
    _check_is_text(head)
    described = Description(delimiter=delimiter)
    if not delimiter:
        described = describe_json(head, outline.notes) or describe(head)
        outline.format = described.tool or outline.format
    if rewrite := (options.append and described.rewrite_appended) or described.rewrite:
        chunks = rewrite(_whole_lines(itertools.chain([(head, is_last)], blocks)))
        blocks = _blocks(reader_of_chunks(chunks))
        head, is_last = _read_head(blocks)
    options = replace(
        options,
        decimal=options.decimal or described.decimal,
        missing_words=(*options.missing_words, *described.gap_words),
    )
    layout = find_layout(head, is_last, options, described.delimiter)
    layout.notes.extend(described.notes)
    if described.label:
        described.label(layout.columns)
    apply_settings(layout.preamble, layout.columns)
    outline.columns, outline.first_line = layout.columns, layout.line
    outline.delimiter = None if delimiter or described.tool == "JSON" else layout.delimiter
    return _read_table(layout, head[layout.start :], is_last, blocks, described, options, outline)


def _read_table(
    layout: Layout,
    text: bytes,
    is_last: bool,
    blocks: Iterator[tuple[bytes, bool]],
    described: Description,
    options: Options,
    outline: Outline,
) -> Rows:
    """Read the rows, which begin with `text` and go on in `blocks`."""

    def read_rows(
        signals: list[Column],
        time_columns: TimeColumns,
        ragged: bool = False,
        label: Column | None = None,
    ) -> Rows:
        outline.signals, outline.time_columns = signals, list(time_columns.values())
        with contextlib.closing(
            RowReader(layout, signals, time_columns, options, ragged=ragged, label=label)
        ) as reader:
            unread = [reader.feed(text, is_last)]
            for block, is_final in blocks:
                unread.append(block)
                # Scanning an unfinished line again with each block would take quadratic time.
                if is_final or b"\n" in block or sum(map(len, unread)) > MAX_LINE_BYTES:
                    unread = [reader.feed(b"".join(unread), is_final)]
            return reader.finish()

    if options.column is None and (months := month_columns(layout.columns)):
        year = layout.columns[months[0].index - 1]
        layout.notes.extend(unused_notes(layout.columns, [year, *months], None))
        return unstack_years(read_rows(months, {"year": year}, ragged=True), options)
    if _is_transposed(layout, text if is_last else None, options.axis):
        has_labels = layout.columns[0].kind == "text" and layout.first_row[0][:1].isalpha()
        filled = [column.index for column in layout.columns if column.kind != "gap"]
        table = read_rows(layout.columns[has_labels : filled[-1] + 1], {})
        turned = replace(options, axis=1)
        rows = read_variables([Variable.of("", table.values)], turned, Outline(""))
        rows.notes += table.notes
        return rows
    extras = look_up(layout.columns, options.extras)
    has_named_groups = options.groups is not None and extras[-1].kind in ("text", "flagged")
    if (
        label := extras.pop()
        if has_named_groups
        else None
        if extras
        else probe_column(layout.columns)
    ):
        label.is_auxiliary = True
    signals, time_columns = choose(
        layout.columns, options.column, options.time, options.reads_all, extras
    )
    if not (time_columns or signals[0].step) and options.time is None and options.dt is None:
        _check_untimed(layout)
    if options.time is None and options.dt is None and not signals[0].step:
        layout.notes.extend(doubts_about_time(layout.columns, signals, time_columns))
    is_label_free = time_columns and label not in (*signals, *time_columns.values())
    rows = read_rows(
        signals, time_columns, label=label if is_label_free or has_named_groups else None
    )
    used = [*signals, *time_columns.values(), label if rows.probes else None]
    rows.notes += unused_notes(layout.columns, used, options.column)
    if label and has_named_groups:
        _append_groups(rows, label)
    if len(described.probes) > 1:
        rows.probes = Probes(described.probes)
    if described.has_inner_iterations and len(rows.values):
        keep_last_iterations(rows)
    return rows


def _append_groups(rows: Rows, label: Column) -> None:
    """Turn the labels that were read as those of probes into a last column of numbers."""
    probes, rows.probes = rows.probes, None
    codes = probes.of_row if probes and probes.of_row is not None else np.zeros(len(rows.values))
    rows.values = np.column_stack([rows.values, codes])
    rows.signals, rows.group_names = [*rows.signals, label], probes.names if probes else ()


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
        layout.notes.append(
            Note(
                "no_time_column", "No time column was found, so frequencies are in cycles per row."
            )
        )
