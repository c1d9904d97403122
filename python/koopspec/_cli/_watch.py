"""``koopspec watch``: follow a solver's output until its averages have converged."""

from __future__ import annotations

import argparse
import json
import math
import sys
import time
from collections.abc import Sequence

import numpy as np

from .._input.scalars import as_positive
from .._support.wording import printable
from ..io import GrowingHistory
from ..stream import Monitor, Status
from ._files import reading_options

_CONVERGED, _STOPPED_GROWING, _BLOWN_UP = 0, 3, 4
# By default a file has stopped after this many seconds, or this many times its longest pause.
_PATIENCE, _PATIENT_PAUSES = 60.0, 10


def run(arguments: argparse.Namespace) -> int:
    """Print the state whenever it changes, and return the exit status."""
    if "-" in arguments.files:
        raise ValueError("watch follows files, not standard input; send the output to a file")
    interval = as_positive("--interval", arguments.interval)
    is_patient = arguments.timeout is None
    patience = _PATIENCE if is_patient else arguments.timeout
    if not patience >= 0:
        raise ValueError(f"--timeout {patience:g} is not allowed; use 0 or more seconds, or inf")
    history = GrowingHistory(arguments.files, reading_options(arguments))
    monitor: Monitor | None = None
    names: tuple[str, ...] = ()
    shown, grown = None, time.monotonic()
    while True:
        has_grown = False
        for path, steps in history.new_steps():
            if monitor is None:
                monitor, names = Monitor(len(steps.names)), steps.names
            if len(steps.names) != len(names):
                raise ValueError(f"{path} has other columns than the rows before it")
            monitor.update(steps.times, steps.values)
            has_grown = True
        if monitor is not None and has_grown:
            if is_patient:
                patience = max(patience, _PATIENT_PAUSES * (time.monotonic() - grown))
            grown = time.monotonic()
            absolute, relative = _tolerances(arguments.tolerance, names)
            state = monitor.status(absolute, relative=relative)
            if shown != (shown := (state.stage, str(state.stop))):
                record = {**state.to_dict(), "time": monitor.time, "names": names}
                text = json.dumps(record) if arguments.json else _worded(state, monitor.time, names)
                print(text, flush=True)
            if state.is_converged or state.has_blown_up:
                return _CONVERGED if state.is_converged else _BLOWN_UP
        left = grown + patience - time.monotonic()
        if left <= 0:
            if monitor is None:
                raise history.why_empty()
            print(
                f"koopspec: no new rows for {patience:.3g} s; the run has not converged",
                file=sys.stderr,
            )
            return _STOPPED_GROWING
        time.sleep(min(interval, left))


def _tolerances(given: list[tuple[float, float]], names: Sequence[str]) -> np.ndarray:
    """Return the absolute and the relative tolerance of each column."""
    if len(given) not in (1, len(names)):
        raise ValueError(
            f"--tolerance has {len(given)} values for {len(names)} column(s); give one for all, "
            "or one for each"
        )
    return np.broadcast_to(given, (len(names), 2)).T


def _worded(state: Status, now: float, names: Sequence[str]) -> str:
    if state.has_blown_up:
        return f"t = {state.stop:.10g}: blown up; a value is not a finite number"
    text = f"t = {now:.6g}: {state.stage}"
    if not state.is_settled:
        return text
    average = state.average
    rows = zip(names, np.ravel(average.value), np.ravel(average.half_width()), strict=True)
    means = ", ".join(f"{printable(name)} = {_with_error(*numbers)}" for name, *numbers in rows)
    text += f"; {means} (95%) from t = {state.start:.6g}"
    return text if state.is_converged else f"{text}; about {state.time_needed:.3g} more is needed"


def _with_error(value: float, half_width: float) -> str:
    """Write a value to the second digit of its error."""
    digits = 15
    if value and half_width > 0:
        digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(half_width))
    return f"{value:#.{min(max(digits, 2), 15)}g} +/- {half_width:.2g}"
