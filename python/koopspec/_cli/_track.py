"""``koopspec track``."""

from __future__ import annotations

import argparse

from .._calls import track
from ._channels import begin, finish, read_channels
from ._files import csv_output


def run(arguments: argparse.Namespace) -> None:
    """Follow an oscillator of a file, and only then write anything."""
    begin(arguments, [arguments.file], [arguments.plot])
    series = read_channels(arguments.file, arguments)
    course = track(series, arguments.frequency, start=arguments.start, stop=arguments.stop)
    arrays = {name: getattr(course, name) for name in course.COLUMNS}
    if arguments.output and arguments.output.lower().endswith(".csv"):
        with csv_output(arguments.output) as writer:
            writer.writerow(arrays)
            writer.writerows(zip(*(column.astype(str) for column in arrays.values()), strict=True))
        arrays = {}
    finish(arguments, course, [(arguments.plot, lambda _, path: course.plot(path))], arrays)
