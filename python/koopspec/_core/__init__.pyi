from typing import Any

import numpy as np
from numpy.typing import NDArray

class SampleView:
    def __init__(self, values: NDArray[Any], mask: NDArray[np.bool_] | None = None) -> None: ...

def build_info() -> dict[str, Any]: ...
