"""What an analysis found, as plain data in cycles per sample.

A `Verdict` knows nothing of units or of one-sided spectra: `Spectrum` presents it, and it is all
that a saved spectrum holds. Real data is described on [0, 1/2] only, complex data on [-1/2, 1/2].
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from koopspec._types import Complexes, Floats


def _empty() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Lines:
    """Atoms, in any order. NaN stands for a figure that is not known.

    For real data one entry stands for the pair at +-theta, and `weight` is that of the pair
    (A**2 / 2, or A**2 at 0 and 1/2), summed over the channels. `mode` is (atoms, channels): the
    atom adds ``mode * exp(2j*pi*theta*n)`` to complex data, and the real part of that to real data.
    """

    theta: Floats = field(default_factory=_empty)
    weight: Floats = field(default_factory=_empty)
    mode: Complexes = field(default_factory=lambda: np.empty((0, 1), dtype=np.complex128))
    theta_std: Floats = field(default_factory=_empty)
    weight_std: Floats = field(default_factory=_empty)
    p_value: Floats = field(default_factory=_empty)


@dataclass(frozen=True, eq=False)
class PeakTable:
    """Sharp peaks that are not atoms, in any order, with their full width at half height.

    For real data one entry stands for the pair at +-theta, and `weight` is that of the pair.
    """

    theta: Floats = field(default_factory=_empty)
    width: Floats = field(default_factory=_empty)
    weight: Floats = field(default_factory=_empty)


@dataclass(frozen=True, eq=False)
class Continuum:
    """The measure without its atoms, as tables that are linear between the nodes `theta`.

    The nodes rise, evenly or not, from 0 (real data) or -1/2 (complex data) to 1/2, both ends
    included. `density` and `unresolved` are two-sided masses per cycle, never negative, summed over
    the channels. `dof` is the density's chi-squared degrees of freedom, infinite where it is exact.
    `dof` and `unresolved` hold one value for each node, or a single value for all.
    """

    theta: Floats
    density: Floats
    dof: Floats
    unresolved: Floats = field(default_factory=lambda: np.zeros(1))


@dataclass(frozen=True, eq=False)
class Verdict:
    """Everything that a `Spectrum` reports.

    `mean` has one value a channel, flat, and NaN if it is not known. `variance` is summed over the
    channels; it is the mean square where the mean was left in, which `centered` tells. `samples` is
    None for exact moments. `has_phases` is false where `lines.mode` holds only moduli.
    """

    lines: Lines
    peaks: PeakTable
    continuum: Continuum
    is_complex: bool
    mean: Floats | Complexes
    variance: float
    order: int
    samples: int | None
    centered: bool = True
    has_phases: bool = True
    channel_shape: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Labels:
    """How to present a verdict: the sampling step, the units and the names of the channels."""

    dt: float = 1.0
    onesided: bool = False
    time_unit: str | None = None
    value_unit: str | None = None
    names: tuple[str, ...] = ()
