"""koopspec against itself: streaming, threads, growth, memory and import time."""

import functools
import itertools
import multiprocessing
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import native
import numpy as np
import records
import whole_jobs
import zoo
from orbit_speed import tori
from speed_vs_peers import M, batch_densities, definite_column, noise
from timing import agree, duration, medians, once, report, row

import koopspec as ks


def streaming() -> None:
    for what, shape, order in [
        ("one sample a call, N = 1000", (M, 1), 1000),
        ("one snapshot of 10,000 channels a call, N = 100", (8192, 10_000), 100),
    ]:
        y = noise(shape)
        single, bulk = medians(
            *(functools.partial(native.feed, y, order, rows) for rows in (1, len(y))),
            check=agree(1e-12),
        )
        report(f"C++, {what}, over the bulk time ({bulk / y.size * 1e9:.1f} ns)", single / bulk)


def layouts() -> None:
    band = ks.Band(0.1, 0.2).mirrored()
    for what, shape, job in [
        ("`analyze_each`, 2000 × 1024", None, ks.analyze_each),
        ("`analyze`, 10,000 × 2048", (10_000, 2048), ks.analyze),
        (
            "`moments`, 10,000 × 4096, N = 128",
            (10_000, 4096),
            functools.partial(ks.moments, order=128),
        ),
        ("`moments`, 16 × 1e6, N = 1000", (16, 10**6), functools.partial(ks.moments, order=1000)),
        (
            "`project`, 100 × 1e5, N = 100",
            (100, 10**5),
            functools.partial(ks.project, region=band, order=100),
        ),
    ]:
        packed = noise(shape) if shape else whole_jobs.short_series(2000)[0]
        time_major, series = medians(
            functools.partial(job, packed.T.copy(), axis=0, threads=1),
            functools.partial(job, packed, axis=1, threads=1),
        )
        report(f"Time-major channels over packed series, {what}", time_major / series)


def gap_cost() -> None:
    """The dearest of several patterns of gaps, on red noise with no line and with three."""
    for count in (200, 2000, 20_000, 200_000, 2_000_000):
        rng, n, ratios = np.random.default_rng(0), np.arange(count), []
        masks = [rng.random(count) < share for share in (0.05, 0.25, 0.5)]
        masks += [n % 7 < 2, n % 24 < 14, n % 365 < 100]
        for lines in (0, 3):
            y = whole_jobs.lines_in(rng, records.autoregression(rng, count, [0.9]), lines)[0]
            forms = [y, *(np.where(mask, np.nan, y) for mask in masks)]
            whole, *broken = medians(*(functools.partial(ks.analyze, x, threads=1) for x in forms))
            ratios += [seconds / whole for seconds in broken]
        what = f"`analyze` with 5 to 58% gaps over none, M = {count:,}: median and worst"
        row(what, f"{np.median(ratios):.1f}×, {max(ratios):.1f}×")


def _threaded_job(name: str) -> Any:
    if name == "`analyze_each`":
        y = whole_jobs.short_series(4000)[0]
        return lambda threads: ks.analyze_each(y, axis=1, threads=threads)[-1].atoms.frequency
    if name == "`frequency_map`":
        z = np.tile(tori(400)[0], (10, 1))
        return lambda threads: ks.frequency_map(z, axis=1, threads=threads).frequency
    if name == "projection":
        y = noise(4 * M)
        return lambda threads: ks.project(y, ks.Band(0.1, 0.2).mirrored(), 1000, threads=threads)
    if name == "batch":
        return functools.partial(batch_densities, noise((10_000, 4096)))
    y = noise((40_000, 1000) if name == "channels" else 4 * M)
    return lambda threads: ks.moments(y, 1000, threads=threads)


def _serve(name: str, pipe: Any) -> None:
    job = _threaded_job(name)
    while pipe.recv():
        pipe.send(once(lambda: job(1))[0])


def threads() -> None:
    for name in (
        "`analyze_each`",
        "`frequency_map`",
        "long record",
        "channels",
        "batch",
        "projection",
    ):
        pipe, far_end = multiprocessing.Pipe()
        other_process = multiprocessing.Process(target=_serve, args=(name, far_end))
        other_process.start()
        job = _threaded_job(name)

        def two_processes(job: Any = job, pipe: Any = pipe) -> Any:
            pipe.send(True)
            result = job(1)
            pipe.recv()
            return result

        same = np.testing.assert_array_equal
        two_jobs, one_job = medians(two_processes, functools.partial(job, 2), check=same)
        pipe.send(False)
        other_process.join()
        what = f"Two threads' throughput over two processes', {name}"
        report(what, 100 * two_jobs / (2 * one_job), "%")


