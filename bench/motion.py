"""The figures of docs/motion.md. Name the parts to run: ranks known rotation chaos tides.

`rotation` needs nafflib. `tides` needs UTide, and the path of its Honolulu record after the name.
"""

import sys

import numpy as np
from orbits import birkhoff_rotation, henon, noisy_lines, random_torus, standard_map

import koopspec as ks


def ranks(records: int = 40) -> None:
    """The share of random tori with the right rank, and of unrelated lines with a relation."""
    rng = np.random.default_rng(0)
    for steps, noise in ((1024, 0.1), (4096, 0.1)):
        right = [
            np.mean(
                [
                    len(ks.analyze(random_torus(rng, rank, steps, noise, is_whole)[0]).basis)
                    == rank
                    for _ in range(records)
                ]
            )
            for rank in (1, 2, 3)
            for is_whole in (True, False)
        ]
        related = 0
        for _ in range(5 * records):
            y = noisy_lines(rng, rng.uniform(0.02, 0.48, 4), rng.uniform(0.3, 1, 4), steps, noise)
            spec = ks.analyze(y)
            related += len(spec.basis) < len(spec.atoms)
        shares = " ".join(f"{share:.0%}" for share in right)
        print(f"M = {steps}, noise {noise}: {shares}; false relation {related / 5 / records:.1%}")


def known(records: int = 1000, steps: int = 1024) -> None:
    """The share of records with an atom, with and without a known line at S = 12."""
    rng = np.random.default_rng(0)
    for height in (12, 0):
        found = 0
        for _ in range(records):
            f = rng.uniform(0.02, 0.48, 1)
            y = noisy_lines(rng, f, [np.sqrt(4 * height / steps)], steps, 1)
            atoms = ks.analyze(y, known=f).atoms
            found += f[0] in atoms.frequency if height else len(atoms) > 0
        print(f"S = {height}: an atom in {found / records:.1%}")


def rotation(orbits: int = 40, long: int = 20_000) -> None:
    """The error of the rotation number on invariant circles, beside nafflib's."""
    import nafflib

    rng = np.random.default_rng(0)
    angles, _ = standard_map(0, rng.uniform(1.2, 2.8, orbits), long, kick=0.5)
    systems = {
        "Hénon": (henon(rng.uniform(0.02, 0.33, orbits), long), 0.2),
        "standard map": (np.exp(1j * angles), 0.3),
    }
    for name, (z, centre) in systems.items():
        truth = birkhoff_rotation(z, centre)
        is_torus = abs(truth - birkhoff_rotation(z[: long // 2], centre)) < 1e-13
        z, truth = z[:, is_torus], truth[is_torus]
        for steps in (512, 1024):
            ours = abs(ks.frequency_map(z[:steps]).frequency[:, 0] - truth)
            theirs = abs(np.array([nafflib.tune(w.real, -w.imag) for w in z[:steps].T]) - truth)
            # The reference is no better than this.
            wins = np.mean(ours <= np.maximum(theirs, 1e-14))
            print(
                f"{name}, {len(truth)} tori of {steps} steps: as accurate in {wins:.0%}; median "
                f"errors {np.median(ours):.0e} and {np.median(theirs):.0e}"
            )


def chaos(orbits: int = 60, long: int = 30_000) -> None:
    """How often the regime agrees with the Lyapunov exponent, on the standard map at K = 0.97."""
    rng = np.random.default_rng(0)
    angles, exponent = standard_map(*rng.uniform(0, 2 * np.pi, (2, orbits)), long)
    # On a torus, the separation grows linearly.
    is_chaotic = exponent > 3 * np.log(long) / long
    regime = ks.frequency_map(np.exp(1j * angles[:4096])).regime
    seems_chaotic = np.isin(regime, ["mixed", "continuous"])
    print(
        f"agreement {np.mean(is_chaotic == seems_chaotic):.1%}; of {is_chaotic.sum()} chaotic "
        f"orbits {np.sum(is_chaotic & ~seems_chaotic)} seem regular, and of the rest "
        f"{np.sum(seems_chaotic & ~is_chaotic)} seem chaotic"
    )


def tides(path: str) -> None:
    """The amplitudes at UTide's frequencies beside its own, without its nodal correction."""
    import utide

    days, level = np.loadtxt(path, usecols=(0, 1), unpack=True)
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


if __name__ == "__main__":
    words = iter(sys.argv[1:] or ["ranks", "known", "rotation", "chaos"])
    for word in words:
        if word == "tides":
            tides(next(words))
        else:
            {"ranks": ranks, "known": known, "rotation": rotation, "chaos": chaos}[word]()
