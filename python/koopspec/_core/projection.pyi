from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import SampleView

class Region:
    def __init__(self, intervals: Sequence[tuple[float, float, bool, bool]], /) -> None: ...
    def intervals(self) -> list[tuple[float, float, bool, bool]]: ...
    def contains(self, frequency: float, /) -> bool: ...
    def mirrored(self) -> Region: ...
    def is_symmetric(self, dt: float, /) -> bool: ...
    def union(self, other: Region, /) -> Region: ...
    def intersection(self, other: Region, /) -> Region: ...
    def difference(self, other: Region, /) -> Region: ...

class Options:
    def __init__(
        self, dt: float, window: int, two_sided: bool, fill: complex | None, /
    ) -> None: ...

class ProjectionFilter:
    def __init__(
        self,
        regions: Sequence[Region],
        order: int,
        channels: int,
        is_complex: bool,
        options: Options,
        /,
    ) -> None: ...
    def process(
        self, chunk: SampleView, outputs: Sequence[NDArray[Any]], threads: int, /
    ) -> None: ...
    def flush(self, outputs: Sequence[NDArray[Any]], /) -> None: ...
    def ready(self, steps: int, /) -> int: ...
    def pending(self) -> int: ...

def coefficients(region: Region, order: int, options: Options, /) -> NDArray[np.complex128]: ...
def project(
    samples: SampleView,
    regions: Sequence[Region],
    order: int,
    outputs: Sequence[NDArray[Any]],
    options: Options,
    threads: int,
    progress: Callable[[float], None] | None,
    /,
) -> None: ...
def apply_coefficients(
    samples: SampleView,
    coefficients: NDArray[Any],
    output: NDArray[Any],
    fill: complex | None,
    threads: int,
    progress: Callable[[float], None] | None,
    /,
) -> None: ...