def growth() -> None:
    y = noise(10 * M)
    jobs = (functools.partial(ks.moments, y[:count], 1000, threads=1) for count in (M, 10 * M))
    short, long = medians(*jobs)
    report("Moments, time at M = 1e8 over 1e7", long / short)
    jobs = (functools.partial(ks.analyze, y[:count], threads=1) for count in (M // 10, M))
    short, long = medians(*jobs)
    report("`analyze`, time at M = 1e7 over 1e6", long / short)
    for kind in ("real", "complex"):
        columns = (definite_column(2**levels, kind) for levels in (16, 20))
        short, long = medians(*(functools.partial(ks.ToeplitzInverse, c) for c in columns))
        report(f"Inversion, {kind}, time at n = 2^20 ({duration(long)}) over 2^16", long / short)


def _peak_megabytes(setup: str, job: str, beyond_setup: bool = False) -> float:
    """The most memory that a fresh process holds, mapped files apart. Linux only."""
    script = f"""
import threading, time, numpy as np, koopspec as ks
{setup}
def held():
    return int(open("/proc/self/status").read().split("RssAnon:")[1].split()[0])
peak = before = held()
def watch():
    global peak
    while True:
        peak = max(peak, held())
        time.sleep(0.001)
threading.Thread(target=watch, daemon=True).start()
{job}
print((max(peak, held()) - before * {beyond_setup}) * 1024 / 1e6)
"""
    return float(subprocess.check_output([sys.executable, "-c", script]))


def zoo_growth() -> None:
    """What a million samples cost, for the median kind and the three worst."""
    seconds, megabytes = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.npy"
        setup = f"y = np.load({str(path)!r}); ks.analyze(y[:64])"
        for kind, size in itertools.product(zoo.KINDS, (10**5, 10**6)):
            y = zoo.draw(kind, np.random.default_rng(0), size).y
            seconds.append(zoo.cpu_seconds(functools.partial(ks.analyze, y, threads=1)))
            np.save(path, y)
            megabytes.append(_peak_megabytes(setup, "ks.analyze(y, threads=1)", beyond_setup=True))
    for what, unit, values in (("time", " s", seconds), ("working memory", " MB", megabytes)):
        short, long = np.reshape(values, (-1, 2)).T
        for label, figures, sign in (("", long, unit), (" over 1e5", long / short, "×")):
            worst = ", ".join(
                f"{zoo.KINDS[k].replace('_', ' ')} {figures[k]:.3g}"
                for k in np.argsort(-figures)[:3]
            )
            row(f"The zoo's {what} at M = 1e6{label}", f"{np.median(figures):.3g}{sign} ({worst})")


def memory() -> None:
    setup = "c = ks.systems.synthetic_moments(2**20 - 1); c[0] += 1"
    peak = _peak_megabytes(setup, "ks.ToeplitzInverse(c).first_column")
    report("Memory of the process, complex inversion at n = 2^20", peak, " MB")
    with tempfile.TemporaryDirectory() as folder:
        path, rng = Path(folder) / "record", np.random.default_rng(0)
        line = np.cos(2 * np.pi * 0.1 * np.arange(M), dtype=float).astype(np.float32)
        with path.open("wb") as file:
            for _ in range(100):
                (line + rng.random(M, np.float32)).tofile(file)
        setup = f"y = np.memmap({str(path)!r}, np.float32, 'r')"
        peak = _peak_megabytes(setup, "ks.moments(y, 1000)")
        report("Memory of the process, `moments` on 1e9 memory-mapped samples", peak, " MB")


def importing() -> None:
    def python(code: str) -> Any:
        return functools.partial(subprocess.check_call, [sys.executable, "-c", code])

    codes = ("pass", "import numpy", "import koopspec", "from koopspec import analyze")
    bare, numpy, package, loaded = medians(*map(python, codes))
    report("`import koopspec` over `import numpy`", max(package - bare, 0) / (numpy - bare))
    what = "`from koopspec import analyze`, which loads NumPy too, likewise"
    report(what, (loaded - bare) / (numpy - bare))


def crossover() -> None:
    for kind in ("real", "complex"):
        for size in range(100, 2200, 50):
            column = definite_column(size, kind)
            methods = ("levinson", "superfast")
            jobs = (functools.partial(ks.ToeplitzInverse, column, method) for method in methods)
            levinson, superfast = medians(*jobs)
            if superfast >= levinson:
                last_loss = size
        row(f"Size from which superfast beats Levinson, {kind}", str(last_loss + 50))


MEASUREMENTS = [
    zoo_growth,
    layouts,
    gap_cost,
    threads,
    streaming,
    growth,
    memory,
    importing,
    crossover,
]
