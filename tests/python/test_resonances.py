"""The poles of the continuum, against oscillators whose rates are known."""

import chance
import numpy as np
import pytest
from benches import damping
from scipy import signal

import koopspec as ks


@pytest.mark.parametrize("company", ["nothing", "tone", "resonance"])
def test_rates_are_near_their_bound_and_intervals_cover(company):
    rng = np.random.default_rng(0)
    rows = np.array([damping.resonance_trial(rng, company, (10, 60)) for _ in range(40)])
    # About 1 error in 1000 is over 4 bounds, and some of those are far over.
    errors = abs(rows[:, 0])
    assert np.sum(errors > 4) <= chance.most(40, 0.002)
    assert np.sqrt(np.nanmean(np.minimum(errors, 4) ** 2)) < 1.2 * chance.rms_range(40)[1]
    assert np.all(rows[:, 2:].sum(axis=0) >= chance.fewest(40, 0.9))


def test_a_pole_of_complex_data_at_the_end_of_the_band():
    rng = np.random.default_rng(1)
    noise = rng.normal(size=40_000) + 1j * rng.normal(size=40_000)
    spec = ks.analyze(signal.lfilter([1], [1, -np.exp(-0.01 - 0.998j * np.pi)], noise), dt=2)
    table = spec.oscillators
    assert abs(table.frequency[0] + 0.2495) < chance.sigmas() * table.frequency_std[0]
    assert abs(table.decay_rate[0] - 0.005) < chance.sigmas() * table.decay_rate_std[0]
    # The stated error is 1.1 times the bound. It scatters by 7%, with a long upper tail.
    assert 0.75 < table.decay_rate_std[0] / (0.005 / np.sqrt(400)) < 1.9
    assert spec.peaks.width[0] == pytest.approx(table.decay_rate[0] / np.pi)


def test_modes_across_the_channels():
    rng = np.random.default_rng(2)
    shapes = np.array([[2, 1, 0, -1], [-0.3, 0.6, 0, 0.9]])
    motions = [damping.resonance(rng, 30_000, frequency, 0.01) for frequency in (0.1, 0.23)]
    noise = 0.05 * rng.normal(size=(30_000, 4)) * [1, 1, 0, 1]
    table = ks.analyze(np.transpose(motions) @ shapes + noise).oscillators
    norms = np.linalg.norm(table.mode[:2], axis=1, keepdims=True)
    expected = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    np.testing.assert_allclose(table.mode[:2] / norms, expected, atol=0.03)
    np.testing.assert_allclose(norms[:, 0] ** 2 / 2, np.sum(shapes**2, axis=1), rtol=0.35)


def test_every_resonance_is_listed():
    rng = np.random.default_rng(3)
    frequencies = np.linspace(0.03, 0.47, 26) + 0.003 * np.sin(np.arange(26) ** 2)
    peaks = ks.analyze(sum(damping.resonance(rng, 40_000, f, 0.002) for f in frequencies)).peaks
    assert abs(peaks.frequency - frequencies[:, None]).min(axis=1).max() < 5e-4


def test_a_gaussian_peak_stays_one_peak_of_its_own_width():
    rng = np.random.default_rng(4)
    shape = 2 ** -(2 * ((np.fft.rfftfreq(50_000) - 0.2) / 0.004) ** 2)
    y = np.fft.irfft(shape * np.fft.rfft(rng.normal(size=50_000))) + 0.01 * rng.normal(size=50_000)
    assert ks.analyze(y).peaks.width == pytest.approx([0.004], rel=0.35)


def test_the_plot_has_each_pole_with_its_interval():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    spec = ks.analyze(damping.resonance(np.random.default_rng(5), 5000, 0.2, 0.02), dt="1ms")
    figure = ks.plot.poles(spec)
    (ax,) = figure.axes
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency (Hz)", "Decay rate (1/s)")
    # A chance peak of the noise has no error, and so no bar.
    bars = [ends for bar in ax.containers for ends in bar.lines[2][1].get_segments() if len(ends)]
    errors = spec.oscillators.decay_rate_std
    lengths = np.sort(np.ptp(np.array(bars)[:, :, 1], axis=1))
    assert lengths == pytest.approx(np.sort(2 * 1.96 * errors[np.isfinite(errors)]))
    pyplot.close(figure)


def test_a_resonance_beneath_many_narrow_peaks_keeps_its_errors():
    # The record is fixed, since a few in a hundred have no oscillator of its own for the resonance.
    rng = chance.plain_rng(0)
    size, rate = 40_000, 0.01
    y = damping.resonance(rng, size, 0.4, rate) + 0.1 * rng.normal(size=size)
    for frequency in rng.uniform(0.02, 0.03, 10) + 0.03 * np.arange(10):
        y += damping.resonance(rng, size, frequency, 1 / size)
    table = ks.analyze(y).oscillators
    k = abs(table.frequency - 0.4).argmin()
    assert abs(table.decay_rate[k] - rate) < chance.sigmas() * table.decay_rate_std[k]
