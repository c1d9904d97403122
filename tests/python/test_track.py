"""`track`, against signals whose amplitude and phase are known at every sample."""

import json

import numpy as np
import pytest
from benches import oscillators

import koopspec as ks
from koopspec._cli import main

TAU = 2 * np.pi
N = np.arange(8000)
RUN_UP = 0.05 * (1 + N / len(N))
PHASE = TAU * (np.cumsum(RUN_UP) - RUN_UP / 2)


def turned(phase):
    return np.angle(np.exp(1j * phase))


def test_a_run_up_over_an_octave_through_a_gap():
    amplitude = 1 + N / len(N)
    y = amplitude * (np.cos(PHASE) + 0.4 * np.cos(2 * PHASE + 1))
    y += 0.1 * np.random.default_rng(0).normal(size=N.size)
    y[3000:3400] = np.nan
    course = ks.track(y, dt=0.25)
    np.testing.assert_allclose(course.time, 0.25 * N)
    np.testing.assert_allclose(course.frequency, RUN_UP / 0.25, atol=1e-3)
    np.testing.assert_allclose(course.amplitude, amplitude, atol=0.08)
    assert np.ptp(course.phase - PHASE) < 0.2
    assert abs(turned(course.phase - PHASE)).max() < 0.1


def test_the_errors_of_the_frequency_hold():
    rng = np.random.default_rng(1)
    errors = []
    for _ in range(40):
        y, frequency = oscillators.wandering_tone(rng, 4000, 0.3)
        course = ks.track(y)
        errors.append((course.frequency - frequency) / course.frequency_std)
    assert 0.55 < np.sqrt(np.mean(np.square(errors))) < 1.2


def test_a_chosen_oscillator_of_complex_data_with_its_sign():
    wobble = 0.5 * np.sin(TAU * 2.3 * N / len(N))
    weak = np.exp(1j * (wobble - TAU * 0.11 * N))
    course = ks.track(5 * np.exp(0.3j * N) + weak, frequency=-0.11)
    np.testing.assert_allclose(np.exp(1j * course.phase) * course.amplitude, weak, atol=0.02)


def test_channels_are_combined_along_the_mode():
    phase = 0.4 * N + 0.3 * (N / len(N)) ** 2
    course = ks.track(np.stack([3 * np.cos(phase + 1), 4 * np.cos(phase)], axis=1))
    np.testing.assert_allclose(course.amplitude, 5, atol=0.01)
    assert abs(turned(course.phase - phase)).max() < 0.01


@pytest.mark.parametrize("lazy", [False, True])
def test_the_phase_average_of_a_field(lazy):
    course = ks.track(np.cos(PHASE), start=1000)
    field = np.cos(2 * PHASE[:, None, None] + np.arange(6).reshape(2, 3))
    field[::7, 0, 0] = np.nan
    places = np.rint(course.phase / TAU * 8) % 8
    expected = [np.nanmean(field[1000:][places == k], axis=0) for k in range(8)]
    if lazy:
        field = pytest.importorskip("dask.array").from_array(field, (900, 2, 3))
    np.testing.assert_allclose(course.phase_average(field, bins=8), expected, atol=1e-12)
    with pytest.raises(ValueError, match="same times"):
        course.phase_average(field[:100])


@pytest.mark.parametrize(
    ("y", "frequency", "words"),
    [
        (np.ones(100), None, "constant"),
        (np.cos(N), 0.7, "cannot be tracked"),
        (np.cos(N), 1e-4, "4 cycles"),
        (np.cos(N), np.nan, "cannot be tracked"),
    ],
)
def test_what_cannot_be_tracked(y, frequency, words):
    with pytest.raises(ValueError, match=words):
        ks.track(y, frequency)


def test_the_command(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    record, table, figure = (str(tmp_path / name) for name in ("y.csv", "course.csv", "course.png"))
    np.savetxt(
        record, np.c_[5 + 0.01 * N, np.cos(PHASE)], delimiter=",", header="time,y", comments=""
    )
    assert main(["track", record, "--json", "--output", table, "--plot", figure]) == 0
    report = json.loads(capsys.readouterr().out)
    written = np.genfromtxt(table, delimiter=",", names=True)
    np.testing.assert_allclose(written["frequency"], 100 * RUN_UP, atol=0.01)
    np.testing.assert_allclose(report["time"], 5 + 0.01 * N)
    assert (tmp_path / "course.png").stat().st_size > 1000
