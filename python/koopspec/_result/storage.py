"""The saved form of a spectrum, which docs/results.md describes.

Nothing is compressed and every array is checked against the bytes present, so reading never
allocates much more than the size of the file.
"""

from __future__ import annotations

import json
import math
import os
import struct
import zlib
from collections import defaultdict
from typing import Any

import numpy as np

from koopspec._result.verdict import Continuum, Labels, Lines, PeakTable, Verdict

MAX_BYTES = 2**34
MAX_HEADER_BYTES = 2**28
_MAGIC = b"KOOPSPEC-RESULT\n"
_VERSION = 1
_PREFIX = struct.Struct("<16sIIQ")  # magic, version, bytes of header, bytes of arrays
_CHECKSUM = struct.Struct("<I")

# The keys are the format, and never change. They are spelled out here and in `encode`, so that
# renaming an attribute cannot change them. Each key of a column names its table and attribute.
_COLUMN_KEYS = {
    "lines.theta": ("lines", "theta"),
    "lines.weight": ("lines", "weight"),
    "lines.mode": ("lines", "mode"),
    "lines.theta_std": ("lines", "theta_std"),
    "lines.weight_std": ("lines", "weight_std"),
    "lines.p_value": ("lines", "p_value"),
    "bumps.theta": ("peaks", "theta"),
    "bumps.width": ("peaks", "width"),
    "bumps.weight": ("peaks", "weight"),
    "continuum.theta": ("continuum", "theta"),
    "continuum.density": ("continuum", "density"),
    "continuum.dof": ("continuum", "dof"),
    "continuum.unresolved": ("continuum", "unresolved"),
}
_SCALAR_TYPES: dict[str, tuple[type, ...]] = {
    "is_complex": (bool,),
    "centered": (bool,),
    "has_phases": (bool,),
    "order": (int,),
    "samples": (int, type(None)),
    "dt": (float,),
    "onesided": (bool,),
    "time_unit": (str, type(None)),
    "value_unit": (str, type(None)),
}
_LIST_TYPES = {"channel_shape": int, "notes": str, "names": str}


def _dtype(name: str, is_complex: bool) -> np.dtype[Any]:
    return np.dtype("<c16" if name == "lines.mode" or (name == "mean" and is_complex) else "<f8")


def encode(verdict: Verdict, labels: Labels) -> bytes:
    """Serialise a spectrum without loss."""
    arrays = {"variance": np.array([verdict.variance]), "mean": verdict.mean}
    for key, (table, column) in _COLUMN_KEYS.items():
        arrays[key] = getattr(getattr(verdict, table), column)
    header: dict[str, Any] = {
        "is_complex": verdict.is_complex,
        "centered": verdict.centered,
        "has_phases": verdict.has_phases,
        "order": verdict.order,
        "samples": verdict.samples,
        "dt": labels.dt,
        "onesided": labels.onesided,
        "time_unit": labels.time_unit,
        "value_unit": labels.value_unit,
        "channel_shape": verdict.channel_shape,
        "notes": verdict.notes,
        "names": labels.names,
    }
    header["arrays"] = [[name, np.size(array)] for name, array in arrays.items()]
    # Counts may arrive as NumPy scalars.
    text = json.dumps(header, allow_nan=False, default=lambda scalar: scalar.item()).encode()
    data = b"".join(
        np.asarray(array, _dtype(name, verdict.is_complex)).tobytes()
        for name, array in arrays.items()
    )
    body = _PREFIX.pack(_MAGIC, _VERSION, len(text), len(data)) + text + data
    _check_prefix(body, len(body) + _CHECKSUM.size, "this spectrum")
    return body + _CHECKSUM.pack(zlib.crc32(body))


def _check_prefix(start: bytes, size: int, source: str) -> int:
    """Refuse what the first bytes and the size rule out; return the length of the header."""
    if not start or not _MAGIC.startswith(start[: len(_MAGIC)]):
        raise ValueError(
            f"{source} is not a saved spectrum; Spectrum.load reads what Spectrum.save wrote "
            "(for a checkpoint use MomentAccumulator.load, for a record koopspec.read)"
        )
    if len(start) < _PREFIX.size:
        raise ValueError(f"{source} is truncated after {size} bytes; copy or save it again")
    _, version, header_bytes, array_bytes = _PREFIX.unpack_from(start)
    if version > _VERSION:
        raise ValueError(
            f"{source} has format version {version}, but this koopspec reads up to version "
            f"{_VERSION}; upgrade koopspec"
        )
    expected = _PREFIX.size + header_bytes + array_bytes + _CHECKSUM.size
    if expected > MAX_BYTES or header_bytes > MAX_HEADER_BYTES:
        raise ValueError(
            f"{source} declares {expected} bytes, {header_bytes} of them header, but the limits "
            f"are {MAX_BYTES} and {MAX_HEADER_BYTES}; it is corrupt, or has too many channels"
        )
    if size != expected:
        raise ValueError(
            f"{source} is {'truncated' if size < expected else 'corrupt'}: it has {size} bytes and "
            f"should have {expected}; copy or save it again"
        )
    return int(header_bytes)


