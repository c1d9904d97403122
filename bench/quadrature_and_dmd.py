"""Quadrature beside scipy.optimize.nnls, the Szegő rule, and the memory of Hankel DMD.

Times are CPU seconds on one thread. nnls takes a minute or two on the synthetic measure; --quick
leaves that case out.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

import koopspec as ks

ORDER = 300
HANKEL = """
import resource, time, numpy as np, koopspec as ks, threadpoolctl
threadpoolctl.threadpool_limits(1)
y = {series}
start = time.process_time()
assert len(ks.hankel_dmd(y, 1000).eigenvalues) == 1000
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def timed(call: Callable[..., Any], *arguments: Any, repeats: int = 1) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = call(*arguments)
        seconds.append(time.process_time() - start)
    return result, float(np.median(seconds))


def fourier(order: int, nodes: NDArray[np.float64]) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * np.outer(np.arange(order + 1), nodes))


def compare_with_nnls(name: str, m: NDArray[Any]) -> None:
    rule, ours = timed(ks.Quadrature, m, repeats=5)
    # The peer gets its matrix for free, with the two end nodes already merged.
    matrix = fourier(rule.order, rule.nodes[:-1])
    system = np.r_[matrix.real, matrix.imag[1:]], np.r_[m.real, m.imag[1:]]
    (_, distance), theirs = timed(lambda: nnls(*system, maxiter=100 * len(rule.nodes)))
    mass = m[0].real
    objective = np.sum(abs(fourier(rule.order, rule.nodes) @ rule.weights - m) ** 2)
    if objective > max(1.01 * distance**2, 1e-9 * mass**2):
        sys.exit(f"{name}: the objective is {objective:.6g}, but nnls reaches {distance**2:.6g}")
    print(
        f"| {name} | {objective / mass**2:.4e} | {distance**2 / mass**2:.4e} | {ours:.3f} s "
        f"| {theirs:.1f} s | {theirs / ours:.0f}× |",
        flush=True,
    )


def quadrature(quick: bool) -> None:
    print(
        f"| Moments, N = {ORDER} | Objective / m₀² | That of nnls | Time | That of nnls | Ratio |"
    )
    print("| --- " * 6 + "|")
    if not quick:
        compare_with_nnls("Synthetic with Cantor part", ks.systems.synthetic_moments(ORDER, True))
    cat = ks.systems.cat_map_observable(ks.systems.cat_map(100_000))
    compare_with_nnls("Cat map f₁", ks.moments(cat, ORDER))
    atoms = fourier(ORDER, np.array([0.12345, 0.4321, 0.77777])) @ [1, 0.5, 0.2]
    compare_with_nnls("Three atoms between nodes", atoms)
    compare_with_nnls("Indefinite", ks.moments(np.cos(0.7 * np.arange(2 * ORDER)), ORDER))


def large_rules() -> None:
    print("\n| Synthetic with Cantor part | Objective / m₀² | Largest moment error | Time |")
    print("| --- " * 4 + "|")
    for order in (1000, 10_000):
        m = ks.systems.synthetic_moments(order, cantor=True)
        for method in (ks.Quadrature, ks.SzegoQuadrature):
            rule, seconds = timed(method, m)
            turns, terms, error = np.exp(2j * np.pi * rule.nodes), rule.weights + 0j, 0.0
            for moment in m:
                error = max(error, abs(terms.sum() - moment))
                terms *= turns
            print(
                f"| `{method.__name__}`, N = {order} | {rule.residual / m[0].real ** 2:.0e} "
                f"| {error:.0e} | {seconds:.2f} s |",
                flush=True,
            )


def hankel_memory() -> None:
    print("| Hankel DMD, M = 1e6, 1000 delays | Time | Peak memory of the process |")
    print("| --- " * 3 + "|")
    noise = "np.random.default_rng(0).standard_normal"
    for name, series in (
        ("Real", f"{noise}(10**6)"),
        ("Complex", f"{noise}(2 * 10**6).view(complex)"),
    ):
        script = HANKEL.format(series=series)
        seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", script]).split())
        megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
        print(f"| {name} | {seconds:.1f} s | {megabytes:.0f} MB |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    # First, because a child's peak memory starts from that of its parent.
    hankel_memory()
    print()
    with threadpool_limits(1):
        quadrature(quick)
        large_rules()
