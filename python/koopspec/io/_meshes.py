"""Snapshots from VTK files and OpenFOAM cases, through PyVista."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._support.note import Note
from .._support.types import Floats
from .._support.vtk import pyvista, vtk_errors
from ._columns import Column
from ._steps import Listing, Snapshot, Step, ends_line, has_suffix

_TIME_NAMES = ("timevalue", "time")
# OpenFOAM's names for the volume, beside which its patches repeat the values at the boundary.
_VOLUME_BLOCKS = ("internal", "internalMesh")
_GHOSTS = "vtkGhostType"
_NEGLIGIBLE = 1e-12


def load_files(step: Step, wanted: Sequence[str]) -> Snapshot:
    """Read a step that is one VTK file, or one for each part."""
    for path in step.paths:
        os.stat(path)
    with vtk_errors():
        # The `read` of a PyVista reader logs some errors, and keeps them from `vtk_errors`.
        readers = [pyvista().get_reader(path).reader for path in step.paths]
        for reader in readers:
            reader.Update()
    snapshot = _snapshot([pyvista().wrap(reader.GetOutputDataObject(0)) for reader in readers])
    is_legacy = has_suffix(step.paths[0], (".vtk",))
    return replace(snapshot, ends_line=ends_line(step.paths[0])) if is_legacy else snapshot


def is_case(path: str) -> bool:
    """Say whether a path is an OpenFOAM case, or the .foam file that stands for one."""
    is_marker = path.lower().endswith((".foam", ".openfoam")) and os.path.isfile(path)
    return is_marker or os.path.isfile(os.path.join(path, "system", "controlDict"))


def open_case(path: str) -> tuple[Listing, Callable[[Step, Sequence[str]], Snapshot]]:
    """List the times of an OpenFOAM case, whole or decomposed, whichever has more."""
    folder = path if os.path.isdir(path) else os.path.dirname(path)
    control = os.path.abspath(os.path.join(folder, "system", "controlDict"))
    is_split = bool(glob.glob(os.path.join(glob.escape(folder), "processor*[0-9]", "")))
    readers = []
    for kind in ("reconstructed", "decomposed")[: 1 + is_split]:
        with vtk_errors(raises=False):
            reader = pyvista().POpenFOAMReader(control)
            reader.case_type = kind
            reader.cell_to_point_creation = False
        if reader.reader.GetTimeValues() is not None:
            readers.append(reader)
    reader = max(readers, key=lambda reader: reader.number_time_points, default=None)
    if reader is None or reader.number_time_points < 2:
        advice = "; if it is collated, run reconstructPar" if is_split else ""
        raise ValueError(f"the case has fewer than two times that can be read{advice}")
    steps = [Step(f"time {time:.10g}", [], time) for time in reader.time_values]

    def load(step: Step, wanted: Sequence[str]) -> Snapshot:
        with vtk_errors():
            reader.reader.UpdateInformation()
            for name in reader.patch_array_names:
                reader.reader.SetPatchArrayStatus(name, name.endswith(_VOLUME_BLOCKS))
            for name in reader.cell_array_names:
                reader.reader.SetCellArrayStatus(name, not wanted or name in wanted)
            reader.reader.UpdateTimeStep(step.time)
        return _snapshot([pyvista().wrap(reader.reader.GetOutputDataObject(0))])

    return Listing(steps, True), load


def _leaves(data: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(data, pyvista().MultiBlock):
        for index, block in enumerate(data):
            yield from _leaves(block, data.get_block_name(index))
    elif data is not None and data.n_points:
        yield name, data


def _snapshot(parts: Sequence[Any]) -> Snapshot:
    pv = pyvista()
    leaves = [leaf for part in parts for leaf in _leaves(part)]
    blocks = [block for name, block in leaves if name in _VOLUME_BLOCKS]
    blocks = blocks or [block for _, block in leaves]
    if not blocks:
        raise ValueError("it holds no mesh")
    mesh = blocks[0] if len(blocks) == 1 else pv.MultiBlock(blocks).combine()
    times = [
        np.asarray(values).ravel()[0]
        for data in (*blocks, *parts)
        for name in data.field_data
        if name.lower() in _TIME_NAMES
        and np.size(values := data.field_data[name]) == 1
        and np.asarray(values).dtype.kind in "iuf"
    ]
    arrays, places = {}, {}
    for place, data in (("cell", mesh.cell_data), ("point", mesh.point_data)):
        for name in data:
            values = np.asarray(data[name])
            if name != _GHOSTS and values.dtype.kind in "biufc":
                # Values on cells are the solver's own, if it also gives them on points.
                key = f"points/{name}" if name in arrays else name
                arrays[key], places[key] = values, place
    notes = []
    if lost := sorted({name for b in blocks for name in b.array_names} - set(mesh.array_names)):
        notes.append(Note("variable_skipped", f"Only some blocks of the mesh have {lost}."))
    topology, coordinates = _geometry(mesh)
    return Snapshot(
        arrays,
        [Column(index, name, "number") for index, name in enumerate(arrays)],
        places,
        topology,
        coordinates,
        is_connected=mesh.n_cells > 0 and mesh.GetMaxCellSize() > 1,
        mesh=partial(_with_arrays, mesh, arrays, places),
        measure=partial(_measure, mesh),
        time=times[0] if times else None,
        notes=notes,
    )


def _geometry(mesh: Any) -> tuple[list[Any], list[Any]]:
    pv, counts = pyvista(), (mesh.n_points, mesh.n_cells)
    if isinstance(mesh, pv.ImageData):
        return [counts, mesh.dimensions], [np.array(mesh.bounds)]
    if isinstance(mesh, pv.RectilinearGrid):
        return [counts, mesh.dimensions], [mesh.x, mesh.y, mesh.z]
    if isinstance(mesh, pv.StructuredGrid):
        return [counts, mesh.dimensions], [mesh.points]
    if isinstance(mesh, pv.PolyData):
        return [counts, mesh.faces, mesh.lines, mesh.strips], [mesh.points]
    return [counts, mesh.cell_connectivity], [mesh.points]


def _with_arrays(
    mesh: Any, arrays: dict[str, Any], places: dict[str, str], names: Sequence[str]
) -> Any:
    bare = mesh.copy(deep=False)
    bare.clear_data()
    for name in names:
        getattr(bare, f"{places[name]}_data")[name.removeprefix("points/")] = arrays[name]
    return bare.copy()


def _measure(mesh: Any, place: str) -> Floats:
    """Return the size of each cell, or share that equally among its points.

    Only the cells of the highest dimension count, and not the copies that parallel pieces keep of
    their neighbours' cells.
    """
    bare = mesh.copy(deep=False)
    bare.clear_data()
    for kind in ("volume", "area", "length") if mesh.n_cells else ():
        asked = {name: name == kind for name in ("volume", "area", "length")}
        sizes = np.abs(np.asarray(bare.compute_cell_sizes(**asked).cell_data[kind.title()]))
        if sizes.any():
            break
    else:
        return np.ones(mesh.n_cells if place == "cell" else mesh.n_points)
    if _GHOSTS in mesh.cell_data:
        sizes[np.asarray(mesh.cell_data[_GHOSTS]) != 0] = 0
    # A channel of no weight would get no mode.
    sizes[sizes == 0] = _NEGLIGIBLE * sizes.mean()
    if place == "cell":
        return sizes
    grid = bare.cast_to_unstructured_grid()
    corners = np.diff(pyvista().convert_array(grid.GetCells().GetOffsetsArray()))
    shares = np.repeat(sizes / np.maximum(corners, 1), corners)
    return np.asarray(np.bincount(grid.cell_connectivity, shares, mesh.n_points), float)
