"""Cross-spectra against closed forms, SciPy, and the inverse of the block Toeplitz matrix."""

import json
import pickle

import chance
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from vector_systems import coverage, random_autoregression, simulate, true_density

import koopspec as ks
from koopspec.measure import MatrixDensity
from koopspec.vector._intervals import SamplingError

pytestmark = pytest.mark.usefixtures("no_false_alarms")

GRID = np.linspace(0.02, 0.48, 24)


def process(seed, count=4000, channels=3, is_complex=False):
    rng = np.random.default_rng(seed)
    model = random_autoregression(rng, channels, 2, 0.85, is_complex)
    return simulate(model, count, rng), model


def scaled_error(found, expected):
    roots = np.sqrt(np.einsum("faa->fa", expected).real)
    return np.abs((found - expected) / (roots[:, :, None] * roots[:, None, :])).max()


@pytest.fixture(scope="module")
def plain():
    y, _ = process(0)
    return y, ks.cross_spectrum(y)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_density_is_a_difference_of_dense_kernels(is_complex):
    m = ks.cross_moments(process(1, 500, 3, is_complex)[0], 6, estimator="biased")

    def kernel(order, theta):
        lags = range(order + 1)
        blocks = [[m[j - i] if j >= i else m[i - j].conj().T for j in lags] for i in lags]
        waves = np.kron(np.exp(-2j * np.pi * theta * np.arange(order + 1))[:, None], np.eye(3))
        return waves.conj().T @ np.linalg.solve(np.block(blocks), waves)

    model = MatrixDensity.fit(m, 1e30, np.zeros((3, 3)), np.ones((3, 3)), 6, lambda _: None)
    expected = np.array([3 * np.linalg.inv(kernel(6, f) - kernel(3, f)) for f in GRID])
    assert scaled_error(model.density(GRID), expected) < 1e-9


@pytest.mark.parametrize("is_complex", [False, True])
def test_scipy_conventions(is_complex):
    # How far the two estimates differ depends on the model, so only its noise follows the seed.
    model = random_autoregression(chance.plain_rng(2), 2, 2, 0.85, is_complex)
    y = simulate(model, 30_000, np.random.default_rng(2))
    cross = ks.cross_spectrum(y, dt=0.25)
    options = {"fs": 4, "nperseg": 128, "detrend": False, "return_onesided": not is_complex}
    f, theirs = signal.csd(y[:, None, :], y[:, :, None], axis=0, **options)
    ours = cross.density(f)
    assert scaled_error(ours, theirs) < 0.3
    assert scaled_error(ours.mean(axis=0)[None], theirs.mean(axis=0)[None]) < 0.045
    assert_array_equal(ours, ours.conj().swapaxes(1, 2))
    assert np.linalg.eigvalsh(ours).min() > 0
    assert_allclose(cross.phase(f), np.angle(ours))
    assert_allclose(
        cross.coherence(f)[:, 0, 1], abs(ours[:, 0, 1]) ** 2 / (ours[:, 0, 0] * ours[:, 1, 1]).real
    )


def scatter(y, rng):
    y[rng.random(y.shape) < 0.05] = np.nan


