"""Instruction sets, threads, fork, Ctrl-C, memory and imports."""

import contextlib
import multiprocessing
import os
import pickle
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
from koopspec._support import interruptible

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
    # A build with only the baseline kernels, as on ARM, reads the setting only to describe itself.
    call = "moments([1, 2, 3], 1)" if len(ks.build_info()["simd_available"]) > 1 else "build_info()"
    run = python(f"import koopspec as ks; ks.{call}", KOOPSPEC_SIMD="sse9")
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


@pytest.fixture
def children(monkeypatch):
    """The processes that are started during a test."""
    started, start = [], subprocess.Popen

    def recording(*args, **kwargs):
        started.append(start(*args, **kwargs))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", recording)
    return started


@posix_only
def test_ctrl_c_stops_a_dense_decomposition_and_its_work(ctrl_c, children):
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        ks.polynomial_zeros(0.5 ** np.arange(5001))
    assert [child.returncode for child in children] == [-signal.SIGKILL]


def test_a_decomposition_gives_the_same_in_a_child_or_without_one(monkeypatch, children, tmp_path):
    y = noise(500, complex)
    expected = ks.hankel_dmd(y, 12).eigenvalues
    monkeypatch.setattr(interruptible, "_LARGEST_IN_PROCESS", 1)
    close(ks.hankel_dmd(y, 12).eigenvalues, expected, 1e-12)
    with pytest.raises(ks.NotPositiveDefinite) as caught:
        ks.polynomial_zeros([1.0, 0.9, -0.9])
    assert (caught.value.order, len(children)) == (2, 2)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert_array_equal(ks.hankel_dmd(y, 12).eigenvalues, expected)


def test_python_exits_cleanly_while_daemon_threads_are_in_the_core():
    # One thread polls from inside a call, and one keeps returning from calls. The slow finaliser
    # holds the interpreter in its last stage for long enough that both ask for the GIL.
    script = """
import threading, time, numpy as np, koopspec as ks
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
def short_calls(y=np.ones(100_000), moments=ks.moments):
    while True:
        moments(y, 100)
endless = (np.broadcast_to(1.0, 10**13), 100)
threading.Thread(target=ks.moments, args=endless, daemon=True).start()
threading.Thread(target=short_calls, daemon=True).start()
time.sleep(0.2)
time.slow = Slow()
"""
    run = python(script)
    assert (run.returncode, run.stderr) == (0, "")


def test_projections_on_too_many_regions_are_refused_before_any_is_made():
    y = np.broadcast_to(1.0, 2_000_000)
    lines = [ks.Line(f) for f in np.linspace(0, 0.4, 2000)]
    for call in (
        lambda: ks.project(y, lines, 10),
        lambda: ks.ProjectionFilter(lines, 10).process(y),
    ):
        with pytest.raises(ValueError, match=r"4000000000 values, .* at most 1073 regions"):
            call()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_failed_allocation_names_the_request_and_a_remedy():
    script = """
import resource, numpy as np, koopspec as ks
y, lines = np.broadcast_to(1.0, 10**6), [ks.Line(f / 999) for f in range(400)]
calls = [
    lambda: ks.hankel_dmd(y, 30_000),
    lambda: ks.project(y, lines, 10),
    lambda: ks.ToeplitzInverse(np.eye(1, 30_000)[0]).dense(),
    lambda: ks.ProjectionFilter(lines[0], 2**24).process(np.ones((3, 16))),
]
ks.project, ks.hankel_dmd
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
for call in calls:
    try:
        call()
    except MemoryError as error:
        print(error)
"""
    messages = python(script).stdout.splitlines()
    sizes = ["(1000000,), order=30000", "region of length 400", "n=30000", "order=16777216"]
    for message, size in zip(messages, sizes, strict=True):
        assert size in message
        assert "ran out of memory" in message
        assert "use a lower order" in message


def test_the_kernel_and_the_inverse_pickle():
    m = 0.5 ** np.arange(40) * np.exp(0.3j * np.arange(40))
    kernel = ks.ChristoffelDarboux(np.c_[m, 2 * m], 0.25)
    inverse = ks.ToeplitzInverse(m, "superfast")
    m[:] = 0
    twin = pickle.loads(pickle.dumps(kernel))
    assert_array_equal(twin.density([0.1, 0.7]), kernel.density([0.1, 0.7]))
    twin = pickle.loads(pickle.dumps(inverse))
    assert twin.method == "superfast"
    assert_array_equal(twin.dense(), inverse.dense())


@pytest.mark.parametrize("cut", [0, 3, 30, 45, 200])
@pytest.mark.parametrize(("dtype", "shape"), [(float, ()), (complex, (2, 3))])
def test_a_filter_pickles_at_any_point_of_its_stream(cut, dtype, shape):
    y = noise(300 * int(np.prod(shape)), dtype).reshape(300, *shape)
    y[25] = np.nan
    regions = [ks.Band(0.1, 0.2), ks.Line(0.3).mirrored()]
    stream = ks.ProjectionFilter(regions, 20)
    head = stream.process(y[:cut])
    twin = pickle.loads(pickle.dumps(stream))
    for *parts, whole in zip(
        head, twin.process(y[cut:]), twin.flush(), ks.project(y, regions, 20), strict=True
    ):
        np.testing.assert_allclose(np.concatenate(parts), whole, atol=1e-13)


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
            # On macOS a process cannot end until its terminal has been read. Linux then raises.
            with contextlib.suppress(OSError):
                while select.select([terminal], [], [], 120)[0] and os.read(terminal, 1000):
                    pass
            assert child.wait(120) == -signal.SIGINT
        finally:
            child.kill()
    os.close(terminal)
