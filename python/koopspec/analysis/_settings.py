"""The checked arguments of an analysis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopspec._input.frequencies import in_cycles_per
from koopspec._input.scalars import as_count, as_order, as_probability, as_threads
from koopspec._support.types import Floats

_HIGHEST_DEGREE = 20
_DEGREES = {"constant": 0, "linear": 1}


@dataclass(frozen=True)
class Settings:
    order: int | None
    #: The degree of the polynomial trend.
    degree: int
    #: False if the mean is to be the atom at 0.
    centered: bool
    false_alarm: float
    #: The thread count, where 0 stands for the default.
    threads: int
    #: The inner product over the channels, flat; None for 1 in each.
    weights: Floats | None = None
    #: The frequencies that are fixed in advance, in cycles per unit of `dt`.
    known: tuple[float, ...] = ()
    dt: float = 1.0
    #: The caller has no use for the peaks or the averages.
    atoms_only: bool = False


def as_settings(count: int, order: Any, detrend: Any, false_alarm: Any, threads: Any) -> Settings:
    """Check the arguments of `analyze` for a record of `count` samples."""
    centered, degree = True, 0
    if isinstance(detrend, bool | np.bool_) and not detrend:
        centered = False
    elif isinstance(detrend, str) and detrend in _DEGREES:
        degree = _DEGREES[detrend]
    elif detrend is None or isinstance(detrend, str | bool | np.bool_):
        raise ValueError(
            f'detrend={detrend!r} is unknown; use "constant", "linear", a degree, or False'
        )
    else:
        degree = as_count("detrend", detrend, 0, _HIGHEST_DEGREE)
    return Settings(
        order=None if order is None else as_order(order, count, 1),
        degree=degree,
        centered=centered,
        false_alarm=as_probability("false_alarm", false_alarm),
        threads=as_threads(threads),
    )


def with_known(settings: Settings, known: Any, dt: float, time_unit: str | None) -> Settings:
    """Add the argument `known`, for samples that are `dt` apart."""
    if isinstance(known, tuple) and not known:
        return settings
    if isinstance(known, Mapping):
        known = list(known.values())
    values = np.ravel(in_cycles_per(time_unit, () if known is None else known, "known"))
    if values.dtype.kind not in "iuf":
        raise TypeError(f"known must hold real frequencies, not {values.dtype}")
    return replace(settings, known=tuple(values.astype(float).tolist()), dt=dt)
