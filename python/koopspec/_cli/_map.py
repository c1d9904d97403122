"""``koopspec map``."""

from __future__ import annotations

import argparse

from .._calls import frequency_map
from ._channels import begin, finish, read_channels


def run(arguments: argparse.Namespace) -> None:
    """Map the orbits of a file, and only then write anything."""
    begin(arguments, [arguments.file], [arguments.plot])
    series = read_channels(arguments.file, arguments)
    chart = frequency_map(series, count=arguments.count, threads=arguments.threads)
    names = ("frequency", "drift", "atomic_fraction", "regime")
    arrays = {name: getattr(chart, name) for name in names}
    finish(arguments, chart, [(arguments.plot, lambda _, path: chart.plot(path))], arrays)
