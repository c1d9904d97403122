"""The result of `cross_spectrum`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.scalars import as_count, as_probability
from .._result.frequency_axis import Scale
from .._result.report import plain
from .._result.spectrum import Spectrum
from .._result.table import MAX_ROWS, Table
from .._support import style
from .._support.limits import MAX_CROSS_VALUES
from .._support.types import Complexes, Floats
from .._support.wording import counted, printable
from ..measure import MatrixDensity
from ._blocks import BLOCK_VALUES, cut
from ._continuum import AtomsAndContinuum
from ._figures import COLOURS, axis_of, cross_figure
from ._intervals import SamplingError, coherency

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JSON_VERSION = 1
# The grid has this many intervals on [0, Nyquist] for each order, and at least the second number.
_NODES_PER_ORDER, _FEWEST_NODES = 4, 256
# The printed table has at most this many pairs, of the first channels.
_TABULATED_CHANNELS = 16

#: Names or numbers of channels.
Channels = Sequence[int | str] | None
#: The index that takes those channels from a stack of matrices.
_Pairs = tuple[Any, ...]


class CrossSpectrum(AtomsAndContinuum):
    """The atoms of several channels, and the density matrix of the continuum that they leave.

    `cross_spectrum` makes one. Entry [a, b] of the density is what
    ``scipy.signal.csd(Y[:, b], Y[:, a])`` estimates, so its phase is positive where a leads b.

    Every method takes frequencies `f` of any shape, in cycles per unit of `dt`, and returns arrays
    of the shape ``(*f.shape, C, C)``. With `channels`, a list of names or numbers, the matrices
    have only those rows and columns. An interval holds at each frequency on its own, with the
    chance `confidence_level`.
    """

    __module__ = "koopspec"
    _density: MatrixDensity
    _samples: Floats

    def __init__(self) -> None:
        raise TypeError("a CrossSpectrum comes from cross_spectrum")

    @property
    def channels(self) -> int:
        """The number of channels, C."""
        return len(self._samples)

    @property
    def order(self) -> int:
        """The highest lag behind the density, whose resolution is about ``1 / (order * dt)``."""
        return self._density.order

    @property
    def frequencies(self) -> Floats:
        """An even grid over the whole band, a few times finer than the resolution."""
        half = max(1 << (_NODES_PER_ORDER * self.order).bit_length(), _FEWEST_NODES)
        return np.arange(0 if self.onesided else -half, half + 1) / (2 * half * self.dt)

    def density(self, f: ArrayLike, *, channels: Channels = None) -> Complexes:
        """Evaluate the density matrix, which is Hermitian and positive semidefinite.

        As in `scipy.signal`, a one-sided density is doubled except at exactly 0 and Nyquist.
        """

        def evaluate(theta: Floats, pairs: _Pairs) -> list[Any]:
            return [self._density.density(theta)[pairs] * self._density_scale(theta)[:, None, None]]

        return self._tabulate(evaluate, f, channels)[0]

    def coherence(self, f: ArrayLike, *, channels: Channels = None) -> Floats:
        """Evaluate the squared coherence, from 0 to 1; NaN for a channel with no continuum."""

        def evaluate(theta: Floats, pairs: _Pairs) -> list[Any]:
            return [np.minimum(np.abs(coherency(self._density.density(theta)[pairs])) ** 2, 1)]

        return self._tabulate(evaluate, f, channels)[0]

    def phase(self, f: ArrayLike, *, channels: Channels = None) -> Floats:
        """Evaluate the angle of the density in radians; NaN for a channel with no continuum."""

        def evaluate(theta: Floats, pairs: _Pairs) -> list[Any]:
            return [np.angle(coherency(self._density.density(theta)[pairs]))]

        return self._tabulate(evaluate, f, channels)[0]

    def density_interval(
        self, f: ArrayLike, confidence_level: float = 0.95, *, channels: Channels = None
    ) -> tuple[Complexes, Complexes]:
        """Bound the density, as (low, high). Real and imaginary parts are bounded separately."""

        def bound(error: SamplingError, tail: float, theta: Floats) -> Sequence[Any]:
            scale = self._density_scale(theta)[:, None, None]
            return [side * scale for side in error.density_interval(tail)]

        return self._interval(bound, f, confidence_level, channels)

    def coherence_interval(
        self, f: ArrayLike, confidence_level: float = 0.95, *, channels: Channels = None
    ) -> tuple[Floats, Floats]:
        """Bound the coherence, as (low, high). A low of 0 means that none has been shown."""

        def bound(error: SamplingError, tail: float, _: Floats) -> Sequence[Any]:
            return error.coherence_interval(tail)

        return self._interval(bound, f, confidence_level, channels)

    def phase_interval(
        self, f: ArrayLike, confidence_level: float = 0.95, *, channels: Channels = None
    ) -> tuple[Floats, Floats]:
        """Bound the phase, as (low, high).

        The bounds lie evenly about `phase`, and are not wrapped: compare modulo 2 pi. Where the
        coherence is too low to tell any phase, they span the whole circle.
        """

        def bound(error: SamplingError, tail: float, _: Floats) -> Sequence[Any]:
            phase, margin = np.angle(coherency(error.density)), error.phase_margin(tail)
            return phase - margin, phase + margin

        return self._interval(bound, f, confidence_level, channels)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        channels: Channels = None,
        band: Any = None,
        scale: Scale = "auto",
    ) -> Figure:
        """Draw some channels' densities, and their coherence and phase with the first of them.

        `channels` is as in `koopspec.plot.cross_spectrum`, and the rest as in `Spectrum.plot`.
        """
        chosen = range(min(self.channels, 4)) if channels is None else channels
        numbers = self.channel_numbers(chosen)
        if len(numbers) > len(COLOURS):
            raise ValueError(
                f"{len(numbers)} channels do not fit one figure; pass at most {len(COLOURS)}"
            )
        names = [style.literal(self.names[c]) if self.names else f"channel {c}" for c in numbers]
        f = self.frequencies
        densities = np.einsum("fcc->fc", self.density(f, channels=numbers)).real
        axis = axis_of(self, f, densities, band, scale)
        f = axis.grid(f)
        curves = [
            np.array([estimate(f, channels=numbers), *interval(f, channels=numbers)]).real
            for estimate, interval in (
                (self.density, self.density_interval),
                (self.coherence, self.coherence_interval),
                (self.phase, self.phase_interval),
            )
        ]
        return style.saved(cross_figure(self, axis, names, f, curves), path)

    def to_dict(self) -> dict[str, Any]:
        """Return the atoms, and the matrices on `frequencies`, with the types of strict JSON.

        A complex number becomes ``[real, imaginary]``, and NaN None.
        """
        f = self.frequencies
        return {
            "version": _JSON_VERSION,
            **self._shared_dict(),
            "order": self.order,
            "frequencies": plain(f),
            **{name: plain(getattr(self, name)(f)) for name in ("density", "coherence", "phase")},
        }

    def channel_numbers(self, channels: Channels) -> list[int]:
        """Look up channels that are given by name or by number; None stands for all of them."""
        if channels is None:
            return list(range(self.channels))
        if np.ndim(channels) != 1 or not len(channels):
            raise ValueError(f"channels={channels!r} is not a list of names or numbers; use [0, 1]")
        numbers = []
        for channel in channels:
            if not isinstance(channel, str):
                number = as_count("channel", channel, -self.channels, self.channels - 1)
            elif channel in self.names:
                number = self.names.index(channel)
            else:
                known = ", ".join(map(repr, self.names[:12])) or "numbers, as they have no names"
                raise ValueError(f"no channel is called {channel!r}; use {known}")
            numbers.append(number % self.channels)
        return numbers

    def _interval(
        self,
        bound: Callable[[SamplingError, float, Floats], Sequence[Any]],
        f: ArrayLike,
        confidence_level: float,
        channels: Channels,
    ) -> tuple[Any, Any]:
        tail = (1 - as_probability("confidence_level", confidence_level)) / 2

        def evaluate(theta: Floats, pairs: _Pairs) -> Sequence[Any]:
            model = self._density
            matrices: tuple[Any, ...] = (*model.sampling(theta), self._samples, model.overlap)
            density, noisy, spread, samples, overlap = (matrix[pairs] for matrix in matrices)
            mirror = self.onesided * model.mirror_correlation(theta)[:, None, None]
            return bound(
                SamplingError(density, noisy, spread, samples, overlap, mirror), tail, theta
            )

        low, high = self._tabulate(evaluate, f, channels)
        return low, high

    def _tabulate(
        self,
        evaluate: Callable[[Floats, _Pairs], Sequence[Any]],
        f: ArrayLike,
        channels: Channels,
    ) -> list[NDArray[Any]]:
        """Call `evaluate` on a few frequencies at a time, which bounds the work space."""
        theta, numbers = self._theta(f), self.channel_numbers(channels)
        shape = (*theta.shape, len(numbers), len(numbers))
        if math.prod(shape) > 4 * MAX_CROSS_VALUES:
            raise ValueError(
                f"matrices of shape {shape} are above the limit of {4 * MAX_CROSS_VALUES} values; "
                "ask for fewer frequencies, or pass channels="
            )
        pairs = (..., *np.ix_(numbers, numbers))
        runs = cut(theta.size, BLOCK_VALUES // (4 * self.channels**2 + self.order)) or [slice(0)]
        parts = [evaluate(theta.ravel()[run], pairs) for run in runs]
        return [np.concatenate(pieces).reshape(shape) for pieces in zip(*parts, strict=True)]

    def _page(self) -> tuple[str, list[tuple[str, Table]], Sequence[str]]:
        title = (
            f"Cross-spectrum of {counted(self.channels, 'channel')}: "
            f"{counted(self._spec.samples or 0, 'sample')}, order {self.order}, "
            f"{counted(len(self.atoms), 'atom')} taken out"
        )
        heading = "The highest coherence of each pair, in the continuum"
        if self.channels > _TABULATED_CHANNELS:
            heading += f" (of the first {_TABULATED_CHANNELS} channels)"
        return title, [self._atom_table(), (heading, self._pair_table())], self.notes

    def _pair_table(self) -> Table:
        f, numbers = self.frequencies, range(min(self.channels, _TABULATED_CHANNELS))
        ratio = coherency(self.density(f, channels=numbers))
        size = np.nan_to_num(np.abs(ratio) ** 2, nan=-1.0)
        top, peak = size.argmax(axis=0), size.max(axis=0)
        pairs = [(a, b) for a in numbers for b in numbers[a + 1 :] if peak[a, b] >= 0]
        pairs = sorted(pairs, key=lambda pair: -peak[pair])
        names = [printable(name) for name in self.names] or list(map(str, numbers))
        rows = []
        for a, b in pairs[:MAX_ROWS]:
            at = top[a, b]
            low, high = (side[0, 1] for side in self.coherence_interval(f[at], channels=[a, b]))
            figures = (f"{f[at]:.4g}", f"{peak[a, b]:.3f}", f"{low:.3f} to {high:.3f}")
            rows.append(
                (names[a], names[b], *figures, f"{round(np.angle(ratio[at, a, b]), 2) + 0.0:.2f}")
            )
        heads = ["a", "b", "frequency", "coherence", "95% interval", "phase"]
        units = ["", "", self.frequency_unit, "", "", "rad"]
        cells = [[row[i] for row in rows] for i in range(len(heads))]
        return Table(list(zip(heads, units, cells, strict=True)), len(pairs))


def build_cross_spectrum(
    spec: Spectrum, density: MatrixDensity, samples: Floats, notes: tuple[str, ...]
) -> CrossSpectrum:
    """Present a density, given the number of samples that each pair of channels is worth."""
    cross = CrossSpectrum.__new__(CrossSpectrum)
    cross._spec, cross._density, cross._samples, cross._notes = spec, density, samples, notes
    return cross
