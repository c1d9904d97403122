from typing import Any

from numpy.typing import ArrayLike

from . import SampleView

def damped_modes(
    samples: SampleView,
    dt: float,
    times: ArrayLike,
    count: int | None,
    false_alarm: float,
    sigma: ArrayLike,
    /,
) -> dict[str, Any]: ...
