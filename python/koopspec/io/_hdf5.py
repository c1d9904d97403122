"""HDF5, and the formats that are built on it or like it: MATLAB 7.3 and NetCDF."""

from __future__ import annotations

import importlib.util
import os
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.labelled import object_stamps, time_dimension
from .._support.note import Note
from .._time.timestamps import names_time
from ._arrays import Variable, step_named
from ._columns import Step
from ._formats import matlab_object
from ._limits import check_expansion
from ._source import Source, library, library_errors

_MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
# What NetCDF puts where nothing was written, unless _FillValue says otherwise. Bytes have none.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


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
        if field and dataset.dtype[field].shape:
            self.chunks = None

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        outer = self._dataset.ndim
        block = np.asarray(self._dataset[index[:outer][self._order]])
        if self._field:  # A field that is an array adds its own axes.
            block = block[self._field][(..., *index[outer:])]
        elif block.dtype.names:
            block = block["real"] + 1j * block["imag"]
        return block.T if self._order.step < 0 else block


def _numbers(attributes: Any, *keys: str) -> NDArray[Any]:
    """Return the numbers that these attributes hold, if they are there."""
    values = [np.ravel(attributes[key]) for key in keys if key in attributes]
    numeric = [value for value in values if value.dtype.kind in "iuf"]
    return np.concatenate(numeric) if numeric else np.empty(0)


def _step_in_attributes(item: Any) -> Step | None:
    """Find a step or a sampling rate on a dataset, or on a group that holds it."""
    while True:
        for key in item.attrs:
            if step_named(key, 1.0) and (values := _numbers(item.attrs, key)).size == 1:
                return step_named(key, float(values[0]))
        if item.name == "/":
            return None
        item = item.parent


def _absent_source(h5py: Any, dataset: Any) -> str | None:
    """Name a source of a virtual dataset that is missing, in whose place HDF5 would give zeros."""
    folder = os.path.dirname(dataset.file.filename)
    for file, name in {(part.file_name, part.dset_name) for part in dataset.virtual_sources()}:
        if "%b" in file + name:  # A pattern stands for as many sources as there are.
            continue
        places = [os.path.join(folder, file), file, os.path.join(folder, os.path.basename(file))]
        for path in [dataset.file.filename] if file == "." else filter(os.path.isfile, places):
            if h5py.is_hdf5(path):
                with h5py.File(path, "r") as other:
                    if name in other:
                        break
        else:
            return f"{name!r} in {file!r}"
    return None


def _dataset_variables(name: str, item: Any, is_matlab: bool, size: int) -> Iterator[Variable]:
    shape = item.shape[::-1] if is_matlab else item.shape
    unit = _text(item.attrs.get("units", item.attrs.get("unit")))
    step = _step_in_attributes(item)
    codes = tuple(map(float, _numbers(item.attrs, "_FillValue", "missing_value")))
    is_complex = item.dtype.names == ("real", "imag")
    for field in (None,) if is_complex else item.dtype.names or (None,):
        dtype = np.dtype(complex) if is_complex else item.dtype[field] if field else item.dtype
        view = partial(_Hdf5View, item, field, is_matlab, size)
        full_name = f"{name}/{field}" if field else name
        yield Variable(
            full_name, shape + dtype.shape, dtype.base, view, unit, step=step, gap_codes=codes
        )


def hdf5_variables(source: Source) -> list[Variable]:
    h5py = library("h5py", "HDF5")
    path, is_matlab = source.path(), source.head.startswith(b"MATLAB")
    variables: list[Variable] = []
    groups, passed_over = [""], ["#"]
    is_netcdf = source.name.lower().endswith((".nc", ".nc4"))

    def visit(name: str, item: Any) -> None:
        nonlocal is_netcdf
        if name.startswith(tuple(passed_over)):
            return
        is_netcdf |= "_Netcdf4Dimid" in item.attrs or "_NCProperties" in file.attrs
        kind = "sparse" if "MATLAB_sparse" in item.attrs else _text(item.attrs.get("MATLAB_class"))
        # The dataset of an empty array holds its shape, and that of an object an index.
        if kind == "char" or "MATLAB_empty" in item.attrs:
            return
        if kind and kind not in (*_MATLAB_NUMBERS, "struct"):
            variables.append(matlab_object(name, kind))
            passed_over.append(name + "/")
        elif isinstance(item, h5py.Group):
            groups.append(name)
        # Storage in other files would let one file hand out the contents of any other.
        elif not isinstance(item, h5py.Dataset) or item.shape is None or item.external:
            return
        elif item.is_virtual and (absent := _absent_source(h5py, item)):
            reason = f"is a virtual dataset whose source, {absent}, is absent; put that beside it"
            variables.append(Variable.unreadable(name, reason))
        else:
            variables.extend(_dataset_variables(name, item, is_matlab, os.path.getsize(path)))

    with library_errors("the HDF5 file"):
        file = source.cleanup.enter_context(h5py.File(path, "r"))
        file.visititems(visit)
    source.outline.format = "NetCDF" if is_netcdf else "MATLAB" if is_matlab else "HDF5"
    if not is_netcdf:
        return variables
    for variable in variables:
        variable.open()  # Checks its size, before xarray loads the coordinates whole.
    file.close()
    library("h5netcdf", "NetCDF")
    return [found for group in groups for found in _group_variables(source, "h5netcdf", group)]


