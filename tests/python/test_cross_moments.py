"""Cross moments against direct sums: whole, streamed, joined, saved and on Dask."""

import pickle
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import koopspec as ks

DATA = Path(__file__).parent / "data"


def record(count, channels, is_complex=False, gaps=None):
    rng = np.random.default_rng(count + channels)
    noise = rng.standard_normal((count, channels, 2))
    y = (noise @ [1, 1j] if is_complex else noise[..., 0]) + np.arange(channels)
    if gaps == "shared":
        y[count // 2 :][rng.random(count - count // 2) < 0.1] = np.nan
    elif gaps:
        y[rng.random(y.shape) < 0.1] = np.nan
    return y


def sums_and_pairs(y, order):
    present = ~np.isnan(y)
    return tuple(
        np.array([x[k:].T @ x[: max(len(x) - k, 0)].conj() for k in range(order + 1)])
        for x in (np.where(present, y, 0), present.astype(float))
    )


def direct(y, order):
    return np.divide(*sums_and_pairs(y, order))


def assert_matches(found, expected):
    assert found.dtype == expected.dtype
    assert_allclose(found, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


def accumulated(y, order):
    acc = ks.CrossMomentAccumulator(order, y.shape[1], y.dtype)
    acc.update(y)
    return acc


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("gaps", [None, "shared", "each"])
@pytest.mark.parametrize(
    ("count", "channels", "order"), [(50, 1, 0), (300, 2, 128), (20_000, 3, 5), (9000, 9, 150)]
)
def test_direct_sums(count, channels, order, gaps, is_complex):
    y = record(count, channels, is_complex, gaps)
    sums, pairs = sums_and_pairs(y, order)
    m = ks.cross_moments(y, order)
    assert_matches(m, sums / pairs)
    assert_array_equal(m[0], m[0].conj().T)
    present = np.sqrt(pairs[0].diagonal())
    assert_matches(
        ks.cross_moments(y, order, estimator="biased"), sums / np.outer(present, present)
    )


def test_channels_of_any_size_keep_their_digits():
    y, scale = record(5000, 3), np.array([1e-100, 1, 1e100])
    assert_matches(ks.cross_moments(y * scale, 9) / np.outer(scale, scale), direct(y, 9))


def test_layouts_masks_and_labels():
    y = (100 * record(400, 6)).astype(np.int16)
    expected = direct(y.astype(float), 4)
    assert_matches(ks.cross_moments(y.T.reshape(2, 3, -1), 4, axis=2), expected)
    mask = y % 7 == 0
    holed = np.where(mask, np.nan, y)
    assert_matches(ks.cross_moments(np.ma.MaskedArray(y, mask), 4), direct(holed, 4))
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame(y, pd.date_range("2020", periods=400, freq="h"))
    skipping = np.where(np.arange(400)[:, None] == 77, np.nan, y)
    assert_matches(ks.cross_moments(table.drop(table.index[77]), 4), direct(skipping, 4))


def test_refusals():
    field = np.broadcast_to(0.0, (10**6, 10**6))
    with pytest.raises(ValueError, match=r"limit of 256.*spectral_modes"):
        ks.cross_moments(field, 1)
    with pytest.raises(ValueError, match="order <= 1023"):
        ks.cross_moments(field[:, :256], 1024)
    with pytest.raises(ValueError, match="spectral_modes"):
        ks.CrossMomentAccumulator(1, 257)
    y = record(400, 2)
    with pytest.raises(ValueError, match="'unbiased', 'biased'"):
        ks.cross_moments(y, 1, estimator="tapered")
    for size in (1e200, 1e307):
        with pytest.raises(ValueError, match="overflow"):
            ks.cross_moments(size * np.abs(y), 1)
    y[:200, 0] = y[200:, 1] = np.nan
    with pytest.raises(ValueError, match="channel 0 comes 0 steps after one of channel 1"):
        ks.cross_moments(y, 1)
    assert ks.cross_moments(y, 1, estimator="biased")[0, 0, 1] == 0
    with pytest.raises(ValueError, match="every sample is a gap"):
        ks.cross_moments(y * np.nan, 1, estimator="biased")


class TestAccumulator:
    @pytest.mark.parametrize("is_complex", [False, True])
    @pytest.mark.parametrize("gaps", [None, "each"])
    def test_any_cuts_and_joints(self, gaps, is_complex):
        y = record(30_000, 3, is_complex, gaps)
        pieces = np.split(y, [1, 3, 3, 20, 70, 15_000, 15_004])
        fed, joined = accumulated(y[:0], 12), accumulated(y[:0], 12)
        for piece in pieces:
            fed.update(piece)
            joined.extend(pickle.loads(pickle.dumps(accumulated(piece, 12))))
        for acc in (fed, joined):
            assert_matches(acc.moments(), direct(y, 12))
            assert_matches(acc.moments(center=True), direct(y - np.nanmean(y, axis=0), 12))
            assert_array_equal(acc.pairs, sums_and_pairs(y, 12)[1])
            assert_allclose(acc.mean, np.nanmean(y, axis=0), atol=1e-13)

    def test_no_product_joins_independent_runs(self):
        runs = [record(count, 2) for count in (500, 4, 90)]
        sums, pairs = np.sum([sums_and_pairs(run, 6) for run in runs], axis=0)
        acc = accumulated(runs[0], 6)
        acc.end_trajectory()
        acc.update(runs[1])
        acc.merge(accumulated(runs[2], 6))
        assert (acc.count, acc.trajectories) == (594, 3)
        assert_matches(acc.moments(), sums / pairs)

    def test_a_large_mean_costs_no_digits(self):
        y = np.round(record(40_000, 2) * 1024) / 1024
        found = accumulated(y + np.array([2.0**30, -(2.0**28)]), 3).moments(center=True)
        assert_allclose(found, direct(y - y.mean(axis=0), 3), atol=1e-8)

    def test_a_failed_call_changes_nothing(self):
        y = record(40_000, 2)
        acc = accumulated(y[:100], 5)
        before = acc.moments()
        y[30_000, 1] = np.inf
        with pytest.raises(ValueError, match="index 30000 of channel 1"):
            acc.update(y[100:])
        with pytest.raises(TypeError, match="pass another CrossMomentAccumulator"):
            acc.merge(ks.MomentAccumulator(5, 2))
        assert_matches(acc.moments(), before)

    @pytest.mark.parametrize("kind", ["real", "complex"])
    def test_stored_checkpoints_open_and_go_on(self, kind):
        y = stored_record(kind)
        acc = ks.CrossMomentAccumulator.load(DATA / f"cross-accumulator-v1-{kind}.ksp")
        acc.update(y[25:])
        assert_matches(acc.moments(), direct(y, 3))

    def test_damaged_newer_and_foreign_checkpoints(self, tmp_path):
        acc = accumulated(record(30, 2), 1)
        acc.save(tmp_path / "run.ksp")
        data = (tmp_path / "run.ksp").read_bytes()
        assert data[:12] == b"KOOPCROS\1\0\0\0"
        assert zlib.crc32(data[72:-4]).to_bytes(4, "little") == data[-4:]
        for i in range(len(data)):
            for damaged in (data[:i], data[:i] + bytes([data[i] ^ 16]) + data[i + 1 :]):
                with pytest.raises(ValueError, match="checkpoint"):
                    ks.CrossMomentAccumulator.from_bytes(damaged)
        with pytest.raises(ValueError, match="upgrade koopspec"):
            ks.CrossMomentAccumulator.from_bytes(data[:8] + b"\2" + data[9:])
        with pytest.raises(ValueError, match="open it as a CrossMomentAccumulator"):
            ks.MomentAccumulator.from_bytes(data)
        with pytest.raises(ValueError, match="open it as a MomentAccumulator"):
            ks.CrossMomentAccumulator.from_bytes(ks.MomentAccumulator(1).to_bytes())


def stored_record(kind):
    """The stored checkpoints are of order 3, and have taken in its first 25 steps."""
    y = np.exp(1j * np.outer(np.arange(40) ** 2, [0.1, 0.37])) + np.array([1, -2])
    y[[4, 23], [0, 1]] = np.nan
    return y if kind == "complex" else y.real


@pytest.mark.parametrize("chunks", [(7, 4), (1000, 1), ((3, 0, 290, 7), 3)])
def test_dask(chunks):
    da = pytest.importorskip("dask.array")
    y = record(300, 4, gaps="each")
    for estimator in ("unbiased", "biased"):
        found = ks.cross_moments(da.from_array(y, chunks), 10, estimator=estimator)
        assert_matches(found, ks.cross_moments(y, 10, estimator=estimator))
