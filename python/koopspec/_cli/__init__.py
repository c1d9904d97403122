"""The ``koopspec`` command."""

from __future__ import annotations

import importlib
import io
import os
import re
import sys
from collections.abc import Sequence

from ._parser import build_parser

_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name may be one that the terminal lacks.
            stream.reconfigure(errors="backslashreplace")
    parser = build_parser()
    arguments = parser.parse_args(argv)
    arguments.command_line = sys.argv[1:] if argv is None else list(argv)
    if not (arguments.command or arguments.version or arguments.cmake_dir):
        parser.error("give a command, as in: koopspec analyze FILE")
    status = None
    try:
        if arguments.version:
            from .._support.build_info import build_info

            print("koopspec", build_info()["version"])
        elif arguments.cmake_dir:
            print(_cmake_dir())
        else:
            status = importlib.import_module(f"._{arguments.command}", __name__).run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        print(f"koopspec: error: {_message(error)}", file=sys.stderr)
        return _BAD_INPUT
    return status or 0


def _cmake_dir() -> str:
    from .. import _core

    folder = os.path.join(os.path.dirname(_core.__file__), "lib", "cmake", "koopspec")
    if not os.path.isdir(folder):
        raise ValueError(f"this build has no CMake package in {folder}; install koopspec with pip")
    return folder


def _message(error: Exception) -> str:
    """Word an error for the terminal, with flags in place of Python's arguments."""
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller --order, or fewer columns at a time"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    text = re.sub(r"\w+=(?:True or False|False|\"keep\")? \((--[^()]+)\)", r"\1", str(error))
    text = re.sub(r"\b(pass|or) axis=(\d+)", r"\1 --axis \2", text)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
