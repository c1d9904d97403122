"""Thomson's multitaper F-test for lines, the peer of `koopspec.analyze`."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special
from scipy.signal.windows import dpss

HALF_BANDWIDTH = 4
TAPERS = 2 * HALF_BANDWIDTH - 1
# With less padding, a line midway between two grid points is missed however strong it is.
PADDING = 4
# The statistic crosses a high level this many times as often as its values a bin apart exceed it.
TRIALS_PER_BIN = 2.4


@functools.lru_cache(maxsize=2)
def tapers(count: int) -> NDArray[np.float64]:
    """The Slepian tapers. They are kept, so call `tapers.cache_clear()` to time a first call."""
    return dpss(count, HALF_BANDWIDTH, TAPERS)


def find_lines(y: NDArray, false_alarm: float = 0.01) -> tuple[NDArray, NDArray]:
    """Return the frequencies, in cycles per sample, and the amplitudes of the lines in a series.

    `false_alarm` holds for the whole band, by Rice's formula. Gaps count as the mean.
    """
    is_complex = np.iscomplexobj(y)
    mean = y.mean()
    centred = np.nan_to_num(y - np.nanmean(y)) if np.isnan(mean) else y - mean
    size = fft.next_fast_len(PADDING * len(y), real=True)
    transform = fft.fft if is_complex else fft.rfft

    areas = tapers(len(y)).sum(axis=1)
    line, total = 0, 0
    for index, taper in enumerate(tapers(len(y))):
        spectrum = transform(taper * centred, size)
        total += spectrum.real**2 + spectrum.imag**2
        if index % 2 == 0:  # The odd tapers have no area.
            line += areas[index] * spectrum
    explained = (line.real**2 + line.imag**2) / (areas @ areas)
    statistic = (TAPERS - 1) * explained / np.maximum(total - explained, 1e-16 * total + 1e-300)

    trials = TRIALS_PER_BIN * len(statistic) / PADDING
    threshold = special.fdtri(2, 2 * TAPERS - 2, 1 - false_alarm / trials)
    above = np.flatnonzero(statistic > threshold)
    runs = np.split(above, np.flatnonzero(np.diff(above) > PADDING) + 1) if above.size else []
    tops = np.array([run[np.argmax(statistic[run])] for run in runs], dtype=int)
    frequency = (tops / size + 0.5) % 1 - 0.5 if is_complex else tops / size
    return frequency, np.abs(line[tops]) / (areas @ areas) * (1 if is_complex else 2)
