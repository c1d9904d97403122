"""What is known of the channels beyond their values: their labelled layout, and their weights."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.types import Floats
from .arrays import as_points


@dataclass(frozen=True)
class Layout:
    """The dimensions of one snapshot of an xarray object, and the coordinates on them."""

    sizes: dict[Any, int]
    coordinates: dict[Any, Any]

    @classmethod
    def of(cls, array: Any, time: Any) -> Layout:
        """Describe a DataArray without its dimension `time`."""
        sizes = {name: size for name, size in array.sizes.items() if name != time}
        kept = {name: each.variable for name, each in array.coords.items() if time not in each.dims}
        return cls(sizes, kept)


def as_weights(weights: Any, shape: tuple[int, ...], layout: Layout | None = None) -> Floats:
    """Check the weights of the channels of this shape, and return a flat copy."""
    channels = math.prod(shape)
    if layout and hasattr(weights, "dims"):
        weights = _along_dimensions(weights, layout)
    values = as_points(weights, "weights")
    try:
        flat = (values if values.shape == (channels,) else np.broadcast_to(values, shape)).flatten()
    except ValueError:
        raise ValueError(
            f"weights has shape {values.shape}, but a snapshot has shape {shape}; give one weight "
            "for each channel"
        ) from None
    if flat.min() < 0 or not flat.any():
        raise ValueError(f"weights holds {flat.min():g}; use numbers >= 0, and not only zeros")
    return flat


def _along_dimensions(weights: Any, layout: Layout) -> Floats:
    """Spread a DataArray over a snapshot by the names of its dimensions, and by their labels."""
    if any(layout.sizes.get(name) != size for name, size in weights.sizes.items()):
        raise ValueError(
            f"weights has the dimensions {dict(weights.sizes)}, but a snapshot has {layout.sizes}; "
            "use some or all of those"
        )
    for name in set(weights.indexes) & set(layout.coordinates):
        labels = layout.coordinates[name].values
        if not np.array_equal(weights[name].values, labels):
            weights = weights.reindex({name: labels})
            if weights.isnull().any():
                raise ValueError(f"the coordinate {name!r} of weights differs from the record's")
    return np.ravel(weights.variable.set_dims(layout.sizes).values)
