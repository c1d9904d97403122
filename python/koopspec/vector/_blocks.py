"""Reading a record in pieces of bounded size."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples

#: A piece holds about this many values.
BLOCK_VALUES = 2**19


def cut(total: int, size: int) -> list[slice]:
    """Cut `total` items into runs of `size`, or of one if `size` is 0."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def columns(samples: Samples, channels: Any) -> Samples:
    """Take some channels of a record; a slice of them is a view."""
    values = samples.values[:, channels]
    mask = None if samples.mask is None else samples.mask[:, channels]
    return Samples(values, mask, values.shape[1:], 0)


def read(samples: Samples, steps: slice, channels: slice = slice(None)) -> NDArray[Any]:
    """Copy a piece of a record that is known to hold no infinity, with NaN at the gaps."""
    block = samples.values[steps, channels].astype(complex if samples.is_complex else float, "C")
    if samples.mask is not None:
        block[samples.mask[steps, channels]] = np.nan
    return block
