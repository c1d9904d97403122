"""Dense linear algebra that Ctrl-C can stop.

LAPACK cannot be interrupted. A thread would free the caller, but would go on using the processors,
and the BLAS would be shut down under it at exit. So a long call runs in a child interpreter, which
can be killed.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
from collections.abc import Callable
from typing import IO, Any, TypeVar

from numpy.typing import NDArray

_Result = TypeVar("_Result")

# The decompositions of a real matrix with this many rows and columns take about a second, and a
# child takes a quarter of a second to start. Complex arithmetic costs about three times as much.
_LARGEST_IN_PROCESS = 800
_COMPLEX_COST = 3
_KILLED = -9

# The child leaves Ctrl-C to its parent. The end of its input tells it that the parent has gone.
# On Windows, loading a library waits for any read of standard input, so a copy of it is watched.
_CHILD = """
import os, pickle, signal, sys, threading
signal.signal(signal.SIGINT, signal.SIG_IGN)
results = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = pickle.load(sys.stdin.buffer)
function, arguments = pickle.load(sys.stdin.buffer)
parent = os.dup(0)
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
threading.Thread(target=lambda: (os.read(parent, 1), os._exit(1)), daemon=True).start()
try:
    outcome = function(*arguments), None
except Exception as error:
    outcome = None, error
pickle.dump(outcome, results)
results.close()
"""


def decompose(function: Callable[..., _Result], matrix: NDArray[Any], *arguments: Any) -> _Result:
    """Return ``function(matrix, *arguments)``, for a function at the top level of its module.

    Its cost must be that of an SVD or the eigenvalues of `matrix`. A vector stands for the square
    matrix of its length. Where no child can be started, the call runs in this process.
    """
    rows, columns = len(matrix), matrix.shape[-1]
    cost = rows * columns * min(rows, columns) * (_COMPLEX_COST if matrix.dtype.kind == "c" else 1)
    # In an application that embeds or freezes Python, the executable is that application.
    is_python = os.path.basename(sys.executable or "").lower().startswith("python")
    if cost > _LARGEST_IN_PROCESS**3 and is_python and not getattr(sys, "frozen", False):
        outcome = _run_in_child(function, (matrix, *arguments))
        if outcome is not None:
            result, error = outcome
            if error is not None:
                raise error
            return result
    return function(matrix, *arguments)


def _run_in_child(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, Exception | None] | None:
    """Return the function's result and exception, or None if the child could not run it."""
    import subprocess

    try:
        # -I keeps modules in the working directory from standing in for the standard ones.
        child = subprocess.Popen(
            [sys.executable, "-I", "-c", _CHILD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None
    assert child.stdin is not None
    assert child.stdout is not None
    try:
        pickle.dump(sys.path, child.stdin)
        pickle.dump((function, arguments), child.stdin, pickle.HIGHEST_PROTOCOL)
        child.stdin.flush()
        return pickle.loads(_read_all(child.stdout))
    except (BrokenPipeError, EOFError, pickle.UnpicklingError):
        # The system kills a process that takes too much memory, and would kill this one next.
        if child.wait() == _KILLED:
            raise MemoryError from None
        return None
    finally:
        child.kill()
        child.wait()
        child.stdout.close()
        with contextlib.suppress(OSError):
            child.stdin.close()


def _read_all(pipe: IO[bytes]) -> bytes:
    """Read a pipe to its end. A thread does it, since on Windows a read is deaf to Ctrl-C."""
    from threading import Thread

    received: list[bytes] = []

    def read() -> None:
        # After Ctrl-C the pipe may be closed before the read begins.
        with contextlib.suppress(OSError, ValueError):
            received.append(pipe.read())

    reader = Thread(target=read, daemon=True)
    reader.start()
    while reader.is_alive():
        reader.join(0.1)
    return b"".join(received)
