import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Complexes = NDArray[np.complex128]
_Set = tuple[_Complexes, _Complexes | None, _Complexes, _Complexes]

def subtract(
    values: _Floats,
    weights: _Floats,
    theta: _Floats,
    amplitudes: _Complexes,
    residual: _Floats,
    threads: int,
) -> tuple[_Complexes, float]: ...
def periodogram(
    rows: _Floats,
    is_complex: bool,
    size: int,
    scale: float,
    floor: float,
    power: _Floats,
    spectra: _Complexes | None,
    threads: int,
) -> None: ...
def block_outline(values: _Floats, block: int, /) -> tuple[_Floats, _Floats]: ...
def step(sets: list[_Set], longest_shift: float, /) -> tuple[list[_Complexes], _Floats]: ...
def errors(sets: list[_Set], /) -> tuple[_Floats, _Floats, _Floats]: ...
