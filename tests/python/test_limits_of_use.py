"""Calls at the edges: interrupted, forked, with tiny or lost samples, or without a folder."""

import json
import os
import signal
import threading
import time

import dask
import dask.array as da
import numpy as np
import pytest

import koopspec as ks
from koopspec._cli import main
from koopspec._dask import _gather

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and fork")
N = np.arange(1000)
TONE = np.cos(2 * np.pi * 0.1234 * N)


def long_prediction():
    lines = np.random.default_rng(0).uniform(0.01, 0.49, 40)
    spec = ks.analyze(np.cos(2 * np.pi * np.outer(np.arange(4000), lines)).sum(axis=1))
    times = np.arange(1e7)
    return lambda: spec.predict(times)


def modes_between_gaps():
    steps = np.arange(1_000_000)
    acc = ks.ModeAccumulator(0.01 * np.arange(1, 41), channels=1, steps=len(steps))
    acc.update(np.where(steps % 3, np.cos(0.06 * np.pi * steps), np.nan)[:, None])
    return acc.modes


def many_segments():
    from koopspec.vector._spectral_modes import _leading

    matrix = np.random.default_rng(0).standard_normal((1500, 1500)) + 0j
    return lambda: _leading(matrix[None], 3)


@posix_only
@pytest.mark.parametrize("prepare", [long_prediction, modes_between_gaps, many_segments])
def test_ctrl_c_is_heard_within_a_second_of_work(prepare):
    call = prepare()
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    start = time.thread_time()
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert time.thread_time() - start < 1


@posix_only
@pytest.mark.filterwarnings("ignore:This process:DeprecationWarning")
def test_a_child_that_is_forked_during_an_update_is_told_so():
    busy, idle = ks.MomentAccumulator(4), ks.MomentAccumulator(4)
    has_begun, may_end = threading.Event(), threading.Event()

    class SlowChunk:
        def __array__(self, *_, **__):
            has_begun.set()
            may_end.wait()
            return TONE

    thread = threading.Thread(target=busy.update, args=[SlowChunk()])
    thread.start()
    has_begun.wait()
    if not (child := os.fork()):
        signal.alarm(20)
        try:
            idle.update(TONE)
            busy.moments()
        except RuntimeError as error:
            os._exit(0 if "forked" in str(error) and idle.count == len(N) else 2)
        finally:
            os._exit(1)
    may_end.set()
    thread.join()
    assert (os.waitpid(child, 0)[1], busy.count) == (0, len(N))


def test_samples_whose_squares_underflow_are_refused():
    moments, modes = ks.MomentAccumulator(50), ks.ModeAccumulator([0.1233], 1, len(N))
    for acc in (moments, modes):
        acc.update(1e-200 * TONE[:, None])
    for call in (lambda: ks.analyze(moments), modes.modes, lambda: ks.frequency_map(1e-200 * TONE)):
        with pytest.raises(ValueError, match="whose square a double cannot hold"):
            call()


def test_an_orbit_that_turns_to_nan_has_escaped():
    lost = [N >= 5, N >= 700, N == 300, N < 0]
    chart = ks.frequency_map(np.where(np.transpose(lost), np.nan, TONE[:, None]))
    assert np.isnan(chart.atomic_fraction).tolist() == [True, True, False, False]
    np.testing.assert_allclose(chart.frequency[:, 0], [np.nan, np.nan, 0.1234, 0.1234])


@posix_only
@pytest.mark.parametrize("folder", ["", "/no/such/folder"])
def test_a_long_record_needs_no_tmpdir(folder, monkeypatch):
    monkeypatch.setenv("TMPDIR", folder)
    y = np.tile(np.float32([1, 0, -1, 0]), 2_750_000)
    assert ks.analyze(y, order=8).atoms.frequency == pytest.approx([0.25])


def test_dollars_in_a_unit_of_time_stay_text(tmp_path):
    spec = ks.analyze(ks.Series(TONE, 0.5, time_unit=r"$\bad{$"))
    assert r"\$\bad{\$" in spec.plot(tmp_path / "a.png").axes[0].get_title("left")


def test_a_forecast_without_end_is_refused(tmp_path, capsys):
    np.savetxt(path := tmp_path / "a.txt", TONE)
    status = main(["analyze", str(path), "--predict", "-", "--ahead", "100000000000"])
    assert status
    assert "limit of 16777216" in capsys.readouterr().err


@pytest.mark.parametrize("dtype", [float, complex])
def test_an_accumulator_gives_the_cross_spectrum(dtype, tmp_path, capsys):
    count = 300_000
    source, own = np.random.default_rng(0).standard_normal((2, count + 3))
    hum = np.exp(2j * np.pi * 0.1234 * np.arange(count))[:, None] * [3, 2j]
    Y = np.column_stack([source[3:], source[:-3] + own[3:]]) + (hum.real if dtype is float else hum)
    acc = ks.CrossMomentAccumulator(200, 2, dtype)
    acc.update(Y)
    cross = ks.cross_spectrum(acc, dt=0.5)
    assert cross.atoms.frequency == pytest.approx([0.2468], abs=1e-4)
    assert "atoms_in_moments" in cross.findings
    # Channel 1 is channel 0 three steps later, plus as much noise of its own: at the hum too.
    f = np.array([0.05, 0.2468, 0.3])
    np.testing.assert_allclose(cross.coherence(f)[:, 0, 1], 0.5, atol=0.08)
    np.testing.assert_allclose(cross.phase(f)[:, 0, 1], 2 * np.pi * f * 1.5, atol=0.15)
    # The worst entry differs by 4% in the root mean square, and at the hum by 8%.
    ratios = cross.density(f) / ks.cross_spectrum(Y, 0.5, order=200).density(f)
    assert np.all(abs(ratios - 1).max(axis=(1, 2)) < [0.18, 0.35, 0.2])
    acc.save(path := tmp_path / "run.ksp")
    main(["analyze", str(path), "--dt", "0.5", "--json", *["--cross"] * (dtype is float)])
    assert json.loads(capsys.readouterr().out) == cross.to_dict()


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
@pytest.mark.parametrize("change", [lambda x: x - x.mean(0), lambda x: x.rechunk((-1, 1))])
def test_a_source_is_read_once_whatever_its_chunks_share(change, scheduler, monkeypatch):
    monkeypatch.setattr(_gather, "IN_MEMORY_BYTES", 16_000)
    Y, reads = np.outer(TONE, np.arange(1, 9)) + 5, []

    def counted(block):
        reads.append(len(block))
        return block + 0

    lazy = change(da.from_array(Y, (100, 8)).map_blocks(counted, meta=Y[:0]))
    with dask.config.set(scheduler=scheduler):
        spec = ks.analyze(lazy)
    assert sum(reads) == len(Y)
    np.testing.assert_allclose(spec.atoms.mode, ks.analyze(Y).atoms.mode)
