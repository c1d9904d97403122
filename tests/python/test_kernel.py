import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import close, dense_density, dense_kernel, noise, well_conditioned_column
from scipy.integrate import quad

import koopspec as ks


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("order", [0, 1, 2, 16, 63, 64, 65, 128, 129, 500])
def test_the_kernel_matches_the_dense_formula(order, dtype):
    m = well_conditioned_column(order + 1, dtype)
    cd = ks.ChristoffelDarboux(m)
    eps = m[0].real
    assert (cd.order, cd.regularization) == (order, eps)
    theta = np.r_[np.random.default_rng(0).uniform(-2, 2, 50), 0, 1, -1e-20, 1e-300, 0.5]
    assert_allclose(cd.density(theta), dense_density(m, eps, theta), rtol=1e-11)
    for points in (1, 7, 128, 250, 1024):
        expected = dense_density(m, eps, np.arange(points) / points)
        assert_allclose(cd.density_grid(points), expected, rtol=1e-11)
    z = np.exp(2j * np.pi * theta)
    for s in (z, z * np.exp(1e-9j), z[::-1], 0.9 * z[::-1], 1.01 * z, 0 * z):
        close(cd.kernel(z, s), dense_kernel(m, eps, z, s), 1e-11)


@pytest.mark.parametrize(
    ("cantor", "order", "weights", "density", "ratio"),
    [
        (False, 100, [0.100037, 0.100078, 0.139146], 3.968282, 1.1345),
        (False, 1000, [0.100000, 0.100001, 0.103991], 3.996517, 1.1941),
        (True, 100, [0.152890, 0.100341, 0.139339], 3.979420, 1.1436),
        (True, 1000, [0.112559, 0.100002, 0.103993], 3.997357, 1.2231),
    ],
)
def test_the_reference_values_of_the_synthetic_measure(cantor, order, weights, density, ratio):
    m = ks.systems.synthetic_moments(order, cantor=cantor)
    cd = ks.ChristoffelDarboux(m, regularization=1.0)
    assert_allclose(cd.atom_weight([0, 0.2, 0.6]), weights, rtol=0, atol=1e-6)
    assert cd.density(0.5) == pytest.approx(density, abs=1e-6)
    assert m[0].real / cd.cdf(1) == pytest.approx(ratio, abs=1e-4)


@pytest.mark.parametrize("regularization", [1, 1e-4])
def test_the_cdf_integrates_the_narrow_peaks(regularization):
    m = ks.systems.synthetic_moments(20)
    cd = ks.ChristoffelDarboux(m, regularization)
    for t in (0.2, 0.61, 1):
        expected, _ = quad(
            lambda x: dense_density(m, regularization, [x])[0],
            0,
            t,
            points=[p for p in (0.2, 0.6, 0.8) if p < t],
            limit=500,
            epsabs=1e-11,
            epsrel=1e-11,
        )
        assert cd.cdf(t) == pytest.approx(expected, abs=1e-9)
    assert cd.cdf(0) == 0
    assert cd.cdf(-0.75) == cd.cdf(0.25)
    assert np.diff(cd.cdf(np.linspace(0, 1, 2000))).min() > -1e-14


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_density_scales_with_the_moments(scale):
    m = ks.systems.synthetic_moments(50)
    plain, scaled = ks.ChristoffelDarboux(m), ks.ChristoffelDarboux(scale * m)
    close(scaled.density_grid(100) / scale, plain.density_grid(100), 1e-12)
    close(scaled.cdf(0.4) / scale, plain.cdf(0.4), 1e-12)


def test_channels_gain_a_last_axis():
    m = ks.moments(noise((300, 200), float), 40, "biased")
    m[:, 3] = 0
    batch = ks.ChristoffelDarboux(m)
    single = ks.ChristoffelDarboux(m[:, 150])
    theta = np.array([[0.1, 0.2, 0.3]])
    assert batch.density(theta).shape == (1, 3, 200)
    close(batch.density(theta)[..., 150], single.density(theta), 1e-14)
    close(batch.density_grid(128)[:, 150], single.density_grid(128), 1e-14)
    assert_allclose(batch.density_grid(128)[:, 3], 0, atol=1e-14)
    assert np.ndim(single.density(0.1)) == 0
    assert single.density([]).shape == (0,)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("order", [0, 1, 5, 128, 450, 700])
def test_every_channel_of_a_batch_matches_the_dense_formula(order, dtype):
    m = ks.moments(noise((2000, 11), dtype), order, "biased") * np.logspace(-150, 150, 11)
    grid = ks.ChristoffelDarboux(m, threads=1).density_grid(256)
    for channel in (0, 7, 10):
        mass = m[0, channel].real
        expected = dense_density(m[:, channel] / mass, 1, np.arange(256) / 256)
        assert_allclose(grid[:, channel] / mass, expected, rtol=1e-11)


def test_a_batch_gives_the_same_bits_whatever_the_threads_and_the_neighbours():
    m = ks.moments(noise((500, 300), float), 100, "biased")
    grid = ks.ChristoffelDarboux(m, threads=1).density_grid(512)
    assert_array_equal(ks.ChristoffelDarboux(m, threads=3).density_grid(512), grid)
    assert_array_equal(ks.ChristoffelDarboux(m[:, ::-1]).density_grid(512)[:, ::-1], grid)


def test_a_batch_reports_a_channel_that_is_not_positive_definite():
    m = ks.moments(noise((500, 20), float), 30, "biased")
    m[12, 17] = 5 * m[0, 17]
    with pytest.raises(ks.NotPositiveDefinite) as raised:
        ks.ChristoffelDarboux(m)
    assert raised.value.order == 12


def test_bad_input_is_named():
    with pytest.raises(ks.NotPositiveDefinite, match="order 1"):
        ks.ChristoffelDarboux([1, 3, 0])
    with pytest.raises(ValueError, match="regularization=-1"):
        ks.ChristoffelDarboux([1, 0], -1)
    with pytest.raises(ValueError, match="index 1"):
        ks.ChristoffelDarboux([1, np.inf])
    cd = ks.ChristoffelDarboux([1, 0.5])
    with pytest.raises(ValueError, match="theta holds nan"):
        cd.density([0, np.nan])
    with pytest.raises(ValueError, match="limit"):
        cd.density_grid(10**12)
