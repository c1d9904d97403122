"""Handing a source to the reader of its format."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.spool import by_blocks
from ._arrays import Variable, read_variables
from ._assemble import Options, Rows
from ._columnar import feather_variables, parquet_variables, tdms_variables
from ._counters import apply_stated_step, unwrap_counter
from ._formats import (
    fits_variables,
    mat_variables,
    npy_variables,
    npz_variables,
    open_archive,
    open_member,
)
from ._hdf5 import hdf5_variables, netcdf_variables
from ._sound import wav_variables
from ._source import Source
from ._text import read_text
from ._unread import check_is_read
from ._workbook import read_workbook

_REFUSALS = {
    "checkpoint": "this is a checkpoint, which holds moments but no samples; analyse it with "
    "koopspec.analyze(koopspec.MomentAccumulator.load(path)) or `koopspec analyze`",
    "cross checkpoint": "this is a checkpoint of cross moments, with no samples; give "
    "koopspec.CrossMomentAccumulator.load(path) to cross_spectrum, or use `koopspec analyze`",
    "spectrum": "this is a saved spectrum, not a series; open it with koopspec.Spectrum.load",
    "pickle": "this is a pickle, which is never loaded as it can run code; save the data as .npy",
}
# Formats that are zip archives, by a member that each has.
_ZIPPED = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "Document.iwa": "a Numbers or Pages document",
    "/data.pkl": "a PyTorch file",
    ".zarray": "a Zarr store",
    "zarr.json": "a Zarr store",
}
_CAN_DELETE_MAPPED_FILES = os.name != "nt"


def read_rows(source: Source, options: Options) -> Rows:
    """Read the rows of an open source of any format."""
    rows = _read_rows(source, options)
    rows.notes += source.outline.notes
    unwrap_counter(rows)
    apply_stated_step(rows, options)
    paths = [] if options.may_map else [source.name]
    if not _CAN_DELETE_MAPPED_FILES:
        paths += source.copies
    rows.values = _unmapped(rows.values, paths)
    rows.times = {role: _unmapped(times, paths) for role, times in rows.times.items()}
    return rows


def _unmapped(array: NDArray[Any], paths: list[str]) -> NDArray[Any]:
    """Copy an array that is mapped from one of `paths`, so that the file can go.

    Saving an array over the file that it is mapped from would destroy both.
    """
    owner: Any = array
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base
    if getattr(owner, "filename", None) not in [os.path.abspath(path) for path in paths]:
        return array
    return by_blocks(array.__getitem__, len(array), array[0].size)


def _read_rows(source: Source, options: Options) -> Rows:
    source.outline.format = source.format
    # MATLAB's version 4 is the one format without a signature.
    is_old_matlab = source.name.lower().endswith(".mat") and b"\0" in source.head[:20]
    if source.format == "text" and not is_old_matlab:
        check_is_read(source.head)
        return read_text(source.read, options, source.outline)
    if source.format in _REFUSALS:
        raise ValueError(_REFUSALS[source.format])
    if source.format in ("gzip", "bz2", "lzma") or (source.format == "zip" and source.depth > 1):
        raise ValueError("the data is compressed more than once; unpack it first")
    if source.format == "zip":
        return _read_archive(source, options)
    if source.format == "xls":
        return read_workbook(source, "xls", options)
    if source.format == "WAV":
        options = dataclasses.replace(options, time=options.time or [])
    listers: dict[str, Callable[[Source], list[Variable]]] = {
        "npy": npy_variables,
        "WAV": wav_variables,
        "HDF5": hdf5_variables,
        "NetCDF": netcdf_variables,
        "FITS": fits_variables,
        "TDMS": tdms_variables,
        "Parquet": partial(parquet_variables, day_first=options.day_first),
        "Feather": partial(feather_variables, day_first=options.day_first),
    }
    if source.format not in listers:
        source.outline.format = "MATLAB"
    variables = listers.get(source.format, mat_variables)(source)
    return read_variables(variables, options, source.outline, source.report)


def _read_archive(source: Source, options: Options) -> Rows:
    archive = open_archive(source)
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not name.startswith("__MACOSX/")
    ]
    for mark, kind in (("xl/workbook.xml", "xlsx"), ("content.xml", "ods")):
        if mark in names:
            return read_workbook(source, kind, options, archive)
    if any(name.endswith(".npy") for name in names):
        source.outline.format = "npz"
        return read_variables(
            npz_variables(source, archive), options, source.outline, source.report
        )
    for mark, what in _ZIPPED.items():
        if any(name.endswith(mark) for name in names):
            raise ValueError(f"this is {what}, which is not read; export its data as CSV")
    if len(names) != 1:
        raise ValueError(
            f"the archive holds {len(names)} files, not one; unpack the one to analyse"
        )
    return _read_rows(open_member(source, archive, names[0]), options)
