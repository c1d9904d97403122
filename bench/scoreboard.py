"""Score the verdict of `koopspec.analyze` beside Thomson's F-test, and print Markdown tables.

python bench/scoreboard.py [--records 200] [--data FOLDER] [TABLE ...]
"""

import argparse
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import ftest
import numpy as np
import records
from numpy.random import Generator
from numpy.typing import NDArray

import koopspec as ks

COUNT = 8192
Row = tuple[str, ...]


def seeded(name: str, runs: int) -> Iterator[Generator]:
    """Streams that depend only on the name of the case."""
    return (np.random.default_rng([zlib.crc32(name.encode()), run]) for run in range(runs))


def frequencies(y: NDArray) -> tuple[NDArray, NDArray]:
    """The lines that koopspec and the F-test find."""
    return ks.analyze(y).atoms.frequency, ftest.find_lines(y)[0]


def found(lines: NDArray, theta: float, count: int) -> bool:
    return bool(np.any(np.abs(lines - theta) < 0.5 / count))


def percentages(outcomes: list) -> Row:
    return tuple(f"{100 * share:.1f}%" for share in np.mean(outcomes, axis=0))


def false_alarms(options: argparse.Namespace) -> Iterator[Row]:
    yield "Records with any false line", "koopspec", "F-test"
    cases: dict[str, Callable[[Generator], NDArray]] = {}
    for name, noise in records.NOISES.items():
        cases[name] = lambda rng, noise=noise: noise(rng, COUNT, False)
        cases[f"{name}, complex"] = lambda rng, noise=noise: noise(rng, COUNT, True)
        cases[f"{name}, 20% gaps"] = lambda rng, noise=noise: records.with_gaps(
            rng, noise(rng, COUNT, False), 0.2
        )
    for bins in (10, 2, 0.5):
        cases[f"diffusing phase, {bins}/M wide"] = lambda rng, bins=bins: (
            records.diffusing_oscillator(rng, COUNT, 0.2, bins / COUNT) + records.white(rng, COUNT)
        )
    cases["white, M = 64"] = lambda rng: records.white(rng, 64)
    for name, make in cases.items():
        outcomes = [
            [len(f) > 0 for f in frequencies(make(rng))] for rng in seeded(name, options.records)
        ]
        yield name, *percentages(outcomes)


def detections(options: argparse.Namespace) -> Iterator[Row]:
    yield "Records with every line found", "koopspec", "F-test"
    peak = records.resonance(0.99, 0.2)
    cases = {f"white noise, S = {ratio}": ([0], None, ratio, 1) for ratio in (20, 30, 50)}
    cases["AR(1) at 0.95, S = 30"] = ([0.95], None, 30, 1)
    cases["on the peak of AR(2) at 0.99, S = 50"] = (peak, 0.2, 50, 1)
    cases["two lines 2/M apart in white noise, S = 100"] = ([0], None, 100, 2)
    for name, (poles, place, ratio, lines) in cases.items():
        outcomes = []
        for rng in seeded(name, options.records):
            thetas = (place or rng.uniform(0.01, 0.49)) + 2 * np.arange(lines) / COUNT
            y = records.autoregression(rng, COUNT, poles)
            for theta in thetas:
                amplitude = np.sqrt(
                    4 * ratio * records.autoregression_density(theta, poles) / COUNT
                )
                y += records.cosine(COUNT, theta, amplitude, rng.uniform(0, 2 * np.pi))
            outcomes.append(
                [all(found(f, theta, COUNT) for theta in thetas) for f in frequencies(y)]
            )
        yield name, *percentages(outcomes)


def errors(options: argparse.Namespace) -> Iterator[Row]:
    yield "One line at S = 500", "Error / Cramér–Rao", "Frequency", "Weight", "Density"
    for name, poles in {"white noise": [0], "AR(1) at 0.95": [0.95]}.items():
        misses, covered = [], []
        for rng in seeded(f"errors in {name}", options.records):
            theta, probes = rng.uniform(0.01, 0.49), rng.uniform(0, 0.5, 10)
            weight = 2 * 500 * records.autoregression_density(theta, poles) / COUNT
            line = records.cosine(COUNT, theta, np.sqrt(2 * weight), rng.uniform(0, 2 * np.pi))
            spec = ks.analyze(line + records.autoregression(rng, COUNT, poles))
            atoms = spec.atoms
            k = np.argmin(np.abs(atoms.frequency - theta))
            misses.append((atoms.frequency[k] - theta) * 2 * np.pi * COUNT * np.sqrt(500 / 6))
            low, high = spec.density_interval(probes)
            density = 2 * records.autoregression_density(probes, poles)
            covered.append(
                [
                    abs(atoms.frequency[k] - theta) < 1.96 * atoms.frequency_std[k],
                    abs(atoms.weight[k] - weight) < 1.96 * atoms.weight_std[k],
                    np.mean((low <= density) & (density <= high)),
                ]
            )
        yield name, f"{np.sqrt(np.mean(np.square(misses))):.2f}", *percentages(covered)


