"""`read`: one call for every format."""

from __future__ import annotations

import contextlib
import datetime
import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, Literal

import numpy as np

from .._input.field import Field
from .._input.series import Series
from .._support.note import Note
from .._support.progress import progress_bar
from .._time.durations import StepLike, as_step
from ._assemble import Options, Reading, assemble
from ._cells import to_number
from ._columns import NoRowsError, Selector
from ._dispatch import read_rows
from ._fields import find_field
from ._history import Part, join
from ._source import Source, name_of, open_source
from ._zones import as_zone


def read(
    path: str | os.PathLike[str] | IO[Any] | Sequence[str | os.PathLike[str] | IO[Any]],
    column: str | int | Sequence[str | int] | None = None,
    time: str | int | Sequence[str | int] | Literal[False] | None = None,
    *,
    dt: StepLike = None,
    missing: float | str | Sequence[float | str] = (),
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    sheet: str | int | None = None,
    axis: int | None = None,
    flagged: Literal["mask", "keep"] = "mask",
    timezone: str | datetime.tzinfo | None = None,
    append: bool = False,
    sigma: str | int | None = None,
    groups: str | int | None = None,
) -> Series | Field:
    """Read a series from a text table, a spreadsheet, or a file of arrays, columns or sound.

    The format, compression, encoding, separator, header and time column are detected. Whatever is
    ambiguous raises an error that names the argument that settles it. Large files are streamed.

    Parameters
    ----------
    path : path or file, or a list of them
        ``"-"`` is standard input. Text, JSON, .npy, .npz, .mat and .wav are always read. HDF5,
        NetCDF, Parquet, Feather, TDMS, FITS, .xlsx, .xls and .ods need the ``io`` extra. Several
        files are one history, in which those that start later replace the rows that they overlap.
        An OpenFOAM case, a .pvd, or a folder or pattern of VTK files or of one table a step gives
        a `Field`. Meshes need the ``mesh`` extra.
    column : str, int or a list of them, optional
        The signal, by name or by index from 0; ``"all"`` for every column that is not time. In a
        file of arrays a name is that of a variable, and ``"U[2]"`` is one column of it. Needed
        only if there is a choice.
    time : str, int, a list of them, or False, optional
        The time column; a list for a date and a time of day, or for year, month, day and so on.
        False takes the rows as evenly spaced, whatever they hold.
    dt : float, timedelta or str, optional
        The time step, such as ``0.5``, ``"1/12"`` or ``"1h"``, in place of the file's own.
    missing : float, str or a list of them
        Codes for a gap, such as -999. Empty cells, NA and NaN always are.
    decimal : {".", ","}, optional
        The decimal mark.
    day_first : bool, optional
        Whether 01/02/2024 is the first of February.
    sheet : str or int, optional
        The sheet of a workbook.
    axis : int, optional
        The time axis of an array.
    flagged : {"mask", "keep"}
        Whether a value that bears a quality flag, such as ``3.764M``, is a gap or a number.
    timezone : str or tzinfo, optional
        The zone of dates in local time, such as ``"Europe/Paris"``. They are moved to UTC, so that
        summer time makes no jump. Dates that state their offset keep it.
    append : bool
        Put files, or the runs in one, end to end in the order given, though each begins its own
        time or has none. Names in alphabetical order go by their numbers, so 2 before 10.
    sigma, groups : str or int, optional
        The columns of each sample's standard error, and of its instrument or other group.

    Returns
    -------
    Series or Field
        Oldest first, with NaN for missing rows; see its `notes`. It is evenly spaced, except that
        scattered observations keep their true times.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or past a limit, naming the place and the remedy.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import io, koopspec as ks
    >>> table = "date;level (m)\\n01.03.2024;1,5\\n02.03.2024;1,75\\n04.03.2024;1,25\\n"
    >>> series = ks.read(io.StringIO(table))
    >>> series.values.tolist(), series.dt, series.time_unit, series.value_unit
    ([1.5, 1.75, nan, 1.25], 1.0, 'day', 'm')
    """
    options = check_options(
        column,
        time,
        dt,
        missing,
        decimal,
        day_first,
        sheet,
        axis,
        flagged,
        timezone,
        append,
        sigma,
        groups,
    )
    found = find_field(path if isinstance(path, list | tuple) else [path], options)
    return found if isinstance(found, Field) else read_history(found, options).series


