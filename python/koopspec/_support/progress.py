"""A progress bar for long calls, shown only on a terminal."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_QUIET_SECONDS = 0.5


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done.

    The bar appears on standard error after half a second of work, and is erased at the end.
    """
    due = time.monotonic() + _QUIET_SECONDS
    bar: Any = None

    def report(fraction: float) -> None:
        nonlocal bar
        if bar is None:
            if time.monotonic() < due or sys.stderr is None or not sys.stderr.isatty():
                return
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {remaining} left"
            bar = tqdm(desc=description, total=1, initial=fraction, leave=False, bar_format=layout)
        bar.update(max(min(fraction, 1) - bar.n, 0))

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()
