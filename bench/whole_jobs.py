"""Whole verdicts beside the cheapest calls that people make in their place, on one thread."""

import functools
from typing import Any

import numpy as np
import records
import scipy.fft
import scipy.signal
from numpy.random import Generator
from numpy.typing import NDArray
from timing import compare

import koopspec as ks


def lines_in(rng: Generator, noise: NDArray, lines: int) -> tuple[NDArray, NDArray]:
    """Add unrelated cosines, one to each equal share of the band. Returns their frequencies too."""
    thetas = (np.arange(lines) + rng.uniform(0.2, 0.8, lines)) / (2 * lines)
    for theta in thetas:
        noise += records.cosine(len(noise), theta, rng.uniform(1, 2), rng.uniform(0, 2 * np.pi))
    return noise, thetas


def short_series(series: int) -> tuple[NDArray, NDArray]:
    rng = np.random.default_rng(0)
    drawn = [lines_in(rng, records.white(rng, 1024), 3) for _ in range(series)]
    return np.array([y for y, _ in drawn]), np.array([thetas for _, thetas in drawn])


def long_series(count: int = 10**7) -> tuple[NDArray, NDArray]:
    rng = np.random.default_rng(0)
    return lines_in(rng, records.autoregression(rng, count, [0.9]), 10)


def wave_field() -> tuple[NDArray, NDArray]:
    field, thetas, _ = records.travelling_waves(np.random.default_rng(0), 2048, 100)
    return field.reshape(2048, -1), thetas


def many_lines() -> tuple[NDArray, NDArray, NDArray]:
    """300 lines in red noise, the same with a quarter of the samples missing, and the lines."""
    rng = np.random.default_rng(0)
    y, thetas = lines_in(rng, records.autoregression(rng, 65_536, [0.7]), 300)
    return y, records.with_gaps(rng, y, 0.25), thetas


def require(is_right: Any, side: str) -> None:
    if not is_right:
        raise SystemExit(f"{side} does not find the lines")


def has_lines(spec: ks.Spectrum, thetas: NDArray) -> bool:
    apart = np.abs(spec.atoms.frequency[:, None] - thetas)
    return len(apart) > 0 and bool(np.all(apart.min(axis=0) < 0.2 / spec.samples))


def has_maxima(power: NDArray, thetas: NDArray) -> bool:
    """Whether a one-sided spectrum is higher at each line than four points to either side."""
    at = np.rint(thetas * 2 * (len(power) - 1)).astype(int)
    return bool(np.all(power[at] > np.maximum(power[at - 4], power[at + 4])))


def both_find(thetas: NDArray) -> Any:
    """A check of spectra and of the peer's powers, one for each row of `thetas`."""

    def check(spectra: Any, powers: Any) -> None:
        require(all(map(has_lines, spectra, thetas)), "koopspec")
        require(all(map(has_maxima, powers, thetas)), "the peer")

    return check


def welch(y: NDArray, segment: int) -> NDArray:
    return scipy.signal.welch(y, nperseg=segment)[1]


def verdict(y: NDArray) -> ks.Spectrum:
    """With the table of oscillators, which is made when it is first read."""
    spec = ks.analyze(y, threads=1)
    require(len(spec.oscillators) > 0, "koopspec")
    return spec


def short() -> None:
    series, thetas = short_series(2000)
    compare(
        "`analyze` and `oscillators`, 1024 samples, three lines in noise, 200 times",
        lambda: [verdict(y) for y in series[:200]],
        "`scipy.signal.welch`, nperseg = 256",
        lambda: [welch(y, 256) for y in series[:200]],
        both_find(thetas),
    )
    compare(
        "`analyze_each`, 2000 such series",
        functools.partial(ks.analyze_each, series, axis=1, threads=1),
        "that call in a loop",
        lambda: [welch(y, 256) for y in series],
        both_find(thetas),
    )


def field() -> None:
    y, thetas = wave_field()

    def check(spec: ks.Spectrum, transform: NDArray) -> None:
        both_find([thetas])([spec], [np.sum(np.abs(transform) ** 2, axis=1)])

    compare(
        "`analyze`, 2048 snapshots of 10,000 points",
        functools.partial(ks.analyze, y, threads=1),
        "one `scipy.fft.rfft` of the array",
        functools.partial(scipy.fft.rfft, y, axis=0),
        check,
    )


def long() -> None:
    y, thetas = long_series()
    compare(
        "`analyze` and `oscillators`, M = 1e7, ten lines in red noise",
        lambda: [verdict(y)],
        "`scipy.signal.welch`, nperseg = 4096",
        lambda: [welch(y, 4096)],
        both_find([thetas]),
    )


def gaps() -> None:
    whole, broken, thetas = many_lines()
    compare(
        "`analyze`, M = 65,536, 300 lines, 25% gaps",
        functools.partial(ks.analyze, broken, threads=1),
        "the same record without gaps",
        functools.partial(ks.analyze, whole, threads=1),
        lambda *spectra: require(all(has_lines(spec, thetas) for spec in spectra), "koopspec"),
    )


WHOLE_JOBS = [short, field, long, gaps]
