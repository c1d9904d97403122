"""What both commands do with files: options for reading, and safe writing."""

from __future__ import annotations

import argparse
import contextlib
import csv
import dataclasses
import io
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from .._support.atomic import atomic_write, descriptor_of
from ..io import Options, check_options


def reading_options(arguments: argparse.Namespace) -> Options:
    """Return the flags that both commands share, as `read` takes them."""
    is_untimed = arguments.time and arguments.time[0].lower() == "none"
    options = check_options(
        column=arguments.column,
        time=False if is_untimed else arguments.time,
        dt=arguments.dt,
        missing=arguments.missing or (),
        decimal=arguments.decimal,
        day_first=arguments.day_first,
        sheet=arguments.sheet,
        axis=arguments.axis,
        flagged=arguments.flagged,
        timezone=arguments.timezone,
        append=arguments.append,
        sigma=getattr(arguments, "sigma", None),
        groups=getattr(arguments, "groups", None),
    )
    # The command never writes to its input, and ends before anything else of the user's could.
    return dataclasses.replace(options, may_map=True)


def _identity(path: str, stream: Any) -> object:
    """Return what is equal for all the names of one regular file, and None for anything else."""
    try:
        status = os.fstat(stream.fileno()) if path == "-" else os.stat(path)
    except (OSError, ValueError, AttributeError):
        return None if path == "-" else os.path.normcase(os.path.realpath(path))
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def check_outputs(inputs: Sequence[str], outputs: Sequence[str]) -> None:
    """Refuse, before any work, an output that cannot be written or that would destroy something."""
    sources = {_identity(path, sys.stdin) for path in inputs}
    taken = set()
    for path in outputs:
        identity = _identity(path, sys.stdout)
        if identity and identity in sources:
            raise ValueError(
                f"the output {path} is the input, which is never overwritten; rename it"
            )
        if identity and identity in taken:
            raise ValueError(f"two outputs would go to {path}; give each its own name")
        taken.add(identity)
        is_stream = path == "-" or descriptor_of(path) is not None
        if identity and not is_stream and identity == _identity("-", sys.stdout):
            raise ValueError(
                f"the output {path} is also standard output, whose text would be lost; give - "
                "in its place"
            )
        if os.path.isdir(path) or not path:
            raise ValueError(f"the output {path!r} is a folder; give the name of a file")
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise ValueError(f"the folder of the output {path} does not exist; create it first")


@contextlib.contextmanager
def csv_output(path: str) -> Iterator[Any]:
    """Yield a CSV writer on standard output, or on a file that appears whole or not at all."""
    if path == "-":
        yield csv.writer(sys.stdout, lineterminator="\n")
        return
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        try:
            yield csv.writer(text, lineterminator="\n")
        finally:
            text.detach()


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula, or a terminal as a code."""
    shown = "".join(c if c.isprintable() else " " for c in text)
    return f"'{shown}" if shown.lstrip().startswith(("=", "+", "-", "@")) else shown
