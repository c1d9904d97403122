"""Python, C++, C and Fortran give the same spectrum: check.py PROGRAM...

Each program runs in a folder with a record, a checkpoint and a spectrum that Python saved. For each
of the three, and the record at uneven times, it prints every figure, one to a line in the order of
`figures`, and saves it.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import koopspec as ks

STEPS, CHANNELS = 20_000, 2
KINDS = ["steady", "modulated", "wandering", "resonance", "decaying", "growing", "undecided"]


def record():
    """Two lines and a resonance in two channels, with a gap."""
    rng = np.random.default_rng(0)
    y = lfilter([0.1], [1, -1.96 * np.cos(2.0), 0.98**2], rng.standard_normal((STEPS, 2)), axis=0)
    t = np.arange(STEPS)[:, None]
    y += [3, -1] + [2, 1] * np.cos(0.6 * t + [0.3, 2]) + [0.3, 0.8] * np.sin(1.1 * t)
    y[5000:5100] = np.nan
    return y


def figures(spec):
    atoms, peaks, f = spec.atoms, spec.peaks, spec.frequencies
    fractions = [spec.atomic_fraction, spec.continuous_fraction, spec.unresolved_fraction]
    sizes = [spec.variance, spec.dt, spec.samples, spec.order, spec.onesided]
    by_atom = [atoms.frequency, atoms.period, atoms.weight, atoms.amplitude, atoms.phase]
    by_atom += [atoms.eigenvalue.real, atoms.eigenvalue.imag]
    by_atom += [atoms.frequency_std, atoms.weight_std, atoms.p_value, *atoms.mode.view(float).T]
    by_peak = [peaks.frequency, peaks.period, peaks.width, peaks.weight]
    by_frequency = [f, spec.density(f), *spec.density_interval(f, 0.9), spec.cdf(f)]
    found = spec.oscillators
    by_oscillator = [found.frequency, found.frequency_std, found.weight, found.decay_rate]
    by_oscillator += [found.decay_rate_std, found.damping_ratio, list(map(KINDS.index, found.kind))]
    by_oscillator += [found.harmonics, *found.mode.view(float).T]
    details = [atoms.amplitude_std, atoms.phase_std, atoms.oscillator]
    columns = by_atom, by_peak, by_oscillator, details, [peaks.oscillator], by_frequency
    tables = [np.transpose(table).ravel() for table in columns]
    regime = ["constant", "periodic", "quasi-periodic", "mixed", "continuous"].index(spec.regime)
    basis = np.transpose([spec.basis.frequency, spec.basis.frequency_std]).ravel()
    motion = [[regime], basis, atoms.combination.ravel()]
    if not np.isnan(atoms.phase[0]):
        motion.append(spec.predict([-3.25, 20000]).ravel())
    return np.concatenate([fractions, sizes, spec.mean, *tables, *motion])


def notes(spec):
    return [f"{code}: {note}" for code, note in zip(spec.findings, spec.notes, strict=True)]


def check(program, folder, expected):
    for old in folder.glob("*.kspec"):
        if old.name != "python.kspec":
            old.unlink()
    printed = subprocess.check_output([program], cwd=folder, encoding="utf-8").split("end\n")
    for (name, spec), text in zip(expected.items(), printed[:-1], strict=True):
        lines = text.splitlines()
        numbers = [float(line) for line in lines if ":" not in line]
        saved = ks.Spectrum.load(folder / f"{name}.kspec")
        # A library that was compiled with other flags may round otherwise.
        for found in (numbers, figures(saved)):
            np.testing.assert_allclose(found, figures(spec), 1e-7, 1e-12, err_msg=name)
        assert [line for line in lines if ":" in line] == notes(saved) == notes(spec), name
    print(f"{Path(program).name} agrees with Python")


def main(programs):
    y = record()
    acc = ks.MomentAccumulator(600, CHANNELS)
    acc.update(y)
    n = np.arange(300)
    t = n + n * n % 7 / 64
    expected = {
        "record": ks.analyze(y, 0.5, false_alarm=0.001),
        "checkpoint": ks.analyze(acc, 0.5, 500, detrend=False, onesided=False, false_alarm=0.001),
        "times": ks.analyze(y[:300], t=t, sigma=1 + n % 3, groups=n % 2, max_frequency=0.4),
        "again": ks.analyze(y, dt="2 s"),
    }
    assert all(len(spec.atoms) >= 2 and spec.notes for spec in expected.values())
    assert all(len(spec.peaks) for name, spec in expected.items() if name != "times")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        y.tofile(folder / "record.bin")
        acc.save(folder / "checkpoint.ksp")
        expected["again"].save(folder / "python.kspec")
        for program in programs:
            check(Path(program).resolve(), folder, expected)


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