def read_history(paths: Sequence[Any], options: Options) -> Reading:
    """Read one file, or several that continue one another."""
    if not paths:
        raise ValueError("the list of files is empty; give at least one")
    if len(paths) == 1:
        with opened(paths[0]) as source:
            return read_source(source, options)
    names = list(map(name_of, paths))
    if options.append and names == sorted(names):  # As from a shell, which puts 10 before 2.
        paths = sorted(paths, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(20), name_of(p)))
    parts, notes = [], []
    for path in paths:
        with opened(path) as source:
            try:
                parts.append(Part.of(name_of(path), read_rows(source, options), options))
            except NoRowsError:  # A run may stop before it writes any.
                notes.append(Note("rows_skipped", f"{name_of(path)} has no rows of numbers."))
    if not parts:
        raise ValueError(f"none of the {len(paths)} files has any rows of numbers")
    return join(parts, notes, options)


@contextlib.contextmanager
def opened(path: Any) -> Iterator[Source]:
    """Open a source under a progress bar, and put its name before any complaint about it."""
    name = name_of(path)
    try:
        with (
            progress_bar(f"Reading {os.path.basename(name)}") as report,
            open_source(path, report) as source,
        ):
            yield source
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from error.__cause__


def _selectors(name: str, value: Any) -> list[Selector] | None:
    if value is None:
        return None
    items = (
        list(value)
        if isinstance(value, Iterable) and not isinstance(value, str | bytes)
        else [value]
    )
    if not items or any(
        isinstance(item, bool) or not isinstance(item, str | numbers.Integral) for item in items
    ):
        raise TypeError(
            f"{name}={value!r} selects nothing; use a name, an index, or a list of them"
        )
    return [item if isinstance(item, str) else int(item) for item in items]


def _one_selector(name: str, value: Any) -> Selector | None:
    if not (value is None or isinstance(value, str | numbers.Integral)):
        raise TypeError(f"{name} must be the name or the index of one column")
    return value if value is None or isinstance(value, str) else int(value)


def check_options(
    column: Any,
    time: Any,
    dt: Any,
    missing: Any,
    decimal: Any,
    day_first: Any,
    sheet: Any,
    axis: Any,
    flagged: Any = "mask",
    timezone: Any = None,
    append: Any = False,
    sigma: Any = None,
    groups: Any = None,
) -> Options:
    """Check the arguments of `read`, before any file is opened."""
    as_step(dt)
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal={decimal!r} is not a decimal mark; use '.' or ','")
    if day_first not in (None, True, False):
        raise TypeError(f"day_first={day_first!r} must be True, False or None")
    if append not in (True, False):
        raise TypeError(f"append={append!r} must be True or False")
    if flagged not in ("mask", "keep"):
        raise ValueError(f"flagged={flagged!r} is not allowed; use 'mask' or 'keep'")
    codes = [missing] if isinstance(missing, str) or np.ndim(missing) == 0 else list(missing)
    codes = [code for code in codes if code is not None]
    if not all(isinstance(code, str | numbers.Real) for code in codes):
        raise TypeError(f"missing={missing!r} must be a number or a string, or a list of them")
    words = [str(code).strip() for code in codes]
    values = [to_number(word, None) if "," not in word else to_number(word, ",") for word in words]
    return Options(
        column=_selectors("column", column),
        time=[] if time is False else _selectors("time", time),
        dt=dt,
        missing_numbers=tuple(
            value for value in values if value is not None and not math.isnan(value)
        ),
        missing_words=tuple(
            word
            for word, value in zip(words, values, strict=True)
            if value is None or math.isinf(value)
        ),
        decimal=decimal,
        day_first=day_first,
        sheet=sheet,
        axis=axis,
        keeps_flagged=flagged == "keep",
        timezone=as_zone(timezone),
        append=bool(append),
        sigma=_one_selector("sigma", sigma),
        groups=_one_selector("groups", groups),
    )


def read_source(source: Source, options: Options) -> Reading:
    """Read an open source of any format."""
    return assemble(read_rows(source, options), options)
