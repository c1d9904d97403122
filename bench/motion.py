"""The figures of docs/motion.md.

python bench/motion.py [--data FOLDER] [--seed N] [PART ...]

`rotation` needs nafflib, and `tides` UTide. `cavity` and `tides` need a folder that holds
cavity_obs.mat (see docs/gallery.md) and UTide's HNL2010.asc, and are left out without one.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.random import Generator
from orbits import (
    ROUNDING_DRIFT,
    henon,
    invariant_circles,
    near_resonant_torus,
    noisy_lines,
    random_torus,
    standard_map,
)

import koopspec as ks

#: The rank of each cavity record, and frequencies in it, in radians per time unit.
CAVITY = {
    "13k": (1, [1.0042]),
    "16k": (2, [0.9762, 1.5852, 0.6089, 1.2177]),
    "19k": (2, [1.5321, 0.9429, 1.2963, 0.5892]),
    "30k": (0, []),
}


def ranks(rng: Generator, records: int = 500) -> None:
    """The share of random tori with the right rank, and of unrelated lines with a relation."""
    for steps in (1024, 4096):
        for has_fundamentals in (True, False):
            shares = []
            for rank in (1, 2, 3):
                tori = (
                    random_torus(rng, rank, steps, 0.1, has_fundamentals) for _ in range(records)
                )
                shares.append(np.mean([len(ks.analyze(y).basis) == rank for y, _ in tori]))
            print(
                f"M = {steps}, {'with' if has_fundamentals else 'without'} fundamentals: "
                f"ranks 1, 2 and 3 are right in {', '.join(f'{share:.1%}' for share in shares)}"
            )
        related = 0
        for _ in range(5 * records):
            y = noisy_lines(rng, rng.uniform(0.02, 0.48, 4), rng.uniform(0.3, 1, 4), steps, 0.1)
            spec = ks.analyze(y)
            related += len(spec.basis) < len(spec.atoms)
        print(f"M = {steps}, four unrelated lines: a false relation in {related / 5 / records:.1%}")


def locking(rng: Generator, records: int = 100) -> None:
    """The rank of tori whose two frequencies are in a ratio of small integers, or miss it."""
    for steps in (1024, 4096, 16384):
        for noise in (1e-4, 0.01, 0.1):
            shares = []
            for bins in (0, 0.03, 0.3, 3):
                tori = (near_resonant_torus(rng, steps, noise, bins) for _ in range(records))
                spectra = [ks.analyze(y) for y in tori]
                right = np.mean([len(spec.basis) == (2 if bins else 1) for spec in spectra])
                noted = np.mean(["near_locking" in spec.findings for spec in spectra])
                shares.append(f"{right:.0%} ({noted:.0%}) at {bins}")
            print(
                f"M = {steps}, noise {noise}: the right rank (and a note on locking) in "
                f"{', '.join(shares)} bins off"
            )


def known(rng: Generator, records: int = 4000, steps: int = 1024) -> None:
    """The share of records with an atom, with and without a known line at S = 12."""
    for height in (12, 0):
        found = 0
        for _ in range(records):
            f = rng.uniform(0.02, 0.48, 1)
            y = noisy_lines(rng, f, [np.sqrt(4 * height / steps)], steps, 1)
            atoms = ks.analyze(y, known=f).atoms
            found += f[0] in atoms.frequency if height else len(atoms) > 0
        print(f"S = {height}: an atom in {found / records:.1%}")


def prediction(rng: Generator, records: int = 100) -> None:
    """The largest error over the next record, for exp(a sum of cosines), which has every line."""
    for rank, steps in ((1, 1024), (2, 1024), (2, 4096), (3, 4096)):
        errors, slowest = [], []
        grid = np.indices((17,) * rank).reshape(rank, -1).T - 8
        integers = grid[np.isin(abs(grid).sum(axis=1), range(1, 9))]
        for _ in range(records):
            basis = rng.uniform(0.02, 0.48, rank)
            slowest.append(steps * abs((integers @ basis + 0.5) % 1 - 0.5).min())
            turns = np.outer(np.arange(2 * steps), basis) + rng.random(rank)
            y = np.exp(np.cos(2 * np.pi * turns) @ rng.uniform(0.2, 1, rank) / rank**2)
            ahead = ks.analyze(y[:steps]).predict(np.arange(steps, 2 * steps))
            errors.append(abs(ahead - y[steps:]).max())
        is_good, is_covered = np.less(errors, 1e-6), np.greater(slowest, 1.5)
        print(
            f"rank {rank}, M = {steps}: within 1e-6 in {is_good.mean():.0%}, and in "
            f"{is_good[is_covered].sum()} of the {is_covered.sum()} whose combinations up to order "
            f"8 make 1.5 cycles; median {np.median(errors):.0e}, largest {max(errors):.0e}"
        )


def rotation(rng: Generator, orbits: int = 400) -> None:
    """The error of the rotation number on invariant circles, beside nafflib's."""
    import nafflib

    for system in ("Hénon", "standard map"):
        z, truth = invariant_circles(rng, system, orbits, 1024)
        for steps in (512, 1024):
            ours = abs(ks.frequency_map(z[:steps]).frequency[:, 0] - truth)
            theirs = abs(np.array([nafflib.tune(w.real, -w.imag) for w in z[:steps].T]) - truth)
            wins = np.mean(ours <= np.maximum(theirs, ROUNDING_DRIFT))
            print(
                f"{system}, {len(truth)} tori of {steps} steps: as accurate in {wins:.1%}, or "
                f"{np.mean(ours <= theirs):.1%} if rounding counts; median errors "
                f"{np.nanmedian(ours):.0e} and {np.median(theirs):.0e}"
            )


