"""`project`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from .._support.memory import explains_memory_errors
from .._time.durations import StepLike
from ..operator import ProjectionPlan, Region
from ._open import open_record


@explains_memory_errors
def project(
    y: Any,
    region: Region | Iterable[Region],
    order: int,
    dt: StepLike = None,
    *,
    axis: int | str | None = None,
    window: str = "fejer",
    two_sided: bool = False,
    fill: complex | None = None,
    threads: int | None = None,
    out: Any = None,
) -> Any:
    """Extract the part of a record that belongs to a set of frequencies.

    Computes ``sum(alpha[k] * y[j + k] for k in -order..order)``, which tends to the spectral
    projection of the observable, along its trajectory, as the order grows. The projections on the
    regions of a partition add up to `y` at any order. Nothing is removed first: a large mean
    leaks into every band, so subtract it.

    Parameters
    ----------
    y : array_like, pandas, xarray, Series or Dask array
        The samples, of one channel or many. NaN and masked values are gaps.
    region : Region or list of Region
        Signed frequencies, in cycles per unit of `dt`, within the Nyquist frequency of zero.
        Several regions share the work, and give a list.
    order : int
        How many samples the sum takes on each side. It resolves about ``1 / (order * dt)``.
    dt : float, timedelta or str, optional
        The time between samples; by default that of `y`'s time index, else 1.
    axis : int or str, optional
        The time axis; by default 0.
    window : {"fejer", "hann", "blackmanharris"}
        The taper. Fejér's is the paper's. The others leak far less, and have wider edges.
    two_sided : bool
        Average lines, and the corrections at the ends of bands, over both sides of each sample
        and not only over the later one. Windows other than Fejér's always do.
    fill : number, optional
        Stands in for missing samples. By default a value whose sum takes in a gap is NaN.
    threads : int, optional
        The most threads to use. It does not change the result.
    out : ndarray or list of ndarray, optional
        Where to write the result, which is then returned: an array of the shape of `y` for each
        region, complex128, or float64 if the result is real. Reusing one saves the time that the
        system takes to supply fresh memory. Not for Dask arrays.

    Returns
    -------
    same kind and shape as `y`, or a list of such
        Real if `y` is and the region is its own mirror image, else complex. NaN where the sum runs
        off the record: the last `order` values, and the first `order` unless the region has only
        lines with one-sided averages.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> t = 0.01 * np.arange(4000)
    >>> slow, fast = np.cos(2 * np.pi * 7 * t), np.cos(2 * np.pi * 23 * t)
    >>> part = ks.project(slow + fast, ks.Band(5, 10).mirrored(), 200, dt=0.01, window="hann")
    >>> bool(np.nanmax(abs(part - slow)) < 1e-3)
    True
    """
    record = open_record(y, dt, axis)
    step, unit = record.description.dt, record.description.time_unit
    plan = ProjectionPlan.checked(region, order, step, window, two_sided, fill, unit)
    return plan.unwrap_single(record.project(plan, threads, out))
