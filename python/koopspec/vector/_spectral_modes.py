"""The leading structures of the continuum at each frequency."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import Samples
from .._input.scalars import as_count, as_probability, check_result_size
from .._result.atoms import Atoms
from .._result.frequency_axis import Scale
from .._result.report import plain
from .._result.spectrum import Spectrum
from .._result.table import Table
from .._result.vtk import atom_arrays, write_modes
from .._support import interruptible
from .._support.note import Note
from .._support.progress import progress_bar
from .._support.style import saved
from .._support.types import Complexes, Floats
from .._support.wording import counted
from ._continuum import AtomsAndContinuum
from ._figures import axis_of, energy_figure
from ._segments import Segments

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JSON_VERSION = 1
# Computing all the modes takes a second pass, where most users want a few. So a record that is at
# hand is read again on demand, unless it has at most this many values.
_SMALL_RECORD = 2**22
# Otherwise all the modes are computed at once and kept, if they take no more bytes than this.
_KEPT_BYTES = 2**27
# A mode with this share of the leading energy, or less, is rounding error, and is given as zeros.
# Ctrl-C is not heard within a batch of decompositions, so larger matrices go one at a time.
_LARGEST_IN_BATCH = 32
_ROUNDING = 1e-13
# Rounding moves the length of a mode by about 1e-16 of the leading energy over its own, so by less
# than this. A larger move shows that the record has changed.
_LENGTH_TOLERANCE = 0.01
_TABULATED_PEAKS = 5

#: A computation on the whole series of some channels.
Task = Callable[[Segments, Samples], Complexes]


class Field(Protocol):
    """A record whose channels can be worked on block by block."""

    def total(self, task: Task, segments: Segments) -> Complexes:
        """Add up the results of the blocks."""

    def by_channel(self, task: Task, segments: Segments) -> Complexes:
        """Put together the results of the blocks, whose last axis runs over their channels."""


@dataclass(frozen=True, eq=False)
class ArrayField:
    """A record in memory, or mapped from a file."""

    samples: Samples

    def total(self, task: Task, segments: Segments) -> Complexes:
        with progress_bar("spectral modes") as progress:
            return task(replace(segments, progress=progress), self.samples)

    by_channel = total


class SpectralModes(AtomsAndContinuum):
    """The atoms of a field, and the modes of the continuum that they leave.

    `spectral_modes` makes one. At each frequency the modes are orthonormal under the weights, and
    their energies are the leading eigenvalues of the density matrix.

    Attributes
    ----------
    frequencies : ndarray
        In cycles per unit of `dt`, rising; from 0 for real data.
    energy : ndarray, shape (frequencies, count)
        The weighted variance of each mode per unit of frequency, largest first. As in
        `scipy.signal`, a one-sided density is doubled except at 0 and Nyquist.
    total_energy : ndarray
        That of all the modes at each frequency, those beyond `count` included.
    segment : int
        The number of samples in a segment.
    segments : int
        The number of segments.
    """

    __module__ = "koopspec"
    frequencies: Floats
    energy: Floats
    total_energy: Floats
    segment: int
    segments: int
    _atoms: Atoms
    _independent: float
    #: Gives the modes (frequencies, ranks, channels) for indices of frequencies and of ranks.
    _modes: Callable[[NDArray[np.intp], slice], Complexes]

    def __init__(self) -> None:
        raise TypeError("SpectralModes come from spectral_modes")

    @property
    def atoms(self) -> Atoms:
        """The true oscillations with their modes. Their weights are sums under `weights`."""
        return self._atoms

    def mode(self, f: ArrayLike, rank: int = 0) -> Complexes:
        """Return a mode at the nearest of `frequencies`.

        For a field of over 4 million values, a call may read the record again. So ask for several
        frequencies at once, and do not change the record in between.

        Parameters
        ----------
        f : array_like
            One frequency or several, in cycles per unit of `dt`.
        rank : int
            Which mode; 0 has the most energy.

        Returns
        -------
        ndarray, shape (*f.shape, *channel_shape)
            The motion is ``mode * exp(2j*pi*f*t)``, or its real part, times a random amplitude. The
            sum of ``weights * abs(mode)**2`` is 1, and the largest entry is real and positive. A
            mode with no energy is all zeros.
        """
        rank = as_count("rank", rank, 0, self.energy.shape[1] - 1)
        nearest = self.nearest(f)
        check_result_size("f", nearest.size, int(np.prod(self.channel_shape)))
        distinct, places = np.unique(nearest.ravel(), return_inverse=True)
        modes = self._modes(distinct, slice(rank, rank + 1))[places, 0]
        return modes.reshape((*nearest.shape, *self.channel_shape))

    def nearest(self, f: ArrayLike) -> NDArray[np.intp]:
        """Find the index of the nearest of `frequencies`, which is the row of `energy`."""
        bins = np.rint(self._theta(f) * self.segment).astype(np.intp)
        if self.onesided:
            return np.minimum(bins, len(self.frequencies) - 1)
        return (bins + self.segment // 2) % self.segment

    def energy_interval(self, confidence_level: float = 0.95) -> tuple[Floats, Floats]:
        """Bound `energy`, as (low, high). This holds for a mode that stands well above the next."""
        from scipy.special import chdtri

        tail = (1 - as_probability("confidence_level", confidence_level)) / 2
        is_real = self.onesided & (self._density_scale(self.frequencies * self.dt) == self.dt)
        dof = (np.where(is_real, 1, 2) * self._independent)[:, None]
        return self.energy * dof / chdtri(dof, tail), self.energy * dof / chdtri(dof, 1 - tail)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, band: Any = None, scale: Scale = "auto"
    ) -> Figure:
        """Draw the energy of each mode against frequency, with the arguments of `Spectrum.plot`.

        `koopspec.plot.spectral_mode` draws a mode itself.
        """
        f, total = self.frequencies, self.total_energy
        axis = axis_of(self, f, total[:, None], band, scale)
        energies = np.array([self.energy, *self.energy_interval()])
        return saved(energy_figure(self, axis, f, energies, total), path)

    def to_vtk(
        self, path: str | os.PathLike[str], mesh: Any, *, frequencies: ArrayLike | None = None
    ) -> None:
        """Write what `Spectrum.to_vtk` does, and the modes of the continuum at some frequencies.

        Those are ``spectral_mode_k_real`` and so on, by frequency and then by rank. The field data
        holds their ``spectral_frequency``, ``spectral_rank`` and ``spectral_energy``.

        Parameters
        ----------
        path, mesh
            As for `Spectrum.to_vtk`.
        frequencies : array_like, optional
            The nearest of `frequencies` are taken. By default, the one with the most energy.
        """
        strongest = self.energy[:, :1].argmax(axis=0)
        rows = strongest if frequencies is None else self.nearest(frequencies).ravel()
        ranks = self.energy.shape[1]
        mean, modes, tables = atom_arrays(self._spec, None)
        check_result_size("frequencies", len(rows) * ranks, mean.size)
        distinct, places = np.unique(rows, return_inverse=True)
        shapes = self._modes(distinct, slice(0, ranks))[places]
        modes["spectral_mode"] = shapes.reshape(-1, mean.size)
        tables["spectral_frequency"] = np.repeat(self.frequencies[rows], ranks)
        tables["spectral_rank"] = np.tile(np.arange(ranks), len(rows))
        tables["spectral_energy"] = self.energy[rows].ravel()
        write_modes(path, mesh, mean, modes, tables)

    def to_dict(self) -> dict[str, Any]:
        """Return the atoms and the energies with the types of strict JSON, without `mode`."""
        arrays = ("frequencies", "energy", "total_energy")
        return {
            "version": _JSON_VERSION,
            **self._shared_dict(),
            "segment": self.segment,
            "segments": self.segments,
            **{name: plain(getattr(self, name)) for name in arrays},
        }

    def _page(self) -> tuple[str, list[tuple[str, Table]], Sequence[str]]:
        title = (
            f"Spectral modes of {counted(int(np.prod(self.channel_shape)), 'channel')}: "
            f"{counted(self.segments, 'segment')} of {self.segment:,} samples, "
            f"{counted(len(self.atoms), 'atom')} taken out"
        )
        leading = self.energy[:, 0]
        padded = np.r_[0, leading, 0]
        peaks = np.flatnonzero((leading > padded[:-2]) & (leading >= padded[2:]))
        peaks = peaks[np.argsort(-leading[peaks])[:_TABULATED_PEAKS]]
        cells = [
            ("frequency", self.frequency_unit, [f"{f:.4g}" for f in self.frequencies[peaks]]),
            ("energy", "", [f"{energy:.3g}" for energy in leading[peaks]]),
            (
                "share of all modes",
                "",
                [f"{x:.1%}" for x in leading[peaks] / self.total_energy[peaks]],
            ),
        ]
        table = ("The highest peaks of the leading mode", Table(cells, len(peaks)))
        return title, [self._atom_table(), table], self.notes


def estimate_spectral_modes(
    spec: Spectrum, segments: Segments, field: Field, count: int
) -> SpectralModes:
    """Decompose the smaller of the two matrices: that of the segments, or that of the channels."""
    channels, blocks, bins = len(segments.weights), len(segments.starts), segments.bins
    size, notes = min(channels, blocks), list(segments.model.notes)
    if count > size:
        text = (
            f"With {counted(channels, 'channel')} and {counted(blocks, 'segment')}, a frequency "
            f"has only {counted(size, 'mode')}, not count={count}."
        )
        notes.append(Note("count_lowered", text))
    is_field = channels > blocks
    decompose = _in_segment_space if is_field else _in_channel_space
    parts = [decompose(segments, field, band, count) for band in segments.bands(bins, size)]
    energy, total, vectors = map(np.concatenate, zip(*parts, strict=True))

    modes = SpectralModes.__new__(SpectralModes)
    modes._spec, modes._atoms, modes._notes = spec, spec.atoms, tuple(notes)
    modes.segment, modes.segments, modes._independent = (
        segments.length,
        blocks,
        segments.independent,
    )
    scale = modes._density_scale(bins / segments.length)
    modes.frequencies = bins / (segments.length * spec.dt)
    modes.energy, modes.total_energy = energy * scale[:, None], total * scale
    for array in (modes.frequencies, modes.energy, modes.total_energy):
        array.flags.writeable = False
    if is_field:
        modes._modes = partial(_read_modes, segments, field, vectors)
        is_at_hand = isinstance(field, ArrayField) and field.samples.values.size > _SMALL_RECORD
        if not is_at_hand and 16 * energy.size * channels <= _KEPT_BYTES:
            modes._modes = partial(_kept_modes, modes._modes(np.arange(len(bins)), slice(None)))
    else:
        modes._modes = partial(_kept_modes, _turned(vectors))
    return modes


def _leading(products: Complexes, count: int) -> tuple[Floats, Floats, Complexes, Floats]:
    """From lower triangles: eigenvalues, the trace, eigenvectors as rows, and 1 / eigenvalues."""
    if not np.isfinite(products).all():
        raise ValueError("the weighted squares of the samples overflow; scale them to below 1e140")
    if products.shape[-1] <= _LARGEST_IN_BATCH:
        values, vectors = np.linalg.eigh(products)
    else:
        pairs = (interruptible.decompose(np.linalg.eigh, matrix) for matrix in products)
        values, vectors = map(np.stack, zip(*pairs, strict=True))
    energy = np.maximum(values[:, ::-1][:, :count], 0)
    is_real = energy > np.maximum(_ROUNDING * energy[:, :1], np.finfo(float).tiny)
    inverse = np.divide(1, energy, out=np.zeros_like(energy), where=is_real)
    rows = vectors.swapaxes(1, 2)[:, ::-1][:, :count]
    return energy, np.einsum("fbb->f", products).real, rows, inverse


def _in_segment_space(
    segments: Segments, field: Field, bins: NDArray[np.intp], count: int
) -> tuple[Floats, Floats, Complexes]:
    """Return the energies, their total, and the mixture of segments that makes each mode."""
    products = field.total(partial(Segments.segment_products, bins=bins), segments)
    energy, total, rows, inverse = _leading(products, count)
    return energy, total, rows.conj() * np.sqrt(inverse)[:, :, None]


def _in_channel_space(
    segments: Segments, field: Field, bins: NDArray[np.intp], count: int
) -> tuple[Floats, Floats, Complexes]:
    """Return the energies, their total, and the modes. `field` must be a single block."""
    density = field.total(partial(Segments.channel_products, bins=bins), segments)
    roots = np.sqrt(segments.weights)
    energy, total, rows, inverse = _leading(density * np.outer(roots, roots), count)
    # Multiplying by the density, not dividing by the roots, also serves a channel of weight 0.
    return energy, total, (rows * roots) @ density.conj() * inverse[:, :, None]


def _kept_modes(modes: Complexes, places: NDArray[np.intp], ranks: slice) -> Complexes:
    return modes[places, ranks]


def _read_modes(
    segments: Segments, field: Field, mixtures: Complexes, places: NDArray[np.intp], ranks: slice
) -> Complexes:
    mixtures = mixtures[places, ranks]
    modes = np.empty((*mixtures.shape[:2], len(segments.weights)), complex)
    for band in segments.bands(np.arange(len(places)), len(segments.starts)):
        task = partial(Segments.combine, bins=segments.bins[places[band]], mixtures=mixtures[band])
        modes[band] = field.by_channel(task, segments)
    for rows, mixture in zip(modes, mixtures, strict=True):
        lengths = np.sqrt((rows.real**2 + rows.imag**2) @ segments.weights)
        is_given = mixture.any(axis=1)
        if not np.all(np.abs(lengths[is_given] - 1) < _LENGTH_TOLERANCE):
            raise ValueError(
                "the record has changed since spectral_modes read it, and the modes of so large a "
                "field are read on demand; call spectral_modes again"
            )
        rows /= np.where(is_given, lengths, 1)[:, None]
    return _turned(modes)


def _turned(modes: Complexes) -> Complexes:
    """Turn each mode in place, so that its largest entry is real and positive."""
    for rows in modes:
        largest = rows[np.arange(len(rows)), (rows.real**2 + rows.imag**2).argmax(axis=1)]
        rows *= np.exp(-1j * np.angle(largest))[:, None]
    return modes
