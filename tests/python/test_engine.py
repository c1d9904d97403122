"""The engine on samples against the dense statistics of dense_verdict.py."""

import chance
import dense_verdict as dense
import numpy as np
import pytest
from benches import records
from numpy.testing import assert_allclose
from references import noise

import koopspec as ks
from koopspec._core import analysis


def rising(spec):
    order = np.argsort(spec.atoms.frequency)
    return spec.atoms.frequency[order], spec.atoms.mode[order], spec.atoms.frequency_std[order]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("count", "degree"), [(300, 0), (501, 2)])
@pytest.mark.usefixtures("no_false_alarms")
def test_the_fit_is_tapered_least_squares(dtype, count, degree):
    time, thetas = np.arange(count), np.array([4.5, 40, 42.2]) / count
    waves = np.exp(2j * np.pi * (np.outer(time, thetas) + np.r_[0.1, 0.5, 0.7])) @ [[1], [2], [1]]
    y = (waves if dtype is complex else waves.real) + 0.05 * noise((count, 1), dtype)
    y += (time[:, None] / 99) ** degree
    root = np.sqrt(dense.taper(count))[:, None]
    expected, modes, errors = dense.fit_lines(y, thetas, lambda x: root * x, degree)
    errors *= 0.05 * np.std(noise(10_000, dtype))
    frequency, mode, frequency_std = rising(ks.analyze(y, detrend=degree))
    assert np.all(np.abs(frequency - expected) < 0.05 * errors)
    assert_allclose(mode, modes, atol=1e-3)
    assert_allclose(np.mean(frequency_std / errors), 1, atol=0.35)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("period", "hidden"), [(7, 2), (24, 14), (100, 30)])
def test_with_gaps_the_fit_is_generalised_least_squares(is_complex, period, hidden):
    count, pole, thetas = 500, 0.97, np.array([0.213, 0.377])
    is_present = np.arange(count) % period < period - hidden
    whiten = dense.whitener(pole ** np.arange(count) / (1 - pole**2), is_present)
    waves = np.exp(2j * np.pi * np.outer(np.arange(count), thetas)) @ [2, 1j]
    misses, ratios = [], []
    for seed in range(12):
        y = records.autoregression(np.random.default_rng(seed), count, [pole], is_complex)
        y += waves if is_complex else waves.real
        expected, _, errors = dense.fit_lines(y[:, None], thetas, whiten)
        atoms = ks.analyze(np.where(is_present, y, np.nan)).atoms
        found = np.abs(atoms.frequency - thetas[:, None]).argmin(axis=1)
        misses.extend((atoms.frequency[found] - expected) / errors)
        ratios.extend(atoms.frequency_std[found] / errors)
    # The engine estimates the autoregression, and so misses the dense fit by this many standard
    # errors in the root mean square. Ordinary least squares misses it by three times as many.
    usual = 0.45 if hidden > period / 2 else 0.3
    assert np.sum(np.abs(misses) > 2 * usual) <= chance.most(24, 0.06)
    assert_allclose(np.median(ratios), 1.1, atol=0.2)


def p_value_over_the_dense_one(y, waves):
    """The tapered `waves` lie about frequency 0, and are shifted to the line."""
    count, atoms = len(y), ks.analyze(y, false_alarm=0.5).atoms
    carrier = np.exp(2j * np.pi * atoms.frequency[0] * np.arange(count))
    line = (atoms.mode[0, 0] * carrier).real
    level = np.mean(np.abs(waves @ ((y - line) / carrier)) ** 2) * 64 / 62.5
    height = np.abs(waves[128] @ (line / carrier)) ** 2 / level
    return atoms.p_value[0] / dense.search_p_value(height, 62.5, count / 2)


def test_the_p_value_is_that_of_the_search():
    line = records.cosine(4000, 0.2345, 0.2)
    around = np.arange(-32 * 4, 32 * 4) * 1.02 / (4 * 4000)
    waves = np.exp(-2j * np.pi * np.outer(around, np.arange(4000))) * dense.taper(4000)
    draws = (line + noise(4000, float, seed) for seed in range(24))
    ratios = [p_value_over_the_dense_one(y, waves) for y in draws]
    # The engine allows for two choices of level, and in 1 record of 7 takes a narrower one.
    assert sum(1.3 < ratio < 3 for ratio in ratios) >= chance.fewest(24, 0.8)


@pytest.mark.parametrize(
    "poles",
    [
        [],
        [(3, 1, 20, 1)],
        [(0.4, 2, 1e4, 1), (-11, 7, 0.3, 1)],
        [(1, 4, 50, 4)],
        [(-7, 2, 5, 1), (1, 20, 1e4, 3)],
        [(-2, 1.5, 3, 1), (9, 3, 8, 1), (0, 5, 100, 2)],
    ],
)
@pytest.mark.parametrize("lines", [[], [(2.5, 0.7), (0, 30)]])
def test_the_kalman_filter_gives_the_dense_likelihood(lines, poles):
    values = 3 + np.cumsum(noise(dense.BAND, complex))
    variances = np.random.default_rng(0).uniform(0.5, 2, dense.BAND)
    variances[[0, 17, 18, 19]] = np.inf
    found = analysis.band_likelihood(values, variances, 0.2, np.array(lines), np.array(poles))
    assert_allclose(found, dense.band_likelihood(values, variances, 0.2, lines, poles), rtol=1e-6)


@pytest.mark.parametrize("has_line", [False, True])
def test_the_verdict_agrees_with_the_dense_likelihood_ratio(has_line):
    count, theta, agreed = 600, 0.2, 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        y = records.narrow_resonance(rng, count, theta + 4 * has_line / count, 3 / count)
        y += has_line * records.cosine(count, theta, 1.5, seed) + 0.3 * records.white(rng, count)
        highest = np.argmax(np.abs(np.fft.rfft(y, 16 * count))) / (16 * count)
        atoms = np.sum(np.abs(ks.analyze(y).atoms.frequency - theta) < 24 / count)
        agreed += (dense.sharpness(y, highest) > 4) == has_line == atoms
    assert agreed >= chance.fewest(10, 0.96)
