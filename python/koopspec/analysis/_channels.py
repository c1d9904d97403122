"""One verdict for each channel of an array, computed on several threads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from koopspec._build_info import build_info
from koopspec._input.arrays import Samples
from koopspec._progress import progress_bar
from koopspec._result.verdict import Verdict
from koopspec.analysis._settings import Settings

#: A function that analyses samples, and reports the fraction done to its last argument.
Analyzer = Callable[[Samples, Settings, Callable[[float], None]], Verdict]

# Longer series take turns on the calling thread, which bounds the memory and lets Ctrl-C through.
_LONGEST_CONCURRENT_SERIES = 2**20


def channel_verdicts(samples: Samples, settings: Settings, analyzer: Analyzer) -> list[Verdict]:
    """Analyse each channel as an independent series."""
    from concurrent.futures import ThreadPoolExecutor

    available = settings.threads or build_info()["threads"]
    workers = min(available, samples.channels) if samples.count <= _LONGEST_CONCURRENT_SERIES else 1
    if workers > 1:
        settings = replace(settings, threads=1)
    is_cancelled = False

    def stop_if_cancelled(_fraction: float) -> None:
        if is_cancelled:
            raise InterruptedError

    def analyze_channel(channel: int) -> Verdict:
        try:
            return analyzer(samples.channel(channel), settings, stop_if_cancelled)
        except ValueError as error:
            raise ValueError(f"channel {channel}: {error}") from None

    verdicts: list[Verdict] = []
    with ThreadPoolExecutor(workers) as pool, progress_bar("analyze") as progress:
        try:
            for verdict in (pool.map if workers > 1 else map)(
                analyze_channel, range(samples.channels)
            ):
                verdicts.append(verdict)
                progress(len(verdicts) / samples.channels)
        finally:
            is_cancelled = True
            pool.shutdown(cancel_futures=True)
    return verdicts
