"""Instruction sets, threads, fork, Ctrl-C, memory and imports."""

import multiprocessing
import os
import select
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from references import close, noise

import koopspec as ks

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or fork")


def python(script, **environment):
    return subprocess.run(
        [sys.executable, "-c", script],
        env={**os.environ, **environment},
        cwd=Path(__file__).parent,
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("simd", ks.build_info()["simd_available"])
def test_each_instruction_set_matches_dense_numpy(simd):
    script = """
import numpy as np, koopspec as ks
from scipy.linalg import toeplitz
from references import *
for dtype in (float, complex):
    for n in (2, 17, 131, 515):
        y = noise(9001, dtype)
        close(ks.moments(y, n), direct_moments([y], n), 1e-12)
        m = well_conditioned_column(n, dtype)
        solution = np.linalg.solve(toeplitz(m), y[:n])
        for method in ("levinson", "superfast"):
            close(ks.ToeplitzInverse(m, method).solve(y[:n]), solution, 1e-12)
        for points in (77, 128):
            expected = dense_density(m, 1, np.arange(points) / points)
            close(ks.ChristoffelDarboux(m, 1).density_grid(points), expected, 1e-11)
print(ks.build_info()["simd"])
"""
    run = python(script, KOOPSPEC_SIMD=simd)
    assert (run.stderr, run.stdout.strip()) == ("", simd)


def test_an_unknown_instruction_set_is_named():
    run = python("import koopspec as ks; ks.moments([1, 2, 3], 1)", KOOPSPEC_SIMD="sse9")
    assert "ValueError: KOOPSPEC_SIMD=sse9 is unknown" in run.stderr


def test_omp_num_threads_sets_the_default():
    script = "import koopspec as ks; print(ks.build_info()['threads'])"
    assert python(script, OMP_NUM_THREADS="3,1").stdout.strip() == "3"
    with pytest.raises(ValueError, match="threads=0"):
        ks.moments([1, 2, 3], 1, threads=0)


def test_importing_loads_nothing_heavy_and_every_name_resolves():
    script = """
import sys, koopspec as ks
for name in ks.__all__:
    getattr(ks, name)
print(sorted({"scipy", "matplotlib", "pandas", "dask", "tqdm", "xarray"} & set(sys.modules)))
"""
    run = python(script)
    assert (run.stderr, run.stdout.strip()) == ("", "[]")


def threaded_moments(seed):
    return ks.moments(noise(1_100_000, float, seed), 50, threads=2)


@posix_only
def test_threads_work_after_fork_and_from_python_threads():
    expected = [threaded_moments(seed) for seed in range(2)]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.map_async(threaded_moments, range(2)).get(120), expected)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(list(pool.map(threaded_moments, range(2))), expected)


@pytest.fixture
def ctrl_c():
    """Raises KeyboardInterrupt from a signal handler, a tenth of a second after it is called."""
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    yield lambda: signal.setitimer(signal.ITIMER_REAL, 0.1)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, previous)


@posix_only
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_an_endless_update_and_loses_nothing(ctrl_c, threads):
    y = noise(1000, float)
    acc = ks.MomentAccumulator(100)
    acc.update(y[:400])
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        acc.update(np.broadcast_to(1.0, 10**13), threads=threads)
    acc.update(y[400:])
    close(acc.moments(), ks.moments(y, 100), 1e-13)


@posix_only
def test_ctrl_c_stops_a_long_inversion(ctrl_c):
    column = np.eye(1, 2**22)[0]
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        ks.ToeplitzInverse(column, "levinson")


@pytest.mark.parametrize("dtype", ["f8", "c16", "f4", "i2", ">f8"])
def test_samples_are_not_copied(dtype):
    y = np.ones(2_000_000, dtype)
    ks.moments(y[:99], 10)
    tracemalloc.start()
    for view in (y, y[::2], np.ma.array(y[::2], mask=np.broadcast_to(False, len(y) // 2))):
        assert ks.moments(view, 10)[10] == pytest.approx(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < y.nbytes / 2.5


@posix_only
@pytest.mark.parametrize("call", ["moments(y, 100)", "analyze(y)"])
def test_a_long_call_draws_a_bar_on_a_terminal_and_ctrl_c_ends_it(call):
    script = f"""
import signal, numpy as np, koopspec as ks
signal.signal(signal.SIGINT, signal.default_int_handler)
y = np.broadcast_to(1.0, 10**12)
ks.{call}
"""
    import fcntl
    import termios

    terminal, screen = os.openpty()
    fcntl.ioctl(screen, termios.TIOCSWINSZ, np.array([24, 80, 0, 0], np.uint16).tobytes())
    with subprocess.Popen([sys.executable, "-c", script], stderr=screen) as child:
        os.close(screen)
        try:
            shown = b""
            while b"%|" not in shown and select.select([terminal], [], [], 120)[0]:
                shown += os.read(terminal, 1000)
            assert b"%|" in shown
            child.send_signal(signal.SIGINT)
            assert child.wait(120) == -signal.SIGINT
        finally:
            child.kill()
    os.close(terminal)
