"""``koopspec inspect``."""

from __future__ import annotations

import argparse
import dataclasses
import json
from typing import Any

import numpy as np

from .._input.field import Field, samples_of, summary_of
from .._input.series import Series
from .._support.note import code_of
from .._support.spool import blocks
from .._support.wording import counted, printable
from ..io import Outline, SeveralSignalsError, find_field, opened, read_source
from ._files import reading_options

_JSON_VERSION = 1
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "blanks", "|": "bars"}
_CONTENTS = {
    "number": "numbers",
    "complex": "complex numbers",
    "date": "dates",
    "clock": "times of day",
    "month": "months",
    "flagged": "flagged numbers",
    "gap": "nothing",
}
_LISTED_COLUMNS = 200


def run(arguments: argparse.Namespace) -> None:
    """Show what was understood of a file. If it cannot be read, show how far that went."""
    options = dataclasses.replace(reading_options(arguments), reads_all=True)
    try:
        field = find_field([arguments.file], options)
    except SeveralSignalsError as error:
        choice = str(error).removeprefix(f"{arguments.file}: the").partition("; choose")[0]
        notes = [f"The{choice}. Choose with --column to see the time, step and gaps."]
        _show(arguments, _of_outline(Outline("a field")) | {"notes": notes})
        return
    if isinstance(field, Field):
        kind = Outline(f"a field of {summary_of(field)}")
        _show(arguments, _of_outline(kind) | _of_series(samples_of(field)))
        return
    with opened(arguments.file) as source:
        outline = source.outline
        try:
            found = _of_series(read_source(source, options).series)
        except SeveralSignalsError:
            found = {"notes": ["Choose a signal with --column to see its time, step and gaps."]}
        except ValueError:
            if outline.columns:
                _show(arguments, _of_outline(outline))
            raise
    _show(arguments, _of_outline(outline) | found)


def _of_outline(outline: Outline) -> dict[str, Any]:
    roles = dict.fromkeys(outline.signals, "signal") | dict.fromkeys(outline.time_columns, "time")
    return {
        "format": outline.format,
        "separator": outline.delimiter,
        "first_line": outline.first_line,
        "columns": [
            {
                "index": column.index,
                "name": column.name or None,
                "unit": column.unit,
                "holds": _CONTENTS.get(column.kind, column.kind),
                "role": roles.get(column),
            }
            for column in outline.columns
        ],
    }


def _of_series(series: Series) -> dict[str, Any]:
    values = series.values
    gaps = 0
    if values.dtype.kind in "fc":
        gaps = sum(
            int(np.isnan(values[rows]).sum()) for rows in blocks(len(values), values[0].size)
        )
    ends = [None, None] if series.time is None else [_stamp(series.time[i]) for i in (0, -1)]
    return {
        "samples": len(series),
        "channels": values[0].size,
        "dt": series.dt,
        "time_unit": series.time_unit,
        "start": ends[0],
        "stop": ends[1],
        "gaps": gaps,
        "notes": list(series.notes),
        "findings": [code_of(note) for note in series.notes],
    }


def _stamp(stamp: Any) -> str | float:
    if isinstance(stamp, np.datetime64):
        return str(np.datetime_as_string(stamp, unit="auto"))
    return float(stamp / np.timedelta64(1, "s") if isinstance(stamp, np.timedelta64) else stamp)


def _show(arguments: argparse.Namespace, found: dict[str, Any]) -> None:
    if arguments.json:
        print(json.dumps({"version": _JSON_VERSION, "file": arguments.file, **found}, indent=2))
        return
    form = found["format"]
    if found["separator"]:
        form += f", separated by {_SEPARATORS[found['separator']]}"
    if found["first_line"]:
        form += f", with rows from line {found['first_line']}"
    lines = [f"{arguments.file}: {form}", ""]
    if found["columns"]:
        lines += [*_column_table(found["columns"]), ""]
    if "samples" in found:
        lines += _summary(found)
    lines += [f"Note: {note}" for note in found.get("notes", ())]
    print("\n".join(map(printable, lines)).rstrip())


def _column_table(columns: list[dict[str, Any]]) -> list[str]:
    keys = ("index", "name", "unit", "holds", "role")
    rows = [list(keys)]
    rows += [
        ["-" if c[key] is None else str(c[key]) for key in keys] for c in columns[:_LISTED_COLUMNS]
    ]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if len(columns) > _LISTED_COLUMNS:
        lines.append(f"  and {len(columns) - _LISTED_COLUMNS} more, which --json lists")
    return lines


def _summary(found: dict[str, Any]) -> list[str]:
    span = "no column"
    if found["start"] is not None:
        start, stop = (
            f"{t:.10g}" if isinstance(t, float) else t for t in (found["start"], found["stop"])
        )
        span = f"from {start} to {stop}"
    values = found["samples"] * found["channels"]
    return [
        f"Time:    {span}",
        f"Step:    {found['dt']:.10g} {found['time_unit'] or ''}".rstrip(),
        f"Samples: {found['samples']:,}, in {counted(found['channels'], 'channel')}",
        f"Gaps:    {found['gaps']:,} of {counted(values, 'value')}",
    ]
