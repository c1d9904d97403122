"""What the commands on several channels share: ``modes``, ``dmd`` and ``analyze --cross``."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.field import Field, paths_of
from .._input.series import Series
from .._result.vtk import SUFFIXES, for_file
from .._support.atomic import atomic_write
from .._support.extras import require
from ..io import find_field, opened, read_history, read_source
from ..vector import CrossSpectrum
from ._files import as_text_cell, check_outputs, csv_output, reading_options

#: A path, if the figure is wanted, and a function of `koopspec.plot` and that path that draws it.
FigureRequest = tuple[str | None, Callable[[Any, str], Any]]


def read_channels(path: str, arguments: argparse.Namespace) -> Series | Field:
    """Read a field, or the samples of the chosen columns, or of all if none is chosen."""
    options = replace(reading_options(arguments), reads_all=True)
    found = find_field([path], options)
    check_mesh_output(getattr(arguments, "output", None), found)
    if isinstance(found, Field):
        return found
    if len(found) > 1:
        return read_history(found, options).series
    with opened(found[0]) as source:
        if source.format in ("checkpoint", "spectrum"):
            raise ValueError(f"{path} is a {source.format}, which has no samples; give the record")
        return read_source(source, options).series


def is_mesh_output(path: str | None) -> bool:
    """Say whether --output names a VTK file."""
    return path is not None and path.lower().endswith(SUFFIXES)


def check_mesh_output(path: str | None, found: object) -> None:
    """Refuse, before the steps are read, a VTK file that cannot be written."""
    if path is None:
        return
    if isinstance(found, Field):
        check_outputs(paths_of(found), [path])
        if is_mesh_output(path):
            for_file(path, found.mesh)
    elif is_mesh_output(path):
        raise ValueError(
            f"--output {path} needs a mesh; give an OpenFOAM case, a .pvd, or a folder or pattern "
            "of snapshots"
        )


def begin(arguments: argparse.Namespace, inputs: list[str], plots: list[str | None]) -> None:
    """Refuse, before any work, outputs that cannot be written."""
    outputs = [path for path in (*plots, arguments.output) if path is not None]
    if "-" in outputs:
        raise ValueError("plots and arrays cannot go to standard output; give a name, or --json")
    check_outputs(inputs, outputs)
    if any(plots):
        require("matplotlib", "plot").use("Agg")


def finish(
    arguments: argparse.Namespace,
    result: Any,
    figures: Sequence[FigureRequest],
    arrays: dict[str, Any],
) -> None:
    """Write the figures and the arrays, and print the result."""
    for path, draw in figures:
        if path:
            from .. import plot

            require("matplotlib.pyplot", "plot").close(draw(plot, path))
    if arrays and arguments.output:
        with atomic_write(arguments.output) as file:
            np.savez(file, **arrays)
    print(json.dumps(result.to_dict(), indent=2) if arguments.json else result)


def write_cross_table(path: str, results: Sequence[tuple[str, CrossSpectrum]]) -> None:
    """Write a row for each frequency of each pair of channels a <= b."""
    quantities = ("density_real", "density_imag", "coherence", "phase")
    fields = [name + side for name in quantities for side in ("", "_low", "_high")]
    with csv_output(path) as writer:
        writer.writerow(["frequency", *fields, "time_unit", "a", "b", "file"])
        for file, cross in results:
            f = cross.frequencies
            density = np.array([cross.density(f), *cross.density_interval(f)])
            matrices = [
                *density.real,
                *density.imag,
                cross.coherence(f),
                *cross.coherence_interval(f),
            ]
            matrices += [cross.phase(f), *cross.phase_interval(f)]
            names = cross.names or [f"channel {c}" for c in range(cross.channels)]
            for a, b in zip(*np.triu_indices(cross.channels), strict=True):
                texts = (cross.time_unit or "", names[a], names[b], file)
                labels = [as_text_cell(text) for text in texts]
                rows = np.column_stack([f, *(matrix[:, a, b] for matrix in matrices)])
                writer.writerows(row + labels for row in rows.tolist())


def read_weights(path: str | None) -> np.ndarray | None:
    """Read an array of any shape from a .npy file, or a plain list of numbers."""
    if path is None:
        return None
    try:
        return np.load(path) if path.lower().endswith(".npy") else np.loadtxt(path)
    except (ValueError, EOFError) as error:
        raise ValueError(
            f"{path}: {error}; --weights takes a .npy file, or text with nothing but numbers"
        ) from None
