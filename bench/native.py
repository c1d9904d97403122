"""The jobs of native.cpp, which `make build` compiles."""

import ctypes
import functools
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@functools.cache
def _library() -> ctypes.CDLL:
    built = Path(__file__).parents[1] / "build/main/bench/koopspec_bench.so"
    if not built.exists():
        raise SystemExit("the C++ jobs are not built; run `make build`")
    return ctypes.CDLL(str(built))


def _call(name: str, *arguments: Any) -> None:
    getattr(_library(), name)(*(ctypes.c_size_t(x) if isinstance(x, int) else x for x in arguments))


def fft(x: NDArray[np.complex128], repeats: int, out: NDArray[np.complex128] | None = None) -> None:
    """Transform `x` with the sign +i, `repeats` times; `out` gets the result in natural order."""
    _call("fft_forward", x.ctypes, len(x), repeats, None if out is None else out.ctypes)


def feed(y: NDArray[np.float64], order: int, per_call: int) -> NDArray[np.float64]:
    """The moments of the last column of `y`, fed to an accumulator `per_call` rows at a time."""
    moments = np.empty(order + 1)
    _call("feed", y.ctypes, *y.shape, order, per_call, moments.ctypes)
    return moments


def watch(
    sizes: NDArray[np.float64] | None, y: NDArray[np.float64], count: int, asks: bool = False
) -> float:
    """The CPU time of one of `count` steps of a monitor, or without `sizes` of an accumulator."""
    start = time.process_time()
    _call("watch", None if sizes is None else sizes.ctypes, y.ctypes, len(y), count, int(asks))
    return (time.process_time() - start) / count
