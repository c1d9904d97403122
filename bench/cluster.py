"""Dask moments on two worker processes, against the serial result.

    python bench/cluster.py [--quick]

The record is made chunk by chunk on the workers, and is over ten times their joint memory limit. It
is reduced twice, and the second time a worker is killed midway. Exits with an error unless both
runs match a serial accumulator to 1e-12. The cluster listens on loopback only. --quick, which the
tests use, takes a small record.
"""

import argparse
import contextlib
import logging
import os
import resource
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from numpy.typing import NDArray

import koopspec as ks

ORDER = 1000
CHUNK = 2**21
WORKER_BYTES = 512 * 2**20
TOLERANCE = 1e-12
# Workers then start without importing everything anew.
FORK_SERVER = {"distributed.worker.multiprocessing-method": "forkserver"}


def chunk(index: int, size: int) -> NDArray[np.float64]:
    """Seeded noise about a mean, so that a lost or misplaced joint shows at every lag."""
    return np.random.default_rng(index).random(size)


def load(size: int, fatal: int | None, marker: str, block_id: Any = None) -> NDArray[np.float64]:
    """A chunk. The first worker to load chunk `fatal` dies on the spot, with all that it holds."""
    if block_id[0] == fatal and not os.path.exists(marker):
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return chunk(block_id[0], size)


def serial_moments(chunks: int, size: int) -> NDArray[np.float64]:
    acc = ks.MomentAccumulator(ORDER)
    for index in range(chunks):
        acc.update(chunk(index, size), threads=1)
    return acc.moments()


def usage(dask_worker: Any) -> tuple[int, int]:
    """The most memory that a worker has held, and the bytes that it has sent."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (
        1 if sys.platform == "darwin" else 1024
    ), dask_worker.transfer_outgoing_bytes_total


@contextlib.contextmanager
def two_workers(memory_limit: int, count: int = 2) -> Iterator[tuple[Client, str]]:
    """A cluster of two processes, and the path of a file that marks the death of one."""
    with (
        tempfile.TemporaryDirectory() as folder,
        dask.config.set({"temporary-directory": folder, **FORK_SERVER}),
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address=None,
            # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client, os.path.join(folder, "killed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    size = CHUNK // 16 if quick else CHUNK
    chunks = 30 if quick else 10 * 2 * WORKER_BYTES // (8 * size) + 1
    print(f"{chunks * size:.3g} samples, {8 * chunks * size / 2**30:.2f} GiB, in {chunks} chunks")
    start = time.perf_counter()
    expected = serial_moments(chunks, size)
    print(f"serial: {time.perf_counter() - start:.1f} s")

    def run(name: str, fatal: int | None, marker: str) -> None:
        record = da.map_blocks(
            load, size, fatal, marker, chunks=((size,) * chunks,), meta=np.empty(0)
        )
        start = time.perf_counter()
        error = abs(ks.moments(record, ORDER) - expected).max() / expected[0]
        print(f"{name}: {time.perf_counter() - start:.1f} s, relative difference {error:.1e}")
        if not error <= TOLERANCE:
            sys.exit(f"the moments differ from the serial ones by more than {TOLERANCE}")

    with two_workers(WORKER_BYTES) as (client, marker):
        run("two workers", None, marker)
        memory, sent = zip(*client.run(usage).values(), strict=True)
        print(f"peak memory of a worker: {max(memory) / 2**20:.0f} MiB of {WORKER_BYTES >> 20}")
        print(f"sent by the workers: {sum(sent) / 2**20:.2f} MiB")
        if sum(sent) > 8 * chunks * size / 20:
            sys.exit("more than accumulators passed between the workers")
        run("one killed midway", chunks // 2, marker)
        if not os.path.exists(marker):
            sys.exit("no worker was killed")


if __name__ == "__main__":
    main()
