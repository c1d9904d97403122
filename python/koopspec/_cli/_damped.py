"""``koopspec damped``."""

from __future__ import annotations

import argparse

from ..vector import arrays_of, damped_modes
from ._channels import begin, finish, is_mesh_output, read_channels


def run(arguments: argparse.Namespace) -> None:
    """Fit the free decay of a file's channels, and only then write anything."""
    begin(arguments, [arguments.file], [arguments.plot])
    if is_mesh_output(arguments.output):
        raise ValueError(f"--output {arguments.output} is a mesh file; damped writes OUT.npz")
    series = read_channels(arguments.file, arguments)
    settings = ("count", "start", "stop", "false_alarm")
    found = damped_modes(series, **{name: getattr(arguments, name) for name in settings})
    figure = arguments.plot, lambda plot, path: plot.poles(found, path)
    finish(arguments, found, [figure], arrays_of(found))
