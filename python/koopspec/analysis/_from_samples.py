"""The verdict on a record whose samples are at hand."""

from __future__ import annotations

from collections.abc import Callable

from koopspec._core import analysis
from koopspec._input.arrays import Samples
from koopspec._result.verdict import Verdict
from koopspec.analysis._settings import Settings


def samples_verdict(
    samples: Samples, settings: Settings, progress: Callable[[float], None] | None = None
) -> Verdict:
    """Find the atoms in the samples, and take the continuum from what they leave."""
    return analysis.from_samples(samples.view(), settings, progress)


def channel_verdicts(
    samples: Samples, settings: Settings, progress: Callable[[float], None] | None = None
) -> list[Verdict]:
    """Judge each channel as an independent series, on the core's threads."""
    return analysis.from_each_channel(samples.view(), settings, progress)
