"""Draw how the time of moments and of inversion grows: plot_scaling.py OUT.png."""

import functools
import sys

import peers
import scipy.linalg
from matplotlib.figure import Figure
from speed_vs_peers import definite_column, noise
from threadpoolctl import threadpool_limits
from timing import Job, once

import koopspec as ks


def best(job: Job) -> float:
    first = once(job)[0]
    return min([first, *(once(job)[0] for _ in range(min(int(0.5 / first), 20)))])


def main(path: str) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    y, counts = noise(10**8), [10**power for power in range(4, 9)]
    for label, job, reach in [
        ("koopspec", functools.partial(ks.moments, threads=1), counts),
        ("whole-record scipy.fft", peers.whole_record_moments, counts[:-1]),
    ]:
        times = [best(functools.partial(job, y[:count], 1000)) for count in reach]
        left.loglog(reach, times, "o-", label=label)
    left.set(title="Real moments, N = 1000", xlabel="Samples M", ylabel="Seconds")

    columns = [definite_column(4**power, "complex") for power in range(3, 11)]
    for label, job, reach in [
        ("koopspec, superfast", lambda c: ks.ToeplitzInverse(c, "superfast"), columns),
        ("scipy.linalg.solve_toeplitz", lambda c: scipy.linalg.solve_toeplitz(c, c), columns[:5]),
        ("koopspec, Levinson", lambda c: ks.ToeplitzInverse(c, "levinson"), columns[:5]),
    ]:
        times = [best(functools.partial(job, column)) for column in reach]
        right.loglog([len(column) for column in reach], times, "o-", label=label)
    right.set(title="Complex Toeplitz inversion", xlabel="Size n")
    for axes in (left, right):
        axes.legend(frameon=False)
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1])
