"""Finding the steps of a field: in a .pvd or .series index, a folder, or a pattern."""

from __future__ import annotations

import glob
import json
import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from numpy.typing import NDArray

from .._support.note import Note
from .._support.types import Floats
from ._columns import Column

INDEXES = (".pvd", ".series")
# In a folder, the files that gather pieces hide the pieces, and meshes hide any tables.
_GATHERED = (".vtm", ".pvtu", ".pvtp", ".pvti", ".pvtr", ".pvts")
_PIECES = (".vtu", ".vtp", ".vti", ".vtr", ".vts", ".vtk")
MESHES = _GATHERED + _PIECES
_TABLES = (".csv", ".tsv", ".csv.gz", ".dat", ".txt", ".xy", ".raw")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:[eE][-+]\d+)?)")


@dataclass(frozen=True)
class Snapshot:
    """One step as it was read."""

    #: The arrays by name, with a row for each cell or point.
    arrays: dict[str, NDArray[Any]]
    columns: list[Column]
    #: For each array, "cell" or "point"; or "row", in a table without coordinates.
    places: dict[str, str]
    #: What says which cells there are and how they are joined, and what says where they lie.
    topology: Sequence[Any]
    coordinates: Sequence[Any]
    #: Whether the topology tells the points apart, so that they may move.
    is_connected: bool
    #: The mesh with the named arrays and no others.
    mesh: Callable[[Sequence[str]], Any]
    #: The measure of each "cell" or "point".
    measure: Callable[[str], Floats]
    time: Any = None
    time_unit: str | None = None
    notes: Sequence[str] = ()
    #: Whether a text file ends its last line. If not, its last number may have lost digits.
    ends_line: bool | None = None


@dataclass(frozen=True)
class Step:
    """Where one snapshot is stored."""

    name: str
    paths: Sequence[str]
    #: From an index, or else from the name of the file.
    time: float | None


@dataclass(frozen=True)
class Listing:
    """The steps of a field, oldest first."""

    steps: list[Step]
    #: Whether the times were stated as such, rather than found in names.
    is_timed: bool
    notes: list[str] = field(default_factory=list)


def has_suffix(path: str, suffixes: tuple[str, ...]) -> bool:
    """Say whether a name ends in one of these, in any case."""
    return path.lower().endswith(suffixes)


def ends_line(path: str) -> bool | None:
    """Say whether the last line of a text file is ended; None for any other file."""
    with open(path, "rb") as file:
        head = file.read(512)
        file.seek(-1, os.SEEK_END)
        is_binary = b"\0" in head or re.search(rb"(?i)\nbinary\b", head)
        return None if is_binary else file.read(1).isspace()


def is_pattern(path: str) -> bool:
    """Say whether a name has wildcards, and is not also that of a file."""
    return bool(re.search(r"[*?]|\[.+\]", path)) and not os.path.lexists(path)


def files_in(folder: str) -> list[str]:
    """Return the one series of files in a folder, or in the folders of its times."""
    for depth in ("*", os.path.join("*", "*")):
        paths = glob.glob(os.path.join(glob.escape(folder), depth))
        for suffixes in (INDEXES, _GATHERED, _PIECES, _TABLES):
            if found := [p for p in paths if has_suffix(p, suffixes) and os.path.isfile(p)]:
                if suffixes is INDEXES and len(found) > 1:
                    names = ", ".join(sorted(os.path.relpath(p, folder) for p in found)[:6])
                    raise ValueError(f"the folder holds several series; give one of {names}")
                if suffixes is not _TABLES or len(by_name(found).steps) > 1:
                    return found
    raise ValueError(
        "the folder is no OpenFOAM case, and holds no VTK files or tables of snapshots; give the "
        "name of a file"
    )


def by_name(paths: Sequence[str]) -> Listing:
    """Order files by the numbers in their names, which stand in for any times that they lack."""
    series: dict[tuple[str, ...], list[tuple[list[str], str]]] = {}
    for path in paths:
        parts = _NUMBER.split(path)
        series.setdefault(tuple(parts[::2]), []).append((parts[1::2], path))
    # A lone file beside a series, such as the mesh or an earlier result, is no step of it.
    several = [files for files in series.values() if len(files) > 1] or list(series.values())
    if len(several) > 1:
        patterns = ", ".join(sorted(repr(_pattern(files)) for files in several)[:6])
        raise ValueError(f"these files are of several series; give one pattern, of {patterns}")
    files = sorted(several[0], key=lambda file: list(map(float, file[0])))
    notes: list[str] = []
    if others := sorted(set(paths) - {path for _, path in files}):
        text = f"Left out for being named unlike the steps: {', '.join(others[:6])}."
        notes.append(Note("steps_skipped", text))
    # Of several numbers that tell the files apart, one with a fraction is the time.
    numbers = [
        words
        for words in zip(*(words for words, _ in files), strict=True)
        if len(set(map(float, words))) == len(files)
    ]
    words = min(numbers, key=lambda words: "".join(words).isdigit(), default=None)
    times = [None] * len(files) if words is None else list(map(float, words))
    steps = [Step(path, [path], time) for (_, path), time in zip(files, times, strict=True)]
    return Listing(steps, False, notes)


def _pattern(files: Sequence[tuple[list[str], str]]) -> str:
    """Write the name of a series, with a wildcard for each number that varies."""
    parts = _NUMBER.split(files[0][1])
    numbers = zip(*(words for words, _ in files), strict=True)
    parts[1::2] = [words[0] if len(set(words)) == 1 else "[0-9]*" for words in numbers]
    return "".join(parts)


def from_index(path: str) -> Listing:
    """List the steps of a .pvd or a .series file."""
    notes: list[str] = []
    with open(path, "rb") as file:
        data = file.read()
    try:
        if has_suffix(path, (".pvd",)):
            entries = _collection(data, notes)
        else:
            entries = [(float(e["time"]), "", e["name"]) for e in json.loads(data)["files"]]
        parts: dict[float, dict[str, str]] = {}
        for time, part, name in entries:  # After a restart, a later entry replaces an earlier.
            parts.setdefault(time, {})[part] = os.path.join(os.path.dirname(path), name)
    except (KeyError, TypeError, ValueError, ElementTree.ParseError) as error:
        reason = f"an entry has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"the list of steps cannot be read ({reason}); give a pattern") from None
    if not parts or not all(map(math.isfinite, parts)):
        raise ValueError("the file lists no steps with times; give a pattern of the files")
    files = {time: list(parts[time].values()) for time in sorted(parts)}
    return Listing([Step(paths[0], paths, time) for time, paths in files.items()], True, notes)


def _collection(data: bytes, notes: list[str]) -> list[tuple[float, str, str]]:
    """Return the time, part and file of each entry of a .pvd, which a solver may be writing."""
    parser: Any = ElementTree.XMLPullParser(["end"])
    parser.feed(data)
    elements = [element for _, element in parser.read_events()]
    if elements and elements[-1].tag != "VTKFile":
        notes.append(
            Note("file_cut_short", "The list of steps stops short, so the record may too.")
        )
    return [
        (float(e["timestep"]), f"{e.get('group')} {e.get('part')} {e.get('name')}", e["file"])
        for e in (element.attrib for element in elements if element.tag == "DataSet")
    ]
