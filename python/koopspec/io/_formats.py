"""NumPy's files, zip archives and MATLAB's files before version 7.3, listed as variables."""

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

from ._arrays import Variable
from ._limits import check_expansion, check_loaded_size
from ._source import Source, library_errors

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
