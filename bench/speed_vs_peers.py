"""koopspec against its peers, on one thread."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import native
import numpy as np
import peers
import scipy.linalg
import scipy.signal
from numpy.typing import NDArray
from timing import agree, compare, fastest

import koopspec as ks

M = 10**7


def noise(shape: Any, kind: str = "real") -> NDArray[Any]:
    rng = np.random.default_rng(0)
    real = rng.standard_normal(shape)
    return real if kind == "real" else real + 1j * rng.standard_normal(shape)


def definite_column(size: int, kind: str) -> NDArray[Any]:
    """Moments of noise: a well-conditioned matrix with no zero or subnormal entry."""
    column = ks.moments(noise(4 * size, kind), size - 1, "biased")
    column[0] *= 2
    return column


def best_form(peer: Callable[..., Any], y: Any, order: int, *sizes: int) -> Any:
    return fastest(*(functools.partial(peer, y, order, size) for size in sizes))


def moments() -> None:
    from statsmodels.tsa.stattools import acovf

    y, same = noise(M), agree(1e-11)
    job = "Real moments, M = 1e7, N = 1000"
    ours = functools.partial(ks.moments, y, 1000, threads=1)
    blocked = best_form(peers.blocked_moments, y, 1000, 8192, 16384, 32768, 65536)
    compare(job, ours, "blocked `scipy.fft.rfft`", blocked, same)
    ducc = best_form(peers.ducc_moments, y, 1000, 4096, 8192, 16384, 32768)
    compare(job, ours, "blocked `ducc0.fft.r2c`", ducc, same)
    compare(
        job, ours, "whole-record `scipy.fft`", lambda: peers.whole_record_moments(y, 1000), same
    )
    statsmodels = functools.partial(acovf, y, adjusted=True, demean=False, fft=True, nlag=1000)
    compare(job, ours, "statsmodels `acovf`", statsmodels, same)


def other_moments() -> None:
    for kind, order, peer, form, sizes in [
        ("real", 16, "blocked BLAS dot products", peers.dot_moments, (1024, 2048, 8192, 32768)),
        ("real", 10**5, "blocked `scipy.fft.rfft`", peers.blocked_moments, (2**19, 2**20)),
        ("complex", 1000, "blocked `scipy.fft.fft`", peers.blocked_moments, (8192, 16384, 32768)),
    ]:
        y = noise(M, kind)
        ours = functools.partial(ks.moments, y, order, threads=1)
        job = f"{kind.capitalize()} moments, M = 1e7, N = {order}"
        compare(job, ours, peer, best_form(form, y, order, *sizes), agree(1e-11))


def inversion() -> None:
    for size, kind in itertools.product((1000, 65536), ("real", "complex")):
        column = definite_column(size, kind)
        compare(
            f"Toeplitz inversion, n = {size}, {kind}",
            lambda column=column: ks.ToeplitzInverse(column).first_column,
            "`scipy.linalg.solve_toeplitz`",
            functools.partial(
                scipy.linalg.solve_toeplitz, column, np.eye(1, size)[0], check_finite=False
            ),
            agree(1e-11),
        )


def density() -> None:
    m, points = ks.systems.synthetic_moments(1000), 10_000
    grid, scattered = np.arange(points) / points, np.random.default_rng(0).random(points)
    for call, argument, theta in [
        ("density_grid", points, grid),
        ("density", scattered, scattered),
    ]:
        compare(
            f"`{call}` from moments, N = 1000, 10,000 points",
            lambda call=call, x=argument: getattr(ks.ChristoffelDarboux(m), call)(x),
            "dense inverse in NumPy",
            functools.partial(peers.dense_density, m, theta),
            agree(1e-10),
        )


def projection() -> None:
    order, band = 1000, ks.Band(0.24, 0.28)
    for name, region, kind, out in [
        ("real, mirrored band", band.mirrored(), "real", None),
        ("real, one band", band, "real", None),
        ("real, one band, into `out`", band, "real", np.empty(M, complex)),
        ("complex", band, "complex", None),
    ]:
        y = noise(M, kind)
        taps = ks.project(np.eye(1, 4 * order + 1, 2 * order)[0], region, order)[order:-order]
        ours = functools.partial(ks.project, y, region, order, threads=1, out=out)
        compare(
            f"Band projection, M = 1e7, N = 1000, {name}",
            lambda ours=ours: ours()[order:-order],
            "`scipy.signal.oaconvolve`",
            functools.partial(scipy.signal.oaconvolve, y, taps, "valid"),
            agree(1e-11),
        )


def batch_densities(series: Any, threads: int = 1) -> Any:
    m = ks.moments(series, 128, axis=1, threads=threads)
    return ks.ChristoffelDarboux(m, threads=threads).density_grid(512).T


def batch() -> None:
    series = noise((10_000, 4096))
    compare(
        "10,000 series of 4096, N = 128, to densities at 512 points",
        lambda: batch_densities(series),
        "batched BLAS, Levinson and FFTs",
        fastest(*(functools.partial(peers.batch_densities, series, 128, 512, w) for w in (16, 32))),
        agree(1e-10),
    )


def analysis() -> None:
    from ftest import find_lines

    rng, n = np.random.default_rng(0), np.arange(10**6)
    lines = np.linspace(0.03, 0.47, 10) + rng.uniform(-0.01, 0.01, 10)
    y = scipy.signal.lfilter([1], [1, -0.9], rng.standard_normal(len(n)))
    y += sum(np.cos(2 * np.pi * f * n + rng.uniform(0, 6)) for f in lines)

    def both_find_the_lines(*found: Any) -> None:
        for frequencies in found:
            agree(1e-5)(frequencies[np.abs(frequencies - lines[:, None]).argmin(axis=1)], lines)

    compare(
        "`analyze`, M = 1e6, ten lines in red noise",
        lambda: ks.analyze(y, threads=1).atoms.frequency,
        "Thomson's F-test, tapers at hand",
        lambda: find_lines(y)[0],
        both_find_the_lines,
    )


def fft() -> None:
    import pyfftw

    for levels in range(12, 21, 2):
        size, repeats = 2**levels, 2 ** (21 - levels)
        x, ours, theirs = (pyfftw.empty_aligned(size, complex, n=64) for _ in range(3))
        plan = pyfftw.FFTW(x, theirs, direction="FFTW_BACKWARD", flags=["FFTW_MEASURE"])
        x[:] = noise(size, "complex")
        native.fft(x, 1, ours)
        compare(
            f"Complex FFT of 2^{levels} points, {repeats} times",
            functools.partial(native.fft, x, repeats),
            "FFTW, measured plan",
            lambda plan=plan, repeats=repeats: [plan.execute() for _ in range(repeats)],
            lambda *_, ours=ours, theirs=theirs: agree(1e-13)(ours, theirs),
        )


COMPARISONS = [moments, other_moments, inversion, density, projection, batch, analysis, fft]
