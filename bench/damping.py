"""Decay rates against their Cramer-Rao bounds, and beside harminv, PyDMD and pyOMA2.

Usage: damping.py [--records 500] [resonances] [decay] [noise] [peers]

The peers are libharminv (Debian's libharminv-dev), pydmd and pyOMA-2.
"""

import argparse
import contextlib
import ctypes
import ctypes.util
import io
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import signal

import koopspec as ks

TAU = 2 * np.pi
Z95 = 1.96
#: The correlation of neighbours in the red noise under damped lines.
RED = 0.9


def resonance(rng: Generator, size: int, frequency: float, rate: float) -> np.ndarray:
    """An oscillator driven by white noise, of the variance 1."""
    radius = np.exp(-rate)
    lead = int(10 / rate)
    poles = [1, -2 * radius * np.cos(TAU * frequency), radius**2]
    y = signal.lfilter([1], poles, rng.normal(size=size + lead))[lead:]
    return y * np.sqrt(4 * rate) * np.sin(TAU * frequency)


def resonance_bound(size: int, poles: list[tuple[float, float]], noise: float) -> float:
    """The bound on the first rate, from Whittle's information with every figure unknown."""
    back = np.exp(-1j * TAU * np.arange(1, size // 2) / size)

    def log_density(p: np.ndarray) -> np.ndarray:
        terms = (
            scale / abs(1 - 2 * np.exp(-g) * np.cos(TAU * f) * back + np.exp(-2 * g) * back**2) ** 2
            for g, f, scale in p[:-1].reshape(-1, 3)
        )
        return np.log(sum(terms) + p[-1])

    truth = np.array([*(x for f, g in poles for x in (g, f, 4 * g * np.sin(TAU * f) ** 2)), noise])
    nudges = np.diag(truth * 1e-7)
    slopes = np.array([log_density(truth + d) - log_density(truth - d) for d in nudges]) / 2e-7
    return float(truth[0] * np.sqrt(np.linalg.inv(slopes @ slopes.T)[0, 0]))


def resonance_trial(rng: Generator, company: str, bins: tuple[float, float]) -> list[float]:
    """Return the error of log(rate) over two bounds, and whether the intervals cover."""
    size = int(rng.integers(4000, 20000))
    width = np.exp(rng.uniform(*np.log(bins))) / size
    frequency, rate, noise = rng.uniform(0.08, 0.42), np.pi * width, 0.1
    poles = [(frequency, rate)]
    side = rng.choice([-1, 1])
    if company == "resonance":
        poles.append((frequency + side * 3 * width, rate))
    y = sum(resonance(rng, size, *pole) for pole in poles) + noise * rng.normal(size=size)
    if company == "tone":
        tone = frequency + side * rng.uniform(1, 5) * width
        y += np.sqrt(20) * np.cos(TAU * (tone * np.arange(size) + rng.random()))
    table = ks.analyze(y, threads=1).oscillators
    distance = np.where(table.decay_rate > 0, abs(table.frequency - frequency), np.inf)
    if not (distance < width).any():
        return [np.nan, np.nan, 0, 0, 0]
    k = distance.argmin()
    error = np.log(table.decay_rate[k] / rate)
    return [
        error * rate / resonance_bound(size, poles, noise**2),
        error * np.sqrt(rate * size),
        abs(table.decay_rate[k] - rate) < Z95 * table.decay_rate_std[k],
        abs(table.frequency[k] - frequency) < Z95 * table.frequency_std[k],
        np.sum(table.decay_rate > 0) == len(poles),
    ]


def resonances(records: int) -> None:
    print("| Beside | Bins | Found | Error / bound | / ideal | Rate, frequency covered | Count |")
    for company in ("nothing", "tone", "resonance"):
        for bins in ((5, 10), (10, 60)):
            rng = np.random.default_rng([1, len(company), bins[0]])
            rows = np.array([resonance_trial(rng, company, bins) for _ in range(records)])
            exact, ideal = np.sqrt(np.nanmean(rows[:, :2] ** 2, axis=0))
            rate, frequency, count = rows[:, 2:].mean(axis=0)
            print(
                f"| {company} | {bins[0]} to {bins[1]} | {np.isfinite(rows[:, 0]).mean():.1%} "
                f"| {exact:.2f} | {ideal:.2f} | {rate:.1%}, {frequency:.1%} | {count:.1%} |"
            )


def damped_lines(rng: Generator, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return eigenvalues a width apart or more, and amplitudes of 1e3 to 1e5 noise energies."""
    while True:
        frequency = np.sort(rng.uniform(0.02, 0.48, count))
        rate = np.exp(rng.uniform(np.log(1), np.log(30), count)) / size
        if np.all(np.diff(frequency) > (rate[1:] + rate[:-1]) / TAU + 1 / size):
            break
    amplitude = np.sqrt(4 * rate * 10 ** rng.uniform(3, 5, count))
    return 1j * TAU * frequency - rate, amplitude * np.exp(1j * TAU * rng.random(count))


def decay_bounds(
    t: np.ndarray, eigenvalues: np.ndarray, amplitudes: np.ndarray, red: float
) -> np.ndarray:
    """The bounds on the rates, in first-order autoregressive noise with innovations of 1."""
    waves = np.exp(np.outer(t, eigenvalues)) * amplitudes
    columns = np.hstack([t[:, None] * waves, waves])
    slopes = np.column_stack([columns.real, columns.imag, np.ones(len(t))])
    steps = np.diff(t, prepend=-np.inf)[:, None]
    kept = red**steps
    slopes = (slopes - kept * np.roll(slopes, 1, 0)) * np.sqrt((1 - red**2) / (1 - kept**2))
    return np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes))[: len(eigenvalues)])


def decays(
    rng: Generator, count: int, kind: str
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield records, each with its eigenvalues and amplitudes."""
    while True:
        size, red = int(rng.integers(300, 2000)), RED * (kind == "red")
        eigenvalues, amplitudes = damped_lines(rng, count, size)
        amplitudes /= abs(1 - red * np.exp(-eigenvalues))
        t = np.arange(size)
        noise = signal.lfilter([1], [1, -red], rng.normal(size=size + 200))[200:]
        y = (np.exp(np.outer(t, eigenvalues)) @ amplitudes).real + noise
        y[rng.random(size) < 0.3 * (kind == "gaps")] = np.nan
        yield y, eigenvalues, amplitudes


def decay(records: int) -> None:
    print("| Lines | Noise | Count | Error / bound | Rate, frequency, amplitude, phase covered |")
    rows = [(count, "white") for count in range(1, 7)] + [(3, "red"), (3, "gaps")]
    for count, kind in rows:
        rng = np.random.default_rng([2, count, len(kind)])
        right, errors, covered = 0, [], []
        for y, eigenvalues, amplitudes in islice(decays(rng, count, kind), records):
            found = ks.damped_modes(y)
            right += len(found) == count
            if len(found) != count:
                continue
            k = abs(found.frequency - eigenvalues.imag[:, None] / TAU).argmin(axis=1)
            misses = np.array(
                [
                    found.decay_rate[k] + eigenvalues.real,
                    found.frequency[k] - eigenvalues.imag / TAU,
                    found.amplitude[k] - abs(amplitudes),
                    np.angle(found.mode[k, 0] / amplitudes),
                ]
            )
            stds = [found.decay_rate_std, found.frequency_std, found.amplitude_std, found.phase_std]
            covered.extend((abs(misses) < Z95 * np.array(stds)[:, k]).T)
            t, red = np.flatnonzero(np.isfinite(y)), RED * (kind == "red")
            errors.extend(misses[0] / decay_bounds(t, eigenvalues, amplitudes, red))
        shares = ", ".join(f"{share:.1%}" for share in np.mean(covered, axis=0))
        ratio = np.sqrt(np.mean(np.square(errors)))
        print(f"| {count} | {kind} | {right / records:.1%} | {ratio:.2f} | {shares} |")


NOISES: dict[str, Callable[[Generator, int], np.ndarray]] = {
    "white": lambda rng, n: rng.normal(size=n),
    "complex": lambda rng, n: rng.normal(size=n) + 1j * rng.normal(size=n),
    "red": lambda rng, n: signal.lfilter([1], [1, -0.95], rng.normal(size=2 * n))[n:],
    "random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "differenced": lambda rng, n: np.diff(rng.normal(size=n + 1)),
    "three correlated channels": lambda rng, n: rng.normal(size=(n, 3)) @ (np.eye(3) + 1),
    "resonance": lambda rng, n: resonance(rng, n, 0.2, 50 / n) + 0.1 * rng.normal(size=n),
}


def noise(records: int) -> None:
    print("| Noise alone | Records with a mode |")
    for name, make in NOISES.items():
        rng = np.random.default_rng([3, len(name)])
        sizes = rng.integers(300, 2000, records)
        print(
            f"| {name} | {np.mean([len(ks.damped_modes(make(rng, n))) > 0 for n in sizes]):.1%} |"
        )


def harminv(y: np.ndarray) -> np.ndarray:
    """The eigenvalues that libharminv finds over the whole band, with 100 basis functions."""
    library = ctypes.CDLL(ctypes.util.find_library("harminv"))
    library.harminv_data_create.restype = ctypes.c_void_p
    library.harminv_get_freq.restype = library.harminv_get_decay.restype = ctypes.c_double
    values = y.astype(complex)
    band = ctypes.c_double(0), ctypes.c_double(0.5)
    pointer = ctypes.c_void_p(values.ctypes.data)
    data = ctypes.c_void_p(library.harminv_data_create(len(y), pointer, *band, 100))
    library.harminv_solve(data)
    found = [
        1j * TAU * library.harminv_get_freq(data, k) - library.harminv_get_decay(data, k)
        for k in range(library.harminv_get_num_freqs(data))
    ]
    library.harminv_data_destroy(data)
    return np.array(found)


def optimized_dmd(y: np.ndarray) -> np.ndarray:
    """PyDMD's BOPDMD on 50 delays, given the rank."""
    from pydmd import BOPDMD

    snapshots = np.lib.stride_tricks.sliding_window_view(y, 50).T
    fit = BOPDMD(svd_rank=6, eig_constraints={"conjugate_pairs"})
    return np.asarray(fit.fit(snapshots, np.arange(snapshots.shape[1])).eigs)


def subspace(y: np.ndarray, with_errors: bool) -> np.ndarray:
    """The poles of pyOMA2's covariance-driven SSI with 40 block rows, at the order 20."""
    from pyoma2.algorithms import SSI
    from pyoma2.setup import SingleSetup

    # Its criteria on the mode shapes would reject every pole of a single channel.
    criteria = {"xi_max": 0.2, "mpc_lim": None, "mpd_lim": None, "CoV_max": 1.0}
    method = SSI(name="SSI", method="cov", br=40, ordmax=20, calc_unc=with_errors, hc=criteria)
    setup = SingleSetup(y[:, None], fs=1)
    setup.add_algorithms(method)
    with contextlib.redirect_stderr(io.StringIO()):
        setup.run_all()
    return np.asarray(method.result.Lambds[:, -1])


def eigenvalues_of(table: Any) -> np.ndarray:
    return np.asarray(1j * TAU * table.frequency - table.decay_rate)


def race(records: list[np.ndarray], truth: np.ndarray, methods: dict[str, Callable]) -> None:
    """Each method gets its pole nearest to the truth, however many it lists."""
    times: dict[str, list[float]] = {name: [] for name in methods}
    errors: dict[str, list[np.ndarray]] = {name: [] for name in methods}
    for y in records:
        for name, method in methods.items():
            start = time.process_time()
            found = method(y)
            times[name].append(time.process_time() - start)
            found = np.append(found[np.isfinite(found)], 0)
            nearest = found[abs(found - truth[:, None]).argmin(axis=1)]
            errors[name].append(abs(nearest.real / truth.real - 1))
    for name in methods:
        typical = ", ".join(f"{error:.1%}" for error in np.median(errors[name], axis=0))
        worst = np.quantile(errors[name], 0.95, axis=0).max()
        print(f"| {name} | {typical} | {worst:.0%} | {1e3 * np.median(times[name]):.1f} ms |")


def peers(records: int) -> None:
    warnings.simplefilter("ignore")
    logging.disable()
    rng = np.random.default_rng(4)
    print("| Method | Median errors of the rates | Worst 95th percentile | CPU time |")
    truth = 1j * TAU * np.array([0.05, 0.13, 0.31]) - [0.003, 0.006, 0.01]
    waves = np.exp(np.outer(np.arange(1000), truth)) * [1, 0.7, 0.5]
    made = [
        (waves @ np.exp(1j * TAU * rng.random(3))).real + 0.1 * rng.normal(size=1000)
        for _ in range(records)
    ]
    ours = {"damped_modes": lambda y: eigenvalues_of(ks.damped_modes(y))}
    race(made, truth, {**ours, "harminv": harminv, "PyDMD": optimized_dmd})
    truth = TAU * np.array([0.05, 0.13, 0.31]) * (1j - 0.01)
    made = [
        sum(resonance(rng, 20000, s.imag / TAU, -s.real) for s in truth)
        + 0.3 * rng.normal(size=20000)
        for _ in range(records)
    ]
    ours = {"analyze": lambda y: eigenvalues_of(ks.analyze(y, threads=1).oscillators)}
    ours["pyOMA2"] = lambda y: subspace(y, with_errors=True)
    race(made, truth, {**ours, "pyOMA2, no errors": lambda y: subspace(y, with_errors=False)})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (resonances, decay, noise, peers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--records", type=int, default=500)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.records)
