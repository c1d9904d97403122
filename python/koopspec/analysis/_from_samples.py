"""The verdict on a record whose samples are at hand."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from koopspec._core import SampleView, analysis
from koopspec._input.arrays import Samples
from koopspec._input.history import History
from koopspec._result.verdict import Verdict
from koopspec._support.types import Floats
from koopspec.analysis._settings import Settings


def samples_verdict(
    samples: Samples,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
    history: History | None = None,
) -> Verdict:
    """Find the atoms in the samples, and take the continuum from what they leave."""
    if history is None or len(history.times) < 2:
        return analysis.from_samples(samples.view(), settings, progress)
    rows = SampleView(history.values, None), history.times, history.longest
    return analysis.from_history(samples.view(), *rows, settings, progress)


def times_verdict(
    samples: Samples,
    t: Floats,
    sigma: Floats,
    groups: NDArray[np.intc],
    max_frequency: float | None,
    settings: Settings,
    progress: Callable[[float], None],
) -> tuple[Verdict, float]:
    """Do the same at the times `t`. Also return the step that the verdict counts in."""
    return analysis.from_times(samples.view(), t, sigma, groups, max_frequency, settings, progress)


def channel_verdicts(
    samples: Samples, settings: Settings, progress: Callable[[float], None] | None = None
) -> list[Verdict]:
    """Judge each channel as an independent series, on the core's threads."""
    return analysis.from_each_channel(samples.view(), settings, progress)
