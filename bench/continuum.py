"""The error of the density, and the coverage of its interval: python bench/continuum.py"""

import argparse

import numpy as np
from scipy.signal import freqz, lfilter

import koopspec as ks

LENGTHS = (512, 4096, 32768)
BURN_IN = 5000
AUTOREGRESSIONS = {
    "white": [1.0],
    "AR(1) at 0.95": [1, -0.95],
    **{f"AR(2) at radius {r}": [1, -2 * r * np.cos(1), r * r] for r in (0.9, 0.99)},
}


def scores(polynomial: list[float], length: int, rng: np.random.Generator) -> list[float]:
    """The mean |log(estimate / truth)|, the coverage, and the ratio at the top of the truth."""
    y = lfilter([1], polynomial, rng.standard_normal(length + BURN_IN))[BURN_IN:]
    spec = ks.analyze(y)
    f, response = freqz([1], polynomial, np.linspace(0, 0.5, 2001)[1:-1], fs=1)
    truth = 2 * np.abs(response) ** 2
    ratio, (low, high) = spec.density(f) / truth, spec.density_interval(f)
    covered = (low <= truth) & (truth <= high)
    return [np.abs(np.log(ratio)).mean(), covered.mean(), ratio[truth.argmax()]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100, help="records for each case")
    count = parser.parse_args().records
    print("| Record | M | Mean log error | Coverage at 95% | Estimate / truth at the top |")
    print("| --- " * 5 + "|")
    for seed, (name, polynomial) in enumerate(AUTOREGRESSIONS.items()):
        rng = np.random.default_rng(seed)
        for length in LENGTHS:
            error, coverage, top = np.mean(
                [scores(polynomial, length, rng) for _ in range(count)], axis=0
            )
            print(f"| {name} | {length} | {error:.2f} | {coverage:.1%} | {top:.2f} |", flush=True)


if __name__ == "__main__":
    main()