def read_file(path: str | os.PathLike[str]) -> tuple[Verdict, Labels]:
    """Read a saved spectrum, looking at its first bytes before taking in the rest."""
    source = repr(os.fspath(path))
    with open(path, "rb") as file:
        start = file.read(_PREFIX.size)
        _check_prefix(start, os.fstat(file.fileno()).st_size, source)
        file.seek(0)
        return decode(file.read(), source)


def decode(data: bytes, source: str) -> tuple[Verdict, Labels]:
    """Invert `encode`. `source` names the data in error messages."""
    header_end = _PREFIX.size + _check_prefix(data[: _PREFIX.size], len(data), source)
    body = memoryview(data)[: -_CHECKSUM.size]
    try:
        _expect((zlib.crc32(body),) == _CHECKSUM.unpack_from(data, len(body)), "checksum")
        verdict, labels = _parse(json.loads(data[_PREFIX.size : header_end]), body[header_end:])
        _check_contents(verdict, labels)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise ValueError(f"{source} is corrupt ({error}); copy or save it again") from error
    return verdict, labels


def _expect(condition: object, subject: str) -> None:
    if not condition:
        raise ValueError(f"wrong {subject}")


def _parse(header: Any, data: memoryview) -> tuple[Verdict, Labels]:
    values: dict[str, Any] = {}
    for name, types in _SCALAR_TYPES.items():
        _expect(type(header[name]) in types, f"type of {name}")
        values[name] = header[name]
    for name, item_type in _LIST_TYPES.items():
        items = header[name]
        _expect(type(items) is list and all(type(i) is item_type for i in items), f"type of {name}")
        values[name] = tuple(items)

    arrays, offset = {}, 0
    for name, count in header["arrays"]:
        dtype = _dtype(name, values["is_complex"])
        _expect(0 <= count <= (len(data) - offset) // dtype.itemsize, f"length of {name}")
        arrays[name] = np.frombuffer(data, dtype, count, offset).astype(dtype.newbyteorder("="))
        offset += count * dtype.itemsize
    _expect(offset == len(data), "length of the arrays")

    arrays["lines.mode"] = arrays["lines.mode"].reshape(-1, len(arrays["mean"]))
    columns: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, (table, column) in _COLUMN_KEYS.items():
        columns[table][column] = arrays[key]
    verdict = Verdict(
        lines=Lines(**columns["lines"]),
        peaks=PeakTable(**columns["peaks"]),
        continuum=Continuum(**columns["continuum"]),
        mean=arrays["mean"],
        variance=arrays["variance"].item(),
        is_complex=values["is_complex"],
        order=values["order"],
        samples=values["samples"],
        centered=values["centered"],
        has_phases=values["has_phases"],
        channel_shape=values["channel_shape"],
        notes=values["notes"],
    )
    labels = Labels(
        dt=values["dt"],
        onesided=values["onesided"],
        time_unit=values["time_unit"],
        value_unit=values["value_unit"],
        names=values["names"],
    )
    return verdict, labels


def _check_contents(verdict: Verdict, labels: Labels) -> None:
    """Check what the rest of the package takes for granted."""
    _expect(0 < labels.dt < math.inf, "dt")
    _expect(not (labels.onesided and verdict.is_complex), "onesided")
    shape = verdict.channel_shape
    _expect(len(shape) <= 64 and min(shape, default=1) > 0, "channel_shape")
    _expect(not shape or math.prod(shape) == len(verdict.mean), "channel_shape")
    for table in (verdict.lines, verdict.peaks):
        _expect(len({len(column) for column in vars(table).values()}) == 1, "length of a column")
        _expect(np.all(np.abs(table.theta) <= 0.5), "frequency")
        _expect(np.all(table.weight >= 0), "weight")
    continuum = verdict.continuum
    nodes = len(continuum.theta)
    _expect(nodes >= 2 and np.all(continuum.theta[1:] >= continuum.theta[:-1]), "grid")
    _expect(len(continuum.density) == nodes, "length of the density")
    _expect({len(continuum.dof), len(continuum.unresolved)} <= {1, nodes}, "length of a column")
    _expect(np.all(continuum.density >= 0) and np.all(continuum.unresolved >= 0), "density")
