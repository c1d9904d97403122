import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import close, direct_moments, noise

import koopspec as ks

SHAPES = [(2, 0), (2, 1), (7, 6), (129, 128), (256, 3), (257, 255), (1000, 16), (4097, 129)]
SHAPES += [(4096, 128), (30011, 1000), (70001, 17), (5000, 2500)]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("count", "order"), SHAPES)
@pytest.mark.parametrize("estimator", ["unbiased", "biased"])
def test_moments_match_the_direct_sums(count, order, dtype, estimator):
    y = noise(count, dtype) + 0.5
    m = ks.moments(y, order, estimator)
    assert m.dtype == dtype
    close(m, direct_moments([y], order, estimator), 1e-12)


def test_a_positive_frequency_turns_the_moments_forward():
    k = np.arange(11)
    m = ks.moments(np.exp(2j * np.pi * 0.1 * np.arange(500)), 10)
    close(m, np.exp(2j * np.pi * 0.1 * k), 1e-13)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("estimator", ["unbiased", "biased", "tapered"])
@pytest.mark.parametrize("masked", [False, True])
def test_gaps_are_left_out(dtype, estimator, masked):
    y = noise(3000, dtype) + 2
    gaps = np.random.default_rng(1).random(3000) < 0.3
    gaps[1000:1700] = True
    given = (
        np.ma.array(np.where(gaps, np.inf, y), mask=gaps) if masked else np.where(gaps, np.nan, y)
    )
    expected = direct_moments([np.where(gaps, np.nan, y)], 200, estimator)
    close(ks.moments(given, 200, estimator), expected, 1e-12)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("order", [5, 40, 200])
def test_one_gap_counts_wherever_it_falls_among_blocks_and_chunks(order, dtype):
    for place in (0, 1023, 1030, 19999, 20000, 39999):
        y = noise(40000, dtype)
        y[place] = np.nan
        expected = direct_moments([y], order)
        close(ks.moments(y, order), expected, 1e-12)
        halves = ks.MomentAccumulator(order, dtype=dtype)
        halves.update(y[:20000])
        halves.update(y[20000:])
        close(halves.moments(), expected, 1e-12)


def test_the_taper_converges_fastest_on_quasi_periodic_data():
    n, k = np.arange(4000), np.arange(101)
    y = np.cos(0.7 * n) + np.cos(np.sqrt(2) * n + 1)
    exact = (np.cos(0.7 * k) + np.cos(np.sqrt(2) * k)) / 2
    assert np.abs(ks.moments(y, 100, "tapered") - exact).max() < 1e-12
    assert np.abs(ks.moments(y, 100) - exact).max() > 1e-5


@pytest.mark.parametrize("estimator", ["unbiased", "tapered"])
def test_a_record_of_several_segments_is_the_same_on_any_thread_count(estimator):
    y = noise(1_200_000, float)
    y[600_000:600_100] = np.nan
    m = ks.moments(y, 5, estimator, threads=1)
    close(m, direct_moments([y], 5, estimator), 1e-12)
    for threads in (2, 3):
        assert_array_equal(ks.moments(y, 5, estimator, threads=threads), m)


@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("dtype", [float, np.float32, complex])
@pytest.mark.parametrize("shape", [(301, 75), (40000, 3)])
def test_each_channel_has_its_own_moments(layout, dtype, shape):
    y = noise(shape, complex if dtype is complex else float).astype(dtype, order=layout)
    y[5, 1] = np.nan
    expected = np.stack([direct_moments([column], 20) for column in y.T], axis=1)
    close(ks.moments(y, 20), expected, 1e-12)
    close(ks.moments(y.T, 20, axis=-1), expected, 1e-12)


@pytest.mark.parametrize(
    "dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", ">f8", ">i2", "g"]
)
def test_every_real_dtype_reads_as_float64(dtype):
    y = np.random.default_rng(0).integers(0, 100, 2001).astype(dtype)
    before = y.copy()
    y.flags.writeable = False
    for view in (y, y[::2], y[::-3]):
        close(ks.moments(view, 9), direct_moments([view], 9), 1e-13)
    assert_array_equal(y, before)


@pytest.mark.parametrize("dtype", ["c8", ">c16", ">c8"])
def test_every_complex_dtype_reads_as_complex128(dtype):
    y = noise(500, complex).astype(dtype)
    close(ks.moments(y, 9), direct_moments([y], 9), 1e-13)


def test_misaligned_values_are_read():
    record = np.zeros(400, dtype=[("flag", "u1"), ("value", "f8")])
    record["value"] = noise(400, float)
    close(ks.moments(record["value"], 9), direct_moments([record["value"]], 9), 1e-13)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_moments_scale_with_the_square(scale):
    y = noise(999, float)
    close(ks.moments(scale * y, 30) / scale**2, ks.moments(y, 30), 1e-13)


def test_a_field_keeps_its_shape():
    y = noise((200, 3, 4), float)
    assert_allclose(ks.moments(y, 5)[:, 2, 1], ks.moments(y[:, 2, 1], 5), atol=1e-14)


@pytest.mark.parametrize(
    ("y", "order", "error", "words"),
    [
        (np.r_[np.ones(17), -np.inf, np.ones(9)], 3, ValueError, "index 17"),
        (np.full(30, np.nan), 3, ValueError, "every sample is a gap"),
        ([], 0, ValueError, "empty"),
        ([1.0], 0, ValueError, "one sample"),
        (["a", "b"], 1, TypeError, "strings"),
        (np.ones(10), 11, ValueError, "order=11 .* has 10; use order <= 9"),
        (np.ones(10), -1, ValueError, "order=-1"),
        (np.ones(10), 2.5, ValueError, "order=2.5"),
        (np.ones(10), "2", TypeError, "order='2'"),
        (np.ones((5, 10000)), 2, ValueError, "axis=1"),
        (np.tile([1.0, np.nan], 20), 3, ValueError, "no two samples are 1 steps apart"),
        (np.full(50, 1e200), 3, ValueError, "overflow"),
    ],
)
def test_bad_input_is_named(y, order, error, words):
    with pytest.raises(error, match=words):
        ks.moments(y, order)


def test_the_taper_refuses_a_lag_that_it_has_no_weight_for():
    with pytest.raises(ValueError, match="taper leaves no weight"):
        ks.moments(noise(1000, float), 990, "tapered")


@pytest.mark.parametrize("dtype", [float, complex])
def test_ensemble_moments_average_over_the_starts(dtype):
    ensemble = noise((12, 50000), dtype)
    ensemble[3, 7] = ensemble[0, 9] = np.nan
    expected = np.nanmean(ensemble * ensemble[0].conj(), axis=1)
    close(ks.ensemble_moments(ensemble), expected, 1e-12)
    with pytest.raises(ValueError, match="trajectories"):
        ks.ensemble_moments(ensemble[0])
