"""Spectral modes against a wave packet's true shape, and the eigenvectors of SciPy's density."""

import json
import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from vector_systems import (
    PACKET_FREQUENCY,
    correlation,
    packet_shape,
    strong_tone,
    tone_shape,
    wave_packet,
)

import koopspec as ks
from koopspec.vector import _segments, _spectral_modes

pytestmark = pytest.mark.usefixtures("no_false_alarms")

X = np.linspace(0, 1, 120)


def noise(count, channels, is_complex=False):
    rng = np.random.default_rng(channels)
    values = rng.standard_normal((count, channels, 2))
    return (values @ [1, 1j] if is_complex else values[..., 0]) @ rng.random((channels, channels))


@pytest.fixture(scope="module")
def packet():
    y = wave_packet(1024, X, np.random.default_rng(0))
    return y, ks.spectral_modes(y)


def assert_same(found, expected, tolerance=1e-9):
    assert_allclose(found.energy, expected.energy, rtol=tolerance)
    f = expected.frequencies[[16, 3, 16, 17]]
    assert_allclose(found.mode(f, 1).reshape(4, -1), expected.mode(f, 1), atol=tolerance)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("channels", [5, 40])
def test_the_eigenvectors_of_the_dense_matrix(channels, is_complex):
    y = noise(320, channels, is_complex) + 3
    weights = np.linspace(0, 2, channels)
    modes = ks.spectral_modes(y, 0.5, 2, weights, segment=32)
    assert len(modes.atoms) == 0
    y = y - y.mean(axis=0)
    options = {"fs": 2, "nperseg": 32, "detrend": False, "return_onesided": not is_complex}
    f, density = signal.csd(y[:, None, :], y[:, :, None], axis=0, **options)
    f, density = np.sort(f), density[np.argsort(f)]
    assert_allclose(modes.frequencies, f)
    values = np.linalg.eigvalsh(density * np.sqrt(np.outer(weights, weights)))
    assert_allclose(modes.energy, values[:, :-3:-1], rtol=1e-9)
    assert_allclose(modes.total_energy, values.sum(axis=1), rtol=1e-9)
    for rank in range(2):
        mode = modes.mode(f, rank)
        image = np.einsum("fab,fb->fa", density, weights * mode)
        assert_allclose(image, modes.energy[:, [rank]] * mode, atol=1e-9 * values.max())
        assert_allclose(abs(mode) ** 2 @ weights, 1)


def test_a_wave_packet_and_a_tone_on_top_of_it(packet):
    y, modes = packet
    truth = packet_shape(X, PACKET_FREQUENCY)
    assert correlation(modes.mode(PACKET_FREQUENCY), truth) > 0.98
    weights = 1 + X
    mixed = ks.spectral_modes(y + strong_tone(len(y), X), weights=weights)
    assert correlation(mixed.mode(PACKET_FREQUENCY), truth) > 0.98
    assert correlation(mixed.atoms.mode[0], tone_shape(X)) > 0.98
    assert_allclose(mixed.atoms.weight[0], 50 * abs(tone_shape(X)) ** 2 @ weights, rtol=0.05)


def test_the_interval_covers_a_known_energy():
    y = np.outer(np.random.default_rng(0).standard_normal(65_536), [3, 4])
    low, high = ks.spectral_modes(y, count=1, segment=4096).energy_interval()
    assert 0.92 < np.mean((low < 50) & (high > 50)) < 0.98


@pytest.mark.parametrize("channels", [3, 70])
def test_gaps_and_empty_channels(channels):
    rng = np.random.default_rng(1)
    y = np.outer(rng.standard_normal(2048), np.ones(channels)) + 100
    y[:, 1], y[500:1000] = np.nan, np.nan
    modes = ks.spectral_modes(np.ma.masked_invalid(y), count=2)
    assert abs(modes.energy[1:-1, 0].mean() / (2 * (channels - 1)) - 1) < 0.2
    assert_allclose(modes.mode(0.2), (np.arange(channels) != 1) / np.sqrt(channels - 1), atol=1e-9)
    assert not modes.mode(0.2, 1).any()


def test_small_blocks_and_modes_read_on_demand(packet, monkeypatch):
    y, expected = packet
    monkeypatch.setattr(_spectral_modes, "_SMALL_RECORD", 0)
    monkeypatch.setattr(_segments, "BLOCK_VALUES", 1000)
    monkeypatch.setattr(_segments, "_BAND_VALUES", 20_000)
    field = np.moveaxis(y.reshape(-1, 10, 12), 0, 2).copy()
    found = ks.spectral_modes(field, axis=2)
    assert found.mode(0.1).shape == (10, 12)
    assert_same(found, expected)
    field *= 2
    with pytest.raises(ValueError, match="record has changed"):
        found.mode(0.1)


def test_memory_does_not_grow_with_the_field(monkeypatch):
    y = np.random.default_rng(0).standard_normal((128, 60_000), np.float32)
    spec = ks.analyze(y[:, :2])
    whole = SimpleNamespace(rows=range(128), of=lambda samples: samples)
    monkeypatch.setattr("koopspec._calls._record.Record.analyze_stretch", lambda *_: (whole, spec))
    tracemalloc.start()
    ks.spectral_modes(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6 < 2 * y.nbytes


@pytest.mark.parametrize("chunks", [(-1, 4, 7), (300, 10, 5)])
def test_dask(packet, chunks):
    da = pytest.importorskip("dask.array")
    y, expected = packet
    assert_same(ks.spectral_modes(da.from_array(y.reshape(-1, 10, 12), chunks)), expected)


def test_a_tone_in_chunks_of_time_as_a_cluster_takes_them(packet, monkeypatch):
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr("koopspec._dask._field.cluster_client", lambda: True)
    modes = ks.spectral_modes(da.from_array(packet[0] + strong_tone(1024, X), (256, -1)))
    assert correlation(modes.mode(PACKET_FREQUENCY), packet_shape(X, PACKET_FREQUENCY)) > 0.98


def test_report_json_and_pickle(packet):
    modes = packet[1]
    stored = json.loads(json.dumps(modes.to_dict(), allow_nan=False))
    assert (stored["version"], stored["segment"]) == (1, 128)
    assert_array_equal(stored["energy"], modes.energy)
    assert "15 segments of 128 samples" in repr(modes)
    assert_array_equal(pickle.loads(pickle.dumps(modes)).mode(0.1), modes.mode(0.1))


def test_degenerate_records():
    few = ks.spectral_modes(noise(100, 2))
    assert (few.energy.shape[1], few.findings[-1]) == (2, "count_lowered")
    for y in (np.zeros((64, 30)), np.ones((2, 3))):
        modes = ks.spectral_modes(y, axis=0)
        assert np.abs(modes.energy).max() < 1e-30
        assert "Spectral modes" in repr(modes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 2]}, r"snapshot has shape \(3,\)"),
        ({"weights": [1, -1, 1]}, "numbers >= 0"),
        ({"weights": [1, np.nan, 1]}, "finite"),
        ({"segment": 101}, "from 2 to 100"),
        ({"count": 0}, "too small"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ks.spectral_modes(noise(100, 3), **options)
