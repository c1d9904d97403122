"""How well a limit cycle comes through uneven steps.

    python bench/uneven_steps.py [--seeds 2]

The cycle has five harmonics. Its steps vary by 30% either way, and its stamps are exact or printed
to six digits, as OpenFOAM's are. Each row gives the worst of all lengths, rates and seeds.
"""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd

import koopspec as ks

HARMONICS = np.arange(1, 6)

#: The relative change of a step, in [-1, 1], given its row, its phase and a generator.
STEP_LAWS: dict[str, Callable[[int, float, np.random.Generator], float]] = {
    "random": lambda row, phase, rng: rng.uniform(-1, 1),
    "smooth": lambda row, phase, rng: np.sin(row / 47),
    "locked to the cycle": lambda row, phase, rng: np.sin(phase + 1),
    "locked to twice the cycle": lambda row, phase, rng: 2 * abs(np.sin(phase)) - 1,
    "sawtooth": lambda row, phase, rng: row % 23 / 11 - 1,
    "alternating": lambda row, phase, rng: (-1) ** row,
}


def limit_cycle(law: str, periods: int, per_period: float, seed: int) -> tuple[pd.Series, float]:
    """Return a cycle whose harmonics fall off as 1/k, indexed by time, and its frequency."""
    rng = np.random.default_rng(seed)
    frequency = rng.uniform(0.1, 0.3)
    times = [0.0]
    for row in range(int(periods * per_period)):
        change = STEP_LAWS[law](row, 2 * np.pi * frequency * times[-1], rng)
        times.append(times[-1] + (1 + 0.3 * change) / (frequency * per_period))
    phases = 2 * np.pi * (frequency * np.outer(times, HARMONICS) + rng.random(5))
    return pd.Series(np.cos(phases) @ (1 / HARMONICS), pd.Index(times, name="time")), frequency


def errors(spec: ks.Spectrum, frequency: float) -> tuple[float, float]:
    """Return the relative error of the frequency, and the largest false atom's share."""
    ratios, shares = spec.atoms.frequency / frequency, spec.atoms.weight / spec.variance
    is_true = np.abs(ratios[:, None] - HARMONICS).min(axis=1) < 1e-4
    if is_true.sum() != len(HARMONICS):
        return np.inf, float(shares[~is_true].max(initial=0))
    return float(abs(ratios[0] - 1)), float(shares[~is_true].max(initial=0))


def printed(series: pd.Series) -> pd.Series:
    """Round the stamps to six significant digits."""
    return series.set_axis(pd.Index([float(f"{time:.6g}") for time in series.index], name="time"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    seeds = parser.parse_args().seeds
    print("| Steps | Frequency error | Largest false atom | The same, stamps of six digits |")
    print("| --- | --- | --- | --- |")
    for law in STEP_LAWS:
        found = []
        cases = itertools.product((10, 30, 150), (40, 97.3), range(seeds))
        for seed, (periods, per_period, _) in enumerate(cases):
            series, frequency = limit_cycle(law, periods, per_period, seed)
            found.append([errors(ks.analyze(y), frequency) for y in (series, printed(series))])
        exact, rounded = np.max(found, axis=0)
        print(f"| {law} | {exact[0]:.0e} | {exact[1]:.0e} | {rounded[0]:.0e}, {rounded[1]:.0e} |")


if __name__ == "__main__":
    main()
