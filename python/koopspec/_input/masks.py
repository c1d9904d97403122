"""Finding the mask of an array-like, which `numpy.asarray` would drop."""

from __future__ import annotations

from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray


def split_mask(data: Any) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """Return `data` as a plain array, and its mask of the same shape if it has one.

    The mask may be that of a NumPy or an astropy masked array, of what `__array__` returns (as for
    a netCDF4 variable), or of the rows in a list.
    """
    if type(data) is np.ndarray:
        return data, None
    if isinstance(data, list | tuple) and _may_hold_masks(data):
        rows = [split_mask(row) for row in data]
        values = np.asarray([row for row, _ in rows])
        if all(mask is None for _, mask in rows):
            return values, None
        return values, np.array([np.zeros(row.shape, bool) if m is None else m for row, m in rows])
    array = np.asanyarray(data)
    # Looking for the attribute avoids importing numpy.ma, and finds astropy's masks too.
    for mask in (getattr(array, "mask", None), getattr(data, "_mask", None)):
        is_mask = isinstance(mask, np.ndarray | np.bool_) and mask.dtype == bool
        if is_mask and getattr(mask, "shape", None) == array.shape:
            return np.asarray(array), np.asarray(mask)
    return np.asarray(array), None


def _may_hold_masks(items: list[Any] | tuple[Any, ...]) -> bool:
    """Say whether nested lists hold any array-like other than NumPy's plain arrays and scalars."""
    kinds = set(map(type, items))
    if any(
        hasattr(kind, "__array__") and kind is not np.ndarray and not issubclass(kind, np.generic)
        for kind in kinds
    ):
        return True
    if kinds.isdisjoint((list, tuple)):
        return False
    return _may_hold_masks(list(chain.from_iterable(x for x in items if type(x) in (list, tuple))))
