"""The verdict at any size: long records, fields and a small cluster, with time and memory.

python bench/any_size.py [--count 1e8] [--data FOLDER] [PART ...]

Exits with an error if a verdict is wrong. Memory is the most that the process has allocated beyond
what it held before the call, so it leaves out mapped files; it needs Linux and glibc. The
records go to the temporary folder. The cluster listens on loopback only.
"""

import argparse
import ctypes
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cluster
import dask.array as da
import numpy as np
import trials
from numpy.typing import NDArray
from scipy.io import loadmat
from timing import Job, duration, heading, row

import koopspec as ks

CHUNK = 2**22


def allocated() -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.findall(r"RssAnon:\s*(\d+)", status)[0])


def cost_of(job: Job) -> tuple[Any, float, int]:
    """Return the result of a job, and the processor time and the bytes that it took."""
    # Memory that an earlier job freed would otherwise be reused unseen.
    ctypes.CDLL(None).malloc_trim(0)
    before = peak = allocated()
    done = threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.02):
            peak = max(peak, allocated())

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.process_time()
    try:
        result = job()
    finally:
        done.set()
        watcher.join()
    return result, time.process_time() - start, peak - before


def measured(name: str, y: Any) -> ks.Spectrum:
    """Analyse a record, and print what that cost."""
    spec, seconds, memory = cost_of(lambda: ks.analyze(y))
    row(name, duration(seconds), f"{memory / 1e6:.0f} MB", str(len(spec.atoms)))
    return spec


def hard_lines(count: int) -> tuple[NDArray, NDArray]:
    """A pair 3 bins apart, a line of 7 cycles and a faint one: their frequencies and heights."""
    return np.array([0.1234, 0.1234 + 3 / count, 7 / count, 0.3777]), np.array([4e3, 2e3, 1e3, 80])


