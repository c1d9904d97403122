"""The verdict on a record too long to copy: it streams through an accumulator."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from koopspec._input.arrays import Samples
from koopspec.analysis._from_moments import accumulator_verdict
from koopspec.analysis._settings import Settings
from koopspec.analysis._verdict import Verdict
from koopspec.measure._accumulator import MomentAccumulator

# The search on the samples holds about 60 bytes for each value.
_MOST_STEPS = 2**24
_MOST_VALUES = 2**26
_HIGHEST_ORDER = 2**16
_MOST_MOMENTS = 2**22
_CHUNK_VALUES = 2**21


def is_too_long(samples: Samples) -> bool:
    """Whether a working copy of the record would take too much memory."""
    return samples.count > _MOST_STEPS or samples.count * samples.channels > _MOST_VALUES


def streamed_verdict(
    samples: Samples, settings: Settings, progress: Callable[[float], None]
) -> Verdict:
    """Read the record once, or twice to remove a trend, and judge its moments."""
    affordable = min(
        _HIGHEST_ORDER, max(_MOST_MOMENTS // samples.channels, 16), samples.count // 16
    )
    order = settings.order or max(affordable, 1)
    acc = MomentAccumulator(order, samples.channels, complex if samples.is_complex else float)
    threads = settings.threads or None
    if not settings.degree:
        values, mask = samples.values, samples.mask
        acc.update(values if mask is None else np.ma.MaskedArray(values, mask), threads=threads)
    else:
        trend = _fit_trend(samples, settings.degree, lambda done: progress(done / 4))
        for time, chunk in _chunks(samples, lambda done: progress((1 + 3 * done) / 4)):
            acc.update(chunk - legendre.legval(time, trend).T, threads=threads)

    detrend = "constant" if settings.centered else False
    verdict = accumulator_verdict(acc, settings.order, detrend, settings.false_alarm, threads)
    note = (
        f"The record is too large to refine atoms on its samples (over {_MOST_STEPS} steps or "
        f"{_MOST_VALUES} values), so it was reduced to its moments."
    )
    return replace(verdict, channel_shape=samples.channel_shape, notes=(note, *verdict.notes))


def _chunks(
    samples: Samples, progress: Callable[[float], None]
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Pieces of the record, each with its times on [-1, 1]."""
    steps = max(min(_CHUNK_VALUES // samples.channels, samples.count // 1024), 1)
    for start in range(0, samples.count, steps):
        progress(start / samples.count)
        chunk = samples.block(start, start + steps)
        yield np.arange(start, start + len(chunk)) * (2 / samples.count) - 1, chunk


def _fit_trend(samples: Samples, degree: int, progress: Callable[[float], None]) -> NDArray[Any]:
    """Legendre coefficients (degree + 1, channels) of the trend, less the mean of the samples."""
    gram = np.zeros((samples.channels, degree + 1, degree + 1))
    sums = np.zeros((samples.channels, degree + 1, 1), complex if samples.is_complex else float)
    for time, chunk in _chunks(samples, progress):
        # A chunk is at most a thousandth of the record, so it counts as one point.
        observed = ~np.isnan(chunk)
        counts = observed.sum(axis=0)
        basis = legendre.legvander(
            np.einsum("t,tc->c", time, observed) / np.maximum(counts, 1), degree
        )
        gram += np.einsum("c,ci,cj->cij", counts, basis, basis)
        sums[..., 0] += basis * np.sum(chunk, axis=0, where=observed)[:, None]
    trend = (np.linalg.pinv(gram, hermitian=True) @ sums)[..., 0]
    trend[:, 0] -= sums[:, 0, 0] / np.maximum(gram[:, 0, 0], 1)
    return trend.T
