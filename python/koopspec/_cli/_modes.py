"""``koopspec modes``."""

from __future__ import annotations

import argparse

import numpy as np

from .._calls import spectral_modes
from .._input.field import Field
from ._channels import begin, finish, is_mesh_output, read_channels, read_weights


def run(arguments: argparse.Namespace) -> None:
    """Find the spectral modes of a file, and only then write anything."""
    sources = [arguments.file, *filter(None, [arguments.weights])]
    begin(arguments, sources, [arguments.plot, arguments.plot_mode])
    series = read_channels(arguments.file, arguments)
    weights = read_weights(arguments.weights)
    names = ("count", "segment", "start", "stop", "detrend", "false_alarm", "threads")
    modes = spectral_modes(
        series, weights=weights, **{name: getattr(arguments, name) for name in names}
    )

    rows = modes.nearest(arguments.frequency) if arguments.frequency else None
    if rows is None:
        rows = modes.energy[:, :1].argmax(axis=0)
    f = modes.frequencies[rows]
    arrays = {}
    if isinstance(series, Field) and is_mesh_output(arguments.output):
        modes.to_vtk(arguments.output, series.mesh, frequencies=f)
    elif arguments.output:
        shapes = [modes.mode(f, rank) for rank in range(modes.energy.shape[1])]
        arrays = {"frequencies": f, "energy": modes.energy[rows], "modes": np.stack(shapes, axis=1)}
    figures = [
        (arguments.plot, lambda plot, path: plot.mode_energies(modes, path)),
        (arguments.plot_mode, lambda plot, path: plot.spectral_mode(modes, f[0], path=path)),
    ]
    finish(arguments, modes, figures, arrays)
