import runpy
import signal
import subprocess
import sys
import types

import numpy as np
import pytest
from numpy.testing import assert_allclose

import koopspec as ks
from koopspec._dask import _gather

pytestmark = pytest.mark.usefixtures("no_false_alarms")

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")

BAND = ks.Band(0.1, 0.23)
# Chunked in time, in channels, in both, more finely than the order, and with empty chunks.
LAYOUTS = [
    ((700,), ((0, 1, 0, 350, 2, 347, 0),), None, False),
    ((150,), (7,), None, True),
    ((700, 5), (700, 2), None, False),
    ((700, 3), (250, (2, 0, 1)), None, True),
    ((3, 300, 4), (2, 110, 3), 1, False),
]


def noise(shape, is_complex=False):
    draw = np.random.default_rng(0).standard_normal
    return draw(shape) + 1j * draw(shape) if is_complex else draw(shape)


def waves(frequencies, count=6000):
    return np.cos(2 * np.pi * np.outer(np.arange(count), frequencies)) + 0.3 * noise(
        (count, len(frequencies))
    )


def assert_same(actual, expected):
    assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype)
    assert_allclose(actual, expected, rtol=0, atol=1e-12 * np.nanmax(abs(expected)))


@pytest.mark.parametrize(("shape", "chunks", "axis", "is_complex"), LAYOUTS)
def test_moments_and_projections_match_the_serial_ones(shape, chunks, axis, is_complex):
    y = 3 + noise(shape, is_complex)
    y.flat[[7, 90]] = np.nan
    lazy = da.from_array(y, chunks)
    for estimator in ("unbiased", "biased", "tapered"):
        assert_same(ks.moments(lazy, 20, estimator, axis), ks.moments(y, 20, estimator, axis))
    regions = [BAND, BAND.mirrored(), ks.Line(0.3)]
    parts = ks.project(lazy, regions, 20, axis=axis)
    assert [part.dtype for part in parts] == [complex, y.dtype, complex]
    for part, whole in zip(da.compute(*parts), ks.project(y, regions, 20, axis=axis), strict=True):
        assert_same(part, whole)


def test_masked_integers():
    y = np.ma.masked_greater((1000 * noise((900, 2))).astype(np.int16), 2500)
    lazy = da.from_array(y, (100, 1))
    assert_same(ks.moments(lazy, 30), ks.moments(y, 30))
    assert_same(ks.moments(lazy, 30, "tapered"), ks.moments(y, 30, "tapered"))
    assert_same(ks.project(lazy, BAND, 10, fill=0).compute(), ks.project(y, BAND, 10, fill=0))


def test_a_projection_is_lazy_and_reads_only_the_chunks_that_it_needs():
    read = set()

    def load(block_id=None):
        read.add(block_id[0])
        return np.ones(100)

    part = ks.project(da.map_blocks(load, chunks=((100,) * 50,), meta=np.empty(0)), ks.Line(0), 30)
    assert not read
    assert_allclose(part[2000:2100].compute(), 1)
    assert read == {19, 20, 21}


@pytest.fixture
def no_room(monkeypatch):
    monkeypatch.setattr(_gather, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(_gather, "_free_bytes", lambda: 0)


@pytest.mark.parametrize("in_memory", [1 << 20, 3000])
@pytest.mark.parametrize(("shape", "chunks", "axis", "is_complex"), LAYOUTS)
def test_any_chunks_give_the_verdict_of_the_array(
    shape, chunks, axis, is_complex, in_memory, monkeypatch
):
    monkeypatch.setattr(_gather, "IN_MEMORY_BYTES", in_memory)
    y = np.moveaxis(noise(shape, is_complex), axis or 0, -1)
    y = np.moveaxis(y + 5 * np.cos(0.7 * np.arange(y.shape[-1])), -1, axis or 0)
    y = np.ma.masked_where(abs(y) > 7, y)
    for arguments in ({}, {"start": 20, "stop": 140, "detrend": 1}):
        whole = ks.analyze(y, axis=axis, **arguments)
        assert len(whole.atoms) > 0
        assert (
            ks.analyze(da.from_array(y, chunks), axis=axis, **arguments).to_dict()
            == whole.to_dict()
        )


def test_small_workers_are_asked_for_few_chunks_at_a_time(monkeypatch):
    workers = {"small": {"memory_limit": 8 * 2400}, "unlimited": {"memory_limit": 0}}
    client = types.SimpleNamespace(scheduler_info=lambda: {"workers": workers})
    monkeypatch.setattr(_gather, "cluster_client", lambda: client)
    sizes = []

    def scheduler(graph, keys, **_):
        sizes.append(len(keys))
        return dask.get(graph, keys)

    with dask.config.set(scheduler=scheduler):
        ks.analyze(da.from_array(noise(1000), 100))
    assert sizes == [3, 3, 3, 1]


def test_each_chunk_is_computed_once_and_only_if_it_is_needed():
    read = []

    def load(block_id=None):
        read.append(block_id[0])
        return noise(100)

    ks.analyze(da.map_blocks(load, chunks=((100,) * 50,), meta=np.empty(0)), start=150, stop=399)
    assert sorted(read) == [1, 2, 3]


def test_without_room_analyze_gives_the_verdict_of_an_accumulator(no_room):
    y = waves([0.1] * 4) * [1, 2, 3, 4] + 7
    acc = ks.MomentAccumulator(200, 4)
    acc.update(y)
    expected = ks.analyze(acc, dt=0.5)
    spec = ks.analyze(da.from_array(y.reshape(-1, 2, 2), (1100, 2, 1)), dt=0.5, order=200)
    assert_allclose(spec.atoms.frequency, [0.2], atol=1e-4)
    assert_allclose(spec.atoms.mode, expected.atoms.mode, rtol=1e-6)
    assert_allclose(spec.mean, y.mean(axis=0).reshape(2, 2))
    assert "Dask" in spec.notes[0]


def test_without_room_a_trend_is_removed_from_each_channel(no_room):
    y = waves([0.1, 0.2, 0.3]) + np.outer(np.linspace(0, 1, 6000) ** 2, [50, -20, 0])
    specs = ks.analyze_each(da.from_array(y, (1700, 2)), detrend=2)
    assert_allclose([spec.atoms.frequency for spec in specs], [[0.1], [0.2], [0.3]], atol=1e-4)
    # Each scatters by 1%.
    assert_allclose([spec.variance for spec in specs], 0.59, rtol=0.055)


@pytest.mark.parametrize("steps", [6000, 2500])
def test_analyze_each_keeps_the_order_of_the_channels_and_passes_empty_ones(steps):
    y = waves([0.1, 0.2, 0.3, 0.4])
    y[:, 1::2] = np.nan
    y[:, 1] = waves([0.2])[:, 0]
    specs = ks.analyze_each(da.from_array(y.reshape(-1, 2, 2), (steps, 2, 1)))
    assert [spec.atoms.frequency.round(3).tolist() for spec in specs] == [[0.1], [0.2], [0.3], []]
    assert specs[2].to_dict() == ks.analyze(y[:, 2]).to_dict()


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), np.r_[0:900, 930:3000]])
def test_xarray_brings_its_time_and_comes_back_lazy(rows):
    xr = pytest.importorskip("xarray")
    time = np.datetime64("2020-01-01T00") + np.arange(3000) * np.timedelta64(2, "h")
    loaded = xr.DataArray(
        waves([0.1, 0.2], 3000).T, {"probe": ["a", "b"], "time": time}, attrs={"units": "m"}
    ).isel(time=rows)
    lazy = loaded.chunk({"time": 800, "probe": 1})
    specs = ks.analyze_each(lazy)
    assert [(s.names, s.time_unit, s.value_unit) for s in specs] == [((n,), "h", "m") for n in "ab"]
    assert_allclose([spec.atoms.period for spec in specs], [[20], [10]], rtol=1e-3)
    part = ks.project(lazy, ks.Band(0.04, 0.06), 50)
    assert isinstance(part.data, da.Array)
    xr.testing.assert_allclose(part.compute(), ks.project(loaded, ks.Band(0.04, 0.06), 50))
    assert_same(ks.moments(lazy, 10, axis=1), ks.moments(loaded, 10, axis=1))


