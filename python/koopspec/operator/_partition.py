"""Partitions of the circle of frequencies for a spectral measure, in cycles per sample.

U_K multiplies frequency theta by the eigenvalue of its cell, so its squared error is the integral
of |exp(2 pi i theta) - eigenvalue|^2: choosing the cells is quantising the measure.

A real signal has a symmetric measure, and needs a symmetric partition to stay real. Both are then
described on [0, 1/2] only; otherwise on [0, 1).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .._result.verdict import Verdict
from .._support.types import Complexes, Floats

_BINS_PER_CELL = 32
_LEAST_BINS = 4096
_LLOYD_STEPS = 300
#: A step that takes less than this share off the squared error is the last.
_LLOYD_TOLERANCE = 1e-5
#: This share of the mass is spread evenly, to keep quantiles apart where the measure is zero.
_DENSITY_FLOOR = 1e-12


@dataclass(frozen=True)
class Partition:
    """Intervals [edges[j], edges[j + 1]), less the `singletons`, which are cells of their own.

    In a symmetric partition every cell stands also for its mirror image, except that `joined` says
    whether the first and the last interval are one cell with theirs. Otherwise the last edge is the
    first plus 1.
    """

    edges: Floats
    centres: Floats
    joined: tuple[bool, bool] = (False, False)
    singletons: Floats = field(default_factory=lambda: np.empty(0))

    def interval_of(self, theta: Floats) -> NDArray[np.intp]:
        turned = np.where(theta < self.edges[0], theta + 1, theta)
        turned = np.where(turned >= self.edges[0] + 1, turned - 1, turned)
        return np.clip(np.searchsorted(self.edges, turned, "right") - 1, 0, len(self.centres) - 1)


class DiscreteMeasure:
    """A verdict's measure as point masses, fine enough for a partition of `cells` cells."""

    def __init__(self, verdict: Verdict, cells: int) -> None:
        self.cells = cells
        self.is_symmetric = not verdict["is_complex"]
        self.span = 0.5 if self.is_symmetric else 1.0
        ends = _bin_ends(verdict, self.span, max(_BINS_PER_CELL * cells, _LEAST_BINS))
        middles, widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
        density = _density(verdict, middles)
        heaviest = np.argsort(-verdict["lines.weight"], kind="stable")
        self.atoms = verdict["lines.theta"][heaviest] % 1 % 1
        self.weights = verdict["lines.weight"][heaviest]

        theta = np.concatenate([middles, self.atoms])
        mass = np.concatenate([density * widths / self.span, self.weights])
        total = mass.sum() or 1.0
        self.weights = self.weights / total
        rising = np.argsort(theta, kind="stable")
        self.theta, self.mass = theta[rising], mass[rising] / total
        self.widths = np.concatenate([widths, np.zeros_like(self.atoms)])[rising]
        self.phases = np.exp(2j * np.pi * self.theta)
        self._sums = np.concatenate([[0], np.cumsum(self.mass * self.phases)])
        # Cells that are narrow beside the density's features do best with equal shares of this.
        root = np.cbrt(density / total + _DENSITY_FLOOR) * widths
        self._root_shares, self._ends = np.append(0, np.cumsum(root)) / root.sum(), ends

    def multiplicity(self, theta: Floats) -> NDArray[np.intp]:
        """How many points of the circle each frequency stands for."""
        return np.where(self.is_symmetric & (theta > 0) & (theta < 0.5), 2, 1)

    def heavy_atoms(self) -> Floats:
        """Return the atoms with at least a cell's share of the mass, heaviest first."""
        return self.atoms[self.weights / self.multiplicity(self.atoms) >= 1 / self.cells]

    def root_quantiles(self, shares: Floats) -> Floats:
        """Quantiles of the cube root of the density."""
        return np.interp(shares, self._root_shares, self._ends)

    def phase_sums(self, edges: Floats) -> Complexes:
        """The integral of exp(2 pi i theta) over each interval, in O(cells log points)."""
        turns = np.floor(edges)
        below = np.searchsorted(self.theta, edges - turns)
        if self.is_symmetric:
            below[-1] = len(self.theta)
        return np.diff(self._sums[below] + turns * self._sums[-1])

    def error(self, partition: Partition, as_applied: bool = True) -> float:
        """The norm of U_K f - U f, relative to that of f.

        As applied, U_K keeps a real signal real, so an atom on an edge at 0 or 1/2 is shared
        between the two cells that meet there.
        """
        eigenvalues = np.exp(2j * np.pi * partition.centres)[partition.interval_of(self.theta)]
        if as_applied and self.is_symmetric:
            eigenvalues.imag[self.multiplicity(self.theta) == 1] = 0
        misses = np.abs(eigenvalues - self.phases) ** 2
        return float(np.sqrt(self.mass_outside(partition.singletons) @ misses))

    def mass_outside(self, singletons: Floats) -> Floats:
        return np.where((self.widths == 0) & np.isin(self.theta, singletons), 0.0, self.mass)


