"""Ordinary signals whose right headline is known, drawn at random.

`zoo.py verdict [KIND...]` prints how often each kind gets it; `zoo.py speed [KIND...]` prints the
cost of `analyze` beside one Welch call.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal
from timing import duration, heading, row

import koopspec as ks

TAU = 2 * np.pi
LOCKED = ("steady", "modulated")
SIZES = (1000, 10_000, 100_000)


@dataclass
class Case:
    y: np.ndarray
    frequency: float | None = None  # Of the leading oscillator; None if there must be no atom.
    kinds: tuple[str, ...] = LOCKED
    rank: int | None = None  # The number of basic frequencies, if that is beyond doubt.
    regimes: tuple[str, ...] | None = None
    bins: float = 0.5  # The tolerance on the frequency.


def slow(rng: Generator, size: int, bins: float) -> np.ndarray:
    """Red noise of unit variance, `bins` wide at half height."""
    a = np.exp(-np.pi * bins / size)
    return signal.lfilter([np.sqrt(1 - a * a)], [1, -a], rng.normal(size=3 * size))[-size:]


def wave(rng: Generator, phase: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    return sum(a * np.cos(k * phase + rng.uniform(0, TAU)) for k, a in enumerate(amplitudes, 1))


def draw(kind: str, rng: Generator, size: int) -> Case:
    n, noise = np.arange(size), rng.normal(size=size)
    f = rng.uniform(0.03, 0.06)
    phase = TAU * f * n + rng.uniform(0, TAU)
    falling = 0.5 ** np.arange(6)

    def many_harmonics() -> Case:
        return Case(wave(rng, phase / 4, rng.uniform(0.5, 1, 25)) + 0.05 * noise, f / 4, rank=1)

    def repeated_pattern() -> Case:
        period = int(rng.integers(24, min(168, size // 12)))
        return Case(np.resize(rng.normal(size=period), size) + 0.01 * noise, 1 / period, rank=1)

    def eclipses() -> Case:
        dip = np.exp(25 * (np.cos(phase / 4) - 1)) + 0.85 * np.exp(25 * (-np.cos(phase / 4) - 1))
        return Case(1 - 0.3 * dip + 0.002 * noise, f / 4, rank=1)

    def faint_spur() -> Case:
        y = wave(rng, phase, falling) + 1e-5 * np.cos(rng.uniform(1, 3) * n) + 1e-7 * noise
        return Case(y, f, regimes=("periodic",))

    def locked_cycle() -> Case:
        parts = (
            (1 + 0.45 * slow(rng, size, 2)) * np.cos(k * phase + k + 0.45 * slow(rng, size, 2)) / k
            for k in range(1, 7)
        )
        return Case(sum(parts) + 0.3 * noise, f, rank=1)

    def jittered_carrier() -> Case:
        jitter = signal.lfilter(*signal.butter(2, 8 / size), rng.normal(size=2 * size))[size:]
        return Case(np.cos(phase + 0.3 * jitter / jitter.std()) + 0.3 * noise, f, rank=1)

    def drifting_cycle() -> Case:
        sweep = np.pi * rng.uniform(0.3, 1.2) * (n / size - 0.5) ** 2
        y = wave(rng, phase + sweep, [1, 0.1]) + 0.004 * noise
        return Case(y, f, (*LOCKED, "wandering"), regimes=("periodic", "mixed", "continuous"))

    def wandering_cycle() -> Case:
        walk = np.cumsum(rng.normal(size=size)) * np.sqrt(TAU * 6 / size)
        return Case(wave(rng, phase + walk, falling) + 0.05 * noise, f, ("wandering",), 0, bins=5)

    def resonance() -> Case:
        y = (np.exp(1j * phase) * (slow(rng, size, 12) + 1j * slow(rng, size, 12))).real
        return Case(y + 0.05 * noise, f, ("resonance",), 0, bins=6)

    def ring_down() -> Case:
        return Case(
            np.exp(-rng.uniform(3, 20) * n / size) * np.cos(phase) + 0.003 * noise,
            f,
            ("decaying",),
            0,
        )

    def modulated_harmonics() -> Case:
        beat = TAU * rng.uniform(1.3, 4) * n / size
        y = (1 + 0.04 * np.cos(beat)) * wave(rng, phase + 0.05 * np.sin(beat), 0.55 ** np.arange(8))
        return Case(y + 0.03 * noise, f, rank=2)

    def deep_fm() -> Case:
        y = np.cos(4 * phase + 12 * np.sin(TAU * rng.uniform(6, 7) * n / size)) + 0.01 * noise
        return Case(y, 4 * f, rank=2, bins=100)

    def two_campaigns() -> Case:
        seen = abs(n / size - 0.5) > 0.45
        return Case(np.where(seen, 8 * np.cos(4 * phase) + noise, np.nan), 4 * f, rank=1)

    def smoothed_noise() -> Case:
        width = size // 30
        return Case(signal.fftconvolve(rng.normal(size=size + width - 1), np.ones(width), "valid"))

    def echo() -> Case:
        lag = size // 25
        source = rng.normal(size=size + lag)
        return Case(source[lag:] + 0.9 * source[:-lag])

    def square() -> Case:
        return Case(np.sign(np.sin(phase)), f, rank=1)

    def sawtooth() -> Case:
        return Case(phase % TAU, f, rank=1)

    def clipped() -> Case:
        return Case(np.clip(np.sin(phase), -0.7, 0.7), f, rank=1)

    def noisy_square_with_gaps() -> Case:
        y = np.sign(np.sin(phase)) + 0.1 * noise
        return Case(np.where(rng.random(size) < 0.05, np.nan, y), f, rank=1)

    def clean_cycle_by_day() -> Case:
        return Case(np.where(n % 144 > 48, np.nan, np.exp(np.cos(phase))), f, rank=1)

    def three_torus() -> Case:
        b, c = rng.uniform(0.5, 1.5, (2, 1)) * n
        return Case(np.exp(0.6 * np.cos(phase) + 0.4 * np.cos(b) + 0.3 * np.cos(c)), f, rank=3)

    def lines_in_noise() -> Case:
        b, c = rng.uniform(0.5, 3, (2, 1)) * n
        return Case(np.cos(phase) + 0.3 * np.cos(b) + 0.1 * np.cos(c) + 0.1 * noise, f, rank=3)

    makers: dict[str, Callable[[], Case]] = {k: v for k, v in locals().items() if k in KINDS}
    return makers[kind]()


KINDS = [
    "many_harmonics",
    "repeated_pattern",
    "eclipses",
    "faint_spur",
    "locked_cycle",
    "jittered_carrier",
    "drifting_cycle",
    "wandering_cycle",
    "resonance",
    "ring_down",
    "modulated_harmonics",
    "deep_fm",
    "two_campaigns",
    "smoothed_noise",
    "echo",
    "square",
    "sawtooth",
    "clipped",
    "noisy_square_with_gaps",
    "clean_cycle_by_day",
    "three_torus",
    "lines_in_noise",
]


def is_right(case: Case, spec: ks.Spectrum) -> bool:
    """In a build without `oscillators`, the leading basic frequency stands in for the first."""
    if case.frequency is None:
        return len(spec.atoms) == 0
    if case.rank not in (None, len(spec.basis)) or spec.regime not in (
        case.regimes or [spec.regime]
    ):
        return False
    table = getattr(spec, "oscillators", spec.basis)
    if len(table) == 0 or abs(table.frequency[0] - case.frequency) * len(case.y) > case.bins:
        return False
    return getattr(table, "kind", ["steady"])[0] in case.kinds


def verdict(kind: str, rng: Generator, trials: int = 40) -> float:
    sizes = np.exp(rng.uniform(np.log(1000), np.log(10_000), trials)).astype(int)
    cases = (draw(kind, rng, size) for size in sizes)
    return float(np.mean([is_right(case, ks.analyze(case.y, threads=1)) for case in cases]))


def cpu_seconds(job: Callable[[], object]) -> float:
    """The median processor time of as many runs as fit in 30 ms."""
    taken: list[float] = []
    while sum(taken) < 0.03:
        start = time.process_time()
        job()
        taken.append(time.process_time() - start)
    return float(np.median(taken))


def cost(kind: str, seed: int, size: int) -> tuple[float, float, bool]:
    """The seconds of `analyze` and of one Welch call on a record, and whether we are right.

    Ours include the table of oscillators, which is made when it is first read.
    """
    case = draw(kind, np.random.default_rng(seed), size)
    filled = np.nan_to_num(case.y)
    is_correct = is_right(case, ks.analyze(case.y, threads=1))
    ours = cpu_seconds(lambda: ks.analyze(case.y, threads=1).oscillators)
    welch = cpu_seconds(lambda: signal.welch(filled, nperseg=min(size // 4, 4096)))
    return ours, welch, is_correct


def speed(kinds: list[str] = KINDS, seeds: int = 5) -> None:
    """Print the cost in Welch calls: the geometric mean over the seeds, and the worst."""

    def cells(ratios: np.ndarray) -> list[str]:
        typical = np.exp(np.log(ratios).mean(axis=0))
        return [f"{a:.1f} ({b:.0f})" for a, b in zip(typical, ratios.max(axis=0), strict=True)]

    heading("Welch calls: typical (worst)", *(f"M = {size:,}" for size in SIZES))
    runs = []
    for kind in kinds:
        own = np.array([[cost(kind, seed, size) for size in SIZES] for seed in range(seeds)])
        row(kind.replace("_", " "), *cells(own[..., 0] / own[..., 1]))
        runs.extend(own)
    ours, welch, right = np.moveaxis(np.array(runs), -1, 0)
    row("All kinds", *cells(ours / welch))
    row("One Welch call", *map(duration, np.median(welch, axis=0)))
    row("Right headlines", *(f"{share:.0%}" for share in right.mean(axis=0)))


if __name__ == "__main__":
    chosen = sys.argv[2:] or KINDS
    if sys.argv[1] == "speed":
        speed(chosen)
    else:
        rng, shares = np.random.default_rng(0), []
        for kind in chosen:
            shares.append(verdict(kind, rng))
            print(f"{kind:24} {shares[-1]:5.0%}", flush=True)
        print(f"{'all':24} {np.mean(shares):5.0%}")
