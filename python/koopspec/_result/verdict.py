"""What an analysis found, and the labels with which it is presented.

A `Verdict` is the core's plain data in cycles per sample, such as ``verdict["lines.theta"]``. It
knows nothing of units or of one-sided spectra. cpp/src/result/verdict.hpp lists its fields.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from koopspec._core.spectrum import Verdict
from koopspec._support.note import code_of

__all__ = ["NEGLIGIBLE", "Labels", "Verdict", "coded", "with_notes"]

#: The default share of the variance below which a source does not shape the regime.
NEGLIGIBLE = 1e-6


class Labels(NamedTuple):
    """How to present a verdict: the sampling step, the units, and the channels' names and shape."""

    dt: float = 1.0
    onesided: bool = False
    time_unit: str | None = None
    value_unit: str | None = None
    names: tuple[str, ...] = ()
    channel_shape: tuple[int, ...] = ()
    #: The times of the first and last samples: the text of a float, or a date in ISO 8601.
    start: str | None = None
    stop: str | None = None
    negligible: float = NEGLIGIBLE


def coded(notes: Iterable[str]) -> list[tuple[str, str]]:
    """Pair each note with its code, as the core takes them."""
    return [(code_of(note), str(note)) for note in notes]


def with_notes(verdict: Verdict, *notes: str) -> Verdict:
    """Return the verdict with these notes before its own."""
    return verdict.with_notes(coded(notes))
