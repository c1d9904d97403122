"""``koopspec dmd``."""

from __future__ import annotations

import argparse

from .._input.field import Field
from ..vector import dmd
from ._channels import begin, finish, is_mesh_output, read_channels


def run(arguments: argparse.Namespace) -> None:
    """Fit a file's delayed channels, and only then write anything."""
    begin(arguments, [arguments.file], [arguments.plot])
    series = read_channels(arguments.file, arguments)
    settings = ("delays", "rank", "unitary", "start", "stop", "threads")
    fit = dmd(series, **{name: getattr(arguments, name) for name in settings})
    names = ("eigenvalues", "frequency", "growth_rate", "residuals", "amplitudes")
    arrays = {name: getattr(fit, name) for name in names}
    arrays["modes"] = fit.modes.reshape((len(fit.modes), *fit.channel_shape))
    if isinstance(series, Field) and is_mesh_output(arguments.output):
        fit.to_vtk(arguments.output, series.mesh)
        arrays = {}
    figure = arguments.plot, lambda _, path: fit.plot(path)
    finish(arguments, fit, [figure], arrays)
