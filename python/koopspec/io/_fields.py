"""Reading a field that is stored as one file or folder a step."""

from __future__ import annotations

import contextlib
import errno
import glob
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.field import Field, field_of
from .._input.series import Series
from .._support.note import Note
from .._support.progress import progress_bar
from .._support.spool import Spool
from .._support.types import Floats
from .._support.wording import counted
from .._time.snapshots import spread_snapshots
from .._time.timestamps import sampling_of
from ._assemble import Options
from ._columns import listing, look_up, matching
from ._meshes import is_case, load_files, open_case
from ._point_tables import HistoryError, Tables
from ._roles import SeveralSignalsError
from ._steps import (
    INDEXES,
    MESHES,
    Listing,
    Snapshot,
    Step,
    by_name,
    files_in,
    from_index,
    has_suffix,
    is_pattern,
)

#: Reads a step. It may leave out the arrays that are not named, if any are.
Load = Callable[[Step, Sequence[str]], Snapshot]
#: The name of an array, and one of its components or None for all.
Pick = tuple[str, int | None]

# Six digits, as C prints by default, move a number by up to this share of its size.
_PRINTING_ERROR = 1e-5


def find_field(paths: Sequence[Any], options: Options) -> Field | Sequence[Any]:
    """Open the field that some paths name, or else return the files, with a pattern expanded."""
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        return paths
    files = list(map(os.fsdecode, paths))
    name = files[0] + f" to {files[-1]}" * (len(files) > 1)
    with _named(name):
        if len(files) == 1 and is_case(name):
            return field_of(_Files(name, *open_case(name), options))
        is_set = len(files) == 1 and (os.path.isdir(name) or is_pattern(name))
        if is_set:
            files = files_in(name) if os.path.isdir(name) else sorted(glob.glob(name))
            if not files:
                raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), name)
        if len(files) == 1 and has_suffix(files[0], INDEXES):
            return field_of(_Files(name, from_index(files[0]), load_files, options))
        if all(has_suffix(file, MESHES) for file in files):
            os.stat(files[0])
            return field_of(_Files(name, by_name(files), load_files, options))
        if (
            len(files) > 1
            and not (options.time or options.append)
            and _are_snapshots(files, is_set, options)
        ):
            return field_of(_Files(name, by_name(files), Tables(options), options))
    return files


def _are_snapshots(files: Sequence[str], is_set: bool, options: Options) -> bool:
    """Tell tables with a row for each point from the parts of a history.

    Those of a folder or a pattern need no names for their coordinates, if they begin alike.
    """
    is_named = _has_coordinates(files[0])
    if not (is_named or is_set):
        return False
    load = Tables(options)
    try:
        a, b = (_load(load, Step(file, [file], None), ()) for file in files[:2])
    except HistoryError:
        return False
    except _Unreadable:
        return is_named and is_set
    is_alike = np.array_equal(a.coordinates[0][0], b.coordinates[0][0])
    return bool(a.arrays) and (is_alike or (is_named and is_set))


