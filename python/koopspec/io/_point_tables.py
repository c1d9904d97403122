"""Snapshots from text tables, one a step, with a row for each point."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._support.note import Note
from .._support.types import Floats
from .._support.vtk import pyvista
from .._time.timestamps import names_time, unit_in_name
from ._assemble import Options, Rows
from ._columns import Column, Selector
from ._dispatch import read_rows
from ._roles import time_ranks
from ._source import open_source
from ._steps import Snapshot, Step, ends_line

# As in "x", "X (m)", Fluent's "x-coordinate", and ParaView's "Points:0".
_COORDINATE = re.compile(
    r"(?:(?:coord(?:inate)?|pos(?:ition)?|centroid)s? ?)?([xyz])"
    r"(?: coord(?:inate)?| pos(?:ition)?)?"
    r"|(?:points|cell ?centers|coordinates) ([012])"
)
_MEASURE = re.compile("(cell )?(volume|area)")
# The numbers of nodes and of steps, which are no values of the field.
_BOOKKEEPING = re.compile("(node|cell|point) ?(number|id)|time ?step")
_COMPONENT = re.compile(r"(.+?)(?:[:_][0-8xyz]|\[[0-8ijk]\])|[xyz]-(.+)")


class HistoryError(ValueError):
    """A table has a row for each time, so it is no snapshot."""


class Tables:
    """Reads the tables of one series."""

    def __init__(self, options: Options) -> None:
        self._options = replace(options, time=[], dt=None)
        #: The columns of numbers in the last table. "all" leaves out any that rises as time does.
        self._numeric: list[Selector] = ["all"]

    def __call__(self, step: Step, wanted: Sequence[str]) -> Snapshot:
        rows, columns = self._read(step.paths[0], self._numeric)
        if any(c.kind in ("date", "clock") or (_is_time(c) and _varies(c)) for c in columns):
            raise HistoryError("it has a row for each time, and so is no snapshot")
        numeric = [c for c in columns if c.kind in ("number", "complex", "gap")]
        if numeric != rows.signals:
            self._numeric = [columns.index(column) for column in numeric]
            rows, _ = self._read(step.paths[0], self._numeric)
        return replace(_snapshot(rows), ends_line=ends_line(step.paths[0]))

    def _read(self, path: str, chosen: list[Selector]) -> tuple[Rows, list[Column]]:
        with open_source(path, lambda fraction: None) as source:
            return read_rows(source, replace(self._options, column=chosen)), source.outline.columns


def _is_time(column: Column) -> bool:
    return names_time(column.stem) or column.stem == "t"


def _varies(column: Column) -> bool:
    return np.unique(np.r_[column.sample, column.survey]).size > 1


def _snapshot(rows: Rows) -> Snapshot:
    """Tell the coordinates, the time and the volumes in a table from its values."""
    table = np.asarray(rows.values).reshape(len(rows.values), -1)
    values, first = dict(zip(rows.signals, table.T, strict=False)), rows.signals[0]
    axes = {c: "xyz012".index(m[1] or m[2]) % 3 for c in values if (m := _match(_COORDINATE, c))}
    clocks = list(filter(_is_time, values))
    notes = list(rows.notes)
    if not axes and len(values) > 1 and first not in clocks and first in time_ranks(rows.signals):
        axes = {first: 0}
        text = f"Column {first.label} is the same in each table, and was taken as the position."
        notes.append(Note("table_reshaped", text))
    sizes = [c for c in values if _match(_MEASURE, c)] if axes else []
    points = np.zeros((len(table), 3))
    for column, axis in axes.items():
        points[:, axis] = values[column]
    signals = [
        c for c in values if c not in (*axes, *clocks, *sizes[:1]) and not _match(_BOOKKEEPING, c)
    ]
    arrays, columns = _with_vectors({c: values[c] for c in signals})

    def mesh(names: Sequence[str]) -> Any:
        if not axes:
            raise ValueError("the tables have no columns x, y or z, so there is no mesh")
        cloud = pyvista().PolyData(points)
        cloud.point_data.update({name: arrays[name] for name in names})
        return cloud

    def measure(place: str) -> Floats:
        return np.array(values[sizes[0]], float) if sizes else np.ones(len(table))

    return Snapshot(
        arrays,
        columns,
        dict.fromkeys(arrays, "point" if axes else "row"),
        [(len(table), 0)],
        [points],
        is_connected=False,
        mesh=mesh,
        measure=measure,
        time=values[clocks[0]][0] if clocks else None,
        time_unit=(clocks[0].unit or unit_in_name(clocks[0].name)) if clocks else None,
        notes=notes,
    )


def _match(pattern: re.Pattern[str], column: Column) -> re.Match[str] | None:
    return pattern.fullmatch(re.sub(r"\[([xyz])\]", r" \1", column.words))


def _with_vectors(values: dict[Column, Any]) -> tuple[dict[str, Any], list[Column]]:
    """Gather columns such as U:0, U:1 and U:2 into the vector U."""
    groups: dict[str, list[Column]] = {}
    for column in values:
        bare = re.sub(r"\s*\(.*\)$", "", column.name)
        match = _COMPONENT.fullmatch(bare)
        groups.setdefault((match[1] or match[2]) if match else f"\0{column.index}", []).append(
            column
        )
    arrays: dict[str, Any] = {}
    columns: list[Column] = []
    for stem, members in groups.items():
        first = members[0]
        name = stem if len(members) > 1 else first.name or f"column {first.index}"
        if name in arrays:
            name = f"{name} (column {first.index})"
        arrays[name] = (
            np.column_stack([values[c] for c in members]) if members[1:] else values[first]
        )
        columns.append(Column(len(columns), name, "number", first.unit))
    return arrays, columns
