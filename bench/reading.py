"""Time ks.read beside numpy.loadtxt on clean CSV files, and measure its growth.

Run: python bench/reading.py [--rows N]
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import koopspec as ks

# Each case: the number format, and how many signals stand beside the time.
CASES = {
    "time and 1 signal, 6 decimals": ("%.6f", 1),
    "time and 1 signal, 19 digits": ("%.18e", 1),
    "time and 8 signals, 6 decimals": ("%.6f", 8),
}
REPEATS = 5


def write_table(path: Path, rows: int, layout: str, signals: int) -> None:
    """Write a CSV with a header. Its signals repeat, as formatting them all would take long."""
    noise = np.random.default_rng(0).standard_normal((10_007, signals))
    tails = [",".join(layout % x for x in row) for row in noise]
    with path.open("w") as file:
        file.write(",".join(["time", *(f"y{i}" for i in range(signals))]) + "\n")
        file.writelines(f"{layout % (0.01 * i)},{tails[i % len(tails)]}\n" for i in range(rows))


def cpu_seconds(*calls: Callable[[], Any]) -> list[float]:
    """Return the median CPU time of each call, taking them in turn so that they share the noise."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(REPEATS):
        for call, found in zip(calls, times, strict=True):
            start = time.process_time()
            call()
            found.append(time.process_time() - start)
    return [statistics.median(found) for found in times]


def compare(path: Path, name: str) -> None:
    def peer() -> Any:
        return np.loadtxt(path, delimiter=",", skiprows=1)

    def ours() -> Any:
        return ks.read(path, "all").values

    np.testing.assert_array_equal(ours(), peer()[:, 1:].squeeze())
    mine, theirs = cpu_seconds(ours, peer)
    print(f"{name:32} read {mine:.3f} s, loadtxt {theirs:.3f} s: {theirs / mine:.1f}x as fast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        usual, large = Path(folder, "usual.csv"), Path(folder, "large.csv")
        print(f"{rows} rows; median CPU time of {REPEATS} runs")
        for name, case in CASES.items():
            write_table(usual, rows, *case)
            compare(usual, name)

        write_table(usual, rows, "%.6f", 1)
        write_table(large, 10 * rows, "%.6f", 1)
        short, long = cpu_seconds(lambda: ks.read(usual), lambda: ks.read(large))
        print(f"ten times the rows: {long:.3f} s, {long / short:.1f} times the time")


if __name__ == "__main__":
    main()
