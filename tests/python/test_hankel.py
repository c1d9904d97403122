"""Orthogonal polynomials, their zeros, and Hankel DMD."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.optimize import linear_sum_assignment

import koopspec as ks

n = np.arange(4000)


def tone(frequency):
    return np.cos(2 * np.pi * frequency * n)


def on_circle(*frequencies):
    return np.exp(2j * np.pi * np.array(frequencies))


def distance(found, expected):
    """The largest distance once the two sets are paired off."""
    assert len(found) == len(expected)
    gaps = abs(np.subtract.outer(found, expected))
    return gaps[linear_sum_assignment(gaps)].max(initial=0)


def coloured(count, is_complex, channels=1):
    noise = np.random.default_rng(count).standard_normal((count + 1, channels, 2))
    white = noise @ [1, 1j] if is_complex else noise[..., 0]
    return np.squeeze(white[1:] + 0.8 * white[:-1] + np.arange(1, channels + 1))


def dense_eigenvalues(y, order):
    windows = sliding_window_view(y, order + 1, axis=0).reshape(-1, order + 1)
    windows = windows[~np.isnan(windows).any(axis=1)]
    recurrence = np.linalg.lstsq(windows[:, :-1], windows[:, -1], rcond=None)[0]
    return np.roots(np.r_[1, -recurrence[::-1]])


class TestPolynomials:
    @pytest.mark.parametrize("is_complex", [False, True])
    @pytest.mark.parametrize("order", [0, 1, 2, 33])
    def test_against_cholesky(self, order, is_complex):
        m = ks.moments(coloured(500, is_complex), order)
        expected = np.linalg.inv(np.linalg.cholesky(toeplitz(m)))
        polynomials = ks.orthonormal_polynomials(m)
        assert polynomials.dtype == m.dtype
        assert_allclose(polynomials, expected, atol=1e-10)
        assert distance(ks.polynomial_zeros(m), np.roots(expected[-1, ::-1])) < 1e-9

    @pytest.mark.parametrize("scale", [1e-300, 1e300])
    def test_scale(self, scale):
        m = ks.systems.synthetic_moments(8)
        expected = ks.orthonormal_polynomials(m)
        assert_allclose(ks.orthonormal_polynomials(scale * m) * scale**0.5, expected)
        assert distance(ks.polynomial_zeros(scale * m), ks.polynomial_zeros(m)) < 1e-12

    @pytest.mark.parametrize("order", [3, 4, 200])
    def test_few_atoms(self, order):
        atoms = on_circle(0, 0.123, -0.3)
        m = atoms ** np.arange(order + 1)[:, None] @ [1, 2, 0.1]
        assert distance(ks.polynomial_zeros(m), atoms) < 1e-9
        with pytest.raises(ks.NotPositiveDefinite) as error:
            ks.orthonormal_polynomials(m)
        assert error.value.order == 3

    @pytest.mark.parametrize("m", [[1, 0.5, 2], ks.systems.synthetic_moments(400)])
    def test_refuses_what_the_moments_do_not_determine(self, m):
        with pytest.raises(ks.NotPositiveDefinite):
            ks.polynomial_zeros(m)

    def test_a_measure_with_gaps_is_never_taken_for_atoms(self):
        refused = 0
        for order in range(1, 60):
            try:
                assert len(ks.polynomial_zeros(ks.systems.synthetic_moments(order))) == order
            except ks.NotPositiveDefinite:
                refused += 1
        assert 0 < refused < 40

    def test_zeros_stay_inside_beside_atoms(self):
        m = ks.systems.synthetic_moments(150)
        m[0] += 1e-8
        assert abs(ks.polynomial_zeros(m)).max() < 1

    def test_limit(self):
        with pytest.raises(ValueError, match="above the limit"):
            ks.orthonormal_polynomials(np.eye(1, 10**5)[0])


class TestHankelDMD:
    @pytest.mark.parametrize("is_complex", [False, True])
    @pytest.mark.parametrize(
        ("count", "order"), [(2, 1), (50, 1), (50, 2), (25, 12), (1000, 64), (70_000, 5)]
    )
    def test_against_dense_least_squares(self, count, order, is_complex):
        y = coloured(count, is_complex)
        assert distance(ks.hankel_dmd(y, order).eigenvalues, dense_eigenvalues(y, order)) < 1e-9

    @pytest.mark.filterwarnings("ignore")
    @pytest.mark.parametrize("is_complex", [False, True])
    def test_against_pydmd(self, is_complex):
        pydmd = pytest.importorskip("pydmd")
        y = coloured(600, is_complex)
        peer = pydmd.HankelDMD(svd_rank=-1, d=20).fit(y[None, :])
        assert distance(ks.hankel_dmd(y, 20).eigenvalues, peer.eigs) < 1e-9

    @pytest.mark.parametrize("order", [20, 100])
    def test_cat_map_eigenvalues_are_the_polynomial_zeros(self, order):
        y = ks.systems.cat_map_observable(ks.systems.cat_map(100_000), 3)
        eigenvalues = ks.hankel_dmd(y, order).eigenvalues
        zeros = ks.polynomial_zeros(ks.moments(y, order))
        # Zeros that happen to lie close are ill-conditioned, but their polynomial is not.
        circle = np.exp(1j * np.arange(64))[:, None]
        ratio = np.prod((circle - eigenvalues) / (circle - zeros), axis=1)
        assert abs(ratio - 1).max() < 1e-4 * order
        assert max(abs(eigenvalues).max(), abs(zeros).max()) < 1

    @pytest.mark.parametrize("order", [5, 6, 40, 1000])
    @pytest.mark.parametrize(
        ("y", "expected", "tolerance"),
        [
            (tone(0.1), on_circle(0.1, -0.1), 1e-12),
            (3 + (-1.0) ** n + tone(0.123), on_circle(0, 0.5, 0.123, -0.123), 1e-12),
            (on_circle(0.1) ** n + 2 * on_circle(-0.3) ** n, on_circle(0.1, -0.3), 1e-12),
            (tone(0.1) + 1e-4 * tone(0.31), on_circle(0.1, -0.1, 0.31, -0.31), 1e-6),
            (1e8 + tone(0.123), on_circle(0, 0.123, -0.123), 1e-6),
            (1e-300 * tone(0.1), on_circle(0.1, -0.1), 1e-12),
            (1e308 * tone(0.1), on_circle(0.1, -0.1), 1e-12),
            (tone(0.1234).astype(np.float32), on_circle(0.1234, -0.1234), 1e-8),
            (0.99**n * tone(0.2), 0.99 * on_circle(0.2, -0.2), 1e-10),
            (1.001**n * tone(0.2), 1.001 * on_circle(0.2, -0.2), 1e-10),
            (n % 4, on_circle(0, 0.25, 0.5, 0.75), 1e-12),
            (np.full(4000, 0.1), [1], 1e-12),
            (np.zeros(4000), [], 1e-12),
        ],
    )
    def test_singular_gram_matrix_gives_the_true_eigenvalues(self, y, expected, tolerance, order):
        assert distance(ks.hankel_dmd(y, order).eigenvalues, expected) < tolerance

    @pytest.mark.parametrize("is_complex", [False, True])
    @pytest.mark.parametrize("channels", [1, 3])
    def test_gaps_and_channels(self, channels, is_complex):
        y = coloured(900, is_complex, channels)
        gaps = np.random.default_rng(0).random(y.shape) < 0.05
        gaps[:3] = gaps[400:500] = True
        if channels > 1:
            gaps[:, 1] = True
        masked = np.ma.array(y, mask=gaps)
        expected = dense_eigenvalues(masked.filled(np.nan), 9)
        assert distance(ks.hankel_dmd(masked, 9).eigenvalues, expected) < 1e-10
        assert (
            distance(ks.hankel_dmd(masked.filled(np.nan).T, 9, axis=-1).eigenvalues, expected)
            < 1e-10
        )

    def test_frequency_and_growth_rate(self):
        time = 0.01 * n
        y = np.exp(-0.1 * time) * np.cos(2 * np.pi * 7 * time)
        before = y.copy()
        result = ks.hankel_dmd(y, 30, dt=0.01)
        assert_allclose(result.frequency, [7, -7])
        assert_allclose(result.growth_rate, -0.1)
        assert_array_equal(y, before)

    def test_takes_the_step_from_the_series(self):
        result = ks.hankel_dmd(ks.Series(tone(1 / 12), dt=2.0, time_unit="h"), 4)
        assert_allclose(result.frequency, [1 / 24, -1 / 24])
        assert result.time_unit == "h"

    @pytest.mark.parametrize(
        ("y", "order", "words"),
        [
            (np.ones(10), 10, "order <= 9"),
            (np.ones(10), 0, "order=0"),
            (np.ones(10**5), 50_000, "above the limit"),
            (np.where(n == 17, -np.inf, 1), 3, "index 17"),
            (np.where(n % 8 == 0, np.nan, 1), 7, "longest such stretch has 7"),
            (np.full(20, np.nan), 3, "every sample is NaN"),
        ],
    )
    def test_bad_input(self, y, order, words):
        with pytest.raises(ValueError, match=words):
            ks.hankel_dmd(y, order)

    @pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
    def test_memory_does_not_grow_with_the_record(self):
        script = (
            "import numpy as np, koopspec as ks\n"
            "y = np.random.default_rng(0).standard_normal(10**6)\n"
            "assert len(ks.hankel_dmd(y, 1000).eigenvalues) == 1000\n"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        kilobytes = int(subprocess.check_output([sys.executable, "-c", script]))
        assert kilobytes < 500_000 / 1.024
