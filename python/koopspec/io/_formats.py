"""NumPy's files, zip archives, FITS and MATLAB's files before version 7.3, listed as variables."""

from __future__ import annotations

import os
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note
from ._arrays import Variable
from ._limits import check_expansion, check_loaded_size
from ._source import Source, library, library_errors

_NO_PICKLES = "holds pickled Python objects, which are never loaded; save an array of numbers"
_MAT_COMPRESSED = 15


def _load_npy(source: Source) -> NDArray[Any]:
    if b"'|O'" in source.head[10:].partition(b"\n")[0]:  # NumPy would refuse it too, less clearly.
        raise ValueError(f"the array {_NO_PICKLES}")
    path = source.path()
    with library_errors("the array"):
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))


def _fields(name: str, array: NDArray[Any]) -> list[Variable]:
    """List an array, or each field of a structured one."""
    if not array.dtype.names:
        return [Variable.of(name, array)]
    return [Variable.of(f"{name}/{field}".lstrip("/"), array[field]) for field in array.dtype.names]


def npy_variables(source: Source) -> list[Variable]:
    return _fields("", _load_npy(source))


def open_archive(source: Source) -> zipfile.ZipFile:
    """Open a zip archive, unless the sizes that it declares are past the limit."""
    path = source.path()
    with library_errors("the zip archive"):
        archive = source.cleanup.enter_context(zipfile.ZipFile(path))
    expanded = sum(member.file_size for member in archive.infolist())
    check_expansion("the archive", expanded, os.path.getsize(path))
    return archive


def open_member(source: Source, archive: zipfile.ZipFile, name: str) -> Source:
    with library_errors(f"{name!r} in the archive"):
        stream = archive.open(name)
    return source.unpacked(name, stream)


def npz_variables(source: Source, archive: zipfile.ZipFile) -> list[Variable]:
    variables = []
    for name in archive.namelist():
        member = open_member(source, archive, name)
        if member.format != "npy":
            continue
        with library_errors(f"{name!r} in the archive"), archive.open(name) as stream:
            formats = np.lib.format
            is_first = formats.read_magic(stream) == (1, 0)
            shape, _, dtype = (
                formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
            )(stream)
        name = name.removesuffix(".npy")
        if dtype.hasobject:
            variables.append(Variable.unreadable(name, _NO_PICKLES))
        elif dtype.names:
            variables += _fields(name, _load_npy(member))
        else:
            variables.append(Variable(name, shape, dtype, partial(_load_npy, member)))
    return variables


def fits_variables(source: Source) -> list[Variable]:
    """List the columns of the tables in a FITS file, or its images if it has no table."""
    fits = library("astropy.io.fits", "FITS")
    path = source.path()
    with library_errors("the FITS file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        units = source.cleanup.enter_context(fits.open(path, memmap=False))
        filled = {unit.name or str(i): unit for i, unit in enumerate(units) if unit.size}
        check_loaded_size("the FITS file", sum(unit.size for unit in units), "cut it with astropy")
        tables = [name for name, unit in filled.items() if not unit.is_image]
        variables: list[Variable] = []
        for name, unit in filled.items():
            if name in tables:
                prefix = f"{name}/" * (len(tables) > 1)
                variables += _fits_columns(prefix, unit, source.outline.notes)
            elif tables:
                variables.append(Variable.unreadable(name, "is an image; open it with astropy"))
            else:
                variables.append(Variable.of(name, _native(unit.data)))
        return variables


def _native(array: Any) -> NDArray[Any]:
    return np.asarray(array, array.dtype.newbyteorder("="))


def _fits_columns(prefix: str, table: Any, notes: list[str]) -> Iterator[Variable]:
    # Kepler and TESS keep a row for each cadence, with no time where nothing was observed.
    names = [name for name in table.columns.names if name.upper() == "TIME"]
    is_kept = table.data[names[0]] == table.data[names[0]] if names else np.ones(1, bool)
    if lost := np.count_nonzero(~is_kept):
        notes.append(Note("rows_skipped", f"Rows without a time were left out: {lost} in all."))
    for column in table.columns:
        array = _native(table.data[column.name])
        variable = Variable.of(prefix + column.name, array[is_kept] if lost else array)
        variable.unit = column.unit or None
        variable.gap_codes = (float(column.null),) if isinstance(column.null, int) else ()
        yield variable


def _expanded_mat_size(path: str) -> int:
    """Add up the sizes that the variables of a version 5 file declare, without inflating them."""
    total = 0
    with open(path, "rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order + "II", tag)
            following = file.tell() + size
            if kind == _MAT_COMPRESSED:
                _, size = struct.unpack(
                    order + "II", zlib.decompressobj().decompress(file.read(1024), 8)
                )
            total += size
            file.seek(following)
    return total


def matlab_object(name: str, kind: str) -> Variable:
    """Return a variable that MATLAB alone can read, such as a table or a datetime."""
    remedy = "save its numbers as plain arrays (table2array, posixtime or full), or use writetable"
    return Variable.unreadable(name, f"is a MATLAB {kind}, which only MATLAB can read; {remedy}")


def _is_collection(value: Any) -> bool:
    """Say whether a value is a cell array or a struct array, other than a list of texts."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    return isinstance(value, list) and not all(isinstance(item, str) for item in value)


def _members(name: str, items: list[Any]) -> dict[str, Any]:
    """Name the cells or structs of an array as MATLAB does. Single numbers make one vector."""
    if all(map(np.isscalar, items)):
        return {name: np.array(items)}
    items = [
        {key: getattr(item, key) for key in item._fieldnames}
        if hasattr(item, "_fieldnames")
        else item
        for item in items
    ]
    if not all(isinstance(item, dict) for item in items):
        return {f"{name}{{{i}}}": item for i, item in enumerate(items, 1)}
    if all(
        item.keys() == items[0].keys() and all(map(np.isscalar, item.values())) for item in items
    ):
        return {name: {key: np.array([item[key] for item in items]) for key in items[0]}}
    return {f"{name}({i})": item for i, item in enumerate(items, 1)}


def _flatten(prefix: str, contents: dict[str, Any]) -> Iterator[Variable]:
    from scipy.io.matlab import MatlabOpaque

    for name, value in contents.items():
        if isinstance(value, MatlabOpaque):
            # Its first three fields are its name, its family and its class.
            own, _, kind = (
                field.decode(errors="replace") if isinstance(field, bytes) else str(field)
                for field in value.reshape(-1)[0].tolist()[:3]
            )
            yield matlab_object(prefix + (own or name), kind)
        elif isinstance(value, dict):
            yield from _flatten(f"{prefix}{name}/", value)
        elif _is_collection(value):
            yield from _flatten(
                prefix, _members(name, list(value.T.flat if hasattr(value, "T") else value))
            )
        elif hasattr(value, "nnz"):
            yield matlab_object(prefix + name, "sparse matrix")
        elif isinstance(value, np.ndarray | np.number | float | int) and not name.startswith("__"):
            yield Variable.of(prefix + name, np.asarray(value))


def mat_variables(source: Source) -> list[Variable]:
    from scipy.io import loadmat

    path = source.path()
    with library_errors("the MATLAB file"):
        size = _expanded_mat_size(path) if source.format == "MATLAB" else os.path.getsize(path)
    check_expansion("the MATLAB file", size, os.path.getsize(path))
    check_loaded_size("the MATLAB file", size, "save it with -v7.3, which is streamed")
    with library_errors("the MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(_flatten("", loadmat(path, appendmat=False, simplify_cells=True)))
