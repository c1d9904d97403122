"""The binary formats, each opened by its own library and listed as variables."""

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

from .._extras import require
from .._input.labelled import object_stamps, time_dimension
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
    variables, pickled = [], []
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
            pickled.append(name)
        elif dtype.names:
            variables += _fields(name, _load_npy(member))
        else:
            variables.append(Variable(name, shape, dtype, partial(_load_npy, member)))
    if pickled and not any(variable.long_axes for variable in variables):
        raise ValueError(f"{pickled[0]!r} {_NO_PICKLES}")
    source.notes += [
        f"{name!r} was left out: it holds pickled objects, which are never loaded."
        for name in pickled
    ]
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


def _flatten(prefix: str, contents: dict[str, Any]) -> Iterator[Variable]:
    for name, value in contents.items():
        if isinstance(value, dict):
            yield from _flatten(f"{prefix}{name}/", value)
        elif isinstance(value, np.ndarray | np.number | float | int) and not name.startswith("__"):
            yield Variable.of(prefix + name, np.asarray(value))


def mat_variables(source: Source) -> list[Variable]:
    from scipy.io import loadmat

    path = source.path()
    with library_errors("the MATLAB file"):
        size = _expanded_mat_size(path) if source.format == "mat" else os.path.getsize(path)
    check_expansion("the MATLAB file", size, os.path.getsize(path))
    check_loaded_size("the MATLAB file", size, "save it with -v7.3, which is streamed")
    with library_errors("the MATLAB file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(_flatten("", loadmat(path, appendmat=False, simplify_cells=True)))


def wav_variables(source: Source) -> tuple[list[Variable], float]:
    """Return the sound, and its sampling rate."""
    from scipy.io import wavfile

    path = source.path()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns of each tag that it passes over.
        try:
            rate, sound = wavfile.read(path, mmap=True)
        except Exception:  # 24-bit sound cannot be mapped, nor can a recording that was cut short.
            check_loaded_size("the sound", 2 * os.path.getsize(path), "convert it to 16 or 32 bits")
            with library_errors("the sound"):
                rate, sound = wavfile.read(path)
    if not rate:
        raise ValueError("the sampling rate of the sound is 0; the file is damaged")
    return [Variable("", sound.shape, sound.dtype, lambda: np.asarray(sound), axis=0)], rate


def _text(value: Any) -> str | None:
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    return value if isinstance(value, str) and value else None


class _Hdf5View:
    """One field of a dataset, MATLAB's complex numbers, or either with its axes reversed."""

    def __init__(self, dataset: Any, field: str | None, is_matlab: bool, file_size: int) -> None:
        check_expansion(
            f"dataset {dataset.name!r}", dataset.size * dataset.dtype.itemsize, file_size
        )
        self._dataset, self._field = dataset, field
        self._order = slice(None, None, -1 if is_matlab else 1)
        self.chunks = dataset.chunks and dataset.chunks[self._order]

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        block = np.asarray(self._dataset[index[self._order]])
        if self._field:
            block = block[self._field]
        elif block.dtype.names:
            block = block["real"] + 1j * block["imag"]
        return block.T if self._order.step < 0 else block


def hdf5_variables(source: Source) -> list[Variable]:
    h5py = require("h5py", "io")
    path, is_matlab = source.path(), source.head.startswith(b"MATLAB")
    variables: list[Variable] = []

    def visit(name: str, item: Any) -> None:
        # Storage in other files would let one file hand out the contents of any other.
        if not isinstance(item, h5py.Dataset) or item.shape is None or item.external:
            return
        if name.startswith("#") or _text(item.attrs.get("MATLAB_class")) == "char":
            return
        shape = item.shape[::-1] if is_matlab else item.shape
        unit = _text(item.attrs.get("units", item.attrs.get("unit")))
        is_complex = item.dtype.names == ("real", "imag")
        for field in (None,) if is_complex else item.dtype.names or (None,):
            dtype = np.dtype(complex) if is_complex else item.dtype[field] if field else item.dtype
            view = partial(_Hdf5View, item, field, is_matlab, os.path.getsize(path))
            variables.append(
                Variable(f"{name}/{field}" if field else name, shape, dtype, view, unit)
            )

    with library_errors("the HDF5 file"):
        file = source.cleanup.enter_context(h5py.File(path, "r"))
        file.visititems(visit)
        is_netcdf = "_NCProperties" in file.attrs or source.name.lower().endswith((".nc", ".nc4"))
        variables += [
            Variable.of(name, np.asarray(value))
            for name, value in file.attrs.items()
            if np.size(value) == 1
        ]
    if not is_netcdf:
        return variables
    for variable in variables:
        variable.open()  # Checks its size, before xarray loads the coordinates whole.
    file.close()
    return netcdf_variables(source, "h5netcdf")


def netcdf_variables(source: Source, engine: str = "scipy") -> list[Variable]:
    xarray = require("xarray", "io")
    if source.head.startswith(b"CDF\x05"):
        engine = "netcdf4"
    elif engine == "h5netcdf":
        require("h5netcdf", "io")
    path = source.path()
    with library_errors("the NetCDF file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            dataset = xarray.open_dataset(path, engine=engine, cache=False, decode_timedelta=False)
        except ValueError:  # Such as "months since", or a model's calendar without cftime.
            dataset = xarray.open_dataset(path, engine=engine, cache=False, decode_times=False)
        source.cleanup.callback(dataset.close)
        time = time_dimension(dataset)
        bounds = {array.attrs.get("bounds") for array in dataset.variables.values()}
        variables = []
        for name, array in dataset.variables.items():
            is_other_axis = name in dataset.coords and time is not None and array.dims != (time,)
            is_static = array.ndim and time is not None and time not in array.dims
            if name in bounds or is_other_axis or is_static:
                continue
            unit = _text(array.attrs.get("units"))
            if name == time and array.dtype.kind == "O":
                stamps = object_stamps(dataset.indexes[time])
                variables += [] if stamps is None else [Variable.of(str(name), stamps)]
                continue
            axis = array.dims.index(time) if time in array.dims else None
            variables.append(
                Variable(
                    str(name), array.shape, array.dtype, partial(array.copy, False), unit, axis
                )
            )
    return variables
