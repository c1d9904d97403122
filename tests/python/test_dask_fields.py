"""A field that stays on the workers gets the verdict that its array gets."""

import signal
import subprocess
import sys

import chance
import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import close, noise

import koopspec as ks
from koopspec._dask import _field_passes, _gather

da = pytest.importorskip("dask.array")
pytestmark = pytest.mark.usefixtures("no_false_alarms")

STEPS, CHANNELS = 256, 1200
N, X = np.arange(STEPS), np.linspace(0, 1, CHANNELS)
THETA = np.array([0.073137, 0.171729, 0.311983])
MODES = np.array([3 * np.exp(20j * X), 2 * np.exp(45j * X), 1.5 * np.exp(-9j * X)])


@pytest.fixture(autouse=True)
def _no_room(monkeypatch):
    monkeypatch.setattr(_gather, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(_gather, "_free_bytes", lambda: 0)


def field(level=1.0, dtype=float, seed=0):
    waves = np.exp(2j * np.pi * np.outer(N, THETA)) @ MODES
    return (
        (waves if dtype is complex else waves.real)
        + 5 * X
        + level * noise(waves.shape, dtype, seed)
    )


def reduced(y, chunks=(100, 700), **arguments):
    spec = ks.analyze(da.from_array(y, chunks, name=False), **arguments)
    assert "reduced_to_combinations" in spec.findings
    return spec


def assert_agree(spec, expected):
    """The two differ by a few tenths of a standard error, which two of them bound at any seed."""
    ours, theirs = spec.atoms, expected.atoms
    assert (len(ours), spec.regime, spec.start) == (len(theirs), expected.regime, expected.start)
    assert np.all(abs(ours.frequency - theirs.frequency) <= 2 * theirs.frequency_std)
    assert np.all(
        abs(ours.weight - theirs.weight) <= 2 * np.maximum(ours.weight_std, theirs.weight_std)
    )
    # A channel may show colour by chance and have its gaps filled, by up to a standard error.
    close(ours.mode, theirs.mode, 0.03)
    assert np.linalg.norm(ours.mode - theirs.mode) <= 0.01 * np.linalg.norm(theirs.mode)
    close(spec.mean, expected.mean, 1e-12)
    assert_allclose(spec.average.value, expected.average.value, atol=0.1)
    close(spec.predict([3.0, 90.0]), expected.predict([3.0, 90.0]), 0.03)
    assert_allclose(
        [spec.variance, spec.atomic_fraction],
        [expected.variance, expected.atomic_fraction],
        rtol=0.003,
    )
    # The density of a few combinations scatters by 10% about that of all the channels.
    assert_allclose(np.log(spec.density([0.04, 0.2]) / expected.density([0.04, 0.2])), 0, atol=0.55)
    assert set(spec.findings) == {"reduced_to_combinations", *expected.findings}


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_verdict_is_that_of_the_array(dtype):
    y = field(dtype=dtype)
    assert_agree(reduced(y), ks.analyze(y))


def test_a_harmonic_is_tied_to_its_fundamental():
    waves = (np.exp(2j * np.pi * np.outer(N, THETA[0] * np.r_[1, 2])) @ MODES[:2]).real
    tied = 0
    for seed in range(8):
        frequency = reduced(0.5 * waves + noise(waves.shape, float, seed), -1).atoms.frequency
        tied += abs(frequency[1] - 2 * frequency[0]) < 1e-15
    assert tied >= chance.fewest(8, 0.9)


def test_chunks_change_only_the_rounding():
    y = field().astype(np.float32)
    expected = reduced(y).atoms
    grid = np.moveaxis(y.reshape(STEPS, 30, 40), 0, 2)
    for found in (reduced(y, (5, -1)), reduced(y, (-1, 500)), reduced(grid, (20, 25, 99), axis=2)):
        assert_allclose(found.atoms.frequency, expected.frequency, rtol=1e-9)
        close(found.atoms.mode, expected.mode, 1e-6)


def test_without_noise_it_is_exact():
    spec = reduced(field(0))
    assert_allclose(spec.atoms.frequency, THETA, rtol=0, atol=1e-14)
    close(spec.atoms.mode, MODES, 1e-11)
    assert spec.regime == "quasi-periodic"
    assert spec.density(0.2) < 1e-18


@pytest.mark.parametrize(
    "arguments",
    [
        {"weights": np.where(X < 0.1, 0, X)},
        {"detrend": 2, "start": 20, "stop": 240},
        {"detrend": False, "known": [THETA[2], 0.4]},
    ],
    ids=lambda arguments: next(iter(arguments)),
)
def test_the_arguments_of_analyze(arguments):
    y = field() + np.outer((N / 200) ** 2, X) * (arguments.get("detrend") == 2)
    spec, expected = reduced(y, **arguments), ks.analyze(y, **arguments)
    assert_agree(spec, expected)
    assert spec.undetected.frequency.tolist() == expected.undetected.frequency.tolist()


def test_a_start_up_is_left_out():
    y = field() + 40 * np.exp(-N / 8)[:, None]
    spec = reduced(y, start="auto")
    assert 15 < spec.start < 100
    close(spec.atoms.mode, ks.analyze(y, start=spec.start).atoms.mode, 0.01)


def test_missing_snapshots_and_dead_channels():
    y = field()
    y[:9] = y[100:120] = y[:, :50] = np.nan
    y[:, 50:60] *= 0
    spec = reduced(np.ma.masked_invalid(y))
    assert_agree(spec, ks.analyze(y))
    assert "60 of 1,200 channels" in spec.notes[1]


@pytest.mark.parametrize("dtype", [float, complex])
def test_channels_with_gaps_of_their_own_are_fitted_exactly(dtype):
    y = field(0, dtype)
    y[:130, :200] = y[N % 24 < 14, 200:400] = np.nan
    close(reduced(y).atoms.mode, MODES, 1e-9)


def test_with_many_lines_gaps_are_taken_to_fall_at_random(monkeypatch):
    monkeypatch.setattr(_field_passes, "_MOST_EXACT_COLUMNS", 0)
    y = field(0)
    y[:, :400][np.random.default_rng(0).random((STEPS, 400)) < 0.3] = np.nan
    spec = reduced(y)
    assert_allclose(np.mean(spec.atoms.mode[:, :400] / MODES[:, :400], axis=1), 1, atol=0.05)
    assert "at random" in spec.notes[1]


def test_a_quiet_part_of_the_field_is_heard():
    y = noise((STEPS, CHANNELS), float) + 2 * np.outer(np.cos(N), X > 0.5)
    spec = reduced(y * np.where(X > 0.5, 1e-4, 1e4))
    assert_allclose(spec.atoms.frequency, [0.5 / np.pi], atol=1e-4)
    assert_allclose(spec.atoms.mode[0, X > 0.5].mean(), 2e-4, rtol=0.03)


def test_the_errors_are_as_stated_when_the_noise_is_shared():
    scores = []
    for seed in range(16):
        shared = noise((STEPS, 6), float, 100 + seed) @ np.vstack([MODES.real, MODES.imag])
        atoms = reduced(field(seed=seed) + 0.2 * shared, -1).atoms
        scores.extend((atoms.frequency - THETA) / atoms.frequency_std)
        scores.extend((atoms.weight - np.sum(abs(MODES) ** 2, axis=1) / 2) / atoms.weight_std)
    least, most = chance.rms_range(len(scores)) * [0.95, 1.05]
    assert least < np.sqrt(np.mean(np.square(scores))) < most


def test_the_source_is_read_four_times():
    y, reads = field(), []

    def load(block_id=None):
        reads.append(block_id[0])
        return y[64 * block_id[0] :][:64]

    ks.analyze(
        da.map_blocks(load, chunks=((64,) * 4, (CHANNELS,)), meta=np.empty((0, 0))), stop=190
    )
    assert sorted(reads) == sorted([0, 1, 2] * 4)


def test_spectral_modes_take_out_the_atoms_of_a_reduced_field():
    y = field()
    modes = ks.spectral_modes(da.from_array(y, (-1, 600)), count=1)
    assert_allclose(modes.total_energy, ks.spectral_modes(y, count=1).total_energy, rtol=1e-3)


def test_noise_constants_and_bad_samples():
    y = noise((STEPS, CHANNELS), float)
    assert (reduced(y).regime, reduced(0 * y + 2).regime) == ("continuous", "constant")
    assert_allclose(reduced(0 * y + 2, detrend=False).atoms.weight, [4 * CHANNELS])
    with pytest.raises(ValueError, match="all NaN"):
        reduced(np.nan * y)
    with pytest.raises(ValueError, match="channel 7: the samples vary by"):
        reduced(y * np.where(np.arange(CHANNELS) == 7, 1e200, 1))
    y[117, 905] = np.inf
    with pytest.raises(ValueError, match="index 117 of channel 905 is infinite"):
        reduced(y)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="kills a worker with a signal")
def test_a_cluster_survives_a_killed_worker(repository):
    pytest.importorskip("distributed")
    script = repository / "bench" / "cluster_field.py"
    run = subprocess.run([sys.executable, script, "--quick"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