def _density(verdict: Verdict, theta: Floats) -> Floats:
    height = verdict["continuum.density"] + verdict["continuum.unresolved"]
    return np.interp(np.where(theta > 0.5, theta - 1, theta), verdict["continuum.theta"], height)


def _bin_ends(verdict: Verdict, span: float, bins: int) -> Floats:
    """A grid that is fine wherever any of the partitions may be."""
    shares = np.linspace(0, 1, bins + 1)
    coarse = np.union1d(span * shares, verdict["continuum.theta"] % 1)
    density = _density(verdict, (coarse[1:] + coarse[:-1]) / 2)
    grids = [coarse]
    if density.any():
        for height in (density, np.cbrt(density)):
            below = np.append(0, np.cumsum(height * np.diff(coarse)))
            grids.append(np.interp(shares, below / below[-1], coarse))
    return np.unique(np.concatenate(grids))


def uniform(measure: DiscreteMeasure) -> Partition:
    """Cells of one width from 0 on, each with its midpoint."""
    cells = measure.cells
    count = (cells + 1) // 2 if measure.is_symmetric else cells
    edges = np.minimum(np.arange(count + 1) / cells, measure.span)
    joined = (False, measure.is_symmetric and cells % 2 == 1)
    return Partition(edges, (np.arange(count) + 0.5) / cells, joined)


def equal_mass(measure: DiscreteMeasure) -> Partition:
    """Follow the paper: heavy atoms alone, and intervals of equal mass with their means."""
    heavy = measure.heavy_atoms()
    # One interval at least must be left to cover the rest of the circle.
    singletons = heavy[np.cumsum(measure.multiplicity(heavy)) < measure.cells]
    intervals = measure.cells - int(measure.multiplicity(singletons).sum())
    mass = measure.mass_outside(singletons)
    shares = intervals * measure.span
    edges = _equal_share_edges(
        measure, _capped(mass + _DENSITY_FLOOR * measure.widths, shares), shares
    )
    joined = (False, measure.is_symmetric and intervals % 2 == 1)
    partition = Partition(edges, (edges[1:] + edges[:-1]) / 2, joined, singletons)
    return _recentred(partition, _exact_sums(measure, partition), 0.0)


def _equal_share_edges(measure: DiscreteMeasure, mass: Floats, shares: float) -> Floats:
    below = np.cumsum(mass)
    bounds = np.minimum(np.arange(1, np.ceil(shares) + 1) / shares, 1) * below[-1]
    quantiles = bounds[:-1]
    at = np.searchsorted(below, quantiles, "right")
    # An edge on an atom gives it to the upper cell. Where most of it lies in the lower, the edge
    # moves on, far enough for a filter to tell the two apart.
    is_lower = (measure.widths[at] == 0) & (below[at] - quantiles < mass[at] / 2)
    quantiles = np.where(is_lower, 0.9 * below[at] + 0.1 * bounds[1:], quantiles)
    inner = measure.theta[np.searchsorted(below[:-1], quantiles, "right")]
    return np.concatenate([[0], inner, [measure.span]])


def _capped(mass: Floats, shares: float) -> Floats:
    """`mass` with no point above one share of the result: an atom cannot fill two cells."""
    rising = np.sort(mass)
    capped = np.arange(int(np.ceil(shares)))
    share = np.cumsum(rising)[::-1][capped] / (shares - capped)
    return np.minimum(mass, share.min())


def _exact_sums(measure: DiscreteMeasure, partition: Partition) -> Complexes:
    """Compute `phase_sums` without the singletons, and without its rounding in light cells."""
    sums = np.zeros(len(partition.centres), complex)
    terms = measure.mass_outside(partition.singletons) * measure.phases
    np.add.at(sums, partition.interval_of(measure.theta), terms)
    return sums


def _recentred(partition: Partition, sums: Complexes, noise: float) -> Partition:
    """Move each centre to its cell's mean on the circle, where the mass tells what that is."""
    low, high = partition.edges[:-1], partition.edges[1:]
    middles = (low + high) / 2
    means = middles + np.angle(sums * np.exp(-2j * np.pi * middles)) / (2 * np.pi)
    centres = np.where(np.abs(sums) > noise, np.clip(means, low, high), partition.centres)
    if partition.joined[0]:
        centres[0] = 0.0
    if partition.joined[1]:
        centres[-1] = 0.5
    return replace(partition, centres=centres)