def test_an_infinite_sample_is_named_by_its_place_in_the_record():
    y = noise((500, 2, 3))
    y[317, 1, 2] = np.inf
    lazy = da.from_array(y, (100, 1, 2))
    for call in (
        lambda: ks.moments(lazy, 10),
        lambda: ks.analyze(lazy),
        lambda: ks.project(lazy, BAND, 30).compute(),
    ):
        with pytest.raises(ValueError, match="index 317 of channel 5 is infinite"):
            call()


def test_a_series_that_cannot_be_judged_is_named_by_its_place_in_the_record():
    y = noise((200, 6)) * [1, 1, 1, 1, 1, 1e200]
    with pytest.raises(ValueError, match="channel 5: the samples vary by"):
        ks.analyze_each(da.from_array(y, (200, 2)))


def test_bad_input_is_named():
    y = da.ones(100, chunks=30)
    gaps = da.from_array(np.where(np.arange(100) % 2, np.nan, 1), 30)
    for call, words in [
        (lambda: ks.moments(y, 100), "use order <= 99"),
        (lambda: ks.moments(y, 5, "best"), "'tapered'"),
        (lambda: ks.moments(y, 95, "tapered"), "leaves no weight"),
        (lambda: ks.moments(gaps, 5), "no two samples are 1 steps apart"),
        (lambda: ks.moments(y * np.nan, 5, "biased"), "every sample is a gap"),
        (lambda: ks.moments(y[y > 0], 5), "compute_chunk_sizes"),
        (lambda: ks.analyze(y * np.nan), "all NaN"),
        (lambda: ks.project(y, BAND, 5, out=np.empty(100, complex)), "dask.array.store"),
        (lambda: ks.analyze_each(y * np.nan), "all NaN"),
        (lambda: ks.analyze_each((y * np.nan).rechunk(100)), "all NaN"),
        (lambda: ks.analyze(da.ones((5, 10_000))), "axis=1"),
        (lambda: ks.project(y, BAND, 50), "use order <= 49"),
        (lambda: ks.project(y, ks.Line(7), 5), "Nyquist"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(TypeError, match="strings"):
        ks.moments(da.from_array(np.array(["a"] * 9)), 2)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="kills a worker with a signal")
def test_a_cluster_passes_only_accumulators_and_survives_a_killed_worker(repository):
    pytest.importorskip("distributed")
    script = repository / "bench" / "cluster.py"
    run = subprocess.run([sys.executable, script, "--quick"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_the_example_extracts_the_tide_from_its_store(repository, tmp_path, monkeypatch, capsys):
    zarr = pytest.importorskip("zarr")
    monkeypatch.setattr(sys, "argv", ["zarr_store.py", str(tmp_path / "new"), "--hours", "6000"])
    runpy.run_path(str(repository / "examples" / "zarr_store.py"), run_name="__main__")
    assert "12.42" in capsys.readouterr().out
    tide = zarr.open(tmp_path / "new" / "tide.zarr", mode="r")["tide"][:, -1]
    assert np.nanmax(abs(tide - 0.8 * np.cos(2 * np.pi * np.arange(6000) / 12.4206))) < 0.05
