"""`cross_spectrum` and `spectral_modes`: the continuum that the atoms of several channels leave."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.field import samples_of, weights_of
from .._input.scalars import as_count, as_order, as_threads
from .._result.spectrum import Spectrum
from .._support.limits import MAX_SEGMENTS
from .._support.memory import explains_memory_errors
from .._time.durations import StepLike
from ..analysis import analyze_moments
from ..measure import CrossMomentAccumulator, check_cross_size
from ..vector import (
    AtomsAndTrend,
    CrossSpectrum,
    Segments,
    SpectralModes,
    accumulated_cross_spectrum,
    default_segment,
    estimate_cross_spectrum,
    estimate_spectral_modes,
)
from ._open import open_record
from ._record import Record, Request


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
    Y : array_like, labelled object, Series, Dask array or CrossMomentAccumulator
        A record of at most 256 channels, read as `analyze` reads it. An accumulator's atoms are
        those of `analyze_moments`, and its order should be several times the correlation time.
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
    if isinstance(Y, CrossMomentAccumulator):
        if not (axis is None and start is None and stop is None and detrend == "constant"):
            raise ValueError(
                "an accumulator has no samples; leave out axis, start, stop and detrend"
            )
        return _of_accumulator(Y.copy(), dt, order, false_alarm)
    record = open_record(Y, dt, axis)
    check_cross_size(record.samples.channels)
    if order is not None:
        order = as_order(order, record.samples.count, 1)
        check_cross_size(record.samples.channels, order)
    record, spec, model = _analysed(record, Request(detrend, false_alarm, threads, start, stop))
    if order is not None:
        as_order(order, model.count, 1)
    threads = as_threads(threads) or record.default_threads or None
    return estimate_cross_spectrum(spec, model, record.reduce_in_time, order, threads)


def _of_accumulator(
    acc: CrossMomentAccumulator, dt: StepLike, order: int | None, false_alarm: float
) -> CrossSpectrum:
    if order is not None:
        order = as_count("order", order, 1, acc.order)
    m, pairs = acc.moments(center=True), acc.pairs
    samples = int(np.median(pairs[0].diagonal()))
    spec = analyze_moments(np.einsum("kaa->ka", m), dt, samples, false_alarm=false_alarm)
    return accumulated_cross_spectrum(spec, m, pairs, order)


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
    Y : array_like, labelled object, Series, Field or Dask array
        Snapshots of any shape, read as `analyze` reads them.
    count : int
        How many modes to keep at each frequency.
    weights : array_like, optional
        The weight of each channel in the inner product, such as the volume of its cell: flat, or
        broadcast to the shape of a snapshot. By default a `Field`'s own, and else 1.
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
    Y, weights = samples_of(Y, start, stop), weights_of(Y, weights)
    record = open_record(Y, dt, axis)
    count = as_count("count", count)
    if segment is not None:
        as_count("segment", segment, 2, record.samples.count)
    request = Request(detrend, false_alarm, threads, start, stop, weights, atoms_only=True)
    record, spec, model = _analysed(record, request)
    if segment is None:
        length = default_segment(model.count)
    else:
        # The smaller of the numbers of channels and of segments is the size of the dense matrices.
        is_wide = record.samples.channels > MAX_SEGMENTS
        shortest = math.ceil(2 * model.count / MAX_SEGMENTS) if is_wide else 2
        length = as_count("segment", segment, max(shortest, 2), model.count)
    segments = Segments(length, model, record.weights(1 if weights is None else weights))
    return estimate_spectral_modes(spec, segments, record.field(segments), count)


def _analysed(record: Record[Any], request: Request) -> tuple[Record[Any], Spectrum, AtomsAndTrend]:
    """Return the samples that were judged, their spectrum, and what is to be taken from them."""
    stretch, spec = record.analyze_stretch(request)
    settings = request.settings(len(stretch.rows))
    terms = settings.degree + 1 if settings.centered else 0
    return record.cut(stretch), spec, AtomsAndTrend.of(spec, len(stretch.rows), terms)
