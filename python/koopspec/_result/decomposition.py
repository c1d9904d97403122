"""The numbers of a spectrum, in the user's units."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopspec._input.frequencies import in_cycles_per
from koopspec._input.scalars import as_probability
from koopspec._result.atoms import Atoms, Peaks, atoms_of, peaks_of
from koopspec._result.verdict import Labels, Verdict
from koopspec._types import Floats

# This tolerance lets a frequency computed as 0.5 / dt count as the Nyquist frequency.
_ROUNDING = 1e-12


class Decomposition:
    """The numerical half of `Spectrum`, from which its report and its figure are made."""

    _verdict: Verdict
    _labels: Labels

    @cached_property
    def atoms(self) -> Atoms:
        """The true oscillations, heaviest first."""
        return atoms_of(self._verdict, self._labels)

    @cached_property
    def peaks(self) -> Peaks:
        """The sharp peaks that are not atoms, heaviest first."""
        return peaks_of(self._verdict, self._labels)

    @property
    def atomic_fraction(self) -> float:
        """The share of the variance in atoms. The three fractions sum to 1."""
        return self._masses[0] / self._total if self._total else 0.0

    @property
    def continuous_fraction(self) -> float:
        """The share of the variance under the density; 1 for a record without variance."""
        return self._masses[1] / self._total if self._total else 1.0

    @property
    def unresolved_fraction(self) -> float:
        """The share of the variance that is neither atom nor density at this order."""
        return self._masses[2] / self._total if self._total else 0.0

    @property
    def mean(self) -> Any:
        """The mean: a number, or an array for several channels. NaN from bare moments."""
        mean = self._verdict.mean
        return mean.item() if mean.size == 1 else mean.reshape(self.channel_shape or -1).copy()

    @property
    def variance(self) -> float:
        """The variance, summed over the channels; the mean square if the mean was left in."""
        return float(self._verdict.variance)

    @property
    def order(self) -> int:
        """The highest lag N of the moments used."""
        return int(self._verdict.order)

    @property
    def samples(self) -> int | None:
        """The length of the record, or None for exact moments."""
        return None if self._verdict.samples is None else int(self._verdict.samples)

    @property
    def dt(self) -> float:
        """The time between samples."""
        return self._labels.dt

    @property
    def onesided(self) -> bool:
        """Whether negative frequencies are folded onto positive ones."""
        return self._labels.onesided

    @property
    def time_unit(self) -> str | None:
        """The unit of `dt` and of periods, if the input stated one."""
        return self._labels.time_unit

    @property
    def value_unit(self) -> str | None:
        """The unit of the data, if the input stated one."""
        return self._labels.value_unit

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the channels, if the input stated them."""
        return self._labels.names

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """The shape of one snapshot, to which a row of ``atoms.mode`` can be reshaped."""
        return tuple(map(int, self._verdict.channel_shape))

    @property
    def notes(self) -> list[str]:
        """Reasons for doubt, and what was done about them."""
        return list(self._verdict.notes)

    @property
    def frequencies(self) -> Floats:
        """A rising grid over the whole band that shows every feature of the density."""
        theta = self._verdict.continuum.theta
        if not (self.onesided or self._verdict.is_complex):
            theta = np.concatenate([-theta[:0:-1], theta])
        return theta / self.dt

    def density(self, f: ArrayLike) -> Floats:
        """Evaluate the continuous density, with the atoms taken out.

        Parameters
        ----------
        f : array_like
            Frequencies up to Nyquist: from 0 if `onesided`, else from minus Nyquist.

        Returns
        -------
        ndarray
            Variance per unit of frequency, never negative, in the shape of `f`. As in
            `scipy.signal`, a one-sided density is doubled except at exactly 0 and Nyquist.
        """
        theta = self._theta_in_band(f)
        doubled = self.onesided & (theta > 0) & (theta < 0.5 - _ROUNDING)
        density = self._interpolate(self._verdict.continuum.density, theta)
        return density * np.where(doubled, 2 * self.dt, self.dt)

    def density_interval(
        self, f: ArrayLike, confidence_level: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Bound the density at each frequency, allowing for sampling noise.

        Parameters
        ----------
        f : array_like
            Frequencies, as for `density`.
        confidence_level : float
            The chance that the interval at one frequency covers the truth.

        Returns
        -------
        low, high : ndarray
            Both equal the density if the moments were exact.
        """
        from scipy.special import chdtri

        tail = (1 - as_probability("confidence_level", confidence_level)) / 2
        # Interpolating the reciprocal lets infinite degrees of freedom through.
        spread = self._interpolate(1 / self._verdict.continuum.dof, self._theta_in_band(f))
        is_noisy = spread > 0
        dof = 1 / np.where(is_noisy, spread, 1.0)
        low, high = (np.where(is_noisy, dof / chdtri(dof, q), 1.0) for q in (tail, 1 - tail))
        density = self.density(f)
        return density * low, density * high

    def cdf(self, f: ArrayLike) -> Floats:
        """Add up the variance at frequencies up to and including `f`.

        Parameters
        ----------
        f : array_like
            Any frequencies.

        Returns
        -------
        ndarray
            Atoms, density and unresolved mass together. It never falls: it is 0 below the band,
            jumps by its weight at each atom, and ends near `variance`.
        """
        frequency = _as_frequencies(f, self.time_unit)
        continuum = self._verdict.continuum
        height = continuum.density + continuum.unresolved
        theta = frequency * self.dt
        if self._verdict.is_complex:
            smooth = _integral_to(theta, continuum.theta, height)
        elif self.onesided:
            smooth = 2 * _integral_to(theta, continuum.theta, height)
        else:
            half = _integral_to(np.asarray(0.5), continuum.theta, height)
            smooth = half + np.sign(theta) * _integral_to(np.abs(theta), continuum.theta, height)
        rising = np.argsort(self.atoms.frequency)
        steps = np.concatenate([[0.0], np.cumsum(self.atoms.weight[rising])])
        return smooth + steps[np.searchsorted(self.atoms.frequency[rising], frequency, "right")]

    @cached_property
    def _masses(self) -> tuple[float, float, float]:
        """The atomic, continuous and unresolved mass."""
        continuum = self._verdict.continuum
        sides = 1 if self._verdict.is_complex else 2
        continuous, unresolved = (
            sides * float(_integral_to(np.asarray(0.5), continuum.theta, height))
            for height in (continuum.density, continuum.unresolved)
        )
        return float(self._verdict.lines.weight.sum()), continuous, unresolved

    @property
    def _total(self) -> float:
        return sum(self._masses)

    def _theta_in_band(self, f: ArrayLike) -> Floats:
        frequency = _as_frequencies(f, self.time_unit)
        theta = frequency * self.dt
        lowest = 0.0 if self.onesided else -0.5
        outside = (theta < lowest - _ROUNDING) | (theta > 0.5 + _ROUNDING)
        if outside.any():
            raise ValueError(
                f"frequency {frequency[outside][0]:g} is outside this spectrum; use "
                f"{lowest / self.dt:g} to {0.5 / self.dt:g}, in cycles per unit of dt={self.dt:g}"
            )
        return theta

    def _interpolate(self, table: Floats, theta: Floats) -> Floats:
        nodes = self._verdict.continuum.theta
        at = theta if self._verdict.is_complex else np.abs(theta)
        return np.asarray(np.interp(at, nodes, np.broadcast_to(table, nodes.shape)))


def verdict_of(spec: Decomposition) -> Verdict:
    """Return the data behind a spectrum, in cycles per sample."""
    return spec._verdict


def labels_of(spec: Decomposition) -> Labels:
    """Return the step, units and names with which a spectrum is presented."""
    return spec._labels


def _as_frequencies(f: ArrayLike, time_unit: str | None) -> Floats:
    values = np.asarray(in_cycles_per(time_unit, f))
    if values.dtype.kind not in "iuf":
        raise TypeError(f"frequencies must be real numbers, not {values.dtype}")
    if np.isnan(values).any():
        raise ValueError("a frequency is NaN; pass numbers only")
    return values.astype(np.float64, copy=False)


def _integral_to(theta: Floats, nodes: Floats, height: Floats) -> Floats:
    """Integrate a table that is linear between its nodes, from the first node to each `theta`."""
    height = np.broadcast_to(height, nodes.shape)
    at_nodes = np.concatenate([[0.0], np.cumsum(np.diff(nodes) * (height[1:] + height[:-1]) / 2)])
    theta = np.clip(theta, nodes[0], nodes[-1])
    left = np.searchsorted(nodes, theta, "right") - 1
    part = (theta - nodes[left]) * (height[left] + np.interp(theta, nodes, height)) / 2
    return np.asarray(at_nodes[left] + part)
