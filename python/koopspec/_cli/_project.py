"""``koopspec project``."""

from __future__ import annotations

import argparse
import functools
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._calls import project
from .._input.series import Series
from .._support.progress import progress_bar
from .._support.spool import blocks
from .._support.wording import printable
from ..io import opened, read_source
from ..operator import Band, Line, Region
from ._files import as_text_cell, check_outputs, csv_output, reading_options

_LONGEST_DEFAULT_ORDER = 1000


def run(arguments: argparse.Namespace) -> None:
    """Project one file, and write a row for each of its rows."""
    options = reading_options(arguments)
    parts: list[Region] = [*(Band(*ends) for ends in arguments.band), *map(Line, arguments.line)]
    if not parts:
        raise ValueError("say what to keep, with --band LOW HIGH or --line F")
    region = functools.reduce(operator.or_, parts)
    check_outputs([arguments.file], [arguments.output])
    with opened(arguments.file) as source:
        reading = read_source(source, options)
    series = reading.series
    if series.values.dtype.kind != "c" and not arguments.signed:
        region = region.mirrored()
    order = arguments.order
    if order is None:
        order = max(1, min(_LONGEST_DEFAULT_ORDER, len(series) // 10))
    settings = {
        name: getattr(arguments, name) for name in ("window", "two_sided", "fill", "threads")
    }
    values = project(series, region, order, **settings).values.reshape(len(series), -1)
    if all(np.isnan(values[rows]).all() for rows in blocks(*values.shape)):
        raise ValueError(
            f"at order {order} the filter always meets a gap or an end of the record; use a "
            "smaller --order, or --fill VALUE"
        )
    for note in series.notes:
        print(f"koopspec: note: {printable(note)}", file=sys.stderr)
    _write(arguments.output, series, values, reading.time_name)


def _write(path: str, series: Series, values: NDArray[Any], time_name: str) -> None:
    channels = values.shape[1]
    names = series.names or (
        ["projection"] if channels == 1 else [f"channel {i}" for i in range(channels)]
    )
    if values.dtype.kind == "c":
        names = [f"{name}_{part}" for name in names for part in ("real", "imag")]
    stamps_of = _stamp_writer(series)
    with csv_output(path) as writer, progress_bar("Writing") as report:
        writer.writerow(map(as_text_cell, (time_name, *names)))
        for rows in blocks(*values.shape):
            numbers = np.ascontiguousarray(values[rows]).view(np.float64).tolist()
            stamped = zip(stamps_of(rows), numbers, strict=True)
            writer.writerows([stamp, *row] for stamp, row in stamped if stamp is not None)
            if path != "-":
                report(rows.stop / len(values))


def _stamp_writer(series: Series) -> Callable[[slice], list[Any]]:
    """Return a function that gives the stamps of some samples, None where the file had no row."""
    time = series.time
    if time is None:
        return lambda rows: [f"{i * series.dt:.15g}" for i in range(rows.start, rows.stop)]
    if time.dtype.kind == "M":
        unit: Any = next(unit for unit in ("D", "s", "ms", "us", "ns") if _is_whole(time, unit))
        return lambda rows: [
            None if text == "NaT" else text
            for text in np.datetime_as_string(time[rows], unit).tolist()
        ]

    def numbers(rows: slice) -> list[Any]:
        block = time[rows] / np.timedelta64(1, "s") if time.dtype.kind == "m" else time[rows]
        return [
            None if stamp != stamp else repr(stamp).removesuffix(".0") for stamp in block.tolist()
        ]

    return numbers


def _is_whole(time: NDArray[Any], unit: str) -> bool:
    pieces = (time[rows] for rows in blocks(len(time)))
    return all(((piece.astype(f"M8[{unit}]") == piece) | np.isnat(piece)).all() for piece in pieces)
