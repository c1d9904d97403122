# The contracts are in cpp/src/pipeline. `settings` is a koopspec.analysis.Settings. The special
# functions of cpp/src/support/special.hpp are here too, for their tests alone, and so are
# frequencies_under and map_under, for the calibration.

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from . import SampleView
from .accumulator import MomentAccumulator
from .spectrum import Verdict

def from_samples(
    samples: SampleView, settings: Any, progress: Callable[[float], None] | None, /
) -> Verdict: ...
def from_times(
    samples: SampleView,
    t: NDArray[Any],
    sigma: NDArray[Any],
    groups: NDArray[Any],
    max_frequency: float | None,
    settings: Any,
    progress: Callable[[float], None] | None,
    /,
) -> tuple[Verdict, float]: ...
def from_history(
    samples: SampleView,
    rows: SampleView,
    times: NDArray[Any],
    longest: float,
    settings: Any,
    progress: Callable[[float], None] | None,
    /,
) -> Verdict: ...
def nonuniform_power(times: NDArray[Any], values: NDArray[Any], size: int, /) -> NDArray[Any]: ...
def from_each_channel(
    samples: SampleView, settings: Any, progress: Callable[[float], None] | None, /
) -> list[Verdict]: ...
def frequency_map(
    orbits: SampleView,
    count: int,
    lines: int | None,
    coordinates: int,
    stride: int,
    threads: int,
    progress: Callable[[float], None] | None,
    /,
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]: ...
def from_accumulator(accumulator: MomentAccumulator, settings: Any, /) -> Verdict: ...
def from_moments(moments: SampleView, samples: int | None, settings: Any, /) -> Verdict: ...
def from_snapshot(
    count: int,
    trajectories: int,
    is_complex: bool,
    mean: NDArray[Any],
    pairs_by_channel: NDArray[Any],
    moments_by_channel: NDArray[Any],
    settings: Any,
    /,
) -> Verdict: ...
def continuum(
    moments: NDArray[Any],
    samples: float | None,
    is_complex: bool,
    order: int | None,
    leakage: float,
    /,
) -> Verdict: ...
def band_likelihood(
    values: NDArray[Any],
    noise: NDArray[Any],
    nugget: float,
    lines: NDArray[Any],
    poles: NDArray[Any],
    /,
) -> list[float]: ...
def with_settled_peaks(verdict: Verdict, resolution: float, /) -> Verdict: ...