def interrupt(y, rng):
    for series, start in zip(y.T, rng.integers(0, len(y), y.shape[1]), strict=True):
        series[start : start + len(y) // 5] = np.nan


@pytest.mark.parametrize(
    ("is_complex", "damage"), [(False, None), (True, None), (False, scatter), (False, interrupt)]
)
def test_intervals_cover_the_truth(is_complex, damage):
    rng, shares = np.random.default_rng(0), []
    for seed in range(30):
        y, model = process(seed, 2500, 3, is_complex)
        if damage:
            damage(y, rng)
        shares.append(coverage(ks.cross_spectrum(y), true_density(model, GRID), GRID))
    # One record's shares scatter by 0.04, about means that are within 0.015 of the level.
    assert_allclose(np.mean(shares, axis=0), 0.95, atol=0.015 + chance.sigmas(4) * 0.04 / 30**0.5)


def test_independent_channels_show_no_coherence():
    records = np.random.default_rng(0).standard_normal((4, 3000, 8))
    low = np.array([ks.cross_spectrum(y).coherence_interval(GRID)[0] for y in records])
    assert 0.005 < np.mean(low[..., ~np.eye(8, dtype=bool)] > 0) < 0.06


def test_a_common_hum_is_taken_out():
    rng, n = np.random.default_rng(0), np.arange(100_000)
    y = (rng.standard_normal((n.size, 2)) + rng.standard_normal((n.size, 1))) / np.sqrt(2)
    y += 10 * np.cos(2 * np.pi * 0.0503 * n[:, None] + [0.4, 1.0])
    cross = ks.cross_spectrum(y, dt="1ms")
    assert_allclose(cross.atoms.frequency, [50.3], atol=1e-4)
    assert_allclose(cross.atoms.mode[0], 10 * np.exp([0.4j, 1j]), atol=0.05)
    assert abs(cross.coherence(50.3)[0, 1] - 0.25) < 0.06
    assert np.interp(50.3, *signal.coherence(*y.T, fs=1000)[:2]) > 0.99


def test_a_long_delay_is_found_unasked():
    noise = np.random.default_rng(0).standard_normal((20_100, 2))
    cross = ks.cross_spectrum(
        np.column_stack([noise[100:, 0], noise[:-100, 0] + 0.5 * noise[100:, 1]])
    )
    assert abs(cross.coherence(GRID)[:, 0, 1].mean() - 0.8) < 0.03
    assert (
        np.abs(np.angle(np.exp(1j * (cross.phase(GRID)[:, 0, 1] - 2 * np.pi * 100 * GRID)))).max()
        < 0.3
    )


def test_a_steep_spectrum_does_not_leak():
    rng = np.random.default_rng(0)
    sections = signal.butter(4, 0.1, output="sos")
    y = signal.sosfilt(sections, rng.standard_normal((21_000, 2)), axis=0)[1000:]
    y += 1e-4 * rng.standard_normal(y.shape)
    truth = 2 * abs(signal.sosfreqz(sections, GRID, fs=1)[1]) ** 2 + 2e-8
    assert_allclose(ks.cross_spectrum(y).density(GRID)[:, 0, 0].real, truth, rtol=0.35)


def test_units_trends_and_tones_leave_the_continuum_alone(plain):
    y, cross = plain
    n, scale = np.arange(len(y))[:, None], np.array([1e-9, 1, 1e6])
    loaded = y + 40 * np.cos(0.9 * n + [0, 1, 2]) + 0.1 * n * [1, -1, 0] + 1e4
    found = ks.cross_spectrum(loaded * scale, order=cross.order, detrend="linear")
    assert len(found.atoms) == 1
    assert scaled_error(found.density(GRID) / np.outer(scale, scale), cross.density(GRID)) < 0.15


@pytest.mark.parametrize("call", [ks.cross_spectrum, ks.spectral_modes])
def test_atoms_come_out_of_the_stretch_that_was_analysed(plain, call):
    y = plain[0][:600] + 20 * np.cos(0.9 * np.arange(600))[:, None]
    sparse = np.full((1300, 3), np.nan)
    sparse[101::2], sparse[1:100:2] = y, 1e3
    found, expected = call(sparse, start=100), call(y, dt=2)
    key = "density" if call is ks.cross_spectrum else "energy"
    assert len(found.atoms) == 1
    assert_allclose(found.to_dict()[key], expected.to_dict()[key], rtol=1e-6, atol=1e-9)


def test_copied_constant_and_empty_channels(plain):
    y, cross = plain
    extra = [-2 * y[:, 0], np.full(len(y), 0.1), np.full(len(y), np.nan)]
    found = ks.cross_spectrum(np.column_stack([y, *extra]), order=cross.order)
    assert scaled_error(found.density(GRID, channels=[0, 1, 2]), cross.density(GRID)) < 0.01
    assert_allclose(found.coherence(GRID)[:, 0, 3], 1)
    assert_allclose(found.coherence_interval(GRID)[0][:, 0, 3], 1)
    assert_allclose(abs(found.phase(GRID)[:, 0, 3]), np.pi)
    assert not found.density(GRID)[:, 4:].any()
    assert not np.any(found.density_interval(GRID, channels=[4, 5]))
    assert np.isnan(found.coherence_interval(GRID)[1][:, 0, 4:]).all()
    assert "constant_channels" in found.findings


def test_rounding_does_not_widen_the_interval_of_a_full_coherence():
    density = np.ones((1, 2, 2), complex)
    rounded = density + 1e-12 * np.eye(2)
    ones = np.ones((2, 2))
    error = SamplingError(density, rounded, rounded, 1000 * ones, ones, np.zeros((1, 1, 1)))
    assert_allclose(error.coherence_interval(0.025)[0], 1)


@pytest.mark.parametrize(
    "y", [np.zeros((40, 2)), [[1, 2], [3, 1], [0, 0]], np.cos(np.arange(300.0))]
)
def test_degenerate_records_give_a_result(y):
    cross = ks.cross_spectrum(y)
    assert np.isfinite(cross.density_interval(cross.frequencies)).all()
    assert "Cross-spectrum" in repr(cross)
    json.dumps(cross.to_dict(), allow_nan=False)


def test_dask(plain):
    da = pytest.importorskip("dask.array")
    y = plain[0] + 20 * np.cos(0.9 * np.arange(4000)[:, None] + [0, 1, 2]) + 7
    y[1000:1200] = np.nan
    expected = ks.cross_spectrum(y, order=16)
    found = ks.cross_spectrum(da.from_array(y, (1100, 2)), order=16)
    assert scaled_error(found.density(GRID), expected.density(GRID)) < 0.04


def test_shapes_names_json_and_pickle(plain):
    y, cross = plain
    named = ks.cross_spectrum(ks.Series(y, 1.0, names=("u", "<v>", "w")))
    assert cross.density(0.1).shape == (3, 3)
    assert cross.phase_interval(np.zeros((2, 0)))[0].shape == (2, 0, 3, 3)
    assert_array_equal(named.phase(GRID, channels=["w", 0])[:, 0, 1], cross.phase(GRID)[:, 2, 0])
    assert "&lt;v&gt;" in named._repr_html_()
    stored = json.loads(json.dumps(named.to_dict(), allow_nan=False))
    assert stored["version"] == 1
    assert_allclose(np.array(stored["density"]) @ [1, 1j], cross.density(stored["frequencies"]))
    assert_array_equal(pickle.loads(pickle.dumps(cross)).coherence(GRID), cross.coherence(GRID))


def test_refusals(plain):
    y, cross = plain
    with pytest.raises(ValueError, match=r"limit of 256.*spectral_modes"):
        ks.cross_spectrum(np.broadcast_to(0.0, (10**6, 10**6)))
    with pytest.raises(ValueError, match="order <= 3999"):
        ks.cross_spectrum(y, order=4000)
    with pytest.raises(ValueError, match="outside this spectrum"):
        cross.coherence(0.6)
    with pytest.raises(ValueError, match="no channel is called 'x'"):
        cross.density(0.1, channels=["x"])
    with pytest.raises(ValueError, match="from -3 to 2"):
        cross.density(0.1, channels=[3])
    assert "few_samples_for_channels" in ks.cross_spectrum(y[:200], order=30).findings


def test_channels_that_never_meet_are_pointed_out():
    y = np.random.default_rng(0).standard_normal((1000, 4))
    y[:520, 0] = y[480:, 2] = y[:, 3] = np.nan
    assert "Channels 0 and 2 have hardly any" in ks.cross_spectrum(y).notes[-1]
    assert "(1 pair in all)" in ks.cross_spectrum(y).notes[-1]
    assert not any("hardly any" in note for note in ks.cross_spectrum(y[:, :2]).notes)
