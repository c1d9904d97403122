"""How often `analyze` finds an atom from an accumulator, by order: python bench/from_moments.py"""

import argparse
from collections.abc import Callable

import numpy as np
import records
from numpy.random import Generator
from numpy.typing import NDArray

import koopspec as ks

SAMPLES = 8192
ORDERS = (32, 128, 512, 2048)


def weak_cosine(strength: float) -> Callable[[Generator], NDArray]:
    """A cosine at a random frequency in unit white noise, with M A**2 / 4 = `strength`."""
    amplitude = np.sqrt(4 * strength / SAMPLES)
    return lambda rng: (
        records.white(rng, SAMPLES)
        + records.cosine(SAMPLES, rng.uniform(0.05, 0.45), amplitude, rng.uniform(0, 2 * np.pi))
    )


def cases() -> dict[str, Callable[[Generator], NDArray]]:
    sharp = records.NOISES["AR(2) at radius 0.99"]
    return {
        **{name: lambda rng, f=f: f(rng, SAMPLES, False) for name, f in records.NOISES.items()},
        "AR(2) at radius 0.99, complex": lambda rng: sharp(rng, SAMPLES, True),
        "AR(2) at radius 0.99, 20% gaps": lambda rng: records.with_gaps(
            rng, sharp(rng, SAMPLES, False), 0.2
        ),
        **{f"cosine in white noise, M·A²/(4σ²) = {s}": weak_cosine(s) for s in (30, 50)},
    }


def has_atom(y: NDArray) -> list[bool]:
    acc = ks.MomentAccumulator(max(ORDERS), dtype=y.dtype)
    acc.update(y)
    return [len(ks.analyze(acc, order=order).atoms) > 0 for order in ORDERS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=200, help="records for each case")
    count = parser.parse_args().records
    print("| Record |", " | ".join(f"N = {order}" for order in ORDERS), "|")
    print("| --- " * (1 + len(ORDERS)) + "|")
    for seed, (name, draw) in enumerate(cases().items()):
        rng = np.random.default_rng(seed)
        shares = np.mean([has_atom(draw(rng)) for _ in range(count)], axis=0)
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)


if __name__ == "__main__":
    main()
