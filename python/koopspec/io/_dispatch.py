"""Handing a source to the reader of its format."""

from __future__ import annotations

import dataclasses
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._spool import by_blocks
from ._assemble import Options, Rows
from ._source import Source
from ._text import read_text

_REFUSALS = {
    "checkpoint": "this is a checkpoint, which holds moments but no samples; analyse it with "
    "koopspec.analyze(koopspec.MomentAccumulator.load(path)) or `koopspec analyze`",
    "spectrum": "this is a saved spectrum, not a series; open it with koopspec.Spectrum.load",
    "pickle": "this is a pickle, which is never loaded as it can run code; save the data as .npy",
    "xls": "this is an old Excel file, or an encrypted one; save it as .xlsx or CSV",
    "parquet": "Parquet is not read; load it with pandas.read_parquet and analyse the result",
}


def read_rows(source: Source, options: Options) -> Rows:
    """Read the rows of an open source of any format."""
    rows = _read_rows(source, options)
    rows.notes += source.notes
    if not options.may_map:
        rows.values = _unmapped(rows.values, source.name)
        rows.times = {role: _unmapped(times, source.name) for role, times in rows.times.items()}
    return rows


def _unmapped(array: NDArray[Any], path: str) -> NDArray[Any]:
    """Copy an array that is mapped from `path`, since saving over that file would destroy both."""
    owner: Any = array
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base
    if getattr(owner, "filename", None) != os.path.abspath(path):
        return array
    return by_blocks(array.__getitem__, len(array), array[0].size)


def _read_rows(source: Source, options: Options) -> Rows:
    # MATLAB's version 4 is the one format without a signature.
    is_old_matlab = source.name.lower().endswith(".mat") and b"\0" in source.head[:20]
    if source.format == "text" and not is_old_matlab:
        return read_text(source.read, options)

    from . import _formats
    from ._arrays import read_variables

    if source.format in _REFUSALS:
        raise ValueError(_REFUSALS[source.format])
    if source.format in ("gzip", "bz2", "lzma") or (source.format == "zip" and source.depth > 1):
        raise ValueError("the data is compressed more than once; unpack it first")
    if source.format == "wav":
        variables, rate = _formats.wav_variables(source)
        untimed = dataclasses.replace(options, time=options.time or [])
        return dataclasses.replace(
            read_variables(variables, untimed, source.report), step=(1 / rate, "s")
        )
    if source.format == "zip":
        archive = _formats.open_archive(source)
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not name.startswith("__MACOSX/")
        ]
        if "xl/workbook.xml" in names:
            from ._workbook import read_workbook

            return read_workbook(source, archive, options)
        if not any(name.endswith(".npy") for name in names):
            if len(names) != 1:
                raise ValueError(
                    f"the archive holds {len(names)} files, not one; unpack the one to analyse"
                )
            return _read_rows(_formats.open_member(source, archive, names[0]), options)
        return read_variables(_formats.npz_variables(source, archive), options, source.report)
    listers = {
        "npy": _formats.npy_variables,
        "hdf5": _formats.hdf5_variables,
        "netcdf": _formats.netcdf_variables,
    }
    return read_variables(
        listers.get(source.format, _formats.mat_variables)(source), options, source.report
    )
