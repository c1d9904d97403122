"""The public calls on the matrix-valued measure of several channels, and the route of each."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from numpy.typing import ArrayLike, NDArray

from . import _dask
from ._input.channels import as_weights
from ._input.record import without_dt_argument
from ._input.scalars import as_count, as_order
from ._opening import analysed_samples, open_record
from ._result.spectrum import Spectrum
from ._route import analyze
from ._support.limits import MAX_SEGMENTS
from ._support.memory import explains_memory_errors
from ._time.durations import StepLike
from .analysis import as_settings
from .measure import check_cross_size, sample_cross_moments
from .vector import (
    ArrayField,
    AtomsAndTrend,
    CrossSpectrum,
    Segments,
    SpectralModes,
    default_segment,
    estimate_cross_spectrum,
    estimate_spectral_modes,
)


@explains_memory_errors
def cross_moments(
    Y: Any,
    order: int,
    *,
    estimator: str = "unbiased",
    axis: int | str | None = None,
    threads: int | None = None,
) -> NDArray[Any]:
    """The matrix moments ``m[k, a, b] = mean(Y[i + k, a] * conj(Y[i, b]))`` for k = 0..order.

    Nothing is removed from `Y`. It is read block by block, and the diagonal is `moments`.

    Parameters
    ----------
    Y : array_like, labelled object, Series or Dask array
        A record of at most 256 channels, read as `analyze` reads it. Products that touch a gap are
        left out.
    order : int
        The largest lag, N.
    estimator : {"unbiased", "biased"}
        "unbiased" divides each entry by its number of products. "biased" divides by the geometric
        mean of the two channels' numbers of samples, which keeps the block Toeplitz matrix positive
        semidefinite.
    axis, threads
        As for `moments`.

    Returns
    -------
    ndarray
        Shape (order + 1, channels, channels); real if `Y` is.

    See Also
    --------
    CrossMomentAccumulator, cross_spectrum

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> noise = np.random.default_rng(0).standard_normal(10_003)
    >>> m = ks.cross_moments(np.column_stack([noise[:-3], noise[3:]]), 5)
    >>> int(m[:, 0, 1].argmax())  # channel 0 repeats channel 1 three steps later
    3
    """
    with without_dt_argument():
        _, samples = open_record(Y, None, axis)
    check_cross_size(samples.channels)
    order = as_order(order, samples.count)
    check_cross_size(samples.channels, order)
    if isinstance(samples, _dask.ChunkedRecord):
        return _dask.cross_moments(samples, order, estimator, threads)
    return sample_cross_moments(samples, order, estimator, threads)


@explains_memory_errors
def cross_spectrum(
    Y: Any,
    dt: StepLike = None,
    order: int | None = None,
    axis: int | str | None = None,
    *,
    start: Any = None,
    stop: Any = None,
    detrend: str | int = "constant",
    false_alarm: float = 0.01,
    threads: int | None = None,
) -> CrossSpectrum:
    """Find the atoms of several channels, and then the cross-spectra of what they leave.

    A tone that all channels pick up, such as mains hum, makes any other estimate of the coherence
    close to 1 around its frequency. Here it is an atom with a mode, and is subtracted first.

    Parameters
    ----------
    Y : array_like, labelled object, Series or Dask array
        A record of at most 256 channels, read as `analyze` reads it.
    order : int, optional
        The highest lag N, which resolves about ``1 / (N * dt)``. It must exceed twice the longest
        delay between channels. By default it is chosen from the data.
    dt, axis, start, stop, detrend, false_alarm, threads
        As for `analyze`.

    Returns
    -------
    CrossSpectrum
        With `atoms`, and `density`, `coherence` and `phase` with their intervals.

    See Also
    --------
    spectral_modes, cross_moments

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> noise = np.random.default_rng(0).standard_normal((20_000, 2))
    >>> hum = 10 * np.cos(2 * np.pi * 50 * np.arange(20_000) / 1000)
    >>> cross = ks.cross_spectrum(noise + hum[:, None], dt=0.001)
    >>> cross.atoms.frequency.round(2), bool(cross.coherence(50)[0, 1] < 0.02)
    (array([50.]), True)
    """
    description, record = open_record(Y, dt, axis)
    check_cross_size(record.channels)
    samples = analysed_samples(description, record, start, stop)
    if order is not None:
        order = as_order(order, samples.count, 1)
        check_cross_size(samples.channels, order)
    spec, model = _atoms_and_trend(
        Y, samples.count, detrend, false_alarm, threads, dt=dt, axis=axis, start=start, stop=stop
    )
    if isinstance(samples, _dask.ChunkedRecord):
        reduce = partial(_dask.reduce_in_time, samples)
        return estimate_cross_spectrum(spec, model, reduce, order, threads or 1)
    return estimate_cross_spectrum(spec, model, lambda job: job(samples, 0), order, threads)


@explains_memory_errors
def spectral_modes(
    Y: Any,
    dt: StepLike = None,
    count: int = 3,
    weights: ArrayLike | None = None,
    axis: int | str | None = None,
    *,
    segment: int | None = None,
    start: Any = None,
    stop: Any = None,
    detrend: str | int = "constant",
    false_alarm: float = 0.01,
    threads: int | None = None,
) -> SpectralModes:
    """Find the atoms of a field, and then the leading structures of its continuum.

    This is spectral proper orthogonal decomposition of the record without its atoms, so a tone
    does not hide a broadband structure at the same frequency. The field is read block by block,
    and no matrix of channels x channels is formed unless that of the segments would be larger.

    Parameters
    ----------
    Y : array_like, labelled object, Series or Dask array
        Snapshots of any shape, read as `analyze` reads them.
    count : int
        How many modes to keep at each frequency.
    weights : array_like, optional
        The weight of each channel in the inner product, such as the volume of its cell: flat, or
        broadcast to the shape of a snapshot. By default 1.
    segment : int, optional
        The number of samples in one transform. Longer segments resolve finer, and leave fewer to
        average. By default a power of two: 128 for 2048 samples, 1024 for 100,000.
    dt, axis, start, stop, detrend, false_alarm, threads
        As for `analyze`. The dense algebra uses the threads of NumPy's BLAS.

    Returns
    -------
    SpectralModes
        With `atoms`, `frequencies`, `energy` and `mode`.

    See Also
    --------
    cross_spectrum, dmd

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> shape = np.array([1, 2, 2]) / 3
    >>> noise = np.random.default_rng(0).standard_normal(4000)
    >>> tone = np.outer(np.cos(2 * np.pi * 0.25 * np.arange(4000)), [20, -10, 0])
    >>> modes = ks.spectral_modes(np.outer(noise, shape) + tone, count=1)
    >>> modes.atoms.frequency.round(3), (3 * abs(modes.mode(0.25))).round(1)
    (array([0.25]), array([1., 2., 2.]))
    """
    description, record = open_record(Y, dt, axis)
    samples = analysed_samples(description, record, start, stop)
    count = as_count("count", count)
    masses = as_weights(
        1 if weights is None else weights, samples.channel_shape, description.layout
    )
    if segment is None:
        length = default_segment(samples.count)
    else:
        # The smaller of the numbers of channels and of segments is the size of the dense matrices.
        shortest = (
            math.ceil(2 * samples.count / MAX_SEGMENTS) if samples.channels > MAX_SEGMENTS else 2
        )
        length = as_count("segment", segment, max(shortest, 2), samples.count)
    spec, model = _atoms_and_trend(
        Y,
        samples.count,
        detrend,
        false_alarm,
        threads,
        dt=dt,
        axis=axis,
        weights=None if weights is None else masses,
        start=start,
        stop=stop,
    )
    segments = Segments(length, model, masses)
    if isinstance(samples, _dask.ChunkedRecord):
        field = _dask.as_field(samples, segments)
    else:
        field = ArrayField(samples)
    return estimate_spectral_modes(spec, segments, field, count)


def _atoms_and_trend(
    Y: Any,
    count: int,
    detrend: str | int,
    false_alarm: float,
    threads: int | None,
    **reading: Any,
) -> tuple[Spectrum, AtomsAndTrend]:
    settings = as_settings(count, None, detrend, false_alarm, threads)
    spec = analyze(Y, detrend=detrend, false_alarm=false_alarm, threads=threads, **reading)
    terms = settings.degree + 1 if settings.centered else 0
    return spec, AtomsAndTrend.of(spec, count, terms)
