import functools
import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import koopspec as ks

PARTITIONS = ["optimal", "equal-mass", "uniform"]
LAGS = np.arange(301)
# Atoms at 0 and +-0.1 on the spectrum of an autoregression.
REAL_MOMENTS = 0.2 + 0.5 * np.cos(2 * np.pi * 0.1 * LAGS) + 0.3 * (-0.6) ** LAGS


@functools.cache
def record(name):
    steps = np.arange(40_000)
    if name == "cat map":
        y = ks.systems.cat_map_observable(ks.systems.cat_map(len(steps)))
    elif name == "Lorenz":
        y = ks.systems.lorenz(len(steps))[:, 2]
    else:
        noise = np.random.default_rng(0).standard_normal(len(steps))
        y = 5 + np.cos(0.7 * steps) + 0.3 * np.cos(1.9 * steps) + 0.2 * noise
    return y, ks.analyze(y)


def measured_error(operator, y, steps=1):
    miss = operator.apply(y, steps) - np.roll(y, -steps)
    return np.sqrt(np.nanmean(abs(miss) ** 2)) / y.std()


@pytest.mark.parametrize("name", ["cat map", "Lorenz", "lines in noise"])
def test_the_error_falls_with_the_cells_and_is_as_predicted(name):
    y, spec = record(name)
    operators = [[ks.KoopmanApproximation(spec, k, p) for p in PARTITIONS] for k in (5, 16, 64)]
    predicted = np.array([[operator.error for operator in row] for row in operators])
    measured = np.array([[measured_error(operator, y) for operator in row] for row in operators])
    assert_allclose(measured, predicted, rtol=0.05)
    assert (np.diff(measured, axis=0) < 0).all()
    assert (measured[:, :1] <= measured).all()
    assert (predicted[:, :1] <= predicted).all()


def test_the_three_partitions_of_the_lorenz_system_rank_as_known():
    errors = [ks.KoopmanApproximation(record("Lorenz")[1], 64, p).error for p in PARTITIONS]
    assert_allclose(errors, [0.022, 0.044, 0.031], rtol=0.1)


@pytest.mark.parametrize("partition", PARTITIONS)
@pytest.mark.parametrize("cells", [1, 2, 7, 12])
@pytest.mark.parametrize("dtype", [float, complex])
def test_white_noise_has_the_error_of_equal_arcs(partition, cells, dtype):
    spec = ks.analyze_moments(np.eye(1, 50, dtype=dtype)[0])
    error = ks.KoopmanApproximation(spec, cells, partition).error
    assert error == pytest.approx(np.sqrt(2 - 2 * np.sinc(1 / cells)), rel=1e-3)


@pytest.mark.parametrize(
    "moments", [REAL_MOMENTS, ks.systems.synthetic_moments(300), (-1.0) ** LAGS, 0.0 * LAGS]
)
def test_the_regions_cover_each_frequency_once(moments):
    spec, y = ks.analyze_moments(moments, dt=0.3), np.random.default_rng(0).standard_normal(80)
    for cells, partition in itertools.product([1, 2, 3, 8, 13], PARTITIONS):
        operator = ks.KoopmanApproximation(spec, cells, partition)
        assert len(operator.regions) == len(operator.eigenvalues) == cells
        assert_allclose(operator.eigenvalues, np.exp(2j * np.pi * operator.frequencies * 0.3))
        total = sum(ks.project(y, operator.regions, 9, dt=0.3))
        assert_allclose(total[9:-9], y[9:-9], atol=1e-12)


def test_the_papers_partition_of_a_known_measure():
    """An atom of 0.5 at 0.2, and the density 1 + cos(2 pi theta) at half weight."""
    moments = 0.5 * np.exp(2j * np.pi * 0.2 * LAGS)
    moments[:2] += [0.5, 0.25]
    operator = ks.KoopmanApproximation(ks.analyze_moments(moments), 7, "equal-mass")
    lines = [region.lines for region in operator.regions if not len(region.bands)]
    assert_allclose(lines, [[0.2]], atol=1e-6)
    theta = np.linspace(-0.5, 0.5, 4000, endpoint=False)
    for region, eigenvalue in zip(operator.regions, operator.eigenvalues, strict=True):
        if len(region.bands):
            inside = theta[[f in region for f in theta]]
            mass = (1 + np.cos(2 * np.pi * inside)) / len(theta)
            assert mass.sum() == pytest.approx(1 / 6, abs=0.003)
            assert abs(np.angle(mass @ np.exp(2j * np.pi * inside) / eigenvalue)) < 0.01


