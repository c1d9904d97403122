"""The continuum estimator, its repair of indefinite moments, its peaks, and slow lines."""

import pickle

import chance
import numpy as np
import pytest
from scipy import linalg, signal

import koopspec as ks
from koopspec._core import analysis
from koopspec._result.spectrum import build_spectrum

pytestmark = pytest.mark.usefixtures("no_false_alarms")

TIME = np.arange(4096)


def continuum(m, samples=None, order=None):
    return analysis.continuum(m, samples, np.iscomplexobj(m), order, 0)


def from_accumulator(y, order, **options):
    acc = ks.MomentAccumulator(order, dtype=y.dtype)
    acc.update(y)
    return ks.analyze(acc, **options)


def resonances(lags, *rows):
    """The moments of Lorentzians, each given by its frequency, full width and weight."""
    k = np.arange(lags + 1)
    return sum(w * np.exp((2j * f - width) * np.pi * k) for f, width, w in rows)


@pytest.mark.parametrize("pole", [0.9, 0.9j])
def test_the_density_of_exact_autoregressive_moments_has_no_bias(pole):
    found = continuum(pole ** np.arange(101) / (1 - abs(pole) ** 2))
    truth = np.abs(1 - pole * np.exp(-2j * np.pi * found["continuum.theta"])) ** -2
    assert found["order"] == 100
    np.testing.assert_allclose(found["continuum.density"], truth, rtol=1e-8)
    assert found["continuum.unresolved"].max() < 1e-8