def _has_coordinates(path: str) -> bool:
    """Say whether a file begins as a table of points does, which spares a history a second read."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(4096)
    return bool(re.search(rb"(?i)\bx\b[^\n]*\by\b|\bpoints[:_]0", head)) and b"\0" not in head


@contextlib.contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        kind = SeveralSignalsError if isinstance(error, SeveralSignalsError) else ValueError
        raise kind(f"{name}: {error}") from error.__cause__


class _Unreadable(ValueError):
    """One step is missing or half-written, which leaves the others good."""


def _load(load: Load, step: Step, wanted: Sequence[str]) -> Snapshot:
    try:
        return load(step, wanted)
    except HistoryError:
        raise
    except OSError as error:
        raise _Unreadable(error.strerror or str(error)) from None
    except (ValueError, RuntimeError) as error:
        raise _Unreadable(str(error)) from None


class _Files:
    """The steps of a field, and the snapshot that all the others must match."""

    def __init__(self, name: str, found: Listing, load: Load, options: Options) -> None:
        if options.time or options.sheet is not None or options.axis is not None:
            raise ValueError(
                "a field takes its times from its files; leave out time=, sheet= and axis= "
                "(--time, --sheet, --axis)"
            )
        if len(found.steps) < 2:
            raise ValueError(
                "there is only one snapshot; give a .pvd, or a folder or pattern of all the steps"
            )
        self._name, self._listing, self._load, self._options = name, found, load, options
        self._model_name, self._model, self._picks = self._choose_model()
        self._names = list(dict.fromkeys(name for name, _ in self._picks))
        self._place = self._model.places[self._names[0]]
        self._shape = self._values(self._model).shape
        self._lock = threading.Lock()
        self._last: tuple[range, Series] | None = None
        self.paths = [path for step in found.steps for path in step.paths]
        self.summary = (
            f"{', '.join(map(repr, self._names[:4]))}{', ...' * (len(self._names) > 4)} on "
            f"{counted(self._shape[0], self._place)}, {counted(len(found.steps), 'step')}"
        )

    def _choose_model(self) -> tuple[str, Snapshot, list[Pick]]:
        """Find a whole snapshot. The first may be half-written, or lack what the solver derives."""
        steps, faults = self._listing.steps, []
        for index in dict.fromkeys([0, 1, len(steps) // 2, len(steps) - 2, len(steps) - 1]):
            try:
                snapshot = _load(self._load, steps[index], ())
                return steps[index].name, snapshot, _picks(snapshot, self._options)
            except _Unreadable as fault:
                faults.append(ValueError(f"no step can be read; {steps[index].name}: {fault}"))
            except SeveralSignalsError:
                raise
            except ValueError as fault:
                faults.insert(0, fault)
        raise faults[0]

    def mesh(self) -> Any:
        return self._mesh

    def weights(self) -> Floats:
        return self._weights

    @cached_property
    def _mesh(self) -> Any:
        return self._model.mesh(self._names)

    @cached_property
    def _weights(self) -> Floats:
        return self._model.measure(self._place).reshape(-1, *[1] * (len(self._shape) - 1))

    def series(self, start: Any = None, stop: Any = None) -> Series:
        chosen = self._between(start, stop)
        with self._lock, _named(self._name):
            if self._last is None or self._last[0] != chosen:
                self._last = None
                self._last = chosen, self._read(chosen)
            return self._last[1]

    def _between(self, start: Any, stop: Any) -> range:
        """Return the steps that are needed, with any that rounding may have put outside."""
        every = range(len(self._listing.steps))
        if not self._listing.is_timed or self._options.time is not None:
            return every
        times = np.array([step.time for step in self._listing.steps])
        slack = _PRINTING_ERROR * np.abs(times)
        is_inside = (times + slack >= _number(start, -np.inf)) & (
            times - slack <= _number(stop, np.inf)
        )
        inside = np.flatnonzero(is_inside)
        return range(inside[0], inside[-1] + 1) if len(inside) > 1 else every

    def _values(self, snapshot: Snapshot) -> NDArray[Any]:
        parts = []
        for name, component in self._picks:
            if name not in snapshot.arrays:
                raise _Unreadable(f"it has no {name!r}")
            array, model = snapshot.arrays[name], self._model.arrays[name]
            if array.shape != model.shape:
                raise _Unreadable(f"its {name!r} has shape {array.shape}, not {model.shape}")
            parts.append(array if component is None else array[:, component])
        values = parts[0] if len(parts) == 1 else np.column_stack(parts)
        if codes := self._options.missing_numbers:
            exact = np.array(codes, values.dtype if values.dtype.kind == "f" else float)
            values = np.where(np.isin(values, exact), np.nan, values)
        return values if values.dtype.kind in "fc" else values.astype(float)

    def _has_moved(self, step: Step, snapshot: Snapshot) -> bool:
        """Say whether the points have moved, and refuse a mesh that has changed otherwise."""
        model = self._model
        size, own = model.topology[0], snapshot.topology[0]
        if model.ends_line and snapshot.ends_line is False:
            raise _Unreadable("it stops within a line")
        if not model.is_connected and own[0] < size[0]:
            first = model.coordinates[0][: own[0] - 1]
            if np.array_equal(snapshot.coordinates[0][:-1], first):
                raise _Unreadable(f"it stops after {own[0]:,} of {counted(size[0], 'point')}")
        is_same = len(model.topology) == len(snapshot.topology) and all(
            map(np.array_equal, model.topology, snapshot.topology)
        )
        has_moved = is_same and not all(map(_coincide, model.coordinates, snapshot.coordinates))
        if is_same and (model.is_connected or not has_moved):
            return has_moved
        change = "other cells or points" if own == size else _worded(own)
        raise ValueError(
            f"the mesh changes: {self._model_name} has {_worded(size)}, and {step.name} {change}; "
            "sample the steps on one mesh, or give only the files that share one"
        )

    def _read(self, chosen: range) -> Series:
        steps, spool = self._listing.steps, Spool()
        kept, times, faults, moved = [], [], [], []
        try:
            with progress_bar(f"Reading {os.path.basename(self._name)}") as report:
                for index in chosen:
                    try:
                        snapshot = _load(self._load, steps[index], self._names)
                        has_moved = self._has_moved(steps[index], snapshot)
                        spool.append(self._values(snapshot)[None])
                    except _Unreadable as fault:
                        faults.append(f"{steps[index].name} ({fault})")
                        continue
                    kept.append(index)
                    times.append(snapshot.time)
                    moved += [steps[index].name] * has_moved
                    report((index + 1 - chosen.start) / len(chosen))
            if len(kept) < 2:
                raise ValueError(f"fewer than two steps are whole; see {faults[0]}")
            return self._on_grid(spool.array(), kept, times, self._notes(faults, moved))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            raise OSError(
                f"{self._name}: {tempfile.gettempdir()} has no room for a copy of the values; name "
                "a larger folder in TMPDIR"
            ) from None
        finally:
            spool.close()

    def _notes(self, faults: Sequence[str], moved: Sequence[str]) -> list[str]:
        notes = [*self._listing.notes, *self._model.notes]
        if faults:
            text = (
                f"Left out as missing or half-written: {counted(len(faults), 'step')}, "
                f"{'first ' * (len(faults) > 1)}{faults[0]}."
            )
            notes.append(Note("steps_skipped", text))
        if moved:
            text = (
                f"The mesh moves, first at {moved[0]}. Each channel follows its {self._place}, and "
                f"the mesh and the weights are those of {self._model_name}."
            )
            notes.append(Note("mesh_moves", text))
        return notes

    def _on_grid(
        self, values: NDArray[Any], kept: list[int], times: list[Any], notes: list[str]
    ) -> Series:
        steps = [self._listing.steps[index] for index in kept]
        is_counted = self._options.time is not None
        stamps = np.array(kept) if is_counted else self._stamps(steps, times, notes)
        sampling = sampling_of(
            stamps, self._options.dt, self._model.time_unit, lambda row: steps[row].name, values
        )
        if sampling.grid:
            values = spread_snapshots(sampling.grid, stamps, values)
            stamps = sampling.grid.times(stamps)
        units = {column.unit for column in self._model.columns if column.name in self._names}
        return Series(
            values,
            sampling.dt,
            time=None if is_counted else stamps,
            time_unit=sampling.unit,
            value_unit=units.pop() if len(units) == 1 else None,
            notes=(*notes, *sampling.notes),
        )

    def _stamps(self, steps: Sequence[Step], times: list[Any], notes: list[str]) -> NDArray[Any]:
        """Return the times that an index lists, or that the files hold, or that their names do."""
        listed = np.array([step.time for step in steps], float)
        own = np.array(times) if None not in times and len(set(times)) > 1 else None
        if self._listing.is_timed:
            # An index often has only six digits of the times that the files hold.
            is_finer = (
                own is not None
                and np.allclose(own, listed, _PRINTING_ERROR, 0)
                and np.array_equal(listed, [float(f"{time:.6g}") for time in listed])
                and not np.array_equal(listed.astype(own.dtype), own)
            )
            return own if own is not None and is_finer else listed
        if own is not None:
            return own
        if np.isnan(listed).any():
            raise ValueError(
                "the files hold no times, and no one number in their names tells them apart; to "
                "take them as evenly spaced, pass time=False (--time none)"
            )
        text = (
            f"The files hold no times, so the numbers in their names stand in, from {listed[0]:g} "
            f"to {listed[-1]:g}."
        )
        advice = " If those count steps, pass the time between two files as dt= (--dt)."
        notes.append(Note("times_from_names", text + advice * (self._options.dt is None)))
        return listed


def _picks(snapshot: Snapshot, options: Options) -> list[Pick]:
    """Return what `column` selects: arrays such as "U", and components such as "U[0]"."""
    columns, places = snapshot.columns, snapshot.places
    if not columns:
        raise ValueError("the snapshots hold no values")
    if options.column is None and len(columns) > 1 and "row" not in places.values():
        own = [column for column in columns if not column.name.startswith("points/")]
        if len(own) > 1:
            raise SeveralSignalsError(
                f"the snapshots hold {listing(columns)}; choose with column= (--column)"
            )
    picks: list[Pick] = []
    for selector in options.column or ["all"]:
        is_list = isinstance(selector, str) and not matching(columns, selector)
        for word in map(str.strip, str(selector).split(",")) if is_list else [selector]:
            is_name = not isinstance(word, str) or matching(columns, word)
            if word == "all" and not is_name:
                picks += [(c.name, None) for c in columns if not c.name.startswith("points/")]
            elif not is_name and (part := re.fullmatch(r"(.+?)[\[:_](\d+)\]?", str(word))):
                name, component = look_up(columns, [part[1]])[0].name, int(part[2])
                shape = snapshot.arrays[name].shape
                if len(shape) < 2 or component >= shape[1]:
                    raise ValueError(f"{name!r} has no component {component}; they count from 0")
                picks.append((name, component))
            else:
                picks += [(column.name, None) for column in look_up(columns, [word])]
    if len({places[name] for name, _ in picks}) > 1:
        raise ValueError("some of these arrays are on cells and some on points; read each alone")
    return picks


def _coincide(model: NDArray[Any], points: NDArray[Any]) -> bool:
    """Say whether coordinates are equal, but for the digits that were written."""
    return np.array_equal(model, points) or np.allclose(
        points, model, _PRINTING_ERROR, 1e-7 * np.ptp(model), equal_nan=True
    )


def _worded(size: tuple[int, int]) -> str:
    return counted(size[0], "point") + f" and {counted(size[1], 'cell')}" * bool(size[1])


def _number(time: Any, default: float) -> float:
    """Return a plain time. The analysis itself reads any other, such as "auto"."""
    with contextlib.suppress(ValueError):
        if isinstance(time, str | int | float):
            return float(time)
    return default