def resonance(_: Generator) -> None:
    """The atomic fraction of the Hénon orbit from (0.4, 0), in a chain of five islands."""
    z, lengths = henon(0.4, 4096), np.arange(256, 4097)
    for name, y in (("x - ip", z), ("x", z.real)):
        fraction = np.array([ks.analyze(y[:steps]).atomic_fraction for steps in lengths])
        print(
            f"{name}: at least {fraction.min():.2%} atomic at every M from 256 to 4096; "
            f"not over 99% at {lengths[fraction <= 0.99].tolist() or 'none'}"
        )


def chaos(rng: Generator, orbits: int = 1000, long: int = 200_000) -> None:
    """How often the regime agrees with the Lyapunov exponent, on the standard map at K = 0.97."""
    angles, exponent = standard_map(*rng.uniform(0, 2 * np.pi, (2, orbits)), long, kept=4096)
    # On a torus, the separation grows linearly.
    is_chaotic = exponent > 3 * np.log(long) / long
    regime = ks.frequency_map(np.exp(1j * angles)).regime
    seems_chaotic = np.isin(regime, ["mixed", "continuous"])
    print(
        f"agreement {np.mean(is_chaotic == seems_chaotic):.1%}; of {is_chaotic.sum()} chaotic "
        f"orbits {np.sum(is_chaotic & ~seems_chaotic)} seem regular, and of the other "
        f"{np.sum(~is_chaotic)}, {np.sum(seems_chaotic & ~is_chaotic)} seem chaotic"
    )


def is_generated(frequencies: list[float], basis: np.ndarray, tolerance: float) -> bool:
    """Whether each frequency is a combination of the basis, with integers of at most 3."""
    integers = np.indices((7,) * len(basis)).reshape(len(basis), 7 ** len(basis)).T - 3
    return all(abs(integers @ basis - f).min() < tolerance for f in frequencies)


def cavity(rng: Generator, folder: Path, windows: int = 50) -> None:
    """The four records whole, then in random windows, and then those with 1% of noise added."""
    from scipy.io import loadmat

    stored = loadmat(folder / "cavity_obs.mat")
    for name, (rank, frequencies) in CAVITY.items():
        y = stored[f"obs_raw_Re{name}"].ravel()
        spec = ks.analyze(y, dt=0.5)
        weight = spec.atoms.weight
        explained = weight[spec.atoms.is_combination].sum() / weight.sum() if len(weight) else 1
        basis = (2 * np.pi * spec.basis.frequency).round(4).tolist()
        print(f"Re {name}: {spec.regime} on {basis}, which explain {explained:.4%}")
        for steps, noise in ((3000, 0), (3000, 0.01), (2000, 0), (2000, 0.01), (1000, 0)):
            found, right = Counter(), 0
            for first in rng.integers(len(y) - steps + 1, size=windows):
                added = noise * y.std() * rng.standard_normal(steps)
                spec = ks.analyze(y[first : first + steps] + added, dt=0.5)
                basis = 2 * np.pi * spec.basis.frequency
                found[f"{spec.regime} of rank {len(basis)}"] += 1
                right += len(basis) == rank and is_generated(frequencies, basis, 2e-3)
            print(
                f"  M = {steps}, noise {noise}: right basis in {right} of {windows}; {dict(found)}"
            )


def tides(_: Generator, folder: Path) -> None:
    """The amplitudes at UTide's frequencies beside its own, without its nodal correction."""
    import utide

    days, level = np.loadtxt(folder / "HNL2010.asc", usecols=(0, 1), unpack=True)
    level[level > 9000] = np.nan
    options = {"nodal": False, "trend": False, "conf_int": "linear", "verbose": False}
    theirs = utide.solve(days, level, lat=21.3, epoch="1700-01-01", **options)
    spec = ks.analyze(level, dt=1, known=theirs.aux.frq)
    atoms, absent = spec.atoms, spec.undetected
    frequency = np.r_[atoms.frequency, absent.frequency]
    amplitude = np.r_[atoms.amplitude, absent.amplitude]
    error = np.r_[atoms.weight_std / atoms.amplitude, absent.amplitude_std]
    rows = [abs(frequency - f).argmin() for f in theirs.aux.frq[theirs.SNR > 10]]
    misses = abs(amplitude[rows] - theirs.A[theirs.SNR > 10]) / error[rows]
    print(
        f"{len(rows)} constituents above SNR 10, {sum(row < len(atoms) for row in rows)} of them "
        f"atoms; the largest difference is {misses.max():.2f} standard errors"
    )


PARTS = {p.__name__: p for p in (ranks, locking, known, prediction, rotation, resonance, chaos)}
WITH_DATA = {part.__name__: part for part in (cavity, tides)}


def main() -> None:
    names = ", ".join([*PARTS, *WITH_DATA])
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {names}")
    parser.add_argument("--data", type=Path, help="the folder of the real records")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.parts) - {*PARTS, *WITH_DATA}:
        parser.error(f"no part is called {unknown.pop()}; use {names}")
    if options.data is None and set(options.parts) & set(WITH_DATA):
        parser.error("cavity and tides need --data")
    for name in options.parts or [*PARTS, *(WITH_DATA if options.data else ())]:
        rng = np.random.default_rng(options.seed)
        if name in PARTS:
            PARTS[name](rng)
        else:
            WITH_DATA[name](rng, options.data)


if __name__ == "__main__":
    main()
