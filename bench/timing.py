"""Timing two jobs side by side on a noisy machine, and printing the ratio."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Job = Callable[[], Any]

#: Each comparison goes on for about this long.
SECONDS = 1.5


def once(job: Job) -> tuple[float, Any]:
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def fastest(*jobs: Job) -> Job:
    """The quickest of several forms of a peer."""
    return min(jobs, key=lambda job: min(once(job)[0], once(job)[0]))


def medians(*jobs: Job, check: Callable[..., None] | None = None) -> list[float]:
    """The median time of each job. They take turns, so that changes of load affect all alike.

    The first round only warms up, and its results go to `check`. A job that still takes seconds is
    timed once.
    """
    first, results = zip(*map(once, jobs), strict=True)
    if check is not None:
        check(*results)
    del results
    rounds = int(np.clip(SECONDS / sum(first), 3, 25))
    # A quick job runs several times a turn, since its first run finds the cache cold.
    turn = min(max(first), SECONDS)
    repeats = [int(np.clip(turn / seconds / 2, 1, 9)) for seconds in first]
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, count, taken in zip(jobs, repeats, times, strict=True):
            if not taken or taken[0] < SECONDS:
                taken.extend(once(job)[0] for _ in range(count))
    return [statistics.median(taken) for taken in times]


def agree(tolerance: float) -> Callable[[Any, Any], None]:
    """A check that two answers differ by at most `tolerance` of the largest value."""

    def check(ours: Any, theirs: Any) -> None:
        error = np.max(np.abs(ours - theirs)) / np.max(np.abs(theirs))
        if not error <= tolerance:
            raise SystemExit(f"the two sides disagree by {error:.1e}, more than {tolerance}")

    return check


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def row(*cells: str) -> None:
    """One line of a Markdown table."""
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def compare(job: str, ours: Job, peer: str, theirs: Job, check: Any) -> None:
    """Print how many times as fast as the peer koopspec is."""
    our_time, their_time = medians(ours, theirs, check=check)
    ratio = their_time / our_time
    shown = f"{ratio:.{0 if ratio >= 100 else 1 if ratio >= 2 else 2}f}"
    row(job, duration(our_time), peer, duration(their_time), f"{shown}×")


def report(what: str, value: float, unit: str = "×") -> None:
    """Print one measurement."""
    row(what, f"{value:.3g}{unit}")