def continuous(options: argparse.Namespace) -> Iterator[Row]:
    yield "Lines in a record that has none", "koopspec", "F-test", "Unresolved"
    lorenz, torus = ks.systems.lorenz(100_000), ks.systems.cat_map(100_000)
    cases = {f"Lorenz x{j + 1}, M = 1e5": lorenz[:, j] for j in range(3)}
    cases |= {f"cat map f{j}, M = 1e5": ks.systems.cat_map_observable(torus, j + 1) for j in (1, 2)}
    cases |= {f"Thue–Morse, M = {count}": records.thue_morse(count) for count in (30000, 32768)}
    cases |= {"sunspots": records.sunspots(), "Niño 1+2 anomaly": records.nino(3)}
    if options.data:
        from scipy.io import loadmat

        cases["cavity at Re 30,000"] = loadmat(options.data / "cavity_obs.mat")["obs_raw_Re30k"][0]
    for name, y in cases.items():
        spec = ks.analyze(y)
        yield (
            name,
            str(len(spec.atoms)),
            str(len(ftest.find_lines(y)[0])),
            f"{spec.unresolved_fraction:.0%}",
        )


def known_lines(options: argparse.Namespace) -> Iterator[Row]:
    yield "Amplitudes of known lines", "Least squares", "koopspec", "F-test"
    week = 7 / 365.25
    cases = [
        (
            "Niño 1+2, °C",
            records.nino(2),
            0,
            {"1 a year": (1 / 12, 2.76), "2 a year": (1 / 6, 0.34)},
        ),
        (
            "CO₂, ppm",
            records.carbon_dioxide(),
            2,
            {"1 a year": (week, 2.81), "2 a year": (2 * week, 0.76)},
        ),
    ]
    if options.data:
        cases.append(
            ("Honolulu, mm", np.loadtxt(options.data / "HNL2010.asc")[:, 1], 0, records.TIDES)
        )
    for name, y, degree, lines in cases:
        atoms = ks.analyze(y, detrend=degree).atoms
        time, seen = np.arange(len(y)), ~np.isnan(y)
        trend = np.polynomial.Polynomial.fit(time[seen], y[seen], degree)(time)
        results = (atoms.frequency, atoms.amplitude), ftest.find_lines(y - trend)
        for label, (theta, truth) in lines.items():
            cells = [
                f"{a[np.argmin(np.abs(f - theta))]:.4g}" if found(f, theta, len(y)) else "missed"
                for f, a in results
            ]
            yield f"{name}: {label}", str(truth), *cells


def extremes(options: argparse.Namespace) -> Iterator[Row]:
    yield "Case", "koopspec", "F-test"
    rng = np.random.default_rng(0)
    thetas = rng.uniform(0.01, 0.49, 6)
    y = sum(records.cosine(COUNT, theta, 10.0**-k, k) for k, theta in enumerate(thetas))
    cells = [
        f"{len(f)} lines, frequencies within {np.abs(f[:, None] - thetas).min(axis=1).max():.0e}"
        for f in frequencies(y)
    ]
    yield "No noise, six amplitudes from 1 to 1e-5", *cells

    poles, worst = [0.98, 0.98], 0.0
    for rng in seeded("steep", max(options.records // 10, 1)):
        spec = ks.analyze(records.autoregression(rng, 100_000, poles))
        f = spec.frequencies[1:-1]
        ratio = spec.density(f) / (2 * records.autoregression_density(f, poles))
        worst = max(worst, ratio.max(), 1 / ratio.min())
    yield "Density over eight decades, M = 1e5", f"within a factor of {worst:.2f}", "–"

    field, _, modes = records.travelling_waves(rng, 1024, 64)
    atoms = ks.analyze(field).atoms
    match = min(
        abs(np.vdot(mode, truth)) / np.linalg.norm(mode) / np.linalg.norm(truth)
        for mode, truth in zip(atoms.mode, modes, strict=False)
    )
    yield (
        "Two waves on 64×64 points, M = 1024",
        f"{len(atoms)} atoms, modes correlate to {match:.3f}",
        "–",
    )


TABLES = {
    f.__name__: f for f in (false_alarms, detections, errors, continuous, known_lines, extremes)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(TABLES)}")
    parser.add_argument("--records", type=int, default=200, help="records in each random case")
    parser.add_argument("--data", type=Path, help="a folder with HNL2010.asc and cavity_obs.mat")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table is called {unknown.pop()}; use {', '.join(TABLES)}")
    for name in options.tables or TABLES:
        for index, row in enumerate(TABLES[name](options)):
            print("|", " | ".join(row), "|", flush=True)
            if index == 0:
                print("|", " | ".join(["---"] * len(row)), "|")
        print()


if __name__ == "__main__":
    main()