def optimal(measure: DiscreteMeasure) -> Partition:
    """The least error that Lloyd's iteration finds from many starts, the other partitions too."""
    others = [equal_mass(measure), uniform(measure)]
    found = [_lloyd(measure, start) for start in _starts(measure, others)]
    # Sharing an atom lowers the error only by making U_K less than unitary, so it earns no credit.
    best = min(found, key=lambda partition: measure.error(partition, as_applied=False))
    best = min(best, *others, key=measure.error)
    exact = _with_exact_eigenvalues(measure, best)
    tolerable = min(1.01 * measure.error(best), *map(measure.error, others))
    return exact if measure.error(exact) <= tolerable else best


def _nearest_cells(
    measure: DiscreteMeasure, centres: Floats, joined: tuple[bool, bool]
) -> Partition:
    """The partition that gives each frequency to the nearest of the rising `centres`."""
    seam = (centres[0] + centres[-1] - 1) / 2
    first, last = (0.0, 0.5) if measure.is_symmetric else (seam, seam + 1)
    edges = np.concatenate([[first], (centres[1:] + centres[:-1]) / 2, [last]])
    return Partition(edges, centres, joined)


def _lloyd(measure: DiscreteMeasure, partition: Partition) -> Partition:
    previous = np.inf
    for _ in range(_LLOYD_STEPS):
        sums = measure.phase_sums(partition.edges)
        centres = _recentred(partition, sums, 1e-11).centres
        squared_error = 2 - 2 * np.vdot(np.exp(2j * np.pi * centres), sums).real
        if previous - squared_error < _LLOYD_TOLERANCE * squared_error + 1e-15:
            break
        partition, previous = _nearest_cells(measure, centres, partition.joined), squared_error
    return _recentred(partition, _exact_sums(measure, partition), 0.0)


def _starts(measure: DiscreteMeasure, others: list[Partition]) -> Iterator[Partition]:
    for other in others:
        centres = np.union1d(other.centres, other.singletons)
        if len(centres) == len(other.centres) + len(other.singletons):
            at_ends = np.isin([0.0, 0.5], other.singletons) & measure.is_symmetric
            yield _nearest_cells(measure, centres, tuple(at_ends | other.joined))

    atoms = measure.atoms[measure.multiplicity(measure.atoms) == 1 / measure.span]
    for centres, joined in _cube_root_centres(measure):
        # Lloyd's iteration never moves a centre off an atom, so several numbers of atoms are tried.
        free = np.ones(len(centres), bool)
        free[0] &= not joined[0]
        free[-1] &= not joined[1]
        most = min(len(atoms), free.sum())
        yield _nearest_cells(measure, centres.copy(), joined)
        for count, atom in enumerate(atoms[:most], start=1):
            distance = np.abs((centres - atom + 0.5) % 1 - 0.5)
            nearest = np.argmin(np.where(free, distance, np.inf))
            centres[nearest], free[nearest] = atom, False
            if count == most or count.bit_count() == 1:
                yield _nearest_cells(measure, np.sort(centres), joined)


def _cube_root_centres(measure: DiscreteMeasure) -> Iterator[tuple[Floats, tuple[bool, bool]]]:
    cells = measure.cells
    if not measure.is_symmetric:
        for offset in (0.125, 0.375, 0.625, 0.875):
            yield measure.root_quantiles((np.arange(cells) + offset) / cells), (False, False)
        return
    for first, last in product((True, False), repeat=2):
        if (cells + first + last) % 2 == 0:
            shares = np.arange(0 if first else 1, cells + 1, 2) / cells
            yield measure.root_quantiles(shares), (first, last)


def _with_exact_eigenvalues(measure: DiscreteMeasure, partition: Partition) -> Partition:
    """Centre cells on their heavy atoms, which then keep their phase over any number of steps."""
    centres = partition.centres.copy()
    atoms = np.setdiff1d(measure.heavy_atoms(), partition.singletons, assume_unique=True)
    for atom, cell in zip(atoms[::-1], partition.interval_of(atoms[::-1]), strict=True):
        centres[cell] = atom + np.round(centres[cell] - atom)
    return _recentred(replace(partition, centres=centres), np.zeros(len(centres), complex), 0.0)


PARTITIONS = {"optimal": optimal, "equal-mass": equal_mass, "uniform": uniform}
