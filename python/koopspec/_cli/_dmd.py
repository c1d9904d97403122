"""``koopspec dmd``."""

from __future__ import annotations

import argparse

from ..vector import dmd
from ._channels import begin, finish, read_channels


def run(arguments: argparse.Namespace) -> None:
    """Fit a file's delayed channels, and only then write anything."""
    begin(arguments, [arguments.file], [arguments.plot])
    series = read_channels(arguments.file, arguments)
    fit = dmd(
        series, arguments.delays, arguments.rank, arguments.unitary, threads=arguments.threads
    )
    names = ("eigenvalues", "frequency", "growth_rate", "residuals", "amplitudes")
    arrays = {name: getattr(fit, name) for name in names}
    arrays["modes"] = fit.modes.reshape((len(fit.modes), *fit.channel_shape))
    figure = arguments.plot, lambda plot, path: plot.pseudospectrum(fit, path)
    finish(arguments, fit, [figure], arrays)
