"""How well ``start="auto"`` finds transients, and leaves stationary records whole.

    python bench/transients.py [--seeds 3]

Stationary records are cheap to try, and get fifty times the seeds.
A start-up counts as settled once it stays within 1% of its amplitude of the final motion.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

import koopspec as ks
from koopspec._core import SampleView
from koopspec._core.transient import find_transient

Record = NDArray[Any]
Generator = np.random.Generator
LENGTHS = (300, 1000, 4000, 20_000)


def _filtered(rng: Generator, count: int, poles: list[complex]) -> Record:
    noise = rng.standard_normal(count + 20_000)
    return np.asarray(lfilter([1], np.poly(poles).real, noise)[-count:])


def _resonant(rng: Generator, count: int) -> Record:
    pole = (1 - 10 ** rng.uniform(-2.5, -1)) * np.exp(1j * rng.uniform(0.1, 2))
    return _filtered(rng, count, [pole, pole.conjugate()])


def _pink(rng: Generator, count: int) -> Record:
    spectrum = np.fft.rfft(rng.standard_normal(4 * count))
    return np.fft.irfft(spectrum / np.sqrt(np.arange(1, spectrum.size + 1)))[:count]


def _phase(rng: Generator, count: int) -> Record:
    """The phase of an oscillation with at least 10 cycles, of at least 3 samples."""
    cycles = np.exp(rng.uniform(np.log(10), np.log(count / 3)))
    return 2 * np.pi * (cycles * np.arange(count) / count + rng.random())


def _periodic(rng: Generator, count: int) -> Record:
    phase = _phase(rng, count)
    return np.asarray(sum(np.cos(k * phase + rng.uniform(0, 7)) / k**2 for k in (1, 2, 3)))


def _beats(rng: Generator, count: int) -> Record:
    phase = _phase(rng, count)
    beat = 2 * np.pi * (rng.uniform(1.5, 10) * np.arange(count) / count + rng.random())
    return np.asarray(np.cos(phase) + rng.uniform(0.1, 1) * np.cos(phase + beat))


def _lorenz(rng: Generator, count: int) -> Record:
    states = ks.systems.lorenz(count, rng.choice([0.02, 0.1]), int(rng.integers(1 << 30)))
    return states[:, rng.integers(3)]


def _with_gaps(rng: Generator, y: Record) -> Record:
    y = np.where(rng.random(len(y)) < rng.choice([0, 0.02, 0.3]), np.nan, y)
    for first in rng.integers(0, len(y), 2):
        y[first : first + int(rng.uniform(0.01, 0.15) * len(y))] = np.nan
    return y


def _channels(rng: Generator, count: int) -> Record:
    sources = np.column_stack([_periodic(rng, count), _resonant(rng, count) / 20])
    y = sources @ rng.standard_normal((2, 12)) + 100 * rng.standard_normal(12)
    y[: count // 3, 0] = np.nan
    return np.asarray(y)


STATIONARY: dict[str, Callable[[Generator, int], Record]] = {
    "white": lambda rng, n: rng.standard_normal(n),
    "heavy tails": lambda rng, n: rng.standard_t(3, n),
    "red": lambda rng, n: _filtered(rng, n, [1 - 10 ** rng.uniform(-3, -1)]),
    "1/f": _pink,
    "resonant": _resonant,
    "periodic": _periodic,
    "periodic in noise": lambda rng, n: (
        _periodic(rng, n) + 10 ** rng.uniform(-3, 0.5) * rng.standard_normal(n)
    ),
    "beats": _beats,
    "Lorenz": _lorenz,
    "periodic with gaps": lambda rng, n: _with_gaps(rng, _periodic(rng, n)),
    "resonant with gaps": lambda rng, n: _with_gaps(rng, _resonant(rng, n)),
    "12 channels": _channels,
    "complex": lambda rng, n: (
        np.exp(1j * _phase(rng, n)) + 0.1 * (_resonant(rng, n) + 1j * rng.standard_normal(n))
    ),
}

#: Each gives the amplitude, the lag of the phase and the mean, from a decay that is 1 at the start.
START_UPS: dict[str, Callable[[Record, Generator], tuple[Any, Any, Any]]] = {
    "growth": lambda decay, rng: (1 / np.sqrt(1 + 1e4 * decay**3), 0, 0),
    "growth, with frequency and mean": lambda decay, rng: (
        (amplitude := 1 / np.sqrt(1 + 1e4 * decay**3)),
        rng.uniform(0.2, 1) * np.log(amplitude),
        rng.uniform(-3, 3) * (1 - amplitude**2),
    ),
    "impulsive start": lambda decay, rng: (1 - decay, 0, 1e3 * decay**100 + 3 * decay),
    "overshoot": lambda decay, rng: (1 + rng.uniform(0.5, 3) * decay - decay**5, 0, 0),
    "ringing": lambda decay, rng: (1 + decay * np.cos(4 * np.log(decay)), 0, 0),
    "drifting frequency": lambda decay, rng: (1, rng.uniform(3, 10) * decay, 0),
    "drifting mean": lambda decay, rng: (1, 0, rng.uniform(1, 5) * decay),
    "switched on": lambda decay, rng: (decay < 0.01, 0, rng.uniform(-3, 3) * (decay >= 0.01)),
}


def start_up(kind: str, count: int, noise: float, rng: Generator) -> tuple[Record, float, int]:
    """Return a limit cycle after a start-up, its frequency, and the sample at which it settles."""
    cycles = np.exp(rng.uniform(np.log(25), np.log(min(count / 8, 400))))
    rows = np.arange(count)
    amplitude, lag, mean = START_UPS[kind](np.exp(-rows / (rng.uniform(0.01, 0.09) * count)), rng)
    phase = 2 * np.pi * (cycles * rows / count + rng.random())
    motion = amplitude * np.exp(1j * (phase + lag))
    departure = np.abs(motion - np.exp(1j * phase)) + np.abs(mean)
    y = mean + (motion + 0.2 * motion**3).real + noise * rng.standard_normal(count)
    return y, cycles / count, int(np.flatnonzero(departure > 0.01)[-1])


def lost_share(y: Record) -> float:
    """The share of a record that ``start="auto"`` leaves out."""
    return find_transient(SampleView(y))[0] / len(y)


def is_found(spec: ks.Spectrum, frequency: float) -> bool:
    """Whether the heaviest atom is the cycle: within a twentieth of a bin, and 5% in amplitude."""
    return bool(
        len(spec.atoms)
        and abs(spec.atoms.frequency[0] - frequency) * (spec.samples or 0)
        < 0.05 + 3 * spec.atoms.frequency_std[0] * (spec.samples or 0)
        and abs(spec.atoms.amplitude[0] - 1) < 0.05 + 3 * spec.atoms.weight_std[0]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    print("| Stationary record | Left whole | Loses over a tenth | Of the shortest |")
    print("| --- | --- | --- | --- |")
    for number, (kind, make) in enumerate(STATIONARY.items()):
        lost = np.array(
            [
                lost_share(make(np.random.default_rng([number, n, seed]), n))
                for n in LENGTHS
                for seed in range(50 * len(seeds))
            ]
        )
        shares = (lost == 0, lost > 0.1, lost[: len(lost) // len(LENGTHS)] > 0.1)
        print(f"| {kind} |", *(f"{np.mean(share):.1%} |" for share in shares))

    print("\n| Start-up | Noise | An atom, whole | An atom, auto | Keeps 70% of the settled part |")
    print("| --- | --- | --- | --- | --- |")
    for number, kind in enumerate(START_UPS):
        for noise in (0, 0.03, 0.3):
            scores = []
            for count in LENGTHS[1:]:
                for seed in seeds:
                    rng = np.random.default_rng([number, count, seed])
                    y, frequency, settled = start_up(kind, count, noise, rng)
                    spec = ks.analyze(y, start="auto")
                    kept = (spec.samples or 0) / (count - settled)
                    scores.append(
                        [is_found(ks.analyze(y), frequency), is_found(spec, frequency), kept >= 0.7]
                    )
            print(f"| {kind} | {noise} |", *(f"{share:.0%} |" for share in np.mean(scores, axis=0)))


if __name__ == "__main__":
    main()
