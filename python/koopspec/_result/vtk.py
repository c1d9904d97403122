"""Modes on a mesh, as a file for ParaView."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.scalars import as_count
from .._support.atomic import atomic_write
from .._support.vtk import pyvista, vtk_errors
from .decomposition import Decomposition

SUFFIXES = (".vtu", ".vtk", ".vtp", ".vti", ".vtr", ".vts")
_PARTS: dict[str, Any] = {"real": np.real, "imag": np.imag, "amplitude": np.abs, "phase": np.angle}


def leading(count: int | None) -> slice:
    """Check the `count` of a `to_vtk`, and return those rows."""
    return slice(None if count is None else as_count("count", count, 0))


def atom_arrays(
    spec: Decomposition, count: int | None
) -> tuple[NDArray[Any], dict[str, NDArray[Any]], dict[str, Any]]:
    """Return the mean, the modes and the tables of a spectrum, as `write_modes` takes them."""
    rows, atoms = leading(count), spec.atoms
    tables = {name: getattr(atoms, name)[rows] for name in ("frequency", "frequency_std", "weight")}
    if isinstance(spec.start, float):
        tables["start"] = spec.start
    return np.atleast_1d(spec.mean), {"mode": atoms.mode[rows]}, tables


def for_file(path: str | os.PathLike[str], mesh: Any) -> Any:
    """Return a mesh without its arrays, of the kind that the suffix of `path` names."""
    pv = pyvista()
    if not isinstance(mesh, pv.DataSet):
        raise TypeError(f"mesh has type {type(mesh).__name__}; give field.mesh, or a PyVista mesh")
    kinds = (pv.UnstructuredGrid, pv.DataSet, pv.PolyData, pv.ImageData, pv.RectilinearGrid)
    allowed = dict(zip(SUFFIXES, (*kinds, pv.StructuredGrid), strict=True))
    bare = mesh.copy(deep=False)
    bare.clear_data()
    suffix = os.path.splitext(os.fsdecode(path))[1].lower()
    if isinstance(bare, allowed.get(suffix, ())):
        return bare
    if suffix != ".vtu":
        raise ValueError(f"this mesh cannot be written as {os.fsdecode(path)!r}; end it in .vtu")
    return bare.cast_to_unstructured_grid()


def write_modes(
    path: str | os.PathLike[str],
    mesh: Any,
    mean: NDArray[Any],
    modes: Mapping[str, NDArray[Any]],
    tables: Mapping[str, Any],
) -> None:
    """Write a mean, the rows of each set of `modes` under its name, and `tables` as field data.

    The mean has the shape of a snapshot.
    """
    output = for_file(path, mesh)
    place, shape = _layout(mesh, mean.shape)
    data = getattr(output, place)

    def add(name: str, values: NDArray[Any]) -> None:
        for part, take in _PARTS.items():
            data[f"{name}_{part}"] = np.array(take(values)).reshape(shape)

    if np.iscomplexobj(mean):
        add("mean", mean)
    else:
        data["mean"] = np.array(mean, float).reshape(shape)
    for name, rows in modes.items():
        for index, mode in enumerate(rows):
            add(f"{name}_{index}", mode)
    for name, values in tables.items():
        if np.size(values):
            output.field_data[name] = np.array(values, float, ndmin=1)
    with atomic_write(path) as file, tempfile.TemporaryDirectory(prefix="koopspec-") as folder:
        copy = os.path.join(folder, "modes" + os.path.splitext(os.fsdecode(path))[1].lower())
        with vtk_errors():
            output.save(copy)
        with open(copy, "rb") as written:
            shutil.copyfileobj(written, file)


def _layout(mesh: Any, shape: tuple[int, ...]) -> tuple[str, tuple[int, ...]]:
    """Tell whether channels lie on the points or the cells, and with how many components."""
    channels = math.prod(shape)
    counts = {"point_data": mesh.n_points, "cell_data": mesh.n_cells}
    # A tensor has nine components. Arrays side by side may have more, and then show it by shape.
    fitting = [
        place
        for place, count in counts.items()
        if count and channels % count == 0 and (channels <= 9 * count or shape[0] == count)
    ]
    if not fitting:
        raise ValueError(
            f"a snapshot has shape {shape}, but the mesh has {mesh.n_points:,} points and "
            f"{mesh.n_cells:,} cells; give the mesh of the field that was analysed"
        )
    # Where both fit, the arrays of a field's own mesh tell.
    place = max(
        fitting,
        key=lambda place: (
            len(shape) > 1 and shape[0] == counts[place],
            len(getattr(mesh, place)) > 0,
            counts[place],
        ),
    )
    return place, (channels,) if channels == counts[place] else (counts[place], -1)