def netcdf_variables(source: Source) -> list[Variable]:
    """List a file in one of NetCDF's classic formats."""
    if not source.head.startswith(b"CDF\x05"):
        return _group_variables(source, "scipy", "")
    if not importlib.util.find_spec("netCDF4"):
        raise ModuleNotFoundError("NetCDF's CDF-5 format needs netCDF4; run: pip install netCDF4")
    return _group_variables(source, "netcdf4", "")


class _NetcdfView:
    """A variable, unpacked, with NaN where it was never written or lies outside its valid range."""

    def __init__(self, name: str, packed: Any, notes: list[str]) -> None:
        self._name, self._packed, self._notes = name, packed, notes

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        import xarray

        packed = self._packed[index].load()
        raw, attributes = packed.values, packed.attrs
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dataset = xarray.decode_cf(xarray.Dataset({"y": packed}), decode_times=False)
            values = dataset["y"].values
        values = np.array(values, values.dtype if values.dtype.kind == "f" else np.float64)
        if "_FillValue" not in attributes and (fill := _DEFAULT_FILLS.get(raw.dtype.str[1:])):
            values[raw == raw.dtype.type(fill)] = np.nan
        low, high = (_numbers(attributes, "valid_range", key) for key in ("valid_min", "valid_max"))
        for limits, is_beyond in ((low[:1], np.less), (high[-1:], np.greater)):
            # Limits are meant in packed units, but if they are floats where the data are not,
            # they are in the unpacked ones.
            compared = values if limits.dtype.kind == "f" and raw.dtype.kind != "f" else raw
            if compared.dtype.kind == "f":
                with np.errstate(over="ignore"):
                    limits = limits.astype(compared.dtype)
            elif str(attributes.get("_Unsigned")).lower() == "true":
                compared, limits = (x.astype(f"u{raw.itemsize}") for x in (raw, limits))
            if limits.size and (is_out := is_beyond(compared, limits[0]) & ~np.isnan(values)).any():
                values[is_out] = np.nan
                note = Note(
                    "values_masked",
                    f"Values of {self._name!r} outside its stated valid range count as gaps.",
                )
                self._notes += [note] * (note not in self._notes)
        return values


def _group_variables(source: Source, engine: str, group: str) -> list[Variable]:
    xarray = library("xarray", "NetCDF")
    path = source.path()
    with library_errors("the NetCDF file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        place = {"group": group} if group else {}
        packed = xarray.open_dataset(path, engine=engine, cache=False, decode_cf=False, **place)
        source.cleanup.callback(packed.close)
        try:
            dataset = xarray.decode_cf(packed, decode_timedelta=False)
        except (ValueError, OverflowError):  # Such as "months since", or a calendar without cftime.
            dataset = xarray.decode_cf(packed, decode_times=False)
        time = time_dimension(dataset)
        # Selecting one time leaves it as a coordinate without a dimension.
        is_snapshot = time is None and any(
            not stamp.ndim and (stamp.dtype.kind == "M" or name == "time")
            for name, stamp in dataset.coords.items()
        )
        bounds = {array.attrs.get("bounds") for array in dataset.variables.values()}
        variables = []
        for name, array in dataset.variables.items():
            is_other_axis = name in dataset.coords and (
                is_snapshot or (time and array.dims != (time,))
            )
            is_static = array.ndim and time is not None and time not in array.dims
            if name in bounds or is_other_axis or is_static:
                continue
            full_name = f"{group}/{name}".lstrip("/")
            if name == time and array.dtype.kind == "O":
                stamps = object_stamps(dataset.indexes[time])
                variables += [] if stamps is None else [Variable.of(full_name, stamps)]
                continue
            variable = Variable(full_name, array.shape, array.dtype, partial(array.copy, False))
            variable.unit = _text(array.attrs.get("units"))
            variable.axis = array.dims.index(time) if time in array.dims else None
            variable.is_snapshot = is_snapshot or (time is not None and dataset.sizes[time] == 1)
            # A time that is a whole number must keep all its digits.
            is_time = name == time or names_time(str(name))
            if array.dtype.kind in "iuf" and not is_time:
                raw = packed.variables[name]
                variable.open = partial(_NetcdfView, full_name, raw, variable.notes)
            variables.append(variable)
    return variables
