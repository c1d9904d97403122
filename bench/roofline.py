"""How far each kernel is from what the machine can do.

The arithmetic limit is the kernel's count of operations at the rate of BLAS's matrix product, with
a fused multiply-add as one. The memory limit is the time that NumPy takes to move the same data.
"""

import functools
import math

import native
import numpy as np
import whole_jobs
from speed_vs_peers import M, batch_densities, definite_column, noise
from timing import Job, duration, medians, row

import koopspec as ks


def _forward_operations(points: float) -> float:
    """Operations of a forward FFT: six to a butterfly."""
    return 3 * points * math.log2(points)


def _inverse_operations(points: float) -> float:
    return 4 * points * math.log2(points)


def _report_kernel(name: str, job: Job, operations: float, traffic: Job | None = None) -> None:
    matrix = noise((1000, 1000))
    jobs = [job, lambda: matrix @ matrix] + ([traffic] if traffic else [])
    taken, product, *moving = medians(*jobs)
    arithmetic = operations * product / len(matrix) ** 3
    memory = duration(moving[0]) if moving else "in cache"
    over = taken / max([arithmetic, *moving])
    row(name, duration(taken), duration(arithmetic), memory, f"{over:.1f}×")


def transforms() -> None:
    """A verdict needs two periodograms of each channel: before and after the lines are fitted.

    At about two points a bin, each costs what a complex FFT of M points does.
    """
    series, field, long = (
        job[0]
        for job in (
            whole_jobs.short_series(2000),
            whole_jobs.wave_field(),
            whole_jobs.long_series(),
        )
    )
    for name, job, size, channels in [
        ("`analyze_each`, 2000 × 1024", functools.partial(ks.analyze_each, series.T), 1024, 2000),
        ("`analyze`, 2048 × 10,000", functools.partial(ks.analyze, field), 2048, 10_000),
        ("`analyze`, M = 1e7", functools.partial(ks.analyze, long), 2**23, 1),
    ]:
        bare = functools.partial(native.fft, noise(size, "complex"), 2 * channels)
        taken, least = medians(functools.partial(job, threads=1), bare)
        row(name, duration(taken), duration(least), f"{taken / least:.1f}×")


def roofline() -> None:
    x, y = noise(4096, "complex"), noise(M)
    _report_kernel(
        "FFT of 4096 points, 512 times", lambda: native.fft(x, 512), 512 * _forward_operations(4096)
    )
    for order, operations in [
        (16, 17 * M),
        (1000, (_forward_operations(8192) + 2 * _forward_operations(1024)) * M / 2**14),
    ]:
        moments = functools.partial(ks.moments, y, order, threads=1)
        _report_kernel(f"Real moments, M = 1e7, N = {order}", moments, operations, lambda: y @ y)
    _report_kernel(
        "Real band projection, M = 1e7, N = 1000",
        lambda: ks.project(y, ks.Band(0.24, 0.28).mirrored(), 1000, threads=1),
        (_forward_operations(8192) + _inverse_operations(8192)) * M / (2**14 - 2000),
        lambda: np.negative(y),
    )
    series = noise((10_000, 4096))
    # Four blocks with their joints, one inverse, Levinson's recursion, and the grid.
    each = (
        4 * (_forward_operations(512) + 128**2 / 2)
        + _inverse_operations(512)
        + 128**2
        + _forward_operations(512)
    )
    _report_kernel(
        "10,000 series of 4096, N = 128, to densities",
        lambda: batch_densities(series),
        each * len(series),
        lambda: (np.vdot(series, series), np.ones((len(series), 129 + 512))),
    )
    column = definite_column(2**16, "complex")
    _report_kernel(
        "Levinson, complex, n = 512",
        lambda: ks.ToeplitzInverse(column[:512], "levinson"),
        6 * 512**2,
    )
    # Each node of the recursion takes six forward and four inverse transforms of its size.
    sizes = 2 ** np.arange(7, 17)
    transforms = sum(
        2**16 / size * (6 * _forward_operations(size) + 4 * _inverse_operations(size))
        for size in sizes
    )
    _report_kernel(
        "Superfast inversion, complex, n = 65536",
        lambda: ks.ToeplitzInverse(column),
        transforms + 12 * 64 * 2**16 + 2 * _forward_operations(2**17) + _inverse_operations(2**17),
    )