def hard_record(count: int) -> Iterator[NDArray]:
    """Those lines in unit noise with phase 1, beside a diffusing phase 12 bins wide, by chunks."""
    rng, walked = np.random.default_rng(0), 0.0
    for first in range(0, count, CHUNK):
        n = np.arange(first, min(first + CHUNK, count))
        y = rng.standard_normal(len(n), np.float32)
        for theta, height in zip(*hard_lines(count), strict=True):
            turns = theta * n
            turns -= np.floor(turns)
            y += np.float32(np.sqrt(4 * height / count)) * np.cos(np.float32(2 * np.pi * turns + 1))
        # The phase moves so slowly that a step for every 64 samples will do.
        walk = walked + np.cumsum(rng.normal(0, np.sqrt(2 * np.pi * 12 * 64 / count), CHUNK // 64))
        walked = walk[-1]
        phase = np.float32(np.repeat(walk, 64)[: len(n)]) + np.float32(np.pi / 2 * (n & 3))
        yield y + np.float32(np.sqrt(4e4 / count)) * np.cos(phase)


def check_hard_record(spec: ks.Spectrum, count: int) -> None:
    thetas, heights = hard_lines(count)
    atoms = spec.atoms
    # The phase at the first sample has the standard error sqrt(2 / height).
    if not (
        len(atoms) == len(thetas)
        and np.all(np.abs(atoms.frequency - thetas) < 4 * atoms.frequency_std)
        and np.all(np.abs(atoms.phase - 1) < 4 * np.sqrt(2 / heights))
        and abs(spec.peaks.frequency[0] - 0.25) * count < 12
    ):
        sys.exit(f"the verdict is wrong:\n{spec}")


def long_records(options: argparse.Namespace) -> None:
    count = int(options.count)
    with tempfile.TemporaryFile() as file:
        for chunk in hard_record(count):
            file.write(chunk.data)
        file.flush()
        y = np.memmap(file, np.float32, "r", shape=count)
        check_hard_record(measured(f"{count:.0e} samples from a memory map", y), count)
        if not options.without_dask:
            lazy = da.map_blocks(
                lambda block_id=None: np.array(y[block_id[0] * CHUNK :][:CHUNK]),
                chunks=da.empty(count, chunks=CHUNK).chunks,
                meta=np.empty(0, np.float32),
            )
            check_hard_record(measured("The same from Dask", lazy), count)


def wave(steps: slice, channels: int) -> NDArray:
    """Some steps of a travelling wave of frequency 0.2 in noise."""
    y = np.random.default_rng(steps.start).random((steps.stop - steps.start, channels))
    for step, snapshot in enumerate(y, steps.start):
        snapshot += np.cos(2 * np.pi * (0.2 * step - 3 * np.arange(channels) / channels))
    return y


def check_wave(spec: ks.Spectrum, channels: int) -> None:
    truth = np.exp(-6j * np.pi * np.arange(channels) / channels)
    if len(spec.atoms) != 1 or np.std(spec.atoms.mode[0] - truth) > 0.15:
        sys.exit(f"the verdict is wrong:\n{spec}")


def fields(_: argparse.Namespace) -> None:
    for count, channels in ((48, 60_000), (600, 100_000)):
        y = wave(slice(0, count), channels)
        name = f"{count} snapshots of {channels:,} points, {y.nbytes / 1e6:.0f} MB"
        check_wave(measured(name, y), channels)


def load(channels: int, steps: int, marker: str, block_id: Any = None) -> NDArray:
    """A chunk of the wave. The first worker to load the tenth dies on the spot."""
    if block_id[0] == 10 and not os.path.exists(marker):
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return wave(slice(block_id[0] * steps, (block_id[0] + 1) * steps), channels)


def workers(_: argparse.Namespace) -> None:
    worker_bytes, channels, steps = 256 * 2**20, 250_000, 4
    chunks = 10 * 2 * worker_bytes // (8 * channels * steps) + 1
    with cluster.two_workers(worker_bytes) as (_, marker):
        shape = ((steps,) * chunks, (channels,))
        field = da.map_blocks(load, channels, steps, marker, chunks=shape, meta=np.empty((0, 0)))
        name = f"{field.nbytes / 1e9:.1f} GB from two workers of 256 MiB, one of them killed"
        check_wave(measured(name, field), channels)
        if not os.path.exists(marker):
            sys.exit("no worker was killed")


def real_records(folder: Path) -> list[NDArray]:
    """The examples' records, and the third-party ones that the tests look for in `folder`."""
    examples = Path(__file__).parents[1] / "examples" / "data"
    cavity = loadmat(folder / "cavity_obs.mat")
    paths = sorted([*folder.iterdir(), *examples.iterdir()])
    tables = [path for path in paths if path.suffix not in (".md", ".mat")]
    found = [np.asarray(ks.read(path, column="all").values) for path in tables]
    return found + [values.ravel() for name, values in cavity.items() if name.startswith("obs")]


def containers(options: argparse.Namespace) -> None:
    """Every trial of the scoreboard gives the same figures from a memory map and from Dask."""
    rng = np.random.default_rng(0)
    draws = [*trials.WITH_LINES.values(), *trials.MASKED.values(), *trials.WITHOUT_LINES.values()]
    real = real_records(options.data) if options.data else []
    for y in [draw(rng, trials.length(rng)).y for draw in draws] + real:
        with tempfile.TemporaryFile() as file:
            mapped = np.memmap(file, y.dtype, "w+", shape=y.shape)
            mapped[:] = y
            lazy = da.from_array(y, [rng.integers(size // 9 + 1, size + 1) for size in y.shape])
            if any(
                ks.analyze(other).to_dict() != ks.analyze(y).to_dict() for other in (mapped, lazy)
            ):
                sys.exit("the verdict depends on the container")
    name = f"{len(draws)} trials and {len(real)} real records"
    row(f"{name} agree to the bit in all containers", "", "", "")


def many_lines(_: argparse.Namespace) -> None:
    """Lines of height S = 1000, at random but at least 8 bins apart, must all be found."""
    count = 512**2
    rng = np.random.default_rng(0)
    for lines in (250, 500, 1000, 2000, 4000):
        bins = 16 * np.sort(rng.choice(np.arange(1, count // 32), lines, replace=False))
        theta = (bins + rng.uniform(-4, 4, lines)) / count
        # A product of two short tables of phases adds all the lines up.
        slow, fast = (np.exp(2j * np.pi * np.outer(theta, n * np.arange(512))) for n in (512, 1))
        modes = np.sqrt(4000 / count) * np.exp(2j * np.pi * rng.random((lines, 1)))
        y = (slow.T @ (modes * fast)).real.ravel() + rng.standard_normal(count)
        found = measured(f"{lines} lines in {count:,} samples", y).atoms.frequency
        if len(found) > lines + 1 or abs(found - theta[:, None]).min(axis=1).max() > 0.1 / count:
            sys.exit("some lines were missed, or false ones found")


PARTS = {part.__name__: part for part in (containers, fields, many_lines, long_records, workers)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--count", type=float, default=1e8, help="samples in the long record")
    parser.add_argument("--data", type=Path, help="the folder of third-party records")
    parser.add_argument("--without-dask", action="store_true", help="only map the long record")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; use {', '.join(PARTS)}")
    heading("Record", "Processor time", "Memory", "Atoms")
    for name in options.parts or PARTS:
        PARTS[name](options)


if __name__ == "__main__":
    main()
