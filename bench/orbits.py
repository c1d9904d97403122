"""Orbits and tori with known basic frequencies, for bench/motion.py and the tests."""

import itertools
import math

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

#: Rounding walks an orbit across the tori, so its rotation number over 20,000 steps differs from
#: that over the first 1000 by up to about sqrt(20,000) times 1e-16.
ROUNDING_DRIFT = 1e-14


def henon(x: ArrayLike, steps: int, tune: float = 0.205) -> NDArray:
    """Return x - ip along the orbits of the Hénon map from (x, 0)."""
    cosine, sine = np.cos(2 * np.pi * tune), np.sin(2 * np.pi * tune)
    x = np.array(x, float)
    p, orbit = np.zeros_like(x), np.empty((steps, *x.shape), complex)
    for n in range(steps):
        orbit[n] = x - 1j * p
        p = p + x * x
        x, p = cosine * x + sine * p, cosine * p - sine * x
    return orbit


def standard_map(
    x: ArrayLike, p: ArrayLike, steps: int, kick: float = 0.97, kept: int | None = None
) -> tuple[NDArray, NDArray]:
    """Return the first `kept` angles along orbits of the standard map, and Lyapunov exponents."""
    x, p = np.broadcast_arrays(np.asarray(x, float), np.asarray(p, float))
    dx, dp, growth = np.ones_like(x), np.zeros_like(x), np.zeros_like(x)
    angles = np.empty((kept or steps, *x.shape))
    for n in range(steps):
        angles[n : n + 1] = x
        dp = dp + kick * np.cos(x) * dx
        p = (p + kick * np.sin(x)) % (2 * np.pi)
        x, dx = (x + p) % (2 * np.pi), dx + dp
        length = np.hypot(dx, dp)
        dx, dp, growth = dx / length, dp / length, growth + np.log(length)
    return angles, growth / steps


def birkhoff_rotation(z: NDArray, centre: float = 0.0) -> NDArray:
    """Average the turn of z in one step, in cycles, under the weight exp(-1 / (t (1 - t)))."""
    turns = np.angle(z[1:] / z[:-1] * np.exp(-2j * np.pi * centre)) / (2 * np.pi)
    t = np.arange(1, len(z)) / len(z)
    weight = np.exp(-1 / (t * (1 - t)))
    return centre + weight @ turns / weight.sum()


def invariant_circles(
    rng: Generator, system: str, orbits: int, steps: int, long: int = 20_000
) -> tuple[NDArray, NDArray]:
    """Return random orbits of "Hénon" or the "standard map", and their rotation numbers.

    Those whose Birkhoff average has not converged in `long` steps are left out.
    """
    if system == "Hénon":
        z, centre = henon(rng.uniform(0.02, 0.33, orbits), long), 0.2
    else:
        angles, _ = standard_map(0, rng.uniform(1.2, 2.8, orbits), long, kick=0.5)
        z, centre = np.exp(1j * angles), 0.3
    truth = birkhoff_rotation(z, centre)
    is_torus = abs(truth - birkhoff_rotation(z[: long // 2], centre)) < 1e-13
    return np.ascontiguousarray(z[:steps, is_torus]), truth[is_torus]


def near_resonant_torus(rng: Generator, steps: int, noise: float, bins: float) -> NDArray:
    """Return six lines of two frequencies, one of them `bins` off a ratio p / q to the other."""
    ratios = [(p, q) for q in range(5, 12) for p in range(3, q) if math.gcd(p, q) == 1]
    integers = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [2, 0], [0, 2]])
    while True:
        p, q = ratios[rng.integers(len(ratios))]
        first = rng.uniform(0.05, 0.24)
        lines = integers @ [first, first * p / q + bins / steps]
        if np.diff(np.sort([0, *lines])).min() > 8 / steps:
            break
    amplitudes = rng.uniform(0.5, 1, len(lines)) * 0.4 ** (abs(integers).sum(axis=1) - 1)
    return noisy_lines(rng, lines, amplitudes, steps, noise)


def random_torus(
    rng: Generator, rank: int, steps: int, noise: float, has_fundamentals: bool
) -> tuple[NDArray, NDArray]:
    """Return a noisy sum of 3 rank + 2 lines of low order, and their basic frequencies."""
    top = 6 if rank == 1 else 3
    grid = itertools.product(range(-top, top + 1), repeat=rank)
    pool = np.array([k for k in grid if k > (0,) * rank and 2 <= sum(map(abs, k)) <= top])
    while True:
        basis = rng.uniform(0.02, 0.48, rank)
        integers = rng.permutation(pool)[: 3 * rank + 2]
        if has_fundamentals:
            integers[:rank] = np.eye(rank)
        lines = abs((integers @ basis + 0.5) % 1 - 0.5)
        is_apart = np.diff(np.sort([0, 0.5, *lines])).min() > 3 / steps
        if is_apart and np.linalg.matrix_rank(integers) == rank:
            break
    amplitudes = rng.uniform(0.5, 1, len(lines)) * 0.6 ** (abs(integers).sum(axis=1) - 1)
    return noisy_lines(rng, lines, amplitudes, steps, noise), basis


def noisy_lines(
    rng: Generator, frequencies: ArrayLike, amplitudes: ArrayLike, steps: int, noise: float
) -> NDArray:
    """Return cosines of random phase in white noise of this standard deviation."""
    turns = np.outer(np.arange(steps), frequencies) + rng.random(len(frequencies))
    return np.cos(2 * np.pi * turns) @ amplitudes + noise * rng.standard_normal(steps)