@pytest.mark.parametrize("order", [1, 2, 7, 40])
@pytest.mark.parametrize("turn", [1, np.exp(0.4j)])
def test_the_density_is_the_harmonic_mean_of_the_upper_autoregressions(order, turn):
    m = 0.7 ** np.arange(order + 1) ** 0.8 * turn ** np.arange(order + 1)
    found = continuum(m)
    theta = found["continuum.theta"]
    inverse_spectra = []
    for n in range(1, order + 2):
        x = linalg.solve(linalg.toeplitz(m[:n]), np.eye(n)[0])
        waves = np.exp(-2j * np.pi * np.outer(theta, np.arange(n)))
        inverse_spectra.append(np.abs(waves @ x) ** 2 / x[0].real)
    upper_half, zeta = (1 / np.mean(inverse_spectra[n:], 0) for n in ((order + 1) // 2, 0))
    np.testing.assert_allclose(found["continuum.density"], np.minimum(upper_half, 2 * zeta), 1e-9)
    assert build_spectrum(found).cdf(1) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("samples", [None, 100])
def test_indefinite_moments_are_repaired_and_reported(samples):
    spec = build_spectrum(continuum(np.array([1.0, 0.9, -0.9, 0.9, 0.2]), samples, order=4))
    assert spec.findings == ["indefinite_moments"]
    assert spec.cdf(1) == pytest.approx(1)
    assert spec.density(spec.frequencies).min() >= 0


def test_only_a_repair_that_matters_is_reported():
    box = np.where(np.arange(40) < 10, 1.0, 0)
    assert "indefinite_moments" in ks.analyze_moments(box).findings
    noise = np.random.default_rng(0).standard_normal(TIME.size)
    draws = np.random.default_rng(1).standard_normal((12, TIME.size // 2))
    steep = signal.lfilter([1], np.poly([0.9] * 3), draws)
    repaired = sum("indefinite_moments" in from_accumulator(y, 256).findings for y in steep)
    assert repaired >= chance.fewest(12, 0.75) > 0
    for y in (noise, np.cos(0.7 * TIME), np.cos(0.7 * TIME) + noise):
        assert from_accumulator(y, 512).findings == ["from_moments"]


@pytest.mark.parametrize(
    "rows", [[(0.1, 0.004, 1), (0.13, 0.002, 0.2), (0.4, 0.01, 0.05)], [(0.499, 0.01, 1)]]
)
def test_the_peaks_are_those_of_scipy(rows):
    m = resonances(2000, *rows)
    found = continuum(m.real if len(rows) > 1 else m)
    density, step = found["continuum.density"], np.diff(found["continuum.theta"])[0]
    if len(rows) == 1:
        density = np.roll(density[:-1], len(density) // 2)
    widths = signal.peak_widths(density, signal.find_peaks(np.log(density), prominence=1)[0])[0]
    frequency, _, weight = np.transpose(rows)
    np.testing.assert_allclose(found["bumps.theta"], frequency, atol=1e-4)
    np.testing.assert_allclose(found["bumps.width"], step * widths, rtol=1e-3)
    assert np.all((found["bumps.weight"] < weight) & (found["bumps.weight"] > 0.6 * weight))


def test_peaks_claim_no_more_than_the_mass_under_them_and_ripple_goes():
    found = continuum(resonances(1000, (0.1, 0.004, 1), (0.3, 0.004, 1)).real)
    claims = {
        "bumps.theta": [0.098, 0.102, 0.11, 0.3],
        "bumps.width": [0.004] * 4,
        "bumps.weight": [0.9, 0.6, 1e-4, 0.5],
    }
    spec = build_spectrum(analysis.with_settled_peaks(found.with_fields(claims), 1e-3))
    under = spec.cdf(0.114) - spec.cdf(0.086)
    np.testing.assert_allclose(spec.peaks.frequency, [0.098, 0.3, 0.102])
    np.testing.assert_allclose(spec.peaks.weight, [0.6 * under, 0.5, 0.4 * under])


@pytest.mark.parametrize("route", [ks.analyze, lambda y: from_accumulator(y, 512)])
@pytest.mark.parametrize("frequency", [0.03, 0.111, 0.37])
def test_a_chirp_or_a_ramp_is_at_most_one_peak(route, frequency):
    u, phase = TIME / TIME.size, 2 * np.pi * frequency * TIME
    for y in (np.cos(phase + 2 * np.pi * 3 * u**2), (1 + 0.1 * u) * np.cos(phase)):
        spec = route(y)
        assert len(spec.peaks) <= 1
        assert spec.peaks.weight.sum() <= spec.cdf(1) - spec.atoms.weight.sum() + 1e-12


@pytest.mark.parametrize("cycles", [0.15, 0.3, 0.45, 0.8])
@pytest.mark.parametrize("kind", [float, complex])
def test_a_slow_line_in_an_accumulator_is_reported(cycles, kind):
    rng = np.random.default_rng(1)
    wave = np.exp(-2j * np.pi * cycles / 100 * np.arange(50_000))
    y = (wave.real if kind is float else wave) + rng.standard_normal(wave.size)
    spec = from_accumulator(y, 100, dt=2)
    note = spec.notes[spec.findings.index("slow_line")]
    period = float(note.split(" time units")[0].split()[-1].replace(",", ""))
    assert period == pytest.approx(200 / cycles, rel=0.15)


def test_drift_is_no_slow_line_and_rounding_is_no_drift():
    rng = np.random.default_rng(2)
    noise = rng.standard_normal(50_000)
    for y in (np.linspace(0, 5, noise.size) + noise, signal.lfilter([1], [1, -0.995], noise)):
        assert {"slow_variance", "slow_line"} & {*from_accumulator(y, 100).findings} == {
            "slow_variance"
        }
    conserved = 1 + np.cumsum(2e-16 * noise)
    assert "slow_variance" not in from_accumulator(conserved, 100).findings
    assert "slow_variance" in from_accumulator(1 + np.cumsum(1e-12 * noise), 100).findings


def test_a_verdict_passes_between_processes_before_it_is_worded():
    verdict = ks.analyze_moments(0.5 ** np.arange(101))._verdict
    assert "0.02 Hz" in build_spectrum(pickle.loads(pickle.dumps(verdict)), 0.5, None, "s").notes[0]