def test_an_atom_too_light_to_stand_alone_gets_one_cell():
    spec = ks.analyze_moments((-1.0) ** LAGS + 0.5 * np.cos(0.7 * LAGS))
    assert ks.KoopmanApproximation(spec, 4, "equal-mass").error < 1e-3


def test_the_default_is_as_good_as_a_search_over_all_eigenvalues():
    theta = np.linspace(-0.5, 0.5, 500, endpoint=False)
    density = 0.3 * 0.64 / abs(1 + 0.6 * np.exp(2j * np.pi * theta)) ** 2
    points = np.exp(2j * np.pi * np.append(theta, [0.1, -0.1]))
    mass = np.append(density / len(theta), [0.25, 0.25]) / 0.8
    # Four symmetric eigenvalues are two conjugate pairs, or one pair with +1 and -1.
    upper = np.exp(2j * np.pi * np.linspace(0, 0.5, 101))[:, None]
    pair = np.minimum(abs(points - upper), abs(points - upper.conj())) ** 2
    others = np.vstack([pair, np.minimum(pair[0], pair[-1])])
    least = np.sqrt((np.minimum(pair[:, None], others) @ mass).min())
    error = ks.KoopmanApproximation(ks.analyze_moments(REAL_MOMENTS - 0.2), 4).error
    assert error == pytest.approx(least, rel=0.015)


def test_apply_is_the_sum_of_the_projections_times_powers_of_the_eigenvalues():
    y = record("cat map")[0][:2000]
    operator = ks.KoopmanApproximation(ks.analyze(y + 1, detrend=False), 9)
    parts = np.array(ks.project(y, operator.regions, 100, window="hann"))
    for steps in (0, 1, 5, -2):
        expected = operator.eigenvalues**steps @ parts
        assert_allclose(operator.apply(y, steps, order=100), expected, atol=1e-11)


def test_heavy_atoms_keep_their_phase_and_the_mean_stays():
    operator = ks.KoopmanApproximation(record("lines in noise")[1], 16)
    steps = np.arange(8000)[:, None]
    means = np.array([5, 7])
    moved = operator.apply(means + np.cos(0.7 * steps), 500)
    assert moved.dtype == float
    assert np.nanmax(abs(moved - means - np.cos(0.7 * (steps + 500)))) < 1e-3


def test_labelled_input_comes_back_labelled_and_must_have_the_same_step():
    pd = pytest.importorskip("pandas")
    index = pd.date_range("2020-01-01", periods=2000, freq="h")
    series = pd.Series(np.cos(0.5 * np.arange(2000)), index)
    operator = pickle.loads(pickle.dumps(ks.KoopmanApproximation(ks.analyze(series), 8)))
    assert (operator.apply(series) - series.shift(-1)).abs().max() < 1e-3
    with pytest.raises(ValueError, match="step of 2 h"):
        operator.apply(series[::2])


def test_bad_input_is_named():
    spec = ks.analyze_moments(REAL_MOMENTS)
    with pytest.raises(TypeError, match="not a Spectrum"):
        ks.KoopmanApproximation(REAL_MOMENTS)
    for cells in (0, 2.5, 10**9):
        with pytest.raises(ValueError, match="cells="):
            ks.KoopmanApproximation(spec, cells)
    with pytest.raises(ValueError, match="'equal-mass'"):
        ks.KoopmanApproximation(spec, partition="best")
    operator = ks.KoopmanApproximation(spec, 4)
    with pytest.raises(ValueError, match="not a whole number"):
        operator.apply(np.ones(100), 0.5)
    with pytest.raises(ValueError, match="use order <= 49"):
        operator.apply(np.ones(100), order=50)
