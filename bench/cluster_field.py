"""The verdict on a field that stays on two worker processes, against that on the NumPy array.

    python bench/cluster_field.py [--quick] [--steps-a-chunk N]
    python bench/cluster_field.py --faint

The field is made chunk by chunk on the workers, is over ten times their joint memory limit, and is
judged as if the caller's temporary folder had no room. It is judged on one worker, on two, and with
one of two killed midway. Exits with an error unless the atoms agree within a standard error, the
source is read at most four times, and the caller receives under 5% of it. The cluster listens on
loopback only. --quick, which the tests use, takes a small field. --faint needs no cluster, and
finds the weight at which each route has a line in half of its records.
"""

import argparse
import os
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import dask.array as da
import numpy as np
from cluster import two_workers, usage
from distributed.comm import tcp
from numpy.typing import NDArray

import koopspec as ks
from koopspec._dask import _gather

WORKER_BYTES = 256 * 2**20
THETA = np.array([0.0731, 0.1462, 0.3119])


def no_room() -> Any:
    return mock.patch.multiple(_gather, IN_MEMORY_BYTES=0, _free_bytes=lambda: 0)


def snapshots(first: int, steps: int, channels: int) -> NDArray[np.float64]:
    """Three travelling waves and a mean, in noise."""
    x = np.linspace(0, 1, channels)
    modes = np.array([np.sin(np.pi * x) * np.exp(20j * x), np.exp(45j * x) / 2, x / np.exp(9j * x)])
    waves = np.exp(2j * np.pi * np.outer(first + np.arange(steps), THETA))
    values = np.random.default_rng(first).random((steps, channels))
    values += 5 * x
    for row, wave in zip(values, waves, strict=True):
        row += (wave @ modes).real
    return values


def load(steps: int, channels: int, fatal: int | None, marker: str, block_id: Any = None) -> Any:
    """A chunk, whose reading is logged. The third reading of chunk `fatal` kills its worker."""
    with open(f"{marker}-{block_id[0]}", "ab") as log:
        log.write(b".")
        reads = log.tell()
    if block_id[0] == fatal and reads == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return snapshots(block_id[0] * steps, steps, channels)


def whole_verdict(chunks: int, steps: int, channels: int) -> ks.Spectrum:
    with tempfile.TemporaryFile() as file:
        y = np.memmap(file, float, "w+", shape=(chunks * steps, channels))
        for first in range(0, len(y), steps):
            y[first : first + steps] = snapshots(first, steps, channels)
        return ks.analyze(y)


def worst_difference(spec: ks.Spectrum, expected: ks.Spectrum) -> float:
    """That of a frequency, a weight, a phase or a mode, in standard errors of the latter."""
    ours, theirs = spec.atoms, expected.atoms
    if len(ours) != len(theirs):
        return np.inf
    # A mode's error is that of the noise in each channel, and that of the phase which all share.
    phase_std = np.pi * expected.samples * theirs.frequency_std
    noise_std = np.sqrt(4 / 12 / expected.samples)
    mode_std = np.hypot(noise_std, phase_std[:, None] * abs(theirs.mode))
    turn = np.angle(np.sum(ours.mode * theirs.mode.conj(), axis=1))
    return max(
        np.max(abs(ours.frequency - theirs.frequency) / theirs.frequency_std),
        np.max(abs(ours.weight - theirs.weight) / theirs.weight_std),
        np.max(abs(turn) / phase_std),
        np.max(abs(ours.mode - theirs.mode) / mode_std),
    )


def on_cluster(
    workers: int, shape: tuple[int, int, int], is_fatal: bool, expected: ks.Spectrum
) -> float:
    """Judge the field, print and check what that took, and return the time."""
    chunks, steps, channels = shape
    received, read = [0], tcp.read_bytes_rw

    async def counting_read(stream: Any, size: int) -> Any:
        received[0] += size
        return await read(stream, size)

    with two_workers(WORKER_BYTES, workers) as (client, marker):
        client.run(lambda: ks.analyze(np.arange(99) % 3).variance)  # Imports are not timed.
        layout, fatal = ((steps,) * chunks, (channels,)), chunks // 2 if is_fatal else None
        field = da.map_blocks(
            load, steps, channels, fatal, marker, chunks=layout, meta=np.empty((0, 0))
        )
        before = sum(client.run(time.process_time).values())
        start, own = time.perf_counter(), time.process_time()
        # The scheduler runs in this process, so what it receives is counted too.
        with no_room(), mock.patch.object(tcp, "read_bytes_rw", counting_read):
            spec = ks.analyze(field)
        seconds, own = time.perf_counter() - start, time.process_time() - own
        work = sum(client.run(time.process_time).values()) - before
        peak = max(memory for memory, _ in client.run(usage).values())
        reads = [Path(f"{marker}-{index}").stat().st_size for index in range(chunks)]
    difference, share = worst_difference(spec, expected), received[0] / field.nbytes
    print(
        f"{workers} worker(s){', one killed' * is_fatal}: {seconds:.1f} s; processor time "
        f"{own:.1f} s in the caller and {work:.1f} s in the workers that are left; "
        f"{np.mean(reads):.2f} reads, {share:.2%} received, a worker's peak "
        f"{peak >> 20} MiB, off by {difference:.2f} standard errors"
    )
    if not difference < 1:
        sys.exit("the atoms differ from those of the array")
    if is_fatal and reads[chunks // 2] <= 4:
        sys.exit("no worker was killed")
    if not is_fatal and (max(reads) > 4 or share > 0.05):
        sys.exit("the source was read too often, or too much of it came to the caller")
    return seconds


def faint_lines() -> None:
    """Bisect for the weight at which a wave over all the channels is found half of the time."""
    rng, steps = np.random.default_rng(0), 256
    for channels in (2**13, 2**15):
        noise, limits = rng.standard_normal((steps, channels), np.float32), []
        for is_reduced in (False, True):
            weight, tried = 30 * np.sqrt(channels) / steps, []
            for trial in range(16):
                theta = rng.uniform(0.05, 0.45)
                wave = np.cos(
                    np.add.outer(2 * np.pi * theta * np.arange(steps), rng.random(channels) * 7)
                )
                y = noise + np.sqrt(2 * weight / channels) * wave
                with no_room():
                    found = ks.analyze(da.from_array(y, name=False) if is_reduced else y).atoms
                is_found = np.any(abs(found.frequency - theta) < 1 / steps)
                weight *= (2 if trial < 8 else 1.15) ** (-1 if is_found else 1)
                tried.append(weight)
            limits.append(np.median(tried[9:]))
        print(f"{channels} channels: {limits[1] / limits[0]:.1f} times the weight is needed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--faint", action="store_true")
    parser.add_argument("--steps-a-chunk", type=int, default=64)
    options = parser.parse_args()
    if options.faint:
        return faint_lines()
    steps, channels = options.steps_a_chunk, 8192 if options.quick else 30_000
    chunks = 8 if options.quick else 10 * 2 * WORKER_BYTES // (8 * steps * channels) + 1
    shape = chunks, steps, channels
    print(f"{chunks * steps} snapshots of {channels} points, {np.prod(shape) / 2**27:.2f} GiB")
    expected = whole_verdict(*shape)
    if not options.quick:
        alone = on_cluster(1, shape, False, expected)
        print(f"two take {on_cluster(2, shape, False, expected) / alone:.0%} of the time of one")
    on_cluster(2, shape, True, expected)
    return None


if __name__ == "__main__":
    main()
